"""A sweep's cells. Each takes all that it needs with it, returns bytes, and is stored under a digest of its inputs."""

import functools
import hashlib
import io
import json
import tempfile
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bimodal_env.errors import BimodalError
from bimodal_env.files import write_atomically
from policies.learned.agent import AGENT_FILE, SHIPPED
from training.commands.train import RUN_FILE, train_task
from training.evaluation.episodes import Episodes
from training.evaluation.jobs import Job, evaluate_here
from training.evaluation.task import Task
from training.learning.settings import Settings
from training.reports.versions import versions

FORMAT = 1


def _key(inputs: dict[str, Any]) -> str:
    stamped = {"format": FORMAT, "version": versions().get("bimodal-env"), **inputs}
    return hashlib.sha256(json.dumps(stamped, sort_keys=True).encode()).hexdigest()[:16]


@functools.cache
def _shipped_digest(policy: str) -> str:
    """Of the data files that a built-in policy reads."""
    files = sorted(SHIPPED.glob({"ppo": "*.npz", "model-based": "prior.json"}.get(policy, "tuned.json")))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


@dataclass(frozen=True)
class TrainingCell:
    task: Task
    algo: str
    settings: Settings
    seed: int

    def path(self, out: Path) -> Path:
        key = _key({**self.task.described(), "algo": self.algo, "seed": self.seed, "settings": self.settings.flat()})
        return out / "runs" / f"{self.task.objective}-{self.algo}-{self.seed}-{key}"

    def compute(self) -> dict[str, bytes]:
        """The run's files, less its checkpoints."""
        with tempfile.TemporaryDirectory() as scratch:
            train_task(self.task, self.algo, self.settings, self.seed, scratch)
            files = [path for path in Path(scratch).rglob("*") if path.is_file() and path.parent.name != "checkpoints"]
            return {path.relative_to(scratch).as_posix(): path.read_bytes() for path in files}

    def store(self, out: Path, files: dict[str, bytes]) -> None:
        """The agent goes last: it marks the cell as done."""
        for name in sorted(files, key=lambda name: name == AGENT_FILE):
            write_atomically(self.path(out) / name, files[name])

    def load(self, out: Path) -> bytes | None:
        agent = self.path(out) / AGENT_FILE
        return agent.read_bytes() if zipfile.is_zipfile(agent) and agent.with_name(RUN_FILE).exists() else None


@dataclass(frozen=True)
class EvaluationCell:
    job: Job

    def path(self, out: Path) -> Path:
        job, source = self.job, self.job.entrant.source
        policy = {"policy": job.entrant.digest(), "data": _shipped_digest(source) if isinstance(source, str) else None}
        key = _key({**job.task.described(), **policy, "episodes": job.episodes, "seed": job.seed})
        return out / "cells" / f"{job.task.objective}-{key}.npz"

    def compute(self) -> bytes:
        result, data = evaluate_here(self.job), io.BytesIO()
        if result.episodes is None:
            raise BimodalError(result.error)
        np.savez_compressed(data, format=FORMAT, **vars(result.episodes))
        return data.getvalue()

    def store(self, out: Path, data: bytes) -> None:
        write_atomically(self.path(out), data)

    def load(self, out: Path) -> Episodes | None:
        return read_cell(self.path(out))


def read_cell(path: Path) -> Episodes | None:
    """None for a cell that is missing or damaged, which is then computed again."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return Episodes(**{name: arrays[name] for name in arrays if name != "format"})
    except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile, zlib.error):
        return None
