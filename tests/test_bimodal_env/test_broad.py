"""The broad sets, and `outside`."""

import collections

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bimodal_env import Knowledge, Scenario, scenario_set
from bimodal_env.scenarios.dice import Dice
from bimodal_env.scenarios.legacy import broad, field
from bimodal_env.scenarios.legacy.outside import SURPRISES, surprise_of
from bimodal_env.scenarios.sets import SETS
from support import Plain, size_and_digest

seeds = st.integers(0, 10**6)


@pytest.mark.parametrize(
    ("name", "size", "digest"),
    [
        ("broad-train", 32768, "fb3d8f063f34"),
        ("broad-validation", 512, "115fdd60db09"),
        ("broad-test", 512, "655d790d6293"),
        ("outside", 512, "03658654dc23"),
    ],
)
def test_the_sets_never_move(name, size, digest):
    assert size_and_digest(name) == (size, digest)


def test_the_test_sets_have_corridors_of_their_own():
    test, outside = (
        [Knowledge.of("social", each) for each in scenario_set(name)] for name in ("broad-test", "outside")
    )
    assert (test[16:], outside[16:], len({*test, *outside})) == (test[:-16], outside[:-16], 32)
    assert np.mean([bool(each.change) for each in scenario_set("broad-test")]) == pytest.approx(0.25, abs=0.05)
    pairs = collections.Counter((known, surprise_of(index)) for index, known in enumerate(outside))
    assert (len(pairs), set(pairs.values())) == (16 * 8, {4})
    assert len({seed for _, seed, _ in SETS.values()}) == len(SETS)


@given(seeds)
def test_a_broad_corridor_is_a_field_corridor_set_free(seed):
    (narrow, money), (wide, _) = field.corridor(Dice(seed)), broad.corridor(Dice(seed))
    before, after = Scenario(**narrow), Scenario(**wide)
    delays = [Plain(each).road(0.0) - each.road.free_flow for each in (before, after)]
    assert delays[1] == pytest.approx(delays[0], rel=1e-4)
    assert Plain(after).waiting(50.0, 1.0) == pytest.approx(Plain(before).waiting(50.0, 1.0), rel=1e-4)
    assert 1 / 3.001 < after.moves.fare / before.moves.fare < 3.001
    assert 1 <= after.bounds.social.fare[0] / before.bounds.social.fare[0] < 3.001
    assert 1 <= after.bounds.profit.frequency[1] / before.bounds.profit.frequency[1] < 2.501
    assert 3.999 < after.road.free_flow / money < 14.001
    assert 0 <= after.operating_cost.per_rider / money < 5.001


@given(seeds, st.floats(0.25, 3), st.floats(-4, 12), st.floats(0.5, 6))
def test_broadening_stretches_and_shifts_tastes_and_multiplies_crowding(seed, stretch, shift, factor):
    wild = field.g_and_f(Dice(seed))
    wide = broad.broadened(wild, stretch=stretch, shift=shift, crowding_factor=factor)
    before, after, points = Plain(Scenario(**wild)), Plain(Scenario(**wide)), np.linspace(-40, 20, 13)
    np.testing.assert_allclose(after.share(stretch * points + shift), before.share(points), atol=1e-9)
    np.testing.assert_allclose(after.crowding(points + 40, 1), factor * before.crowding(points + 40, 1), atol=1e-9)


def surprised(name, seed):
    """A broad draw, and the same with the surprise."""
    return (Scenario(**draw(Dice(seed), 1.0)) for draw in (broad.g_and_f, SURPRISES[name].g_and_f))


@given(seeds)
def test_heavy_tails_keep_the_middle_and_fall_as_a_power(seed):
    usual, heavy = surprised("heavy tails", seed)
    (low, median, high), quartiles = (each.taste.ppf(np.array([0.25, 0.5, 0.75])) for each in (usual, heavy))
    assert heavy.crowding == usual.crowding
    assert (quartiles[1], np.ptp(quartiles)) == pytest.approx((median, high - low), abs=0.01 * (high - low))
    far, further = heavy.taste.ppf(np.array([0.004, 0.0004])) - median
    assert 1.3 < np.log(10) / np.log(further / far) < 3.3


@given(seeds)
def test_a_full_bus_is_a_wall_and_levelling_off_a_plateau(seed):
    (usual, full), (_, level) = surprised("a full bus", seed), surprised("crowding levels off", seed)
    assert full.taste == usual.taste == level.taste
    half, nearly, beyond = full.crowding.cost(np.array([0.5, 0.99, 1.1]) * full.crowding.loads[-1], 1.0)
    assert (half < 0.04, nearly > 15, beyond > 1000) == (True, True, True)
    empty, crowded, packed = level.crowding.cost(np.array([9.0, 71.0, 900.0]), 1.0)
    assert (empty, crowded >= 2.99, packed) == (0, True, pytest.approx(crowded))


def test_no_broad_draw_has_the_surprising_rates():
    rates = collections.defaultdict(list)
    for index, scenario in enumerate(scenario_set("outside")):
        rates[surprise_of(index)].append(scenario.adjustment_rate)
    usual = [each.adjustment_rate for each in scenario_set("broad-validation")]
    assert max(rates["slow commuters"]) <= 0.002 < min(usual) < max(usual) < 0.1 <= min(rates["quick commuters"])
