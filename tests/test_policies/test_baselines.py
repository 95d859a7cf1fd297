import json

import numpy as np
import pytest

from bimodal_env import Knowledge, Scenario, optimum
from policies.baselines import tuned
from policies.baselines.feedback import best_ridership
from training import compare, run
from training.commands import tune as tuning


def test_feedbacks_set_point_is_the_optimums_ridership():
    assert best_ridership(Knowledge.of("time")) == pytest.approx(optimum("time").ridership, abs=1e-3)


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
    stored = json.loads(tuned.FILE.read_text())["time"]["best-fixed"]
    assert tuning.best_fixed("time")["parameters"] == pytest.approx(stored["parameters"], abs=1e-3)


def test_tuning_meets_train_and_validation_alone(tmp_path, monkeypatch):
    met, score = set(), tuning._score
    monkeypatch.setattr(tuning, "_score", lambda *arguments: met.add(arguments[3]) or score(*arguments))
    result = tuning.tune(tmp_path, effort=0.005)
    assert met == {"train", "validation"}
    stored = json.loads(tuned.FILE.read_text())
    for objective, entries in result.items():
        assert {name: entry["parameters"].keys() for name, entry in entries.items()} == {
            name: entry["parameters"].keys() for name, entry in stored[objective].items()
        }
    ours, theirs = (json.loads((folder / "prior.json").read_text()) for folder in (tmp_path, tuned.FILE.parent))
    np.testing.assert_allclose(ours["taste"][0]["cov"], theirs["taste"][0]["cov"], atol=1e-4)


def test_best_fixed_does_not_follow_the_move_limits():
    slow = run("best-fixed", "profit", Scenario(moves={"fare": 2, "frequency": 20}))
    assert slow["regret"] == pytest.approx(run("best-fixed", "profit")["regret"], abs=0.01)
