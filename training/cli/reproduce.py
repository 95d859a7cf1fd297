"""`bimodal reproduce`."""

import itertools
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import training
from training.cli import options as o
from training.cli import printing


def reproduce(
    out: Annotated[Path | None, Option(help="By default a new folder under results/.")] = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Redraw the paper's figures, and print its numbers beside ours."""
    out = out or next(path for n in itertools.count(1) if not (path := Path("results", f"reproduce-{n}")).exists())
    with printing.progress_bars() as progress:
        rows = training.reproduce(out, overwrite=overwrite, progress=progress)

    def as_text(rows: list[dict[str, Any]]) -> None:
        printed = [
            row | {"paper": row["paper"] and f"{row['paper']:,.2f}", "range": f"{row['range']:.0e}"} for row in rows
        ]
        printing.print_table(
            list(rows[0]), [[printing.text_of(value) for value in row.values()] for row in printed], left=2
        )

    printing.show(rows, json, as_text, out)
