"""Stock Stable-Baselines3 with the settings in examples/rl_zoo, and the legacy baselines on the Field ids.

python benchmarks/stock.py tune    # short runs on field-validation, which chose the Field ids' settings
python benchmarks/stock.py train   # into results/stock. It skips the runs that are there
python benchmarks/stock.py draw    # their learning curves
"""

import itertools
import json
import sys
import time
from pathlib import Path

import numpy as np
import torch
import yaml
from matplotlib.ticker import LogLocator
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor, VecNormalize

from bimodal_env.episodes.rules import PERIODS
from bimodal_env.scenarios.worlds import FIELD
from policies.registry import POLICIES
from training import NativeVecEnv
from training.evaluation.entrants import entrants_of
from training.evaluation.episodes import play
from training.evaluation.scores import reward_units
from training.shared.drawing import new_figure, save_figure
from training.shared.task import Task

OUT, ZOO = Path("results/stock"), Path(__file__).parents[1] / "examples" / "rl_zoo"
ALGORITHMS = {"ppo": PPO, "sac": SAC, "ppo_lstm": RecurrentPPO}
SEEDS = {"ppo": (0, 1, 2), "sac": (0,), "ppo_lstm": (0,)}
VALIDATION_EPISODES, POINTS = 256, 20
TUNING_SHARE, TUNING_SEED = 0.25, 9
CANDIDATES = {
    "ppo": [{}, {"learning_rate": "lin_0.003"}, {"policy_kwargs": {"net_arch": [128, 128], "log_std_init": -1.0}}],
    "sac": [{}, {"gamma": 0.7}, {"learning_rate": "lin_0.0007"}],
    "ppo_lstm": [{}, {"learning_rate": "lin_0.008"}, {"frame_stack": 2}],
}
SHOWN = {"ppo": ("PPO", "#1f5fd4"), "sac": ("SAC", "#17becf"), "ppo_lstm": ("RecurrentPPO", "#e377c2")}
TUNED = {f"{name}-tuned-v2": ("The paper's procedure, tuned", "#ff7a1a") for name in ("testo", "tepm", "tesco")}
TUNED["feedback-v2"] = ("feedback-v2", "0.4")


def wrapped(envs, settings):
    """In RL Zoo's order."""
    envs = VecMonitor(envs)
    for wrapper in settings.get("vec_env_wrapper", ()):
        envs = VecFrameStack(envs, **wrapper["stable_baselines3.common.vec_env.VecFrameStack"])
    normaliser = VecNormalize(envs, gamma=settings["gamma"])
    return VecFrameStack(normaliser, settings["frame_stack"]) if "frame_stack" in settings else normaliser


def build(algo, objective, seed, settings, world):
    envs = wrapped(NativeVecEnv(world.ids[objective], settings["n_envs"]), settings)
    zoos_own = ("n_timesteps", "n_envs", "normalize", "frame_stack", "vec_env_wrapper")
    arguments = {key: value for key, value in settings.items() if key not in zoos_own}
    rate = float(settings["learning_rate"].removeprefix("lin_"))
    arguments["learning_rate"] = lambda remaining: rate * remaining
    if isinstance(network := settings.get("policy_kwargs"), str):  # RL Zoo's way to name a class
        arguments["policy_kwargs"] = eval(network, {"nn": torch.nn})
    return ALGORITHMS[algo](env=envs, seed=seed, **arguments)


def settings_of(algo, objective, world=FIELD):
    return yaml.safe_load((ZOO / f"{algo}.yml").read_text(encoding="utf-8"))[world.ids[objective]]


class Curve(BaseCallback):
    """The mean regret on the validation set, in the Field reward's unit, by steps and by CPU seconds of training."""

    def __init__(self, objective, settings, world):
        super().__init__()
        native = NativeVecEnv(world.ids[objective], VALIDATION_EPISODES, scenario=world.validation)
        self.envs, self.steps = wrapped(native, settings), settings["n_timesteps"]
        self.points, self.seconds, self.since = [], 0.0, time.process_time()

    def _on_step(self):
        if len(self.points) + 1 < min(POINTS, POINTS * self.num_timesteps / self.steps):
            self.validate()
        return True

    def _on_training_end(self):
        self.validate()

    def validate(self):
        self.seconds += time.process_time() - self.since
        normaliser = self.envs if isinstance(self.envs, VecNormalize) else self.envs.venv
        normaliser.training, normaliser.obs_rms = False, self.model.get_vec_normalize_env().obs_rms
        self.envs.seed(0)
        self.envs.set_options({"scenario": np.arange(VALIDATION_EPISODES)})
        reward, _ = evaluate_policy(self.model, self.envs, VALIDATION_EPISODES)
        self.points.append({"steps": self.num_timesteps, "seconds": self.seconds, "regret": -float(reward) / PERIODS})
        self.since = time.process_time()


def learn(algo, objective, seed, settings, world=FIELD):
    model, curve = build(algo, objective, seed, settings, world), Curve(objective, settings, world)
    model.learn(settings["n_timesteps"], curve)
    print(f"{algo}, {objective}, seed {seed}: {curve.points[-1]}", flush=True)
    return model, curve.points


def tune():
    for algo, candidates in CANDIDATES.items():
        for candidate in candidates:
            settings = settings_of(algo, "profit") | candidate
            print(candidate, end=" ")
            learn(algo, "profit", TUNING_SEED, settings | {"n_timesteps": int(TUNING_SHARE * settings["n_timesteps"])})


def train():
    for algo, objective in itertools.product(ALGORITHMS, FIELD.ids):
        for seed in SEEDS[algo]:
            run = OUT / objective / algo / f"seed-{seed}"
            if not (run / "curve.json").exists():
                model, points = learn(algo, objective, seed, settings_of(algo, objective))
                run.mkdir(parents=True, exist_ok=True)
                model.save(run / "model.zip")
                model.get_vec_normalize_env().save(run / "vecnormalize.pkl")
                (run / "curve.json").write_text(json.dumps(points))


def draw():
    figure, panels = new_figure(1, len(FIELD.ids), width=4, height=3.6)
    for axes, objective in zip(panels, FIELD.ids, strict=True):
        for algo, (name, colour) in SHOWN.items():
            for file in sorted((OUT / objective / algo).glob("*/curve.json")):
                points = json.loads(file.read_text())
                minutes, regrets = np.array([(point["seconds"] / 60, point["regret"]) for point in points]).T
                axes.plot(minutes, regrets, color=colour, label=name, linewidth=1.2)
        for name, (kind, colour) in TUNED.items():
            if objective in POLICIES[name].objectives(on_network=False):
                axes.axhline(level(name, objective), label=kind, color=colour, linestyle="--")
        axes.set(title=objective, xlabel="minutes of one core", yscale="log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
        axes.yaxis.set_minor_formatter("")
    panels[0].set_ylabel("mean regret on field-validation")
    lines = dict(zip(*panels[0].get_legend_handles_labels()[::-1], strict=True))
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=len(lines), frameon=False)
    save_figure(figure, OUT / "curves.png")


def level(name, objective):
    """On the episodes that the curves are of."""
    task = Task(objective, "field-validation", "seasonal")
    regrets = play(entrants_of(name)[0].builder(0), task, range(VALIDATION_EPISODES), 0).mean_regret
    return np.mean(regrets / reward_units(task, VALIDATION_EPISODES))


if __name__ == "__main__":
    torch.set_num_threads(1)
    {"tune": tune, "train": train, "draw": draw}[sys.argv[1]]()
