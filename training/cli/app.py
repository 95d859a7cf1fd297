"""The commands. Each imports its work when it runs, which keeps `--help` instant."""

import itertools
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, Typer

import training
from training.cli import options as o
from training.cli import printing
from training.cli.network_flags import with_network_flags

app = Typer(
    help="Set bus fares and frequencies without knowing the crowding cost or commuters' tastes.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show(result: Any, json: bool, as_text: Any, out: Path | None = None) -> None:
    (printing.print_json if json else as_text)(result)
    if out is not None:
        printing.note(f"Wrote {out}")


def _exit_if_all_failed(rows: list[dict[str, Any]]) -> None:
    if all(row["failed"] for row in rows):
        raise Exit(1)


def _with_pairs(network: Any, result: dict[str, Any]) -> dict[str, Any]:
    return result if network is None else {"origin": network.pairs[:, 0], "destination": network.pairs[:, 1], **result}


@app.command()
@with_network_flags
def optimum(
    objective: o.Objective,
    scenario: o.Scenario = "paper",
    network: Any = None,
    out: Annotated[Path | None, Option(help="A folder for the result and, on a network, its picture.")] = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Find the best setting, with full information."""
    from training.commands.optimum import optimum as find

    _show(_with_pairs(network, find(objective, scenario, network, out, overwrite)), json, printing.print_values, out)
    if network:
        printing.note("On a network this is the best known setting: the best of several local searches.")


@app.command()
@with_network_flags
def run(
    policy: Annotated[str, Argument(help="A built-in's name, a training run's folder, or module:factory.")],
    objective: o.Objective,
    scenario: o.Scenario = "paper",
    fare: Annotated[float | None, Option(help="The starting fare. By default random.")] = None,
    frequency: Annotated[float | None, Option(help="The starting frequency. By default random.")] = None,
    days_per_step: o.DaysPerStep = "30",
    periods: Annotated[int | None, Option(help="Steps. By default 36, or until a paper procedure stops.")] = None,
    noise: o.Noise = 0.0,
    seed: o.Seed = 0,
    network: Any = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Play one episode with one policy."""
    with printing.progress_bars() as progress:
        result = training.run(
            policy,
            objective,
            scenario,
            fare=fare,
            frequency=frequency,
            days_per_step=o.number_or_word(days_per_step),
            periods=periods,
            noise=noise,
            seed=seed,
            network=network,
            out=out,
            overwrite=overwrite,
            progress=progress,
        )
    _show(_with_pairs(network, result), json, printing.print_values, out)


@app.command()
@with_network_flags
def compare(
    objective: Annotated[str | None, Option(help="time, profit or social. By default all.")] = None,
    scenario: o.ScenarioOrDefault = None,
    policies: Annotated[str | None, Option(help="Apart by commas. By default every built-in that fits.")] = None,
    noise: o.Noise = 0.04,
    episodes: Annotated[int | None, Option(help="By default one a scenario, and at least 32.")] = None,
    seed: o.Seed = 0,
    days_per_step: o.DaysPerStep = "30",
    periods: Annotated[int, Option(help="Steps an episode.")] = 36,
    network: Any = None,
    workers: o.Workers = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Compare policies on the same episodes."""
    with printing.progress_bars() as progress:
        rows = training.compare(
            objective,
            scenario,
            policies,
            noise=noise,
            episodes=episodes,
            seed=seed,
            days_per_step=o.number_or_word(days_per_step),
            periods=periods,
            network=network,
            out=out,
            overwrite=overwrite,
            workers=workers,
            progress=progress,
        )
    _show(rows, json, printing.print_comparison, out and out / "report.html")
    if policies is None and network is None and all(row["policy"] != "ppo" for row in rows):
        printing.note("ppo is left out: it was trained for the paper's public values and 30-day steps.")
    _exit_if_all_failed(rows)


@app.command()
@with_network_flags
def train(
    objective: o.Objective,
    out: Annotated[Path, Option(help="The run's folder.", show_default=False)],
    algo: Annotated[str, Option(help="ppo, sac, td3 or recurrent-ppo.")] = "ppo",
    scenario: o.Scenario = "train",
    steps: Annotated[int | None, Option(help="Environment steps. By default the tuned budget.")] = None,
    seed: o.Seed = 0,
    noise: o.Noise = 0.04,
    days_per_step: o.DaysPerStep = "30",
    settings: Annotated[list[str] | None, Option("--set", help="Override a default: key=value. Repeatable.")] = None,
    network: Any = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the folder's last checkpoint.")] = False,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Train an agent with Stable-Baselines3."""
    from training.learning.settings import parse_override

    try:
        with printing.progress_bars() as progress:
            result = training.train(
                objective,
                out,
                algo=algo,
                scenario=scenario,
                steps=steps,
                seed=seed,
                noise=noise,
                days_per_step=o.number_or_word(days_per_step),
                network=network,
                settings=dict(map(parse_override, settings or ())),
                resume=resume,
                overwrite=overwrite,
                progress=progress,
            )
    except KeyboardInterrupt:
        printing.note("Stopped. The same command with --resume goes on from the last checkpoint.")
        raise Exit(130) from None
    _show(result, json, printing.print_values, out)


@app.command()
def sweep(
    file: Annotated[Path, Argument(help="A sweep file.")],
    out: Annotated[Path | None, Option(help="Its cells and report go here. By default results/NAME.")] = None,
    scheduler: Annotated[str | None, Option(help="A Dask scheduler's address. By default it runs here.")] = None,
    workers: o.Workers = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Train and evaluate a grid, skipping the cells that are done."""
    from training.commands.sweep import default_folder

    with printing.progress_bars() as progress:
        rows = training.sweep(file, out, scheduler=scheduler, workers=workers, overwrite=overwrite, progress=progress)
    _show(rows, json, printing.print_comparison, (out or default_folder(file)) / "report.html")
    _exit_if_all_failed(rows)


@app.command()
def reproduce(
    out: Annotated[Path | None, Option(help="By default a new folder under results/.")] = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Redraw the paper's figures, and print its numbers beside ours."""
    out = out or next(path for n in itertools.count(1) if not (path := Path("results", f"reproduce-{n}")).exists())
    with printing.progress_bars() as progress:
        rows = training.reproduce(out, overwrite=overwrite, progress=progress)

    def as_text(rows: list[dict[str, Any]]) -> None:
        printed = [
            row | {"paper": row["paper"] and f"{row['paper']:,.2f}", "range": f"{row['range']:.0e}"} for row in rows
        ]
        printing.print_table(
            list(rows[0]), [[printing.text_of(value) for value in row.values()] for row in printed], left=2
        )

    _show(rows, json, as_text, out)


@app.command()
def tune(
    out: Annotated[Path, Option(help="A folder for tuned.json and prior.json.", show_default=False)],
    workers: o.Workers = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Tune the baselines again, on train and validation."""
    from training.commands.tune import tune as search
    from training.evaluation.jobs import worker_count
    from training.reports.output import checked_folder

    with printing.progress_bars() as progress:
        tuned = search(checked_folder(out, overwrite), workers=worker_count(workers), progress=progress)

    def as_text(tuned: dict[str, Any]) -> None:
        rows = [(key, name, f"{entry['validation']:,.1f}") for key in tuned for name, entry in tuned[key].items()]
        printing.print_table(("objective", "policy", "final regret on validation"), rows, left=2)

    _show(tuned, json, as_text, out)
