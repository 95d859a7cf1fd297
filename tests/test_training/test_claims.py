"""What the reports say, and how rows are shown."""

import csv
import json
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bimodal_env import scenario_set
from policies import make_policy
from training import compare, load_results, suite
from training.evaluation.entrants import Entrant
from training.reports import claims
from training.reports.scorecard import cards_of
from training.reports.tables import tables_of
from training.shared.task import Task


def column(condition, excesses, margin=0.05, episodes=9):
    """Rows whose own intervals are wide, and whose paired ones reach `margin` to each side."""
    rows = []
    for policy, excess in excesses.items():
        row = {"objective": "time", "policy": policy, "condition": condition, "episodes": episodes, "failed": False}
        row |= {"noise": 0.0 if condition == "exact" else "seasonal", "given": "nothing"}
        row |= {"excess": excess, "excess_low": excess - 0.3, "excess_high": excess + 0.3}
        row |= {f"{name}{end}": excess for name in ("final_regret", "mean_regret", "booked") for end in ("", "_iqm")}
        row |= {"median_trials_to_settle": 10, "most_trials": 36, "settled": 1.0}
        row["excess_against"] = {name: {"difference_high": excess - other + margin} for name, other in excesses.items()}
        rows.append(row)
    return rows


def test_a_reference_is_no_rival_under_any_name():
    rows = compare("time", "test", {"oracle": "clairvoyant", "blind": "feedback-city", "hold": "hold"}, episodes=16)
    assert claims.front_runners(rows) == ["blind"]


def test_the_sentences_follow_from_the_paired_differences():
    rows = column("exact", {"a": 0, "b": 1, "hold": 2, "testo": 3})
    rows += column("familiar", {"a": 0.2, "b": 1.05, "hold": 5, "testo": 5, "clairvoyant": 0})
    rows += column("wild", {"a": 0.4, "b": 0.5, "hold": 6, "testo": 6})
    rows += column("field", {"a": 0.72, "b": 0.7, "hold": 7, "testo": 7})
    (card,) = cards_of(rows)
    assert card.table().notes == [
        "a leads on familiar and wild.",
        "The lead on field is too close to call: a and b.",
        "Worse than blind: hold and testo everywhere.",
        "Above 1, but too close to call against blind: b on familiar.",
        "With exact counts, testo settles in 100% of episodes, after a median of 10 trials.",
        "testo scores as hold on familiar, wild and field. "
        "testo waits for the counts to settle, and noisy counts never do, so it never moves.",
    ]
    assert card.table().cells[3] == ["testo", "nothing", "10 (100% settle)", "= hold", "= hold", "= hold"]


def test_a_procedure_that_moved_only_in_an_empty_bus_gets_the_reason_too():
    rows = column("exact", {"hold": 5, "testo": 4.9}) + column("wild", {"hold": 5, "testo": 4})
    rows += column("field", {"hold": 5, "testo": 4.9, "mine": 4.95}) + column("outside", {"hold": 5, "testo": 5.1})
    (card,) = cards_of(rows)
    assert [each for each in card.table().notes if "nearly" in each] == [
        "testo scores nearly as hold on field and outside. "
        "It waits for the counts to settle, which noisy counts do only in an empty bus."
    ]


def test_a_table_gives_that_reason_once():
    held, procedure = compare("time", "test", ["hold", "testo"], episodes=4)
    procedure |= {"excess": 0.99 * held["excess"], "mean_regret": 0.99 * held["mean_regret"]}
    (table,) = tables_of([held, procedure])
    assert [note for note in table.notes if "settle" in note] == [f"testo scores nearly as hold. {claims.WHY_STALLED}"]


