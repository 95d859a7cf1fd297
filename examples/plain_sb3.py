"""Stable-Baselines3's PPO and wrappers, from training to the scorecard. Takes a number of steps, and a folder."""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor, VecNormalize

from training import NativeVecEnv, suite

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000
out = sys.argv[2] if len(sys.argv) > 2 else None

envs = NativeVecEnv("Bimodal/FieldSystemTime-v0", num_envs=64)
envs = VecFrameStack(VecNormalize(VecMonitor(envs), gamma=0.9), 4)  # the task is partly observed
model = PPO("MlpPolicy", envs, n_steps=36, batch_size=576, gamma=0.9, learning_rate=1e-3, seed=0).learn(steps)

# The model brings its wrappers along. With a folder, open its report.html.
rows = suite("time", {"my PPO": model, "feedback": "feedback"}, episodes=32, out=out)
for row in rows:
    scores = f"excess {row['excess']:5.2f}, final regret {row['final_regret']:,.0f}"
    print(f"{row['condition']:9} {row['policy']:9} {scores}")
