"""The training loop: learn for a stretch, validate, checkpoint.

Every stretch starts from fresh episodes and its own seed, so a resumed run gives the same agent as an unbroken one.
"""

import dataclasses
import math
import time
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from threadpoolctl import threadpool_limits

from bimodal_env.errors import BimodalError
from bimodal_env.files import write_atomically
from bimodal_env.model.counting import counts_of
from bimodal_env.scenarios.worlds import CITY, world_of
from policies.learned.agent import AGENT_FILE, StoredAgent
from training.evaluation.episodes import FINAL_STEPS, episode_seed, play
from training.learning import checkpoints
from training.learning.gru.trainer import GruTrainer
from training.learning.legacy.sb3_trainer import MODEL_FILE, Sb3Trainer
from training.learning.settings import GruSettings, Settings
from training.shared.drawing import new_figure, save_figure
from training.shared.output import write_csv
from training.shared.progress import Progress
from training.shared.task import MAX_SEED, Task

RESERVED_SEED = MAX_SEED + 1  # no command takes it, so an agent is never scored on the episodes that chose it


class Learner:
    """Building one checks the settings, and writes nothing.

    A trainer's `ends` are the steps taken when each stretch ends, and its first `taught` stretches are of imitation.
    """

    def __init__(self, task: Task, algo: str, settings: Settings | GruSettings, seed: int) -> None:
        self._task, self._settings, self._seed = task, settings, seed
        self._score = "mean_regret" if settings.field else "final_regret"  # what a checkpoint is chosen by
        self.trainer: GruTrainer | Sb3Trainer
        if isinstance(settings, GruSettings):
            self.trainer = GruTrainer(task, settings, seed)
        else:
            self.trainer = Sb3Trainer(task, algo, settings, seed)
        self._origin: dict[str, Any] = {"algo": algo, "scenario": task.scenario_name}
        self._origin |= {"noise": counts_of(task.noise).label, "seed": seed, "settings": settings.flat()}

    def run(self, folder: Path, progress: Progress) -> dict[str, float]:
        """Train to the end, from the folder's last checkpoint, and return the best point of the learning curve."""
        trainer, threads = self.trainer, torch.get_num_threads()
        curve, self._best = checkpoints.restore(trainer.restore, folder / "checkpoints")
        if curve:
            self._restore_best(folder, curve)
        logger = Logger(None, [TensorBoardOutputFormat(str(folder / "tensorboard"))])
        trainer.log_to(logger)
        torch.set_num_threads(1)  # the fastest for networks this small, and the same sums on any number of cores
        try:
            with threadpool_limits(1, "blas"):
                for stretch in range(len(curve), len(trainer.ends)):
                    self._stretch(stretch, curve, folder, logger, progress)
        finally:
            logger.close()
            torch.set_num_threads(threads)
        write_csv(folder / "curve.csv", curve)
        self._draw(curve, folder)
        progress("training", trainer.ends[-1], trainer.ends[-1])
        return self._best_point(curve) | {"seconds": curve[-1]["seconds"]}

    def _stretch(
        self, stretch: int, curve: list[dict[str, float]], folder: Path, logger: Logger, progress: Progress
    ) -> None:
        trainer, started = self.trainer, time.perf_counter()

        def report() -> None:
            progress("training", min(trainer.steps, trainer.ends[-1] - 1), trainer.ends[-1])

        report()
        trainer.learn(stretch, int(np.random.SeedSequence([self._seed, stretch]).generate_state(1)[0]), report)
        rivals = [each[self._score] for each in self._eligible(curve, stretch)]
        point = self._validate(folder, min(rivals, default=math.inf))
        seconds = (curve[-1]["seconds"] if curve else 0) + time.perf_counter() - started
        curve.append({"steps": trainer.steps, **point, "seconds": round(seconds, 1)})
        for name, value in point.items():
            logger.record(f"validation/{name}", value)
        logger.dump(trainer.steps)
        checkpoints.save(trainer.state(), curve, self._best, folder / "checkpoints")
        write_csv(folder / "curve.csv", curve)

    def _draw(self, curve: list[dict[str, float]], folder: Path) -> None:
        figure, (axes,) = new_figure(1, 1, width=6.4, height=3.8)
        steps = [point["steps"] for point in curve]
        for name in ("mean_regret", "final_regret"):
            axes.plot(steps, [point[name] for point in curve], ".-", label=name.replace("_", " "))
        unit = "money units a commuter" if self._settings.field else "money a day"
        axes.set(xlabel="training steps", ylabel=f"on validation, {unit}", yscale="log")
        axes.legend()
        save_figure(figure, folder / "curve.png", numbers=())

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
        return curve if stretch < self.trainer.taught else curve[self.trainer.taught :]

    def _validate(self, folder: Path, best: float) -> dict[str, float]:
        """Score the actor as it would be shipped, and keep it if it is the best so far."""
        agent, settings = self._agent(), self._settings
        point = validate(agent, self._task, settings.validation_episodes, field=settings.field)
        if point[self._score] < best:
            self._best = self._files(agent, point)
            self._write_best(folder)
        return point

    def _agent(self) -> StoredAgent:
        return self.trainer.agent(self._origin | {"steps": self.trainer.steps})

    def _files(self, agent: StoredAgent, point: dict[str, float]) -> dict[str, bytes]:
        digits = 5 if self._settings.field else 3
        agent.metadata["training"][f"validation_{self._score}"] = round(point[self._score], digits)
        return {AGENT_FILE: agent.to_bytes(), **self.trainer.other_files()}


def validate(agent: Any, trained_on: Task, episodes: int, *, field: bool) -> dict[str, float]:
    """Final and mean regret: in money a day, or for an agent that serves any corridor in the reward's unit."""
    world = world_of(trained_on.scenario)
    is_held_out = trained_on.scenario == world.train
    task = dataclasses.replace(trained_on, scenario=world.validation) if is_held_out else trained_on
    if not field:
        played = play(lambda *_: agent, task, range(episodes), 0 if is_held_out else RESERVED_SEED)
        return {"final_regret": float(played.final_regret.mean()), "mean_regret": float(played.mean_regret.mean())}
    envs: Any = gymnasium.make_vec(CITY.ids[task.objective], episodes, max_episode_steps=task.steps, **task.arguments())
    seeds = [episode_seed(RESERVED_SEED, episode) for episode in range(episodes)]
    observations, _ = envs.reset(seed=seeds, options={"scenario": np.arange(episodes) % len(task.scenarios)})
    agent.told, state, regrets = envs._engine.exact_public_values(), None, []
    for _ in range(task.steps):
        actions, state = agent.predict(observations, state)
        observations, rewards, *_ = envs.step(actions)
        regrets.append(-float(np.mean(rewards)))
    return {"final_regret": float(np.mean(regrets[-FINAL_STEPS:])), "mean_regret": float(np.mean(regrets))}
