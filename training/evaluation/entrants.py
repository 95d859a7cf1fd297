"""Turn whatever a user can name as a policy into an `Entrant`, which is ready to send to a worker."""

import contextlib
import dataclasses
import functools
import itertools
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from bimodal_env.episodes.controls import Controls
from bimodal_env.errors import BimodalError, Misfit, expecting, note
from bimodal_env.files import read_bytes
from bimodal_env.scenarios.scenario import Scenario
from bimodal_env.scenarios.worlds import CITY, WIDE, World, world_of
from policies import make_policy
from policies.baselines.own_tuning import OwnTuning
from policies.learned import agent
from policies.learned.loading import agent_from_bytes
from policies.registry import POLICIES, TRAINING_AIDS, Entry, check_serves, is_tuning, unknown_policy
from training.evaluation.episodes import Builder
from training.evaluation.references import Reference
from training.evaluation.seeds import check_one_method, sign_of_one_run
from training.models.adapter import as_policy
from training.models.base import UserPolicy
from training.models.sb3 import is_model, is_model_file, saved_as
from training.shared.digests import scenarios_digest
from training.shared.runs import RUN_FILE, is_finished, read_run
from training.shared.task import Task
from training.workers import hosting
from training.workers.attempts import Place
from training.workers.factories import UserFactory
from training.workers.zips import load_zips

# A source is a name, a path, a function of the knowledge, a loop, a Stable-Baselines3 model, or a list of training
# seeds.
PolicySource = Any
Factory = Callable[[Controls], Any]  # from the knowledge to a policy
T = TypeVar("T")
_UNKNOWN = ("unknown",)


@dataclass(frozen=True)
class Entrant:
    """An entrant is a policy that takes part in a comparison.

    Entrants with one name are one method, trained from several seeds.

    As a source, a str is one of our names, and bytes are an agent file's content.
    """

    name: str
    given: tuple[str, ...]  # This is what it has beyond what the operator knows.
    source: str | bytes | OwnTuning | UserFactory | UserPolicy | Factory
    training_seed: int | None = None
    is_short_of_runs: bool = False  # some of its folder's runs are unfinished, as those that diverged are
    zip_place: Place | None = None  # This is set for a model that was named by the path of its zip.

    @classmethod
    def of_agent(cls, name: str, data: bytes, file: Path) -> "Entrant":
        training = agent.read_metadata(data, file)["training"]
        scenario = str(training.get("scenario", "unknown"))
        sets = scenario.split(", ")
        given = tuple(sets) if all(map(world_of, sets)) else (scenario,)
        if training.get("settings", {}).get("field_share"):  # a GRU from before release 2.0 may have met this set too
            given += ("field-train",)
        return cls(name, (*given, *_aids_of(training)), data, training.get("seed"))

    @classmethod
    def of_reference(cls, reference: Reference, name: str | None = None) -> "Entrant":
        given = ("g", "f") if reference is Reference.CLAIRVOYANT else ("other draws of g and f",)
        return cls(name or reference.value, given, reference)

    @property
    def is_users(self) -> bool:
        return not isinstance(self.source, str | bytes | OwnTuning)

    @property
    def is_reference(self) -> bool:
        return isinstance(self.source, Reference)

    def is_in_distribution(self, task: Task) -> bool:
        """Return whether it was built on a drawn set of the task's world, or tuned on the task's own scenarios."""
        if (world := world_of(task.scenario)) and {world.train, world.validation, world.test}.intersection(self.given):
            return True
        return isinstance(self.source, OwnTuning) and self.source.scenario_digest == scenarios_digest(task.scenarios)

    @property
    def entry(self) -> Entry | None:
        """Return the registry's entry of a built-in policy, or None for any other."""
        return POLICIES.get(self.source) if isinstance(self.source, str) else None

    @property
    def may_be_trained(self) -> bool:
        return self.entry.is_agent if self.entry else not isinstance(self.source, Reference | OwnTuning)

    @property
    def stops(self) -> bool:
        """Return whether it is a procedure with a stopping rule of its own."""
        return self.entry is not None and self.entry.stops

    def check_fits(self, task: Task, knowledge: Controls) -> None:
        """Raise now if it cannot run there. A user's own code fails later, in its row."""
        if isinstance(self.source, UserPolicy):
            self.source.check_fits(task, knowledge)
        elif not self.is_users and not isinstance(self.source, Reference):
            if isinstance(self.source, str):
                check_serves(self.source, task.objective, task.network is not None)
            with self.expected_notes(task):
                self._built_in(knowledge, task.scenarios[:1], 0)

    def expected_notes(self, task: Task) -> contextlib.AbstractContextManager[None]:
        """In the city and the wide world, drop the notes on single corridors, since `in_distribution` says the same."""
        return expecting(Misfit if world_of(task.scenario_name) in (CITY, WIDE) and not self.is_users else None)

    @property
    def worlds(self) -> list[World]:
        """Return the worlds on whose sets it was built. It is meant for the first."""
        return [world for name in self.given if (world := world_of(name))]

    @property
    def place(self) -> Place:
        """Return where its episodes are played."""
        if isinstance(self.source, UserFactory):
            return Place.OWN_WORKER
        return self.zip_place or (Place.CALLER if self.is_users else Place.ANYWHERE)

    def builder(self, seed: int, is_misinformed: bool = False) -> Builder | UserPolicy:
        """Return what builds the policy. For a user's policy, call `host` instead.

        An agent for one corridor still plays there when it is misinformed, or told wrong values of that corridor.
        """
        if isinstance(self.source, Reference):
            return self.source
        if isinstance(self.source, str | bytes | OwnTuning):
            return functools.partial(self._built_in, seed=seed, is_misinformed=is_misinformed)
        policy = self.source.load() if isinstance(self.source, UserFactory) else self.source
        policy = as_policy(policy) if is_model(policy) else policy
        return policy if isinstance(policy, UserPolicy) else functools.partial(_built_by, policy)

    def host(self, work: Callable[[Builder | UserPolicy], T], task: Task, seed: int, episode: int) -> T:
        """Call `work` with the builder. For a user's policy, the global random generators are seeded first."""
        if not self.is_users:
            return work(self.builder(seed, is_misinformed=task.misreport is not None))
        with hosting.seeded(seed, episode):
            had_torch = hosting.has_torch()
            build = self.builder(seed)
            if isinstance(self.source, UserFactory) and isinstance(build, UserPolicy):
                ((knowledge, _),) = task.corridors([episode])
                build.check_fits(task, knowledge)  # This could not be checked before it was loaded.
            if had_torch == hosting.has_torch():
                result = work(build)
                if had_torch == hosting.has_torch():
                    return result
        return self.host(work, task, seed, episode)  # It imported torch after the seeding, so it starts again.

    def _built_in(
        self, knowledge: Controls, scenarios: Sequence[Scenario], seed: int, is_misinformed: bool = False
    ) -> Any:
        """Build one of our own policies.

        This is the one place where a policy could meet hidden values: TESCO gets f, as it is at the start.
        """
        if isinstance(self.source, bytes):
            return agent_from_bytes(knowledge, self.source, Path(self.name), on_any_corridor=is_misinformed)
        taste = [scenario.taste for scenario in scenarios] if "f" in self.given else None
        if isinstance(self.source, OwnTuning):
            return self.source.build(knowledge, taste)
        return make_policy(str(self.source), knowledge, taste=taste, seed=seed)


