"""How long work reports its progress."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]  # what is being done, how much of it is done, and out of how much


def silent(_what: str, _done: int, _total: int) -> None:
    """Report nothing."""
