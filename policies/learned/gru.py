"""`gru` is a recurrent network that reads the counts, its own settings and the public costs, and outputs a setting.

It holds no model of the commuters and no clock. Its units come from the costs, so it runs in any currency and at any
size, and never learns the move limits or the bounds. Stored agents depend on every number in this file.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bimodal_env.corridor import public
from bimodal_env.episodes.controls import Controls, observed_unit
from policies.base import check_batch
from policies.learned.agent import steps_a_decision
from policies.learned.any_corridor import AnyCorridor

FLOOR = 0.005  # added under each logarithm, since a count, a cost or a frequency may be 0
USUAL_LOAD = 50.0  # riders a bus
COSTS = ("delay", "road_power", "free_flow", "toll", "bus_time", "waiting", "per_run", "waiting_power", "per_rider")
RETRAIN = "It can even lose to `hold`. Train one on your own draws, or in place of a -city policy use its -wide twin."

# A reading has four levels. The network reads contrasts of today's and the last decision's, each of order 1.
LAST_COUNT, MEAN_COUNT, FARE, FREQUENCY = range(4)
_USUAL = np.array([0.3, 0.3, 1.0, 0.45], np.float32)
_NOW, _BEFORE = np.split(np.eye(8, dtype=np.float32), 2)
_CHANGE = _NOW - _BEFORE
CONTRASTS = np.array(
    [
        *_NOW[[LAST_COUNT, MEAN_COUNT, FREQUENCY]],
        0.5 * _NOW[FARE],
        *(10 * _CHANGE[[LAST_COUNT, MEAN_COUNT]]),
        *(5 * _CHANGE[[FARE, FREQUENCY]]),
        10 * (_NOW[LAST_COUNT] - _NOW[MEAN_COUNT]),
        100 * (_NOW[LAST_COUNT] - _NOW[MEAN_COUNT]),  # Exact counts show in this contrast.
    ]
).T

Layer = Callable[..., np.ndarray]  # from a layer's name and its inputs, to their weighted sums


class Units(NamedTuple):
    """These are the agent's units on each corridor, as multiples of `Public`'s, and the public costs in them."""

    money: np.ndarray
    frequency: np.ndarray
    costs: np.ndarray


def usual_frequency(knowledge: Controls) -> float:
    """Return the unit of frequency, in moves, on a corridor where neither waiting nor running costs anything."""
    return knowledge.demand / USUAL_LOAD / knowledge.frequency_move


def units_of(known: public.Public, fallback_frequency: ArrayLike) -> Units:
    """Return the agent's units on each corridor.

    The unit of money comes from the trips' costs. The unit of frequency is that at which waiting costs as much as
    running, if all ride.
    """
    money = _first_positive(known.free_flow + known.auto_toll + known.bus_time, known.delay, 24.0) / 2.4
    power = known.waiting_power
    waiting = known.waiting * public.TYPICAL_RUNS**power  # This is the waiting cost at a frequency of 1.
    with np.errstate(divide="ignore", invalid="ignore"):
        balanced = (waiting / known.per_run) ** (1 / (power + 1))
        by_waiting, by_running = (8 * waiting / money) ** (1 / power), 0.1 * money / known.per_run
    frequency = _first_positive(balanced, by_waiting, by_running, fallback_frequency)
    costs = (  # Each is about -1 to 1 on ordinary corridors.
        2 * np.log(known.delay / money / 2 + FLOOR),
        known.road_power - 3.5,
        4 * known.free_flow / money - 3.5,
        4 * known.auto_toll / money - 1.5,
        4 * known.bus_time / money - 4.5,
        2 * np.log(10 * waiting / frequency**power / money + FLOOR),
        2 * np.log(10 * known.per_run * frequency / money + FLOOR),
        2 * (power - 2),
        5 * known.per_rider / money,
    )
    return Units(money, frequency, np.stack(costs, axis=-1))


def _first_positive(*choices: ArrayLike) -> np.ndarray:
    return np.select([np.isfinite(choice) & np.greater(choice, 0) for choice in choices], choices)


def levels_of(readings: np.ndarray) -> np.ndarray:
    """Return the levels of readings, which are the logarithms of all their values but the fare.

    A reading has the counts as shares of the demand, and the setting in the agent's units.
    """
    levels = np.log((np.abs(readings) + FLOOR) / _USUAL)
    levels[:, FARE] = readings[:, FARE]
    return levels


def network(
    layer: Layer, contrasts: np.ndarray, costs: np.ndarray, hidden: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Run one step of the network, and return a fare and a log frequency, and the new hidden state.

    The network is a GRU (Cho and others, 2014) between two small MLPs.
    """
    seen = silu(layer("first", np.arcsinh(contrasts), costs))
    seen = silu(layer("second", seen))
    gates = sigmoid(layer("gates", seen, hidden))
    reset, keep = gates[:, : hidden.shape[1]], gates[:, hidden.shape[1] :]
    candidate = tanh(layer("candidate", seen, reset * hidden))
    hidden = candidate + keep * (hidden - candidate)
    return layer("output", silu(layer("last", seen, hidden))), hidden


