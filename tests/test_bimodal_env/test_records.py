"""Files of counts, as agencies publish them."""

import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bimodal_env.errors import BimodalError, Note
from bimodal_env.records.amounts import amount
from bimodal_env.records.dates import read_dates
from bimodal_env.records.factors import read_factors
from support import ROOT

DAYS = [datetime.date(2021, 1, 1) + datetime.timedelta(day) for day in range(400)]
COUNTS = [
    round(count * (0.5 if day.weekday() > 4 else 1))
    for day, count in zip(DAYS, np.random.default_rng(0).normal(1500, 150, 400), strict=True)
]
ROWS = list(zip(DAYS, COUNTS, strict=True))


@pytest.fixture
def saved(tmp_path):
    def save(rows=ROWS, header="date,riders", row="{0},{1}", footer="", encoding="utf-8", name="counts.csv"):
        lines = [header, *(row(*each) if callable(row) else row.format(*each) for each in rows), footer]
        (tmp_path / name).write_text("\n".join(lines), encoding=encoding)
        return tmp_path / name

    return save


def test_factors_follow_their_definition(saved):
    counts = np.array(COUNTS, float)
    relative = counts / [np.median(counts[day % 7 :: 7]) for day in range(400)]
    expected = relative / [np.median(relative[max(day - 182, 0) : day + 183]) for day in range(400)]
    assert read_factors(saved()) == pytest.approx(expected / expected.mean())


@pytest.mark.parametrize(
    "form",
    [
        {"header": "Boardings, by day\nExported,2023-05-06\n\nDate,Riders\n,persons", "footer": "Total,9\nSource: us"},
        {
            "header": "Datum;Fahrgäste",
            "row": lambda d, n: f"{d:%d.%m.%Y};{n:,}".replace(",", "."),
            "encoding": "cp1252",
        },
        {"header": "jour;n", "row": lambda d, n: f"{d:%d/%m/%y};{n:,}".replace(",", "\xa0"), "encoding": "cp1252"},
        {"header": "n\tdate", "row": "{1:,}\t{0:%m/%d/%Y} 12:00:00 AM", "encoding": "utf-16"},
        {"header": "日付,人数", "row": "{0:%Y}/{0.month}/{0.day},{1}", "encoding": "shift-jis"},
        {"row": '"{0:%A, %B %d, %Y}","{1:,}"'},
        {"row": "{0:%d-%b-%y},{1}.0"},
        {"row": "{0:%y/%m/%d},{1}"},
        {"row": "{0:%Y%m%d},{1}"},
        {"row": lambda d, n: f"{d.toordinal() - 693594},{n}"},
        {"header": "", "row": "{0}   {1}"},
        {"header": ",date,year,type,riders", "row": "{0:%j},{0},{0.year},W,{1}"},
        {"rows": ROWS[200:] + ROWS[::-1]},
        {"name": "line #9.csv"},
    ],
)
def test_a_file_however_saved_gives_the_same_factors(saved, form):
    assert np.array_equal(read_factors(saved(**form)), read_factors(saved(name="clean.csv")))


def test_a_column_is_chosen_by_name(saved):
    path = saved(header="date,Rail,Bus", row="{0},7,{1}")
    with pytest.raises(BimodalError, match=r"Rail, Bus.*counts\.csv#Rail"):
        read_factors(path)
    with pytest.raises(BimodalError, match="no column 'tram'"):
        read_factors(f"{path}#tram")
    assert np.array_equal(read_factors(f"{path}#bus"), read_factors(saved(name="clean.csv")))


def test_gaps_and_days_without_service_are_filled_and_a_strike_is_kept(saved):
    year = [(day, 0 if day == DAYS[95] else count) for day, count in ROWS[2:365] if day.month != 7]
    absent = read_factors(saved([(day, count) for day, count in year if day.weekday() < 5]))
    assert len(absent) == 365
    assert np.flatnonzero(absent < 0.6).tolist() == [92]
    assert absent[92] == 0
    assert absent.max() < 1.4
    zeros = read_factors(saved([(day, count * (day.weekday() < 5)) for day, count in year[1:]]))
    assert np.array_equal(zeros, absent)


def test_a_corrected_row_replaces_the_earlier_one(saved):
    with pytest.warns(Note, match="lines 2 and 12"):
        corrected = read_factors(saved([(DAYS[9], 5), *ROWS]))
    assert np.array_equal(corrected, read_factors(saved()))


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({"rows": ROWS[:300]}, "300 days.*at least a year"),
        ({"rows": ROWS[::7]}, "every 7 days"),
        ({"rows": []}, "no rows"),
        ({"row": "{0},0"}, "no count above 0"),
        ({"row": "{0},{1:,}"}, "line 2 has 3 cells"),
        ({"rows": [*ROWS, ("2022-02-30", 5)]}, "line 402: there is no day"),
        ({"rows": [*ROWS[:9], ("soon", 5), *ROWS[9:]]}, "line 11: 'soon' is not a date"),
        ({"rows": [*ROWS, ("2102-02-05", 5)]}, "longest gap is from 2022-02-04 to 2102"),
        ({"rows": [*ROWS, ("2022-02-05", -5)]}, "line 402: '-5'"),
        ({"rows": ROWS + [(day, 3) for day in DAYS]}, "one row a date"),
        ({"rows": [each for each in ROWS[:365] if each[0].day < 13], "row": "{0:%d/%m/%Y},{1}"}, "ambiguous.*dd/mm"),
        ({"header": "PK\x03\x04"}, "Save the table as CSV"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(saved, form, message):
    with pytest.raises(BimodalError, match=message):
        read_factors(saved(**form))


@given(
    st.lists(st.dates(datetime.date(1970, 1, 1), datetime.date(2060, 1, 1)), min_size=1),
    st.sampled_from(["%d/%m/%Y", "%m-%d-%Y", "%d %B %Y", "%b %d, %y", "%Y-%m-%dT23:30:00-06:00", "%a %d.%m.%Y"]),
)
def test_dates_are_read_rightly_or_called_ambiguous(dates, form):
    cells = [f"{date:{form}}" for date in dates]
    order = "month-first" if form.startswith("%m") else "day-first"
    assert read_dates(cells, range(len(cells)), "file", order, "").tolist() == dates
    if any(date.day > 12 for date in dates):
        assert read_dates(cells, range(len(cells)), "file", None, "").tolist() == dates


@given(st.integers(0, 10**11), st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]))
def test_amounts_are_read_with_any_marks(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert amount(text, marks[1]) == amount(f"{text} €", marks[1]) == cents / 100


def test_chicago_has_its_published_figures():
    path = ROOT.parent / "shared" / "data" / "ridership" / "chicago-bus-2001-2011.csv"
    if not path.exists():
        pytest.skip("Chicago's counts are not part of this project.")
    factors = read_factors(path)
    assert len(factors) == 4017
    assert (np.log(factors).std(), (factors < 0.75).mean()) == pytest.approx((0.16, 0.035), rel=0.03)
