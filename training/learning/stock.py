"""Train one of Stable-Baselines3's algorithms a segment at a time, in that library's own wrappers."""

import io
import pickle
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.vec_env import VecEnv, VecFrameStack, VecMonitor, VecNormalize

from bimodal_env.corridor.pool import load_pool
from bimodal_env.errors import BimodalError
from policies.learned.agent import StoredAgent, describe
from policies.learned.stacked import CorridorAgent, NetworkAgent
from training.learning.algorithms import actor_of, build_model
from training.learning.checkpoints import segment_ends
from training.learning.settings import OFF_POLICY, Settings
from training.models.vec_env import NativeVecEnv
from training.shared.runs import MODEL_FILE, NORMALISER_FILE
from training.shared.task import Task

_REPLAY = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")
_STATISTICS = ("obs_rms", "ret_rms")
_MOMENTS = ("mean", "var", "count")


class StockTrainer:
    def __init__(self, task: Task, algo: str, settings: Settings, seed: int) -> None:
        self._task = task
        self._settings = settings
        self.model = self._model(algo, seed)
        self.model.lr_schedule = self._learning_rate
        self._normaliser = self.model.get_vec_normalize_env()
        # SAC and TD3 have an `n_steps` too, which is the length of their returns. They go by whole episodes.
        length = self.model.n_steps if isinstance(self.model, OnPolicyAlgorithm) else task.steps
        self.ends = segment_ends(settings.steps, settings.num_envs * length, settings.checkpoints)

    def _model(self, algo: str, seed: int) -> Any:
        return build_model(algo, _wrapped_envs(self._task, algo, self._settings), self._settings, seed)

    @property
    def steps(self) -> int:
        return self.model.num_timesteps

    def _learning_rate(self, _progress: float) -> float:
        """Return the learning rate, which falls linearly over the run. The library's progress restarts each segment."""
        rates = self._settings.learning_rate, self._settings.final_learning_rate
        return float(np.interp(self.steps, (0, self.ends[-1]), rates))

    def learn(self, segment: int, seed: int, report: Callable[[], object]) -> None:
        def callback(*_: Any) -> bool:
            report()
            return True

        model = self.model
        model.set_random_seed(seed)
        model._last_obs = None  # This makes `learn` reset the environments.
        for states in getattr(model, "_last_lstm_states", ()):
            for state in states:
                state.zero_()
        try:
            model.learn(self.ends[segment] - self.steps, callback=callback, reset_num_timesteps=False)
        except ValueError:
            self._check_weights()
            raise
        self._check_weights()

    def _check_weights(self) -> None:
        if not all(parameter.abs().max() < 1e4 for parameter in self.model.policy.parameters()):
            raise BimodalError("Training has diverged. Start again with a lower learning_rate.")

    def agent(self, training: dict[str, Any]) -> StoredAgent:
        """Export the actor. One that has met a single corridor or network refuses any other."""
        task = self._task
        arrays, activations = actor_of(self.model)
        arrays |= self._statistics()
        memory: dict[str, Any] = {"frames": self._settings.frames}
        metadata = {"memory": memory, "activations": activations, "training": training}
        knowledge = task.knowledge_of(0)
        if task.network:
            return NetworkAgent(knowledge, arrays, metadata | {"knowledge": describe(knowledge)})
        shown = load_pool(task.scenario, task.objective).city_values[0].astype(float).round(4)
        memory |= {"days_per_step": task.days_per_step, "low": shown.min(0).tolist(), "high": shown.max(0).tolist()}
        trained_for = describe(knowledge) if task.has_one_corridor else {"objective": task.objective}
        return CorridorAgent(knowledge, arrays, metadata | {"knowledge": trained_for})

    def _statistics(self) -> dict[str, np.ndarray]:
        moments = self._normaliser.obs_rms
        return {"mean": moments.mean.copy(), "spread": np.sqrt(moments.var + self._normaliser.epsilon)}

    def other_files(self) -> dict[str, bytes]:
        """Return the model and its normaliser, as Stable-Baselines3 saves them."""
        archive = io.BytesIO()
        self.model.save(archive, exclude=["lr_schedule"])
        return {MODEL_FILE: archive.getvalue(), NORMALISER_FILE: pickle.dumps(self._normaliser)}

    def log_to(self, logger: Logger) -> None:
        self.model.set_logger(logger)

    def state(self) -> dict[str, Any]:
        model = self.model
        state = {"parameters": model.get_parameters(), "steps": self.steps, "updates": model._n_updates}
        state["log_ent_coef"] = getattr(model, "log_ent_coef", None)
        for name in _STATISTICS:
            moments = vars(getattr(self._normaliser, name))
            state[name] = {key: torch.tensor(moments[key], dtype=torch.float64) for key in _MOMENTS}
        if buffer := getattr(model, "replay_buffer", None):
            state["replay"] = {name: torch.tensor(getattr(buffer, name)[: buffer.size()]) for name in _REPLAY}
            state["replay_position"] = (buffer.pos, buffer.full)
        return state

    def restore(self, state: dict[str, Any]) -> None:
        model = self.model
        model.set_parameters(state["parameters"])
        model.num_timesteps = state["steps"]
        model._n_updates = state["updates"]
        if state["log_ent_coef"] is not None:
            model.log_ent_coef.data = state["log_ent_coef"].data
        for name in _STATISTICS:
            moments = getattr(self._normaliser, name)
            moments.mean, moments.var = (state[name][key].numpy() for key in ("mean", "var"))
            moments.count = state[name]["count"].item()
        if "replay" in state:
            for name, values in state["replay"].items():
                getattr(model.replay_buffer, name)[: len(values)] = values.numpy()
            model.replay_buffer.pos, model.replay_buffer.full = state["replay_position"]


def _wrapped_envs(task: Task, algo: str, settings: Settings) -> VecEnv:
    """Return the training environments, normalised and with stacked frames.

    A replay buffer holds observations from before VecNormalize, so for an off-policy algorithm the frames are stacked
    first.
    """

    def stacked(envs: VecEnv) -> VecEnv:
        return VecFrameStack(envs, settings.frames) if settings.frames > 1 else envs

    def normalised(envs: VecEnv) -> VecEnv:
        return VecNormalize(envs, gamma=settings.gamma)

    envs = VecMonitor(NativeVecEnv(task.training_id, settings.num_envs, **task.arguments()))
    return normalised(stacked(envs)) if algo in OFF_POLICY else stacked(normalised(envs))
