"""In its output folder, a command replaces only what an earlier command wrote.

A hidden manifest lists each file that a command wrote, with a digest of its content. Any other file is the user's, and
so is a listed one that has been edited since.
"""

import contextlib
import hashlib
import itertools
import os
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from bimodal_env.errors import BimodalError, note
from bimodal_env.files import read_json, write_atomically
from training.shared.file_names import CELLS, INPUTS, MANIFEST, WRITTEN_BY, names_in, recognise
from training.shared.output import json_text

FORMAT = 1
# No one edits these. One that has changed is damaged, and a rerun repairs it, or is a log that has grown.
_NEVER_EDITED = re.compile(r"\.(npz|pt)$|\.tfevents\.")


class OutputFolder:
    """This is the folder that a command writes to. Create it before the work, so that a refusal costs nothing.

    Args:
        out: The folder, which need not exist.
        command: A key of `WRITTEN_BY`, which gives the names of the files that the command may write.
        overwrite: Whether to replace what earlier commands wrote there.
        continues: The commands whose work this one may go on with, without `overwrite`.
        remedy: The options that the refusal of a folder with files in it suggests.

    Example:
        >>> folder = OutputFolder("results/best", "optimum", overwrite=False)
        >>> with folder.writing() as path:
        ...     write_text(path / "optimum.json", "{}")
    """

    def __init__(
        self,
        out: str | os.PathLike[str],
        command: str,
        overwrite: bool,
        *,
        continues: Collection[str] = (),
        remedy: str = "--overwrite",
    ) -> None:
        self.path = Path(out)
        self.overwrite = overwrite
        self._command = command.split()[0]
        self._pattern = WRITTEN_BY[command]
        existing = next(path for path in (self.path, *self.path.absolute().parents) if os.path.exists(path))
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise BimodalError(f"Cannot write to {self.path}: {existing} is not a writable folder. Choose another.")
        written = self._written()
        is_continued = any(entry["command"] in continues for entry in written.values())
        if not overwrite and not is_continued and set(names_in(self.path)) - {MANIFEST}:
            raise BimodalError(f"{self.path} already holds files. Choose another folder, or pass {remedy}.")
        for name, entry in written.items():
            if self._is_own(name) and self._is_others_input(name, entry["command"]):
                raise BimodalError(
                    f"bimodal {self._command} may write over {self.path / name}, which belongs to the work of "
                    f"bimodal {entry['command']}. Choose another folder."
                )
        self._earlier = {name: self._stamp(name) for name in written}
        if obstacle := self._obstacle():
            raise BimodalError(
                f"bimodal {self._command} may write over {self.path / obstacle}, which no command wrote, or which "
                "has been changed since. Move or delete it, or choose another folder."
            )

    def holds(self, name: str) -> bool:
        """Return whether an earlier command had written this file when the folder was checked."""
        return name in self._earlier

    def clear(self) -> None:
        """Remove now what `overwrite` replaces, for a command that would otherwise go on from those files."""
        self._remove(self._replaced(self._written()))

    @contextlib.contextmanager
    def writing(self, *, keep: Collection[str] | None = (), aside: str | None = None) -> Iterator[Path]:
        """Yield the folder to write in. Afterwards, remove the stale files and list the new ones in the manifest.

        Args:
            keep: The earlier files or subfolders that stay in use, or None for all that this command may write.
            aside: A reason to leave the earlier files as they are, and to write into a new subfolder instead.
        """
        if name := self._obstacle():
            aside = f"Something else wrote {self.path / name} while this command was running."
        prefix = self._new_subfolder() if aside else ""
        if aside:
            note(f"{aside} Nothing was replaced, and the new files are in {self.path / prefix}.")
        is_new = not self.path.exists()
        writing = {"command": self._command, "pattern": prefix + self._pattern}
        self._save(self._written(), writing)  # If the process is killed, the next one still knows these files.
        is_complete = False
        try:
            yield self.path / prefix
            is_complete = True
        finally:
            written = self._written((self._command, writing["pattern"]))
            has_begun = any(self._is_own(name) and not self._is_unchanged(name) for name in written)
            if not aside and (is_complete or (self.overwrite and has_begun)):
                self._remove(name for name in self._replaced(written) if not self._is_kept(name, keep))
            self._save({name: entry for name, entry in written.items() if (self.path / name).exists()})
            if is_new:
                with contextlib.suppress(OSError):  # It stays unless it is empty.
                    self.path.rmdir()

    def _written(self, *just_written: tuple[str, str]) -> dict[str, dict[str, str]]:
        """Return the command and the digest of each file that is still as a command wrote it.

        `just_written` is a command with the pattern of its new files, which the manifest does not list yet.
        """
        listed: dict[str, Any] = {}
        if (self.path / MANIFEST).exists():
            listed, unlisted = self._read_manifest()
        else:
            unlisted = list(recognise(self.path))
        written = {}
        for name in names_in(self.path):
            if not (self.path / name).is_file():
                continue
            commands = [command for command, pattern in (*just_written, *unlisted) if re.fullmatch(pattern, name)]
            if re.fullmatch(CELLS, name):
                written[name] = {"command": "sweep", "digest": ""}
            elif commands:
                written[name] = {"command": commands[0], "digest": self._digest(name)}
            elif name in listed and listed[name]["digest"] == self._digest(name):
                written[name] = listed[name]
        return written

    def _read_manifest(self) -> tuple[dict[str, Any], list[tuple[str, Any]]]:
        """Return the listed files, and the command and pattern of any files that were still being written."""
        path = self.path / MANIFEST
        content = read_json(path, 10**9, FORMAT, "delete it")
        try:
            listed = {
                name: {key: entry[key] for key in ("command", "digest")} for name, entry in content["files"].items()
            }
            writing = content["writing"]
            return listed, [(writing["command"], re.compile(writing["pattern"]))] if writing else []
        except (KeyError, TypeError, AttributeError, re.error):
            raise BimodalError(f"{path} is damaged. Restore it, or delete it.") from None

    def _save(self, written: dict[str, dict[str, str]], writing: dict[str, str] | None = None) -> None:
        files = {name: entry for name, entry in written.items() if not re.fullmatch(CELLS, name)}
        if files or writing:
            write_atomically(self.path / MANIFEST, json_text({"format": FORMAT, "files": files, "writing": writing}))
        else:
            (self.path / MANIFEST).unlink(missing_ok=True)

    def _obstacle(self) -> str | None:
        """Return a file that this command may write over, and that no earlier command wrote."""
        for name in names_in(self.path):
            # Some file systems ignore letter case, and there `Report.html` is `report.html`.
            if (
                self._is_own(name.lower())
                and os.path.lexists(self.path / name.lower())
                and not self._is_unchanged(name)
            ):
                return name
        return None

    def _replaced(self, written: dict[str, dict[str, str]]) -> Iterator[str]:
        """Yield the earlier files that this command's own take the place of, and that it has not written again."""
        for name in filter(self._is_unchanged, written):
            if self._is_own(name) or (self.overwrite and not self._is_others_input(name, written[name]["command"])):
                yield name

    def _is_others_input(self, name: str, writer: str) -> bool:
        """Only the command that wrote an agent, a tuning or a scenario removes it, since others may read it."""
        if writer == self._command or writer not in INPUTS:
            return False
        return re.fullmatch(rf"(rerun-\d+/)?({INPUTS[writer]})", name) is not None

    def _is_kept(self, name: str, keep: Collection[str] | None) -> bool:
        if keep is None:
            return self._is_own(name)
        return any(path.as_posix() in keep for path in (Path(name), *Path(name).parents))

    def _remove(self, names: Iterable[str]) -> None:
        for name in list(names):
            (self.path / name).unlink()
            for parent in Path(name).parents[:-1]:
                with contextlib.suppress(OSError):  # It stays unless it is empty.
                    (self.path / parent).rmdir()

    def _new_subfolder(self) -> str:
        names = (f"rerun-{number}/" for number in itertools.count(1))
        return next(name for name in names if not os.path.lexists(self.path / name))

    def _is_own(self, name: str) -> bool:
        """Return whether this command may write a file of this name."""
        return re.fullmatch(self._pattern, name) is not None

    def _is_unchanged(self, name: str) -> bool:
        """Return whether an earlier command wrote the file, and nothing has written it since the folder was checked."""
        return name in self._earlier and self._earlier[name] == self._stamp(name)

    def _stamp(self, name: str) -> tuple[int, int]:
        status = (self.path / name).lstat()
        return status.st_ino, status.st_mtime_ns

    def _digest(self, name: str) -> str:
        if _NEVER_EDITED.search(name):
            return ""
        with (self.path / name).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
