"""`bimodal train` trains an agent, and stores the run in a folder."""

import os
from collections.abc import Mapping
from typing import Any

from bimodal_env.episodes.rules import StepLength
from bimodal_env.errors import whole_number
from bimodal_env.model.counting import Noise
from bimodal_env.network.network import NetworkSource
from bimodal_env.scenarios.sets import ScenarioSource
from bimodal_env.scenarios.worlds import usual_noise
from training.learning.run import run_to_resume, train_task
from training.learning.settings import algorithm_name, settings_for, usual_scenario
from training.shared.progress import Progress, reporter
from training.shared.task import MAX_SEED, Task, announce, built_network


def train(
    objective: str,
    out: str | os.PathLike[str],
    *,
    algo: str = "ppo",
    scenario: ScenarioSource | None = None,
    steps: int | None = None,
    seed: int = 0,
    noise: Noise | None = None,
    days_per_step: StepLength = 30,
    network: NetworkSource | None = None,
    settings: Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | bool = False,
) -> dict[str, Any]:
    """Train an agent, and keep the checkpoint that does best on validation.

    Args:
        objective: `"time"`, `"profit"` or `"social"`.
        out: The run's folder, which then serves as a policy.
        algo: `"ppo"`, `"recurrent-ppo"`, `"sac"`, `"td3"`, `"informed-ppo"` or `"gru"`.
        scenario: The scenarios to train on. The default is `city-train`, and on a network `train`.
        steps: The number of environment steps. The default is the recipe's.
        seed: The seed of the weights and the episodes.
        noise: The noise in the counts of riders: a log standard deviation, `"seasonal"`, or a file of real daily
            counts. The default is `"seasonal"`, and 0.04 on the paper's sets.
        days_per_step: The days between two decisions, or `"equilibrium"`.
        network: A network to train on, in place of corridors.
        settings: Hyperparameters that replace the defaults, such as `{"frames": 6, "gamma": 0.9}`. docs/training.md
            lists the keys.
        resume: Whether to go on from the folder's last checkpoint, with the counts and settings that the run has.
        overwrite: Whether to replace an earlier run in the folder.
        progress: True for progress bars, or a function of the stage, the work done and the total.

    Returns:
        A dict of the folder `out`, the CPU `seconds`, and the kept checkpoint's `steps`, with its `mean_regret`,
        `final_regret` and `excess` on validation.

    Example:
        >>> train("profit", "runs/mine")
    """
    algo = algorithm_name(algo)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    if scenario is None:
        scenario = usual_scenario(on_network=network is not None)
    earlier = run_to_resume(out) if resume else None
    if noise is None:
        noise = earlier["noise"] if earlier else usual_noise(scenario)
    task = Task(objective, scenario, noise, days_per_step, network=built_network(network))
    overrides = dict(earlier["settings"]) if earlier and earlier["algo"] == algo else {}
    overrides |= settings or {}
    if steps is not None:
        overrides["steps"] = steps
    recipe = settings_for(algo, task, overrides)
    announce(
        f"Training {algo} for {recipe.steps:,} steps, with {_recipe_text(settings, is_resumed=earlier is not None)},",
        [task],
    )
    return train_task(task, algo, recipe, seed, out, resume=resume, overwrite=overwrite, progress=reporter(progress))


def _recipe_text(settings: Mapping[str, Any] | None, is_resumed: bool) -> str:
    changes = ", ".join(f"{key}={value}" for key, value in (settings or {}).items())
    recipe = "the run's own recipe" if is_resumed else "its default recipe"
    return f"{recipe} and {changes}" if changes else recipe
