"""The figure of `robustness`, and the ranges that it shades."""

import numpy as np
import pytest

from bimodal_env import Scenario, scenario_set
from support import Plain
from training import robustness
from training.evaluation.factors import chosen_levels, points_of
from training.evaluation.ranges import ranges_of
from training.reports.curves_figure import curves_figure
from training.reports.palette import Palette
from training.shared.task import Task


def ranges(scenarios, factors=None):
    task = Task("time", scenarios)
    return ranges_of(task, points_of(task, chosen_levels(factors)))


def test_the_range_of_delta_runs_from_its_median_to_its_ends_and_nothing_else_has_one():
    given = [Scenario(adjustment_rate=rate) for rate in (0.002, 0.004, 0.01, 0.015, 0.02)]
    assert ranges(given) == {"speed": (pytest.approx(0.2, abs=0.005), pytest.approx(2, abs=0.04))}
    assert ranges(given, {"speed": [0.5, 1.5]}) == {"speed": (0.5, 1.5)}


def test_one_scenario_has_no_range():
    assert ranges("paper", ["crowding", "taste-shift", "taste-spread", "speed", "model"]) == {}


def test_the_range_of_a_key_of_the_commuters_is_that_of_its_values():
    given = [Scenario(commuters={"memory_days": days, "leaving": 2}) for days in (30, 2, 9)]
    assert ranges(given, "model") == {"memory": (2, 30)}


def measures(scenario):
    plain = Plain(scenario)
    fare, frequency = np.mean(scenario.starts.fare), np.mean(scenario.starts.frequency)
    riders = plain.equilibrium(fare, frequency)
    response = (plain.choosing(riders, fare - 1e-5, frequency) - plain.choosing(riders, fare, frequency)) / 1e-5
    trip = scenario.road.free_flow + scenario.bus_time + scenario.auto_toll
    return riders / scenario.demand, trip * response / riders, plain.crowding(5500, 100) / trip


@pytest.mark.parametrize("name", ["crowding", "taste-shift", "taste-spread"])
def test_a_range_ends_where_half_the_changed_scenarios_are_unlike_the_given(name):
    given = scenario_set("city-validation")[:48]
    usual = np.array([measures(each) for each in given])
    lowest, _, highest = points_of(Task("time", given), {name: list(ranges(given, [name])[name])})
    for point in (lowest, highest):
        changed = np.array([measures(each) for each in point.task.scenarios])
        is_within = ((usual.min(axis=0) <= changed) & (changed <= usual.max(axis=0))).all(axis=1)
        assert is_within.mean() == pytest.approx(0.5, abs=0.08)


def shaded(axes):
    extents = [patch.get_path().get_extents(patch.get_patch_transform()) for patch in axes.patches]
    return [end for extent in extents for end in (extent.x0, extent.x1)]


def test_the_figure_shades_all_that_was_given_and_not_only_what_was_played(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr("training.reports.page.save_figure", lambda figure, *_: drawn.append(figure) or b"")
    given = [Scenario(adjustment_rate=rate, commuters={"memory_days": rate * 1000}) for rate in (0.01, 0.005, 0.04)]
    factors = {"speed": [0.25, 0.5, 4, 8], "memory": [1, 5, 40], "noise": [0.1]}
    robustness("time", "hold", factors=factors, scenario=given, episodes=1, periods=1, out=tmp_path)
    speed, memory, noise = map(shaded, drawn[0].axes)
    assert memory == [2, 3]
    assert speed == pytest.approx([1, 2 + 2.9 / 3], abs=0.1)
    assert noise == []


@pytest.mark.parametrize(("factors", "grid"), [("model", (2, 3)), (None, (2, 4))])
def test_panels_fill_their_grid_and_twins_differ_in_their_line_alone(factors, grid):
    names = ["gru-city", "hold", "gru-wide"]
    scores = {"loss": 0.5, "loss_low": 0.4, "loss_high": 0.6, "blind_loss": 1, "objective": "time", "episodes": 8}
    rows = [
        {"factor": factor, "level": level, "is_base": level == levels[0], "policy": name, "built_in": name} | scores
        for factor, levels in chosen_levels(factors).items()
        for level in levels
        for name in names
    ]
    figure = curves_figure(rows, Palette(rows), {})
    assert [axes.get_gridspec().get_geometry() for axes in figure.axes] == [grid] * (grid[0] * grid[1])
    city, wide, hold, _ = figure.axes[0].lines
    assert [text.get_text() for text in figure.legends[0].texts[:3]] == ["gru-city", "gru-wide", "hold"]
    assert (city.get_color(), city.get_marker()) == (wide.get_color(), wide.get_marker())
    assert (city.get_linestyle(), wide.get_linestyle()) == ("-", "--")
    assert hold.get_color() != city.get_color()
