"""The stock trainer: its recipes, and its agents against Stable-Baselines3's own files."""

import functools
import math

import numpy as np
import pytest
import torch
import yaml
from hypothesis import given
from hypothesis import strategies as st
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from bimodal_env import BimodalError, Knowledge, Network, Note, Scenario, draw_unknowns, scenario_set
from policies import make_policy
from support import CITY_IDS, LINE, NETWORK_IDS, ROOT
from training import NativeVecEnv, as_policy, compare, run, train
from training.evaluation.entrants import entrants_of
from training.evaluation.episodes import play
from training.learning.loop import Learner
from training.learning.settings import settings_for
from training.learning.validation import RESERVED_SEED
from training.shared.task import Task
from training.workers.attempts import Place

CLASSES = {"ppo": PPO, "recurrent-ppo": RecurrentPPO, "sac": SAC, "td3": TD3}
OFF_POLICY = ("sac", "td3")
ZOO_FILES = {"ppo": "ppo", "recurrent-ppo": "ppo_lstm", "sac": "sac", "td3": "td3"}
PLACES = {
    "corridors": {"scenario": scenario_set("city-validation")[:4]},
    "a line": {"scenario": draw_unknowns(Scenario(**LINE), 4, 0)},
    "train": {"scenario": "train"},
    "a network": {"scenario": "paper", "network": Network("town", 2)},
}
pytestmark = pytest.mark.usefixtures("unrendered")


def small(algo):
    settings = {"num_envs": 4, "validation_episodes": 2, "batch_size": 72, "layers": [8], "lstm_size": 4, "frames": 3}
    settings |= {"learning_rate": 0.01, "checkpoints": 1}
    return settings | ({"learning_starts": 100, "buffer_size": 300} if algo in OFF_POLICY else {"n_epochs": 2})


@pytest.mark.parametrize(
    ("algo", "place", "frames"),
    [
        *((algo, place, 3) for algo in CLASSES for place in ("corridors", "a network")),
        *((algo, "train", 1) for algo in CLASSES),
    ],
)
def test_the_agent_acts_as_the_saved_model_does_behind_its_normaliser(tmp_path, algo, place, frames):
    where = PLACES[place]
    settings = small(algo) | {"frames": frames, "checkpoints": 2}
    train("profit", tmp_path, algo=algo, steps=288, settings=settings, **where)
    env_id = (NETWORK_IDS if "network" in where else CITY_IDS)["profit"]
    raw, envs = (NativeVecEnv(env_id, 3, noise=0.04, max_episode_steps=9, **where) for _ in range(2))
    if algo in OFF_POLICY:
        envs = normaliser = VecNormalize.load(tmp_path / "vecnormalize.pkl", VecFrameStack(envs, frames))
    else:
        envs = VecFrameStack(normaliser := VecNormalize.load(tmp_path / "vecnormalize.pkl", envs), frames)
    normaliser.training = False
    envs.seed(0), raw.seed(0)
    inputs, observations, starts = envs.reset(), raw.reset(), np.ones(3, bool)
    model, agent = CLASSES[algo].load(tmp_path / "best_model.zip"), make_policy(tmp_path, raw.get_attr("knowledge")[0])
    ours, theirs, taken = None, None, []
    for _ in range(24):  # over two episode ends
        expected, theirs = model.predict(inputs, theirs, starts, deterministic=True)
        actions, ours = agent.predict(observations, ours, starts)
        np.testing.assert_allclose(actions, expected, atol=5e-5)
        taken.append(actions)
        inputs, (observations, _, starts, _) = envs.step(actions)[0], raw.step(actions)
    assert np.ptp(taken, axis=0).max() > 1e-3  # it reacts to what it sees

    policies = {"folder": tmp_path, "zip": tmp_path / "best_model.zip"}
    by_folder, by_zip = compare("profit", policies=policies, episodes=2, periods=9, **where)
    assert by_folder["mean_regret"] == pytest.approx(by_zip["mean_regret"], rel=1e-3)
    assert as_policy(policies["zip"]).objective == "profit"


def test_the_zip_of_an_informed_run_is_refused_with_the_name_of_its_folder(tmp_path, unrendered):
    train(
        "time", tmp_path, algo="informed-ppo", steps=144, settings=small("ppo") | {"checkpoints": 1}, **PLACES["train"]
    )
    with pytest.raises(BimodalError, match=f"Name the run's folder, .*{tmp_path.name}, as the policy"):
        compare("time", "paper", [tmp_path / "best_model.zip"])


