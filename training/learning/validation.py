"""A run scores its checkpoints on validation episodes, which the references and the procedures play too."""

import dataclasses
import functools
from typing import Any

import gymnasium
import numpy as np

from bimodal_env.errors import BimodalError, Misfit, expecting, note
from bimodal_env.scenarios.worlds import world_of
from policies.learned.agent import StoredAgent
from policies.learned.any_corridor import AnyCorridor
from policies.registry import POLICIES
from training.evaluation.blind import has_enough_draws
from training.evaluation.conditions import usual_names
from training.evaluation.entrants import entrants_of
from training.evaluation.episodes import episode_seed, play
from training.evaluation.references import Reference
from training.evaluation.scores import FINAL_STEPS, Scale, reward_units
from training.shared.task import MAX_SEED, Task

RESERVED_SEED = MAX_SEED + 1  # no command takes it, so an agent is never scored on the episodes that chose it


class Validation:
    """A world's training set has a validation set. Other scenarios are played again, from new starts and counts."""

    def __init__(self, trained_on: Task, episodes: int) -> None:
        self.task = trained_on
        self._episodes = episodes
        world = world_of(trained_on.scenario)
        if world and trained_on.scenario == world.train:
            self.task = dataclasses.replace(trained_on, scenario=world.validation)

    def regrets(self, agent: StoredAgent) -> dict[str, float]:
        """Return the agent's final and mean regret, in the reward's unit."""
        task = self.task
        episodes = self._episodes
        envs: Any = gymnasium.make_vec(task.training_id, episodes, **task.arguments())
        seeds = [episode_seed(RESERVED_SEED, episode) for episode in range(episodes)]
        observations, _ = envs.reset(seed=seeds, options={"scenario": np.arange(episodes) % task.size})
        if isinstance(agent, AnyCorridor):
            agent.told = envs._engine.exact_public_values()
        state = None
        regrets = []
        with expecting(Misfit):  # a validation corridor may lie just outside those of training
            for _ in range(task.steps):
                actions, state = agent.predict(observations, state)
                observations, rewards, *_ = envs.step(actions)
                regrets.append(-float(np.mean(rewards)))
        return {"final_regret": float(np.mean(regrets[-FINAL_STEPS:])), "mean_regret": float(np.mean(regrets))}

    def excess(self, mean_regret: float) -> float | None:
        """Return the excess of a mean regret that is in the reward's unit, or None if these scenarios have none."""
        return self._scale and self._scale.excess(mean_regret * self._scale.units)

    def procedures(self) -> dict[str, float]:
        """Return the mean regret of the paper's procedure, as printed and as tuned."""
        task = self.task
        episodes = range(self._episodes)
        regrets = {}
        for name in usual_names(task):
            if POLICIES[name].is_procedure:
                try:
                    played = play(entrants_of(name)[0].builder(0), task, episodes, RESERVED_SEED)
                except BimodalError as error:
                    note(f"The learning curve has no line for {name}, which does not fit these scenarios. {error}")
                    continue
                regrets[name] = float(np.mean(played.mean_regret / reward_units(task, self._episodes)))
        return regrets

    @functools.cached_property
    def _scale(self) -> Scale | None:
        if not has_enough_draws(self.task):
            return None
        clairvoyant, blind = (play(each, self.task, range(self._episodes), RESERVED_SEED) for each in Reference)
        return Scale.between(clairvoyant, blind, self.task)
