"""The commands that fit a policy to scenarios: `train` and `tune`."""

import functools
import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

import training
from training.cli import options as o
from training.cli import printing
from training.cli.options import with_network_flags

_TRAINED_ON = "city-train, another set, or a TOML file. The defaults are legacy: train, and for gru broad-train."
_NOISE = "As compare takes it. By default seasonal on a set of many corridors, and otherwise 0.04."
_TUNED_ON = "A file of your own scenarios, or a set. Without it, the shipped parameters and priors are made again."


@with_network_flags
def train(
    objective: o.Objective,
    out: Annotated[Path, Option(help="The run's folder.", show_default=False)],
    algo: Annotated[str, Option(help="gru. Legacy: ppo, sac, td3, recurrent-ppo.")] = "ppo",
    scenario: Annotated[str | None, Option(help=_TRAINED_ON, show_default=False)] = None,
    steps: Annotated[int | None, Option(help="Environment steps. By default the tuned budget.")] = None,
    seed: o.Seed = 0,
    noise: Annotated[str | None, Option(help=_NOISE, show_default=False)] = None,
    days_per_step: o.DaysPerStep = "30",
    settings: Annotated[list[str] | None, Option("--set", help="Override a default: key=value. Repeatable.")] = None,
    network: Any = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the folder's last checkpoint.")] = False,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Train an agent: with Stable-Baselines3, or gru through the simulator's slopes."""
    options = o.passed_on(locals())
    from training.learning.settings import parse_override

    options["noise"] = o.number_or_word(noise, float)
    options["settings"] = dict(map(parse_override, settings or ()))
    try:
        with printing.progress_bars() as progress:
            result = training.train(**options, progress=progress)
    except KeyboardInterrupt:
        printing.note("Stopped. The same command with --resume goes on from the last checkpoint.")
        raise Exit(130) from None
    printing.show(result, json, printing.print_values, out)


def tune(
    out: Annotated[Path, Option(help="A folder for the parameters and priors.", show_default=False)],
    scenario: Annotated[str | None, Option(help=_TUNED_ON)] = None,
    objective: Annotated[str | None, Option(help="With --scenario: time, profit or social. By default all.")] = None,
    noise: Annotated[str | None, Option(help="With --scenario: the counts. By default seasonal.")] = None,
    policies: Annotated[str | None, Option(help="Apart by commas. By default all that are tuned.")] = None,
    workers: o.Workers = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Tune the paper's procedures and the rule on your own scenarios, or every baseline again."""
    from bimodal_env import BimodalError
    from training.commands import tune as command
    from training.shared.output import checked_folder
    from training.workers.executor import worker_count

    search: Any = command.tune
    if scenario is not None:
        counts = {} if noise is None else {"noise": o.number_or_word(noise, float)}
        search = functools.partial(command.tune_on, scenario, objective=objective, **counts)
    elif objective or noise:
        raise BimodalError("--objective and --noise are for tuning on your own scenarios. Give --scenario too.")
    with printing.progress_bars() as progress:
        tuned = search(
            checked_folder(out, overwrite),
            policies=policies.split(",") if policies else None,
            workers=worker_count(workers),
            progress=progress,
        )
    printing.show(tuned, json, _print_tuned, out)


def _print_tuned(tuned: dict[str, Any]) -> None:
    entries = [(objective, name, entry) for objective in tuned for name, entry in tuned[objective].items()]
    rows = [
        (objective, name, *(f"{entry[key]:,.5g}" if key in entry else "" for key in ("validation", "warm_start")))
        for objective, name, entry in entries
    ]
    printing.print_table(("objective", "policy", "regret on validation", "its warm start alone"), rows, left=2)
    if files := list(dict.fromkeys(entry["file"] for *_, entry in entries if "file" in entry)):
        print(f"Score them on other draws with: --policies {shlex.quote(','.join(files))}")
