"""The flags that describe a network, declared once for every command that takes one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from training.cli.options import number_or_word

Network = Annotated[str | None, Option(help="Run on a network: town, grid-N or a *_net.tntp file.")]
Lines = Annotated[int | None, Option(help="How many of the network's largest OD pairs get a bus.")]
ValueOfTime = Annotated[float | None, Option(help="Money an hour, on a network. By default 10.")]
TimeUnit = Annotated[
    str | None, Option(help="Of the network's times: seconds, minutes (default), hours, or hours as a number.")
]


def _network_of(
    network: Network = None, lines: Lines = None, value_of_time: ValueOfTime = None, time_unit: TimeUnit = None
) -> Any:
    from bimodal_env.errors import BimodalError
    from bimodal_env.network.network import load_network

    if network is not None:
        return load_network(network, lines, value_of_time=value_of_time, time_unit=number_or_word(time_unit, float))
    if (lines, value_of_time, time_unit) != (None, None, None):
        raise BimodalError("--lines, --value-of-time and --time-unit describe a network. Pass --network too.")
    return None


def with_network_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Put the flags in place of the command's parameter `network`, which then gets the built Network, or None."""
    flags, signature = inspect.signature(_network_of).parameters, inspect.signature(command)

    @functools.wraps(command)
    def with_flags(**values: Any) -> None:
        network = _network_of(**{name: values.pop(name) for name in flags})
        command(network=network, **values)

    groups = (flags.values() if name == "network" else [own] for name, own in signature.parameters.items())
    parameters = [parameter for group in groups for parameter in group]
    vars(with_flags)["__signature__"] = signature.replace(parameters=parameters)
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
