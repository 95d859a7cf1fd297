"""Stock PPO beside the paper's procedures on the paper's corridor. Each learns on `train`, and is scored on `test`.

python benchmarks/paper.py   # trains into results/paper, where it goes on if stopped, and writes docs/tables/paper.csv
"""

from pathlib import Path

from tables import ENDS, TABLES, rounded

from bimodal_env.model.objectives import OBJECTIVES
from policies.registry import LITERAL
from training import compare, train
from training.commands.tune import tune
from training.shared.output import write_csv

OUT = Path("results/paper")
TERMS = {"noisy": {"noise": 0.04, "days_per_step": 30}, "exact": {"noise": 0.0, "days_per_step": "equilibrium"}}
EFFORT = 6  # so that a tuning takes about as long as a run of PPO


def tuned(objective, procedure):
    """Return the file of the procedure, tuned for noisy counts on the scenarios that PPO learns on."""
    name = f"{procedure}-wide"
    file = OUT / f"tuned-{objective}" / f"{name}.json"
    if not file.exists():
        tune("train", file.parent, objective=objective, noise=TERMS["noisy"]["noise"], policies=[name], effort=EFFORT)
    return file


def rows_of(terms, objective, procedure):
    run = train(objective, OUT / f"{terms}-{objective}", scenario="train", resume=True, **TERMS[terms])
    policies = {"hold": "hold", procedure: procedure, "ppo": run["out"]}
    if terms == "noisy":
        policies[f"{procedure}, tuned"] = tuned(objective, procedure)
    for row in compare(objective, "test", policies, **TERMS[terms]):
        keys = ("objective", "policy", *(f"excess{end}" for end in ENDS), "final_regret")
        yield rounded({"terms": terms} | {key: row[key] for key in keys})


if __name__ == "__main__":
    cases = [(terms, *pair) for terms in TERMS for pair in zip(OBJECTIVES, LITERAL, strict=True)]
    write_csv(TABLES / "paper.csv", [row for case in cases for row in rows_of(*case)])
