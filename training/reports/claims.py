"""What a report may say of the rows of one task. A lead needs a paired interval that leaves out 0."""

import math
from collections.abc import Iterator, Sequence

from policies.registry import LITERAL
from training.evaluation.references import Reference
from training.evaluation.rows import SCORES, Row

LEAST_EPISODES = 8  # on fewer, a bootstrap interval is far too narrow to call anything
WHY_STALLED = "It waits for the counts to settle, which noisy counts do only in an empty bus."
_NEARLY = 0.03
_COMPARED = (*SCORES, *(f"{name}_iqm" for name in SCORES), "settled")


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def twins(rows: Sequence[Row]) -> dict[str, str]:
    """For each policy whose scores are an earlier one's to the last digit, that one."""
    first, found = dict[tuple[float, ...], str](), {}
    for row in rows:
        if row["final_regret"] is not None:
            original = first.setdefault(tuple(row[name] for name in _COMPARED), row["policy"])
            if original != row["policy"]:
                found[row["policy"]] = original
    return found


def stalled(rows: Sequence[Row]) -> list[str]:
    """The paper's procedures that under noise score nearly as `hold`, though not to the last digit."""
    excess = {row["policy"]: row["excess"] for row in rows if row["noise"] and row["excess"] is not None}
    repeated, held = twins(rows), excess.get("hold", math.nan)
    return [
        name
        for name, own in excess.items()
        if name in LITERAL and name not in repeated and math.isclose(own, held, rel_tol=_NEARLY)
    ]


def why_twins(twin: str, original: str, *, noisy: bool) -> str:
    waiting = [name for name in (twin, original) if name in LITERAL]
    if noisy and waiting:
        return f"{waiting[0]} waits for the counts to settle, and noisy counts never do, so it never moves."
    return "Their episodes came out the same."


def front_runners(rows: Sequence[Row]) -> list[str]:
    """The policy with the least excess, and then all that it does not clearly beat. Empty where it has no rival."""
    scored = [row for row in rows if row["excess"] is not None and row["policy"] not in list(Reference)]
    repeated = twins(scored)
    field = sorted((row for row in scored if row["policy"] not in repeated), key=lambda row: row["excess"])
    if len(field) < 2:
        return []
    best, *rivals = field
    return [best["policy"], *(rival["policy"] for rival in rivals if not _beats(best, rival["policy"]))]


def _beats(row: Row, rival: str) -> bool:
    high = row.get("excess_against", {}).get(rival, {}).get("difference_high")  # older results have none
    return row["episodes"] >= LEAST_EPISODES and high is not None and high < 0


def leads(rows_by_place: dict[str, Sequence[Row]]) -> Iterator[str]:
    """A sentence for each outcome. A place is a condition's name, or empty."""
    places = dict[tuple[str, ...], list[str]]()
    for place, rows in rows_by_place.items():
        if names := front_runners(rows):
            places.setdefault(tuple(sorted(names)), []).append(place)
    for front, where in sorted(places.items(), key=lambda item: len(item[0])):
        on = f" on {listed(where)}" if any(where) else ""
        yield f"{front[0]} leads{on}." if len(front) == 1 else f"The lead{on} is too close to call: {listed(front)}."
