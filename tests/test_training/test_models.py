"""A model from elsewhere scores what its own library's loop gives on the same episodes."""

import json

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecMonitor, VecNormalize

from bimodal_env import BimodalError, scenario_set
from bimodal_env.errors import Note
from training import NativeVecEnv, compare
from training.models.adapter import as_policy

TIME, FIELD = "Bimodal/SystemTime-v0", "Bimodal/FieldSystemTime-v0"
SCENARIOS = {TIME: scenario_set("test")[:3], FIELD: scenario_set("field-test")[:3]}
pytestmark = pytest.mark.filterwarnings("ignore::bimodal_env.errors.Note", "ignore:Evaluation environment is not")


def make(env_id=TIME):
    return gymnasium.make(env_id, scenario=SCENARIOS[env_id], noise=0.04)


def native(env_id=TIME):
    return NativeVecEnv(env_id, 3, scenario=SCENARIOS[env_id], noise=0.04)


def trained(envs, algorithm=PPO, policy="MlpPolicy", seed=0):
    """Barely, and then shaken, so that its actions depend on what it sees."""
    options = (
        {"learning_starts": 99, "buffer_size": 99}
        if algorithm is SAC
        else {"n_steps": 8, "batch_size": 24, "n_epochs": 1}
    )
    model = algorithm(policy, envs, seed=seed, **options).learn(24)
    with torch.no_grad():
        for parameter in model.policy.parameters():
            parameter += 0.03 * torch.randn_like(parameter)
    return model


def mean_return(policy, env_id=TIME, **options):
    """From the episodes' regrets, in the id's own reward."""
    rows = [compare("time", SCENARIOS[env_id], {"mine": policy}, episodes=3, **options)[0]]
    assert rows[0]["error"] is None
    return -36 * rows[0]["mean_regret"] / 20000


def evaluated(model, envs):
    """As `mean_return`, by evaluate_policy."""
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
    envs.seed(0)
    envs.set_options([{"scenario": index} for index in range(3)])
    regrets = []
    evaluate_policy(model, envs, 3, callback=lambda seen, _: regrets.append(seen["info"]["regret"]))
    return -36 * np.mean(regrets) / 20000


def gymnasium_wrappers(env):
    env = wrappers.FlattenObservation(wrappers.FrameStackObservation(Monitor(env), 3))
    return wrappers.RescaleAction(
        wrappers.TimeAwareObservation(wrappers.TimeLimit(env, 36)), np.float32(0), np.float32(4)
    )


@pytest.mark.parametrize(
    ("env_id", "wrap", "algorithm", "policy"),
    [
        (TIME, lambda: VecFrameStack(VecNormalize(VecMonitor(native())), 4), PPO, "MlpPolicy"),
        (FIELD, lambda: VecNormalize(VecFrameStack(native(FIELD), 2)), SAC, "MlpPolicy"),
        (TIME, lambda: VecNormalize(DummyVecEnv([lambda: gymnasium_wrappers(make())] * 3)), PPO, "MlpPolicy"),
        (FIELD, lambda: DummyVecEnv([lambda: make(FIELD)] * 3), RecurrentPPO, "MlpLstmPolicy"),
    ],
)
def test_a_model_scores_what_evaluate_policy_gives(env_id, wrap, algorithm, policy):
    model = trained(envs := wrap(), algorithm, policy)
    assert mean_return(model, env_id, batch_size=2) == pytest.approx(evaluated(model, envs), rel=1e-4)


@pytest.mark.parametrize(
    ("env_id", "wrap", "algorithm"),
    [
        (TIME, lambda envs: VecFrameStack(VecNormalize(envs), 4), PPO),
        (FIELD, lambda envs: VecNormalize(VecFrameStack(envs, 2)), SAC),
        (TIME, lambda envs: envs, SAC),
        (FIELD, lambda envs: envs, PPO),
    ],
)
def test_a_zip_does_too_and_is_refused_without_its_normaliser(tmp_path, env_id, wrap, algorithm):
    model = trained(envs := wrap(native(env_id)), algorithm)
    model.save(file := tmp_path / "model.zip")
    if normaliser := model.get_vec_normalize_env():
        with pytest.raises(BimodalError, match=r"model_vecnormalize\.pkl"):
            as_policy(file)
        normaliser.save(tmp_path / "model_vecnormalize.pkl")
    assert mean_return(file, env_id) == pytest.approx(evaluated(model, envs), rel=1e-4)


