"""The training loop: learn for a stretch, validate, checkpoint.

Every stretch starts from fresh episodes and its own seed, so a resumed run gives the same agent as an unbroken one.
"""

import io
import math
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from bimodal_env.envs.ids import FIELD_IDS
from bimodal_env.errors import BimodalError
from bimodal_env.files import write_atomically
from bimodal_env.model.counting import counts_of
from policies.learned.agent import AGENT_FILE, Agent
from training.evaluation.task import Task
from training.learning import checkpoints
from training.learning.algorithms import build_model, export
from training.learning.curve import write_curve
from training.learning.imitation import imitate
from training.learning.inputs import Remembering
from training.learning.settings import Settings
from training.learning.validation import validate
from training.learning.vec_env import NativeVecEnv
from training.reports.progress import Progress

MODEL_FILE = "best_model.zip"


class Learner:
    """Building one checks the settings, and writes nothing."""

    def __init__(self, task: Task, algo: str, settings: Settings, seed: int) -> None:
        self._task, self._settings, self._seed = task, settings, seed
        self._score = "mean_regret" if settings.field else "final_regret"  # what a checkpoint is chosen by
        env_id = FIELD_IDS[task.objective] if settings.field else task.env_id
        self.env = Remembering(NativeVecEnv(env_id, settings.num_envs, **task.arguments()), settings)
        self.model = build_model(algo, self.env, settings, seed)
        self._origin: dict[str, Any] = {"algo": algo, "scenario": task.scenario_name}
        self._origin |= {"noise": counts_of(task.noise).label, "seed": seed}
        self._origin["settings"] = settings.flat()
        # SAC and TD3 have an `n_steps` too, which is the length of their returns. They go by whole episodes.
        length = self.model.n_steps if isinstance(self.model, OnPolicyAlgorithm) else task.periods
        rollout = settings.num_envs * (length or 1)
        stages = 2 if settings.imitation else 1
        rollouts = max(math.ceil(settings.steps / rollout), stages)
        stretches = max(min(settings.checkpoints, rollouts), stages)
        self._taught = max(int(settings.imitation * stretches), stages - 1)  # the stretches of imitation come first
        self._ends = [rollout * (rollouts * (index + 1) // stretches) for index in range(stretches)]

    def run(self, folder: Path, progress: Progress) -> dict[str, float]:
        """Train to the end, from the folder's last checkpoint, and return the best point of the learning curve."""
        (curve, self._best), threads = checkpoints.restore(self.model, folder / "checkpoints"), torch.get_num_threads()
        if curve:
            self._restore_best(folder, curve)
        logger = Logger(None, [TensorBoardOutputFormat(str(folder / "tensorboard"))])
        self.model.set_logger(logger)
        torch.set_num_threads(1)  # the fastest for networks this small, and the same sums on any number of cores
        try:
            for stretch in range(len(curve), len(self._ends)):
                progress("training", self.model.num_timesteps, self._ends[-1])
                started = time.perf_counter()
                try:
                    self._learn(stretch, progress)
                except ValueError as error:
                    if all(parameter.abs().max() < 1e4 for parameter in self.model.policy.parameters()):
                        raise
                    raise BimodalError("Training has diverged. Start again with a lower learning_rate.") from error
                rivals = [each[self._score] for each in self._eligible(curve, stretch)]
                point = self._validate(folder, min(rivals, default=math.inf))
                seconds = (curve[-1]["seconds"] if curve else 0) + time.perf_counter() - started
                curve.append({"steps": self.model.num_timesteps, **point, "seconds": round(seconds, 1)})
                for name, value in point.items():
                    logger.record(f"validation/{name}", value)
                logger.dump(self.model.num_timesteps)
                checkpoints.save(self.model, curve, self._best, folder / "checkpoints")
                write_curve(curve, folder, draw=False)
        finally:
            logger.close()
            torch.set_num_threads(threads)
        write_curve(curve, folder, draw=True, field=self._settings.field)
        progress("training", self._ends[-1], self._ends[-1])
        return self._best_point(curve) | {"seconds": curve[-1]["seconds"]}

    def _best_point(self, curve: list[dict[str, float]]) -> dict[str, float]:
        return min(self._eligible(curve, len(curve) - 1), key=lambda point: point[self._score])

    def _restore_best(self, folder: Path, curve: list[dict[str, float]]) -> None:
        """Put back the best model's files. A checkpoint of release 1.0 holds them only if it is the best itself."""
        if not self._best and all(checkpoints.is_sound(folder / name) for name in (AGENT_FILE, MODEL_FILE)):
            self._best = {name: (folder / name).read_bytes() for name in (AGENT_FILE, MODEL_FILE)}
        elif not self._best and self._best_point(curve) is curve[-1]:
            self._best = self._files(self._agent(), curve[-1])
        elif not self._best and not checkpoints.is_sound(folder / AGENT_FILE):
            raise BimodalError(
                f"{folder / AGENT_FILE} is missing or damaged, and no checkpoint holds it. Restore it, "
                "or train the run again with --overwrite."
            )
        self._write_best(folder)

    def _write_best(self, folder: Path) -> None:
        for name, data in self._best.items():
            write_atomically(folder / name, data)

    def _eligible(self, curve: list[dict[str, float]], stretch: int) -> list[dict[str, float]]:
        """Once RL has begun, no model that has only imitated can be the best: it would not be an RL agent."""
        return curve if stretch < self._taught else curve[self._taught :]

    def _learn(self, stretch: int, progress: Progress) -> None:
        model, settings = self.model, self._settings
        model.set_random_seed(int(np.random.SeedSequence([self._seed, stretch]).generate_state(1)[0]))

        def report(*_: Any) -> bool:
            progress("training", min(model.num_timesteps, self._ends[-1] - 1), self._ends[-1])
            return True

        taught = self._taught
        if stretch < taught:
            imitate(
                model, self.env, settings, self._ends[stretch], settings.imitation_rate * (1 - stretch / taught), report
            )
            return
        done = (stretch - taught) / max(len(self._ends) - taught - 1, 1)
        rate = settings.learning_rate + (settings.final_learning_rate - settings.learning_rate) * done
        model.lr_schedule = lambda _progress: rate
        model._last_obs = None  # which makes `learn` reset the environments
        for states in getattr(model, "_last_lstm_states", ()):
            for state in states:
                state.zero_()
        model.learn(self._ends[stretch] - model.num_timesteps, callback=report, reset_num_timesteps=False)

    def _validate(self, folder: Path, best: float) -> dict[str, float]:
        """Score the actor as it would be shipped, and keep it if it is the best so far."""
        agent, settings = self._agent(), self._settings
        point = validate(agent, self._task, settings.validation_episodes, field=settings.field)
        if point[self._score] < best:
            self._best = self._files(agent, point)
            self._write_best(folder)
        return point

    def _agent(self) -> Agent:
        return export(self.model, self.env, self._origin | {"steps": self.model.num_timesteps})

    def _files(self, agent: Agent, point: dict[str, float]) -> dict[str, bytes]:
        agent.metadata["training"][f"validation_{self._score}"] = round(
            point[self._score], 5 if self._settings.field else 3
        )
        archive = io.BytesIO()
        self.model.save(archive, exclude=["lr_schedule"])
        return {AGENT_FILE: agent.to_bytes(), MODEL_FILE: archive.getvalue()}
