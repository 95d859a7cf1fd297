"""The six factors of `--factors model`."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bimodal_env import BimodalError, Knowledge, Note, Scenario, draw_unknowns
from support import CITY_IDS, IDS, LINE, scenarios, spread
from training import compare, from_loop, robustness, train
from training.evaluation.factors import chosen_levels, points_of
from training.shared.stated import Misreport, Stated
from training.shared.task import Task

MINE = draw_unknowns(Scenario(**LINE).replace(moves={"fare": 10, "frequency": 150}), 8, seed=0)
TRUE = Knowledge.of("profit", MINE)
SIX = ["memory", "pace-spread", "leaving", "count-drift", "stated-delay", "stated-demand"]
SHORT = {"scenario": MINE, "episodes": 8, "periods": 3}
ACTION = [0.5, -0.5]


def test_model_stands_for_six_factors_and_the_default_for_the_other_eight():
    assert list(chosen_levels("Model")) == SIX
    assert len(chosen_levels(None)) == len(chosen_levels(None).keys() - SIX) == 8
    mixed = chosen_levels({"speed": None, "model": None, "pace_spread": [3]})
    assert (list(mixed), mixed["pace-spread"]) == (["speed", *SIX], [3])


@pytest.mark.parametrize(
    ("factor", "key"), [("memory", "memory_days"), ("pace-spread", "pace_spread"), ("leaving",) * 2]
)
def test_a_level_of_the_commuters_scores_as_a_comparison_on_such_scenarios(factor, key):
    base, level = robustness("profit", "gru-city", factors={factor: [3]}, **SHORT)
    (row,) = compare("profit", [each.replace(commuters={key: 3}) for each in MINE], "gru-city", episodes=8, periods=3)
    assert (base["level"], base["is_base"]) == (1, True)
    assert level["excess"] == level["loss"] == row["excess"] != base["excess"]


def test_the_base_is_the_scenarios_own_value_and_the_other_keys_stay():
    def levels(*memories):
        given = [Scenario(commuters={"memory_days": memory, "leaving": 2}) for memory in memories]
        points = points_of(Task("time", given), {"memory": [1, 60]})
        assert {each.commuters.leaving for point in points for each in point.task.scenarios} == {2}
        return {point.level: [each.commuters.memory_days for each in point.task.scenarios] for point in points}

    assert list(levels(5, 5).items()) == [(1, [1, 1]), (5, [5, 5]), (60, [60, 60])]
    assert levels(5, 9) == {"as drawn": [5, 9], 1: [1, 1], 60: [60, 60]}


class Spy:
    """It keeps each episode's knowledge and readings, in the order of play, and acts without regard to them."""

    def __init__(self):
        self.known = []
        self.readings = []

    def factory(self, knowledge):
        self.known.append(knowledge)
        self.readings.append([])
        return self

    def predict(self, observations, **_):
        self.readings[-1].append(self.known[-1].read(observations[0]))
        return np.array([ACTION]), None

    def loop(self, envs):
        self.factory(envs.knowledge)
        observations, _ = envs.reset()
        while True:  # `read` refuses a City observation whose public values are not the knowledge's.
            observations = envs.step(self.predict(observations)[0])[0]


@pytest.mark.parametrize("env_id", [None, IDS["profit"], CITY_IDS["profit"]])
def test_all_that_a_policy_reads_fits_what_it_is_told_and_the_world_stays(env_id):
    spy = Spy()
    policy = from_loop(spy.loop, env_id) if env_id else spy.factory
    factors = {"stated-delay": [1.5], "stated-demand": [1.25], "count-drift": [0.2]}
    rows = robustness("profit", {"spy": policy}, factors=factors, noise=0, batch_size=1, **SHORT)
    assert not any(row["failed"] for row in rows)
    assert len({(row["mean_regret"], row["excess"], row["loss"], row["blind_loss"]) for row in rows}) == 1

    true, delay, demand, drifted = np.reshape([each[:3] for each in spy.readings[-32:]], (4, 8, 3, 4))
    np.testing.assert_allclose([delay, demand], [true, true], rtol=1e-6)
    np.testing.assert_allclose(drifted[..., 0], true[..., 0] * 1.2 ** (np.array([0, 30, 60]) / 365.25), rtol=1e-6)
    slower = dataclasses.replace(TRUE, road=TRUE.road.replace(scale=1.5 * TRUE.road.scale))
    assert spy.known[-32:-16] + spy.known[-8:] == [TRUE] * 8 + [slower] * 8 + [TRUE] * 8
    for known, riders in zip(spy.known[-16:-8], true[:, 0, 0], strict=True):
        assert known.car_time(riders) == pytest.approx(TRUE.car_time(riders))
        assert known == dataclasses.replace(TRUE, demand=25000, road=TRUE.road.replace(scale=known.road.scale))


