"""Whole runs: `simulate`, `live` and `replay`."""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._messages import Messages
from ._options import Option, request, with_keywords_of

Columns = dict[str, NDArray[Any]]
Path = Union[str, "os.PathLike[str]"]


@dataclass(frozen=True, repr=False, eq=False)
class Run:
    """What a run came to. It prints as the table that the command prints."""

    track: Columns
    """An array for each column of the track file, by its name. Unknown is NaN."""
    summary: dict[str, Any]
    """What `--summary` writes."""
    notes: list[str]
    """What was assumed or found on the way."""
    _report: str

    def __repr__(self) -> str:
        return self._report


@with_keywords_of("simulate")
def simulate(**options: Option) -> Run:
    """Closes the loop on the channel model, as `beamtrack simulate` does.

    `tracker` is the name of a built-in one, or a `Tracker` of your own. Wrong usage
    raises `ValueError`. If nothing locks, that is a `BeamtrackWarning`.
    """
    messages = Messages()
    return _await(_native.Job.simulate(request(options), messages.log), messages)


@with_keywords_of("live")
def live(**options: Option) -> Run:
    """Tracks on radios, and drives their phase shifters, as `beamtrack live` does.

    It needs a build with radios. It runs for `pilots` slots, or until Ctrl-C, whose
    exception has the run as its attribute `run`.

    A `Tracker` of your own is asked for each probe several slots ahead, and each
    observation says which probe it came through.
    """
    messages = Messages()
    return _await(_native.Job.live(request(options), messages.log), messages)


@with_keywords_of("replay")
def replay(source: ArrayLike | Path | Sequence[Path], **options: Option) -> Run:
    """Tracks through recorded samples, as `beamtrack replay` does.

    `source` is an array, a path, or a list of either whose channels follow each other.
    An array is read as its `.npy` file would be: the shorter axis is the channels,
    unless `interleaved` gives their number. It is not copied if it is contiguous.

    Wrong usage and unfit input raise `ValueError`, and what the system refuses raises
    `OSError`. If nothing locks, that is a `BeamtrackWarning`.
    """
    is_list = isinstance(source, (list, tuple))
    parts: list[Any] = list(source) if isinstance(source, (list, tuple)) else [source]
    are_paths = [isinstance(part, (str, bytes, os.PathLike)) for part in parts]
    asked, messages = request(options), Messages()
    if all(are_paths):
        files = [os.fsdecode(part) for part in parts]
        return _await(_native.Job.replay_files(asked, messages.log, files), messages)
    if any(are_paths):
        raise ValueError("give either paths or arrays, not some of each")
    if is_list and all(isinstance(part, np.ndarray) for part in parts):
        arrays = [(f"array {n}", contiguous(part)) for n, part in enumerate(parts)]
    else:
        arrays = [("the array", contiguous(source))]
    return _await(_native.Job.replay_arrays(asked, messages.log, arrays), messages)


def contiguous(samples: Any) -> NDArray[Any]:
    """The same memory, unless it has holes."""
    array = np.asarray(samples)
    return array if array.flags.f_contiguous else np.ascontiguousarray(array)


def columns(raw: list[tuple[str, str, bytearray]]) -> Columns:
    return {name: np.frombuffer(data, dtype) for name, dtype, data in raw}


def run_of(ending: _native.Ending, messages: Messages) -> Run:
    track, summary = columns(ending.take_columns()), json.loads(ending.summary_json)
    return Run(track, summary, list(messages.notes), ending.report)


def _await(job: _native.Job, messages: Messages) -> Run:
    ending = None
    try:
        while ending is None:
            try:
                ending = job.wait()
            finally:
                messages.deliver()
        if ending.failure is not None:
            raise ending.failure
    except BaseException as error:
        ending = ending or _stop(job)
        if ending is not None:
            vars(error)["run"] = run_of(ending, messages)
        raise
    return run_of(ending, messages)


def _stop(job: _native.Job) -> _native.Ending | None:
    """Waits until the outputs are complete, or for a second Ctrl-C."""
    ending = None
    with contextlib.suppress(Exception):
        while job.stop() and ending is None:
            ending = job.wait()
    return ending
