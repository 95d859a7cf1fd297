"""A task says which environment to run, and is what the commands' options amount to."""

import contextlib
import dataclasses
import functools
import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import TransformObservation

from bimodal_env.corridor.knowledge import Knowledge, public_values
from bimodal_env.corridor.pool import Pool, Solved, load_pool
from bimodal_env.envs.ids import CITY_IDS, CORRIDOR_IDS, NETWORK_IDS
from bimodal_env.episodes.controls import Controls
from bimodal_env.episodes.rules import PERIODS, Rules, StepLength
from bimodal_env.errors import BimodalError, choose, notes_to, whole_number
from bimodal_env.model.counting import Noise, counts_of
from bimodal_env.model.objectives import OBJECTIVES
from bimodal_env.network.network import Network, NetworkSource, load_network
from bimodal_env.network.pool import NetworkPool, load_network_pool
from bimodal_env.scenarios.needs import Needs, require
from bimodal_env.scenarios.scenario import Scenario
from bimodal_env.scenarios.sets import SETS, ScenarioSource, load_scenarios
from bimodal_env.scenarios.worlds import SEASONAL, world_of
from training.shared.digests import digest_of, scenarios_digest
from training.shared.fresh_draws import FreshDraws
from training.shared.stated import Misreport, Stated

_UNNAMED = "custom"
MAX_SEED = 2**32 - 1
MOST_PERIODS = 10_000_000  # A command plays every period, so it has this limit, which an environment does not.


def built_network(source: NetworkSource | None) -> Network | None:
    return None if source is None else load_network(source)


def noise_text(label: float | str) -> str:
    return label if isinstance(label, str) else f"{label:g}"


