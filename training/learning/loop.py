"""The training loop learns for a segment, validates, and saves a checkpoint.

Every segment starts from fresh episodes and its own seed, so a resumed run gives the same agent as an unbroken one.
"""

import math
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from threadpoolctl import threadpool_limits

from bimodal_env.files import write_atomically
from bimodal_env.model.counting import counts_of
from policies.learned.agent import AGENT_FILE
from training.learning import checkpoints
from training.learning.gru.trainer import GruTrainer
from training.learning.informed import InformedTrainer
from training.learning.settings import GruSettings, Settings
from training.learning.stock import StockTrainer
from training.learning.validation import Validation
from training.reports.learning_curves import RIVAL, learning_figure
from training.shared.drawing import label, save_figure
from training.shared.output import write_csv
from training.shared.progress import Progress
from training.shared.task import Task


class Learner:
    """A learner runs the training loop. Building one checks the settings, and writes nothing.

    A trainer's `ends` are the steps taken when each segment ends.
    """

    def __init__(self, task: Task, algo: str, settings: Settings | GruSettings, seed: int) -> None:
        self._validation = Validation(task, settings.validation_episodes)
        self._seed = seed
        self.trainer: GruTrainer | StockTrainer
        if isinstance(settings, GruSettings):
            self.trainer = GruTrainer(task, settings, seed)
        elif algo == "informed-ppo":
            self.trainer = InformedTrainer(task, algo, settings, seed)
        else:
            self.trainer = StockTrainer(task, algo, settings, seed)
        self._origin: dict[str, Any] = {"algo": algo, "scenario": task.scenario_name}
        self._origin |= {"noise": counts_of(task.noise).label, "seed": seed, "settings": settings.flat()}

    def run(self, folder: Path, progress: Progress) -> dict[str, Any]:
        """Train to the end, from the folder's last checkpoint, and return the best point of the learning curve."""
        trainer = self.trainer
        threads = torch.get_num_threads()
        curve, self._best = checkpoints.restore(trainer.restore, folder / "checkpoints")
        self._write_best(folder)
        logger = Logger(None, [TensorBoardOutputFormat(str(folder / "tensorboard"))])
        trainer.log_to(logger)
        # One thread is fastest for networks this small, and gives the same sums on any number of cores.
        torch.set_num_threads(1)
        try:
            with threadpool_limits(1, "blas"):
                for segment in range(len(curve), len(trainer.ends)):
                    self._train_segment(segment, curve, folder, logger, progress)
        finally:
            logger.close()
            torch.set_num_threads(threads)
        self._write_curve(curve, folder)
        progress("training", trainer.ends[-1], trainer.ends[-1])
        best = min(curve, key=lambda point: point["mean_regret"])
        return self._with_excess(best) | {"seconds": curve[-1]["seconds"]}

    def _train_segment(
        self, segment: int, curve: list[dict[str, float]], folder: Path, logger: Logger, progress: Progress
    ) -> None:
        trainer = self.trainer
        started = time.process_time()

        def report() -> None:
            progress("training", min(trainer.steps, trainer.ends[-1] - 1), trainer.ends[-1])

        report()
        trainer.learn(segment, int(np.random.SeedSequence([self._seed, segment]).generate_state(1)[0]), report)
        point = self._validate(folder, min((each["mean_regret"] for each in curve), default=math.inf))
        seconds = (curve[-1]["seconds"] if curve else 0) + time.process_time() - started
        curve.append({"steps": trainer.steps, **point, "seconds": round(seconds, 1)})
        for name, value in self._with_excess(point).items():
            if value is not None:
                logger.record(f"validation/{name}", value)
        logger.dump(trainer.steps)
        checkpoints.save(trainer.state(), curve, self._best, folder / "checkpoints")
        write_csv(folder / "curve.csv", list(map(self._with_excess, curve)))

    def _write_curve(self, curve: list[dict[str, float]], folder: Path) -> None:
        """Write the finished curve, with the procedures' scores in further columns, and draw it."""
        validation = self._validation
        rivals = {}
        for name, regret in validation.procedures().items():
            excess = validation.excess(regret)
            rivals[RIVAL + name] = regret if excess is None else excess
        rows = [self._with_excess(point) | rivals for point in curve]
        write_csv(folder / "curve.csv", rows)
        title = label(f"{validation.task.objective}, on {validation.task.place}")
        save_figure(learning_figure({title: {self._origin["algo"]: [rows]}}), folder / "curve.png", numbers=())

    def _with_excess(self, point: dict[str, float]) -> dict[str, Any]:
        return point | {"excess": self._validation.excess(point["mean_regret"])}

    def _write_best(self, folder: Path) -> None:
        for name, data in self._best.items():
            write_atomically(folder / name, data)

    def _validate(self, folder: Path, best: float) -> dict[str, float]:
        """Score the actor as it would be shipped, and keep it if it is the best so far."""
        agent = self.trainer.agent(self._origin | {"steps": self.trainer.steps})
        point = self._validation.regrets(agent)
        if point["mean_regret"] < best:
            agent.metadata["training"]["validation_mean_regret"] = round(point["mean_regret"], 5)
            self._best = {AGENT_FILE: agent.to_bytes(), **self.trainer.other_files()}
            self._write_best(folder)
        return point
