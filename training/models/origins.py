"""Where a model comes from: the id that it was trained on, and the wrappers between that and it."""

import functools
import re
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.spaces import Box

from bimodal_env.corridor import public
from bimodal_env.envs.driver import Driver
from bimodal_env.envs.ids import CORRIDOR_IDS, FIELD_IDS, NETWORK_IDS
from bimodal_env.errors import BimodalError, suggest
from bimodal_env.model.counting import MAX_COUNT
from training.models import sb3
from training.models.replay import PASSIVE, Puppet, Stack, VectorPuppet, peel

_IDS = {env_id: objective for ids in (CORRIDOR_IDS, FIELD_IDS, NETWORK_IDS) for objective, env_id in ids.items()}
_IN_PYTHON = "In Python, pass the wrapped environment too: as_policy(model, env)."
_GUESSED_WIDTH = 32


class Origin(NamedTuple):
    """What is None is not known."""

    objective: str | None = None
    is_field: bool = False
    size: int | None = None  # of the bare environment's observation
    stacks: tuple[Stack, ...] = ()  # innermost first

    @property
    def normalises(self) -> bool:
        return any("obs_rms" in getattr(layer, "state", ()) for stack in self.stacks for layer in stack.layers)


def origin_of_id(env_id: str) -> Origin:
    if (env_id := env_id.removeprefix("bimodal_env:")) not in _IDS:
        raise BimodalError(f"Unknown id {env_id!r}. {suggest(env_id, _IDS)}")
    return Origin(_IDS[env_id], env_id in FIELD_IDS.values())


def origin_of_env(env: Any) -> Origin:
    """From a Gymnasium environment, single or vector, or a VecEnv of Stable-Baselines3."""
    if isinstance(env, gymnasium.Env):
        layers, bare = peel(env, "env")
        stack = Stack(layers, Puppet, (bare.observation_space, bare.action_space), None)
    elif isinstance(env, gymnasium.vector.VectorEnv):
        layers, bare = peel(env, "env")
        stack = Stack(layers, VectorPuppet, (bare.single_observation_space, bare.single_action_space), bare.num_envs)
    elif hasattr(env, "step_wait"):
        from training.models.vec_puppet import VecPuppet

        layers, bare = peel(env, "venv")
        stack = Stack(layers, VecPuppet, (bare.observation_space, bare.action_space), bare.num_envs)
    else:
        raise BimodalError(f"env must be the environment that the model was trained on, or its id, not {env!r:.60}.")
    origin = _origin_of_bare(bare, stack.spaces[0])
    return origin._replace(stacks=(*origin.stacks, stack)) if layers else origin


def _origin_of_bare(bare: Any, space: Any) -> Origin:
    if "envs" in vars(bare):  # DummyVecEnv and SyncVectorEnv
        return origin_of_env(bare.envs[0])
    if "processes" in vars(bare):  # SubprocVecEnv and AsyncVectorEnv, whose wrappers are out of reach
        ask = getattr(bare, "env_method", None) or bare.call
        if hidden := [name for name in re.findall(r"<(\w+)", ask("__str__")[0])[:-2] if name not in PASSIVE]:
            raise BimodalError(
                f"The wrapper {hidden[0]} is in another process. Pass an environment with the same wrappers, and "
                "their statistics, in this one: as_policy(model, env)."
            )
        spec = bare.get_attr("spec")[0]
    elif isinstance(ours := getattr(bare, "native", bare), Driver):
        spec = ours.spec
    else:
        raise BimodalError(f"{type(bare).__name__} is not one of bimodal-env's environments. Train on one of its ids.")
    return Origin(spec and spec.kwargs.get("objective"), space.shape == (public.SIZE,), space.shape[0])


def guessed_origin(model: sb3.Model, knowledge: Any, name: str) -> Origin:
    """For a model without its environment. The bounds of its observations show the id, and any VecFrameStack."""
    from training.models.vec_puppet import VecPuppet

    seen, actions = model.policy.observation_space, model.policy.action_space
    if actions != Box(-1, 1, (knowledge.action_size,), np.float32):
        raise BimodalError(f"{name} has the actions {actions}, which do not fit {knowledge.objective}. {_IN_PYTHON}")
    low, high = np.repeat([[0, 0, -1, 0], [MAX_COUNT, MAX_COUNT, 1, 1]], knowledge.lines, axis=1)
    space: Any
    for space in (Box(low, high, dtype=np.float64), Box(public.LOW, public.HIGH)):
        frames = max(int(np.prod(seen.shape or 1)) // space.shape[0], 1)
        if seen == Box(np.repeat(space.low, frames), np.repeat(space.high, frames), dtype=space.low.dtype.type):
            break
    else:
        raise BimodalError(f"{name} sees observations that no id gives here, alone or in a VecFrameStack. {_IN_PYTHON}")
    layers = [sb3.stacking(frames)] if frames > 1 else []
    if (saved := model.normaliser) is not None:
        shape = getattr(getattr(saved, "observation_space", None), "shape", None)
        if shape not in (space.shape, seen.shape):
            raise BimodalError(f"The normaliser beside {name} is not that model's. Save its own there.")
        layers.insert(0 if shape == space.shape else 1, functools.partial(sb3.normalising, saved))
    stacks = (Stack(layers, VecPuppet, (space, actions), _GUESSED_WIDTH),) if layers else ()
    return Origin(None, space.shape == (public.SIZE,), space.shape[0], stacks)
