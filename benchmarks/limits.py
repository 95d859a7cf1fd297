"""The best policies on `field-test`, with one thing changed that the suite holds fixed.

python benchmarks/limits.py moves    # looser move limits
python benchmarks/limits.py clock    # twice the episode, and exact counts
python benchmarks/limits.py trust    # wrong public values
python benchmarks/limits.py counts COUNTS.csv    # a real series of counts, and its factors squared
"""

import dataclasses
import functools
import sys
import warnings

import numpy as np
from joblib import Parallel, delayed
from scoring import excess_of

from bimodal_env import scenario_set
from bimodal_env.model.counting import counts_of
from bimodal_env.model.objectives import OBJECTIVES
from policies import make_policy
from training.evaluation.episodes import play
from training.evaluation.scores import reward_units
from training.shared.task import Task

SET, EPISODES = "field-test", 512
AGENTS = ("gru", "ppo-v2")
LEADERS = (*AGENTS, "model-based-v2")


def show(label, measure, *arguments):
    """A table's row, with `measure(objective, *arguments)` for each objective."""
    cells = Parallel(-1)(delayed(quietly)(measure, objective, *arguments) for objective in OBJECTIVES)
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


def quietly(function, *arguments):
    with warnings.catch_warnings(action="ignore"):
        return function(*arguments)


def builder(name):
    return lambda knowledge, _scenarios: make_policy(name, knowledge)


def regrets(name, task):
    """By episode and step, in money a day."""
    return play(builder(name), task, range(len(task.scenarios)), 0).regret[:, 1:]


def excess(objective, build, noise="seasonal"):
    return f"{excess_of(build, Task(objective, SET, noise), EPISODES):.3f}"


def loosened(objective, name, lever):
    """The mean regret over that with the usual limits. Each episode keeps its usual weight."""
    if (objective, lever) == ("time", "frequency"):
        return ""
    usual, means = Task(objective, SET, "seasonal"), []
    for factor in (1, 3, 10):
        moves = [each.moves.model_dump() for each in usual.scenarios]
        members = [
            each.replace(moves=own | {lever: factor * own[lever]})
            for each, own in zip(usual.scenarios, moves, strict=True)
        ]
        means.append(np.mean(regrets(name, Task(objective, members, "seasonal")).T / reward_units(usual, EPISODES)))
    return "; ".join(f"{mean / means[0]:.2f}" for mean in means[1:])


def unchanging(objective, noise):
    return Task(objective, [member for member in scenario_set(SET) if not member.change], noise, periods=72)


def halves(objective, name):
    task = unchanging(objective, "seasonal")
    by_step = (regrets(name, task).T / reward_units(task, len(task.scenarios))).mean(axis=1)
    return f"{by_step[18:36].mean():.4f}; {by_step[36:].mean():.4f}"


def last_moves(objective, name):
    """Each episode's largest move in the last 6 steps, as a share of its limit: the median, and the 90th percentile."""
    task = unchanging(objective, 0.0)
    played, limits = play(builder(name), task, range(len(task.scenarios)), 0), [each.moves for each in task.scenarios]
    shares = [
        np.abs(np.diff(getattr(played, lever)[:, -7:])).max(axis=1) / [getattr(each, lever) for each in limits]
        for lever in ("fare", "frequency")
    ]
    return "; ".join(f"{share:.1%}" for share in np.quantile(np.max(shares, axis=0), [0.5, 0.9]))


class Misled:
    """A policy that is told a demand and a road capacity 30% too high. It still counts the same riders."""

    def __init__(self, name, knowledge, _scenarios):
        road = type(knowledge.road)(**knowledge.road.model_dump() | {"capacity": 1.3 * knowledge.road.capacity})
        self._policy = make_policy(name, dataclasses.replace(knowledge, demand=1.3 * knowledge.demand, road=road))

    def predict(self, observation, **arguments):
        return self._policy.predict(observation / [1.3, 1.3, 1, 1], **arguments)


def moves():
    for name in AGENTS:
        for lever in ("fare", "frequency"):
            show(f"`{name}`, the {lever}'s limit 3; 10 times as large", loosened, name, lever)


def clock():
    for name in AGENTS:
        show(f"`{name}`, regret in steps 19 to 36; 37 to 72", halves, name)
        show(f"`{name}`, its last moves under exact counts", last_moves, name)


def trust():
    for name in LEADERS:
        show(f"`{name}`, misled", excess, functools.partial(Misled, name))


def counts(file):
    real = counts_of(file)
    squared = dataclasses.replace(real, digest="squared", factors=real.factors**2 / np.mean(real.factors**2))
    for name in LEADERS:
        show(f"`{name}`, the real counts", excess, builder(name), real)
        show(f"`{name}`, their factors squared", excess, builder(name), squared)


if __name__ == "__main__":
    print(f"| | {' | '.join(OBJECTIVES)} |")
    {"moves": moves, "clock": clock, "trust": trust, "counts": counts}[sys.argv[1]](*sys.argv[2:])
