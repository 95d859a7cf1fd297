"""A sign of life from work that is usually instant, and on a large network takes minutes."""

import logging
import time

QUIET_SECONDS = 5.0
_LOG = logging.getLogger("bimodal_env.network")


class Heartbeat:
    """Call it often. It logs a line now and then, at the level that reaches standard error with no set-up."""

    def __init__(self, name: object) -> None:
        self._name, self._last = name, time.monotonic()

    def __call__(self, message: str) -> None:
        if time.monotonic() - self._last >= QUIET_SECONDS:
            _LOG.warning("%s: %s", self._name, message)
            self._last = time.monotonic()
