"""The options that commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

Objective = Annotated[str, Option(help="time, profit or social.", show_default=False)]
_SCENARIO = "A TOML file, or a set: paper, train, validation, test, shifted, drift."
Scenario = Annotated[str, Option(help=_SCENARIO)]
ScenarioOrDefault = Annotated[str | None, Option(help=f"{_SCENARIO} By default test, and on a network paper.")]
Noise = Annotated[float, Option(help="The log standard deviation of a day's count.")]
Seed = Annotated[int, Option(help="The same seed gives the same numbers.")]
DaysPerStep = Annotated[str, Option(help="A number of days, or equilibrium.")]
Out = Annotated[Path | None, Option(help="A folder for the results and figures.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Write into a folder that already holds files.")]
Json = Annotated[bool, Option("--json", help="Print one JSON value.")]
Workers = Annotated[int | None, Option(help="Processes. By default one a core.")]


def number_or_word(text: Any, kind: type = int) -> Any:
    """The functions check the value, and word the error."""
    try:
        return kind(text)
    except (TypeError, ValueError):
        return text
