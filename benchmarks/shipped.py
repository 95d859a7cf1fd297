"""Train the shipped agents, and choose among their seeds on the validation sets.

python benchmarks/shipped.py train NAME OBJECTIVE SEED   # into results/agents, where it goes on if stopped
python benchmarks/shipped.py choose NAME OBJECTIVE       # into policies/data, and the others into benchmarks/agents
"""

import random
import shutil
import sys
from pathlib import Path

import numpy as np

from bimodal_env import scenario_set
from bimodal_env.corridor.context import trip_cost
from bimodal_env.scenarios.generator import USUAL_LOAD, USUAL_SHARE
from bimodal_env.scenarios.worlds import SEASONAL
from policies.base import BUILT_FROM, DATA
from training import compare
from training.learning.run import train_task
from training.learning.settings import settings_for
from training.shared.task import Task

RUNS = Path("results/agents")
OTHER_SEEDS = Path(__file__).with_name("agents")
SEEDS = (0, 1, 2)
# These are the changes to the recipes of `bimodal train`, by objective.
CHANGES = {
    "gru-wide": {"time": {"steps": 80_000_000}, "profit": {"steps": 100_000_000}, "social": {"steps": 100_000_000}},
    "informed-ppo-wide": {
        "time": {"reward_power": 0.7, "steps": 32_000_000},
        "profit": {"reward_power": 0.7, "steps": 56_000_000},
        "social": {"reward_power": 0.7, "steps": 48_000_000},
    },
}
OTHER_LIMITS = 0.25  # the share of a wide agent's scenarios with other starts, and the share with longer moves
OTHER_COMMUTERS = 0.5  # the share of informed-ppo-wide's scenarios whose commuters break eq. 26
COMMUTERS = {"memory_days": (1, 120), "pace_spread": (1, 5), "leaving": (0.5, 2)}


def with_other_commuters(scenarios):
    """Each key is drawn on a log scale. With these ranges, no pace of the training sets rises above 1 a day."""
    generator = random.Random(0)
    for scenario in scenarios:
        keys = {key: low * (high / low) ** generator.random() for key, (low, high) in COMMUTERS.items()}
        yield scenario.replace(commuters=keys) if generator.random() < OTHER_COMMUTERS else scenario


def with_other_limits(scenarios):
    """A user's line may start anywhere and have long moves, as the paper's corridor does."""
    generator = random.Random(1)
    for scenario in scenarios:
        changes = {}
        if generator.random() < OTHER_LIMITS:
            trip = trip_cost(scenario)
            runs = USUAL_SHARE * scenario.demand / USUAL_LOAD
            changes["starts"] = {"fare": (0.0, 1.5 * trip), "frequency": (0.5 * runs, 2.5 * runs)}
        if generator.random() < OTHER_LIMITS:
            changes["moves"] = {lever: move * 4 ** generator.random() for lever, move in scenario.moves}
        yield scenario.replace(**changes) if changes else scenario


def training_task(name, objective):
    """A wide agent's scenarios are those of both training sets, in turn."""
    sets = [world.train for world in BUILT_FROM[name.rpartition("-")[2]]]
    if len(sets) == 1:
        return Task(objective, sets[0], SEASONAL)
    name_of_sets = ", ".join(sets)
    if name == "gru-wide":
        sets += ["city-train"] * 2  # The city's regrets are small, so the wide world's would drown them out.
    scenarios = [scenario for turn in zip(*map(scenario_set, sets), strict=True) for scenario in turn]
    if name == "informed-ppo-wide":
        scenarios = list(with_other_commuters(scenarios))
    return Task(objective, list(with_other_limits(scenarios)), SEASONAL, scenario_name=name_of_sets)


def folder_of(name, objective, seed):
    return RUNS / f"{name}-{objective}-{seed}"


def train(name, objective, seed):
    task = training_task(name, objective)
    algo = name.rpartition("-")[0]
    settings = settings_for(algo, task, CHANGES.get(name, {}).get(objective, {}))
    print(train_task(task, algo, settings, int(seed), folder_of(name, objective, seed), resume=True))


def choose(name, objective):
    """The best seed has the lowest mean excess over the validation sets of its worlds."""
    files = {str(seed): folder_of(name, objective, seed) / "agent.npz" for seed in SEEDS}
    worlds = BUILT_FROM[name.rpartition("-")[2]]
    excess = np.array([[row["excess"] for row in compare(objective, world.validation, files)] for world in worlds])
    best = list(files)[excess.mean(axis=0).argmin()]
    print(f"{name} for {objective} ships seed {best}. The excess by set and seed is {excess.round(3).tolist()}.")
    for old in OTHER_SEEDS.glob(f"{name}-{objective}-*.npz"):
        old.unlink()
    shutil.copy(files.pop(best), DATA / f"{name}-{objective}.npz")
    for seed, file in files.items():
        shutil.copy(file, OTHER_SEEDS / f"{name}-{objective}-{seed}.npz")


if __name__ == "__main__":
    {"train": train, "choose": choose}[sys.argv[1]](*sys.argv[2:])
