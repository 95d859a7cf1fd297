"""A comparison's folder: the numbers, the figures, and one self-contained page."""

import base64
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from bimodal_env.errors import BimodalError
from bimodal_env.files import check_format, read_text, write_atomically
from training.evaluation.rows import Contest, Row, episode_rows
from training.reports import figures, tables
from training.reports.network_map import network_figure
from training.reports.output import csv_text, json_text, png_of
from training.reports.progress import Progress
from training.reports.versions import versions

FORMAT = 1
RESULTS_FILE = "results.json"


def write_report(
    folder: Path, settings: Row, contests: Sequence[Contest], rows: list[Row], maps: list[Row], progress: Progress
) -> None:
    """The numbers go first, so that nothing in the drawing can lose them."""
    results = [result for contest in contests for seeds in contest.results.values() for result in seeds]
    episodes = [row for result in results for row in episode_rows(result)]
    about: Row = {
        "versions": versions(),
        "settings": settings | {"tasks": [contest.task.described() for contest in contests]},
    }
    content = {"format": FORMAT, **about, "rows": rows, "robustness": maps, "episodes": episodes}
    write_atomically(folder / RESULTS_FILE, json_text(content, indent=None))
    stamp = {"seed": settings["seed"], "version": about["versions"].get("bimodal-env"), "format": FORMAT}
    flat = [{key: value for key, value in row.items() if not isinstance(value, dict | list)} for row in rows]
    for name, lines in (("episodes", episodes), ("summary", flat)):
        write_atomically(folder / f"{name}.csv", csv_text([row | stamp for row in lines]))
    write_atomically(folder / "summary.md", tables.markdown(rows))

    palette, sections, written = figures.Palette(row["policy"] for row in rows), [], set()
    remaining = iter(rows)
    for index, (contest, table) in enumerate(zip(contests, tables.tables_of(rows), strict=True)):
        progress("report", index, len(contests))
        pictures = {}
        for kind, figure in _figures(contest, maps, palette).items():
            written.add(path := folder / "figures" / f"{index + 1:02d}-{contest.task.objective}-{kind}.png")
            write_atomically(path, picture := png_of(figure))
            pictures[kind] = base64.b64encode(picture).decode()
        members = [next(remaining) for _ in contest.results]
        sections.append(
            {"table": table, "pictures": pictures, "rows": [row for row in members if "improves_on" in row]}
        )
    for kind in ("regret", "episode", "robustness", "network"):
        for stale in set(folder.glob(f"figures/[0-9][0-9]*-*-{kind}.png")) - written:
            stale.unlink()
    template = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        sections=sections, headings=tables.HEADINGS, legend=tables.LEGEND, about=json_text(about)
    )
    write_atomically(folder / "report.html", page)
    progress("report", len(contests), len(contests))


def _figures(contest: Contest, maps: Sequence[Row], palette: figures.Palette) -> dict[str, Any]:
    if not contest.finished:
        return {}
    drawn = {"regret": figures.regret_figure(contest, palette), "episode": figures.episode_figure(contest, palette)}
    own = [row for row in maps if row["objective"] == contest.task.objective and row["policy"] in contest.finished]
    if own:
        drawn["robustness"] = figures.robustness_figure(own, palette)
    if contest.task.network:
        drawn["network"] = network_figure(contest.task)
    return drawn


def load_results(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """What `compare` or `sweep` stored: `versions`, `settings`, `rows`, `robustness` and `episodes`."""
    path = Path(folder, RESULTS_FILE)
    try:
        content = dict(json.loads(read_text(path, 4 * 10**9)))
    except (json.JSONDecodeError, TypeError):
        raise BimodalError(f"{path} is damaged. Restore it, or run the comparison again.") from None
    check_format(content.pop("format", None), FORMAT, path)
    return content
