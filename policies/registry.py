"""Build policies by name."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.episodes.controls import Controls
from bimodal_env.errors import BimodalError, suggest
from bimodal_env.model.objectives import OBJECTIVES
from bimodal_env.network.knowledge import NetworkKnowledge
from bimodal_env.retired import refuse_retired
from bimodal_env.scenarios.worlds import CITY, PAPER
from policies.base import BUILT_FROM, DATA, Policy, check_knowledge
from policies.baselines.own_tuning import OwnTuning
from policies.baselines.simple import Hold, Random
from policies.baselines.tuned import BASELINES
from policies.learned.loading import load_agent
from policies.model_based.policy import ModelBasedPolicy
from policies.model_based.prior import prior_file
from policies.networks.tuned import tuned_on_network
from policies.paper.appendices import AppendixProcedure, SimultaneousPerturbation
from policies.paper.procedures import TEPM, TESCO, TESTO


class Given(NamedTuple):
    """This is what a factory may take beyond the knowledge."""

    name: str
    taste: Any
    seed: int


Factory = Callable[[Any, Given], Policy]


class Serves(NamedTuple):
    """These are the objectives that a policy serves on one kind of environment, and how it is built there."""

    objectives: tuple[str, ...]
    build: Factory


class Entry(NamedTuple):
    corridors: Serves | None
    networks: Serves | None = None
    built_on: tuple[str, ...] = ()  # the sets that it was trained or tuned on, or took its prior from
    aids: tuple[str, ...] = ()  # whatever else it had that an operator and ordinary RL do not
    is_procedure: bool = False  # whether it is one of the paper's, as printed or as tuned
    stops: bool = False  # whether it is one of the paper's procedures, which stop by a rule of their own
    takes_taste: bool = False  # whether it is handed f
    has_estimates: bool = False  # This says whether it estimates g, F and delta, which `run` then draws.

    @property
    def given(self) -> tuple[str, ...]:
        """Return what the policy has beyond what the operator knows."""
        return (*(("f",) if self.takes_taste else ()), *self.built_on, *self.aids)

    @property
    def is_agent(self) -> bool:
        """Return whether the policy is the outcome of one training run."""
        return self.corridors is not None and self.corridors.build is _shipped

    def objectives(self, on_network: bool) -> tuple[str, ...]:
        serves = self.networks if on_network else self.corridors
        return serves.objectives if serves else ()


def _plain(kind: Callable[[Any], Policy]) -> Factory:
    return lambda knowledge, _given: kind(knowledge)


def _seeded(kind: Callable[[Any, int], Policy]) -> Factory:
    return lambda knowledge, given: kind(knowledge, given.seed)


def _tesco(knowledge: Knowledge, given: Given) -> Policy:
    return TESCO(knowledge, given.taste)


def _shipped(knowledge: Knowledge, given: Given) -> Policy:
    return load_agent(knowledge, DATA / f"{given.name}-{knowledge.objective}.npz")


def _on_network(knowledge: NetworkKnowledge, given: Given) -> Policy:
    return tuned_on_network(given.name, knowledge, given.seed)


def _tuned(knowledge: Knowledge, given: Given) -> Policy:
    baseline = BASELINES[given.name]
    return baseline.build(knowledge, baseline.parameters(given.name, knowledge.objective), given.taste)


def _model_based(knowledge: Knowledge, given: Given) -> Policy:
    return ModelBasedPolicy(knowledge, prior_file(given.name.removeprefix("model-based-")))


_TIME, _PROFIT, _SOCIAL = ((objective,) for objective in OBJECTIVES)
_BOTH = _TIME + _PROFIT
_TRAIN = (PAPER.train,)
# For each algorithm, this is what its training gives an agent beyond observations and rewards.
TRAINING_AIDS = {
    "informed-ppo": ("hidden values for its critic",),
    "gru": ("the simulator's gradients", "hidden values as training targets"),
}
_WARM_START = ("a warm start",)


def _twins(suffix: str) -> dict[str, Entry]:
    """Return the policies that each generated world has, under their names there."""
    entries = {
        "testo": Entry(Serves(_TIME, _tuned), aids=_WARM_START, is_procedure=True),
        "tepm": Entry(Serves(_PROFIT, _tuned), aids=_WARM_START, is_procedure=True),
        "tesco": Entry(Serves(_SOCIAL, _tuned), aids=_WARM_START, is_procedure=True, takes_taste=True),
        "feedback": Entry(Serves(_TIME + _SOCIAL, _tuned), aids=_WARM_START),
        "model-based": Entry(Serves(OBJECTIVES, _model_based), aids=("the form of eq. 26",), has_estimates=True),
    }
    entries |= {algo: Entry(Serves(OBJECTIVES, _shipped), aids=aids) for algo, aids in TRAINING_AIDS.items()}
    if suffix == "wide":
        informed = entries["informed-ppo"]
        entries["informed-ppo"] = informed._replace(aids=(*informed.aids, "commuters who break eq. 26 in training"))
    built_on = tuple(world.train for world in BUILT_FROM[suffix])
    return {f"{stem}-{suffix}": entry._replace(built_on=built_on) for stem, entry in entries.items()}


def _literal(corridors: Serves | None, networks: Serves | None = None, takes_taste: bool = False) -> Entry:
    return Entry(corridors, networks, is_procedure=True, stops=True, takes_taste=takes_taste)


def _tuned_on_network(objectives: tuple[str, ...], is_procedure: bool) -> Entry:
    return Entry(None, Serves(objectives, _on_network), _TRAIN, _WARM_START, is_procedure)


POLICIES = {
    "hold": Entry(Serves(OBJECTIVES, _plain(Hold)), Serves(_BOTH, _plain(Hold))),
    "random": Entry(Serves(OBJECTIVES, _seeded(Random)), Serves(_BOTH, _seeded(Random))),
    "testo": _literal(Serves(_TIME, _plain(TESTO)), Serves(_TIME, _plain(AppendixProcedure))),
    "tepm": _literal(Serves(_PROFIT, _plain(TEPM)), Serves(_PROFIT, _plain(AppendixProcedure))),
    "tesco": _literal(Serves(_SOCIAL, _tesco), takes_taste=True),
    **_twins("city"),
    "ppo-city": Entry(Serves(OBJECTIVES, _shipped), built_on=(CITY.train,)),
    **_twins("wide"),
    "testo-spsa": _literal(None, Serves(_TIME, _seeded(SimultaneousPerturbation))),
    "tepm-spsa": _literal(None, Serves(_PROFIT, _seeded(SimultaneousPerturbation))),
    "testo-tuned-v2": _tuned_on_network(_TIME, is_procedure=True),
    "tepm-tuned-v2": _tuned_on_network(_PROFIT, is_procedure=True),
    "feedback-v2": _tuned_on_network(_TIME, is_procedure=False),
}
LITERAL = ("testo", "tepm", "tesco")  # the procedures exactly as the paper gives them


def names_for(objective: str, on_network: bool) -> list[str]:
    return [name for name, entry in POLICIES.items() if objective in entry.objectives(on_network)]


def check_serves(name: str, objective: str, on_network: bool) -> None:
    if name not in (choices := names_for(objective, on_network)):
        if not on_network:
            refuse_retired("corridor policy", name)
        served = POLICIES[name].objectives(on_network)
        cause = f"is for the objective {' or '.join(served)}, not {objective}"
        if not served:
            cause = "runs on corridors alone" if on_network else "runs on networks alone"
        raise BimodalError(f"The policy {name} {cause}. Change that, or choose from: {', '.join(choices)}.")


def unknown_policy(name: str) -> BimodalError:
    refuse_retired("corridor policy", name)
    return BimodalError(f"Unknown policy {name!r}. {suggest(name, POLICIES)} Or give a training run's folder.")


def is_tuning(path: str | os.PathLike[str]) -> bool:
    return os.path.isfile(path) and Path(path).suffix.lower() == ".json"


def make_policy(name: str | os.PathLike[str], knowledge: Controls, *, taste: Any = None, seed: int = 0) -> Policy:
    """Build a built-in policy by its name, or load an agent or a tuning by its path.

    Args:
        name: A built-in policy's name, such as `"tepm"`, `"ppo-city"` or `"gru-wide"`, which docs/policies.md lists.
            It may also be a training run's folder, an agent file, or a file that `bimodal tune` wrote.
        knowledge: What the operator knows, from `env.unwrapped.knowledge` or `Knowledge.of`.
        taste: The distribution f. Only the versions of TESCO receive it, and they need it.
        seed: The seed of a policy that draws random numbers.

    Returns:
        A policy with Stable-Baselines3's `predict`.

    Example:
        >>> policy = make_policy("testo", Knowledge.of("time"))
        >>> action, state = policy.predict([0.4, 0.4, 0.0, 1.0])
        >>> action.shape
        (1,)
    """
    check_knowledge("A policy", knowledge)
    key = name.strip().lower() if isinstance(name, str) else None
    if key not in POLICIES:
        if not os.path.exists(name):
            raise unknown_policy(os.fspath(name))
        return OwnTuning.read(Path(name)).build(knowledge, taste) if is_tuning(name) else load_agent(knowledge, name)
    on_network = not isinstance(knowledge, Knowledge)
    entry = POLICIES[key]
    check_serves(key, knowledge.objective, on_network)
    serves = entry.networks if on_network else entry.corridors
    assert serves is not None
    return serves.build(knowledge, Given(key, taste, seed))
