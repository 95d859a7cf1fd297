import json
import operator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bimodal_env import Knowledge, Scenario, optimum, scenario_set
from policies import make_policy
from policies.base import DATA
from policies.baselines.simple import Fixed
from policies.legacy.tuned import field_start
from policies.registry import BASELINES
from support import IDS, make
from training import compare, run
from training.commands.tune import tune
from training.shared.task import Task
from training.tuning.legacy.searches import best_fixed
from training.tuning.search import WholeRange, parameters_at


def test_feedbacks_set_point_is_the_optimums_ridership():
    assert make_policy("feedback", Knowledge.of("time"))._target == pytest.approx(optimum("time").ridership, abs=1e-3)


@pytest.mark.parametrize(("days", "periods"), [(1, 1000), (30, 36), (200, 36), ("equilibrium", 36)])
def test_feedback_settles_at_any_step_length(days, periods):
    assert run("feedback", "time", fare=20, days_per_step=days, periods=periods)["regret"] < 50


@pytest.mark.parametrize("objective", ["time", "profit"])
def test_the_black_box_finds_the_optimum_when_its_trials_are_exact(objective):
    result = run("black-box", objective, fare=10, frequency=200, days_per_step="equilibrium", periods=80)
    assert result["regret"] < 0.02 * result["objective"]


@pytest.mark.parametrize(("objective", "name"), [("time", "testo"), ("profit", "tepm"), ("social", "tesco")])
def test_tuning_helps_the_procedures(objective, name):
    literal, better = compare(objective, "validation", [name, f"{name}-tuned"], episodes=64)
    assert better["final_regret"] < 0.6 * literal["final_regret"]


def test_the_stored_best_fixed_is_what_tuning_gives():
    stored = json.loads((DATA / "tuned.json").read_text())["time"]["best-fixed"]
    assert best_fixed("time")["parameters"] == pytest.approx(stored["parameters"], abs=1e-3)


def test_tuning_meets_train_and_validation_alone(tmp_path, monkeypatch):
    """Every episode that it plays, and every set that it draws a prior from."""
    met, make_vec = set(), Task.make_vec
    sets = [f"{world}{part}" for world in ("", "field-", "city-") for part in ("train", "validation")]

    def noting_the_set(task, size):
        scenarios = task.scenarios
        met.add(next((name for name in sets if scenario_set(name)[: len(scenarios)] == scenarios), "another"))
        return make_vec(task, size)

    def drawing(name):
        met.add(name)
        return scenario_set(name)

    monkeypatch.setattr(Task, "make_vec", noting_the_set)
    monkeypatch.setattr("training.commands.tune.scenario_set", drawing)
    result = tune(tmp_path, policies=["model-based", "model-based-city", *BASELINES], effort=0.005)
    assert met == set(sets)
    for objective, entries in result.items():
        for name, entry in entries.items():
            assert entry["parameters"].keys() == BASELINES[name].parameters(name, objective).keys()
            assert json.loads((tmp_path / BASELINES[name].file.name).read_text())[objective][name] == entry
    for file, part in (("prior.json", "taste"), ("prior-city.json", "curves")):
        ours, theirs = (json.loads((folder / file).read_text()) for folder in (tmp_path, DATA))
        np.testing.assert_allclose(ours[part][0]["cov"], theirs[part][0]["cov"], atol=1e-4)


@given(st.floats(0, 1))
def test_a_point_of_a_search_stands_for_a_choice_or_a_value_on_a_log_scale(share):
    found = parameters_at({"choice": ["a", "b"], "real": (1, 100), "whole": WholeRange(1, 100)}, [share] * 3)
    assert found["choice"] == ("a" if share < 0.5 else "b")
    assert (type(found["real"]), found["real"]) == (float, pytest.approx(10 ** (2 * share), rel=0.005))
    assert (type(found["whole"]), found["whole"]) == (int, pytest.approx(10 ** (2 * share), abs=0.501))


def test_best_fixed_does_not_follow_the_move_limits():
    slow = run("best-fixed", "profit", Scenario(moves={"fare": 2, "frequency": 20}))
    assert slow["regret"] == pytest.approx(run("best-fixed", "profit")["regret"], abs=0.01)


def test_the_black_box_goes_on_in_another_thread():
    def actions(call):
        env = make("profit", noise=0.04)
        policy, (seen, _), state, taken = make_policy("black-box", env.knowledge), env.reset(seed=0), None, []
        for _ in range(15):
            action, state = call(policy.predict, seen, state)
            seen = env.step(action)[0]
            taken.append(action)
        return taken

    def in_a_new_thread(*call):
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(*call).result()

    np.testing.assert_array_equal(actions(in_a_new_thread), actions(operator.call))


@pytest.mark.parametrize("objective", IDS)
def test_the_warm_start_is_nearly_the_best_setting_for_other_wild_draws(objective):
    def warm(knowledge):
        return Fixed(knowledge, *field_start(knowledge)[:2])

    assert compare(objective, "wild", [warm])[0]["excess"] < 1.15


@pytest.mark.parametrize(
    ("objective", "name"), [("time", "testo-tuned"), ("profit", "black-box"), ("social", "tesco-tuned")]
)
def test_a_second_version_starts_warm_and_never_stops(objective, name):
    corridor = scenario_set("field-validation")[1]
    env = make(objective, scenario=corridor, noise="seasonal", periods=None)
    policy, (seen, _), state, fares = (
        make_policy(f"{name}-v2", env.knowledge, taste=corridor.taste),
        env.reset(seed=0),
        None,
        [],
    )
    for _ in range(300):
        action, state = policy.predict(seen, state)
        seen, *_, info = env.step(action)
        fares.append(info["fare"])
    assert np.isclose(fares[:6], field_start(env.knowledge)[0], atol=1e-5 * corridor.moves.fare).any()
    assert np.ptp(fares[-60:]) > 0.01 * corridor.moves.fare
