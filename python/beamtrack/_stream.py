"""Samples as they come."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from types import TracebackType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._messages import Messages
from ._options import Option, request, with_keywords_of
from ._run import Columns, Run, columns, contiguous, run_of

if TYPE_CHECKING:
    from typing_extensions import Self


class Stream:
    """Tracks through samples that you push, in pieces of any size.

    The rows do not depend on where the pieces are cut, and are those of `replay`.

    >>> with beamtrack.Stream(channels=2, rate=2e6, pilot="tone") as stream:
    ...     rows = stream.push(sdr.rx())

    With more `elements` than channels, you close the analog loop: set your phase
    shifters to `next_probe_deg`, say so with `hold`, and push what they hear.

    One thread at a time may use a stream.
    """

    @with_keywords_of("stream")
    def __init__(self, channels: int | Sequence[int] | None = None, **options: Option):
        """Checks the options, and opens any outputs.

        `channels` is the number of channels in a piece, or a list of those to use, in
        the order of the elements. Wrong usage raises `ValueError`.
        """
        is_count = isinstance(channels, (int, float, np.number))
        if is_count and options.get("interleaved") not in (None, channels):
            raise ValueError("channels and interleaved give different numbers")
        options["interleaved" if is_count else "channels"] = channels
        asked = request(options)
        self._format = "".join(dict(asked.options).get("format", [])) or None
        self._messages = Messages()
        self._ended: Run | None = None
        self._last_rows: Columns = {}
        try:
            self._native = _native.Stream(asked, self._messages.log, self._format)
        finally:
            self._messages.deliver()
        count = dict(asked.options).get("interleaved")
        self._channels = int(float(count[0])) if count else None
        chosen = ",".join(dict(asked.options).get("channels", ["0"])).split(",")
        self._least_channels = 1 + max(int(float(number)) for number in chosen)
        self._is_closed = False

    def push(self, samples: ArrayLike | Sequence[ArrayLike]) -> Columns:
        """Takes the next samples, and gives the rows that they complete, as columns.

        `samples` is an array of frames × channels, or a list with an array for each
        channel. A piece that does not fit raises `ValueError`, and the stream goes on
        without it. Once the run has had its `pilots`, there are no more rows.
        """
        self._check_open()
        arrays, channels = self._arrays_of(samples)
        if self._ended is None and len(arrays[0][1]) > 0:
            self._native.push(arrays, channels)
            self._channels = len(arrays) * channels
        return self._take_rows()

    def skip(self, samples: int, *, exact: bool = True) -> None:
        """Says that this many samples were lost before the next piece.

        If the number is not `exact`, the pilots' timing is found anew.
        """
        self._check_open()
        if not 0 <= operator.index(samples) < 2**48:
            raise ValueError(f"a gap has from 0 to 2^48 samples, not {samples}")
        if self._ended is None:
            self._native.skip(samples, exact)
        self._messages.deliver()

    @property
    def next_probe_deg(self) -> NDArray[np.float64]:
        """The phase that each element's shifter should add next, in [0, 360)."""
        self._check_open()
        phases_deg = self._native.next_probe_deg()
        if phases_deg is None:
            raise ValueError(
                "there is a channel for each element, so there are no phase shifters"
                " to set; give --elements"
            )
        return np.array(phases_deg)

    def hold(self, phases_deg: ArrayLike | None) -> None:
        """Says what the shifters hold from the next sample on; `None` is unknown.

        It need not be `next_probe_deg`. The first whole pilot through each setting is
        used, and leads to the next probe.
        """
        self._check_open()
        flat = None if phases_deg is None else np.asarray(phases_deg, float).ravel()
        self._native.hold(None if flat is None else flat.tolist())

    @property
    def has_ended(self) -> bool:
        """Whether the run takes no more samples, as after its `pilots`."""
        return self._ended is not None

    @property
    def summary(self) -> dict[str, Any] | None:
        """What `--summary` writes, once the run has ended."""
        return None if self._ended is None else self._ended.summary

    @property
    def notes(self) -> list[str]:
        """What has been assumed or found so far."""
        return list(self._messages.notes)

    def close(self) -> Columns:
        """Ends the run and completes its outputs, as the end of a file does.

        It gives the rows that `push` has not: a last pilot may have been waiting for
        the samples after it. They can still be had after a `with` block.
        """
        self._is_closed = True
        self._end()
        return self._take_rows()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._is_closed = True
        self._end(is_quiet=error is not None)

    def _check_open(self) -> None:
        if self._is_closed:
            raise ValueError("the stream is closed")

    def _take_rows(self) -> Columns:
        if self._ended is None and self._native.has_ended():
            self._end()
        # A warning that raises leaves the rows for the next call.
        self._messages.deliver()
        rows, self._last_rows = self._last_rows, {}
        return rows or columns(self._native.take_columns())

    def _end(self, is_quiet: bool = False) -> None:
        if self._ended is not None:
            return
        ending = self._native.finish()
        self._ended = run_of(ending, self._messages)
        self._last_rows = self._ended.track
        if ending.failure is not None:
            self._is_closed = True
            raise ending.failure
        if not is_quiet:
            self._messages.deliver()

    def _arrays_of(self, samples: Any) -> tuple[list[tuple[str, NDArray[Any]]], int]:
        """Those of a piece, and the channels that each has."""
        if isinstance(samples, (list, tuple)):
            arrays = [contiguous(channel) for channel in samples]
            shapes = [self._frames_of(array) for array in arrays]
            if len(set(shapes)) != 1 or len(shapes[0]) != 1:
                raise ValueError(
                    "a list has an array for each channel, all of one length;"
                    f" these {len(shapes)} have the shapes {shapes[:8]}"
                )
            self._check_count(len(arrays), f"a list of {len(arrays)}")
            return [(f"channel {n}", array) for n, array in enumerate(arrays)], 1
        array = contiguous(samples)
        shape = self._frames_of(array)
        if len(shape) not in (1, 2):
            raise ValueError(f"a piece is frames × channels, not of shape {shape}")
        channels = shape[1] if len(shape) == 2 else 1
        self._check_count(channels, f"of shape {shape}")
        if self._channels is None and self._least_channels <= len(array) < channels:
            raise ValueError(
                f"a piece is frames × channels, and one of shape {shape} looks like the"
                f" reverse; if it is not, give the stream interleaved={channels}"
            )
        if channels > 1 and array.shape[0] == channels:
            # Of two equal axes, the faster would be taken for the channels.
            array = np.ascontiguousarray(array)
        return [("the piece", array)], channels

    def _check_count(self, channels: int, what: str) -> None:
        if self._channels not in (None, channels):
            raise ValueError(
                f"the stream has {self._channels} channel(s), and the piece is {what};"
                " give frames × channels, or a list with an array for each channel"
            )

    def _frames_of(self, array: NDArray[Any]) -> tuple[int, ...]:
        """Its shape, without any last axis of I and Q."""
        if array.dtype.kind == "c" or array.size == 0:
            return array.shape
        if self._format is None:
            raise ValueError(
                f"the samples are {array.dtype}, not complex; give the stream a format,"
                ' such as "f32" for real samples or "cs16" for a last axis of I and Q'
            )
        if not self._native.is_complex():
            return array.shape
        if array.shape[-1:] != (2,) or not array.flags.c_contiguous:
            raise ValueError("pairs of I and Q are a last axis of length 2, in C order")
        return array.shape[:-1]
