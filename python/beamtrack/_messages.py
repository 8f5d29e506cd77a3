"""The command's warnings as Python's, and its notes as logs."""

from __future__ import annotations

import inspect
import logging
import warnings
from collections import deque

from . import _native

_LOGGER = logging.getLogger("beamtrack")
_KEPT_NOTES = 1000


class BeamtrackWarning(UserWarning):
    """Something that may make the track wrong, or keeps it from locking."""


class Messages:
    """Those of one run."""

    def __init__(self) -> None:
        self.log = _native.Log()
        self.notes: deque[str] = deque(maxlen=_KEPT_NOTES)
        self._due: deque[tuple[int, str]] = deque()

    def deliver(self) -> None:
        """Passes on what has been said. A filter may make a warning raise."""
        self._due.extend(self.log.take())
        while self._due:
            level, text = self._due.popleft()
            if level >= logging.WARNING:
                warnings.warn(text, BeamtrackWarning, stacklevel=_depth_of_caller())
                continue
            _LOGGER.log(level, "%s", text)
            if level == logging.INFO:
                self.notes.append(text)


def _depth_of_caller() -> int:
    """The `stacklevel` of the first frame outside this package."""
    frame, depth = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, depth = frame.f_back, depth + 1
    return depth
