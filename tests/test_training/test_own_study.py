"""A study on a user's own line: a fair rival, and what a paper needs."""

import csv
import json
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

from bimodal_env import BimodalError, Knowledge, Scenario, draw_unknowns, optimum, save_scenarios, scenario_set
from policies import make_policy
from policies.base import DATA
from support import LINE
from training import compare, run, suite, train
from training.commands.tune import tune

NOT_A_NUMBER = json.dumps(
    {"format": 1, "policy": "testo-city", "scenario": "", "scenario_digest": "", "objectives": {"time": {"a": np.nan}}}
)


def read(file):
    with file.open(encoding="utf-8-sig", newline="") as lines:
        return list(csv.DictReader(lines))


def unlike_the_city(size, seed):
    """With six times the crowding."""
    drawn = draw_unknowns(Scenario(**LINE), size, seed, ranges="city")
    return [each.replace(crowding={"scale": 6 * each.crowding.scale}) for each in drawn]


def test_a_rival_that_is_tuned_on_ones_own_draws_is_better_on_others(tmp_path, unrendered):
    mine = unlike_the_city(48, 0)
    file = tune(mine, tmp_path, objective="social", policies=["tesco-city"], effort=0.05)["social"]["tesco-city"][
        "file"
    ]
    policies = {"shipped": "tesco-city", "tuned": file}
    _, tuned = compare("social", unlike_the_city(32, 1), policies, noise="seasonal", out=tmp_path / "out")
    assert tuned["excess_against"]["shipped"]["difference_high"] < 0
    assert tuned["excess"] < 1.15  # its warm start is near blind's setting on these draws
    assert (tuned["given"], tuned["in_distribution"]) == ("f, custom, a warm start", False)
    assert re.search(r"Not tuned .*: shipped\. .*bimodal tune --scenario", (tmp_path / "out/summary.md").read_text())
    assert compare("social", mine, [file], episodes=1)[0]["in_distribution"]
    with pytest.raises(BimodalError, match="tuned for social"):
        make_policy(file, Knowledge.of("time"))


def test_the_command_prints_what_to_give_to_policies(bimodal, monkeypatch):
    monkeypatch.setattr("training.tuning.baselines._EPISODES_A_SEARCH", 200)
    save_scenarios(draw_unknowns(Scenario(**LINE), 8, 0), "mine.toml")
    tuned = bimodal("tune", "--scenario", "mine.toml", "--objective", "time", "--out", "tuned", "--workers", 1)
    assert tuned.stderr.splitlines()[0] == "Tuning on mine.toml with seasonal counts."
    files = tuned.stdout.split("--policies ")[1].strip()
    options = ("--objective", "time", "--scenario", "mine.toml", "--workers", 1, "--json", "--episodes", 8)
    rows = json.loads(bimodal("compare", *options, "--policies", files).stdout)
    assert [(row["policy"], row["scenario"], row["failed"]) for row in rows] == [
        (f"tuned/{name}-wide.json", "mine.toml", False) for name in ("testo", "feedback")
    ]
    assert "held out" in bimodal("tune", "--scenario", "city-test", "--out", "other").stderr


@pytest.mark.parametrize("text", ["[]", "{", NOT_A_NUMBER, '{"format": 1, "policy": "gru"}', '{"format": 9}'])
def test_another_json_file_is_no_policy(tmp_path, text):
    (tmp_path / "other.json").write_text(text)
    with pytest.raises(BimodalError, match="not a file that `bimodal tune --scenario` wrote"):
        compare("time", "paper", [tmp_path / "other.json"])


@pytest.mark.parametrize(
    ("policy", "objective", "change"),
    [
        ("feedback-city", "time", {"fade_days": 0}),
        ("feedback-city", "time", {"shift": [1, 2]}),
        ("testo-city", "profit", {}),
    ],
)
def test_a_tuning_with_edited_parameters_is_called_damaged(tmp_path, policy, objective, change):
    shipped = json.loads((DATA / "tuned-city.json").read_text())[objective]
    parameters = shipped.get(policy, shipped.get("tepm-city"))["parameters"] | change
    content = {"format": 1, "policy": policy, "scenario": "mine", "scenario_digest": "0"}
    (file := tmp_path / "tuned.json").write_text(json.dumps(content | {"objectives": {objective: parameters}}))
    with pytest.raises(BimodalError, match=r"damaged.*Tune it again"):
        make_policy(file, Knowledge.of(objective))


