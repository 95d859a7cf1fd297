"""Which scenarios and counts each command takes where none are named, and the first line, which says so."""

import functools
import json
from pathlib import Path

import pytest
from pins_1_2 import unplayed
from pins_1_3_stored import DRAWS, STORED

from bimodal_env import BimodalError, Scenario, draw_unknowns, save_scenarios, scenario_set
from support import LINE
from training import compare, robustness, run, stress, suite, train
from training.sweeps.file import SweepFile, tasks_of, trainings_of

SEASONAL, NOISY, EXACT = "seasonal counts", "a count noise of 0.04", "exact counts"
FEW = "--objective time --policies hold --episodes 1 --workers 1"
SEARCHING = "Searching the wide ranges, with the public values of the first scenario,"
MINE = draw_unknowns(Scenario(**LINE), 3, 0)


@pytest.fixture
def untrained(monkeypatch):
    """Put in place of a training run what it would be given."""

    def given(task, algo, settings, *_, **__):
        return {"algo": algo, "scenario": task.scenario_name, "noise": task.noise_label, "steps": settings.steps}

    monkeypatch.setattr("training.commands.train.train_task", given)


@pytest.mark.parametrize(
    ("command", "line"),
    [
        (f"compare {FEW}", f"Comparing on city-test with {SEASONAL}."),
        (f"compare {FEW} --scenario test", f"Comparing on test with {NOISY}."),
        (f"compare {FEW} --scenario test --noise 0", f"Comparing on test with {EXACT}."),
        (f"compare {FEW} --scenario mine.toml", f"Comparing on mine.toml with {SEASONAL}."),
        (f"compare {FEW} --network town", f"Comparing on paper in the network town with {NOISY}."),
        (
            f"suite {FEW}",
            f"Comparing on city-test with {SEASONAL}, and on wide-test with {SEASONAL}, and on test with {EXACT}.",
        ),
        (f"robustness {FEW} --levels speed=2", f"Measuring robustness on city-test with {SEASONAL}."),
        (f"robustness {FEW} --levels speed=2 --scenario paper", f"Measuring robustness on paper with {SEASONAL}."),
        ("sweep sweep.toml --workers 1", f"Comparing on city-test with {SEASONAL}."),
        ("run hold --objective time", f"Running hold on paper with {EXACT}."),
        ("run hold --objective time --scenario mine.toml", f"Running hold on mine.toml with {SEASONAL}."),
        ("run gru-city --objective time", f"Running gru-city on city-test with {SEASONAL}."),
        ("stress hold --objective time --budget 16", f"{SEARCHING} on city-test with {SEASONAL}."),
        ("stress hold --objective time --budget 16 --scenario paper", f"{SEARCHING} on paper with {NOISY}."),
        ("optimum --objective time", "Solving for the optimum on paper."),
        (
            "train --objective profit --out out",
            f"Training ppo for 16,000,000 steps, with its default recipe, on city-train with {SEASONAL}.",
        ),
        (
            "train --objective time --out out --algo sac --scenario train --steps 5000 --set gamma=0.5",
            f"Training sac for 5,000 steps, with its default recipe and gamma=0.5, on train with {NOISY}.",
        ),
        (
            "train --objective time --out out --network town --steps 5000",
            f"Training ppo for 5,000 steps, with its default recipe, on train in the network town with {NOISY}.",
        ),
    ],
    ids=lambda value: value.replace(FEW, "")[:60],
)
def test_the_first_line_names_the_scenarios_and_the_counts(bimodal, command, line, untrained, monkeypatch):
    for module in ("training.reports.report.write_page", "training.reports.curves.write_report"):
        monkeypatch.setattr(module, lambda *_, **__: None)
    save_scenarios(MINE, "mine.toml")
    Path("sweep.toml").write_text('objectives = "time"\npolicies = "hold"\nepisodes = 1')
    result = bimodal(*command.split(), "--json")
    assert (result.returncode, result.stderr.splitlines()[0]) == (0, line)
    assert json.loads(result.stdout)  # the line stays out of the output


