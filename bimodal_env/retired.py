"""This module lists the names that release 2.0 retired, each with its successor."""

from bimodal_env.errors import BimodalError

_PARTS = ("train", "validation", "test")
_PROCEDURES = ("testo", "tepm", "tesco")
_SURPRISES = ("shifted", "drift", "wild", "outside")
_MEMORY_KEYS = ("window", "summary", "field")
_TEACHING_KEYS = ("imitation", "imitation_rate", "fare_probe", "frequency_probe", "informed_critic")
_REWARD_KEYS = ("regret_scale", "regret_power", "early_weight")

SUCCESSORS: dict[str, dict[str, str]] = {
    "id": {f"Bimodal/Field{task}-v0": f"Bimodal/City{task}-v0" for task in ("SystemTime", "Profit", "SocialCost")},
    "argument": {"periods": "max_episode_steps"},
    "scenario set": {
        **{f"field-{part}": f"city-{part}" for part in _PARTS},
        **{f"broad-{part}": f"wide-{part}" for part in _PARTS},
        **dict.fromkeys(_SURPRISES, "`bimodal robustness` on city-test"),
    },
    "condition": {
        "field": "city",
        "broad": "wide",
        **dict.fromkeys(("familiar", "seasons"), "`bimodal compare --scenario test`"),
        **dict.fromkeys(_SURPRISES, "`bimodal robustness`"),
    },
    "ranges": dict.fromkeys(("wild", "broad"), "wide"),
    "corridor policy": {
        "best-fixed": "the reference blind of `bimodal compare`",
        **{f"{name}-tuned{end}": f"{name}-city" for name in _PROCEDURES for end in ("", "-v2")},
        **{f"{name}{end}": f"{name}-city" for name in ("feedback", "model-based", "ppo") for end in ("", "-v2")},
        **dict.fromkeys(("black-box", "black-box-v2"), "model-based-city"),
        "gru": "gru-city",
    },
    "class": dict.fromkeys(("ModelBased", "ModelBasedV2"), "make_policy('model-based-city', knowledge)"),
    "setting": {
        **dict.fromkeys(_MEMORY_KEYS, "frames"),
        **dict.fromkeys(_TEACHING_KEYS + _REWARD_KEYS, "the stock recipe"),
        "field_share": "a list of scenarios",
    },
}


def retirement(kind: str, name: object) -> str | None:
    """Return the message for a retired name of this kind, in any letter case, or None for any other name."""
    for retired, successor in SUCCESSORS[kind].items():
        if isinstance(name, str) and name.strip().lower() == retired.lower():
            return f"The {kind} {retired} was retired in 2.0. Use {successor} instead, and see CHANGELOG.md."
    return None


def refuse_retired(kind: str, *names: object) -> None:
    """Raise a BimodalError if one of the names is a retired one of this kind."""
    for name in names:
        if message := retirement(kind, name):
            raise BimodalError(message)
