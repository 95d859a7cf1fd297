"""`bimodal stress` searches for the g, f and delta under which a policy loses most."""

import os
from typing import Any

import numpy as np
import tomli_w

from bimodal_env import optimum
from bimodal_env.errors import BimodalError, choose, whole_number
from bimodal_env.files import write_atomically
from bimodal_env.model.counting import Noise
from bimodal_env.retired import refuse_retired
from bimodal_env.scenarios import scenario as scenario_file
from bimodal_env.scenarios.needs import Needs
from bimodal_env.scenarios.ranges import RANGES
from bimodal_env.scenarios.set_file import table_of
from bimodal_env.scenarios.sets import ScenarioSource
from bimodal_env.scenarios.worlds import CITY, usual_noise
from training.evaluation.adversary import Adversary
from training.evaluation.entrants import PolicySource, entrants_of
from training.evaluation.references import Reference
from training.evaluation.statistics import Sample
from training.reports.run_figures import stress_figure
from training.shared.drawing import save_figure
from training.shared.folders import OutputFolder
from training.shared.output import write_result
from training.shared.progress import Progress, reporter
from training.shared.task import MAX_SEED, Task, announce
from training.workers.executor import Executor

FORMAT = 1
BUDGET = 1500
LEAST_BUDGET = 16
MOST_BUDGET = 1_000_000
FRESH_EPISODES = 32


def stress(
    policy: PolicySource,
    objective: str,
    scenario: ScenarioSource = CITY.test,
    *,
    noise: Noise | None = None,
    ranges: str = "wide",
    budget: int = BUDGET,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = 1,
    progress: Progress | bool = False,
) -> dict[str, Any]:
    """Search for the g, f and delta under which a policy's mean regret is furthest above `clairvoyant`'s.

    The worst case is then scored on 32 episodes that the search never met. They are those that `compare` plays on it
    with the same `seed`.

    Args:
        policy: A built-in's name, a path, `"FILE.py:name"`, a factory, a model, a loop, or a list of training seeds.
        objective: `"time"`, `"profit"` or `"social"`.
        scenario: The scenario that gives the public values, or several, of which the first does. Its own g, f and
            delta are ignored.
        noise: The noise in the counts of riders: a log standard deviation, `"seasonal"`, or a file of real daily
            counts. The default is `"seasonal"`, and 0.04 on the paper's sets.
        ranges: The ranges of g, f and delta to search, which are `"wide"` or `"city"`.
        budget: The most episodes that the search may play.
        seed: The seed of the search and of the episodes.
        out: A folder for the result, the worst scenario and its figure.
        overwrite: Whether to replace what an earlier command wrote to `out`.
        workers: The number of processes, or None for one a core.
        progress: True for a progress bar, or a function of the stage, the work done and the total.

    Returns:
        The worst case's `crowding`, `taste` and `adjustment_rate`, the policy's `mean_regret` there with its interval,
        its `final_regret`, the `clairvoyant_mean_regret`, the `optimum` and its setting, and the numbers of episodes.

    Example:
        >>> worst = stress("gru-city", "profit", "examples/line.toml", out="results/worst")
        >>> compare("profit", "results/worst/worst.toml", ["gru-city", "model-based-city"])
    """
    progress = reporter(progress)
    task = Task(objective, scenario, usual_noise(scenario) if noise is None else noise, needs=~Needs.UNKNOWNS)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    budget = whole_number("budget", budget, LEAST_BUDGET, MOST_BUDGET)
    refuse_retired("ranges", ranges)
    ranges = choose("ranges", ranges, RANGES)
    announce(f"Searching the {ranges} ranges, with the public values of the first scenario,", [task])
    folder = None if out is None else OutputFolder(out, "stress", overwrite)
    entrants = entrants_of(policy)
    for entrant in entrants:
        if entrant.source is Reference.BLIND and not task.fresh:
            raise BimodalError("blind is fitted to a corridor's other draws, which a search lacks. Use city-test.")
        entrant.check_fits(task, task.knowledge_of(0))
    with Executor(workers, spare=len(entrants) - 1) as executor:
        adversary = Adversary(task, entrants, executor, progress, ranges)
        worst = adversary.worst(budget, seed)
        played, clairvoyant = adversary.play([worst], FRESH_EPISODES, seed)

    regret = Sample(range(FRESH_EPISODES)).mean(np.array([each.mean_regret for each in played])).from_zero()
    best = optimum(task.objective, worst)
    result: dict[str, Any] = {"policy": entrants[0].name, "objective": task.objective, **regret.columns("mean_regret")}
    result["final_regret"] = float(np.mean([each.final_regret for each in played]))
    result["clairvoyant_mean_regret"] = float(clairvoyant.mean_regret.mean())
    result |= {"optimum": best.objective, "best_fare": best.fare, "best_frequency": best.frequency}
    result |= {"episodes": FRESH_EPISODES, "search_episodes": adversary.spent}
    result |= worst.model_dump(mode="json", include={"adjustment_rate", "crowding", "taste"})
    if folder:
        settings = {"seed": seed, "budget": budget, "ranges": ranges, **task.described()}
        with folder.writing() as path:
            write_atomically(path / "worst.toml", tomli_w.dumps({"format": scenario_file.FORMAT, **table_of(worst)}))
            write_result(path / "result.json", FORMAT, settings, result)
            save_figure(stress_figure(task, worst, played[0], result), path / "worst.png")
    return result
