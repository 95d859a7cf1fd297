import json
import runpy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bimodal_env import BimodalError, Scenario, equilibrium, optimum
from bimodal_env.records.history import History, read_history
from bimodal_env.records.periods import periods_of
from support import ROOT
from training import advise

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks" / "advice.py"))
EXAMPLE, CORRIDOR = ROOT / "examples" / "simulated_history.csv", ROOT / "examples" / "my_corridor.toml"
FIRST = np.datetime64("2021-01-01")


@pytest.fixture(scope="module")
def history():
    """Two years on the paper's corridor, from a Friday."""
    line = BENCHMARK["Line"]("profit", Scenario(), 0, fare=12, frequency=200)
    for days, fare, frequency in ((150, 12, 200), (150, 16, 200), (150, 16, 130), (150, 21, 100), (129, 14, 110)):
        line.run(days, fare, frequency)
    return {name: values if name == "date" else values.round(3) for name, values in line.history().items()}


@pytest.fixture(scope="module")
def advice(history):
    return advise(history, "profit", "paper")


def grouped(history, starts, total=False):
    sums = np.add.reduceat(history["ridership"], starts)
    ridership = sums if total else sums / np.diff([*starts, len(history["date"])])
    return {name: values[starts] for name, values in history.items()} | {"ridership": ridership}


def warned(result, words):
    return any(words in warning for warning in result["warnings"])


def test_the_interval_holds_the_optimum_and_the_gain_is_about_right(advice):
    best, truth = advice["best"], optimum("profit")
    assert best["fare_low"] < truth.fare < best["fare_high"]
    assert best["frequency_low"] < truth.frequency < best["frequency_high"]
    reached, today = (equilibrium(each["fare"], each["frequency"]).profit for each in (best, advice["today"]))
    assert reached > 0.97 * truth.objective
    assert advice["gain"]["low"] < reached - today < advice["gain"]["high"]
    assert advice["warnings"] == []


def test_hidden_values_are_ignored(history, advice):
    other = Scenario(crowding={"scale": 9}, adjustment_rate=0.5, change={"step": 2, "taste": {"means": [5, 9]}})
    assert advise(history, "profit", other) == advice


def test_a_file_with_other_headings_gives_the_same_as_arrays(history, advice, bimodal, tmp_path):
    rows = [
        f"{runs:g};{date.item():%d.%m.%Y};" + f"{count:,.0f};{fare:.2f} €".translate(str.maketrans(",.", ".,"))
        for date, count, fare, runs in zip(*history.values(), strict=True)
    ]
    text = "\n".join(["Linie 7", "", "FREQUENCY;Datum;Fahrgäste;Fare (EUR)", *rows[::-1]])
    (tmp_path / "line.csv").write_text(text, encoding="cp1252")
    command = ("advise", "line.csv", "--objective", "profit", "--scenario", "paper", "--json")
    assert "--ridership-column" in bimodal(*command).stderr
    assert json.loads(bimodal(*command, "--ridership-column", "fahrgäste").stdout) == advice


def test_a_data_frame_or_a_structured_array_is_read_like_a_dict(history):
    class Frame(dict):
        columns = ("Fare", "Date", "Ridership", "Frequency")

    expected = read_history(history)
    frame = Frame({name: list(history[name.lower()]) for name in Frame.columns})
    for table in (frame, np.rec.fromarrays(list(history.values()), names=list(history))):
        assert all(map(np.array_equal, read_history(table), expected))


