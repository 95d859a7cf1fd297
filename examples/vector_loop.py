"""A loop over the native vector environment, with a built-in policy."""

import gymnasium

from policies import make_policy

envs = gymnasium.make_vec("bimodal_env:Bimodal/Profit-v0", num_envs=256, scenario="test", noise=0.04)
policy = make_policy("ppo", envs.unwrapped.knowledge)

observations, infos = envs.reset(seed=0)
print(f"mean regret at the start: {infos['regret'].mean():,.0f}")
state = None
for _ in range(36):
    actions, state = policy.predict(observations, state)
    observations, rewards, terminated, truncated, infos = envs.step(actions)
print(f"mean regret after three years: {infos['regret'].mean():,.0f}")
