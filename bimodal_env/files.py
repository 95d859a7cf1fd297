"""Reading what users saved, and writing so that a crash leaves no half file."""

import codecs
import json
import os
import tomllib
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bimodal_env.errors import BimodalError

MAX_TOML_BYTES = 1_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1) if path.stat().st_size <= limit else None
    except OSError as error:
        raise BimodalError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if data is None or len(data) > limit:
        raise BimodalError(f"{path} is larger than the limit of {limit / 1e6:g} MB. Check that it is the right file.")
    return data


def read_text(path: Path, limit: int) -> str:
    """The file's text with Unix line ends, from UTF-8, UTF-16 or UTF-32.

    A byte of a legacy code page becomes U+FFFD: harmless in a comment, and an error anywhere else.
    """
    data = read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:100]:
        encoding = "utf-16-be" if data[:100:2].count(0) > data[1:100:2].count(0) else "utf-16-le"
    text = data.decode(encoding or "utf-8", errors="replace").lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def read_toml(path: Path, limit: int = MAX_TOML_BYTES) -> dict[str, Any]:
    """A TOML file, with its keys in lower case."""
    text = read_text(path, limit)
    try:
        return _lower_keys(tomllib.loads(text), path)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise BimodalError(
            f"{path} is not valid TOML: {error}. Write one `key = value` a line, "
            "with text in straight quotes and numbers like 20000 or 0.5."
        ) from None


def _lower_keys(table: Any, path: Path) -> Any:
    if not isinstance(table, dict):
        return [_lower_keys(each, path) for each in table] if isinstance(table, list) else table
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        name = key.strip().lower()
        if name in lowered:
            raise BimodalError(f"{path} gives '{name}' twice, in different letter case. Keep one.")
        lowered[name] = _lower_keys(value, path)
    return lowered


def toml_text(values: Mapping[str, Any]) -> str:
    """Of numbers, plain words, lists and tables, under keys that need no quotes."""
    return "".join(f"{key} = {_inline(value)}\n" for key, value in values.items())


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(each)}" for key, each in value.items()) + " }"
    return json.dumps(value)


def check_format(found: object, newest: int, path: Path) -> None:
    """Refuse a file whose format version this release does not know."""
    if type(found) is not int or found < 1:
        raise BimodalError(f"{path}: format must be a whole number such as {newest}, without quotes, not {found!r}.")
    if found > newest:
        raise BimodalError(f"{path} has format {found}, and this release reads up to {newest}. Upgrade bimodal-env.")


def read_json(path: Path, limit: int, newest_format: int, mend: str) -> dict[str, Any]:
    """A table that this project stored, with its `format`."""
    text = read_text(path, limit)
    try:
        content = dict(json.loads(text))
    except (ValueError, TypeError, RecursionError):
        raise BimodalError(f"{path} is damaged. Restore it, or {mend}.") from None
    check_format(content.get("format"), newest_format, path)
    return content


def write_atomically(path: Path, data: bytes | str) -> None:
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(data.encode() if isinstance(data, str) else data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise BimodalError(f"Cannot write {path}: {error.strerror}. Choose a folder that you can write to.") from None
