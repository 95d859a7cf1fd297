"""`informed-ppo`, and the learning curves of runs and sweeps."""

import csv
import functools

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecNormalize

from bimodal_env import BimodalError, Knowledge, Scenario, scenario_set
from policies import make_policy
from support import CITY_IDS
from training import NativeVecEnv, compare, sweep, train
from training.evaluation.entrants import entrants_of
from training.evaluation.episodes import play
from training.evaluation.references import Reference
from training.evaluation.scores import Scale
from training.learning.informed import Summarised
from training.learning.validation import RESERVED_SEED
from training.reports.learning_curves import learning_figure
from training.shared.task import Task

SOME = scenario_set("city-validation")[:4]
SMALL = {"num_envs": 4, "validation_episodes": 4, "batch_size": 72, "layers": [8], "checkpoints": 2, "frames": 2}
pytestmark = pytest.mark.usefixtures("unrendered")


def trained(folder, scenario=SOME, **options):
    return train("profit", folder, algo="informed-ppo", scenario=scenario, steps=288, settings=SMALL, **options)


def as_in_training(folder, scenario):
    summarised = Summarised(NativeVecEnv(CITY_IDS["profit"], 3, scenario=scenario, context=True), lags=2)
    envs = VecNormalize.load(folder / "vecnormalize.pkl", summarised)
    envs.training = False
    envs.seed(0)
    return PPO.load(folder / "best_model.zip"), envs, summarised.visible


@pytest.mark.parametrize("scenario", [SOME, Scenario(bounds={"profit": {"fare": [0, 1000]}})], ids=["city", "blurred"])
def test_the_agent_plays_without_the_context_as_the_model_does_with_it(tmp_path, scenario):
    trained(tmp_path, scenario)
    model, envs, _ = as_in_training(tmp_path, scenario)
    plain = NativeVecEnv(CITY_IDS["profit"], 3, scenario=scenario)
    plain.seed(0)
    inputs, observations = envs.reset(), plain.reset()
    agent = make_policy(tmp_path, plain.get_attr("knowledge")[0])
    state, starts, fares = None, np.ones(3, bool), []
    for _ in range(45):  # past the end of an episode
        inputs, *_, theirs = envs.step(model.predict(inputs, deterministic=True)[0])
        actions, state = agent.predict(observations, state, starts)
        observations, _, starts, ours = plain.step(actions)
        fares.append([[info["fare"] for info in infos] for infos in (ours, theirs)])
    ours, theirs = np.swapaxes(fares, 0, 1)
    assert ours == pytest.approx(theirs, rel=1e-3, abs=1e-3)
    assert np.ptp(ours[:36], axis=0).min() > 0.01


def test_the_actor_never_sees_a_hidden_value_and_the_critic_does(tmp_path):
    trained(tmp_path)
    model, envs, visible = as_in_training(tmp_path, SOME)
    inputs = torch.as_tensor(envs.reset()).requires_grad_()
    means = model.policy.get_distribution(inputs).distribution.mean
    (of_actor,) = torch.autograd.grad(means.sum(), inputs)
    (of_critic,) = torch.autograd.grad(model.policy.predict_values(inputs).sum(), inputs)
    assert of_actor[:, :visible].any(dim=0).all()
    assert not of_actor[:, visible:].any()
    assert of_critic[:, visible:].any(dim=0).all()


def test_the_actors_inputs_do_not_depend_on_the_context_or_the_reward():
    def summaries(scramble):
        native = NativeVecEnv(CITY_IDS["profit"], 2, scenario=SOME, context=True)
        step_wait = native.step_wait

        def scrambled():
            observations, rewards, *rest = step_wait()
            return observations | {key: -observations[key] for key in ("context", "optimum")}, 2 * rewards, *rest

        native.step_wait = scrambled if scramble else step_wait
        envs = Summarised(native, lags=2)
        envs.seed(0), envs.reset()
        inputs = np.array([envs.step(np.full((2, 2), 0.1))[0] for _ in range(40)])
        return inputs[..., : envs.visible].tolist(), inputs[..., envs.visible :].tolist()

    (seen, hidden), (seen_too, other_hidden) = summaries(False), summaries(True)
    assert (seen == seen_too, hidden == other_hidden) == (True, False)


