"""Training `gru`: its simulator against the environment, and its gradients against finite differences."""

import functools
import json
import zipfile

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bimodal_env import BimodalError, Scenario, scenario_set
from bimodal_env.corridor.pool import load_pool
from bimodal_env.model.counting import counts_of
from policies.base import DATA
from policies.learned.gru import GruAgent
from support import IDS
from training import compare, sweep, train
from training.learning.gru import counts, rollout
from training.learning.gru.network import new_weights
from training.learning.gru.simulator import Simulator, go_on
from training.learning.settings import settings_for
from training.learning.soap import Soap
from training.shared.task import Task

SMALL = {"num_envs": 8, "hidden_size": 8, "width": 8, "checkpoints": 3, "validation_episodes": 4}
seeds = st.integers(0, 999)


def simulator_of(objective, scenario, steps, days=30):
    return Simulator(load_pool(scenario, objective), steps, days)


def random_weights(rng, size=6):
    weights = new_weights(size, size, np.array([1.0, -0.8]), rng)
    return {name: values + rng.normal(0, 0.05, values.shape) for name, values in weights.items()}


@pytest.mark.parametrize("days", [30, "equilibrium"])
@pytest.mark.parametrize("objective", IDS)
def test_training_plays_the_episode_that_the_agent_plays_in_the_environment(objective, days):
    rng = np.random.default_rng(0)
    scenario = scenario_set("city-validation")[1].replace(
        change={"step": 4, "taste": {"family": "logistic", "location": 0, "scale": 2}}
    )
    simulator, weights = simulator_of(objective, scenario, 8, 30 if days == 30 else 0), random_weights(rng)
    exact = np.ones((1, 1000))
    episodes = simulator.start(1, 6, exact, rng)._replace(moves=simulator.rows.moves[:1])
    steps, _ = rollout.play(weights, simulator, episodes, exact, np.zeros((8, 1, 2)))

    env = gymnasium.make(IDS[objective], scenario=scenario, days_per_step=days)
    known = env.unwrapped.knowledge
    fare, frequency = np.clip(episodes.readings[0, 2:] * simulator.rows.units[0, 1:], *known.bounds)
    (observation, _), state = env.reset(options={"fare": fare, "frequency": frequency}), None
    agent = GruAgent(known, weights, {"memory": {"days_per_step": days}, "knowledge": {}})
    for step in steps:
        action, state = agent.predict(observation, state)
        observation, *_, info = env.step(action)
        assert step.regret[0] * abs(simulator.rows.regret_unit[0]) == pytest.approx(info["regret"], rel=2e-3)


@settings(max_examples=6)
@given(seeds, st.sampled_from(list(IDS)), st.sampled_from([0, 30]))
def test_a_steps_gradients_are_those_of_finite_differences(seed, objective, days):
    rng, simulator = np.random.default_rng(seed), simulator_of(objective, "city-validation", 1, days)
    episodes, factors = simulator.start(64, 1, np.ones((1, 100)), rng), rng.uniform(0.8, 1.2, (64, max(days, 1)))
    inputs = np.c_[episodes.ridership, episodes.readings[:, 2:] * rng.uniform(0.9, 1.1, (64, 2))]
    outputs, gradients = simulator.step(episodes.rows[:, 0], inputs, inputs[:, 2], factors)
    for index, nudge in enumerate(1e-6 * np.eye(3)):
        nudged, _ = simulator.step(episodes.rows[:, 0], inputs + nudge, (inputs + nudge)[:, 2], factors)
        differences = (nudged - outputs) / 1e-6
        errors = np.abs(gradients[..., index] - differences) / (np.abs(differences) + 1e-3)
        assert np.median(errors, axis=0).max() < 0.02


@settings(max_examples=6)
@given(seeds, st.sampled_from(list(IDS)))
def test_the_gradient_is_the_losss(seed, objective):
    """In steps to the equilibrium, where the simulator's gradients are exact."""
    rng, simulator = np.random.default_rng(seed), simulator_of(objective, "validation", 5, days=0)
    factors = np.r_[np.ones((1, 50)), rng.uniform(0.9, 1.1, (1, 50))]
    weights, episodes = random_weights(rng), simulator.start(6, 6, factors, rng)
    episodes = episodes._replace(hidden=np.zeros((6, 6)), age=episodes.age + rollout.RESTING_AGE)

    def huber(values, knee):
        return np.where(np.abs(values) < knee, values**2 / (2 * knee), np.abs(values) - knee / 2).sum()

    def played(weights):
        return rollout.play(weights, simulator, episodes, factors, np.zeros((5, 6, 2)))[0]

    def loss(length):
        return sum(
            rollout.SOFT_REGRET * np.log1p(step.regret / rollout.SOFT_REGRET).sum()
            + 0.5 * huber(step.optimum_error, rollout.OPTIMUM_HUBER_DELTA)
            + 0.3 * huber(step.error, rollout.GUESS_HUBER_DELTA)
            + 0.2 * huber(step.late_move * rollout.MOVE_WEIGHTS, rollout.MOVE_HUBER_DELTA)
            for step in played({name: weights[name] + length * direction[name] for name in weights})
        )

    parts = rollout.Loss(hint=0.5, guessing=0.3, stillness=0.2)
    gradients = rollout.gradient(weights, played(weights), parts, clip=np.inf)
    for name in weights:
        direction = {key: rng.normal(size=values.shape) * (key == name) for key, values in weights.items()}
        slope = np.vdot(gradients[name], direction[name])
        assert slope == pytest.approx((loss(1e-6) - loss(-1e-6)) / 2e-6, abs=1e-3 * np.linalg.norm(gradients[name]))


