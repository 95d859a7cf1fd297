"""Train each Stable-Baselines3 algorithm on city-train, and publish its learning curve and its score on city-test.

python benchmarks/algorithms.py train [ALGO OBJECTIVE SEED]   # into results/algorithms, where it goes on if stopped
python benchmarks/algorithms.py publish                       # docs/tables/algorithms.csv, and the learning curves
"""

import sys
from pathlib import Path

import shipped
from tables import ENDS, IMAGES, TABLES, rounded

import training
from bimodal_env.model.objectives import OBJECTIVES
from training.reports.learning_curves import learning_figure
from training.shared.drawing import save_figure
from training.shared.output import write_csv
from training.shared.runs import read_curve

RUNS = Path("results/algorithms")
SEEDS = dict.fromkeys(("ppo", "informed-ppo", "recurrent-ppo", "sac"), shipped.SEEDS) | {"td3": (0,)}
STEPS = {"ppo": 24_000_000}  # so that each of its runs takes at least 5 minutes


def folder_of(algo, objective, seed):
    return RUNS / f"{algo}-{objective}-{seed}"


def runs_of(objective):
    return {algo: [folder_of(algo, objective, seed) for seed in SEEDS[algo]] for algo in SEEDS}


def train(*chosen):
    every = [(algo, objective, seed) for algo in SEEDS for objective in OBJECTIVES for seed in SEEDS[algo]]
    for algo, objective, seed in [chosen] if chosen else every:
        out = folder_of(algo, objective, seed)
        print(training.train(objective, out, algo=algo, steps=STEPS.get(algo), seed=int(seed), resume=True))


def rows_of(objective):
    runs = runs_of(objective)
    for row in training.compare(objective, policies=runs | {"hold": "hold"})[:-1]:
        ends = [read_curve(run)[-1] for run in runs[row["policy"]]]
        values = {key: row[key] for key in ("objective", "policy", "agents", *(f"excess{end}" for end in ENDS))}
        values["clearly_beats_hold"] = row["excess_against"]["hold"]["difference_high"] < 0
        values["steps"] = int(ends[0]["steps"])
        values["least_cpu_minutes"] = round(min(end["seconds"] for end in ends) / 60, 1)
        values["most_cpu_minutes"] = round(max(end["seconds"] for end in ends) / 60, 1)
        yield rounded(values)


def publish():
    write_csv(TABLES / "algorithms.csv", [row for objective in OBJECTIVES for row in rows_of(objective)])
    panels = {
        objective: {algo: list(map(read_curve, runs)) for algo, runs in runs_of(objective).items()}
        for objective in OBJECTIVES
    }
    save_figure(learning_figure(panels), IMAGES / "learning.png")
    (IMAGES / "learning.csv").replace(TABLES / "learning.csv")


if __name__ == "__main__":
    {"train": train, "publish": publish}[sys.argv[1]](*sys.argv[2:])
