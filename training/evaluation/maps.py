"""`compare`'s maps: final regret at the points of five factors, around one corridor."""

import dataclasses
from collections.abc import Sequence

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.scenarios.scenario import Scenario
from policies.units import money_by_limits
from training.evaluation import changes
from training.evaluation.factors import FACTORS, Point, on_hidden
from training.evaluation.jobs import Job, Result
from training.evaluation.robustness import jobs_at
from training.evaluation.rows import Row, contests_of
from training.evaluation.statistics import Estimate
from training.shared.task import Task

LEAST_EPISODES = 16  # a point. With fewer, a map shows little but noise
_MOST_EPISODES = 32
AXES = {
    "crowding strength": "g, as a multiple",
    "taste shift": "f's shift, in money",
    "taste spread": "f's width, as a multiple",
    "delta": "delta, a day",
    "noise": "a count's log standard deviation",
}


def _points_around(task: Task) -> list[Point]:
    """The base is the task's first scenario, or for a named set the paper's. The outer levels lie beyond `train`."""
    scenario = Scenario() if isinstance(task.scenario, str) else task.scenarios[0].replace(change=None)
    base, money = task.with_scenarios([scenario]), money_by_limits(Knowledge.of(task.objective, scenario))
    factors = (
        (FACTORS["crowding"].vary, (0.1, 0.3, 1, 4, 16)),
        (on_hidden("taste", changes.moved), [money * step for step in (-10, -5, 0, 5, 10)]),
        (FACTORS["taste-spread"].vary, (0.25, 0.5, 1, 2, 4)),
        (on_hidden("adjustment_rate", lambda _, level: level), (0.002, 0.005, 0.01, 0.03, 0.08)),
        (FACTORS["noise"].vary, (0.0, 0.02, 0.04, 0.08, 0.16)),
    )
    return [
        Point(name, level, vary(base, level))
        for name, (vary, levels) in zip(AXES, factors, strict=True)
        for level in levels
    ]


def map_jobs(jobs: Sequence[Job]) -> tuple[list[Point], list[Job]]:
    """The same policies at every point, with an eighth of the episodes. A small run or a network has no maps."""
    mapped = [
        dataclasses.replace(job, episodes=min(job.episodes // 8, _MOST_EPISODES), has_row=False)
        for job in jobs
        if job.episodes // 8 >= LEAST_EPISODES and not job.task.network and not job.entrant.is_reference
    ]
    points = [point for task in {id(job.task): job.task for job in mapped}.values() for point in _points_around(task)]
    return points, jobs_at(points, mapped)


def map_rows(points: Sequence[Point], results: Sequence[Result]) -> list[Row]:
    """`episodes` counts those of all a policy's seeds."""
    rows = []
    for point, contest in zip(points, contests_of(results), strict=True):
        for policy in contest.results:
            scores = contest.scores(policy, "final_regret")
            where = {"objective": point.task.objective, "factor": point.factor, "level": point.level, "policy": policy}
            estimate = contest.sample(policy).mean(scores).from_zero() if scores.size else Estimate(float("nan"))
            counts = {"episodes": scores.size, "episodes_a_seed": contest.episodes}
            rows.append(where | counts | estimate.columns("final_regret"))
    return rows
