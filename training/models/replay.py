"""A model's wrappers, taken off its environment and run over a puppet that shows them observations and nothing else.

A wrapper's `step` takes an action and returns the next observation, while a policy is handed an observation and
returns the next action. So each `step` runs in a greenlet, which pauses where the action reaches the puppet.
"""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import gymnasium
import numpy as np
from greenlet import getcurrent, greenlet

from bimodal_env.errors import BimodalError

# These change neither observations nor actions, and some hold open files.
PASSIVE = {
    *("TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "Autoreset", "RecordEpisodeStatistics", "DictInfoToList"),
    *("RecordVideo", "HumanRendering", "RenderCollection", "Monitor", "VecMonitor", "VecVideoRecorder", "VecCheckNan"),
}


class Withheld(dict[str, Any]):
    """In place of `info`. Like the reward, what is asked of it is NaN, so that any use in an observation shows."""

    def __missing__(self, key: str) -> float:
        return math.nan


def await_observation(action: Any) -> Any:
    caller: Any = getcurrent().parent
    return caller.switch(action)


class Puppet(gymnasium.Env[Any, Any]):
    def __init__(self, first: np.ndarray, spaces: tuple[Any, Any], knowledge: Any) -> None:
        self._first, self.knowledge = first, knowledge
        self.observation_space, self.action_space = spaces

    def reset(self, **_: Any) -> Any:
        return self._first, Withheld()

    def step(self, action: Any) -> Any:
        return await_observation(action), math.nan, False, False, Withheld()


class VectorPuppet(gymnasium.vector.VectorEnv[Any, Any, Any]):
    def __init__(self, first: np.ndarray, spaces: tuple[Any, Any], knowledge: Any) -> None:
        self._first, self.knowledge, self.num_envs = first, knowledge, len(first)
        self.single_observation_space, self.single_action_space = spaces
        self.observation_space, self.action_space = (gymnasium.vector.utils.batch_space(s, len(first)) for s in spaces)

    def reset(self, **_: Any) -> Any:
        return self._first, Withheld()

    def step(self, actions: Any) -> Any:
        no = np.zeros(self.num_envs, bool)
        return await_observation(actions), np.full(self.num_envs, np.nan), no, no, Withheld()


class Layer(NamedTuple):
    """A wrapper as it is now, with its running statistics frozen."""

    kind: type
    link: str  # the attribute that holds what it wraps
    state: dict[str, Any]

    @classmethod
    def of(cls, wrapper: Any, link: str) -> Self:
        state = {key: value for key, value in vars(wrapper).items() if key not in (link, "class_attributes")}
        if "obs_rms" in state:
            state |= {key: False for key in ("training", "_update_running_mean") if key in state}
        return cls(type(wrapper), link, copy.deepcopy(state, {id(getattr(wrapper, link)): None}))

    def __call__(self, inner: Any) -> Any:
        wrapper: Any = object.__new__(self.kind)
        vars(wrapper).update(copy.deepcopy(self.state), **{self.link: inner})
        if self.link == "venv":
            wrapper.class_attributes = {name: getattr(self.kind, name, None) for name in dir(self.kind)}
        return wrapper


def peel(env: Any, link: str) -> tuple[list[Layer], Any]:
    """The wrappers that matter, innermost first, and what they wrap."""
    layers: list[Layer] = []
    while link in vars(env):
        is_a_librarys = type(env).__module__.startswith(("gymnasium.", "stable_baselines3."))
        if not (is_a_librarys and type(env).__name__ in PASSIVE) and not isinstance(env, gymnasium.RewardWrapper):
            layers.insert(0, Layer.of(env, link))
        env = getattr(env, link)
    return layers, env


class Stack(NamedTuple):
    """Wrappers of one kind, and what they were built around."""

    layers: Sequence[Any]  # each wraps the environment that it is called with
    puppet: Callable[..., Any]
    spaces: tuple[Any, Any]
    width: int | None  # how many environments they wrap, or None for a single one


class Replay:
    """A stack for a batch of episodes: as many copies as it takes, the last filled up with repeats."""

    def __init__(self, stack: Stack, knowledge: Any, size: int) -> None:
        self._stack, self._knowledge, self._size = stack, knowledge, size
        width = stack.width
        self._rows: Any = np.resize(np.arange(size), (-(-size // width), width)) if width else np.arange(size)
        self._envs, self._steps = list[Any](), list[greenlet]()

    def observe(self, observations: Any) -> Any:
        parts = [_take(observations, rows) for rows in self._rows]
        if not self._envs:
            return self._joined([self._start(part) for part in parts])
        results = [step.switch(part) for step, part in zip(self._steps, parts, strict=True)]
        self._check(all(step.dead for step in self._steps))
        return self._joined([result[0] for result in results])

    def act(self, actions: np.ndarray) -> np.ndarray:
        self._steps = [greenlet(env.step) for env in self._envs]
        taken = [step.switch(actions[rows]) for step, rows in zip(self._steps, self._rows, strict=True)]
        self._check(not any(step.dead for step in self._steps))
        return self._joined(taken)

    def _start(self, first: Any) -> Any:
        env = self._stack.puppet(first, self._stack.spaces, self._knowledge)
        for layer in self._stack.layers:
            env = layer(env)
        self._envs.append(env)
        return env.reset()[0] if isinstance(env, gymnasium.Env | gymnasium.vector.VectorEnv) else env.reset()

    def _joined(self, parts: Sequence[Any]) -> Any:
        if isinstance(parts[0], Mapping):
            return {key: self._joined([part[key] for part in parts]) for key in parts[0]}
        return (np.concatenate if self._stack.width else np.stack)(parts)[: self._size]

    @staticmethod
    def _check(is_in_step: bool) -> None:
        if not is_in_step:
            raise BimodalError(
                "A wrapper takes more or fewer steps than one for each action. Use days_per_step instead."
            )


def _take(observations: Any, rows: Any) -> Any:
    if isinstance(observations, Mapping):
        return {key: values[rows] for key, values in observations.items()}
    return observations[rows]