def test_a_stated_value_misleads_a_policy_alike_in_any_batch_and_without_references():
    def loop(envs):
        known = envs.knowledge
        envs.reset()
        while True:
            envs.step(np.full((envs.num_envs, 2), known.road.scale))

    policies = {"gru-city": "gru-city", "loop": from_loop(loop, CITY_IDS["profit"])}
    shared = {"factors": {"stated-demand": [1.25]}, "scenario": MINE[:2], "episodes": 4, "periods": 3}
    alone, together = (
        [row["mean_regret"] for row in robustness("profit", policies, batch_size=size, **shared)] for size in (1, 4)
    )
    assert alone == pytest.approx(together)
    assert len(set(alone)) == 4


def test_what_a_policy_may_see_of_the_hidden_values_stays_true():
    seen = []

    def loop(envs):
        envs.reset()
        observations, *_ = envs.step(np.zeros((envs.num_envs, 2)))
        seen.append(observations)

    policy = from_loop(loop, CITY_IDS["profit"], sees=["context", "optimum"])
    robustness("profit", policy, factors={"stated-demand": [1.25]}, scenario=MINE[0], episodes=1, periods=1, noise=0)
    true, told = seen
    assert told.pop("observation")[0, 0] == pytest.approx(true.pop("observation")[0, 0] / 1.25)
    assert np.isfinite(true["context"]).all()
    np.testing.assert_equal(told, true)


@given(scenarios, spread(0.1, 10), st.floats(0, 1))
def test_todays_car_time_stays_whatever_demand_is_stated(scenario, multiple, share):
    true = Knowledge.of("time", scenario)
    riders = share * true.demand
    told = Misreport(Stated(demand=multiple), (riders,)).knowledge(true, 0)
    assert told.demand == multiple * true.demand
    assert told.car_time(riders) == pytest.approx(true.car_time(riders), rel=1e-9)
    assert told.road.scale <= 4**true.road.power * true.road.scale * (1 + 1e-12)


def test_the_command_takes_model_with_levels_of_its_own(bimodal):
    options = "--objective time --policies hold --factors model --levels memory=7 --scenario paper --episodes 1"
    printed = bimodal("robustness", *options.split(), "--periods", 1, "--workers", 1)
    assert printed.returncode == 0
    assert all(name in printed.stdout for name in SIX)


def test_an_agent_for_one_line_plays_there_when_it_is_told_wrong_values(tmp_path):
    tiny = {"num_envs": 8, "checkpoints": 1, "validation_episodes": 2, "batch_size": 144}
    train("profit", tmp_path, scenario=MINE, steps=288, settings=tiny)
    policies = {"agent": tmp_path, "zip": tmp_path / "best_model.zip"}
    with pytest.warns(Note):
        rows = robustness("profit", policies, factors={"stated-demand": [1.25], "stated-delay": [1.5]}, **SHORT)
    agent, from_zip = ([row["mean_regret"] for row in rows if row["policy"] == name] for name in policies)
    assert agent == pytest.approx(from_zip, rel=1e-4)
    assert len(set(agent)) == 3
    with pytest.raises(BimodalError, match="This agent was trained with"):
        robustness("profit", tmp_path, factors=["stated-demand"], scenario="test", episodes=8)
