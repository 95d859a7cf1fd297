"""Networks in the TNTP format of Transportation Networks for Research."""

import math
import re
from pathlib import Path

import numpy as np

from bimodal_env.errors import BimodalError
from bimodal_env.files import read_text
from bimodal_env.network.roads import Roads

MAX_BYTES = 100_000_000
MAX_LINKS = 200_000
MAX_PAIRS = 2_000_000
_TOTAL_TOLERANCE = 1e-5  # of the header's total flow, on top of its own rounding
_ENTRY = re.compile(r"([^\s:;]+)\s*:\s*([^\s:;]+)\s*;?\s*")


class _File:
    """A file's metadata, and its other lines with their numbers, less comments."""

    def __init__(self, path: Path) -> None:
        self.path, self.metadata, self.lines = path, dict[str, tuple[int, str]](), list[tuple[int, str]]()
        for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), start=1):
            line = line.partition("~")[0].strip()
            if tag := re.match(r"<([^>]*)>(.*)", line):
                self.metadata[" ".join(tag[1].upper().split())] = (number, tag[2].strip())
            elif line:
                self.lines.append((number, line))

    def fault(self, line: int, cause: str) -> BimodalError:
        return BimodalError(f"{self.path}, line {line}: {cause}")

    def header(self, tag: str, default: float | None = None) -> float:
        if tag in self.metadata:
            return self.number(*self.metadata[tag], f"<{tag}>")
        if default is None:
            raise BimodalError(f"{self.path} has no <{tag}> line. Check that it is a whole TNTP file of this kind.")
        return default

    def number(self, line: int, text: str, what: str, most: float = 1e15) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not 0 <= value <= most:
            raise self.fault(line, f"{what} must be a number from 0 to {most:g}, like 1234.5, not {text[:30]!r}.")
        return value

    def node(self, line: int, text: str, what: str, tag: str, count: float) -> int:
        value = self.number(line, text, what)
        if value % 1 or not 1 <= value <= count:
            raise self.fault(line, f"{what} {text} is not from 1 to {count:g}, the <{tag}>. Mend one of the two.")
        return int(value)


def read_tntp(path: Path) -> Roads:
    """The network in `path`, a `*_net.tntp`, with the trips file beside it."""
    if not path.name.lower().endswith("_net.tntp"):
        raise BimodalError(f"{path} is not named *_net.tntp. Give the network file, with its *_trips.tntp beside it.")
    net = _File(path)
    trips_path = _beside(path, "trips")
    if trips_path is None:
        raise BimodalError(f"{path} has no trips file. Put {path.name[:-8]}trips.tntp beside it.")
    links, trips = _links(net), _trips(_File(trips_path), net.header("NUMBER OF ZONES"))
    tail, head, capacity, free_flow, b, power = links.T
    origin, destination = np.array(list(trips)).T
    return Roads(
        str(path),
        *(tail.astype(int), head.astype(int), capacity, free_flow, b, power),
        *(origin, destination, np.array(list(trips.values()))),
        first_thru_node=int(net.header("FIRST THRU NODE", 1)),
        positions=_positions(_beside(path, "node")),
    )


def _beside(path: Path, kind: str) -> Path | None:
    name = f"{path.name[:-8]}{kind}.tntp"
    if path.with_name(name).exists():
        return path.with_name(name)
    return min((other for other in path.parent.iterdir() if other.name.lower() == name.lower()), default=None)


def _links(file: _File) -> np.ndarray:
    nodes, expected = file.header("NUMBER OF NODES"), file.header("NUMBER OF LINKS")
    if max(expected, len(file.lines)) > MAX_LINKS:
        raise BimodalError(f"{file.path} has more than the limit of {MAX_LINKS:,} links. Cut out a smaller area.")
    links, usual = [], 0
    for line, text in file.lines:
        fields = text.replace(";", " ").split()
        # Speed, toll and type are not used, but a last line without them has been cut short, perhaps inside a number.
        if len(fields) < 7 or (len(fields) < usual and ";" not in text):
            raise file.fault(
                line,
                f"this link has {len(fields)} fields, and seems cut short. A link gives its tail, head, capacity, "
                "length, free-flow time, B and power, apart by tabs or spaces.",
            )
        usual = len(fields)
        tail, head = (file.node(line, field, "node", "NUMBER OF NODES", nodes) for field in fields[:2])
        capacity, free_flow, b = (
            file.number(line, fields[column], what)
            for column, what in ((2, "capacity"), (4, "free-flow time"), (5, "B"))
        )
        power = file.number(line, fields[6], "power", most=20)
        if power == 0 or b * free_flow == 0:  # the time is constant
            capacity, free_flow, b, power = capacity or 1.0, free_flow * (1 + b), 0.0, 1.0
        if capacity == 0:
            raise file.fault(line, "this link congests but has a capacity of 0. Give it a capacity, or remove it.")
        links.append((tail, head, capacity, free_flow, b, power))
    if len(links) != expected or not links:
        last = file.lines[-1][0] if links else file.metadata["NUMBER OF LINKS"][0]
        raise file.fault(
            last,
            f"the file ends after {len(links)} links, and <NUMBER OF LINKS> says {expected:g}. "
            "Fetch the whole file, or mend its header.",
        )
    return np.array(links)


def _trips(file: _File, zones: float) -> dict[tuple[int, int], float]:
    if file.header("NUMBER OF ZONES", zones) != zones:
        line, text = file.metadata["NUMBER OF ZONES"]
        raise file.fault(line, f"it has {text} zones, and the network has {zones:g}. Use the matching trips file.")
    trips: dict[tuple[int, int], float] = {}
    origin, line, total = None, 1, 0.0
    for line, text in file.lines:
        if block := re.match(r"origin\s*(\S*)\s*", text, re.IGNORECASE):
            origin, text = file.node(line, block[1], "origin", "NUMBER OF ZONES", zones), text[block.end() :]
        position = 0
        while position < len(text):
            entry = _ENTRY.match(text, position)
            if entry is None or origin is None:
                raise file.fault(
                    line,
                    f"cannot read {text[position:][:30]!r}. After an `Origin 1` line, write entries like `2 : 100.0;`.",
                )
            pair = origin, file.node(line, entry[1], "destination", "NUMBER OF ZONES", zones)
            demand, position = file.number(line, entry[2], "demand"), entry.end()
            total += demand
            if pair in trips:
                raise file.fault(line, f"the pair {pair[0]} to {pair[1]} is given twice. Keep one.")
            if demand > 0 and pair[0] != pair[1]:
                trips[pair] = demand
        if len(trips) > MAX_PAIRS:
            raise BimodalError(f"{file.path} has more than the limit of {MAX_PAIRS:,} pairs. Merge some zones.")
    expected = file.header("TOTAL OD FLOW", total)
    if abs(total - expected) > _TOTAL_TOLERANCE * expected + (0.05 if expected % 1 else 0.5):
        raise file.fault(
            line,
            f"the file ends with {total:.10g} trips, and <TOTAL OD FLOW> says {expected:.10g}. "
            "Fetch the whole file, or mend its header.",
        )
    if not trips:
        raise file.fault(line, "there are no trips between different zones. Add some.")
    return dict(sorted(trips.items()))


def _positions(path: Path | None) -> dict[int, tuple[float, float]] | None:
    """They serve only to draw the network, so lines that give none are passed over."""
    positions = {}
    for _, text in _File(path).lines if path else ():
        try:
            node, x, y = text.replace(";", " ").split()[:3]
            positions[int(node)] = float(x), float(y)
        except ValueError:
            continue
    return positions or None
