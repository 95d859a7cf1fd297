"""Read a network's links, trips and node positions.

Its files are found as the collection names them: `X_network_2016.tntp` has `X_trips_2016.tntp`.
"""

import math
import re
from pathlib import Path

import numpy as np

from bimodal_env.errors import BimodalError
from bimodal_env.network.roads import Roads
from bimodal_env.network.tntp.columns import Columns
from bimodal_env.network.tntp.text import Numbering, TntpFile
from bimodal_env.progress import LoggedProgress

MAX_LINKS = 200_000
MAX_PAIRS = 2_000_000
_TOTAL_TOLERANCE = 1e-5  # This share of the header's total flow is allowed, on top of its own rounding.
_ORIGIN = re.compile(r"origin\s*([^\s;]*)[\s;]*", re.IGNORECASE)
# Only before an entry with a colon may the `;` be left out, or `2 : 1 000,5` would pass for two entries.
_ENTRY = re.compile(r"([^\s:;,]++)\s*+[:,]\s*+([^\s:;]++)\s*+(?:;[\s;]*|$|(?=[^\s:;,]+\s*:))")
_NAME = r"(?P<place>.*[_ -]|)(?P<kind>{})(?P<edition>[_ -].*)?\.tntp(?:\.txt)?"
_KINDS = {"net": "net|network", "trips": "trips?", "node": "nodes?"}


def read_tntp(path: Path, trips_path: Path | None = None) -> Roads:
    """Read the network in `path`, by default with the trips file beside it."""
    net = TntpFile(path)
    trips_path = trips_path or trips_file(path)
    links = _links(net)
    trips = _trips(TntpFile(trips_path), net.header("NUMBER OF ZONES"))
    tail, head, capacity, free_flow, b, power = links.T
    origin, destination = np.array(list(trips)).T
    return Roads(
        str(path),
        *(tail.astype(int), head.astype(int), capacity, free_flow, b, power),
        *(origin, destination, np.array(list(trips.values()))),
        first_thru_node=int(net.header("FIRST THRU NODE", 1)),
        positions=_positions(beside(path, "node")),
    )


def _links(file: TntpFile) -> np.ndarray:
    nodes = Numbering(file, "NUMBER OF NODES", file.header("NUMBER OF NODES"))
    expected = file.header("NUMBER OF LINKS")
    if max(expected, len(file.lines) - 1) > MAX_LINKS:
        raise BimodalError(f"{file.path} has more than the limit of {MAX_LINKS:,} links. Cut out a smaller area.")
    columns = Columns.of(file)
    links = []
    for line in file.lines:
        cells = columns.cells(line)
        at = line.number
        tail, head = (nodes.read(at, cells[end], "node") for end in ("tail", "head"))
        capacity, free_flow, b = (file.number(at, cells[name], name) for name in ("capacity", "free-flow time", "B"))
        power = file.number(at, cells["power"], "power", most=20)
        if power == 0 or b * free_flow == 0:  # the time is constant
            capacity = capacity or 1.0
            free_flow = free_flow * (1 + b)
            b = 0.0
            power = 1.0
        if capacity == 0:
            raise file.fault(at, "this link congests but has a capacity of 0. Give it a capacity, or remove it.")
        links.append((tail, head, capacity, free_flow, b, power))
    if len(links) != expected or not links:
        last = file.lines[-1] if links else file.metadata["NUMBER OF LINKS"]
        raise file.fault(
            last.number,
            f"the file ends after {len(links)} links, and <NUMBER OF LINKS> says {expected:g}. "
            "Fetch the whole file, or fix its header.",
        )
    nodes.check()
    return np.array(links)


