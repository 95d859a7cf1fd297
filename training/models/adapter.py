"""`as_policy` makes a policy of a Stable-Baselines3 model or a function of observations, in its listed wrappers."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Dict

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.envs.ids import CITY_IDS, OBJECTIVE_OF
from bimodal_env.episodes.controls import Controls
from bimodal_env.episodes.rules import Rules
from bimodal_env.errors import BimodalError, note
from training.models import normalisers, sb3
from training.models.actors import Function, actions_of
from training.models.base import (
    OWN_LOOP,
    EpisodeBatch,
    Interface,
    UserPolicy,
    View,
    checked_id,
    checked_sees,
    needs_context,
)
from training.models.normalisers import SavedNormaliser
from training.models.origins import WITH_ENV, Origin, origin_of_env, origin_of_spaces
from training.models.wrappers import spaces_of
from training.shared.runs import is_model_of_run, read_run
from training.shared.task import Task


def as_policy(model: Any, env: Any = None, *, sees: Sequence[str] = ()) -> "WrappedActor":
    """Make a policy of a Stable-Baselines3 model, or of a function without a memory.

    The weights and the wrappers are copied, with running statistics frozen. Each wrapper must be on the list in
    docs/own-policy.md. For any other, the error gives the lines of `from_loop` that do the job.

    Args:
        model: A Stable-Baselines3 model, the path of its zip, or a function or torch module from a batch of
            observations to a batch of actions.
        env: The environment that it was trained on, with its wrappers, or just the id. A model that still has its
            environment needs none, and nor does one that had no wrappers but VecNormalize and VecFrameStack.
        sees: The hidden values to show, from `"context"`, `"optimum"` and `"reward"`. The others are NaN. A row that
            sees any says so in `given`, and is not ranked.

    Returns:
        A policy for `suite`, `compare`, `robustness`, `stress` and `run`.

    Example:
        >>> env = RescaleAction(gymnasium.make("Bimodal/CityProfit-v0"), 0.0, 1.0)
        >>> rows = compare("profit", policies=[as_policy(PPO.load("model.zip"), env)], episodes=8)
    """
    sees = checked_sees(sees)
    name = getattr(model, "__name__", type(model).__name__)
    file = None
    actor: sb3.Model | Function
    is_at_step_0 = False
    if isinstance(model, str | os.PathLike):
        name = os.fspath(model)
        file = sb3.saved_as(Path(model))
        actor = sb3.Model.read(file)
    elif sb3.is_model(model):
        actor = sb3.Model.of(model)
        env = model.get_env() if env is None else env
        is_at_step_0 = actor.steps == 0 and actor.began > 0 and env is model.get_env()
    elif callable(model):
        actor = Function(model)
    else:
        raise BimodalError(
            f"as_policy takes a Stable-Baselines3 model, its zip, or a function, not {model!r:.60}. Or {OWN_LOOP}."
        )

    if env is None or isinstance(env, str):
        origin = _origin_without_env(actor, None if env is None else checked_id(env), file, sees)
        env = None
    else:
        origin = origin_of_env(env)
        for layer in () if is_at_step_0 else origin.normalisers:
            layer.check_used()
    if needs_context(sees) and not origin.interface.has_context:
        raise BimodalError(f"{name} was not made for a City id with context=True, so it cannot see the {sees[0]}.")
    if "reward" in sees:
        note(f"No wrapper that as_policy copies shows the reward to {name}. If yours does, {OWN_LOOP}.")
    if isinstance(actor, Function):
        return WrappedActor(actor, origin, name, sees)

    saved = None
    if file and not origin.normalisers:
        actor, saved = _with_normaliser_of(actor, file)
    if saved and env is not None and saved.observation_space != actor.policy.observation_space:
        raise BimodalError(f"{saved.file} does not fit around env. Put it in its place there, with VecNormalize.load.")
    if saved:
        origin = origin._replace(layers=(*origin.layers, saved.layer))
    _check_normalisers(actor, origin, name, file, has_env=env is not None)
    if env is not None and spaces_of(env) != (actor.policy.observation_space, actor.policy.action_space):
        raise BimodalError(f"{name} has other spaces than env. Pass the environment that it was trained on.")
    return WrappedActor(actor, origin, name, sees, saved)


class WrappedActor(UserPolicy):
    def __init__(
        self,
        actor: sb3.Model | Function,
        origin: Origin,
        name: str,
        sees: tuple[str, ...],
        saved: SavedNormaliser | None = None,
    ) -> None:
        self._actor = actor
        self._saved = saved
        self.origin = origin
        self.name = name
        self.objective = origin.objective
        self.is_for_city = origin.interface.is_city
        self.sees = sees
        self.actor = actor if isinstance(actor, sb3.Model) else actor.function
        self.training_seed = actor.seed if isinstance(actor, sb3.Model) else None

    def check_fits(self, task: Task, knowledge: Controls) -> None:
        super().check_fits(task, knowledge)
        self._origin_on(knowledge)
        trained = self.origin.days_per_step
        is_the_suites_choice = task.condition is not None and trained == Rules().days_per_step
        if trained not in (None, task.days_per_step) and not is_the_suites_choice:
            note(
                f"{self.name} was trained with days_per_step={trained!r}, and is scored with {task.days_per_step!r}. "
                "To score it as it was trained, give that to compare or run."
            )

    def play(self, batch: EpisodeBatch) -> None:
        origin = self._origin_on(batch.known[0])
        view = View(batch, origin.interface, self.sees)
        steps: Iterator[Any] = (view.observations for _ in range(batch.steps))
        for layer in origin.layers:
            steps = layer.observations(steps, len(batch.known))
        for actions in actions_of(self._actor, steps):
            for layer in reversed(origin.layers):
                actions = layer.actions(actions)
            view.step(actions)

    def _origin_on(self, knowledge: Controls) -> Origin:
        """Return the origin, completed for these lines if the model has no environment, or refuse them."""
        origin = self.origin
        if origin.bare_space is None and isinstance(self._actor, sb3.Model):
            origin = origin_of_spaces(self._actor.policy, self._saved, knowledge, self.name)
        if origin.interface.is_city:
            fits = isinstance(knowledge, Knowledge)
        else:
            fits = origin.bare_space in (None, origin.interface.spaces(knowledge)[0])
        if not fits:
            raise BimodalError(f"{self.name} was trained on another number of lines. Use it where it was trained.")
        return origin


def _origin_without_env(
    actor: sb3.Model | Function, env_id: str | None, file: Path | None, sees: tuple[str, ...]
) -> Origin:
    """Return what an id, a model's spaces and the record of a training run tell."""
    objective = OBJECTIVE_OF[env_id] if env_id else None
    if isinstance(actor, Function):
        is_city = env_id in CITY_IDS.values()
        return Origin(objective, Interface(is_city, has_context=is_city and needs_context(sees)))
    space = actor.policy.observation_space
    has_context = isinstance(space, Dict)
    interface = Interface(has_context or space.dtype == np.float32, has_context)  # The other ids' are float64.
    if not (file and is_model_of_run(file)):
        return Origin(objective, interface)
    run = read_run(file.parent)
    if run["format"] == 1 or run["algo"] == "informed-ppo":
        raise BimodalError(
            f"{file} takes inputs that only its training run builds. "
            f"Name the run's folder, {file.parent}, as the policy."
        )
    return Origin(objective or run["objective"], interface, days_per_step=run["days_per_step"])


