"""The files that go with a network's, as the collection names them: `X_network_2016.tntp` has `X_trips_2016.tntp`."""

import re
from pathlib import Path

from bimodal_env.errors import BimodalError

_NAME = r"(?P<place>.*[_ -]|)(?P<kind>{})(?P<edition>[_ -].*)?\.tntp(?:\.txt)?"
_KINDS = {"net": "net|network", "trips": "trips?", "node": "nodes?"}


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
    """The file of this kind whose name is closest to the network's, or all of them where none is."""
    name = _parts(path, "net")
    if name is None:
        return []
    if (plain := path.with_name(f"{name['place']}{kind}{name['edition'] or ''}.tntp")).is_file():
        return [plain]
    place, edition = name["place"].lower(), (name["edition"] or "").lower()
    editions = {
        other: (parts["edition"] or "").lower()
        for other in sorted(path.parent.iterdir())
        if (parts := _parts(other, kind)) and parts["place"].lower() == place
    }
    same = [other for other, its in editions.items() if its == edition]
    return same or [other for other, its in editions.items() if not its or its.startswith(edition)]


def _parts(path: Path, kind: str) -> re.Match[str] | None:
    return re.fullmatch(_NAME.format(_KINDS[kind]), path.name, re.IGNORECASE)
