"""`bimodal tune`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from training.cli import options as o
from training.cli import printing


def tune(
    out: Annotated[Path, Option(help="A folder for the parameters and priors.", show_default=False)],
    policies: Annotated[str | None, Option(help="Apart by commas. By default all that are tuned.")] = None,
    workers: o.Workers = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Tune the baselines again, on train and validation."""
    from training.commands.tune import tune as search
    from training.evaluation.jobs import worker_count
    from training.reports.output import checked_folder

    with printing.progress_bars() as progress:
        tuned = search(
            checked_folder(out, overwrite),
            policies=policies.split(",") if policies else None,
            workers=worker_count(workers),
            progress=progress,
        )

    def as_text(tuned: dict[str, Any]) -> None:
        rows = [(key, name, f"{entry['validation']:,.5g}") for key in tuned for name, entry in tuned[key].items()]
        printing.print_table(("objective", "policy", "regret on validation"), rows, left=2)

    printing.show(tuned, json, as_text, out)
