"""Appendices A and B, TESTO and TEPM on a network, and a variant that needs two trials an iteration.

The appendices' step 1 / (n + 1) diverges, since the directions are in the thousands and differ as much between lines.
Here each fare and frequency has a step of its own, which halves when its direction turns and grows while it does not.
"""

from collections.abc import Generator

import numpy as np

from bimodal_env.errors import BimodalError, whole_number
from bimodal_env.knowledge import Controls, Reading
from bimodal_env.network.knowledge import NetworkKnowledge
from policies.base import Progress, Script, Scripted, Setting, episode_generator
from policies.trials import Patience, Trials, inward

# Lengths are in move limits.
_FIRST_STEP, _LONGEST_STEP, _TOLERANCE = 0.2, 0.5, 1e-3
_PROBES = np.array([[0.01], [0.002]])  # the corridor's 0.1 of fare and 0.1 of frequency
_MAX_ITERATIONS = 1000
_MAX_SPSA_LINES = 4000  # it keeps a dense matrix of lines by levers

Measurement = Generator[Setting, Reading, tuple[Reading, np.ndarray]]


class AppendixProcedure(Scripted):
    """One trial at the current setting, then one for each line's fare and, for profit, each line's frequency."""

    objectives = ("time", "profit")
    needs = NetworkKnowledge

    def __init__(self, knowledge: Controls) -> None:
        super().__init__(knowledge)
        # Settings are arrays with a row of fares and a row of frequencies.
        self._low, self._high = knowledge.bounds
        self._moves, self._free = knowledge.moves, self._high > self._low

    def _script(self, reading: Reading, progress: Progress) -> Script:
        trials = Trials(self.knowledge, Patience(settled=1e-6), reading, progress)
        setting, steps, last = _posted(reading), np.full(self._moves.shape, _FIRST_STEP), np.zeros(self._moves.shape)
        progress.iterates.append(tuple(setting))
        memory = self._new_memory(reading)
        for _ in range(_MAX_ITERATIONS):
            base, through_riders = yield from self._measure(setting, trials, memory)  # Steps 2 and 3
            sign = np.sign(self.direction(base, through_riders))  # Step 4
            sign[0, base.ridership < 1e-9 * self.knowledge.demand] = -1  # where no one rides, nothing can be measured
            steps = np.minimum(steps * np.select([sign * last < 0, sign * last > 0], [0.5, 1.2], 1.0), _LONGEST_STEP)
            before, setting = setting, np.clip(setting + sign * steps * self._moves, self._low, self._high)  # Step 5
            last = np.where(sign * last < 0, 0.0, sign)
            progress.iterates.append(tuple(setting))
            if np.abs((setting - before) / self._moves).max() < _TOLERANCE:  # Step 6
                progress.converged = True
                break
        return setting[0], setting[1]

    def worth(self, base: Reading) -> np.ndarray:
        """What one more rider of each line adds to profit, or saves in time."""
        known = self.knowledge
        return base.fare if known.sets_frequency else -known.marginal_time(base.ridership, base.frequency)

    def direction(self, base: Reading, through_riders: np.ndarray) -> np.ndarray:
        """Eq. A.4 or A.7, from the part of it that is a sum over the lines' changes in ridership."""
        if not self.knowledge.sets_frequency:
            return through_riders
        return through_riders + np.broadcast_arrays(base.ridership, -self.knowledge.operating_cost.per_run)

    def _new_memory(self, reading: Reading) -> object:
        return None

    def _measure(self, setting: np.ndarray, trials: Trials, memory: object) -> Measurement:
        base = yield from trials.run(*setting)
        worth, through_riders = self.worth(base), np.zeros(setting.shape)
        targets = inward(setting, _PROBES * self._moves, self._low, self._high)
        for lever in zip(*np.nonzero(self._free), strict=True):
            probe = setting.copy()
            probe[lever] = targets[lever]
            probed = yield from trials.run(*probe)
            change = _posted(probed)[lever] - _posted(base)[lever]
            through_riders[lever] = worth @ (probed.ridership - base.ridership) / change
        return base, through_riders


class _Responses:
    """A running estimate of how every line's ridership answers every lever, per probe."""

    def __init__(self, generator: np.random.Generator, lines: int) -> None:
        self._generator, self._flip = generator, 1.0
        self.matrix = np.zeros((lines, 2, lines))
        # A surprise on a line is put down mostly to its own levers.
        self._blame = np.where(np.eye(lines, dtype=bool), 1.0, 0.3 / lines)[:, None]

    def next_signs(self) -> np.ndarray:
        """A line's frequency goes with its fare one time and against it the next, which tells the two apart."""
        signs, self._flip = self._generator.choice([-1.0, 1.0], len(self.matrix)), -self._flip
        return np.array([signs, self._flip * signs])

    def update(self, change: np.ndarray, response: np.ndarray) -> None:
        """The least change to the matrix that explains the last two trials."""
        weights = self._blame * change
        surprise = response - (self.matrix * change).sum(axis=(1, 2))
        self.matrix += weights * (surprise / (weights * change).sum(axis=(1, 2)))[:, None, None]


class SimultaneousPerturbation(AppendixProcedure):
    """Two trials an iteration, with every lever nudged at once, up or down at random and then the other way.

    Every line is counted in both, so each pair of trials corrects a whole matrix of responses, not one number.
    """

    def __init__(self, knowledge: Controls, seed: int = 0) -> None:
        super().__init__(knowledge)
        self._seed = whole_number("seed", seed, 0, 2**63)
        if knowledge.lines > _MAX_SPSA_LINES:
            raise BimodalError(f"The simultaneous variant takes up to {_MAX_SPSA_LINES:,} lines. Serve fewer.")

    def _new_memory(self, reading: Reading) -> _Responses:
        return _Responses(episode_generator(self._seed, reading), self.knowledge.lines)

    def _measure(self, setting: np.ndarray, trials: Trials, memory: object) -> Measurement:
        assert isinstance(memory, _Responses)
        # A fare and a frequency probe of this size move about as many riders.
        probes = np.array([[0.01], [0.04]]) * self._moves
        nudge = memory.next_signs() * probes
        up = yield from trials.run(*np.clip(setting + nudge, self._low, self._high))
        down = yield from trials.run(*np.clip(setting - nudge, self._low, self._high))
        if self._free.any():
            memory.update((_posted(up) - _posted(down)) / probes, up.ridership - down.ridership)
        base = Reading(*((np.array(up) + np.array(down)) / 2))
        return base, np.tensordot(self.worth(base), memory.matrix, 1) / probes


def _posted(reading: Reading) -> np.ndarray:
    return np.array([reading.fare, reading.frequency])
