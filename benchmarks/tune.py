"""Remake the shipped parameters and priors, on training and validation sets alone. This is slow.

python benchmarks/tune.py FOLDER [PART,PART]

The parts are city, wide, prior-city, prior-wide and networks. Copy the files into policies/data.
"""

import functools
import math
import sys
import time
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import curve_fit
from scipy.special import expit
from scipy.stats import qmc

from bimodal_env import Network, scenario_set
from bimodal_env.files import write_atomically
from bimodal_env.scenarios.worlds import NOISY, PAPER, SEASONAL
from policies.base import BUILT_FROM
from policies.baselines.tuned import BASELINES
from policies.model_based import prior
from policies.networks import tuned as on_networks
from policies.networks.typical import REFERENCE_LOAD, Commuters
from training.shared.output import json_text
from training.shared.task import Task
from training.tuning.baselines import method_of, tunable, tune_baseline
from training.tuning.search import LEAST_POPULATION, Round, WholeRange, rounded, search

# These go with BUILT_FROM. On validation, more weight on the city helped there, and cost nothing in the wide world.
PRIOR_WEIGHTS = {"city": [1.0], "wide": [0.2, 0.8]}

# These scale the candidates and the episodes, so that the wide procedures get the tuning time that informed-ppo had.
EFFORTS = dict.fromkeys(("testo-wide", "tepm-wide", "tesco-wide"), 3.8)

# Episodes on a network are slow, so many candidates play a few each, and the best of them go on to play more.
NETWORK_ROUNDS = (Round([PAPER.train], 48, 12), Round([PAPER.train], 10, 48), Round([PAPER.validation], 3, 64))
PROCEDURE = {"trust": (0.4, 1.2), "hold": WholeRange(1, 4), "memory": (0.75, 1.0), "misfit": (0.03, 0.4)}
NETWORK_SPACES = {
    "feedback-v2": {
        "trust": (0.5, 1.2),
        "lead": (0.4, 2.5),
        "gain": (0.15, 1.0),
        "floor": (0.2, 1.0),
        "fade_months": (2.0, 20.0),
        "longest": (1.0, 6.0),
    },
    "testo-tuned-v2": PROCEDURE
    | {"fade_months": (1.0, 8.0), "longest": (1.0, 6.0), "fare_probe": (0.05, 0.6), "fare_gain": (0.35, 1.3)},
    "tepm-tuned-v2": PROCEDURE
    | {"fade_months": (4.0, 30.0), "longest": (0.5, 3.0), "fare_probe": (0.2, 1.2), "fare_gain": (0.25, 1.2)}
    | {"frequency_probe": (0.02, 0.25), "frequency_gain": (0.06, 0.5)},
}


def tuned_in_worlds(objective, name, worlds, effort=1.0):
    """Tune a baseline on the worlds' training sets, and choose among the finalists on their validation sets."""
    candidates, episodes = (200, 512) if method_of(name) == "feedback" else (400, 256)
    train = Round([world.train for world in worlds], candidates, episodes)
    validation = Round([world.validation for world in worlds], 8, 512)
    started = time.process_time()
    result = tune_baseline(name, Task(objective, noise=SEASONAL), train, validation, effort)
    print(f"Tuning {name} for {objective} took {(time.process_time() - started) / 60:.1f} CPU minutes.")
    return result


def corridor_parameters(suffix):
    keys = [(objective, name) for objective, name in tunable() if name.endswith(f"-{suffix}")]
    results = Parallel(-1)(delayed(tuned_in_worlds)(*key, BUILT_FROM[suffix], EFFORTS.get(key[1], 1.0)) for key in keys)
    content = {"format": 1}
    for (objective, name), result in zip(keys, results, strict=True):
        content.setdefault(objective, {})[name] = result
    return BASELINES[f"feedback-{suffix}"].file.name, json_text(content)


def prior_of(suffix):
    sets = [scenario_set(world.train) for world in BUILT_FROM[suffix]]
    return prior.prior_file(suffix).name, json_text(prior.summarise(sets, PRIOR_WEIGHTS[suffix]), indent=None)


def expected_commuters():
    """Return the logistic curve nearest to the mean F of 512 scenarios of `train`, and their median g and delta."""
    scenarios = scenario_set(PAPER.train)[:512]
    advantages = np.linspace(-15, 15, 61)
    shares = np.mean([each.taste.cdf(advantages) for each in scenarios], axis=0)
    (location, scale), _ = curve_fit(lambda x, location, scale: expit((x - location) / scale), advantages, shares)
    crowding = np.median([each.crowding.cost(REFERENCE_LOAD, 1.0) for each in scenarios])
    rate = np.median([each.adjustment_rate for each in scenarios])
    return Commuters(rounded(location), rounded(scale), rounded(crowding), rounded(rate))


def tuned_on_networks(effort=1.0):
    """Tune the network policies on the town with distinct lines. `effort` scales the candidates and the episodes."""
    network = Network("town", distinct_lines=True)
    commuters = expected_commuters()
    rounds = [
        Round(sources, math.ceil(effort * candidates), math.ceil(effort * episodes))
        for sources, candidates, episodes in NETWORK_ROUNDS
    ]

    def builder_of(name, parameters):
        return lambda knowledge, _scenarios: on_networks.build(name, knowledge, commuters, parameters)

    tuned = {}
    for name, space in NETWORK_SPACES.items():
        spread = qmc.LatinHypercube(len(space), rng=0).random(max(rounds[0].candidates, LEAST_POPULATION) - 1)
        population = np.vstack([np.full(len(space), 0.5), spread])
        setting = Task(on_networks.OBJECTIVE_OF[name], noise=NOISY, network=network)
        result = search(functools.partial(builder_of, name), space, setting, rounds, population)
        tuned[name] = result | {"validation": round(result["validation"] * network.demand.sum(), 1)}  # in money a day
    return {"format": 1, "commuters": commuters._asdict(), "policies": tuned}


def network_parameters():
    return on_networks.FILE.name, json_text(tuned_on_networks())


def main(folder, parts="city,wide,prior-city,prior-wide,networks"):
    makers = {suffix: functools.partial(corridor_parameters, suffix) for suffix in BUILT_FROM}
    makers |= {f"prior-{suffix}": functools.partial(prior_of, suffix) for suffix in BUILT_FROM}
    makers["networks"] = network_parameters
    for part in parts.split(","):
        name, text = makers[part]()
        write_atomically(Path(folder, name), text)


if __name__ == "__main__":
    main(*sys.argv[1:])
