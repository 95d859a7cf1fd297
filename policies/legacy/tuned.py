"""The baselines that were tuned on `train`, and on `field-train`."""

import functools
from collections.abc import Mapping
from typing import Any

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.scenarios.legacy.field import g_and_f
from policies.base import DATA, Policy
from policies.baselines.feedback import Feedback
from policies.baselines.simple import Fixed
from policies.baselines.tuned import Baseline, in_units
from policies.baselines.warm_start import Persistent, WarmStart, best_on_average, drawn_on
from policies.legacy.black_box import BlackBox
from policies.legacy.units import units_by_limits
from policies.paper.procedures import TEPM, TESCO, TESTO
from policies.units import money_by_limits

_KINDS: dict[str, Any] = {"best-fixed": Fixed, "testo-tuned": TESTO, "tepm-tuned": TEPM, "tesco-tuned": TESCO}
_KINDS |= {"feedback": Feedback, "black-box": BlackBox}


@functools.lru_cache(maxsize=1024)
def field_start(known: Knowledge) -> WarmStart:
    (low, high), money = known.bounds, min(max(money_by_limits(known), 1e-8), 1e9)
    return best_on_average(known, drawn_on(known, lambda dice, _: g_and_f(dice, money)), low, high, zooms=4)


def _build(kind: Any, knowledge: Knowledge, parameters: Mapping[str, Any], taste: Any) -> Policy:
    """Those with a `start_days` have a warm start."""
    units = units_by_limits(knowledge)
    arguments = in_units(parameters, units)
    arguments |= {"taste": taste} if kind is TESCO else {"units": units} if kind in (Feedback, BlackBox) else {}
    waits = {key: arguments.pop(key) for key in ("start_days", "rest_days") if key in arguments}
    procedure = kind(knowledge, **arguments)
    return Persistent(procedure, field_start(knowledge), **waits) if waits else procedure


BASELINES = {name: Baseline(functools.partial(_build, kind), DATA / "tuned.json") for name, kind in _KINDS.items()}
BASELINES |= {
    f"{name}-v2": baseline._replace(file=DATA / "tuned-v2.json")
    for name, baseline in BASELINES.items()
    if name != "best-fixed"
}
