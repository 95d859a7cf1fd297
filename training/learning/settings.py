"""A training run's settings: tuned defaults from defaults.toml, and the user's overrides."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from bimodal_env.corridor.knowledge import public_values
from bimodal_env.errors import BimodalError, choose
from bimodal_env.files import read_toml
from bimodal_env.parameters import NonNegative, Parameters, Positive
from bimodal_env.scenarios.worlds import BROAD, CITY, PAPER
from training.shared.task import Task

SB3_ALGORITHMS = ("ppo", "sac", "td3", "recurrent-ppo")
ALGORITHMS = (*SB3_ALGORITHMS, "gru")
_DEFAULTS = Path(__file__).with_name("defaults.toml")
_LEAST_ROLLOUTS = 40  # a short run of PPO gets fewer environments, so that it still has this many updates
_NOT_FOR_THE_FIELD = {
    "window",
    "summary",
    "early_weight",
    "imitation",
    "imitation_rate",
    "fare_probe",
    "frequency_probe",
}
Count = Annotated[int, Field(strict=True, ge=1)]
Fraction = Annotated[float, Field(strict=True, ge=0, le=1)]


class _Run(Parameters):
    steps: Annotated[Count, Field(le=10**11)]
    num_envs: Annotated[Count, Field(le=65_536)]
    checkpoints: Annotated[Count, Field(le=10_000)]
    validation_episodes: Annotated[Count, Field(le=10_000)]
    learning_rate: Positive


class GruSettings(_Run):
    hidden_size: Annotated[Count, Field(le=1024)]
    width: Annotated[Count, Field(le=1024)]
    hint: NonNegative
    guessing: NonNegative
    stillness: NonNegative
    action_noise: NonNegative
    field_share: Annotated[Fraction, Field(lt=1)]
    mixed_counts: Annotated[bool, Field(strict=True)]

    @property
    def field(self) -> bool:
        """It runs on any corridor."""
        return True

    def flat(self) -> dict[str, Any]:
        return self.model_dump()


class Settings(_Run):
    """For Stable-Baselines3. Any other key goes to the algorithm's constructor, through `sb3`."""

    window: Annotated[Count, Field(le=256)]
    summary: Annotated[bool, Field(strict=True)]
    informed_critic: Annotated[bool, Field(strict=True)]
    imitation: Annotated[Fraction, Field(le=0.9)]
    imitation_rate: Positive
    fare_probe: NonNegative
    frequency_probe: NonNegative
    regret_scale: Positive
    regret_power: Annotated[float, Field(strict=True, gt=0, le=1)]
    early_weight: Fraction
    layers: Annotated[tuple[Annotated[Count, Field(le=2048)], ...], Field(min_length=1, max_length=8)]
    lstm_size: Annotated[Count, Field(le=1024)]
    action_noise: Positive
    final_learning_rate: NonNegative
    sb3: dict[str, Any]
    field: Annotated[bool, Field(strict=True)] = False

    def flat(self) -> dict[str, Any]:
        """`field` came after format 1, so a run without it is recorded as it was then."""
        return self.model_dump(exclude={"sb3"} if self.field else {"sb3", "field"}) | self.sb3


def algorithm_name(name: str) -> str:
    spelling = name.strip().lower().replace("_", "-")
    return choose("algorithm", "recurrent-ppo" if spelling == "recurrentppo" else spelling, ALGORITHMS, SB3_ALGORITHMS)


def usual_scenario(algo: str) -> str:
    return BROAD.train if algo == "gru" else PAPER.train


def settings_for_task(algo: str, task: Task, overrides: Mapping[str, Any]) -> Settings | GruSettings:
    """Scenarios that differ in their public values call for a field agent."""
    overrides = {key.strip().lower(): value for key, value in overrides.items()}
    if algo == "gru":
        return _gru_settings(task, overrides)
    mixed = len({public_values(scenario, task.objective) for scenario in task.scenarios}) > 1
    settings = settings_for(algo, task.objective, task.network is not None, {"field": mixed} | dict(overrides))
    if mixed and not settings.field:
        raise BimodalError(
            "These scenarios differ in their public values, and need a field agent. Leave out field=false."
        )
    return settings


def _gru_settings(task: Task, overrides: Mapping[str, Any]) -> GruSettings:
    """What a user names as the scenarios or the counts is all that it trains on, unless they ask for a mix."""
    if task.network:
        raise BimodalError("gru is for corridors. On a network, choose another algorithm.")
    defaults = read_toml(_DEFAULTS)["gru"]
    city = [defaults["city"], defaults["city"][task.objective]] if task.world is CITY else []
    values = _layered(defaults, defaults[task.objective], {"mixed_counts": task.noise_label == "seasonal"}, *city)
    if task.scenario != usual_scenario("gru"):
        values["field_share"] = 0.0
    return GruSettings(**values | dict(overrides))


def settings_for(algo: str, objective: str, on_network: bool, overrides: Mapping[str, Any]) -> Settings:
    defaults = read_toml(_DEFAULTS)
    layers = [defaults["all"], defaults[algo], defaults[algo].get(objective, {})]
    layers += [defaults["network"], defaults[algo].get("network", {})] if on_network else []
    if overrides.get("field") is True:
        if on_network:
            raise BimodalError(
                "A network's scenarios must agree on their public values, and field=true is for corridors."
            )
        if unused := sorted(overrides.keys() & _NOT_FOR_THE_FIELD):
            raise BimodalError(f"A field agent has no setting {unused[0]}. Leave it out.")
        own = defaults["field"][algo]
        layers = [defaults["all"], defaults[algo], defaults["field"], own, own.get(objective, {})]
    values = _layered({"field": False}, *layers) | dict(overrides)
    if algo == "ppo" and type(values["steps"]) is int and not overrides.keys() & {"num_envs", "n_steps", "batch_size"}:
        while values["num_envs"] > 8 and values["steps"] < _LEAST_ROLLOUTS * values["num_envs"] * values["n_steps"]:
            values |= {"num_envs": values["num_envs"] // 2, "batch_size": max(values["batch_size"] // 2, 96)}
    if "learning_starts" in values.keys() - overrides.keys() and type(values["steps"]) is int:
        values["learning_starts"] = min(values["learning_starts"], values["steps"] // 4)
    ours = {key: values.pop(key) for key in Settings.model_fields if key != "sb3"}
    settings = Settings(**ours, sb3=values)
    if settings.informed_critic and algo != "ppo":
        raise BimodalError("informed_critic works with ppo alone. Set informed_critic=false.")
    if settings.imitation and (algo != "ppo" or on_network):
        raise BimodalError("imitation works with ppo on a corridor alone. Set imitation=0.")
    return settings


def _layered(*tables: Mapping[str, Any]) -> dict[str, Any]:
    """Later ones override earlier ones. The tables inside them are left out."""
    return {key: value for table in tables for key, value in table.items() if not isinstance(value, dict)}


def parse_override(text: str) -> tuple[str, Any]:
    """`key=value`, with the value as in TOML."""
    key, equals, value = text.partition("=")
    if not equals:
        raise BimodalError(f"--set takes key=value, such as gamma=0.95, not {text!r}.")
    try:
        return key, tomllib.loads(f"value = {value.lower()}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value