def test_seeds_make_one_row_on_the_objective_that_they_fit(bimodal, tmp_path):
    models = [trained(native(), seed=seed) for seed in (4, 7)]
    (row,) = compare(None, SCENARIOS[TIME], {"mine": models}, episodes=3)
    assert (row["objective"], row["training_seeds"], len(set(row["excess_by_seed"]))) == ("time", [4, 7], 2)
    for model in models:
        model.save(tmp_path / "seeds" / f"{model.seed}.zip")
    (stored,) = json.loads(bimodal("compare", "--policies=seeds", "--episodes=3", "--workers=1", "--json").stdout)
    assert stored["final_regret_by_seed"] == pytest.approx(row["final_regret_by_seed"])
    (tmp_path / "seeds" / "4.zip").write_bytes(b"cut short")
    assert "Cannot load seeds/4.zip" in bimodal("compare", "--policies=seeds").stderr


@pytest.mark.parametrize("is_native", [False, True])
def test_an_actor_scores_what_a_plain_loop_gives(is_native):
    if is_native:
        envs = wrappers.vector.NormalizeObservation(gymnasium.make_vec(TIME, 3, scenario=SCENARIOS[TIME], noise=0.04))
    else:
        envs = gymnasium.vector.SyncVectorEnv([lambda: wrappers.ClipAction(wrappers.NormalizeObservation(make()))])
    envs.reset(seed=9)
    for _ in range(20):
        envs.step(np.full(envs.action_space.shape, 0.1))
    torch.manual_seed(0)
    actor = torch.nn.Sequential(torch.nn.Linear(4, 1), torch.nn.Tanh())
    policy, total = as_policy(actor, envs), 0
    (envs if is_native else envs.envs[0].env).update_running_mean = False
    for episode in range(1 if is_native else 3):
        observation, _ = envs.reset(seed=episode, options={"scenario": [0, 1, 2] if is_native else episode})
        for _ in range(36):
            observation, reward, *_ = envs.step(actor(torch.Tensor(observation)).detach().numpy())
            total += reward.sum() / 3
    assert mean_return(policy) == pytest.approx(total, rel=1e-4)


def test_wrappers_get_neither_reward_nor_info():
    seen = []

    class Spy(gymnasium.Wrapper):
        def step(self, action):
            observation, reward, terminated, truncated, info = self.env.step(action)
            seen.append((reward, info["regret"], len(info)))
            return observation + (info["regret"] if self.leaks else 0), reward, terminated, truncated, info

    def play(leaks):
        env = Spy(make())
        env.leaks = leaks
        return compare("time", "paper", [as_policy(lambda seen: -seen[:, 2], env)], episodes=2, periods=3)[0]["error"]

    assert (play(False), "A policy gets neither" in play(True)) == (None, True)
    assert np.array_equal(seen, [(np.nan, np.nan, 0)] * len(seen), equal_nan=True)


def test_a_function_on_a_field_id_sees_its_observations():
    shapes = set()
    policy = as_policy(lambda seen: shapes.add((seen.shape[1:], seen.dtype)) or np.zeros(len(seen)), FIELD)
    assert [row["objective"] for row in compare(None, "paper", [policy], episodes=2, periods=2)] == ["time"]
    assert shapes == {((space := make(FIELD).observation_space).shape, space.dtype)}


def test_a_function_that_is_passed_bare_is_told_of_as_policy():
    assert "pass as_policy(" in compare("time", "paper", [lambda seen: -seen[:, :1]], episodes=1)[0]["error"]


def test_an_actor_of_unknown_objective_is_not_scored_on_both_in_silence():
    with pytest.warns(Note, match="which objective"):
        compare(None, "paper", [as_policy(lambda seen: 0 * seen[:, :2])], episodes=1, periods=1)