@pytest.mark.parametrize(
    ("algo", "place"), [*((algo, "corridors") for algo in CLASSES), ("ppo", "a network"), ("sac", "a network")]
)
def test_a_resumed_run_gives_the_agent_of_an_unbroken_one(tmp_path, algo, place):
    def interrupt(_what, done, _total):
        if done > 450:
            raise KeyboardInterrupt

    def weights(name):
        policy = torch.load(max((tmp_path / name / "checkpoints").iterdir()))["parameters"]["policy"]
        return torch.cat([values.ravel() for values in policy.values()]).tolist()

    start = functools.partial(train, "profit", algo=algo, **PLACES[place])
    recipe = {"steps": 576, "noise": 0.1, "settings": small(algo) | {"checkpoints": 4}}
    start(tmp_path / "whole", **recipe)
    start(tmp_path / "other", seed=1, **recipe)
    with pytest.raises(KeyboardInterrupt):
        start(tmp_path / "broken", progress=interrupt, **recipe)
    reports = []
    start(tmp_path / "broken", resume=True, progress=lambda _what, done, _total: reports.append(done))
    assert (reports[0], reports[-1]) == (432, 576)
    assert weights("whole") == weights("broken") != weights("other")
    assert (tmp_path / "whole" / "agent.npz").read_bytes() == (tmp_path / "broken" / "agent.npz").read_bytes()


def test_an_agent_of_one_corridor_refuses_others_and_one_of_several_takes_any(tmp_path):
    for place in PLACES.keys() - {"train"}:
        train("time", tmp_path / place, steps=144, settings=small("ppo"), **PLACES[place])
    other_draws, other_line = draw_unknowns(Scenario(**LINE), 2, seed=1), Scenario(**LINE | {"demand": 15000})
    assert not compare("time", other_draws, [tmp_path / "a line"], episodes=2)[0]["failed"]
    assert not compare("time", other_line, [tmp_path / "corridors"], episodes=2)[0]["failed"]
    for place, where, message in (
        ("a line", {"scenario": other_line}, r"trained with demand 20000\.0, and this environment has 15000"),
        ("a line", {"scenario": "city-validation"}, "trained with"),
        ("corridors", PLACES["a network"], "is for corridors"),
        ("a network", {"scenario": "paper"}, "trained with"),
        ("a network", {"network": Network("town", 3)}, "trained with"),
    ):
        with pytest.raises(BimodalError, match=message):
            compare("time", policies=[tmp_path / place], episodes=2, **where)
    with pytest.raises(BimodalError, match="objective time"):
        make_policy(tmp_path / "corridors", Knowledge.of("profit"))


def test_a_training_set_is_validated_on_its_worlds_validation_set(tmp_path):
    kept = train("time", tmp_path, scenario="train", steps=144, settings=small("ppo"))
    agent = make_policy(tmp_path, Knowledge.of("time"))
    played = play(lambda *_: agent, Task("time", "validation", 0.04), range(2), RESERVED_SEED)
    assert kept["mean_regret"] == pytest.approx(played.mean_regret.mean() / 20000, rel=1e-4)
    assert run(tmp_path, "time", periods=2) == run(tmp_path, "time", "test", periods=2)


