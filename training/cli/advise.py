"""This module has the flags of `bimodal advise`, and prints its result."""

import math
import textwrap
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import training
from training.cli import options as o
from training.cli import printing

_GAINS = {"time": "less system time", "profit": "more profit", "social": "less social cost"}
# Bly's review gives -0.1 to -0.6. Dargay and Hanly find -0.4 in the short run, and -0.9 in the long. docs/advise.md
# cites both.
_STUDIES = "Bly 1976; Dargay and Hanly 2002"
_STRONGEST_REPORTED, _WEAKEST_REPORTED = -0.9, -0.1
_HISTORY = "A CSV file with date, ridership, fare and frequency. FILE.csv@2022..2024 chooses years."
_SERVICE_DAYS = "Give the working days that a week is worth, for a sum or a seven-day mean: 5 with no weekend service."


def _heading(column: str) -> Any:
    return Option(help=f"Name the column that holds the {column}, if its heading is unusual.", metavar="NAME")


def _form(column: str) -> Any:
    forms = "a weekday-mean, a seven-day-mean or a sum"
    return Option(help=f"Say whether the {column} in a weekly or monthly row is {forms}.", metavar="FORM")


def advise(
    history: Annotated[Path, Argument(help=_HISTORY, show_default=False)],
    objective: o.Objective,
    scenario: Annotated[str, Option(help="A TOML file with the line's public values.", show_default=False)],
    date_column: Annotated[str | None, _heading("date")] = None,
    ridership_column: Annotated[str | None, _heading("ridership")] = None,
    fare_column: Annotated[str | None, _heading("fare")] = None,
    frequency_column: Annotated[str | None, _heading("frequency")] = None,
    date_order: Annotated[str | None, Option(help="Read dates day-first, month-first or year-first.")] = None,
    ridership_as: Annotated[str | None, _form("ridership")] = None,
    frequency_as: Annotated[str | None, _form("frequency")] = None,
    totals: Annotated[bool, Option("--totals", help="This is short for --ridership-as sum.")] = False,
    service_days: Annotated[float | None, Option(help=_SERVICE_DAYS, metavar="DAYS")] = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Recommend the next fare and frequency from a line's history of ridership."""
    options = o.passed_on(locals())
    headings = {role: options.pop(f"{role}_column") for role in ("date", "ridership", "fare", "frequency")}
    columns = {role: heading for role, heading in headings.items() if heading is not None}
    printing.show(training.advise(**options, columns=columns), json, _print_advice, out)


def _print_advice(result: dict[str, Any]) -> None:
    if not result["reliable"]:
        _print_paragraphs(*result["warnings"])
        _print("No setting is advised. Fix the first cause, and ask again.")
        return
    _print_paragraphs(_next_step(result))
    _print_settings(result)
    _print_paragraphs(_gain(result), *(f"Warning: {warning}" for warning in result["warnings"]))
    _print_paragraphs("If the demand is wrong: with half and twice as many drivers, at today's car time.")
    _print_sensitivity(result["sensitivity"])
    _print_paragraphs(_elasticity(result))
    _print(" ".join(result["caveats"]))


def _next_step(result: dict[str, Any]) -> str:
    step = result["next"]
    best = result["best"]
    if step["probe"]:
        why = "That is a probe: its counts should be worth more than it loses."
    elif (step["fare"], step["frequency"]) == (best["fare"], best["frequency"]):
        why = "That is the best setting, and no probe."
    else:
        why = "That step aims for the best setting, as far as the scenario's moves allow."
    fare, frequency = (_lever_cells(result, lever)[1] for lever in ("fare", "frequency"))
    return f"Next, post a fare of {fare} and {frequency} runs a day. {why} Hold it for a month, and ask again."


def _print_settings(result: dict[str, Any]) -> None:
    riders = [f"{result[name]['ridership']:z,.0f}" for name in ("today", "next", "best")]
    rows = [
        ["fare", *_lever_cells(result, "fare")],
        ["frequency", *_lever_cells(result, "frequency")],
        ["riders, once adjusted", *riders, ""],
    ]
    printing.print_table(["", "today", "post next", "best", "90% interval of the best"], rows)
    print()


def _lever_cells(result: dict[str, Any], lever: str) -> list[str]:
    """Format a lever's value today, its next, its best, and the interval of its best."""
    best = result["best"]
    values = [result["today"][lever], result["next"][lever], best[lever], best[f"{lever}_low"], best[f"{lever}_high"]]
    *settings, low, high = _alike(values)
    is_fixed = lever == "frequency" and result["objective"] == "time"
    return [*settings, "fixed" if is_fixed else f"{low} to {high}"]


def _gain(result: dict[str, Any]) -> str:
    gain = result["gain"]
    expected, low, high = _alike([gain["expected"], gain["low"], gain["high"]])
    sentence = (
        f"Once riders have adjusted, the best setting should give {expected} a day {_GAINS[result['objective']]} than "
        f"today's (90%: {low} to {high})."
    )
    change = result["best"]["ridership"] / max(result["today"]["ridership"], 1) - 1
    if change <= -0.01:
        return f"{sentence} {-change:.0%} of riders would leave."
    return f"{sentence} Ridership would rise by {change:,.0%}." if change >= 0.01 else sentence


def _print_sensitivity(sensitivity: list[dict[str, Any]]) -> None:
    rows = []
    for row in sensitivity:
        best = row["best"]
        fare, low, high = _alike([best["fare"], best["fare_low"], best["fare_high"]])
        (frequency,) = _alike([best["frequency"]])
        (gain,) = _alike([row["gain"]["expected"]])
        cells = [fare, f"{low} to {high}", frequency, f"{best['ridership']:z,.0f}", gain]
        rows.append([f"{row['demand']:,.0f}", *(cells if row["reliable"] else ["does not fit"])])
    printing.print_table(["demand", "best fare", "90% interval", "frequency", "riders", "gain"], rows, left=0)
    print()


def _elasticity(result: dict[str, Any]) -> str:
    if result["today"]["fare"] <= 0:
        return "Today's fare is not above 0, so its elasticity cannot be compared with those of studies."
    low, median, high = (result["elasticity"][key] for key in ("low", "median", "high"))
    verdict = ""
    if high < _STRONGEST_REPORTED:
        verdict = " These riders seem to respond more than that."
    elif low > _WEAKEST_REPORTED:
        verdict = " These riders seem to respond less than that."
    return (
        f"The fare elasticity of ridership is {median:z.2f} today (90%: {low:z.2f} to {high:z.2f}). Studies of bus "
        f"fares report {_STRONGEST_REPORTED} to {_WEAKEST_REPORTED} ({_STUDIES}).{verdict}"
    )


def _print(paragraph: str) -> None:
    print(textwrap.fill(paragraph, 100, break_long_words=False, break_on_hyphens=False))


def _print_paragraphs(*paragraphs: str) -> None:
    for paragraph in paragraphs:
        _print(paragraph)
        print()


def _alike(values: list[float]) -> list[str]:
    """Format the values with the decimals that give the largest four digits."""
    largest = max(map(abs, values)) or 1
    decimals = max(3 - math.floor(math.log10(largest)), 0)
    return [f"{value:z,.{decimals}f}" for value in values]
