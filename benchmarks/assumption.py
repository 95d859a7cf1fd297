"""What `model-based` loses on social cost when crowding does not vanish in an empty bus, or is not of load alone.

python benchmarks/assumption.py
"""

import functools

from bimodal_env import scenario_set
from training import compare

EPISODES = 48
EXTRAS = {
    "nothing: the assumption holds": None,
    "1 a rider, even in an empty bus": lambda riders, frequency: 1 + 0 * riders,
    "3 a rider, even in an empty bus": lambda riders, frequency: 3 + 0 * riders,
    "3 x the bus share, at any frequency": lambda riders, frequency: 3 * riders / 20000,
    "300 / frequency, at any ridership": lambda riders, frequency: 300 / (frequency + 1),
}


def with_extra(crowding, extra, riders, frequency):
    return crowding.cost(riders, frequency) + extra(riders, frequency)


def main():
    policies = ["best-fixed", "tesco-tuned", "model-based"]
    print(f"| Added to g | {' | '.join(f'`{name}`' for name in policies)} |\n|---|--:|--:|--:|")
    for label, extra in EXTRAS.items():
        scenarios = [
            base.replace(crowding=functools.partial(with_extra, base.crowding, extra)) if extra else base
            for base in scenario_set("validation")[:EPISODES]
        ]
        rows = compare("social", scenarios, policies, batch_size=EPISODES)
        print(f"| {label} | {' | '.join(format(row['final_regret'], ',.0f') for row in rows)} |", flush=True)


if __name__ == "__main__":
    main()
