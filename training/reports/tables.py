"""The summary as cells of text, which the terminal, the Markdown file and the report all show."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from policies.registry import LITERAL
from training.evaluation.rows import REFERENCE, Row

HEADINGS = (
    *("policy", "given", "final regret", "95% interval", "IQM", "worst tenth", "relative", "P(better)"),
    *("mean regret", "settled", "days"),
)
LEGEND = (
    "Regrets are in money a day: lower is better. Given: what the policy had beyond the operator's knowledge. "
    f"Relative: mean final regret over {REFERENCE}'s. P(better): the chance of a lower final regret on the same "
    "episode than the row marked 'base'. Days: the median days to settle."
)


class Table(NamedTuple):
    title: str
    cells: list[list[str]]  # a row that has no result holds only its first three cells
    notes: list[str]


def money(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:.1f}" if abs(value) >= 0.995 else f"{value:.2g}"


def tables_of(rows: Sequence[Row]) -> Iterator[Table]:
    for (objective, scenario, network, noise), group in itertools.groupby(rows, _task_of):
        members = list(group)
        finished = [row["policy"] for row in members if row["final_regret"] is not None]
        base = REFERENCE if REFERENCE in finished else next(iter(finished), "")
        where = f"{scenario} on {network}" if network else scenario
        notes = [f"{row['policy']} failed: {row['error']}" for row in members if row["failed"]]
        notes += [
            f"{row['policy']} by training seed: " + ", ".join(f"{seed}: {money(value)}" for seed, value in pairs)
            for row in members
            if len(row["training_seeds"]) > 1
            for pairs in [zip(row["training_seeds"], row["final_regret_by_seed"], strict=True)]
        ]
        notes += [
            f"{name} waits for the counts to settle, and noisy counts never do."
            for name in finished
            if noise and name in LITERAL
        ]
        title = f"{objective}, {where}, noise {noise:g}, {members[0]['episodes']} episodes"
        yield Table(title, [_cells(row, base) for row in members], notes)


def _task_of(row: Row) -> tuple[str, str, str | None, float]:
    return row["objective"], row["scenario"], row["network"], row["noise"]


def _cells(row: Row, base: str) -> list[str]:
    if row["final_regret"] is None:
        return [row["policy"], row["given"], "failed"]
    relative, days = row["relative_regret"], row["median_days_to_settle"]
    return [
        row["policy"],
        row["given"],
        money(row["final_regret"]),
        f"{money(row['final_regret_low'])} to {money(row['final_regret_high'])}" if row["episodes"] > 1 else "",
        money(row["final_regret_iqm"]),
        money(row["final_regret_worst"]),
        "" if relative is None else f"{relative:,.1f}" if relative >= 10 else f"{relative:#.2g}",
        "base" if row["policy"] == base else f"{row['improves_on'][base]['probability']:.2f}",
        money(row["mean_regret"]),
        f"{row['settled']:.0%}",
        "never" if days is None else f"{days:,.0f}",
    ]


def markdown(rows: Sequence[Row]) -> str:
    def inert(text: str) -> str:
        return "".join(f"\\{letter}" if letter in "\\|<>*_[]`&" else letter for letter in " ".join(text.split()))

    lines = [LEGEND]
    for table in tables_of(rows):
        lines += ["", f"### {inert(table.title)}", ""]
        body = [[inert(cell) for cell in cells] + [""] * (len(HEADINGS) - len(cells)) for cells in table.cells]
        ruler = ["---"] * 2 + ["--:"] * (len(HEADINGS) - 2)
        lines += [f"| {' | '.join(cells)} |" for cells in (HEADINGS, ruler, *body)]
        lines += [line for note in table.notes for line in ("", inert(note))]
    return "\n".join(lines) + "\n"