@dataclasses.dataclass(frozen=True)
class Task:
    """A task holds the content of any file that it names, so a worker needs no file system in common.

    Without `periods`, a procedure of the paper goes on until it stops by its own rule, and any other policy for 36.
    """

    objective: str
    scenario: ScenarioSource = "paper"
    noise: Noise = 0.0
    days_per_step: StepLength = 30
    periods: int | None = PERIODS
    network: Network | None = None
    scenario_name: str = ""
    condition: str | None = None  # its name in the suite
    # `robustness` turns `stated` into a `misreport`, which only the policies see. References and scores keep the truth.
    stated: Stated = dataclasses.field(default=Stated(), kw_only=True)
    misreport: Misreport | None = dataclasses.field(default=None, kw_only=True)
    # In a part of a task, this gives the index of each episode's scenario.
    indices: Mapping[int, int] | None = dataclasses.field(default=None, hash=False)
    fresh: FreshDraws | None = None  # more scenarios like these, where they come from a world that can draw them
    needs: Needs = Needs.ALL  # These are the parts that it needs, of those that an own line may leave out.

    def __post_init__(self) -> None:
        settle = functools.partial(object.__setattr__, self)
        settle("objective", choose("objective", self.objective, OBJECTIVES))
        if self.periods is not None:
            settle("periods", whole_number("periods", self.periods, 1, MOST_PERIODS))
        settle("days_per_step", Rules(self.days_per_step).days_per_step)
        settle("noise", counts_of(self.noise).simplest())
        if self.network is not None and self.objective not in NETWORK_IDS:
            raise BimodalError("Networks have no social objective, as the paper has none. Choose time or profit.")
        if isinstance(self.scenario, str) and self.scenario.strip().lower() in SETS:
            settle("scenario", self.scenario.strip().lower())
            settle("scenario_name", self.scenario)
            world = world_of(self.scenario)
            settle("fresh", FreshDraws(world.ranges) if world and world.ranges and not self.network else None)
        else:
            path = os.fspath(self.scenario) if isinstance(self.scenario, str | os.PathLike) else _UNNAMED
            settle("scenario_name", self.scenario_name or path)
            settle("scenario", self.scenario if isinstance(self.scenario, Solved) else load_scenarios(self.scenario))
            if self.network is None:  # a network's pool first checks that the scenarios fit a network at all
                require(self.scenarios, self.needs, self.objective)

    @property
    def env_id(self) -> str:
        return (CORRIDOR_IDS if self.network is None else NETWORK_IDS)[self.objective]

    @property
    def training_id(self) -> str:
        """Return the id that agents learn on. On corridors it is the City's, which shows the public values."""
        return (CITY_IDS if self.network is None else NETWORK_IDS)[self.objective]

    @property
    def place(self) -> str:
        """Return the scenarios' name, and the network's if there is one."""
        return f"{self.scenario_name} in the network {self.network.name}" if self.network else self.scenario_name

    @property
    def has_one_corridor(self) -> bool:
        first, *others = self.scenarios
        known = public_values(first, self.objective)
        return all(public_values(scenario, self.objective) == known for scenario in others)

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        return self.scenario if isinstance(self.scenario, tuple) else load_scenarios(self.scenario)

    @property
    def size(self) -> int:
        """Return the number of scenarios, without drawing a named set."""
        return SETS[self.scenario].size if isinstance(self.scenario, str) else len(self.scenarios)

    def with_scenarios(self, scenarios: Sequence[Scenario]) -> Self:
        """Return the task with other scenarios, under the same name."""
        return dataclasses.replace(self, scenario=scenarios)

    def index_of(self, episode: int) -> int:
        """Return the index of the scenario that an episode plays."""
        return episode % self.size if self.indices is None else self.indices[episode]

    def part_for(self, episodes: Sequence[int]) -> Self:
        """Keep only the scenarios that these episodes meet, so that a batch costs no more for a long list.

        A named set travels as its name, and a network keeps the whole list, whose optima are slow to find again.
        """
        if isinstance(self.scenario, str) or self.network or len(self.scenarios) <= len(episodes):
            return self
        chosen = [self.index_of(episode) for episode in episodes]
        scenarios: Sequence[Scenario] = [self.scenarios[index] for index in chosen]
        if isinstance(self.scenario, Solved):
            scenarios = Solved(scenarios, self.scenario.optima[chosen])
        indices = {episode: index for index, episode in enumerate(episodes)}
        return dataclasses.replace(self, scenario=scenarios, indices=indices)

    @property
    def noise_label(self) -> float | str:
        """Return the noise as it was given: a number, `seasonal`, or the name of a file."""
        return counts_of(self.noise).label

    @property
    def steps(self) -> int:
        return self.periods or PERIODS

    def knowledge_of(self, index: int) -> Controls:
        """Return what the operator knows in a scenario. On corridors, this does not solve for the optima."""
        if self.network:
            return self.make().knowledge
        return Knowledge.of(self.objective, self.scenarios[index], self.days_per_step)

    def corridors(self, episodes: Iterable[int]) -> list[tuple[Controls, list[int]]]:
        """Return what the operator knows of each corridor among the episodes, and their places in `episodes`."""
        if self.network:
            return [(self.knowledge_of(0), [place for place, _ in enumerate(episodes)])]
        scenarios = self.scenarios
        places: dict[Knowledge, list[int]] = {}
        for place, episode in enumerate(episodes):
            known = Knowledge.of(self.objective, scenarios[self.index_of(episode)], self.days_per_step)
            if self.misreport:
                known = self.misreport.knowledge(known, episode)
            places.setdefault(known, []).append(place)
        return list(places.items())

    def pool(self) -> Pool | NetworkPool:
        """Return the scenarios with their optima, which no policy may see."""
        if self.network:
            return load_network_pool(self.network, self.scenario, self.objective)
        return load_pool(self.scenario, self.objective)

    def arguments(self) -> dict[str, Any]:
        """Return the keywords for `gymnasium.make`."""
        arguments = {"scenario": self.scenario, "noise": self.noise, "days_per_step": self.days_per_step}
        return (
            arguments | {"max_episode_steps": self.periods or -1} | ({"network": self.network} if self.network else {})
        )

    def make(self) -> Any:
        """Return one environment, unwrapped."""
        return gymnasium.make(self.env_id, **self.arguments()).unwrapped

    def make_vec(self, size: int) -> Any:
        """Return a vector environment. A part of a list of scenarios does not repeat the whole list's notes."""
        with notes_to(lambda _: None) if self.indices else contextlib.nullcontext():
            envs = gymnasium.make_vec(self.env_id, size, autoreset_mode=AutoresetMode.DISABLED, **self.arguments())
        return TransformObservation(envs, self.misreport.observations) if self.misreport else envs

    def described(self) -> dict[str, Any]:
        """Return the task as JSON values, with a digest of the content of what files or Python objects gave."""
        described: dict[str, Any] = {
            "objective": self.objective,
            "env_id": self.env_id,
            "scenario": self.scenario_name,
            "noise": self.noise_label,
            "days_per_step": self.days_per_step,
            "periods": self.periods,
            "network": None,
        }
        if digest := counts_of(self.noise).digest:
            described["noise_digest"] = digest
        if not isinstance(self.scenario, str):
            described["scenario_digest"] = scenarios_digest(self.scenarios)
        if network := self.network:
            arrays = [value for value in vars(network._roads).values() if isinstance(value, np.ndarray | int)]
            described["network"] = {"name": network.name, "lines": len(network.demand), **network.options}
            described["network_digest"] = digest_of(np.hstack(arrays).astype("<f8").tobytes())
        return described


def announce(action: str, tasks: Iterable[Task]) -> None:
    """Log which scenarios and counts a command uses. The command line prints this as its first line."""
    places = dict.fromkeys(map(_place_text, tasks))
    logging.getLogger(__name__).info("%s on %s.", action, ", and on ".join(places))


def _place_text(task: Task) -> str:
    label = task.noise_label
    if isinstance(label, str):
        counts = "seasonal counts" if label == SEASONAL else f"the counts of {label}"
    else:
        counts = f"a count noise of {label:g}" if label else "exact counts"
    return f"{task.place} with {counts}"
