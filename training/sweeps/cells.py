"""A sweep's cell is a training run, or a policy's episodes on a task. Each is stored under a digest of its inputs."""

import contextlib
import functools
import io
import json
import shutil
import tempfile
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bimodal_env.errors import BimodalError
from bimodal_env.files import write_atomically
from policies.baselines.own_tuning import OwnTuning
from policies.learned.agent import AGENT_FILE, read_metadata
from training.evaluation.jobs import Job, Result
from training.evaluation.scores import Episodes
from training.learning.run import train_task
from training.learning.settings import GruSettings, Settings
from training.shared.digests import digest_of
from training.shared.file_names import MANIFEST
from training.shared.output import versions
from training.shared.runs import read_curve, read_run
from training.shared.task import Task
from training.workers.attempts import Place, Work

FORMAT = 1
_DAMAGED = (OSError, ValueError, EOFError, TypeError, NotImplementedError, zipfile.BadZipFile, zlib.error)
_ROOT = Path(__file__).parents[2]
# The packages and folders whose code and data can change a cell.
SCORING_CODE = ("bimodal_env", "policies", "training/shared", "training/evaluation")
_TRAINING_CODE = (*SCORING_CODE, "training/learning")


@functools.cache
def code_digest(folders: tuple[str, ...]) -> str:
    """Return a digest of the source and data files in these folders of the installed project."""
    files = [
        file
        for folder in folders
        for file in sorted((_ROOT / folder).rglob("*"))
        if file.suffix in (".py", ".toml", ".json", ".npz") and file.is_file() and "__pycache__" not in file.parts
    ]
    return digest_of(b"".join(file.read_bytes() for file in files))


def _key(inputs: dict[str, Any], code: tuple[str, ...]) -> str:
    stamped = {"format": FORMAT, "version": versions().get("bimodal-env"), "code": code_digest(code), **inputs}
    return digest_of(json.dumps(stamped, sort_keys=True).encode())


@dataclass(frozen=True)
class TrainingCell(Work):
    """This is one training run of a sweep."""

    task: Task
    algo: str
    settings: Settings | GruSettings
    seed: int
    workspace: Path | None = None  # The run keeps its checkpoints here. The default is a temporary folder.
    place = Place.SHARED_WORKER

    @property
    def name(self) -> str:
        return f"{self.algo} (trained)"

    def path(self, out: Path) -> Path:
        """Return the run's folder inside the sweep's."""
        recipe = {"algo": self.algo, "seed": self.seed, "settings": self.settings.flat()}
        key = _key(self.task.described() | recipe, _TRAINING_CODE)
        return out / "runs" / f"{self.task.objective}-{self.algo}-{self.seed}-{key}"

    def compute(self) -> dict[str, bytes]:
        """Train the agent from its last checkpoint, if it has one, and return the run's other files."""
        with contextlib.nullcontext(self.workspace) if self.workspace else tempfile.TemporaryDirectory() as scratch:
            train_task(self.task, self.algo, self.settings, self.seed, scratch, resume=True)
            files = [path for path in Path(scratch).rglob("*") if path.is_file() and path.parent.name != "checkpoints"]
            return {path.relative_to(scratch).as_posix(): path.read_bytes() for path in files if path.name != MANIFEST}

    def store(self, out: Path, files: dict[str, bytes]) -> None:
        """Write the run's files. The agent goes last, since it marks the cell as done."""
        for name in sorted(files, key=lambda name: name == AGENT_FILE):
            write_atomically(self.path(out) / name, files[name])
        if self.workspace:
            shutil.rmtree(self.workspace)

    def load(self, out: Path) -> bytes | None:
        """Return the agent file's content, or None if it is missing or damaged and must be trained again."""
        try:
            data = (file := self.path(out) / AGENT_FILE).read_bytes()
            read_metadata(data, file)
            read_run(file.parent)
            read_curve(file.parent)
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                return None if archive.testzip() else data
        except (BimodalError, *_DAMAGED):
            return None


def job_key(job: Job) -> str:
    """Return a digest of a job's inputs. A user's code counts by its name alone."""
    if isinstance(source := job.entrant.source, bytes):
        policy = {"agent": digest_of(source)}
    elif isinstance(source, str | OwnTuning):
        policy = {"policy": str(source)}
    else:
        policy = {"name": job.entrant.name}
    return _key({**job.task.described(), **policy, "episodes": job.episodes, "seed": job.seed}, SCORING_CODE)


def cell_path(job: Job, out: Path) -> Path | None:
    """Return the file of a job's cell. A user's code has none, since there is no knowing what it reads."""
    return None if job.entrant.is_users else out / "cells" / f"{job.task.objective}-{job_key(job)}.npz"


def store_result(out: Path, result: Result) -> None:
    """Store a finished result, unless it is of a user's code."""
    if result.episodes and (path := cell_path(result.job, out)):
        arrays: dict[str, Any] = {"format": FORMAT, "notes": np.array(result.notes, str), **result.episodes.arrays}
        np.savez_compressed(data := io.BytesIO(), **arrays)
        write_atomically(path, data.getvalue())


def load_result(out: Path, job: Job) -> Result | None:
    """Return a job's stored result, or None if it must be played."""
    cell = (path := cell_path(job, out)) and read_cell(path)
    return Result(job, cell[0], notes=cell[1]) if cell else None


def read_cell(path: Path) -> tuple[Episodes, tuple[str, ...]] | None:
    """Return a cell's episodes and notes, or None if it is missing or damaged."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        notes = tuple(map(str, arrays.pop("notes", ())))
        return Episodes(**{name: array for name, array in arrays.items() if name != "format"}), notes
    except _DAMAGED:
        return None
