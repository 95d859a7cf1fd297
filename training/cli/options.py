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
Network = Annotated[str | None, Option(help="Run on a network: town, grid-N or a *_net.tntp file.")]
Lines = Annotated[int | None, Option(help="How many of the network's largest OD pairs get a bus.")]
ValueOfTime = Annotated[float | None, Option(help="Money an hour, on a network. By default 10.")]
TimeUnit = Annotated[
    str | None, Option(help="Of the network's times: seconds, minutes (default), hours, or hours as a number.")
]


def number_or_word(text: Any, kind: type = int) -> Any:
    """The functions check the value, and word the error."""
    try:
        return kind(text)
    except (TypeError, ValueError):
        return text


def network_of(source: str | None, lines: int | None, value_of_time: float | None, time_unit: str | None) -> Any:
    from bimodal_env.errors import BimodalError
    from bimodal_env.network.network import load_network

    if source is not None:
        return load_network(source, lines, value_of_time=value_of_time, time_unit=number_or_word(time_unit, float))
    if (lines, value_of_time, time_unit) != (None, None, None):
        raise BimodalError("--lines, --value-of-time and --time-unit describe a network. Pass --network too.")
    return None
