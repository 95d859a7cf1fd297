import csv
import json

import gymnasium
import numpy as np
import pytest
from scipy import stats

from bimodal_env import BimodalError, Knowledge, Network, Scenario
from bimodal_env.errors import Note
from bimodal_env.files import write_atomically
from policies import make_policy
from support import FIXTURES, IDS, write_one_finished_run_of_two
from training import compare, load_results
from training.evaluation.entrants import entrants_of
from training.evaluation.maps import _points_around as points_around
from training.shared.task import Task


class Constant:
    def __init__(self, value):
        self.value = value

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return np.full((len(observation), 1), self.value()), None


def alone(rows):
    """Less what is relative to the other policies."""
    return {
        row["policy"]: {key: row[key] for key in row.keys() - {"improves_on", "excess_against", "relative_regret"}}
        for row in rows
    }


def test_the_same_seed_gives_the_same_numbers():
    names = ["random", "tepm-tuned", "black-box", "model-based", "ppo"]
    rows = alone(compare("profit", "drift", names, episodes=5, seed=3))
    assert (
        alone(compare("profit", "drift", [*names[::-1], "hold"], episodes=5, seed=3, batch_size=2, workers=2)).items()
        > rows.items()
    )
    assert alone(compare("profit", "drift", ["random"], episodes=5, seed=4))["random"] != rows["random"]


def test_a_stored_episode_replays_through_gymnasium(unrendered, tmp_path):
    compare("time", "test", ["feedback"], episodes=4, seed=2, out=tmp_path)
    episode = load_results(tmp_path)["episodes"][3]
    env, state, regrets = gymnasium.make(IDS["time"], scenario="test", noise=0.04), None, []
    policy = make_policy("feedback", env.unwrapped.knowledge)
    observation, _ = env.reset(seed=episode["episode_seed"], options={"scenario": episode["scenario_index"]})
    for _ in range(36):
        action, state = policy.predict(observation, state)
        observation, *_, info = env.step(action)
        regrets.append(info["regret"])
    assert (episode["final_regret"], episode["mean_regret"]) == pytest.approx((np.mean(regrets[-6:]), np.mean(regrets)))


def test_each_row_says_what_the_policy_was_given():
    rows = compare("social", "test", ["hold", "tesco", "tesco-tuned", "ppo"], episodes=2)
    assert [row["given"] for row in rows] == ["nothing", "f", "f, train", "train"]
    (entrant,) = entrants_of("testo-tuned-v2")
    assert [", ".join(entrant.given_on(Task("time", network=each))) for each in (None, Network("town"))] == [
        "field-train",
        "train",
    ]


def test_a_policy_gets_knowledge_and_observations_alone():
    seen = []

    class Spy(Constant):
        def predict(self, *arguments, **keywords):
            seen.append((arguments, keywords))
            return super().predict(*arguments, **keywords)

    compare("time", "test", {"spy": lambda *given: seen.append(given) or Spy(lambda: 0)}, episodes=2, periods=2)
    assert seen[0] == (gymnasium.make(IDS["time"]).unwrapped.knowledge,)
    assert [(a[0].shape, set(k)) for a, k in seen[1:]] == [((2, 4), {"state", "episode_start", "deterministic"})] * 2


def test_a_failing_policy_loses_its_row_alone_and_text_stays_text(tmp_path):
    policies = {
        "=cmd()": "hold",
        "<script>$x_$</script>": lambda knowledge: Constant(lambda: 0.1),
        "raises": lambda knowledge: Constant(lambda: 1 / 0),
        "nan": lambda knowledge: Constant(lambda: np.nan),
        "exits": lambda knowledge: exit(1),
    }
    rows = compare("time", "paper", policies, episodes=3, out=tmp_path)
    assert [row["failed"] for row in rows] == [False, False, True, True, True]
    assert ("ZeroDivisionError" in rows[2]["error"], "NaN" in rows[3]["error"], rows[3]["final_regret"]) == (
        True,
        True,
        None,
    )
    page = (tmp_path / "report.html").read_text()
    assert "<script>" not in page
    assert "ZeroDivisionError" in page
    assert page.count("data:image/png") == len(list((tmp_path / "figures").glob("*.png"))) == 2
    assert 'src="http' not in page
    with (tmp_path / "episodes.csv").open() as file:
        assert [row["policy"] for row in csv.DictReader(file)] == ["'=cmd()"] * 3 + ["<script>$x_$</script>"] * 3
    stored = load_results(tmp_path)
    assert stored["rows"] == rows
    assert ("numpy" in stored["versions"], stored["settings"]["tasks"][0]["noise"]) == (True, 0.04)
    assert stored["robustness"] == []
    with pytest.raises(BimodalError, match="already holds files"):
        compare("time", "paper", ["hold"], out=tmp_path)