def test_a_resumed_run_gives_the_agent_of_an_unbroken_one(tmp_path):
    def interrupt(_what, done, _total):
        if done > 200:
            raise KeyboardInterrupt

    trained(tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        trained(tmp_path / "broken", progress=interrupt)
    trained(tmp_path / "broken", resume=True)
    whole, broken = (torch.load(max((tmp_path / name / "checkpoints").iterdir())) for name in ("whole", "broken"))
    torch.testing.assert_close(whole["parameters"], broken["parameters"], rtol=0, atol=0)
    assert whole["steps"] == 288


def test_its_row_names_the_aid_and_a_network_is_refused(tmp_path):
    trained(tmp_path / "run")
    rows = compare("profit", SOME, [tmp_path / "run", "informed-ppo-city", "informed-ppo-wide", "gru-wide"], episodes=2)
    assert [row["given"] for row in rows] == [
        "custom, hidden values for its critic",
        "city-train, hidden values for its critic",
        "wide-train, city-train, hidden values for its critic, commuters who break eq. 26 in training",
        "wide-train, city-train, the simulator's gradients, hidden values as training targets",
    ]
    with pytest.raises(BimodalError, match="is for corridors"):
        trained(tmp_path / "other", "paper", network="town")


def read(file):
    return list(csv.DictReader(file.read_text(encoding="utf-8").splitlines()))


def test_a_runs_curve_has_its_excess_and_the_procedures(tmp_path):
    kept = trained(tmp_path, "city-validation")
    episodes = functools.partial(play, task=Task("profit", "city-validation", "seasonal"), episodes=range(4))
    scale = Scale.between(*(episodes(each, seed=RESERVED_SEED) for each in Reference), episodes.keywords["task"])
    agent, tuned = (
        scale.excess(episodes(entrants_of(name)[0].builder(0), seed=RESERVED_SEED).mean_regret)
        for name in (tmp_path, "tepm-city")
    )
    curve = read(tmp_path / "curve.csv")
    assert min(float(point["excess"]) for point in curve) == kept["excess"] == pytest.approx(agent, rel=1e-3)
    assert float(curve[-1]["score_of_tepm-city"]) == pytest.approx(tuned)
    assert float(curve[-1]["score_of_tepm"]) > tuned


def test_a_sweeps_curve_has_a_band_over_the_seeds(tmp_path):
    settings = "{ num_envs = 4, validation_episodes = 2, batch_size = 72, layers = [8], checkpoints = 2 }"
    training = f'algorithms = ["ppo"]\nseeds = [0, 1]\nscenario = "city-validation"\nsteps = 288\nsettings = {settings}'
    (tmp_path / "sweep.toml").write_text(f'objectives = ["time"]\nepisodes = 2\n[training]\n{training}')
    sweep(tmp_path / "sweep.toml", tmp_path / "out", workers=1)
    drawn = read(tmp_path / "out" / "curve.csv")
    seeds = [float(read(file)[-1]["excess"]) for file in (tmp_path / "out").glob("runs/*/curve.csv")]
    last = [row for row in drawn if row["series"] == "ppo"][-1]
    assert [float(last[key]) for key in ("x", "low", "y", "high")] == pytest.approx(
        [288, min(seeds), np.mean(seeds), max(seeds)]
    )
    assert {row["series"] for row in drawn} == {"ppo", "testo", "testo-city", "blind"}


@pytest.mark.parametrize("excess", [0.8, None])
def test_the_label_of_a_curves_axis_fits_in_the_picture(excess):
    rivals = {"score_of_tepm": 8.0, "score_of_tepm-city": 0.9}
    curve = [{"steps": steps, "mean_regret": 0.9, "excess": excess} | rivals for steps in (100, 200)]
    figure = learning_figure({"profit, on city-validation": {"recurrent-ppo": [curve]}})
    figure.draw_without_rendering()
    label = figure.axes[0].yaxis.label.get_window_extent()
    assert 0 < label.y0 < label.y1 < figure.bbox.y1


def test_a_callback_scores_a_model_from_step_0_without_changing_its_run():
    class Score(BaseCallback):
        def _on_rollout_start(self):
            scores.append(compare("time", SOME, [self.model], episodes=2)[0]["mean_regret"])

        def _on_step(self):
            return True

    def weights(callback):
        envs = VecNormalize(NativeVecEnv(CITY_IDS["time"], 2, scenario=SOME))
        model = PPO("MlpPolicy", envs, n_steps=8, batch_size=16, seed=0)
        with pytest.raises(BimodalError, match=r"has seen no episode.*in a callback"):
            compare("time", SOME, [model], episodes=2)
        return model.learn(32, callback).policy.parameters_to_vector().tolist()

    scores = []
    assert weights(Score()) == weights(None)
    assert len(set(scores)) == 2


def test_tesco_says_how_to_get_f_on_a_city_id():
    env = gymnasium.make(CITY_IDS["social"], scenario=SOME)
    observation, _ = env.reset(seed=0)
    with pytest.raises(BimodalError, match=r"taste=env\.unwrapped\.current_scenario\.taste"):
        make_policy("tesco-city", Knowledge.of("social", SOME[0]))
    policy = make_policy("tesco-city", env.unwrapped.knowledge, taste=env.unwrapped.current_scenario.taste)
    assert policy.predict(observation)[0] in env.action_space
