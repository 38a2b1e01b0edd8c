"""Telling the user how far a long fit has come."""

import logging
import sys
import time

_SECONDS_BETWEEN_LINES = 5
_LOG = logging.getLogger("credframe")


class Progress:
    """A line every few seconds: to the logger `credframe`, and at a terminal or in a notebook to standard error."""

    def __init__(self) -> None:
        self._last_line = time.monotonic()
        self.segment = ""
        self.part = ""

    def step(self, terms: int, step: int) -> None:
        if time.monotonic() - self._last_line < _SECONDS_BETWEEN_LINES:
            return
        self._last_line = time.monotonic()
        place = ", ".join(words for words in (self.segment, self.part, f"{terms} terms", f"step {step}") if words)
        line = f"Fitting the tariff: {place}"
        _LOG.info(line)
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            print(line, file=sys.stderr, flush=True)
