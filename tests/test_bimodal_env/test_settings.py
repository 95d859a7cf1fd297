"""A setting takes effect, or is refused, and what is doubtful gets a note."""

import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence

from bimodal_env import BimodalError, Scenario, optimum, scenario_set
from bimodal_env.errors import Note
from support import CITY_IDS, IDS, NETWORK_IDS, ROOT, make

CHANGES = {
    "noise": "seasonal",
    "scenario": Scenario(base="paper", auto_toll=3),
    "days_per_step": 7,
    "reward": "realized",
}


@pytest.mark.parametrize("name", CHANGES)
@pytest.mark.parametrize("env_id", [IDS["profit"], CITY_IDS["time"], NETWORK_IDS["time"]])
@pytest.mark.parametrize("build", [gymnasium.make, gymnasium.make_vec])
def test_an_assigned_argument_acts_as_a_given_one(build, env_id, name):
    arguments = {"scenario": "paper", "noise": 0.04}
    assigned, given = build(env_id, **arguments), build(env_id, **arguments | {name: CHANGES[name]})
    assigned.reset(seed=9)
    setattr(assigned.unwrapped, name, CHANGES[name])
    assert getattr(assigned.unwrapped, name) == CHANGES[name]
    assert data_equivalence(assigned.reset(seed=0), given.reset(seed=0), exact=True)
    for action in np.linspace(-1, 1, 2 * np.prod(given.action_space.shape)).reshape(2, *given.action_space.shape):
        assert data_equivalence(assigned.step(action), given.step(action), exact=True)
    assert assigned.unwrapped.knowledge.days_per_step == given.unwrapped.knowledge.days_per_step
    with pytest.raises(BimodalError):
        setattr(assigned.unwrapped, name, -1)


def test_a_new_scenario_waits_for_the_reset():
    envs, twin = (gymnasium.make_vec(IDS["time"], 2) for _ in range(2))
    envs.reset(seed=0), twin.reset(seed=0)
    envs.scenario = "validation"
    assert data_equivalence(envs.step(np.ones((2, 1))), twin.step(np.ones((2, 1))), exact=True)
    with pytest.raises(BimodalError, match="reset together"):
        envs.reset(options={"reset_mask": np.array([True, False])})


def test_a_recorder_can_store_the_spec_and_pass_its_option():
    corridors = [
        Scenario(base="paper", demand=9000, change={"step": 2, "taste": {"family": "gumbel"}}),
        ROOT / "examples/my_corridor.toml",
    ]
    env = gymnasium.make(IDS["profit"], scenario=corridors)
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    for index in (0, 1):
        assert (
            env.reset(seed=0, options={"scenario": index})[1]
            == again.reset(seed=0, options={"scenario": index, "minari_autoseed": False})[1]
        )
        assert [env.step([0, 1])[4] for _ in range(3)] == [again.step([0, 1])[4] for _ in range(3)]


@pytest.mark.parametrize(
    ("objective", "bounds", "message"),
    [
        ("profit", {"fare": [0, 9]}, "upper bound of 9,.*bounds.profit.fare"),
        ("time", {"fare": [0, 9]}, "lower bound of 0,.*bounds.time.fare"),
        ("social", {"frequency": [1, 90]}, "upper bound of 90,.*bounds.social.frequency"),
    ],
)
def test_an_optimum_on_a_bound_gets_a_note(objective, bounds, message):
    scenario = Scenario(bounds={objective: bounds})
    with pytest.warns(Note, match=message):
        optimum(objective, scenario)
    with pytest.warns(Note, match=message):
        make(objective, scenario=scenario)
    with warnings.catch_warnings(action="error"):
        make(objective, scenario=Scenario())


@pytest.mark.parametrize("read", [Scenario.from_toml, scenario_set])
@pytest.mark.parametrize("text", ["", "# to do\n"])
def test_an_empty_scenario_file_is_refused(tmp_path, read, text):
    (tmp_path / "empty.toml").write_text(text)
    with pytest.raises(BimodalError, match="sets nothing"):
        read(tmp_path / "empty.toml")


@pytest.mark.parametrize("text", ['base = "paper"', "format = 1", "format = 2"])
def test_a_file_of_one_line_can_be_the_papers_corridor(tmp_path, text):
    (tmp_path / "paper.toml").write_text(text)
    assert Scenario.from_toml(tmp_path / "paper.toml") == Scenario()
