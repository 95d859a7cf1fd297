"""Play a batch of episodes, and backpropagate the loss through the network and the simulator.

The loss of a step has four parts:

    its regret, softened where it is huge
    `hint` times the distance from the setting that the agent named to the optimum
    `guessing` times the error of its guesses at hidden values, which teaches it what to keep in mind
    `stillness` times the distance that the setting moved, once an episode with exact counts is old enough to rest

A name that starts with `d_` is the gradient of the whole loss in that quantity.
"""

from typing import NamedTuple

import numpy as np

from bimodal_env.corridor.gradients import LAST_DAY, MEAN_COUNT, OBJECTIVE
from policies.learned import gru
from training.learning.gru.network import Pass
from training.learning.gru.simulator import Episodes, Simulator
from training.learning.soap import Arrays

SOFT_REGRET = 20.0  # a step's loss is this times log(1 + regret / this)
# Each loss is quadratic up to its delta, and then linear.
OPTIMUM_HUBER_DELTA = 0.1
GUESS_HUBER_DELTA = 2.0
MOVE_HUBER_DELTA = 0.02
MOVE_WEIGHTS = np.array([1.0, 4.0])  # These weigh the fare and the frequency.
_RIDERS_GUESSED = 8.0  # The last guess has the target `_RIDERS_GUESSED * share - 3`, for the true share that rides.
RESTING_AGE = 15  # steps


class Loss(NamedTuple):
    """These are the weights of the loss's parts."""

    hint: float
    guessing: float
    stillness: float


class Step(NamedTuple):
    """This is what the backward pass needs of one step."""

    readings: np.ndarray  # These are the readings that the agent saw.
    network: Pass
    optimum_error: np.ndarray  # This is the network's setting less the optimum.
    error: np.ndarray  # These are the network's guesses less the truth.
    late_move: np.ndarray  # how far the setting moved, where it should not have
    by_outputs: np.ndarray  # the derivatives of the posted setting, lever by lever
    by_old_setting: np.ndarray
    jacobians: np.ndarray  # These are the simulator's Jacobians, by episode, output and input.
    last_factor: np.ndarray
    regret: np.ndarray


def play(
    weights: Arrays, simulator: Simulator, episodes: Episodes, factors: np.ndarray, jitter: np.ndarray
) -> tuple[list[Step], Episodes]:
    """Play a batch, and return its steps and the episodes as they end.

    `jitter[step]` is added to the network's outputs.
    """
    table = simulator.rows
    first = episodes.rows[:, 0]
    steps = []
    low, high = np.moveaxis(table.bounds[first], 2, 0)
    costs = table.costs[first]
    moves = episodes.moves
    ridership = episodes.ridership
    readings = episodes.readings
    before = episodes.levels
    hidden = episodes.hidden
    is_exact = (factors[episodes.series, :2] == 1).all(axis=1)
    for number, daily in enumerate(simulator.factors_of(episodes, factors)):
        rows = episodes.rows[:, number]
        rests = is_exact & (episodes.age + number >= RESTING_AGE)
        levels = gru.levels_of(readings)
        old = readings[:, gru.FARE :]
        network = Pass(weights, np.concatenate([levels, before], axis=1) @ gru.CONTRASTS, costs, hidden)
        named = gru.setting_named(network.outputs[:, :2] + jitter[number] * ~rests[:, None])
        moved = np.minimum(np.maximum(named, old - moves), old + moves)
        setting = np.minimum(np.maximum(moved, low), high)
        outputs, jacobians = simulator.step(rows, np.column_stack([ridership, setting]), old[:, 1], daily)

        inside = setting == moved
        best = table.best[rows]
        best[:, 1] = np.log(best[:, 1] + gru.FLOOR)
        by_outputs = (inside & (moved == named)).astype(float)
        by_outputs[:, 1] *= named[:, 1]
        step = Step(
            readings=readings,
            network=network,
            optimum_error=(network.outputs[:, :2] - best) * (low < high),
            error=network.outputs[:, 2:]
            - np.column_stack([simulator.auxiliary_targets[rows], _RIDERS_GUESSED * ridership - 3]),
            late_move=(setting - old) * rests[:, None],
            by_outputs=by_outputs,
            by_old_setting=inside & (moved != named),
            jacobians=jacobians,
            last_factor=daily[:, -1],
            regret=np.maximum(outputs[:, OBJECTIVE], 0),
        )
        steps.append(step)
        ridership = outputs[:, LAST_DAY]
        before = levels
        hidden = network.hidden
        readings = np.column_stack([ridership * daily[:, -1], outputs[:, MEAN_COUNT], setting]).astype(hidden.dtype)
    later = episodes._replace(day=episodes.day + simulator.span, age=episodes.age + len(steps))
    return steps, later._replace(ridership=ridership, readings=readings, levels=before, hidden=hidden)


def gradient(weights: Arrays, steps: list[Step], loss: Loss, clip: float) -> Arrays:
    """Return the loss's gradient by each weight, by backpropagation through time.

    Each episode's gradient by a step's ridership and setting is clipped to the length `clip`.
    """
    gradients = {name: np.zeros_like(values) for name, values in weights.items()}
    d_hidden = np.zeros_like(steps[0].network.hidden)
    size = len(d_hidden)
    d_ridership, d_setting = np.zeros(size), np.zeros((size, 2))
    d_readings, d_later_levels = np.zeros((size, 4)), np.zeros((size, 4))
    for step in reversed(steps):
        d_last_day = d_ridership + d_readings[:, gru.LAST_COUNT] * step.last_factor
        d_regret = 1 / (1 + step.regret / SOFT_REGRET)
        d_results = np.column_stack([d_last_day, d_readings[:, gru.MEAN_COUNT], d_regret])
        d_inputs = np.einsum("no,noi->ni", d_results, step.jacobians)
        d_move = loss.stillness * MOVE_WEIGHTS * np.clip(step.late_move * MOVE_WEIGHTS / MOVE_HUBER_DELTA, -1, 1)
        d_inputs[:, 1:] += d_move + d_setting + d_readings[:, gru.FARE :]
        d_inputs /= np.maximum(np.linalg.norm(d_inputs, axis=1, keepdims=True) / clip, 1)
        d_setting = d_inputs[:, 1:] * step.by_old_setting - d_move

        d_named = d_inputs[:, 1:] * step.by_outputs + loss.hint * np.clip(
            step.optimum_error / OPTIMUM_HUBER_DELTA, -1, 1
        )
        d_outputs = np.concatenate([d_named, loss.guessing * np.clip(step.error / GUESS_HUBER_DELTA, -1, 1)], axis=1)
        d_ridership = d_inputs[:, 0] - _RIDERS_GUESSED * d_outputs[:, -1]
        d_contrasts, d_hidden = step.network.backward(d_outputs.astype(d_hidden.dtype), d_hidden, gradients)

        d_both = d_contrasts @ gru.CONTRASTS.T
        d_levels, d_later_levels = d_both[:, :4] + d_later_levels, d_both[:, 4:]
        d_readings = d_levels / (np.abs(step.readings) + gru.FLOOR)
        d_readings[:, gru.FARE] = d_levels[:, gru.FARE]
    return gradients
