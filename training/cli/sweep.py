"""`bimodal sweep`."""

import functools
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import training
from training.cli import options as o
from training.cli import printing


def sweep(
    file: Annotated[Path, Argument(help="A sweep file.")],
    out: Annotated[Path | None, Option(help="Its cells and report go here. By default results/NAME.")] = None,
    scheduler: o.Scheduler = None,
    workers: o.Workers = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Train and evaluate a grid, skipping the cells that are done."""
    from training.commands.sweep import default_folder

    work = functools.partial(training.sweep, file, out, scheduler=scheduler, workers=workers, overwrite=overwrite)
    printing.show_rows(work, json, out or default_folder(file))
