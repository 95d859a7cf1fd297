"""Stable-Baselines3's VecEnv over the native vector environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv

from bimodal_env.errors import BimodalError


class NativeVecEnv(VecEnv):
    """`num_envs` environments of one id in one compiled loop. Further keywords are the environment's arguments."""

    def __init__(self, env_id: str, num_envs: int = 1, **arguments: Any) -> None:
        self.native: Any = gymnasium.make_vec(env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
        super().__init__(num_envs, self.native.single_observation_space, self.native.single_action_space)
        self._actions: Any = None

    @property
    def knowledge(self) -> Any:
        """What the operator knows, from which policies are built."""
        return self.native.knowledge

    def reset(self) -> np.ndarray:
        # SB3 keeps options for each environment. Those that differ are reset again, group by group.
        groups: dict[str, list[int]] = {}
        for index, options in enumerate(self._options):
            groups.setdefault(repr(options), []).append(index)
        first = self._options[0] if len(groups) == 1 else {}
        observation, info = self.native.reset(seed=list(self._seeds), options=first)
        self.reset_infos = _split(info, self.num_envs)
        for members in groups.values() if len(groups) > 1 else ():
            options = {**self._options[members[0]], "reset_mask": np.isin(np.arange(self.num_envs), members)}
            observation, info = self.native.reset(seed=list(self._seeds), options=options)
            infos = _split(info, self.num_envs)
            for member in members:
                self.reset_infos[member] = infos[member]
        self._reset_seeds()
        self._reset_options()
        return observation

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observation, reward, _, truncated, info = self.native.step(self._actions)
        infos = _split(info | {"TimeLimit.truncated": truncated}, self.num_envs)
        if truncated.any():
            finals = _split(info["final_info"] | {"TimeLimit.truncated": truncated}, self.num_envs)
            for index in np.flatnonzero(truncated):
                self.reset_infos[index], infos[index] = infos[index], finals[index]
                del self.reset_infos[index]["TimeLimit.truncated"]
                infos[index]["terminal_observation"] = info["final_obs"][index]
        return observation, reward.astype(np.float32), truncated, infos

    def close(self) -> None:
        self.native.close()

    def get_images(self) -> Any:
        return self.native.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.native, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise BimodalError("These environments are one batch, with no attributes of their own. Use a DummyVecEnv.")

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        raise BimodalError("These environments are one batch, with no methods of their own. Use a DummyVecEnv.")

    def env_is_wrapped(self, wrapper_class: type[gymnasium.Wrapper], indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _split(info: dict[str, Any], size: int) -> list[dict[str, Any]]:
    """Gymnasium's dict of arrays as a dict for each environment."""
    infos: list[dict[str, Any]] = [{} for _ in range(size)]
    for key, values in info.items():
        if not key.startswith(("_", "final_")):
            for each, value in zip(infos, values.tolist() if values.ndim == 1 else values, strict=True):
                each[key] = value
    return infos