def test_the_learning_rate_falls_in_one_line_over_all_stretches(tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    train("time", tmp_path, scenario="paper", steps=576, settings=small("ppo") | {"checkpoints": 4})
    logged = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("train/learning_rate")
    assert [each.value for each in logged] == pytest.approx([0.0075, 0.005, 0.0025, 0])


def arguments_of(policy_kwargs):
    """Read them as RL Zoo does."""
    return eval(policy_kwargs, {"nn": torch.nn}) if isinstance(policy_kwargs, str) else policy_kwargs


def in_rl_zoos_format(algo, objective):
    ours = settings_for(algo, Task(objective, "city-train"), {})
    assert ours.final_learning_rate == 0  # where RL Zoo's `lin_` ends
    network = {"net_arch": list(ours.layers), "activation_fn": torch.nn.ReLU}
    recipe = {"policy": "MlpPolicy", "n_timesteps": ours.steps, "n_envs": ours.num_envs, "normalize": True}
    recipe |= {"gamma": ours.gamma, "learning_rate": f"lin_{ours.learning_rate}", "policy_kwargs": network, **ours.sb3}
    if algo not in OFF_POLICY:
        network["log_std_init"] = pytest.approx(math.log(ours.action_noise))
    if algo == "recurrent-ppo":
        recipe["policy"] = "MlpLstmPolicy"
        network["lstm_hidden_size"] = ours.lstm_size
    if algo == "td3":
        recipe |= {"noise_type": "normal", "noise_std": ours.action_noise}
    if ours.frames > 1 and algo in OFF_POLICY:
        recipe["vec_env_wrapper"] = [{"stable_baselines3.common.vec_env.VecFrameStack": {"n_stack": ours.frames}}]
    elif ours.frames > 1:
        recipe["frame_stack"] = ours.frames
    return recipe


@pytest.mark.parametrize("algo", CLASSES)
def test_rl_zoos_files_state_the_same_recipes(algo):
    recipes = yaml.safe_load((ROOT / "examples" / "rl_zoo" / f"{ZOO_FILES[algo]}.yml").read_text())
    assert recipes.keys() == set(CITY_IDS.values())
    by_default = {"activation_fn": torch.nn.ReLU} if algo in OFF_POLICY else {}
    for objective, env_id in CITY_IDS.items():
        network = by_default | arguments_of(recipes[env_id]["policy_kwargs"])
        assert recipes[env_id] | {"policy_kwargs": network} == in_rl_zoos_format(algo, objective)


@pytest.mark.parametrize("objective", CITY_IDS)
def test_the_default_recipe_is_that_of_the_shipped_agent(objective):
    shipped = make_policy("ppo-city", Knowledge.of(objective)).metadata["training"]["settings"]
    assert shipped | {"policy_kwargs": arguments_of(shipped["policy_kwargs"])} == in_rl_zoos_format("ppo", objective)


def test_the_model_has_the_recipes_values():
    task = Task("time", "paper")
    model = Learner(task, "ppo", settings_for("ppo", task, {}), seed=0).trainer.model
    recipe = in_rl_zoos_format("ppo", "time")
    for key in ("n_envs", "n_steps", "gamma", "gae_lambda", "batch_size", "n_epochs", "ent_coef", "policy_kwargs"):
        assert getattr(model, key) == recipe[key]
    assert (model.observation_space.shape, model.get_vec_normalize_env().gamma) == ((12 * 17,), recipe["gamma"])


@given(st.sampled_from(list(CLASSES)), st.integers(20_000, 10**8), st.sampled_from([None, Network("town", 2)]))
def test_a_run_of_any_length_gets_to_learn(algo, steps, network):
    ours = settings_for(algo, Task("time", network=network), {"steps": steps})
    if algo in OFF_POLICY:
        assert ours.sb3["learning_starts"] <= steps / 4
    else:
        rollout = ours.num_envs * ours.sb3["n_steps"]
        assert (steps >= 40 * rollout, rollout % ours.sb3["batch_size"]) == (True, 0)


@pytest.mark.parametrize(
    ("algo", "setting", "message"),
    [
        ("ppo", {"gae_lambda": 2}, "gae_lambda must be"),
        ("ppo", {"n_epochs": 0}, "n_epochs must be"),
        ("ppo", {"use_sde": True}, "Unknown setting 'use_sde'"),
        ("ppo", {"normalize_advantage": 1}, "true or false"),
        ("sac", {"n_epochs": 2}, "Unknown setting 'n_epochs' for sac"),
        ("td3", {"tau": -1}, "tau must be"),
    ],
)
def test_a_bad_setting_is_refused_before_anything_is_written(tmp_path, algo, setting, message):
    with pytest.raises(BimodalError, match=message):
        train("time", tmp_path / "run", algo=algo, scenario="paper", steps=144, settings=small(algo) | setting)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("other", [{"scenario": draw_unknowns(Scenario(**LINE), 4, 1)}, {"days_per_step": 7}, {}])
def test_a_folder_of_runs_is_one_row_only_if_they_met_the_same_task(tmp_path, other):
    for seed, task in enumerate([PLACES["a line"], PLACES["a line"] | other]):
        train("time", tmp_path / str(seed), steps=144, seed=seed, settings=small("ppo"), **task)
    if other:
        with pytest.raises(BimodalError, match="not one recipe on the same scenarios"):
            entrants_of(tmp_path)
    else:
        assert [entrant.training_seed for entrant in entrants_of(tmp_path)] == [0, 1]


def test_a_runs_zip_plays_where_its_agent_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    train("time", "r", scenario="paper", steps=144, settings=small("ppo"))  # The zip's pickles hold the string "r".
    with pytest.warns(Note, match="is played with the normaliser"):
        from_zip = run("r/best_model.zip", "time")
    assert from_zip["regret"] == pytest.approx(run("r", "time")["regret"], rel=1e-4)
    with pytest.warns(Note, match="is played with the normaliser"):
        assert entrants_of("r/best_model.zip")[0].place is Place.ANYWHERE
