import runpy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from support import ROOT
from training.evaluation.scores import Episodes
from training.evaluation.statistics import Sample

SCORES, SAMPLE = np.random.default_rng(0).lognormal(size=(1, 200)), Sample(range(200))
BENCHMARK = runpy.run_path(str(ROOT / "benchmarks" / "verdicts.py"))
World = BENCHMARK["World"]
FAR = 1e9  # so far from 0 that no skew is assumed


def width(estimate):
    return estimate.high - estimate.low


@given(st.integers(0, 999), st.integers(1, 3))
def test_aggregates_match_scipy(seed, seeds):
    scores, sample = np.random.default_rng(seed).lognormal(size=(seeds, 40)), Sample(range(40))
    estimates = sample.mean(scores), sample.slice_mean(scores, 0.25, 0.75), sample.slice_mean(scores, 0.9, 1)
    expected = scores.mean(), stats.trim_mean(scores.ravel(), 0.25), np.sort(scores.ravel())[-4 * seeds :].mean()
    assert [each.value for each in estimates] == pytest.approx(expected)
    assert all(each.low < each.value < each.high for each in estimates)


def test_with_one_seed_it_is_the_t_interval_of_the_units_means():
    scores, sample = FAR + SCORES[0], Sample(np.arange(200) % 10)
    theirs = stats.ttest_1samp(scores.reshape(20, 10).mean(axis=0), 0).confidence_interval()
    assert sample.mean(scores)[1:] == pytest.approx(theirs, abs=1e-4)


def test_where_only_the_seeds_differ_it_is_their_t_interval():
    seeds = FAR + np.array([[0.0], [1], [3]])
    theirs = stats.ttest_1samp(seeds[:, 0], 0).confidence_interval()
    assert SAMPLE.mean(seeds * np.ones(200))[1:] == pytest.approx(theirs, abs=1e-4)
    welch = stats.ttest_ind(seeds[:, 0], seeds[:, 0] + 2, equal_var=False).confidence_interval()
    assert SAMPLE.difference(seeds * np.ones(200), seeds + np.full(200, 2))[1:] == pytest.approx(welch, abs=1e-4)


def test_repeats_of_a_unit_do_not_narrow_the_interval():
    assert Sample(np.arange(800) % 200).mean(np.tile(SCORES, 4)) == pytest.approx(SAMPLE.mean(SCORES))


@pytest.mark.parametrize("units", [range(1), range(7), np.arange(64) % 7])
def test_too_few_units_give_no_interval(units):
    sample, scores = Sample(units), np.tile(SCORES[:, : len(units)], (2, 1))
    estimates = [sample.mean(scores), sample.share(scores > 1), sample.slice_mean(scores, 0.25, 0.75)]
    estimates += [sample.difference(scores, 2 * scores), sample.improvement(scores, 2 * scores)]
    assert np.isnan(estimates).tolist() == [[False, True, True]] * 5


@pytest.mark.parametrize(("hits", "size"), [(0, 8), (8, 8), (0, 200), (3, 200), (90, 200)])
def test_a_share_of_independent_episodes_has_wilsons_interval(hits, size):
    theirs = stats.binomtest(hits, size).proportion_ci(method="wilson")
    assert Sample(range(size)).share(np.arange(size) < hits)[1:] == pytest.approx(theirs, abs=0.002)


def test_a_share_of_0_is_only_as_sure_as_the_corridors_and_the_seeds_are_many():
    assert Sample(np.arange(200) % 8).share(np.zeros(200)).high == pytest.approx(0.3244, abs=1e-4)
    assert SAMPLE.share(np.zeros((3, 200))).high == pytest.approx(0.5615, abs=1e-4)


def test_improvement_is_paired():
    assert SAMPLE.improvement(SCORES, SCORES + 1e-6) == pytest.approx((1, 0.981, 1), abs=1e-3)
    assert SAMPLE.improvement(SCORES, SCORES).value == pytest.approx(0.5)
    assert SAMPLE.improvement(SCORES + np.array([[-1], [1], [1], [1]]), SCORES).value == pytest.approx(0.25)
    lucky, unlucky = SCORES + np.array([[1], [2]]), SCORES + np.array([[3], [4]])
    assert SAMPLE.improvement(lucky, unlucky).low < 0.5  # one order in six of four equal agents


