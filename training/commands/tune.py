"""`bimodal tune` chooses the parameters of the paper's procedures and the rule on a user's scenarios."""

import dataclasses
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from bimodal_env.errors import BimodalError, choose
from bimodal_env.model.counting import Noise
from bimodal_env.model.objectives import OBJECTIVES
from bimodal_env.retired import refuse_retired
from bimodal_env.scenarios.needs import Needs
from bimodal_env.scenarios.sets import ScenarioSource
from bimodal_env.scenarios.worlds import SEASONAL, world_of
from training.evaluation.conditions import usual_suffix
from training.shared.digests import scenarios_digest
from training.shared.folders import OutputFolder
from training.shared.progress import Progress, reporter
from training.shared.task import Task, announce
from training.tuning.baselines import tunable, tune_on_own_scenarios
from training.tuning.files import TuningFile
from training.workers.attempts import Work
from training.workers.executor import Executor


def tune(
    scenario: ScenarioSource,
    out: str | os.PathLike[str],
    *,
    objective: str | None = None,
    noise: Noise = SEASONAL,
    policies: str | Sequence[str] | None = None,
    effort: float = 1.0,
    overwrite: bool = False,
    workers: int | None = 1,
    progress: Progress | bool = False,
) -> dict[str, Any]:
    """Tune the paper's procedures and the rule, with their warm start, on your scenarios.

    Args:
        scenario: A set's name, a TOML file, or a list of these or of scenarios. The test sets are refused.
        out: The folder that gets a `NAME.json` for each policy. The objectives that a file already holds are kept.
        objective: `"time"`, `"profit"` or `"social"`. The default is all three.
        noise: The noise in the counts of riders, as in `compare`. The default is `"seasonal"`.
        policies: The names of the policies to tune. The default is the `-wide` ones, and on the city's sets the
            `-city` ones.
        effort: A factor on the numbers of candidates and episodes.
        overwrite: Whether to tune again an objective that a file already holds.
        workers: The number of processes, or None for one a core.
        progress: True for progress bars, or a function of the stage, the work done and the total.

    Returns:
        A dict by objective and then by policy. Each entry has the `parameters`, the mean regret on the held-back
        scenarios as `validation`, that of the `warm_start` alone, the number of `candidates`, and the `file`, which
        serves as a policy.

    Example:
        >>> tuned = tune("mine.toml", "tuned", objective="time")
        >>> compare("time", "other.toml", [tuned["time"]["testo-wide"]["file"]])
    """
    progress = reporter(progress)
    task = Task(OBJECTIVES[0] if objective is None else objective, scenario, noise, needs=Needs.UNKNOWNS)
    for source in _sources_in(scenario):
        if (world := world_of(source)) and str(source).strip().lower() == world.test:
            raise BimodalError(f"{world.test} is held out for scoring. Tune on {world.train}, or on your own.")
    searches = [
        _Search(name, dataclasses.replace(task, objective=each, needs=Needs.ALL), effort)
        for each, name in _chosen(objective and task.objective, policies, usual_suffix(task))
    ]
    folder = OutputFolder(out, "tune", overwrite, continues=["tune"])
    files = _checked_files(folder.path, searches, overwrite)

    announce("Tuning", [task])
    results: dict[str, dict[str, Any]] = {name: {} for name in files}
    with folder.writing(keep=None), Executor(workers) as executor:
        progress("tuning", 0, len(searches))
        for done, (search, outcome) in enumerate(executor.run(searches), start=1):
            if outcome.error is not None:
                raise BimodalError(f"Tuning {search.name} failed: {outcome.error}")
            finished = results[search.policy]
            finished[search.task.objective] = outcome.value
            files[search.policy].write({each: finished[each]["parameters"] for each in OBJECTIVES if each in finished})
            progress("tuning", done, len(searches))
    tuned: dict[str, Any] = {}
    for search in searches:
        result = results[search.policy][search.task.objective] | {"file": str(files[search.policy].path)}
        tuned.setdefault(search.task.objective, {})[search.policy] = result
    return tuned


@dataclasses.dataclass(frozen=True)
class _Search(Work):
    policy: str
    task: Task
    effort: float

    @property
    def name(self) -> str:
        return f"{self.policy} for {self.task.objective}"

    def compute(self) -> dict[str, Any]:
        return tune_on_own_scenarios(self.policy, self.task, self.effort)


def _sources_in(source: ScenarioSource) -> Iterator[ScenarioSource]:
    """Yield the names, files and scenarios in a source, however deeply its lists are nested."""
    if isinstance(source, Sequence) and not isinstance(source, str):
        for part in source:
            yield from _sources_in(part)
    else:
        yield source


def _chosen(objective: str | None, policies: str | Sequence[str] | None, suffix: str) -> list[tuple[str, str]]:
    """Return the pairs of objective and policy that were asked for."""
    pairs = [(each, name) for each, name in tunable() if objective in (None, each)]
    if policies is None:
        return [(each, name) for each, name in pairs if name.endswith(f"-{suffix}")]
    names = [name for name in policies.split(",") if name.strip()] if isinstance(policies, str) else policies
    if not names:
        raise BimodalError("No policy is named. Name some, or leave the option out to tune all.")
    refuse_retired("corridor policy", *names)
    names = [choose("tuned policy", name, dict.fromkeys(known for _, known in pairs)) for name in names]
    return [(each, name) for each, name in pairs if name in names]


def _checked_files(folder: Path, searches: Sequence[_Search], overwrite: bool) -> dict[str, TuningFile]:
    """Return each policy's file, or refuse before any work."""
    task = searches[0].task
    digest = scenarios_digest(task.scenarios)
    files = {}
    for name in dict.fromkeys(search.policy for search in searches):
        objectives = [search.task.objective for search in searches if search.policy == name]
        files[name] = TuningFile(folder / f"{name}.json", name, objectives, task.scenario_name, digest)
        files[name].check(overwrite)
    return files
