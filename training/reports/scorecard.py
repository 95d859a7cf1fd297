"""A suite's scorecard: for each objective, policies by conditions, and a few sentences that follow from the numbers."""

import statistics
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from bimodal_env.episodes.rules import PERIODS
from policies.registry import LITERAL
from training.evaluation.conditions import CONDITIONS, EXACT
from training.evaluation.references import Reference
from training.evaluation.rows import Row
from training.reports.tables import EXCESS, TextTable, excess_interval, money, ratio

LEGEND = (
    f"Lower is better. {EXCESS} Under exact, the median trials until settled: a procedure with a stopping rule runs "
    f"until it stops, and any other policy for {PERIODS} trials. A blank: the policy does not fit that condition."
)


def headline(row: Row) -> str:
    if row["final_regret"] is None:
        return "failed"
    if row["condition"] != EXACT:
        return ratio(row["excess"])
    if (trials := row["median_trials_to_settle"]) is None:
        return f">{PERIODS}" if row["most_trials"] == PERIODS else "never"
    return f"{trials:,.0f}"


def spread(row: Row) -> str:
    if row["final_regret"] is None:
        return ""
    return f"{row['settled']:.0%} settle" if row["condition"] == EXACT else excess_interval(row)


class Card(NamedTuple):
    objective: str
    conditions: list[str]
    rows: dict[str, dict[str, Row]]  # by policy, then by condition

    @property
    def episodes(self) -> int:
        return max(row["episodes"] for rows in self.rows.values() for row in rows.values())

    def table(self, *, with_spread: bool = False) -> TextTable:
        def text(row: Row) -> str:
            return f"{headline(row)} ({spread(row)})" if with_spread and spread(row) else headline(row)

        title = f"{self.objective}: excess{', with 95% intervals' * with_spread}, {self.episodes} episodes"
        return self._table(title, text, self.sentences())

    def final_regrets(self) -> TextTable:
        def text(row: Row) -> str:
            return "failed" if row["final_regret"] is None else money(row["final_regret"])

        mixed = {name for rows in self.rows.values() for name, row in rows.items() if row["corridors"] > 1}
        notes = [f"Under {name} the corridors differ in currency and size, and the largest dominate." for name in mixed]
        return self._table(f"{self.objective}: final regret, in money a day", text, notes)

    def _table(self, title: str, text: Callable[[Row], str], notes: list[str]) -> TextTable:
        cells = [
            [policy, *(text(rows[name]) if name in rows else "" for name in self.conditions)]
            for policy, rows in self.rows.items()
        ]
        return TextTable(title, ["policy", *self.conditions], cells, notes)

    def sentences(self) -> list[str]:
        scored = {
            policy: {name: row for name, row in rows.items() if name != EXACT and row["excess"] is not None}
            for policy, rows in self.rows.items()
            if policy not in list(Reference)
        }
        scored = {policy: rows for policy, rows in scored.items() if rows}
        exact = [rows[EXACT] for name, rows in self.rows.items() if EXACT in rows and name not in list(Reference)]
        failures: dict[str, list[str]] = {}
        for policy, rows in self.rows.items():
            for error in dict.fromkeys(row["error"] for row in rows.values() if row["failed"]):
                failures.setdefault(error, []).append(policy)
        failed = (f"{_listed(policies)} failed: {error}" for error, policies in failures.items())
        return [*_leaders(scored), *_worse_than_blind(scored), *_settling(exact), *failed]


def cards_of(rows: Sequence[Row]) -> list[Card]:
    """None for rows that are not a suite's."""
    cards = []
    for objective in dict.fromkeys(row["objective"] for row in rows if "condition" in row):
        own = [row for row in rows if row["objective"] == objective]
        fullest = max(CONDITIONS, key=lambda name: sum(row["condition"] == name for row in own))
        policies = dict.fromkeys(row["policy"] for row in sorted(own, key=lambda row: row["condition"] != fullest))
        by_policy = {name: {row["condition"]: row for row in own if row["policy"] == name} for name in policies}
        cards.append(Card(objective, list(dict.fromkeys(row["condition"] for row in own)), by_policy))
    return cards


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _leaders(scored: dict[str, dict[str, Row]]) -> Iterator[str]:
    """A lead is clear where the leader's interval lies below every other policy's."""
    leads, close = dict[str, list[Row]](), []
    for name in CONDITIONS:
        rows = sorted((rows[name] for rows in scored.values() if name in rows), key=lambda row: row["excess"])
        if len(rows) > 1:
            leads.setdefault(rows[0]["policy"], []).append(rows[0])
            high, lows = rows[0]["excess_high"], [row["excess_low"] for row in rows[1:]]
            if high is None or None in lows or high >= min(lows) or rows[0]["episodes"] == 1:
                close.append(name)
    if leads:
        clauses = [
            f"{policy} leads on {_listed([row['condition'] for row in rows])}, "
            f"with {'a mean of ' * (len(rows) > 1)}{ratio(statistics.mean(row['excess'] for row in rows))}"
            for policy, rows in sorted(leads.items(), key=lambda item: -len(item[1]))
        ]
        yield (
            "; ".join(clauses)
            + "."
            + (f" On {_listed(close)}, another's interval overlaps the leader's." if close else "")
        )


def _worse_than_blind(scored: dict[str, dict[str, Row]]) -> Iterator[str]:
    def where(is_clear: bool) -> str:
        by_places: dict[str, list[str]] = {}
        for policy, rows in scored.items():
            worse = [name for name, row in rows.items() if round(row["excess"], 2) > 1 and _is_clear(row) == is_clear]
            if worse:
                everywhere = len(worse) == max(map(len, scored.values())) > 2
                by_places.setdefault("everywhere" if everywhere else f"on {_listed(worse)}", []).append(policy)
        return "; ".join(f"{_listed(names)} {places}" for places, names in by_places.items())

    clear, unclear = where(True), where(False)
    if clear:
        yield f"Worse than blind: {clear}."
    if unclear:
        yield f"Worse than blind, but with 1 inside the interval: {unclear}."
    if scored and not clear and not unclear:
        yield "None does worse than blind."


def _is_clear(row: Row) -> bool:
    return row["episodes"] > 1 and (row["excess_low"] or 0) > 1


def _settling(rows: Sequence[Row]) -> Iterator[str]:
    """Of the paper's procedure, and of the quickest policy among those that nearly always settle."""
    rows, clauses = [row for row in rows if row["final_regret"] is not None], []
    for row in rows:
        if row["policy"] in LITERAL:
            median = "" if row["median_trials_to_settle"] is None else f", after a median of {headline(row)} trials"
            clauses.append(f"{row['policy']} settles in {row['settled']:.0%} of episodes{median}")
    if len(rows) > 1 and (reliable := [row for row in rows if row["settled"] >= 0.9]):
        quickest = min(reliable, key=lambda row: row["median_trials_to_settle"])
        names = [row["policy"] for row in reliable if headline(row) == headline(quickest)]
        clauses.append(f"the fewest trials of any that settles in 90% are {headline(quickest)}, by {_listed(names)}")
    if clauses:
        yield f"With exact counts, {'; '.join(clauses)}."
