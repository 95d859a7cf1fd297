"""A batch of episodes costs the same however long the list of scenarios is, and plays as it would on the whole."""

import functools
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bimodal_env import BimodalError, Note, Scenario, scenario_set
from support import kept
from training import compare, run
from training.evaluation.entrants import entrants_of
from training.evaluation.episodes import play
from training.evaluation.jobs import Job
from training.shared import task as task_module
from training.shared.task import Task
from training.workers.attempts import pickle_work


def corridors(size):
    return [Scenario(base="paper", demand=20_000 + number) for number in range(size)]


@settings(max_examples=5)
@given(st.lists(st.integers(0, 20), min_size=1, max_size=4, unique=True))
def test_a_part_plays_bit_for_bit_as_the_whole(episodes):
    task = Task("profit", scenario_set("city-validation")[:5] + kept("drift")[:2], 0.04, periods=21)
    build = entrants_of("random")[0].builder(0)
    whole, part = (play(build, each, episodes, 3).arrays for each in (task, task.part_for(episodes)))
    np.testing.assert_equal(part, whole)


def test_a_batch_takes_only_its_own_scenarios_to_a_worker():
    jobs = [Job(Task("time", corridors(size)), *entrants_of("hold"), size, 0) for size in (8, 200)]
    short, long = (len(pickle_work(job.batches(4, 0)[-1])) for job in jobs)
    assert long == pytest.approx(short, rel=0.02)


def test_the_list_is_read_as_often_whatever_its_length(monkeypatch):
    read, load = [], task_module.load_scenarios
    monkeypatch.setattr(task_module, "load_scenarios", lambda source: read.append(len(source)) or load(source))
    totals = []
    for size in (8, 32):
        compare("time", corridors(size), ["hold"], episodes=size, periods=1, batch_size=4)
        totals.append(sum(read))
        read.clear()
    assert totals[1] == 4 * totals[0]


def test_a_bound_that_binds_is_noted_once_of_the_whole_list():
    narrow = [each.replace(bounds={"time": {"fare": [20, 50]}}) for each in corridors(5)]
    with warnings.catch_warnings(record=True, action="always", category=Note) as notes:
        compare("time", narrow, ["hold"], episodes=5, periods=1, batch_size=2)
    assert ["in 5 of 5 cases" in str(note.message) for note in notes if "bound" in str(note.message)] == [True]


@pytest.mark.parametrize("command", [compare, functools.partial(run, "hold")])
def test_periods_past_the_limit_are_refused(command):
    with pytest.raises(BimodalError, match="periods must be a whole number from 1 to 10,000,000"):
        command(objective="time", periods=10**7 + 1)
