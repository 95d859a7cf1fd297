"""The puppet that Stable-Baselines3's VecEnv wrappers run over."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from bimodal_env.errors import BimodalError
from training.models.replay import Withheld, await_observation


class VecPuppet(VecEnv):
    def __init__(self, first: Any, spaces: tuple[Any, Any], knowledge: Any) -> None:
        self._first, self.knowledge, self.render_mode = first, knowledge, None
        self.num_envs = len(next(iter(first.values())) if isinstance(first, dict) else first)
        super().__init__(self.num_envs, *spaces)

    def reset(self) -> Any:
        return self._first

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        size = self.num_envs
        infos = [Withheld() for _ in range(size)]
        return await_observation(self._actions), np.full(size, np.nan), np.zeros(size, bool), infos

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def env_method(self, *_: Any, **__: Any) -> Any:
        raise BimodalError("A policy's wrappers cannot reach the environment. They get its observations and knowledge.")

    set_attr = env_method

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        """It holds nothing."""