def test_a_large_run_has_maps_with_intervals(tmp_path):
    compare("time", "paper", ["best-fixed", "blind"], episodes=128, periods=2, out=tmp_path)
    points = load_results(tmp_path)["robustness"]
    assert (len(points), {(row["policy"], row["episodes"]) for row in points}) == (25, {("best-fixed", 16)})
    assert all(row["final_regret_low"] <= row["final_regret"] <= row["final_regret_high"] for row in points)
    assert len(list(tmp_path.glob("figures/*robustness.png"))) == 1


TABLES = Scenario(
    crowding={"family": "table", "loads": [20, 50, 90], "costs": [0.1, 1, 5]},
    taste={"family": "table", "advantages": [-8, 0, 3, 9], "shares": [0.05, 0.4, 0.6, 0.95]},
)


@pytest.mark.parametrize(
    "scenario", [Scenario(), TABLES, Scenario(crowding=lambda load: load / 40, taste=stats.norm(1, 3))]
)
def test_the_maps_move_one_factor_at_a_time(scenario):
    task = Task("time", scenario)
    moved = {(point.factor, point.level): point.task.scenarios[0] for point in points_around(task)}
    shares = np.array([0.2, 0.7])
    assert moved["crowding strength", 4].crowding.cost(900, 20) == pytest.approx(4 * scenario.crowding.cost(900, 20))
    assert moved["taste shift", 5].taste.ppf(shares) == pytest.approx(scenario.taste.ppf(shares) + 5)
    assert np.diff(moved["taste spread", 2].taste.ppf(shares)) == pytest.approx(2 * np.diff(scenario.taste.ppf(shares)))
    assert moved["taste spread", 2].taste.cdf(scenario.taste.ppf(0.5)) == pytest.approx(0.5)
    assert (moved["crowding strength", 4].crowding.curve() is None) == (scenario.crowding.curve() is None)
    assert moved["delta", 0.03] == scenario.replace(adjustment_rate=0.03)


def test_a_folder_of_runs_is_one_row_with_several_seeds(tmp_path):
    for seed in (0, 1):
        agent = make_policy(FIXTURES / "run-1", Knowledge.of("time"))
        agent.metadata["training"]["seed"] = seed
        write_atomically(tmp_path / str(seed) / "agent.npz", agent.to_bytes())
    (row,) = compare(None, "test", tmp_path, episodes=3)
    assert (row["objective"], row["training_seeds"]) == ("time", [0, 1])
    agent.metadata["training"] |= {"seed": 2, "algo": "sac"}
    write_atomically(tmp_path / "2" / "agent.npz", agent.to_bytes())
    with pytest.raises(BimodalError, match="not one recipe"):
        compare(None, "test", tmp_path, episodes=3)


def test_a_half_trained_run_is_not_pooled_with_finished_ones(tmp_path):
    write_one_finished_run_of_two(tmp_path)
    with pytest.warns(Note, match="1 is unfinished, and is left out"):
        assert compare("time", "test", tmp_path, episodes=2)[0]["training_seeds"] == [0]
    with pytest.warns(Note, match="best agent so far"):
        assert compare("time", "test", tmp_path / "1", episodes=2)[0]["training_seeds"] == [1]


def test_the_default_comparison_leaves_out_an_agent_that_does_not_fit():
    with pytest.warns(Note, match="ppo is left out"):
        names = {row["policy"] for row in compare("time", Scenario(demand=15000), episodes=1, periods=2)}
    assert "model-based" in names
    assert "ppo" not in names
    with pytest.raises(BimodalError, match=r"trained with demand 20000\.0, and this environment has 15000"):
        compare("time", Scenario(demand=15000), ["ppo"])


def test_stored_results_of_format_1_open(tmp_path):
    stored = load_results(FIXTURES / "results-1")
    assert stored["rows"][0]["final_regret"] == pytest.approx(
        np.mean([row["final_regret"] for row in stored["episodes"]])
    )
    (tmp_path / "results.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(BimodalError, match="Upgrade"):
        load_results(tmp_path)
