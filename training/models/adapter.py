"""`as_policy`: a Stable-Baselines3 model, or a function from observations to actions, for `compare` and its kin."""

import contextlib
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.errors import BimodalError
from training.models import sb3
from training.models.origins import Origin, guessed_origin, origin_of_env, origin_of_id
from training.models.replay import Replay


def as_policy(model: Any, env: Any = None) -> "Adapted":
    """What `compare`, `suite`, `stress` and `run` take as a policy.

    `model` is a Stable-Baselines3 model, the path of its zip, or a function or torch module from a batch of
    observations to a batch of actions. `env` is the environment that it was trained on, with its wrappers, or just
    the id. A model that still has its environment needs none. The wrappers are copied, and their statistics frozen.
    """
    name = getattr(model, "__name__", type(model).__name__)
    if isinstance(model, str | os.PathLike):
        name, actor = os.fspath(model), sb3.Model.read(Path(model), with_normaliser=env is None or isinstance(env, str))
    elif sb3.is_model(model):
        actor, env = sb3.Model.of(model), model.get_env() if env is None else env
    elif callable(model):
        actor = model
    else:
        raise BimodalError(f"as_policy takes a Stable-Baselines3 model, its zip, or a function, not {model!r:.60}.")
    has_env = env is not None and not isinstance(env, str)
    origin = origin_of_env(env) if has_env else Origin() if env is None else origin_of_id(env)
    if isinstance(actor, sb3.Model) and actor.was_normalised and not origin.normalises and actor.normaliser is None:
        mend = "In Python, pass the wrapped environment too: as_policy(model, env)."
        if isinstance(model, str | os.PathLike):
            mend = f"Save it beside the zip, as {Path(name).stem}_vecnormalize.pkl. {mend}"
        raise BimodalError(f"{name} was trained under VecNormalize, and its scores mean nothing without it. {mend}")
    return Adapted(actor, origin, name, guesses=isinstance(actor, sb3.Model) and not has_env)


@dataclass(eq=False)
class Adapted:
    """Builds a policy from what the operator knows, as any factory does."""

    actor: Any
    origin: Origin
    name: str
    guesses: bool  # whether its wrappers must be read off the model

    def __post_init__(self) -> None:
        self.__name__ = self.name

    @property
    def training_seed(self) -> int | None:
        return self.actor.seed if isinstance(self.actor, sb3.Model) else None

    def __call__(self, knowledge: Any) -> "_Playing":
        return _Playing(self.actor, self.check_fits(knowledge), knowledge)

    def check_fits(self, knowledge: Any) -> Origin:
        if self.origin.objective not in (None, knowledge.objective):
            raise BimodalError(
                f"{self.name} was trained for {self.origin.objective}, not {knowledge.objective}. Change the objective."
            )
        origin = guessed_origin(self.actor, knowledge, self.name) if self.guesses else self.origin
        if not (isinstance(knowledge, Knowledge) if origin.is_field else origin.size in (None, 4 * knowledge.lines)):
            raise BimodalError(f"{self.name} was trained on another number of lines. Use it where it was trained.")
        return origin


class _Playing:
    """Its state is the wrappers' replays, and a recurrent model's memory."""

    def __init__(self, actor: Any, origin: Origin, knowledge: Any) -> None:
        self._actor, self._origin, self._knowledge = actor, origin, knowledge

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        seen = np.atleast_2d(observation)
        size, starts = len(seen), state is None or (episode_start is not None and bool(np.all(episode_start)))
        if not starts and episode_start is not None and np.any(episode_start):
            raise BimodalError("The episodes of a wrapped model's batch must start together.")
        replays, memory = (
            ([Replay(each, self._knowledge, size) for each in self._origin.stacks], None) if starts else state
        )
        seen = self._knowledge.field_observation(seen) if self._origin.is_field else seen
        for replay in replays:
            seen = replay.observe(seen)
        if any(np.isnan(part).any() for part in (seen.values() if isinstance(seen, Mapping) else [seen])):
            raise BimodalError("A wrapper puts the reward or `info` into the observation. A policy gets neither.")
        if isinstance(self._actor, sb3.Model):
            actions, memory = self._actor.policy.predict(seen, memory, np.full(size, starts), deterministic)
        else:
            actions = _called(self._actor, seen, size)
        for replay in reversed(replays):
            actions = replay.act(actions)
        return (actions if np.ndim(observation) == 2 else actions[0]), (replays, memory)


def _called(function: Any, observations: Any, size: int) -> np.ndarray:
    """A torch module is handed a tensor, and acts as in evaluation."""
    with contextlib.ExitStack() as stack:
        if torch := sys.modules.get("torch"):
            stack.enter_context(torch.no_grad())
            if isinstance(function, torch.nn.Module):
                like = next(function.parameters(), torch.zeros(0))
                observations = torch.as_tensor(observations, dtype=like.dtype, device=like.device)
                stack.callback(function.train, function.training)
                function.eval()
        actions = function(observations)
    if isinstance(actions, tuple) or np.shape(actions)[:1] != (size,):
        raise BimodalError("The function must return the actions alone, with a row for each row of observations.")
    return np.asarray(actions.detach().cpu() if hasattr(actions, "detach") else actions).reshape(size, -1)