def _aids_of(training: dict[str, Any]) -> tuple[str, ...]:
    """Return what an agent had in training beyond observations and rewards. Two settings are from before 2.0."""
    settings = training.get("settings", {})
    algo = "informed-ppo" if settings.get("informed_critic") else str(training.get("algo"))
    return TRAINING_AIDS.get(algo, ()) + (("imitation of an expert",) if settings.get("imitation") else ())


def _built_by(factory: Factory, knowledge: Controls, _scenarios: Sequence[Scenario]) -> Any:
    try:
        return factory(knowledge)
    except (TypeError, AttributeError) as error:
        if type(knowledge).__name__ not in str(error):
            raise
        raise BimodalError(
            f"{type(error).__name__}: {error}. A factory is handed the knowledge. For a function of the observations, "
            "pass as_policy(function, env), and for a loop, from_loop(play, id)."
        ) from error


def entrants_of(source: PolicySource, name: str | None = None, folder: Path = Path()) -> list[Entrant]:
    """Return one entrant, or one for each training seed. Paths are relative to `folder`."""
    if isinstance(source, list | tuple) and source:
        return _as_seeds([entrant for each in source for entrant in entrants_of(each, None, folder)], name)
    if isinstance(source := as_policy(source) if is_model(source) else source, UserPolicy):
        return [Entrant(name or source.name, _UNKNOWN, source, source.training_seed)]
    if callable(source):
        return [Entrant(name or getattr(source, "__name__", type(source).__name__), _UNKNOWN, source)]
    if not isinstance(source, str | os.PathLike):
        raise BimodalError(
            f"Give a policy's name, or a function that builds one from the knowledge, not {source!r:.60}."
        )
    text = os.fspath(source).strip()
    if isinstance(source, str) and text.lower() in POLICIES:
        return [Entrant(name or text.lower(), POLICIES[text.lower()].given, text.lower())]
    if isinstance(source, str) and text.lower() in list(Reference):
        return [Entrant.of_reference(Reference(text.lower()), name)]
    if text and os.path.exists(path := saved_as(folder / text)):
        return _stored(path, name or text, folder)
    if match := re.fullmatch(r"(.+)\.py:(\w+)", text):
        file = folder / match[1]
        return [Entrant(name or text, _UNKNOWN, UserFactory.find(file.name, match[2], file.parent))]
    if match := re.fullmatch(r"(\w+(?:\.\w+)*):(\w+)", text):
        return [Entrant(name or text, _UNKNOWN, UserFactory.find(match[1], match[2], folder))]
    if Path(text).suffix in (".zip", ".npz"):
        raise BimodalError(f"There is no file {folder / text}. Check the path.")
    raise BimodalError(f"{unknown_policy(text)} Or name your own, as module:factory, or clairvoyant or blind.")


