"""The baselines whose parameters `bimodal tune` chooses. Lengths are stored in `lever_units`."""

import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bimodal_env.corridor.knowledge import Knowledge
from policies.baselines.black_box import BlackBox
from policies.baselines.feedback import Feedback
from policies.baselines.simple import Fixed
from policies.baselines.warm_start import Persistent
from policies.paper.procedures import TEPM, TESCO, TESTO
from policies.units import lever_units

FILE = Path(__file__).parents[1] / "data" / "tuned.json"
_PROCEDURES = {"testo-tuned": TESTO, "tepm-tuned": TEPM, "tesco-tuned": TESCO}
_OTHERS: dict[str, Any] = {"best-fixed": Fixed, "feedback": Feedback, "black-box": BlackBox}


def file_of(name: str) -> Path:
    return FILE.with_name("tuned-v2.json") if name.endswith("-v2") else FILE


@functools.cache
def stored_parameters(name: str, objective: str) -> Mapping[str, Any]:
    return json.loads(file_of(name).read_text(encoding="utf-8"))[objective][name]["parameters"]


def build_tuned(name: str, knowledge: Knowledge, parameters: Mapping[str, Any], taste: Any = None) -> Any:
    if name.endswith("-v2"):
        own = dict(parameters)
        waits = {key: own.pop(key) for key in ("start_days", "rest_days")}
        return Persistent(build_tuned(name.removesuffix("-v2"), knowledge, own, taste), **waits)
    units = dict(zip(("fare", "frequency"), lever_units(knowledge), strict=True))
    if name == "best-fixed":
        return Fixed(knowledge, *(parameters[lever] * unit for lever, unit in units.items()))
    if name in _OTHERS:
        return _OTHERS[name](knowledge, **parameters)
    arguments = {
        key: value * units[lever] if (lever := key.split("_")[0]) in units else value
        for key, value in parameters.items()
    }
    return _PROCEDURES[name](knowledge, **arguments, **({"taste": taste} if name == "tesco-tuned" else {}))
