"""What sweeps/algorithms.toml needs first: an equal search for each algorithm's settings, and the newcomer's models.

python benchmarks/algorithms.py tune
python benchmarks/algorithms.py newcomer
"""

import itertools
import sys
import tempfile

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack

from training import NativeVecEnv, train
from training.learning.settings import ALGORITHMS

STEPS, TUNING_STEPS = 100_000, 60_000
CANDIDATES = [{"gamma": 0.6}, {"gamma": 0.9}]


def tune():
    """On field-validation. The winners are in the sweep file."""
    for algo, candidate in itertools.product(ALGORITHMS, CANDIDATES):
        with tempfile.TemporaryDirectory() as out:
            settings = candidate | {"checkpoints": 3, "validation_episodes": 256}
            best = train(
                "profit", out, algo=algo, scenario="field-train", steps=TUNING_STEPS, seed=9, settings=settings
            )
        print(f"{algo}, {candidate}: {best['mean_regret']:.3f}", flush=True)


def newcomer():
    """Stable-Baselines3's PPO at its defaults, on the last 4 observations."""
    torch.set_num_threads(1)
    for seed in range(3):
        envs = VecFrameStack(NativeVecEnv("Bimodal/FieldProfit-v0", 8), 4)
        PPO("MlpPolicy", envs, seed=seed).learn(STEPS).save(f"results/newcomer/seed-{seed}")


if __name__ == "__main__":
    {"tune": tune, "newcomer": newcomer}[sys.argv[1]]()
