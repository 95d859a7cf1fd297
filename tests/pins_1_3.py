"""The city's policies in release 1.3, from its public names alone. `python tests/pins_1_3.py` prints them as JSON.

tests/fixtures/release-1.3/numbers.json is that output. It is never made again from later code. Beside it are what
`save_scenarios` wrote of eight draws on examples/line.toml, and what `bimodal tune --scenario` wrote for those.
"""

import json
from pathlib import Path

from bimodal_env import scenario_set
from training import compare

STORED = Path(__file__).parent / "fixtures" / "release-1.3"
_SHARED = ("model-based-city", "ppo-city", "gru-city")
ROWS = [f"time {name}" for name in ("testo-city", "feedback-city", *_SHARED)]
ROWS += [f"profit {name}" for name in ("tepm-city", *_SHARED)]
ROWS += [f"social {name}" for name in ("tesco-city", "feedback-city", *_SHARED)]


def row(case):
    objective, policy = case.split()
    (result,) = compare(objective, scenario_set("city-validation")[:2], [policy], noise="seasonal", episodes=2)
    return result["mean_regret"]


def tuned():
    (result,) = compare("time", STORED / "draws.toml", [STORED / "testo-city.json"], noise="seasonal", episodes=8)
    return result["mean_regret"]


if __name__ == "__main__":
    print(json.dumps({"rows": {case: row(case) for case in ROWS}, "tuned": tuned()}))
