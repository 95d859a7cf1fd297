"""Stable-Baselines3's PPO and wrappers, with nothing of ours but the environment. Takes a number of steps."""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor, VecNormalize

from training import NativeVecEnv

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
envs = NativeVecEnv("Bimodal/SystemTime-v0", num_envs=64, scenario="train", noise=0.04)
envs = VecFrameStack(VecNormalize(VecMonitor(envs), gamma=0.9), 4)  # the task is partly observed

model = PPO("MlpPolicy", envs, n_steps=36, batch_size=576, gamma=0.9, learning_rate=1e-3, seed=0)
model.learn(steps)
mean, _ = evaluate_policy(model, envs, n_eval_episodes=64)
print(f"mean return: {mean:.2f}")