def setting_named(outputs: np.ndarray) -> np.ndarray:
    """Return the fare and the frequency that the network's outputs stand for, in the agent's units."""
    return np.column_stack([outputs[:, 0], np.exp(np.minimum(outputs[:, 1], 5.0))])


@np.errstate(over="ignore")
def sigmoid(values: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-values))


def tanh(values: np.ndarray) -> np.ndarray:
    """Return the hyperbolic tangent. NumPy's own takes three times as long."""
    return 2 * sigmoid(2 * values) - 1


def silu(values: np.ndarray) -> np.ndarray:
    return values * sigmoid(values)


class State(NamedTuple):
    """The state has a row for each episode. Its first three fields are as of the episode's last decision."""

    hidden: np.ndarray
    levels: np.ndarray
    named: np.ndarray
    steps: np.ndarray  # This counts the steps since that decision.
    counted: np.ndarray  # the sum of those steps' mean counts


class GruAgent(AnyCorridor):
    format = 3
    _kept: tuple[np.ndarray, ...] | None = None

    def __init__(self, knowledge: Controls, arrays: dict[str, np.ndarray], metadata: dict[str, Any]) -> None:
        super().__init__(knowledge, arrays, metadata)
        self._steps = steps_a_decision(metadata["memory"]["days_per_step"], knowledge.days_per_step)

    def _scales(self, known: public.Public) -> tuple[np.ndarray, ...]:
        """Return the network's costs, its units of the setting, and an observation's units of it.

        They are cached, since they seldom change from step to step.
        """
        if (kept := self._kept) is None or not np.array_equal(kept[0], known):
            units = units_of(known, usual_frequency(self.knowledge))
            fare_unit = observed_unit(np.column_stack([known.least_fare, known.most_fare]))
            scales = np.c_[units.money, units.frequency], np.c_[fare_unit, known.most_frequency]
            kept = self._kept = np.array(known), units.costs, *scales
        return kept[1:]

    def _act(self, observations: np.ndarray, state: State | None, starts: np.ndarray) -> tuple[np.ndarray, State]:
        costs, scale, observed_in = self._scales(self.public_values(observations))
        self._note_novelty(costs[starts], COSTS, RETRAIN)
        posted = observations[:, FARE : FREQUENCY + 1] * observed_in
        last_count, mean_count = np.hsplit(np.minimum(observations[:, :FARE], public.MAX_SHARE), 2)

        zeros = np.zeros_like(last_count)
        first_levels = levels_of(np.hstack([last_count, mean_count, posted / scale]))
        blank = np.zeros((len(starts), len(self._arrays["bias_candidate"])))
        fresh = State(blank, first_levels, named=posted, steps=zeros, counted=zeros)
        check_batch(len((state or fresh).hidden), len(starts))
        state = _either(starts, fresh, state or fresh)
        state = state._replace(steps=state.steps + 1, counted=state.counted + mean_count)

        levels = levels_of(np.hstack([last_count, state.counted / state.steps, posted / scale]))
        contrasts = np.einsum("ni,io->no", np.hstack([levels, state.levels]), CONTRASTS)
        outputs, hidden = network(self._layer, contrasts, costs, state.hidden)
        decided = State(hidden, levels, named=setting_named(outputs) * scale, steps=zeros, counted=zeros)
        state = _either(starts | (state.steps[:, 0] >= self._steps), decided, state)

        actions = (state.named - posted) / [public.MONEY_UNITS_A_MOVE, 1]
        return actions[:, : self.knowledge.action_size].clip(-1, 1).astype(np.float32), state

    def _layer(self, name: str, *inputs: np.ndarray) -> np.ndarray:
        return self._affine(f"weight_{name}", f"bias_{name}", np.hstack(inputs))


def _either(rows: np.ndarray, chosen: State, other: State) -> State:
    if rows.all() or not rows.any():
        return chosen if rows.all() else other
    return State(*(np.where(rows[:, None], one, two) for one, two in zip(chosen, other, strict=True)))
