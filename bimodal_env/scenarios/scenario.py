"""A scenario is a corridor, with what the operator knows of it and what is hidden.

The defaults in these classes are the paper's Section 4. Only a variant of the paper's corridor takes them.
"""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, SerializeAsAny, model_validator

from bimodal_env.errors import BimodalError, choose, note
from bimodal_env.files import check_format, read_toml
from bimodal_env.model.costs import OperatingCost, Road, Waiting
from bimodal_env.model.crowding import FAMILIES as CROWDING_FAMILIES
from bimodal_env.model.crowding import Crowding, PowerCrowding
from bimodal_env.model.custom import as_crowding, as_taste
from bimodal_env.model.dynamics import Commuters
from bimodal_env.model.taste import FAMILIES as TASTE_FAMILIES
from bimodal_env.model.taste import NormalMixture, Taste
from bimodal_env.parameters import TABLES, NonNegative, Number, Parameters, Positive
from bimodal_env.scenarios.own_line import PUBLIC_KEYS, filled_in, with_defaults

FORMAT = 2
HIDDEN_KEYS = {"crowding", "taste", "adjustment_rate", "commuters", "change"}
_FAMILIES = (*CROWDING_FAMILIES, *TASTE_FAMILIES)
_USUAL_MOVE = 0.3  # a move of frequency in the city, as a share of the frequency

# An own line has None for a value that it leaves out. `needs.require` refuses it before any use of that value, so the
# code that uses one takes it as present, and so does the type checker.
T = TypeVar("T")
if TYPE_CHECKING:
    Omissible = Annotated[T, "or None"]
else:
    Omissible = T | None