def _trips(file: TntpFile, zone_count: float) -> dict[tuple[int, int], float]:
    if file.header("NUMBER OF ZONES", zone_count) != zone_count:
        line, text = file.metadata["NUMBER OF ZONES"]
        raise file.fault(line, f"it has {text} zones, and the network has {zone_count:g}. Use the matching trips file.")
    trips: dict[tuple[int, int], float] = {}
    zones = Numbering(file, "NUMBER OF ZONES", zone_count)
    origin = None
    line = 1
    total = 0.0
    for line, text in LoggedProgress(file.lines, logger=__name__, desc=f"Reading {file.path}", unit="line"):
        text = text.strip()
        position = 0
        if block := _ORIGIN.match(text):
            origin = zones.read(line, block[1], "origin")
            position = block.end()
        while position < len(text):
            entry = _ENTRY.match(text, position)
            if entry is None or origin is None:
                raise file.fault(
                    line,
                    f"cannot read {text[position:][:30]!r}. After an `Origin 1` line, write entries like `2 : 100.0;`.",
                )
            pair = origin, zones.read(line, entry[1], "destination")
            demand = file.number(line, entry[2], "demand")
            position = entry.end()
            total += demand
            if pair in trips:
                raise file.fault(line, f"the pair {pair[0]} to {pair[1]} is given twice. Keep one.")
            if demand > 0 and pair[0] != pair[1]:
                trips[pair] = demand
        if len(trips) > MAX_PAIRS:
            raise BimodalError(f"{file.path} has more than the limit of {MAX_PAIRS:,} pairs. Merge some zones.")
    zones.check()
    expected = file.header("TOTAL OD FLOW", total)
    if abs(total - expected) > _TOTAL_TOLERANCE * expected + (0.05 if expected % 1 else 0.5):
        raise file.fault(
            line,
            f"the file ends with {total:.10g} trips, and <TOTAL OD FLOW> says {expected:.10g}. "
            "Fetch the whole file, or fix its header.",
        )
    if not trips:
        raise file.fault(line, "there are no trips between different zones. Add some.")
    return dict(sorted(trips.items()))


def _positions(paths: list[Path]) -> dict[int, tuple[float, float]] | None:
    """Read the nodes' positions. They serve only to draw the network, so lines that give none are skipped."""
    positions = {}
    for _, text in TntpFile(paths[0]).lines if paths else ():
        try:
            node, x, y = map(float, text.replace(";", " ").split()[:3])
        except ValueError:
            continue
        if math.isfinite(node + x + y):
            positions[int(node)] = x, y
    return positions or None


def trips_file(path: Path) -> Path:
    name = _parts(path, "net")
    if name is None:
        raise BimodalError(
            f"{path} is not named *_net.tntp. Give the network file, with its *_trips.tntp beside it, "
            "or name the trips file with --trips (`trips` in Python and sweep files)."
        )
    found = beside(path, "trips")
    if len(found) == 1:
        return found[0]
    cause = (
        f"has several trips files: {', '.join(other.name for other in found)}. Choose one"
        if found
        else f"has no trips file. Put {name['place']}trips{name['edition'] or ''}.tntp beside it, or name one"
    )
    raise BimodalError(f"{path} {cause} with --trips (`trips` in Python and sweep files).")


def beside(path: Path, kind: str) -> list[Path]:
    """Return the file of this kind whose name is closest to the network's, or all candidates if none is closest."""
    name = _parts(path, "net")
    if name is None:
        return []
    if (plain := path.with_name(f"{name['place']}{kind}{name['edition'] or ''}.tntp")).is_file():
        return [plain]
    place = name["place"].lower()
    edition = (name["edition"] or "").lower()
    editions = {
        other: (parts["edition"] or "").lower()
        for other in sorted(path.parent.iterdir())
        if (parts := _parts(other, kind)) and parts["place"].lower() == place
    }
    same = [other for other, its in editions.items() if its == edition]
    return same or [other for other, its in editions.items() if not its or its.startswith(edition)]


def _parts(path: Path, kind: str) -> re.Match[str] | None:
    return re.fullmatch(_NAME.format(_KINDS[kind]), path.name, re.IGNORECASE)