def _with_normaliser_of(model: sb3.Model, file: Path) -> tuple[sb3.Model, SavedNormaliser | None]:
    """Return the model, with what the normaliser beside its zip tells of it, and that normaliser if it is needed."""
    others = [path for path in file.parent.glob("*") if path != file and sb3.is_model_file(path)]
    found = normalisers.file_beside(file, others, may_need_one=model.was_normalised is not False)
    if found is None:
        return model, None
    saved = SavedNormaliser.read(found)
    if saved is None:  # It normalises the reward alone.
        return model._replace(had_vec_normalize=False, was_normalised=model.was_normalised or False), None
    if model.was_surely_unnormalised:
        raise saved.mismatch(str(file), "that model was trained on observations that were not normalised")
    if saved.action_space != model.policy.action_space:
        raise saved.mismatch(str(file), "they have different actions")
    note(f"{file} is played with the normaliser {found}.")
    return model, saved


def _check_normalisers(model: sb3.Model, origin: Origin, name: str, file: Path | None, *, has_env: bool) -> None:
    """Refuse a model that surely lacks its normaliser or surely had none, and note a doubt."""
    beside = f" Save it beside the zip, as {normalisers.stem_of(file)}_vecnormalize.pkl." if file else ""
    is_in_doubt = model.was_normalised is None
    if origin.normalisers:
        if model.was_surely_unnormalised and any(layer.is_vec_normalize for layer in origin.normalisers):
            raise BimodalError(f"{name} was not trained on normalised observations. Take the VecNormalize off env.")
        if min(layer.count for layer in origin.normalisers) < model.steps / 100:
            note(f"The normaliser of {name} has seen far less than the model. Check that it is the one from training.")
    elif model.was_normalised or (is_in_doubt and model.had_vec_normalize and not has_env):
        fix = f"The env that was passed has none. Wrap it in that one, or {OWN_LOOP}." if has_env else WITH_ENV
        raise BimodalError(
            f"{name} was trained under VecNormalize, and its scores mean nothing without it.{beside} {fix}"
        )
    elif is_in_doubt and (model.had_vec_normalize or not has_env):
        note(f"{name} is played without a normaliser. If it was trained with one, its scores mean nothing.{beside}")
