"""A VecEnv whose observations are an agent's inputs."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnvWrapper

from bimodal_env.episodes.controls import Reading
from bimodal_env.model.objectives import OBJECTIVES
from policies.learned.agent import describe
from policies.legacy.ppo.field_memory import FieldMemory
from policies.legacy.ppo.memory import PROBING_STEPS, Memory
from training.learning.settings import Settings
from training.models.vec_env import NativeVecEnv


class Remembering(VecEnvWrapper):
    """Observations become the inputs of `memory`, followed for an informed critic by hidden values.

    An episode's end is only a time limit, so its last reward takes in the value of what would follow. Stable-Baselines3
    asks the critic for that one environment at a time. Given `value_ahead`, this class does it for all at once.
    """

    def __init__(self, env: NativeVecEnv, settings: Settings) -> None:
        self._settings, self._engine = settings, env.native._engine
        engine = self._engine
        self.memory: Any
        if settings.field:
            code = OBJECTIVES.index(engine.objective)
            self.memory = FieldMemory(code, engine.rules.days_per_step, lambda _: engine.exact_public_values())
        else:
            self.memory = Memory(env.knowledge, settings.window, settings.summary)
        # Outside the field the reward is money a commuter. This makes it independent of the money unit.
        self._unit = settings.regret_scale * (1 if settings.field else env.knowledge.fare_move / 10)
        self.value_ahead: Callable[[np.ndarray], np.ndarray] | None = None
        size = self.memory.size + (self._engine.hidden().shape[1] + 1 if settings.informed_critic else 0)
        super().__init__(env, spaces.Box(-np.inf, np.inf, (size,), np.float32))

    @property
    def steps(self) -> np.ndarray:
        """Taken so far in each episode."""
        return self._recall.steps

    @property
    def posted(self) -> Reading:
        """On a corridor."""
        return Reading(*self._recall.readings[:, 0, :, 0].T)

    @property
    def knowledge(self) -> Any:
        """For a field agent, that of any of the corridors."""
        return self.venv.get_attr("knowledge", 0)[0]

    def origin(self) -> dict[str, Any]:
        """The part of an agent's metadata that says what it fits."""
        if not self._settings.field:
            memory = {"window": self.memory.window, "summary": self.memory.summary}
            return {"memory": memory, "knowledge": describe(self.memory.knowledge)}
        low, high = np.quantile(self._engine.public_values, [0, 1], axis=0).round(4).tolist()
        memory = {"days_per_step": self._engine.rules.days_per_step, "low": low, "high": high}
        return {"memory": memory, "knowledge": {"objective": self._engine.objective}}

    def best_setting(self) -> tuple[np.ndarray, np.ndarray]:
        """On a corridor, for a teacher."""
        best = self._engine.optimum(self._engine.everyone)
        return best.fare, best.frequency

    def reset(self) -> np.ndarray:
        self._recall = self.memory.begin(np.asarray(self.venv.reset()))
        return self._inputs(np.zeros(self.num_envs), self._secrets())

    def step_wait(self) -> Any:
        secrets = self._secrets()
        observations, rewards, ended, infos = self.venv.step_wait()
        assert isinstance(observations, np.ndarray)
        last = observations.copy()
        for index in np.flatnonzero(ended):
            last[index] = infos[index]["terminal_observation"]
        self._recall = self.memory.update(self._recall, last)
        pain = self._pain(-rewards)
        paid = -self._weight() * pain
        if ended.any():
            # The reset has replaced the hidden values, so the final observation takes those of the step before.
            finals = self._inputs(pain, secrets)
            for index in np.flatnonzero(ended):
                infos[index]["terminal_observation"] = finals[index]
                infos[index]["TimeLimit.truncated"] = self.value_ahead is None
            if self.value_ahead:
                paid[ended] += self.value_ahead(finals[ended])
            self.memory.restart(self._recall, observations, ended)
        return self._inputs(pain * ~ended, self._secrets()), paid, ended, infos

    def _pain(self, regret: np.ndarray) -> np.ndarray:
        """Linear in small regrets and concave in large ones, which would otherwise drown the fine tuning."""
        power = self._settings.regret_power
        return 0.1 * ((1 + regret / self._unit) ** power - 1) / power

    def _weight(self) -> Any:
        """Early regret counts for less, so that probing pays."""
        if self._settings.field:
            return 1.0
        return np.where(self.steps > PROBING_STEPS, 1.0, self._settings.early_weight)

    def _secrets(self) -> np.ndarray | None:
        return self._engine.hidden() if self._settings.informed_critic else None

    def _inputs(self, pain: np.ndarray, secrets: np.ndarray | None) -> np.ndarray:
        inputs = self.memory.inputs(self._recall)
        return inputs if secrets is None else np.column_stack([inputs, secrets, np.log1p(pain)]).astype(np.float32)
