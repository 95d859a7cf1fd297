"""How long work reports its progress, and what it had finished when it was stopped."""

from collections.abc import Callable
from typing import Any

Progress = Callable[[str, int, int], None]  # what is being done, how much of it is done, and out of how much


def silent(_what: str, _done: int, _total: int) -> None:
    """Report nothing."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C. The rows that were not finished are marked as failed."""

    def __init__(self, rows: list[dict[str, Any]]) -> None:
        super().__init__()
        self.rows = rows
