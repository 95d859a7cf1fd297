"""The `table` families, and users' own g and f, tabulated."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

from bimodal_env import BimodalError, Scenario, equilibrium
from bimodal_env.errors import Note
from bimodal_env.model.crowding import Crowding
from bimodal_env.model.custom import CustomCrowding, CustomTaste
from support import Plain, crowdings, make, tastes


@given(crowdings, tastes)
def test_every_family_matches_the_plain_model(crowding, taste):
    scenario, loads, advantages = Scenario(crowding=crowding, taste=taste), np.linspace(0, 300, 99), np.r_[-60:60:0.7]
    plain, f = Plain(scenario), scenario.taste
    assert scenario.crowding.cost(loads, 1.0) == pytest.approx(plain.crowding(loads, 1.0), rel=1e-9, abs=1e-9)
    assert f.cdf(advantages) == pytest.approx(plain.share(advantages), abs=1e-12)
    slopes = (plain.share(advantages + 1e-7) - plain.share(advantages - 1e-7)) / 2e-7
    assert f.pdf(advantages) == pytest.approx(slopes, abs=1e-5)
    assert f.cdf(f.ppf(np.array([0.001, 0.4, 0.99]))) == pytest.approx([0.001, 0.4, 0.99], abs=1e-9)


def test_a_table_passes_through_its_points_and_has_its_stated_tails():
    scenario = Scenario(
        crowding={"family": "table", "loads": [20, 40, 60], "costs": [1, 1, 5]},
        taste={"family": "Table", "advantages": [-4, 0, 4], "shares": [0.1, 0.5, 1]},
    )
    assert scenario.crowding.cost(np.array([0, 20, 30, 60, 100]), 1 - 1e-5) == pytest.approx([0, 1, 1, 5, 13])
    assert scenario.taste.cdf(np.array([-6, -4, 0, 4, 1e9])) == pytest.approx([0.1 * math.exp(-2), 0.1, 0.5, 1, 1])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"crowding": {"loads": [0, 9], "costs": [0, 1, 2]}}, "loads has 2 entries and costs 3"),
        ({"crowding": {"loads": [0, 9, 9], "costs": [0, 1, 2]}}, "loads must rise"),
        ({"crowding": {"loads": [0, 9], "costs": [2, 1]}}, "costs must never fall"),
        ({"crowding": {"loads": [0, 9]}}, "costs is missing"),
        ({"taste": {"advantages": [0, 9], "shares": [10, 90]}}, "shares must be at most 1"),
        ({"taste": {"advantages": [0, 9], "shares": [0.3, 0.3]}}, "shares never rise"),
        ({"taste": {"advantages": [0], "shares": [0.3]}}, "at least 2"),
    ],
)
def test_a_bad_table_is_named(values, message):
    with pytest.raises(BimodalError, match=message):
        Scenario(**{key: {"family": "table", **table} for key, table in values.items()})


def trajectory(scenario):
    env = make("social", scenario=scenario, days_per_step=50)
    env.reset(options={"fare": 24, "frequency": 90})
    infos = [env.step([np.sin(1.3 * step), np.cos(step)])[4] for step in range(20)]
    return [(info["ridership"], info["objective"]) for info in infos]


@pytest.mark.parametrize(
    ("crowding", "taste"),
    [
        (lambda load: 3 * np.tanh(load / 60) ** 2, stats.t(3, 1, 3)),
        (lambda load: 0.3 * max(load - 37.3, 0), stats.uniform(-7, 15)),
        (lambda load: math.exp(load / 25) - 1, stats.laplace(1, 0.5)),
        (np.sqrt, stats.norm(0, 1)),
    ],
)
def test_a_thousand_tabulated_days_match_the_interpreted_ones(crowding, taste, monkeypatch):
    scenario = Scenario(crowding=crowding, taste=taste, bounds={"social": {"frequency": [50, 300]}})
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*interpreted")
        tabulated = trajectory(scenario)
    for kind in (CustomCrowding, CustomTaste):
        monkeypatch.setattr(kind, "curve", lambda _: None)
    np.testing.assert_allclose(tabulated, trajectory(scenario), rtol=1e-6)


@pytest.mark.parametrize(
    ("crowding", "cause"),
    [
        (lambda load: 2.0 * (load > 41.5), "jumps"),
        (lambda load: load / 50 if load < 1e6 else 1 / 0, "fails somewhere"),
        (lambda riders, runs: riders / (runs + 1) / 50, "takes ridership and frequency"),
    ],
)
def test_what_cannot_be_tabulated_stays_interpreted_with_a_note(crowding, cause):
    with pytest.warns(Note, match=f"{cause}.*interpreted"):
        assert 0 < equilibrium(10, 200, Scenario(crowding=crowding)).ridership < 20000


def test_a_crowding_without_columns_is_not_taken_for_zero():
    class Linear(Crowding):
        def _of_load(self, load):
            return 0.1 * load

    expected = equilibrium(0, 200, Scenario(crowding={"scale": 5, "power": 1})).ridership
    assert equilibrium(0, 200, Scenario(crowding=Linear())).ridership == pytest.approx(expected)


def test_an_unknown_family_raises():
    class Unknown(Crowding):
        is_python = False

        def columns(self):
            return {"crowding_family": 99}

    with pytest.raises(ValueError, match="no branch"):
        equilibrium(0, 200, Scenario(crowding=Unknown()))
