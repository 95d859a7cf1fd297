"""These commands look closely at one corridor or network: `run`, `optimum`, `reproduce` and `stress`."""

import itertools
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import training
from training.cli import options as o
from training.cli import printing
from training.cli.options import with_network_flags

_RUN_ON = (
    f"{o.SCENARIO} If there are several, --seed picks one. The default is the test set that matches what the policy "
    "was built from, or else paper."
)
_FARE = "Start at this fare. The default is a random one."
_FREQUENCY = "Start at this frequency. The default is a random one."
_PERIODS = "End after this many steps. The default is 36, but the paper's procedures go on until they stop."
_SOLVED = "Name a TOML file that holds one scenario, or paper for the paper's example."
_REDRAWN = "Write the figures to this folder. The default is a new folder in results/."
_STRESSED = f"{o.SCENARIO} The first scenario gives the demand and the known costs."
_RANGES = "Choose the ranges of crowding, tastes and speed of reaction to search. They are wide or city."


@with_network_flags
def run(
    policy: o.Policy,
    objective: o.Objective,
    scenario: Annotated[str | None, Option(help=_RUN_ON, show_default=False)] = None,
    fare: Annotated[float | None, Option(help=_FARE)] = None,
    frequency: Annotated[float | None, Option(help=_FREQUENCY)] = None,
    days_per_step: o.DaysPerStep = "30",
    periods: Annotated[int | None, Option(help=_PERIODS)] = None,
    noise: o.RunNoise = None,
    seed: o.Seed = 0,
    network: Any = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Play one episode with one policy.

    It prints where the episode ended. With --out it also draws the fare, the frequency and ridership over time.
    """
    options = o.passed_on(locals())
    with printing.progress_bars() as progress:
        result = training.run(**options, progress=progress)
    printing.show(printing.with_pairs(network, result), json, printing.print_values, out)


@with_network_flags
def optimum(
    objective: o.Objective,
    scenario: Annotated[str, Option(help=_SOLVED)] = "paper",
    network: Any = None,
    out: Annotated[Path | None, Option(help="Write the result, and a picture of any network, to this folder.")] = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Find the best fare and frequency.

    It uses the true crowding cost and distribution of tastes, which are hidden from the operator.
    """
    from training.commands.optimum import optimum as find

    best = find(objective, scenario, network, out, overwrite)
    printing.show(printing.with_pairs(network, best), json, printing.print_values, out)
    if network:
        printing.note("On a network this is the best known setting: the best of several local searches.")


def reproduce(
    out: Annotated[Path | None, Option(help=_REDRAWN)] = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Reproduce the paper's figures and numbers.

    It runs the paper's procedures on the paper's example, and prints the published numbers beside ours.
    """
    out = out or next(path for n in itertools.count(1) if not (path := Path("results", f"reproduce-{n}")).exists())
    with printing.progress_bars() as progress:
        rows = training.reproduce(out, overwrite=overwrite, progress=progress)

    def as_text(rows: list[dict[str, Any]]) -> None:
        texts = [{"paper": row["paper"] and f"{row['paper']:,.2f}", "range": f"{row['range']:.0e}"} for row in rows]
        cells = [list(map(printing.text_of, (row | own).values())) for row, own in zip(rows, texts, strict=True)]
        printing.print_table(list(rows[0]), cells, left=2)

    printing.show(rows, json, as_text, out)


def stress(
    policy: o.Policy,
    objective: o.Objective,
    scenario: Annotated[str, Option(help=_STRESSED)] = "city-test",
    noise: o.Noise = None,
    ranges: Annotated[str, Option(help=_RANGES)] = "wide",
    budget: Annotated[int, Option(help="Let the search play at most this many episodes.")] = 1500,
    seed: o.Seed = 0,
    workers: Annotated[int, Option(help="Use this many processes. More than one helps only a slow policy.")] = 1,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Search for a policy's worst case.

    It looks for the crowding cost, tastes and speed of reaction under which the policy loses most, compared with a
    policy that knows them.
    """
    options = o.passed_on(locals())
    with printing.progress_bars() as progress:
        result = training.stress(**options, progress=progress)
    printing.show(result, json, _print_worst, out)


def _print_worst(result: dict[str, Any]) -> None:
    tables = {key: value for key, value in result.items() if isinstance(value, dict)}
    printing.print_values({key: value for key, value in result.items() if key not in tables})
    for name, table in tables.items():
        print(f"{name}: " + ", ".join(f"{key} {value}" for key, value in table.items()))