def test_the_episodes_alone_give_every_excess_and_join_their_scenarios(tmp_path, unrendered):
    policies, seed = {"公交": "hold", "=a_b & 5%": "feedback-city"}, 2**32 - 1
    rows = suite("time", policies, conditions="city", episodes=24, seed=seed, out=tmp_path)
    episodes = read(tmp_path / "episodes.csv")

    def excess(own):
        keys = ("mean_regret", "clairvoyant_mean_regret", "blind_mean_regret")
        regret, floor, blind = (sum(float(each[key]) / float(each["reward_unit"]) for each in own) for key in keys)
        return (regret - floor) / (blind - floor)

    for row in rows:
        place = row["condition"], row["policy"]
        own = [each for each in episodes if (each["condition"], each["policy"].lstrip("'")) == place]
        assert (excess(own), len({each["corridor"] for each in own})) == (
            pytest.approx(row["excess"]),
            row["corridors"],
        )
        slowest = [each for each in own if float(each["adjustment_rate"]) < 0.001 * 20 ** (1 / 3)]
        assert excess(slowest) == pytest.approx(row["excess_by_delta"]["slowest"]["excess"])
    scenarios = {(each["scenario"], each["scenario_index"]): each for each in read(tmp_path / "scenarios.csv")}
    for each in episodes:
        truth = scenario_set(each["scenario"])[int(each["scenario_index"])]
        assert float(scenarios[each["scenario"], each["scenario_index"]]["road.scale"]) == truth.road.scale
        assert int(each["episode_seed_hex"], 16) == int(each["episode_seed"]) == seed * 2**32 + int(each["episode"])
    assert (tmp_path / "episodes.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert re.search(
        r"^=a\\_b \\& 5\\% & .*[\d.]+\S* & \S+ to \S+", (tmp_path / "scorecard.tex").read_text(), re.MULTILINE
    )


def test_every_figure_is_a_pdf_without_its_title_and_a_csv(tmp_path, monkeypatch):
    titles, savefig = [], Figure.savefig

    def noting_the_title(figure, file, **options):
        titles.append((options["format"], bool(figure.get_suptitle())))
        savefig(figure, file, **options)

    monkeypatch.setattr(Figure, "savefig", noting_the_title)
    changing = Scenario(change={"step": 3, "crowding": {"scale": 9}})
    compare("profit", changing, ["hold"], episodes=8, periods=4, out=tmp_path)
    run("hold", "profit", changing, periods=4, out=tmp_path / "run")
    assert titles == [("png", False), ("pdf", False)] + [("png", True), ("pdf", False)] * 3
    for picture in tmp_path.rglob("*.png"):
        assert b"/Type3" not in picture.with_suffix(".pdf").read_bytes()
        assert read(picture.with_suffix(".csv"))
    best = [optimum("profit", each).fare for each in (Scenario(), changing.after_change())]
    drawn = [row for row in read(tmp_path / "figures/01-profit-episode.csv") if row["series"] == "optimum"]
    fares = [float(row["y"]) for row in drawn if row["y_axis"].startswith("fare")]
    assert fares == pytest.approx(np.repeat(best, [3, 2]))
    assert [float(row["best_fare"]) for row in read(tmp_path / "run/trajectory.csv")] == pytest.approx(
        np.repeat(best, [3, 2])
    )


def test_training_validates_at_the_true_regret_under_a_wide_bound(tmp_path):
    line = Scenario(bounds={"profit": {"fare": [0, 1000]}})
    settings = {"num_envs": 16, "validation_episodes": 64, "hidden_size": 8, "width": 8, "checkpoints": 1}
    kept = train("profit", tmp_path, algo="gru", scenario=line, steps=17_280, settings=settings)
    (row,) = compare("profit", line, [tmp_path], episodes=64)
    assert kept["mean_regret"] == pytest.approx(row["mean_regret"] / 20000, rel=0.3)
