"""Play numbered episodes and score them. Episode i is scenario i of the set, going round, with a seed of its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bimodal_env.errors import BimodalError
from bimodal_env.model.objectives import OBJECTIVES, as_gain
from bimodal_env.scenarios.scenario import Scenario
from training.evaluation.task import Task

FINAL_STEPS = 6
SETTLED = 0.01  # of the optimum's size

# Builds a policy from what the operator knows. The scenarios are there so that TESCO can be handed f.
Builder = Callable[[Any, Sequence[Scenario]], Any]


def optimum_of(info: dict[str, Any], objective: str) -> Any:
    return info["objective"] + as_gain(OBJECTIVES.index(objective), info["regret"])


def is_unsettled(regret: Any, optimum: Any) -> Any:
    return regret > SETTLED * abs(optimum)


@dataclass(frozen=True)
class Episodes:
    """Each array is indexed by episode, then by step, where step 0 is the start. A network's lines are averaged."""

    day: np.ndarray
    ridership: np.ndarray
    fare: np.ndarray
    frequency: np.ndarray
    regret: np.ndarray
    optimum: np.ndarray
    realized: np.ndarray

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(**{name: np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])})

    @property
    def final_regret(self) -> np.ndarray:
        return self.regret[:, 1:][:, -FINAL_STEPS:].mean(axis=1)

    @property
    def mean_regret(self) -> np.ndarray:
        return self.regret[:, 1:].mean(axis=1)

    @property
    def booked(self) -> np.ndarray:
        return self.realized[:, 1:].mean(axis=1)

    @property
    def days_to_settle(self) -> np.ndarray:
        """The days gone by when the first setting is posted from which on regret stays small. Infinite for never."""
        unsettled = is_unsettled(self.regret, self.optimum)[:, 1:]
        steps = (unsettled * np.arange(1, unsettled.shape[1] + 1)).max(axis=1)
        return np.where(unsettled[:, -1], np.inf, self.day[np.arange(len(steps)), steps])


def episode_seed(seed: int, episode: int) -> int:
    """Distinct for every seed and episode. With `gymnasium.make`, it replays that episode."""
    return seed * 2**32 + episode


def play(build: Builder, task: Task, episodes: range, seed: int) -> Episodes:
    assert task.periods is not None
    scenarios, env = task.scenarios, task.make_vec(len(episodes))
    indices = [episode % len(scenarios) for episode in episodes]
    policy = build(env.knowledge, [scenarios[index] for index in indices])
    observation, info = env.reset(seed=[episode_seed(seed, each) for each in episodes], options={"scenario": indices})
    steps, state = [_record(info, task)], None
    for step in range(task.periods):
        action, state = act(policy, observation, state, np.full(len(episodes), step == 0))
        observation, _, _, _, info = env.step(action)
        steps.append(_record(info, task))
    return Episodes(**{name: np.stack([step[name] for step in steps], axis=1) for name in steps[0]})


def act(policy: Any, observation: np.ndarray, state: Any, starts: np.ndarray) -> tuple[Any, Any]:
    answer = policy.predict(observation, state=state, episode_start=starts, deterministic=True)
    if not isinstance(answer, tuple) or len(answer) != 2:
        raise BimodalError("predict must return a pair, as in Stable-Baselines3: `return action, state`.")
    return answer


def _record(info: dict[str, np.ndarray], task: Task) -> dict[str, np.ndarray]:
    lines = {name: info[name].reshape(len(info[name]), -1).mean(axis=1) for name in ("ridership", "fare", "frequency")}
    return (
        {name: info[name] for name in ("day", "regret", "realized")}
        | lines
        | {"optimum": optimum_of(info, task.objective)}
    )
