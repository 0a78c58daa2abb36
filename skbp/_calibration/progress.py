"""Say what is going on when simulations follow each other, so that it is no hang."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

_PATIENCE = 3.0  # seconds of simulating before the first message, and between two
_PAUSE = 1.0  # after so long without a simulation, the next starts a new wait

# Logged, not warned of: nothing is wrong, and a filter must not make it an error.
_logger = logging.getLogger("skbp")
_clock = {"since": 0.0, "last": -_PAUSE}


@contextmanager
def simulating(title: str, n: int) -> Iterator[None]:
    now = time.monotonic()
    if now - _clock["last"] > _PAUSE:
        _clock["since"] = now
    elif now - _clock["since"] > _PATIENCE:
        _clock["since"] = now
        _logger.warning(
            "skbp is simulating the %s on %d values. It does so once for each sample "
            "size; BP and Davies-Gather with a named family need no simulation.",
            title,
            n,
        )
    yield
    _clock["last"] = time.monotonic()
