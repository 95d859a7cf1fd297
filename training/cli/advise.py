"""`bimodal advise`."""

import math
import textwrap
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from training.cli import options as o
from training.cli import printing

_Heading = Annotated[str | None, Option(help="That column's heading, if it is called something else.", metavar="NAME")]
_GAINS = {"time": "less system time", "profit": "more profit", "social": "less social cost"}


def advise(
    history: Annotated[Path, Argument(help="A CSV file with date, ridership, fare and frequency.", show_default=False)],
    objective: o.Objective,
    scenario: Annotated[str, Option(help="A TOML file with the line's public values.", show_default=False)],
    date_column: _Heading = None,
    ridership_column: _Heading = None,
    fare_column: _Heading = None,
    frequency_column: _Heading = None,
    date_order: Annotated[str | None, Option(help="day-first, month-first or year-first, if in doubt.")] = None,
    totals: Annotated[bool, Option("--totals", help="A row's ridership is the sum over its week or month.")] = False,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Say what to post next, from a line's own history of counts."""
    from training.commands.advise import advise as find

    headings = {"date": date_column, "ridership": ridership_column, "fare": fare_column, "frequency": frequency_column}
    columns = {role: heading for role, heading in headings.items() if heading is not None}
    result = find(
        history,
        objective,
        scenario,
        columns=columns,
        date_order=date_order,
        totals=totals,
        out=out,
        overwrite=overwrite,
    )
    printing.show(result, json, _print_advice, out)


def _print_advice(result: dict[str, Any]) -> None:
    history, best, gain = result["history"], result["best"], result["gain"]
    left_out = f", without {' and '.join(f'{day}s' for day in history['days_off'])}" if history["days_off"] else ""
    print(f"From {history['counts']:,} counts, {history['first']} to {history['last']}{left_out}.\n")
    rows = []
    for lever in ("fare", "frequency"):
        values = [
            result["today"][lever],
            result["next"][lever],
            best[lever],
            best[f"{lever}_low"],
            best[f"{lever}_high"],
        ]
        *settings, low, high = _alike(values)
        rows.append([lever, *settings, "fixed" if low == high and lever == "frequency" else f"{low} to {high}"])
    printing.print_table(["", "today", "post next", "best", "90% interval of the best"], rows)
    expected, low, high = _alike([gain["expected"], gain["low"], gain["high"]])
    if result["next"]["probe"]:
        step = "The next setting is a probe: its counts should be worth more than it loses."
    elif all(result["next"][lever] == best[lever] for lever in ("fare", "frequency")):
        step = "The next setting is the best one, and no probe."
    else:
        step = "The next setting is no probe: it heads for the best one, as far as the scenario's moves allow."
    lines = [
        f"{step} Hold it for a month, and ask again.",
        f"Once riders have adjusted, the best setting should give {expected} a day {_GAINS[result['objective']]} than "
        f"today's (90%: {low} to {high}).",
        *(f"Warning: {warning}" for warning in result["warnings"]),
    ]
    print("", *(textwrap.fill(line, 100, break_on_hyphens=False) for line in lines), sep="\n")


def _alike(values: list[float]) -> list[str]:
    """With the decimals that give the largest four digits."""
    decimals = max(3 - math.floor(math.log10(max(map(abs, values)) or 1)), 0)
    return [f"{value:z,.{decimals}f}" for value in values]