def _stored(path: Path, name: str, home: Path) -> list[Entrant]:
    """Read a tuning, an agent, a training run or a model's zip, or a folder with one of them for each seed."""
    if is_tuning(path):
        tuning = OwnTuning.read(path)
        return [Entrant(name, POLICIES[tuning.policy]._replace(built_on=(tuning.scenario,)).given, tuning)]
    marks = (agent.AGENT_FILE, RUN_FILE)
    if not any((path / mark).exists() for mark in marks):
        if runs := sorted({file.parent for mark in marks for file in path.glob(f"*/{mark}")}):
            return _runs(path, runs, name)
        files = [path, *sorted([*path.glob("*"), *path.glob("*/*")])]
        if zips := [file for file in files if is_model_file(file)]:
            models, place = load_zips(as_policy, zips, home)
            check_one_method(path, models)
            return [dataclasses.replace(entrant, zip_place=place) for entrant in entrants_of(models, name)]
    file = agent.agent_file(path)
    entrant = Entrant.of_agent(name, read_bytes(file, agent.MAX_BYTES), file)
    if not is_finished(file.parent) and file.name == agent.AGENT_FILE:
        note(f"The run in {file.parent} is unfinished, so this is its best agent so far. Finish it with --resume.")
    return [entrant]


def _runs(folder: Path, runs: list[Path], name: str) -> list[Entrant]:
    unfinished = [run for run in runs if not is_finished(run)]
    if len(unfinished) == len(runs):
        raise BimodalError(f"No run in {folder} is finished. Finish them with --resume, or name one on its own.")
    for run in unfinished:
        note(f"The run in {run} is unfinished, and is left out of the row {name}. Finish it with --resume.")
    files = [agent.agent_file(run) for run in runs if run not in unfinished]
    contents = {file: read_bytes(file, agent.MAX_BYTES) for file in files}
    agents = [agent.read_metadata(data, file) for file, data in contents.items()]
    recipes = [_recipe_of(metadata, file.parent) for metadata, file in zip(agents, files, strict=True)]
    if recipes.count(recipes[0]) < len(agents) or len({each["training"].get("seed") for each in agents}) < len(agents):
        raise BimodalError(
            f"The runs in {folder} are not one recipe on the same scenarios, from different seeds. Name each run on "
            "its own. If they are seeds of one method, pass them in Python as a list."
        )
    entrants = [Entrant.of_agent(name, data, file) for file, data in contents.items()]
    return [dataclasses.replace(entrant, is_short_of_runs=bool(unfinished)) for entrant in entrants]


def _recipe_of(metadata: dict[str, Any], folder: Path) -> list[Any]:
    """Return what the seeds of one method share. Scenarios and counts are compared by content, where that is known."""
    run = read_run(folder) if (folder / RUN_FILE).exists() else {}
    training = metadata["training"]
    inputs = [run.get(f"{key}_digest") or training.get(key) for key in ("scenario", "noise")]
    step = metadata["memory"].get("days_per_step")
    return [metadata["knowledge"], training.get("algo"), training.get("settings"), step, *inputs]


def _as_seeds(entrants: list[Entrant], name: str | None) -> list[Entrant]:
    """Give the entrants one name. Unless each has a training seed of its own, they are numbered."""
    name = name or entrants[0].name
    for first, second in itertools.combinations(entrants, 2):
        if sign := sign_of_one_run(first.source, second.source):
            raise BimodalError(
                f"In the row {name}, {first.name} and {second.name} {sign}, so they are one run and not two seeds. "
                "Give one agent from each run, with a seed of its own. To compare checkpoints, name each on its own."
            )
    seeds: Sequence[int | None] = [entrant.training_seed for entrant in entrants]
    if len(entrants) > 1 and (None in seeds or len(set(seeds)) < len(seeds)):
        seeds = range(len(entrants))
    return [
        dataclasses.replace(entrant, name=name, training_seed=seed)
        for entrant, seed in zip(entrants, seeds, strict=True)
    ]