@pytest.mark.parametrize(
    ("scenario", "noise"),
    [
        (None, "seasonal"),
        ("city-validation", "seasonal"),
        *((name, 0.04) for name in ("paper", "train", "validation", " Test ")),
        (Scenario(), "seasonal"),
        ({"base": "paper", "demand": 9000}, "seasonal"),
        (scenario_set("test")[:2], "seasonal"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_only_the_papers_four_sets_keep_their_counts(scenario, noise, untrained):
    (row,) = compare("time", scenario, ["hold"], episodes=1, periods=1)
    assert row["noise"] == train("time", "out", scenario=scenario)["noise"] == noise


def test_the_default_policies_are_the_citys_on_its_sets_and_the_wide_ones_elsewhere():
    def on(place, world):
        shared = f"model-based-{world} informed-ppo-{world} gru-{world}" + " ppo-city" * (world == "city")
        return {
            f"time {place}": f"hold testo testo-{world} feedback-{world} {shared}",
            f"profit {place}": f"hold tepm tepm-{world} {shared}",
            f"social {place}": f"hold tesco tesco-{world} feedback-{world} {shared}",
        }

    city = on("city-test seasonal", "city")
    assert unplayed(compare, episodes=1) == city
    assert unplayed(compare, scenario="test", episodes=1) == on("test 0.04", "wide")
    assert unplayed(compare, scenario=MINE, episodes=1) == on("custom seasonal", "wide")
    assert unplayed(suite, episodes=1) == city | on("wide-test seasonal", "wide") | on("test 0.0", "wide")


@pytest.mark.parametrize(
    ("policy", "objective", "scenario", "noise"),
    [
        *((name, "time", "paper", 0) for name in ("hold", "random", "testo")),
        ("tepm", "profit", "paper", 0),
        ("tesco", "social", "paper", 0),
        *((f"{name}-city", "time", "city-test", "seasonal") for name in ("testo", "feedback", "model-based", "ppo")),
        ("tesco-city", "social", "city-test", "seasonal"),
        *((f"{name}-wide", "time", "wide-test", "seasonal") for name in ("testo", "gru")),
        (STORED / "gru/city", "time", "city-test", "seasonal"),
        (STORED / "gru/paper", "time", "test", 0),
        (STORED / "zips/sac/model.zip", "time", "city-test", "seasonal"),
        (STORED / "zips/td3/model.zip", "time", "paper", 0),
    ],
)
def test_run_takes_the_test_set_of_the_policys_world(policy, objective, scenario, noise):
    play = functools.partial(run, policy, objective, periods=3, seed=5)
    assert play() == play(scenario, noise=noise)


@pytest.mark.parametrize("policy", [STORED / "gru/draws", STORED.parent / "testo-city.json"], ids=["agent", "tuning"])
def test_run_asks_for_the_scenarios_of_a_policy_that_was_made_for_a_users_own(policy):
    with pytest.raises(BimodalError, match=r"was made for .*Name its scenarios with --scenario"):
        run(policy, "time")
    assert run(policy, "time", DRAWS, periods=2)["steps"] == 2


def test_stress_searches_on_the_first_corridor_of_the_citys_test_set():
    search = functools.partial(stress, "feedback-city", "time", budget=16)
    assert search() == search(scenario_set("city-test")[0], noise="seasonal", ranges="wide")


@pytest.mark.parametrize(
    "command",
    [
        functools.partial(compare, "time", episodes=3, periods=3),
        functools.partial(robustness, "time", "feedback-city", factors={"speed": [2]}, episodes=3),
        functools.partial(run, "feedback-city", "time", seed=1),
        functools.partial(stress, "feedback-city", "time", budget=16),
    ],
    ids=lambda command: command.func.__name__,
)
def test_a_list_and_the_same_list_in_a_file_get_the_same_defaults(command, tmp_path):
    def unnamed(result):
        return [row | {"scenario": None} for row in (result if isinstance(result, list) else [result])]

    save_scenarios(MINE, tmp_path / "mine.toml")
    by_list, by_file = (unnamed(command(scenario=each)) for each in (list(MINE), tmp_path / "mine.toml"))
    assert by_list == by_file == unnamed(command(scenario=MINE, noise="seasonal"))


def planned(folder, text):
    """Return the scenarios and counts that a sweep file scores on, and those that it trains on."""
    (folder / "own.toml").write_text("adjustment_rate = 0.02")
    (folder / "sweep.toml").write_text(f'objectives = "time"\npolicies = "hold"\n{text}')
    plan = SweepFile.read(folder / "sweep.toml")
    tasks = tasks_of(plan, folder)
    trained_on = [cell.task for cell in trainings_of(plan, folder, tasks)]
    return ", ".join(f"{task.scenario_name} {task.noise_label}" for task in tasks + trained_on)


@pytest.mark.parametrize(
    ("text", "in_format_1", "now"),
    [
        ("", "test 0.04", "city-test seasonal"),
        ("noises = 0.1", "test 0.1", "city-test 0.1"),
        (
            'scenarios = ["paper", "city-test", "own.toml"]',
            "paper 0.04, city-test 0.04, own.toml 0.04",
            "paper 0.04, city-test seasonal, own.toml seasonal",
        ),
        ("[network]", "test 0.04", "test 0.04"),
        ("[training]", "test 0.04, train 0.04", "city-test seasonal, city-train seasonal"),
        ("[network]\n[training]", "test 0.04, train 0.04", "test 0.04, train 0.04"),
        (
            'scenarios = "paper"\n[training]\nscenario = "own.toml"',
            "paper 0.04, own.toml 0.04",
            "paper 0.04, own.toml seasonal",
        ),
        (
            '[training]\nalgorithms = "gru"\nscenario = "city-validation"',
            "test 0.04, city-validation seasonal",
            "city-test seasonal, city-validation seasonal",
        ),
        ('conditions = ["city", "exact"]', "city-test seasonal, test 0.0", "city-test seasonal, test 0.0"),
    ],
)
def test_a_sweep_file_of_format_1_keeps_its_defaults_and_any_other_gets_the_new(tmp_path, text, in_format_1, now):
    headings = ("format = 1\n", "format = 2\n", "")
    assert [planned(tmp_path, heading + text) for heading in headings] == [in_format_1, now, now]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('format = 1\nconditions = "all"', "includes retired conditions"),
        ('format = 1\n[training]\nalgorithms = "gru"', "broad-train was retired"),
        ("format = 3", "Upgrade"),
    ],
)
def test_a_sweep_file_whose_meaning_is_gone_is_refused(tmp_path, text, message):
    with pytest.raises(BimodalError, match=message):
        planned(tmp_path, text)


def test_a_note_waits_for_the_first_line(bimodal):
    Path("old.toml").write_text("format = 1\ndemand = 16000")
    first, second, *_ = bimodal("compare", *FEW.split(), "--scenario", "old.toml").stderr.splitlines()
    assert (first, second.split()[0]) == (f"Comparing on old.toml with {SEASONAL}.", "Note:")


def test_draws_name_the_successor_of_retired_ranges():
    with pytest.raises(BimodalError, match=r"retired in 2\.0\. Use wide"):
        draw_unknowns(Scenario(**LINE), 2, 0, ranges="broad")