@given(st.lists(st.floats(0, 2), min_size=2, max_size=5, unique=True), st.floats(0.001, 1), st.integers(1, 20))
def test_a_policy_leads_only_where_it_is_clear_of_every_other(excesses, margin, episodes):
    rows = column("field", {f"p{index}": excess for index, excess in enumerate(excesses)}, margin, episodes)
    (sentence,), (least, second, *_) = claims.leads({"field": rows}), sorted(excesses)
    if least - second + margin < 0 and episodes >= 8:
        assert sentence == f"p{excesses.index(least)} leads on field."
    else:
        assert "too close to call" in sentence


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    out, policies = (
        tmp_path_factory.mktemp("suite"),
        ["hold", "testo", "feedback-city", "clairvoyant", "blind"],
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("training.reports.report.write_page", lambda *_: None)
        return suite("time", policies, conditions="city,exact", episodes=24, out=out), out


def test_differences_and_thirds_of_delta_follow_from_the_stored_episodes(scored):
    rows, out = scored
    with open(out / "episodes.csv", encoding="utf-8") as file:
        episodes = [line for line in csv.DictReader(file) if line["condition"] == "city"]
    regrets = {
        policy: np.array([float(e["mean_regret"]) / float(e["reward_unit"]) for e in episodes if e["policy"] == policy])
        for policy in ("feedback-city", "hold", "clairvoyant", "blind")
    }
    (row,) = (row for row in rows if (row["policy"], row["condition"]) == ("feedback-city", "city"))
    own, gap = regrets["feedback-city"] - regrets["clairvoyant"], regrets["blind"] - regrets["clairvoyant"]
    against = row["excess_against"]["hold"]
    assert against["difference"] == pytest.approx((regrets["feedback-city"] - regrets["hold"]).sum() / gap.sum())
    assert against["difference_low"] < against["difference"] < against["difference_high"]
    rates = [each.adjustment_rate for each in scenario_set("city-test")[:24]]
    thirds = np.digitize(rates, np.geomspace(0.001, 0.02, 4)[1:3])
    assert len(row["excess_by_delta"]) == 3
    for third, part in enumerate(row["excess_by_delta"].values()):
        met = thirds == third
        assert (part["excess"], part["episodes"]) == (pytest.approx(own[met].sum() / gap[met].sum()), met.sum())
    assert "slowest" in (out / "summary.md").read_text(encoding="utf-8")


def test_a_cell_is_marked_where_the_policy_was_tuned(scored):
    rows, _ = scored
    marked = {(row["policy"], row["condition"]) for row in rows if row["in_distribution"]}
    assert marked == {("feedback-city", "city")}
    assert [cell.endswith("†") for cell in cards_of(rows)[0].table().cells[2]] == [False, False, True, False]


@pytest.mark.parametrize(
    ("trained_on", "marked_on"),
    [("train", ["test"]), ("validation", ["test"]), ("paper", []), ("city-validation", ["city-test"])],
)
def test_an_agent_is_in_distribution_on_the_world_of_any_drawn_set_that_it_met(trained_on, marked_on):
    agent = Entrant("mine", (trained_on,), b"")
    tests = ("test", "city-test", "wide-test")
    assert [name for name in tests if agent.is_in_distribution(Task("time", name))] == marked_on


def test_identical_rows_of_a_comparison_are_shown_once_with_the_reason():
    rows = compare("time", "test", ["hold", "testo", "feedback-city"], episodes=8)
    (table,) = tables_of(rows)
    assert len(rows) == 3
    assert [cells[0] for cells in table.cells] == ["hold = testo", "feedback-city"]
    assert table.notes[0] == "feedback-city leads."
    assert "waits for the counts to settle" in table.notes[-1]


def test_rows_are_a_list_that_a_notebook_shows_as_a_table(scored):
    rows, out = scored
    assert isinstance(rows, list)
    assert rows == json.loads(json.dumps(rows)) == pickle.loads(pickle.dumps(rows))
    assert rows._repr_html_().count("<tr>") == 6
    assert load_results(out)["rows"]._repr_html_() == rows._repr_html_()

    own = compare("time", "test", {"<b>$mine": lambda knowledge: make_policy("hold", knowledge)}, episodes=2)
    assert ">&lt;b&gt;$mine</td>" in own._repr_html_()
    own[0].pop("excess")
    assert own._repr_html_() is None


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (False, False), (None, False)])
def test_progress_can_be_a_flag(capsys, progress, shown):
    suite("time", ["hold"], conditions="city", episodes=2, progress=progress)
    printed = capsys.readouterr()
    assert ("episodes: 100%" in printed.err, printed.out) == (shown, "")


def test_an_agent_on_a_worlds_sets_does_not_note_each_corridor():
    with warnings.catch_warnings(action="always", record=True) as caught:
        (row,) = compare("profit", "wide-test", ["gru-city"], episodes=64)
    assert (row["failed"], row["in_distribution"], caught) == (False, False, [])
