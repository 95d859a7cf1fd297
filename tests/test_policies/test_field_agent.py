"""`ppo-v2`, and the agents that `bimodal train` makes on the field."""

import json
import warnings
import zipfile

import gymnasium
import numpy as np
import pytest

from bimodal_env import BimodalError, Knowledge, Scenario, scenario_set
from bimodal_env.errors import Note
from policies import make_policy
from policies.base import DATA
from policies.legacy.ppo import state_space
from policies.legacy.ppo.field_memory import FieldMemory
from support import FIELD_IDS, IDS, make
from training import NativeVecEnv, compare, run, train
from training.learning.legacy.algorithms import export
from training.learning.loop import Learner, validate
from training.learning.settings import SB3_ALGORITHMS, settings_for
from training.shared.task import Task

SMALL = {"num_envs": 4, "checkpoints": 2, "validation_episodes": 4, "batch_size": 72, "layers": [8]}


def test_the_kalman_filter_follows_the_true_ridership_more_closely_than_the_counts_do():
    envs, memory = gymnasium.make_vec(FIELD_IDS["social"], 128, scenario="field-validation"), FieldMemory(2, 30)
    recall = memory.begin(envs.reset(seed=0, options={"scenario": np.arange(128)})[0])
    demand, errors = np.array([member.demand for member in scenario_set("field-validation")[:128]]), []
    for step in range(36):
        seen, *_, info = envs.step(np.full((128, 2), 0.3 * np.cos(step)))
        memory.update(recall, seen)
        errors.append(np.abs([recall.estimates[:, state_space.SHARE], seen[:, 1]] - info["ridership"] / demand))
    ours, counted = np.mean(errors[12:], axis=(0, 2))
    assert ours < 0.7 * counted
    assert np.linalg.eigvalsh(recall.covariances).min() > 0


@pytest.mark.parametrize("algo", SB3_ALGORITHMS)
def test_the_export_acts_as_the_model_does_and_it_is_paid_the_field_reward(algo):
    task = Task("profit", "field-validation", "seasonal")
    learner = Learner(task, algo, settings_for(algo, "profit", False, SMALL | {"field": True}), seed=0)
    model, env = learner.trainer.model, learner.trainer.env
    for parameter in model.policy.parameters():
        parameter.data += 0.05 * parameter.data.clone().normal_()
    agent, raw = export(model, env, {}), NativeVecEnv(FIELD_IDS["profit"], 4, **task.arguments())
    env.seed(0), raw.seed(0)
    inputs, seen, ours, theirs, starts = env.reset(), raw.reset(), None, None, np.ones(4, bool)
    for _ in range(40):
        expected, theirs = model.predict(inputs, theirs, starts, deterministic=True)
        action, ours = agent.predict(seen, ours, starts)
        np.testing.assert_allclose(action, expected, atol=2e-5)
        (inputs, paid, *_), (seen, reward, starts, _) = env.step(action), raw.step(action)
        assert paid[~starts] == pytest.approx(reward[~starts], abs=1e-5)


def test_scenarios_that_differ_make_a_field_agent(tmp_path):
    corridors = [Scenario(), Scenario(demand=15000)]
    train("time", tmp_path, scenario=corridors, steps=288, settings=SMALL)
    assert not compare("time", Scenario(demand=17000), [tmp_path], episodes=2, days_per_step=7)[0]["failed"]
    with pytest.raises(BimodalError, match="objective time"):
        make_policy(tmp_path, Knowledge.of("profit"))
    for settings, message in (({"field": False}, "need a field agent"), ({"imitation": 0.5}, "no setting imitation")):
        with pytest.raises(BimodalError, match=message):
            train("time", tmp_path / "other", scenario=corridors, settings=settings)


@pytest.mark.parametrize("objective", IDS)
def test_the_shipped_agents_are_what_train_makes_by_default(objective):
    with zipfile.ZipFile(DATA / f"ppo-v2-{objective}.npz") as archive:
        training = json.loads(archive.read("metadata.json"))["training"]
    settings = settings_for("ppo", objective, False, {"field": True})
    assert (training["scenario"], training["noise"], settings.imitation) == ("field-train", "seasonal", 0)
    assert training["settings"] == json.loads(json.dumps(settings.flat()))
    agent, task = make_policy("ppo-v2", Knowledge.of(objective)), Task(objective, "field-train", "seasonal")
    score = validate(agent, task, settings.validation_episodes, field=True)["mean_regret"]
    assert score == pytest.approx(training["validation_mean_regret"], rel=0.01)


def test_it_acts_alike_on_both_kinds_of_id_and_leaves_its_state_alone():
    corridor = scenario_set("field-validation")[3]
    old, field = (
        make("social", scenario=corridor, noise="seasonal"),
        gymnasium.make(FIELD_IDS["social"], scenario=corridor),
    )
    agent, seen, states = (
        make_policy("ppo-v2", old.knowledge),
        [env.reset(seed=0)[0] for env in (old, field)],
        [None] * 2,
    )
    for _ in range(12):
        again = agent.predict(seen[0], states[0])[0]
        actions, states = zip(*map(agent.predict, seen, states), strict=True)
        assert actions[0].tolist() == actions[1].tolist() == again.tolist()
        seen = [env.step(actions[0])[0] for env in (old, field)]


@pytest.mark.parametrize(("days", "periods"), [(1, 720), (7, 100), (90, 24), ("equilibrium", 24)])
def test_it_runs_at_any_step_length_with_a_note(days, periods):
    with pytest.warns(Note, match="outside what the agent was trained on, in its step length"):
        ended = run("ppo-v2", "time", fare=20, days_per_step=days, periods=periods)
    assert ended["regret"] < 0.01 * run("hold", "time", fare=20)["regret"]


def test_it_notes_a_corridor_unlike_its_training_and_no_other():
    with pytest.warns(Note, match="auto toll"):
        run("ppo-v2", "profit", Scenario(auto_toll=20), periods=2)
    with warnings.catch_warnings(action="error"):
        run("ppo-v2", "profit", periods=2)
