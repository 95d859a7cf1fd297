"""This module gives the native vector environment the interface of Stable-Baselines3's VecEnv."""

from collections.abc import Callable, Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv

from bimodal_env.envs.vector import observation_of
from bimodal_env.episodes.results import INFO_KEYS
from bimodal_env.errors import BimodalError
from bimodal_env.retired import refuse_retired
from training.models.stand_ins import VectorStandIn

_SETTABLE = ("scenario", "noise", "days_per_step", "reward")
_TIME_LIMIT = "TimeLimit.truncated"


class NativeVecEnv(VecEnv):
    """This Stable-Baselines3 `VecEnv` steps all its environments in one compiled loop.

    Seed for seed, it gives what a `DummyVecEnv` of the same environments would.

    Args:
        env_id: An environment id, or the vector environment that `from_loop` hands to a loop.
        num_envs: The number of environments.
        **arguments: The environment's arguments, such as `scenario`, `context` or `max_episode_steps`.

    Example:
        >>> envs = NativeVecEnv("Bimodal/CityProfit-v0", 64)
        >>> envs.reset().shape
        (64, 17)
    """

    def __init__(self, env_id: str | VectorEnv[Any, Any, Any], num_envs: int = 1, **arguments: Any) -> None:
        self.native: Any = env_id
        if not isinstance(env_id, VectorEnv | gymnasium.Env):
            self.native = gymnasium.make_vec(env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
        elif not isinstance(env_id, VectorStandIn) or arguments:
            raise BimodalError(
                "NativeVecEnv takes an id, or by itself the vector environment that from_loop hands to a loop."
            )
        super().__init__(self.native.num_envs, self.native.single_observation_space, self.native.single_action_space)
        self.metadata = {key: value for key, value in self.native.metadata.items() if key != "autoreset_mode"}
        self._actions: Any = None
        self._last_seeds: dict[int, int] = {}
        self._generators: dict[int, tuple[np.random.Generator, int]] = {}

    @property
    def knowledge(self) -> Any:
        """Return what the operator knows, from which policies are built."""
        return self.native.knowledge

    def reset(self) -> Any:
        """Reset every environment. Those whose options differ are reset group by group."""
        groups: dict[str, list[int]] = {}
        for index, options in enumerate(self._options):
            groups.setdefault(repr(options), []).append(index)
        resets = [(members, self._options[members[0]]) for members in groups.values()]
        if len(resets) > 1 and not isinstance(self.native, VectorStandIn) and self.native._engine.needs_full_reset:
            resets.insert(0, (list(range(self.num_envs)), {}))
        for members, options in resets:
            mask = np.isin(np.arange(self.num_envs), members)
            observations, info = self.native.reset(seed=list(self._seeds), options={**options, "reset_mask": mask})
            self._keep_reset_infos(_split(info, mask), members)
        for index, seed in enumerate(self._seeds):
            if seed is not None:
                self._last_seeds[index] = int(seed)
                self._generators.pop(index, None)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, _, truncated, info = self.native.step(self._actions)
        infos = _split(info, truncated)
        if ended := np.flatnonzero(truncated).tolist():
            self._keep_reset_infos(infos, ended)
            # No episode follows those of `from_loop`, so there the step's own values are the final ones.
            finals = _split(info.get("final_info", info), truncated)
            for index in ended:
                infos[index] = finals[index]
                infos[index]["terminal_observation"] = observation_of(info.get("final_obs", observations), index)
        return observations, rewards.astype(np.float32), truncated, infos

    def _keep_reset_infos(self, infos: list[dict[str, Any]], members: list[int]) -> None:
        for index in members:
            del infos[index][_TIME_LIMIT]
            self.reset_infos[index] = infos[index]

    def close(self) -> None:
        self.native.close()

    def get_images(self) -> Any:
        return (self.render_mode == "rgb_array" and self.native.render()) or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """Return the attribute of each environment, as a single environment has it."""
        readers: dict[str, Callable[[int], Any]] = {
            "knowledge": self.native.knowledge_of,
            "current_scenario": lambda index: self.native.scenario_of(index),
            "observation_space": lambda _: self.native.single_observation_space,
            "action_space": lambda _: self.native.single_action_space,
            "np_random": lambda index: self._generator_and_seed(index)[0],
            "np_random_seed": lambda index: self._generator_and_seed(index)[1],
        }
        read = readers.get(attr_name, lambda _: getattr(self.native, attr_name))
        return [read(index) for index in self._members(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Assign one of the environment's arguments for all environments at once, as in `set_attr("noise", 0.1)`."""
        refuse_retired("argument", attr_name)
        if attr_name not in _SETTABLE or len(set(self._members(indices))) < self.num_envs:
            raise BimodalError(
                f"These environments are one batch, which can be given a new {', '.join(_SETTABLE)} for all at once. "
                "For anything else, use a DummyVecEnv."
            )
        setattr(self.native, attr_name, value)

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        """Call `render`, `get_wrapper_attr`, `set_wrapper_attr` or `has_wrapper_attr`, as on each environment."""
        members = self._members(indices)

        def get_wrapper_attr(name: str) -> list[Any]:
            return self.get_attr(name, members)

        def has_wrapper_attr(name: str) -> list[bool]:
            return [self.has_attr(name)] * len(members)

        def set_wrapper_attr(name: str, value: Any, *, force: bool = True) -> list[bool]:
            if not force and not self.has_attr(name):
                return [False] * len(members)
            self.set_attr(name, value, members)
            return [True] * len(members)

        def render() -> list[Any]:
            frames = self.native.render() or [None] * self.num_envs
            return [frames[index] for index in members]

        methods: list[Callable[..., list[Any]]] = [get_wrapper_attr, has_wrapper_attr, set_wrapper_attr, render]
        for method in methods:
            if method.__name__ == method_name:
                return method(*method_args, **method_kwargs)
        raise BimodalError(f"These environments are one batch, which has no {method_name} for each. Use a DummyVecEnv.")

    def env_is_wrapped(self, wrapper_class: type[gymnasium.Wrapper], indices: Any = None) -> list[bool]:
        return [False for _ in self._members(indices)]

    def _members(self, indices: Any) -> list[int]:
        """Return the indices as a list would take them, so that -1 is the last environment."""
        return [range(self.num_envs)[index] for index in self._get_indices(indices)]

    def _generator_and_seed(self, index: int) -> tuple[np.random.Generator, int]:
        """Make an environment's `np_random` when it is first asked for. No episode depends on it."""
        if index not in self._generators:
            self._generators[index] = seeding.np_random(self._last_seeds.get(index))
        return self._generators[index]


def _split(info: Mapping[str, Any], truncated: np.ndarray) -> list[dict[str, Any]]:
    """Turn Gymnasium's dict of arrays into a dict for each environment.

    This takes most of the time that NativeVecEnv adds to a step, and a literal is built much faster than `dict(zip())`.
    """
    columns = [info[key].tolist() if info[key].ndim == 1 else info[key] for key in INFO_KEYS]
    rows = zip(*columns, truncated.tolist(), strict=True)
    return [
        {
            "ridership": ridership,
            "fare": fare,
            "frequency": frequency,
            "day": day,
            "objective": objective,
            "regret": regret,
            "realized": realized,
            "TimeLimit.truncated": is_truncated,
        }
        for ridership, fare, frequency, day, objective, regret, realized, is_truncated in rows
    ]