def test_an_episode_that_goes_on_changes_back_at_the_same_step():
    simulator, rng = simulator_of("time", Scenario(change={"step": 3}), 5), np.random.default_rng(0)
    ended, new = (simulator.start(2, 1, np.ones((1, 200)), rng) for _ in range(2))
    assert go_on(ended, new, np.array([True, False])).rows.tolist() == [[1, 1, 0, 0, 0], [0, 0, 1, 1, 1]]


def test_the_mix_of_counts_has_a_mean_of_1_and_sizes_from_none_to_twice_seasonals():
    rng, seasonal = np.random.default_rng(0), counts_of("seasonal")
    own, mixed = counts.factors_of(seasonal, 64, 1500, rng), counts.mixed_factors(seasonal, 200, 1500, rng)
    sizes = np.log(mixed).std(axis=1) / np.log(own).std()
    assert np.log(own).std() == pytest.approx(0.16, abs=0.02)  # Chicago's
    assert mixed.mean(axis=1) == pytest.approx(1, abs=0.04)
    assert (sizes.min(), sizes.max() > 1.8) == (0, True)


@given(seeds)
def test_soap_solves_least_squares_whose_inputs_are_correlated(seed):
    rng = np.random.default_rng(seed)
    inputs = rng.normal(size=(50, 4)) * [1, 0.3, 0.1, 0.03] @ np.linalg.qr(rng.normal(size=(4, 4))).Q
    truth, weights = rng.uniform(-1, 1, (3, 4)), {"w": np.zeros((3, 4))}
    optimiser = Soap(weights)
    for rate in np.linspace(0.1, 0, 150):
        optimiser.update({"w": (weights["w"] - truth) @ inputs.T @ inputs}, rate)
    assert np.abs(weights["w"] - truth).max() < 0.2


def test_it_learns_to_beat_a_fixed_setting(tmp_path):
    chosen = SMALL | {"num_envs": 32, "hidden_size": 16, "width": 16}
    train("time", tmp_path, algo="gru", scenario="validation", steps=150_000, settings=chosen)
    assert compare("time", "test", [tmp_path], episodes=32)[0]["excess_high"] < 1


def test_a_resumed_run_gives_the_agent_of_an_unbroken_one(tmp_path):
    def interrupt(_what, done, _total):
        if done > 2000:
            raise KeyboardInterrupt

    start = functools.partial(train, "profit", algo="gru", scenario="city-validation", steps=2592, settings=SMALL)
    start(tmp_path / "whole"), start(tmp_path / "other", seed=1)
    with pytest.raises(KeyboardInterrupt):
        start(tmp_path / "broken", progress=interrupt)
    first = []
    start(tmp_path / "broken", resume=True, progress=lambda _what, done, _total: first.append(done))
    whole, broken, other = (
        {path.name: path.read_bytes() for path in (tmp_path / name).glob("**/*") if path.suffix in (".pt", ".npz")}
        for name in ("whole", "broken", "other")
    )
    assert first[0] == 1728
    assert whole["agent.npz"] == broken["agent.npz"] != other["agent.npz"]
    assert {"run.json", "curve.csv", "curve.png"} < {path.name for path in (tmp_path / "broken").iterdir()}


def test_a_sweep_trains_it(tmp_path, unrendered):
    table = ", ".join(f"{key} = {value}" for key, value in SMALL.items())
    training = f'algorithms = "gru"\nscenario = "validation"\nsteps = 600\nsettings = {{ {table} }}'
    (tmp_path / "s.toml").write_text(
        f'objectives = "time"\nconditions = "city"\nepisodes = 2\npolicies = []\n[training]\n{training}'
    )
    (row,) = sweep(tmp_path / "s.toml", tmp_path / "out", workers=1)
    assert (row["policy"], row["failed"]) == ("gru (trained)", False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"network": "town"}, "gru is for corridors"), ({"settings": {"hidden": 8}}, "hidden_size")],
)
def test_bad_options(tmp_path, arguments, message):
    with pytest.raises(BimodalError, match=message):
        train("time", tmp_path, algo="gru", scenario="paper", **arguments)


@pytest.mark.parametrize("objective", IDS)
def test_the_shipped_agents_are_of_the_default_recipe(objective):
    with zipfile.ZipFile(DATA / f"gru-city-{objective}.npz") as archive:
        training = json.loads(archive.read("metadata.json"))["training"]
    assert (training["scenario"], training["noise"]) == ("city-train", "seasonal")
    recipe = settings_for("gru", Task(objective, "city-train", "seasonal"), {}).flat()
    assert training["settings"] == recipe | {"field_share": 0}  # a key of the release that trained them