def test_weekends_gaps_and_strikes_change_little(history, advice):
    works = np.is_busday(history["date"])
    quiet = history | {
        "ridership": history["ridership"] * np.where(works, 1, 0.4) * (np.arange(730) // 5 != 80),
        "frequency": history["frequency"] * np.where(works, 1, 0.5),
    }
    result = advise({name: np.delete(values, np.s_[200:240]) for name, values in quiet.items()}, "profit", "paper")
    assert (result["history"]["days_off"], result["warnings"]) == (["Saturday", "Sunday"], [])
    assert result["today"] == advice["today"]
    assert result["best"]["fare"] == pytest.approx(advice["best"]["fare"], abs=1)


@pytest.mark.parametrize("days", [7, 30])
def test_weekly_and_monthly_rows(history, advice, days):
    starts = np.arange(1, 730 - days, days)
    history = {name: values[: starts[-1] + days] for name, values in history.items()}
    result = advise(grouped(history, starts), "profit", "paper")
    assert (result["history"]["row_days"], result["warnings"]) == (days, [])
    assert result["best"]["fare"] == pytest.approx(advice["best"]["fare"], abs=1)
    assert warned(advise(grouped(history, starts, total=True), "profit", "paper"), "--totals")
    totals = periods_of(read_history(grouped(history, starts, total=True)), totals=True)
    np.testing.assert_allclose(totals.ridership, grouped(history, starts)["ridership"])


def test_months_dated_by_their_last_day_are_calendar_months():
    table = {"date": ["2024-01-31", "2024-02-29", "2024-03-31"], "ridership": [31, 29, 31], "fare": 2, "frequency": 9}
    periods = periods_of(read_history(table), totals=True)
    assert (periods.starts[0], periods.ridership.tolist()) == (np.datetime64("2024-01-01"), [1, 1, 1])


@given(st.lists(st.tuples(st.integers(1, 40), st.sampled_from([np.nan, 0, 50, 90])), max_size=40))
def test_periods_cover_every_day_once(rows):
    gaps, counts = np.transpose([(0, 70), *rows])
    dates = FIRST + gaps.cumsum().astype(int)
    periods = periods_of(History("", dates, counts, np.ones(len(dates)), np.ones(len(dates))))
    assert (periods.days > 0).all()
    assert np.array_equal(periods.starts[1:], (periods.starts + periods.days)[:-1])
    assert periods.starts[0] <= dates[0] <= dates[-1] < periods.starts[-1] + periods.days[-1]


def test_it_says_when_the_answer_is_the_priors(history):
    result = advise({name: values[:100] for name, values in history.items()}, "social", "paper")
    assert all(warned(result, words) for words in ("fare has not varied", "frequency has not", "shorter than a year"))
    result = advise({name: values[:1] for name, values in history.items()} | {"frequency": 120}, "time", "paper")
    assert (warned(result, "frequency has not"), warned(result, "fixed 200")) == (False, True)
    assert result["next"]["frequency"] == 200


def test_it_says_when_the_model_cannot_fit(history):
    fares = np.where(np.arange(730) // 75 % 2, 14.0, 8.0)
    result = advise(history | {"fare": fares, "ridership": 500 * fares}, "profit", "paper")  # dearer, and fuller
    assert warned(result, "fits badly")
    result = advise(history, "profit", Scenario(demand=3000))
    assert warned(result, "exceed the stated demand of 3,000")


@pytest.mark.parametrize(("means", "words"), [([-9, -2], "may have"), ([-16, -12], "seems to have")])
def test_it_says_when_the_corridor_has_changed(means, words):
    scenario = Scenario(change={"step": 13, "taste": {"means": means}})
    result = advise(BENCHMARK["arbitrary_history"]("time", scenario, 0, 720, 3), "time", "paper")
    assert warned(result, f"{words} changed around 2021-12-27")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,ridership,fare\n2024-01-01,5,2", "no column 'frequency'.*--frequency-column"),
        ("date,ridership,fare,frequency\n01/02/2024,5,2,9\n01/03/2024,5,2,9", "ambiguous.*--date-order"),
        ("date;ridership;fare;frequency\n2024-01-01;5;1.250;9", "'1.250' under 'fare' is ambiguous"),
        ("date,ridership,fare,frequency\n2024-01-01,5,2,-9", "line 2: the frequency cannot be -9"),
        ("date,ridership,fare,frequency\n2024-01-01,0,2,9", "no count above 0"),
        ("date,ridership,fare,frequency\n2023-01-01,5,2,9\n2024-01-01,5,2,9", "daily, weekly or monthly"),
        ("date,ridership,Fare,FARE,frequency\n2024-01-01,5,2,3,9", "2 columns called 'fare'"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "history.csv").write_text(text)
    with pytest.raises(BimodalError, match=message):
        advise(tmp_path / "history.csv", "profit", "paper")


@pytest.mark.parametrize("fare", [[1, 2, 3], [1], ["a", "b"], [np.inf, 1]])
def test_bad_arrays_are_refused(fare):
    with pytest.raises(BimodalError, match="fare"):
        advise({"date": FIRST + np.arange(2), "ridership": 5, "fare": fare, "frequency": 9}, "profit", "paper")


def test_the_example_prints_and_draws_and_overwrites_nothing(bimodal, tmp_path):
    command = ("advise", EXAMPLE, "--objective", "profit", "--scenario", CORRIDOR, "--out", "advice")
    assert "imulated" in EXAMPLE.read_text().splitlines()[0]
    printed = bimodal(*command).stdout
    best = json.loads((tmp_path / "advice" / "advice.json").read_text())["result"]["best"]
    assert f"{best['fare']:.2f}" in printed
    assert best["fare_low"] < optimum("profit", CORRIDOR).fare < best["fare_high"]
    assert (tmp_path / "advice" / "advice.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "advice" / "fit.csv").read_text().count("\n") == 1083
    assert "already holds files" in bimodal(*command).stderr
