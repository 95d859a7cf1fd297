"""Build each Stable-Baselines3 algorithm from settings, and export its actor as plain arrays."""

import inspect
import math
from typing import Any

import numpy as np
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise

from bimodal_env.errors import BimodalError, real_number, suggest, whole_number
from policies.legacy.ppo.agent import Agent, FieldAgent
from policies.legacy.ppo.field_memory import FieldMemory
from training.learning.inputs import InformedCriticPolicy
from training.learning.legacy.remembering import Remembering
from training.learning.settings import Settings

_CLASSES: dict[str, Any] = {"ppo": PPO, "sac": SAC, "td3": TD3, "recurrent-ppo": RecurrentPPO}
_RESERVED = {"policy", "env", "policy_kwargs", "seed", "device", "tensorboard_log", "verbose"}  # we set these
_RESERVED |= {"use_sde", "optimize_memory_usage"}  # at odds with the exported actor and the checkpoints


def build_model(algo: str, env: Remembering, settings: Settings, seed: int) -> Any:
    parameters = inspect.signature(_CLASSES[algo]).parameters
    allowed = [name for name in parameters if name[0] != "_" and name not in _RESERVED]
    for key in settings.sb3:
        if key not in allowed:
            choices = sorted({*allowed, *Settings.model_fields} - {"sb3"})
            raise BimodalError(f"Unknown setting {key!r} for {algo}. {suggest(key, choices)}")
        _check_value(key, settings.sb3[key], parameters[key].default)
    policy: Any = "MlpPolicy"
    arguments, network = dict(settings.sb3), dict[str, Any](net_arch=list(settings.layers))
    if algo in ("ppo", "recurrent-ppo"):
        network |= {"log_std_init": math.log(settings.action_noise), "activation_fn": torch.nn.ReLU}
    if algo == "recurrent-ppo":
        policy, network["lstm_hidden_size"] = "MlpLstmPolicy", settings.lstm_size
    if settings.informed_critic:
        policy, network["visible"] = InformedCriticPolicy, env.memory.size
    if algo == "td3":
        zeros = np.zeros(env.knowledge.action_size)
        arguments["action_noise"] = NormalActionNoise(zeros, zeros + settings.action_noise)
    try:
        model = _CLASSES[algo](policy, env, policy_kwargs=network, seed=seed, device="cpu", **arguments)
    except (AssertionError, TypeError, ValueError) as error:
        raise BimodalError(f"Stable-Baselines3 refuses the settings {settings.sb3}: {error}") from None
    if settings.field and algo == "ppo":

        @torch.no_grad()
        def value_ahead(inputs: np.ndarray) -> np.ndarray:
            return model.gamma * model.policy.predict_values(torch.as_tensor(inputs)).numpy().ravel()

        env.value_ahead = value_ahead
    return model


def _check_value(key: str, value: Any, default: Any) -> None:
    """Stable-Baselines3 would fail on these only once training is under way."""
    if key in ("gamma", "gae_lambda", "tau"):
        real_number(key, value, 0, 1)
    elif isinstance(default, bool):
        if not isinstance(value, bool):
            raise BimodalError(f"{key} must be true or false, not {value!r}.")
    elif isinstance(default, int):
        whole_number(key, value, -1 if key == "gradient_steps" else 0 if key == "learning_starts" else 1, 10**8)
    elif isinstance(default, float) or (
        default is None and value is not None and key in ("target_kl", "clip_range_vf")
    ):
        real_number(key, value, 0)


def export(model: Any, env: Remembering, training: dict[str, Any]) -> Agent:
    """The model's deterministic actor. `training` says where it came from."""
    policy, arrays = model.policy, dict[str, Any]()
    if isinstance(model, SAC):
        modules, last = [*policy.actor.latent_pi, policy.actor.mu], "tanh"
    elif isinstance(model, TD3):
        modules, last = list(policy.actor.mu), "tanh"
    else:
        modules, last = [*policy.mlp_extractor.policy_net, policy.action_net], "clip"
    layers = [module for module in modules if isinstance(module, torch.nn.Linear)]
    for index, layer in enumerate(layers):
        arrays |= {f"weight_{index}": layer.weight, f"bias_{index}": layer.bias}
    if isinstance(model, RecurrentPPO):
        lstm = policy.lstm_actor
        arrays["lstm_weight"] = torch.cat([lstm.weight_ih_l0, lstm.weight_hh_l0], dim=1)
        arrays["lstm_bias"] = lstm.bias_ih_l0 + lstm.bias_hh_l0
    else:
        arrays["weight_0"] = arrays["weight_0"][:, : env.memory.size]  # the rest only ever met zeros
    origin, activations = env.origin(), ["relu"] * (len(layers) - 1) + [last]
    metadata = {
        "memory": origin["memory"],
        "activations": activations,
        "knowledge": origin["knowledge"],
        "training": training,
    }
    kind = FieldAgent if isinstance(env.memory, FieldMemory) else Agent
    return kind(env.knowledge, {name: array.detach().numpy().copy() for name, array in arrays.items()}, metadata)
