"""This module has the options that commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

# All but the first are the options of Network.
_FLAGS: dict[str, tuple[type, str]] = {
    "network": (str, "Use a network in place of a corridor. Give town, grid-N or the path of a *_net.tntp file."),
    "lines": (int, "Give a bus line to this many of the largest origin-destination pairs."),
    "distinct_lines": (bool, "Let a run's cost grow with its route's time, and add half the headway to waiting."),
    "trips": (Path, "Read the trips from this TNTP file. The default is the one beside the network's file."),
    "value_of_time": (float, "Value an hour of travel at this much money. The default is 10."),
    "time_unit": (
        str,
        "Read the file's times as seconds, minutes, hours or a number of hours. The default is minutes.",
    ),
    "parking": (float, "Charge this for each car trip, on top of the scenario's auto_toll. The default is 10."),
    "access_cost": (float, "Add this much money to the cost of each bus trip. The default is 0.5."),
    "bus_slowdown": (float, "Let a bus take this many times as long as a car on the same links. The default is 1.1."),
    "bus_pce": (float, "Count a bus as this many cars in traffic. The default is 2."),
    "sharing": (float, "Pool this share of a line's load with the other lines on its links. The default is 0.3."),
}


def number_or_word(text: object, kind: type = int) -> Any:
    """Return the text as a number if it is one, and else unchanged, for the command's function to check."""
    try:
        return kind(text)
    except (TypeError, ValueError):
        return text


def passed_on(options: dict[str, Any]) -> dict[str, Any]:
    """Turn a command's first `locals()` into the keywords of its function, which has all of them but `json`."""
    return {name: value for name, value in options.items() if name != "json"}


Objective = Annotated[str, Option(help="Choose the objective: time, profit or social.", show_default=False)]
SCENARIO = (
    "Name a TOML file of scenarios, or a set. The city's sets are city-train, city-validation and city-test. "
    "The wide world's are wide-train, wide-validation and wide-test. The paper's are paper, train, validation and test."
)
ScenarioOrDefault = Annotated[
    str | None, Option(help=f"{SCENARIO} The default is city-test, and on a network it is paper.")
]


def _noise_option(default: str) -> Any:
    return Option(
        parser=lambda text: number_or_word(text, float),
        metavar="NOISE",
        show_default=False,
        help="Choose the errors in the ridership counts. A number is the log standard deviation of a day's count, and "
        "seasonal gives seasons as well. FILE.csv[#COLUMN][@YEARS] takes the errors from real counts, as in "
        f"counts.csv#bus@2022..2024. The default is {default}.",
    )


Noise = Annotated[Any, _noise_option("seasonal, and on the paper's sets it is 0.04")]
RunNoise = Annotated[Any, _noise_option("seasonal, and on the paper's sets it is 0")]
SeasonalNoise = Annotated[Any, _noise_option("seasonal")]
Seed = Annotated[int, Option(help="Seed the random numbers. The same seed gives the same results.")]
DaysPerStep = Annotated[
    Any,
    Option(
        parser=number_or_word,
        metavar="DAYS",
        help="Hold each setting for this many days. With equilibrium, each is held until ridership has settled.",
    ),
]
Periods = Annotated[int, Option(help="End each episode after this many steps.")]
Out = Annotated[Path | None, Option(help="Write the results and figures to this folder.")]
Overwrite = Annotated[
    bool,
    Option(
        "--overwrite",
        help="Replace what earlier commands wrote to --out, and delete what this one does not write again, such as a "
        "sweep's unused agents. Your own files stay.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON value.")]
Workers = Annotated[int | None, Option(help="Use this many processes. The default is one for each core.")]
Objectives = Annotated[str | None, Option(help="Choose one objective: time, profit or social. The default is all.")]
Scheduler = Annotated[
    str | None, Option(help="Send the work to the Dask scheduler at this address, and not to local processes.")
]
POLICY = (
    "A policy is a built-in's name, a training run's folder, a file from `bimodal tune`, a Stable-Baselines3 zip, or "
    "your own code as FILE.py:NAME or MODULE:NAME."
)
Policy = Annotated[str, Argument(help=f"Name the policy. {POLICY}")]


class GroupedHelp(TyperCommand):
    """This command's `--help` lists the network flags in a section of their own."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[Any]] = {"argument": [], "option": [], "network option": []}
        for parameter in self.get_params(ctx):
            kind = "network option" if parameter.name in _FLAGS else parameter.param_type_name
            sections[kind].append(parameter.get_help_record(ctx))
        for kind, records in sections.items():
            if any(records):
                with formatter.section(f"{kind.capitalize()}s"):
                    formatter.write_dl(list(filter(None, records)))


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _parameter(name: str) -> inspect.Parameter:
    kind, words = _FLAGS[name]
    annotation = Annotated[kind | None, Option(_flag(name), help=words)]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=None, annotation=annotation)


def _network_of(network: str | None, time_unit: str | None, **options: Any) -> Any:
    from bimodal_env.errors import BimodalError
    from bimodal_env.network.network import load_network

    options["time_unit"] = number_or_word(time_unit, float)
    if network is not None:
        return load_network(network, **options)
    if given := [_flag(name) for name, value in options.items() if value is not None]:
        raise BimodalError(f"{given[0]} describes a network. Pass --network too.")
    return None


def with_network_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `network` by the flags. It then gets the Network that they describe, or None."""
    signature = inspect.signature(command)

    @functools.wraps(command)
    def with_flags(**values: Any) -> None:
        network = _network_of(**{name: values.pop(name) for name in _FLAGS})
        command(network=network, **values)

    groups = (map(_parameter, _FLAGS) if name == "network" else [own] for name, own in signature.parameters.items())
    parameters = [parameter for group in groups for parameter in group]
    vars(with_flags)["__signature__"] = signature.replace(parameters=parameters)
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
