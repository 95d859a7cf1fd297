"""`bimodal sweep`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import training
from training.cli import options as o
from training.cli import printing


def sweep(
    file: Annotated[Path, Argument(help="A sweep file.")],
    out: Annotated[Path | None, Option(help="Its cells and report go here. By default results/NAME.")] = None,
    scheduler: Annotated[str | None, Option(help="A Dask scheduler's address. By default it runs here.")] = None,
    workers: o.Workers = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Train and evaluate a grid, skipping the cells that are done."""
    from training.commands.sweep import default_folder

    with printing.progress_bars() as progress:
        rows = training.sweep(file, out, scheduler=scheduler, workers=workers, overwrite=overwrite, progress=progress)
    printing.show(rows, json, printing.print_comparison, (out or default_folder(file)) / "report.html")
    printing.exit_if_all_failed(rows)
