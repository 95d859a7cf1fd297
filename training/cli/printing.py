"""Results go to standard output, and progress and notes to standard error. Users' text is never read as markup."""

import contextlib
import functools
import logging
import sys
import textwrap
import types
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from typer import Exit

from training.shared.progress import Bars, Interrupted, Progress

_MOST_LINES = 40
_WIDTH = 120
_CELL_WIDTH = 28

_NOTE = "Note: "


def note(text: str) -> None:
    logging.getLogger(__name__).warning("%s", text)


def show(result: Any, json: bool, as_text: Callable[[Any], None], out: Path | None = None) -> None:
    """Print a result as JSON or as text, and say where its files are."""
    from training.shared.output import json_text

    if json:
        sys.stdout.write(json_text(result))
    else:
        as_text(result)
    if out is not None:
        note(f"Wrote {out}")


def show_rows(work: Callable[..., list[dict[str, Any]]], json: bool, out: Path | None, as_text: Any = None) -> None:
    """Call `work` with `progress`, and print the rows that it returns, or those that it had finished at Ctrl-C."""
    try:
        with progress_bars() as progress:
            rows = work(progress=progress)
        status = 1 if all(row["failed"] for row in rows) else 0
    except Interrupted as stop:
        rows = stop.rows
        status = 130
    show(rows, json, as_text or print_comparison, getattr(rows, "report", out and out / "report.html"))
    raise Exit(status)


def with_notes(command: Callable[..., None]) -> Callable[..., None]:
    """Make a command print its notes and its log. A failed policy gets its row, and no traceback."""

    @functools.wraps(command)
    def noted(*arguments: Any, **options: Any) -> None:
        from bimodal_env.errors import PolicyFailure, notes_to  # It is imported here, since it would slow `--help`.

        with (
            _logged_once(),
            notes_to(lambda message: note(_NOTE + message)),
            warnings.catch_warnings(action="ignore", category=PolicyFailure),
        ):
            command(*arguments, **options)

    return noted


@contextlib.contextmanager
def _logged_once() -> Iterator[None]:
    """Print each distinct message that is logged to standard error, above any progress bar.

    Notes wait for the command's first line, which says what it works on.
    """
    from tqdm import tqdm

    write_once = functools.cache(functools.partial(tqdm.write, file=sys.stderr, end="", nolock=True))
    waiting: list[str] = []

    def write(text: str) -> None:
        if text.startswith(_NOTE) and not write_once.cache_info().currsize:
            waiting.append(text)
        else:
            write_once(text)
            flush()

    def flush() -> None:
        while waiting:
            write_once(waiting.pop(0))

    handler = logging.StreamHandler(types.SimpleNamespace(write=write))
    with contextlib.ExitStack() as undo:
        undo.callback(flush)
        for logger in map(logging.getLogger, ("bimodal_env", "training")):
            undo.callback(logger.setLevel, logger.level)
            undo.callback(logger.removeHandler, handler)
            logger.setLevel(logging.INFO)
            logger.addHandler(handler)
        yield


def with_pairs(network: Any, result: dict[str, Any]) -> dict[str, Any]:
    """Put each line's origin and destination before a network's result."""
    return result if network is None else {"origin": network.pairs[:, 0], "destination": network.pairs[:, 1], **result}


@contextlib.contextmanager
def progress_bars() -> Iterator[Progress]:
    """Show bars on a terminal, and otherwise log a line now and then. What the work prints goes to standard error."""
    from tqdm import tqdm

    from bimodal_env.progress import LoggedProgress

    if sys.stderr.isatty():
        bars = Bars(functools.partial(tqdm, leave=False))
    else:
        bars = Bars(functools.partial(LoggedProgress, logger=__name__))
    with contextlib.closing(bars), contextlib.redirect_stdout(sys.stderr):
        yield bars


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]], title: str = "", left: int = 1) -> None:
    """Print a table whose first `left` columns are text and whose others are numbers. No cell is ever cut."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(
        box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True, show_header=any(headings)
    )
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="left" if index < left else "right", no_wrap=True)
    for row in rows:
        table.add_row(*row)
    console = Console(markup=False, highlight=False, emoji=False, width=10_000)
    if title:
        console.print(f"\n{title}", style="bold")
    console.print(table)


def print_values(values: Mapping[str, Any]) -> None:
    """Print single values as a list, and a network's values for each line as a table."""
    by_line = {key: value for key, value in values.items() if getattr(value, "ndim", 0)}
    if by_line:
        rows = [[text_of(value.item()) for value in row] for row in zip(*by_line.values(), strict=True)]
        print_table(list(by_line), rows[:_MOST_LINES], left=0)
        print(f"and {len(rows) - _MOST_LINES:,} more lines, which --json gives\n" if len(rows) > _MOST_LINES else "")
    singles = {key: value for key, value in values.items() if key not in by_line and value is not None}
    names = {key: key.replace("_", " ") for key in singles} | {"converged": "stopped by its own rule"}
    print_table(("", ""), [(names[key], text_of(value)) for key, value in singles.items()])


def text_of(value: Any) -> str:
    """Format one value of a result for the terminal."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,}" if isinstance(value, int) else f"{value:,.4f}"
    return "" if value is None else str(value)


def print_comparison(rows: Sequence[dict[str, Any]]) -> None:
    """Print the scorecard of a comparison's rows."""
    from training.reports import scorecard

    print_tables(*scorecard.brief_tables(rows))


def _longest_line(texts: Sequence[str]) -> int:
    return max(len(line) for text in texts for line in text.split("\n"))


def print_tables(tables: Sequence[Any], legend: str) -> None:
    """Print a report's tables with their notes. One that is too wide for a terminal is printed in parts."""
    from training.shared.output import one_line

    def wrapped(text: str, width: int = _WIDTH) -> str:
        return textwrap.fill(one_line(text), width, break_long_words=False, break_on_hyphens=False)

    for table in tables:
        cells = [[one_line(name), *(wrapped(cell, _CELL_WIDTH) for cell in rest)] for name, *rest in table.cells]
        columns = list(zip(*cells, strict=True))
        headings = [
            wrapped(text, max(_longest_line(own), 1)) for text, own in zip(table.headings, columns, strict=True)
        ]
        widths = [2 + _longest_line([heading, *own]) for heading, own in zip(headings, columns, strict=True)]
        for number, part in enumerate(table._replace(headings=headings, cells=cells).parts(widths, _WIDTH + 2)):
            print_table(part.headings, part.cells, "continued" if number else wrapped(table.title), part.left)
        for line in table.notes:
            print(wrapped(line))
    print(f"\n{wrapped(legend)}")
