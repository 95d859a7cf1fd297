"""This module has the three corridor environments."""

from gymnasium.vector import AutoresetMode, VectorEnv

from bimodal_env.corridor.engine import CorridorEngine
from bimodal_env.envs.single import SingleEnv
from bimodal_env.envs.vector import NativeVectorEnv, checked_size
from bimodal_env.episodes.rules import Rules, StepLength
from bimodal_env.model.counting import Noise
from bimodal_env.scenarios.sets import ScenarioSource


class CorridorEnv(SingleEnv):
    """An operator sets the fare and frequency of a bus line, and commuters choose bus or car each day by eq. 26.

    ## Action
    float32 in [-1, 1]: the change of fare and, unless the objective is `time`, of frequency. 1 is the scenario's move
    limit, by default 10 of fare and 50 of frequency. The action is clipped, and so is the setting, to its bounds.

    ## Observation
    float64: the last day's count and the step's mean count, over the demand; the posted fare and frequency, each
    over the larger magnitude of its bounds.

    ## Reward
    `"steady"`: minus the regret of the posted setting at equilibrium, per commuter. `"realized"`: the objective as
    it was earned, per commuter and day, with costs negative. Cycling the fare games the latter.

    ## Start
    A scenario and a setting at random, with ridership at their equilibrium. The options `fare`, `frequency`,
    `ridership` and `scenario` (an index) override them.

    ## End
    Truncated after Gymnasium's `max_episode_steps`, which is 36 by default, and -1 for no end. Never terminated.

    ## Arguments
    `scenario`: a set's name, a TOML path, a Scenario, or a sequence of them. `days_per_step`: a whole number, or
    `"equilibrium"`. `noise`: the log standard deviation of a count, `"seasonal"`, or a file of daily counts.
    `reward`: `"steady"` or `"realized"`. `render_mode`: `"human"`, `"rgb_array"` or `"ansi"`.
    """

    _engine_class = CorridorEngine

    def __init__(
        self,
        objective: str,
        scenario: ScenarioSource = "paper",
        days_per_step: StepLength = 30,
        noise: Noise = 0.0,
        reward: str = "steady",
        render_mode: str | None = None,
    ) -> None:
        rules = Rules(days_per_step, noise, reward)
        super().__init__(self._engine_class(1, rules, objective, scenario), render_mode)


class CorridorVectorEnv(NativeVectorEnv, VectorEnv):
    """This steps `num_envs` copies of CorridorEnv in one compiled loop."""

    _engine_class = CorridorEngine

    def __init__(
        self,
        objective: str,
        num_envs: int = 1,
        scenario: ScenarioSource = "paper",
        days_per_step: StepLength = 30,
        noise: Noise = 0.0,
        reward: str = "steady",
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = -1,
    ) -> None:
        rules = Rules(days_per_step, noise, reward)
        engine = self._engine_class(checked_size(num_envs), rules, objective, scenario)
        super().__init__(engine, render_mode, autoreset_mode, max_episode_steps)
