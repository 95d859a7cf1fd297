"""Policies by name."""

import os
from typing import Any, NamedTuple

from bimodal_env.corridor.knowledge import Controls, Knowledge
from bimodal_env.errors import BimodalError, suggest
from bimodal_env.model.objectives import OBJECTIVES
from policies.base import Policy, check_knowledge
from policies.baselines.simple import Hold, Random
from policies.baselines.tuned import build_tuned, stored_parameters
from policies.learned.agent import Agent
from policies.model_based.policy import ModelBased
from policies.paper.appendices import AppendixProcedure, SimultaneousPerturbation
from policies.paper.procedures import TEPM, TESCO, TESTO


class Entry(NamedTuple):
    corridors: tuple[str, ...]  # the objectives that it serves there
    networks: tuple[str, ...] = ()
    given: str = "nothing"  # beyond what the operator knows
    stops: bool = False  # whether it is one of the paper's procedures, which stop by a rule of their own


_TIME, _PROFIT, _SOCIAL = ((objective,) for objective in OBJECTIVES)
POLICIES = {
    "hold": Entry(OBJECTIVES, _TIME + _PROFIT),
    "random": Entry(OBJECTIVES, _TIME + _PROFIT),
    "testo": Entry(_TIME, _TIME, stops=True),
    "tepm": Entry(_PROFIT, _PROFIT, stops=True),
    "tesco": Entry(_SOCIAL, given="f", stops=True),
    "testo-tuned": Entry(_TIME, given="train", stops=True),
    "tepm-tuned": Entry(_PROFIT, given="train", stops=True),
    "tesco-tuned": Entry(_SOCIAL, given="f, train", stops=True),
    "testo-spsa": Entry((), _TIME, stops=True),
    "tepm-spsa": Entry((), _PROFIT, stops=True),
    "best-fixed": Entry(OBJECTIVES, given="train"),
    "feedback": Entry(_TIME, given="train"),
    "black-box": Entry(_TIME + _PROFIT, given="train"),
    "model-based": Entry(OBJECTIVES, given="train"),
    "ppo": Entry(OBJECTIVES, given="train"),
}
LITERAL = ("testo", "tepm", "tesco")


def names_for(objective: str, on_network: bool) -> list[str]:
    return [
        name for name, entry in POLICIES.items() if objective in (entry.networks if on_network else entry.corridors)
    ]


def check_serves(name: str, objective: str, on_network: bool) -> None:
    if name not in (choices := names_for(objective, on_network)):
        entry = POLICIES[name]
        served = entry.networks if on_network else entry.corridors
        cause = f"is for the objective {' or '.join(served)}, not {objective}"
        if not served:
            cause = "runs on corridors alone" if on_network else "runs on networks alone"
        raise BimodalError(f"The policy {name} {cause}. Change that, or choose from: {', '.join(choices)}.")


def unknown_policy(name: str) -> BimodalError:
    return BimodalError(f"Unknown policy {name!r}. {suggest(name, POLICIES)} Or give a training run's folder.")


def make_policy(name: str | os.PathLike[str], knowledge: Controls, *, taste: Any = None, seed: int = 0) -> Policy:
    """A built-in policy, or the agent in a training run's folder or an agent file.

    `taste` is f. Only `tesco` and `tesco-tuned` receive it. `seed` is for the policies that draw random numbers.
    """
    check_knowledge("A policy", knowledge)
    key = name.strip().lower() if isinstance(name, str) else None
    if key not in POLICIES:
        if not os.path.exists(name):
            raise unknown_policy(os.fspath(name))
        return Agent.load(knowledge, name)
    check_serves(key, knowledge.objective, on_network=not isinstance(knowledge, Knowledge))
    match key:
        case "hold":
            return Hold(knowledge)
        case "random":
            return Random(knowledge, seed)
        case "ppo":
            return Agent.load(knowledge)
        case _ if not isinstance(knowledge, Knowledge):
            return SimultaneousPerturbation(knowledge, seed) if key.endswith("-spsa") else AppendixProcedure(knowledge)
    assert isinstance(knowledge, Knowledge)
    if key == "tesco":
        return TESCO(knowledge, taste)
    if key in (plain := {"testo": TESTO, "tepm": TEPM, "model-based": ModelBased}):
        return plain[key](knowledge)
    return build_tuned(key, knowledge, stored_parameters(key, knowledge.objective), taste)
