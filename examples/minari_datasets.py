"""Record two Minari datasets for offline RL: one of a scripted policy, and one of an expert that knows the optimum.

It needs `pip install "minari[hdf5]"`, and the argument is the steps in each. Minari stores them under
MINARI_DATASETS_PATH, which is ~/.minari by default, and refuses a name that is taken.
"""

import sys

import gymnasium
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer

from bimodal_env import optimum
from policies import make_policy

env = gymnasium.make("Bimodal/CitySocialCost-v0")


def scripted():
    """TESCO must be handed f, so it is built for each episode's scenario."""
    policy = make_policy("tesco-city", env.unwrapped.knowledge, taste=env.unwrapped.current_scenario.taste)
    return policy.predict


def expert():
    knowledge = env.unwrapped.knowledge
    best = optimum("social", env.unwrapped.current_scenario)
    return lambda observation, _state: (knowledge.action(knowledge.read(observation), best.fare, best.frequency), None)


def episode(make_predict, seed):
    observation, _ = env.reset(seed=seed)
    predict = make_predict()  # after the reset, which draws the scenario
    state = None
    observations = [observation]
    steps = []
    for _ in range(env.spec.max_episode_steps):
        action, state = predict(observation, state)
        observation, reward, terminated, truncated, _ = env.step(action)
        observations.append(observation)
        steps.append((action, reward, terminated, truncated))
    columns = zip(("actions", "rewards", "terminations", "truncations"), zip(*steps, strict=True), strict=True)
    return EpisodeBuffer(
        seed=seed, observations=np.array(observations), **{key: np.array(each) for key, each in columns}
    )


episodes = (int(sys.argv[1]) if len(sys.argv) > 1 else 36_000) // env.spec.max_episode_steps
for make_predict in (scripted, expert):
    name = make_predict.__name__
    buffers = [episode(make_predict, seed) for seed in range(episodes)]
    # Minari warns of each credit that is left out. Give your own author, author_email and code_permalink.
    about = {"eval_env": env, "algorithm_name": name, "description": f"The {name} policy on city-train."}
    dataset = minari.create_dataset_from_buffers(f"bimodal/city-social/{name}-v0", buffers, env, **about)
    mean_return = np.mean([each.rewards.sum() for each in dataset])
    print(f"{dataset.id}: {dataset.total_episodes} episodes, with a mean return of {mean_return:.1f}")