def test_scores_follow_their_definitions():
    regret = np.array(
        [[99, 50, 0, 20, 5, 4, 3, 2, 1], [99, 0, 0, 0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0, 0, 0, 11]], float
    )
    ones = np.ones_like(regret)
    episodes = Episodes(30 * np.arange(9) * ones, ones, ones, ones, regret, optimum=-1000 * ones, realized=regret)
    assert episodes.final_regret == pytest.approx([35 / 6, 0, 11 / 6])
    assert episodes.mean_regret == pytest.approx([85 / 8, 0, 11 / 8])
    assert episodes.days_to_settle.tolist() == [90, 0, np.inf]


def test_a_ratio_is_paired_and_unbounded_where_its_reference_can_vanish():
    assert SAMPLE.ratio(3 * SCORES, SCORES[0]) == pytest.approx((3, 3, 3))
    seeds = SCORES * [[1], [2]]
    assert SAMPLE.ratio(3 * seeds, seeds) == pytest.approx((3, 3, 3))
    for reference in (np.eye(200)[0], np.resize([1.1, -1], 200)):
        assert SAMPLE.ratio(SCORES, reference).high == np.inf


def test_an_unsure_reference_leaves_the_sign_sure_as_in_fiellers_interval():
    scores, gap = 5 + SCORES[0, :8], np.r_[np.ones(7), 30]
    low = Sample(range(8)).ratio(scores, gap).low
    assert low > 0
    assert stats.ttest_1samp(scores - low * gap, 0).pvalue == pytest.approx(0.05, abs=0.002)


def test_a_ratio_has_no_more_false_leads_than_fiellers_interval():
    random = np.random.default_rng(0)
    gaps = random.lognormal(0, 1, (400, 8))
    own, rival = gaps * random.normal(1, 0.2, (2, 400, 8))
    found = [Sample(range(8)).difference(*each) for each in zip(own, rival, gaps, strict=True)]
    leads = np.array([each.low > 0 or each.high < 0 for each in found])
    assert leads.any()
    assert not (leads & (stats.ttest_rel(own, rival, axis=1).pvalue > 0.0505)).any()


@given(st.integers(0, 999), st.integers(1, 3), st.floats(1e-6, 1e6))
def test_a_difference_is_paired_and_follows_its_sides_and_their_money(seed, seeds, money):
    scores, rival, (gap, *_) = np.random.default_rng(seed).lognormal(size=(3, seeds, 40))
    sample = Sample(np.arange(40) % 12)
    one, other = sample.difference(scores, rival, gap), sample.difference(rival, scores, gap)
    assert one.value == pytest.approx((scores.mean() - rival.mean()) / gap.mean())
    assert one == pytest.approx((-other.value, -other.high, -other.low))
    assert sample.difference(money * scores, money * rival, money * gap) == pytest.approx(one)
    assert sample.difference(scores[0] + 0.01 * gap, scores[0], gap) == pytest.approx((0.01, 0.01, 0.01))


@given(st.integers(0, 999), st.floats(0, 1))
def test_a_part_of_the_episodes_ignores_the_rest(seed, share):
    random, units = np.random.default_rng(seed), np.arange(60) % 20
    scores, gap, kept = random.lognormal(size=(2, 60)), random.lognormal(size=60), random.random(60) < share
    part = Sample(units).where(kept).ratio(np.where(kept, scores, np.nan), gap)
    assert part == pytest.approx(Sample(units[kept]).ratio(scores[:, kept], gap[kept]), nan_ok=True)


@pytest.mark.parametrize(("luck", "seeds"), [("normal, 0.2", 2), ("log-normal, 0.5", 3), ("log-normal, 1", 10)])
def test_intervals_cover_and_leads_are_seldom_false_and_often_found(luck, seeds):
    found = BENCHMARK["two_methods"](World(luck), seeds, 250)
    assert 0.92 <= found["covered"] < 0.99
    assert found["false leads"] <= 0.06 < found["a bootstrap's"]
    assert found["power"] > 0.75 * found["Welch's power"]


def test_the_best_of_many_equal_methods_seldom_leads():
    leads, _ = BENCHMARK["false_leads"](World("normal, 0.2"), (3,) * 4, 100)
    assert leads <= 0.03


def test_an_interval_covers_the_mean_over_new_corridors():
    assert BENCHMARK["coverage"](World(corridors=32, draws=16, corridor_sigma=0.7), 1, 200).min() >= 0.92


@given(st.integers(0, 999))
def test_a_ratio_that_is_unbounded_towards_0_is_unbounded_on_both_sides(seed):
    generator = np.random.default_rng(seed)
    reference = generator.lognormal(sigma=2, size=(1, 8))
    estimate = Sample(range(8)).ratio(generator.lognormal(size=(1, 8)), reference)
    assert np.isinf(estimate.low) == np.isinf(estimate.high)