def _ordered(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise BimodalError(f"{list(span)} runs from high to low. Write [{span[1]:g}, {span[0]:g}].")
    return span


Fares = Annotated[tuple[Number, Number], AfterValidator(_ordered)]
Frequencies = Annotated[tuple[NonNegative, NonNegative], AfterValidator(_ordered)]


class TimeBounds(Parameters):
    """These are the lowest and the highest fare under the objective `time`, which holds the frequency fixed."""

    fare: Omissible[Fares] = (-30.0, 50.0)


class ProfitBounds(Parameters):
    """These are the lowest and the highest setting under the objective `profit`."""

    fare: Omissible[Fares] = (0.0, 50.0)
    frequency: Omissible[Frequencies] = (1.0, 400.0)


class SocialBounds(TimeBounds):
    """These are the lowest and the highest setting under the objective `social`."""

    frequency: Omissible[Frequencies] = (1.0, 1000.0)


class Bounds(Parameters):
    """These are the settings that the operator may post, for each objective."""

    time: TimeBounds = TimeBounds()
    profit: ProfitBounds = ProfitBounds()
    social: SocialBounds = SocialBounds()


class Moves(Parameters):
    """An action of 1 adds this much to the fare and to the frequency."""

    fare: Omissible[Positive] = 10.0
    frequency: Omissible[Positive] = 50.0


class Starts(Parameters):
    """A reset draws the setting from these ranges, as far as the bounds allow."""

    fare: Omissible[Fares] = (0.0, 25.0)
    frequency: Omissible[Frequencies] = (80.0, 300.0)


class Change(Parameters):
    """A new g or f takes over, unannounced, on the first day of the `step`-th step."""

    step: Annotated[int, Field(strict=True, ge=1, le=10**12)]
    crowding: Annotated[SerializeAsAny[Crowding], BeforeValidator(as_crowding)] | None = None
    taste: Annotated[SerializeAsAny[Taste], BeforeValidator(as_taste)] | None = None


class Scenario(Parameters):
    """A scenario is one corridor. The keywords are the keys of a scenario file, and each of its tables is a dict.

    The public values are `demand`, `auto_toll`, `bus_time`, `frequency`, `road`, `waiting` and `operating_cost`. A
    scenario that gives none of them, or says `base="paper"`, is a variant of the paper's corridor and has the paper's
    value for every key that it leaves out.

    Any other scenario is the user's own line, and takes nothing from the paper. It must give all public values, except
    that `auto_toll`, `fixed` and `per_rider` default to 0. It may leave out g, f, delta, bounds, moves and starts,
    which are then None, and whatever needs one of them refuses the line.

    `crowding` may also be a function of the load, or of ridership and frequency, and `taste` a frozen scipy.stats
    distribution. They are tabulated when an environment is built, where that can be done to ten digits.

    Args:
        base: `"paper"` to take the paper's value for every key that is left out.
        demand: The number of commuters, d.
        auto_toll: The toll of a car trip, p_a.
        bus_time: The time in the bus, t_b, in money.
        frequency: The runs a day under the objective `time`, which holds them fixed.
        road: A car trip's time, by `free_flow`, `scale`, `capacity` and `power`.
        waiting: A rider's waiting time, by `scale` and `power`.
        operating_cost: The cost of a day's service, by `per_run`, `fixed` and `per_rider`.
        crowding: The hidden crowding cost g, by a `family` and its parameters.
        taste: The hidden distribution f of commuters' tastes, by a `family` and its parameters.
        adjustment_rate: The hidden share delta of commuters who reconsider their mode each day.
        commuters: The hidden ways in which that adjustment departs from eq. 26.
        bounds: The lowest and the highest setting, for each objective.
        moves: What an action of 1 adds to the `fare` and to the `frequency`.
        starts: The ranges from which a reset draws the `fare` and the `frequency`.
        change: A new `crowding` or `taste` that takes over at a given `step`.

    Example:
        >>> Scenario(base="paper", demand=16000, crowding={"family": "threshold", "seats": 35}).bus_time
        10.0
    """

    later_keys = ("commuters",)
    # This says only where left-out values come from, so it is no part of a dump, a repr or a comparison.
    base: Annotated[str, BeforeValidator(lambda name: choose("base", name, ["paper"]))] | None = Field(
        default=None, exclude=True, repr=False
    )
    demand: Annotated[float, Field(strict=True, ge=1, le=1e9)] = 20000.0
    auto_toll: NonNegative = 0.0
    bus_time: NonNegative = 10.0
    adjustment_rate: Omissible[Annotated[float, Field(strict=True, gt=0, le=1)]] = 0.01
    frequency: NonNegative = 200.0
    road: Road = Road()
    waiting: Waiting = Waiting()
    operating_cost: OperatingCost = OperatingCost()
    crowding: Omissible[Annotated[SerializeAsAny[Crowding], BeforeValidator(as_crowding)]] = PowerCrowding()
    taste: Omissible[Annotated[SerializeAsAny[Taste], BeforeValidator(as_taste)]] = NormalMixture()
    bounds: Bounds = Bounds()
    moves: Moves = Moves()
    starts: Starts = Starts()
    change: Change | None = None
    commuters: Commuters = Commuters()

    if TYPE_CHECKING:

        def __init__(self, **values: Any) -> None: ...

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self._values == other._values

    def __hash__(self) -> int:
        return hash(self._values)

    @property
    def _values(self) -> tuple[Any, ...]:
        return tuple((vars(self) | {"base": None}).values())

    @staticmethod
    def from_toml(path: str | os.PathLike[str]) -> "Scenario":
        """Read a file that holds one scenario.

        Args:
            path: The TOML file. If it says `format = 1`, every key that it leaves out has the paper's value.

        Returns:
            The scenario.

        Example:
            >>> Scenario.from_toml("examples/line.toml").bus_time
            12.8
        """
        return ScenarioFile(Path(path), read_toml(Path(path))).single()

    @model_validator(mode="wrap")
    @classmethod
    def _variant_or_own_line(cls, values: Any, handler: Callable[[Any], Self]) -> Self:
        if not isinstance(values, TABLES):
            return handler(values)
        if "scenarios" in values:
            raise BimodalError(
                "This is a set of scenarios, where one is needed. scenario_set reads a file of [[scenarios]] tables."
            )
        if values.get("base") is not None:
            return handler(values)
        if PUBLIC_KEYS.isdisjoint(values):
            return handler({**values, "base": "paper"})
        values = with_defaults(values)
        line = handler(values)  # This comes first, so that a misspelt key is reported as such.
        if missing := filled_in(line, values):
            raise BimodalError(
                "A scenario that gives a public value is your own line, and takes nothing from the paper. Add what is "
                f'missing: {", ".join(missing)}. To vary the paper\'s corridor instead, put base = "paper" first.'
            )
        return line

    @model_validator(mode="after")
    def _crowding_rises(self) -> Self:
        """Refuse a g that falls as riders board, under which the equilibrium need not be unique."""
        for crowding in (self.crowding, self.change and self.change.crowding):
            if crowding and crowding.is_python:
                cost = crowding.cost(np.linspace(0, self.demand, 65), np.array([[0.25], [1], [4]]) * self.frequency)
                if (np.diff(cost) < -1e-9 * cost[:, 1:]).any():
                    raise BimodalError("The crowding function falls as ridership rises. Give one that never does.")
        return self

    @model_validator(mode="after")
    def _pace_is_possible(self) -> Self:
        if self.adjustment_rate is not None:
            self.commuters.check_pace(self.adjustment_rate)
        return self

    def fare_bounds(self, objective: str) -> tuple[float, float]:
        """Return the lowest and the highest fare under this objective."""
        return getattr(self.bounds, objective).fare

    def frequency_bounds(self, objective: str) -> tuple[float, float]:
        """Return the lowest and the highest frequency, which under `time` are both the fixed one."""
        return (self.frequency,) * 2 if objective == "time" else getattr(self.bounds, objective).frequency

    @property
    def frequency_move(self) -> float:
        """Return the move of frequency. Under `time` it is only a unit of the City observation, and may be left out."""
        return self.moves.frequency or _USUAL_MOVE * self.frequency or 1.0

    @property
    def start_ranges(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """Return the ranges of the first fare and the first frequency. Under `time` the latter may be left out."""
        return self.starts.fare, self.starts.frequency or (self.frequency, self.frequency)

    @property
    def _hidden_functions(self) -> list[Any]:
        phases: tuple[Any, ...] = (self, self.change) if self.change else (self,)
        return [part for phase in phases for part in (phase.crowding, phase.taste) if part is not None]

    @property
    def has_python_functions(self) -> bool:
        """Return whether g or f is a user's Python code."""
        return any(part.is_python for part in self._hidden_functions)

    @property
    def has_built_in_families(self) -> bool:
        """Return whether every g and f is of a family that a file can name."""
        return all(type(part) in _FAMILIES for part in self._hidden_functions)

    def after_change(self) -> Self:
        """Return the corridor as it is once its change has happened."""
        if self.change is None:
            return self
        new: Mapping[str, Any] = {"crowding": self.change.crowding, "taste": self.change.taste}
        changed = {name: value for name, value in new.items() if value is not None}
        return self.model_copy(update=changed | {"change": None})


class ScenarioFile:
    """This is the content of a TOML file, which builds scenarios by the rules of the file's format."""

    def __init__(self, path: Path, content: Mapping[str, Any]) -> None:
        if not content:
            raise BimodalError(
                f"{path} sets nothing. Check that it is the right file, and that it was saved. "
                'For the corridor of the paper, write base = "paper".'
            )
        self.path = path
        self.values = dict(content)
        self._format = self.values.pop("format", FORMAT)
        self._filled_in: dict[str, None] = {}
        check_format(self._format, FORMAT, path)

    def single(self) -> Scenario:
        """Return the one scenario that the file holds."""
        try:
            scenario = self.build(self.values)
        except BimodalError as error:
            raise BimodalError(f"{self.path}: {error}") from None
        self.note_filled_in()
        return scenario

    def build(self, values: Mapping[str, Any]) -> Scenario:
        """Build a scenario. In format 1, each is a variant of the paper's corridor."""
        if self._format > 1 or "base" in values or PUBLIC_KEYS.isdisjoint(values):
            return Scenario(**values)
        scenario = Scenario(base="paper", **values)
        self._filled_in |= dict.fromkeys(filled_in(scenario, {"base": "paper", **values}))
        return scenario

    def note_filled_in(self) -> None:
        """Note the keys for which scenarios with public values of their own were given the paper's."""
        if self._filled_in:
            note(
                f"{self.path} says format = 1, so these keys have the paper's values, in the paper's money: "
                f"{', '.join(self._filled_in)}. For a line of your own, set format = 2. To keep those values without "
                'this note, add base = "paper".'
            )
