"""Check that a bound only limits, by loosening each limit in turn.

The result is each tuned or trained policy's mean regret with one limit loosened, divided by that with the usual limits.
Each plays the test set of its own world.

python benchmarks/bounds.py [EPISODES]   # into docs/tables/bounds.csv. It fails if any but ppo-city's rises by over 15%
"""

import sys

import numpy as np
from joblib import Parallel, delayed
from tables import TABLES, all_names

from bimodal_env import scenario_set
from bimodal_env.model.objectives import OBJECTIVES
from bimodal_env.scenarios.worlds import SEASONAL
from policies.registry import POLICIES
from training.evaluation.entrants import entrants_of
from training.evaluation.episodes import play
from training.evaluation.scores import reward_units
from training.shared.output import write_csv
from training.shared.task import Task
from training.workers.attempts import collected_notes

MOST = 1.15
LIMITS = ("fare move", "frequency move", "fare bounds", "frequency bounds")
CHANGES = {f"{limit} x10": {limit: 10} for limit in LIMITS} | {"all x3": dict.fromkeys(LIMITS, 3)}


def loosened(scenario, objective, factors):
    fare_move, frequency_move, fare, frequency = (factors.get(limit, 1) for limit in LIMITS)
    bounds = {"fare": [fare * bound for bound in scenario.fare_bounds(objective)]}
    if objective != "time":
        low, high = scenario.frequency_bounds(objective)
        bounds["frequency"] = [low / frequency, high * frequency]
    moves = {"fare": fare_move * scenario.moves.fare, "frequency": frequency_move * scenario.moves.frequency}
    return scenario.replace(moves=moves, bounds={objective: bounds})


def ratios(objective, name, episodes):
    """Return the policy's mean regret with each limit loosened, divided by that with the usual limits.

    Each episode keeps its usual weight.
    """
    usual = scenario_set(f"{name.rpartition('-')[2]}-test")[:episodes]
    weights = reward_units(Task(objective, usual), episodes)
    build = entrants_of(name)[0].builder(0)

    def regret(factors):
        task = Task(objective, [loosened(each, objective, factors) for each in usual], SEASONAL)
        with collected_notes():
            return np.mean(play(build, task, range(episodes), 0).mean_regret / weights)

    base = regret({})
    changes = [key for key in CHANGES if objective != "time" or "frequency" not in key]
    return {key: round(regret(CHANGES[key]) / base, 3) for key in changes}


def main(episodes=128):
    cases = [(objective, name) for objective in OBJECTIVES for name in all_names(objective) if POLICIES[name].built_on]
    found = dict(zip(cases, Parallel(-1)(delayed(ratios)(*case, episodes) for case in cases), strict=True))
    rows = [{"objective": case[0], "policy": case[1]} | dict.fromkeys(CHANGES) | own for case, own in found.items()]
    write_csv(TABLES / "bounds.csv", rows)
    worst, case = max((max(own.values()), case) for case, own in found.items() if case[1] != "ppo-city")
    print(f"The largest ratio is {worst}, of {case[1]} for {case[0]}.")
    sys.exit(int(worst > MOST))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
