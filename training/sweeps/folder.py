"""The folder of a sweep or a suite, which a rerun goes on in."""

import functools
import json
import os
from collections.abc import Sequence
from pathlib import Path

from bimodal_env.files import check_format, write_atomically
from training.evaluation.jobs import Job, Result, evaluate
from training.shared.output import checked_folder, json_text
from training.shared.progress import Progress
from training.sweeps.cells import FORMAT, TrainingCell, load_result, store_result
from training.workers.attempts import Attempt
from training.workers.executor import Executor

_MARK = "sweep.json"  # says whose folder it is: a sweep file's, or the suite's


class CellFolder:
    """A failure is not stored, so a rerun tries it again."""

    def __init__(self, out: str | os.PathLike[str], owner: str, overwrite: bool) -> None:
        self._owner = owner
        self.path = checked_folder(out, overwrite or self._is_own(Path(out)))

    def _is_own(self, folder: Path) -> bool:
        try:
            mark = json.loads((folder / _MARK).read_bytes())
            if mark["file"] != self._owner:
                return False
        except (OSError, ValueError, KeyError, TypeError):
            return False
        check_format(mark.get("format"), FORMAT, folder / _MARK)
        return True

    def claim(self) -> None:
        write_atomically(self.path / _MARK, json_text({"format": FORMAT, "file": self._owner}))

    def train(self, cells: Sequence[TrainingCell], executor: Executor, progress: Progress) -> list[Attempt]:
        """Each cell's agent, or else why it has none."""
        missing, errors = [cell for cell in cells if cell.load(self.path) is None], {}
        if missing:
            progress("training", len(cells) - len(missing), len(cells))
        for done, (cell, outcome) in enumerate(executor.run(missing), start=len(cells) - len(missing) + 1):
            errors[id(cell)] = outcome.error
            if outcome.error is None:
                cell.store(self.path, outcome.value)
            progress("training", done, len(cells))
        return [Attempt(cell.load(self.path), errors.get(id(cell))) for cell in cells]

    def evaluate(self, jobs: Sequence[Job], executor: Executor, progress: Progress) -> list[Result]:
        stored = [load_result(self.path, job) for job in jobs]
        for text in (text for result in stored if result for text in result.notes):
            executor.tell(text)
        missing = [job for job, result in zip(jobs, stored, strict=True) if result is None]
        fresh = iter(evaluate(missing, executor, progress, keep=functools.partial(store_result, self.path)))
        return [result or next(fresh) for result in stored]
