"""Trackers written in Python."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native


class Array:
    """The antennas that a tracker works with."""

    elements: int
    """The number of antennas."""
    chains: int
    """The number of RF chains, each of which sums as many consecutive elements."""
    spacing_wavelengths: float | None
    """The distance between neighbours, if it is a uniform line."""
    path_gain: complex | None
    """The path's gain at element 0, with `path_gain="known"`."""

    def __init__(self, native: _native.Array) -> None:
        self._native = native
        self.elements, self.chains = native.size()
        self.spacing_wavelengths = native.spacing_wavelengths()
        gain = native.path_gain()
        self.path_gain = None if gain is None else complex(*gain)

    def response(
        self, angle_deg: float, elevation_deg: float = 0.0
    ) -> NDArray[np.complex128]:
        """What each element receives of a unit wave from this direction."""
        values = self._native.response(angle_deg, elevation_deg)
        return np.frombuffer(values, np.complex128)

    def phases_toward(
        self, angle_deg: float, elevation_deg: float = 0.0
    ) -> NDArray[np.float64]:
        """The degrees that each shifter adds to point at this direction."""
        return np.array(self._native.phases_toward(angle_deg, elevation_deg))


class Observation(NamedTuple):
    """What one pilot showed."""

    values: NDArray[np.complex128]
    """For each chain, its correlation with the pilot over the pilot's energy."""
    noise_variance: float
    """The variance of the noise in each value."""
    probe_deg: NDArray[np.float64]
    """The phases that the shifters really held, which may lag those asked for."""
    probe_angle_deg: float | None
    """On a line, the angle that they pointed at, if they were set by an angle."""


class Estimate(NamedTuple):
    """Where the source is, with standard deviations."""

    angle_deg: float
    std_deg: float
    elevation_deg: float = 0.0
    elevation_std_deg: float = 0.0


class Tracker(ABC):
    """Follows one transmitter. Each of its slots brings `observe` or `miss`.

    Give a run the class as its `tracker`, or any function that makes one from an
    `Array`: it is called for each transmitter. An instance serves for a single one.
    An exception in a method ends the run, which raises it again.
    """

    @abstractmethod
    def next_probe(self, lead_pilots: int) -> ArrayLike:
        """The beam for the pilot this many slots after the last one seen.

        It is an angle in degrees, or the phase that each element's shifter is to add.
        """

    @abstractmethod
    def observe(self, observation: Observation) -> None:
        """Takes a pilot."""

    def miss(self, slots: int, is_silent: bool) -> None:
        """Lets slots pass that held no signal or, if not silent, that tell nothing."""

    @abstractmethod
    def estimate(self) -> Estimate | None:
        """Where the source is after the last slot, or `None` without a lock."""


class Adapter:
    """What the native half calls. It lets through nothing but finite numbers."""

    def __init__(self, tracker: Tracker, elements: int) -> None:
        self._tracker, self._elements = tracker, elements

    def next_probe(self, lead_pilots: int) -> float | list[float]:
        given = self._tracker.next_probe(lead_pilots)
        probe = np.asarray(given, float)
        if probe.shape not in [(), (self._elements,)] or not np.isfinite(probe).all():
            raise ValueError(
                f"next_probe gave {given!r}, and not an angle or a phase for each of"
                f" the {self._elements} elements"
            )
        return float(probe) if probe.ndim == 0 else list(probe.tolist())

    def observe(
        self,
        values: bytearray,
        noise_variance: float,
        probe_deg: list[float],
        probe_angle_deg: float | None,
    ) -> tuple[float, ...] | None:
        heard = np.frombuffer(values, np.complex128)
        self._tracker.observe(
            Observation(heard, noise_variance, np.array(probe_deg), probe_angle_deg)
        )
        return self._estimate()

    def miss(self, slots: int, is_silent: bool) -> tuple[float, ...] | None:
        self._tracker.miss(slots, is_silent)
        return self._estimate()

    def _estimate(self) -> tuple[float, ...] | None:
        given = self._tracker.estimate()
        if given is None:
            return None
        if not (
            isinstance(given, Estimate)
            and all(map(math.isfinite, given))
            and min(given.std_deg, given.elevation_std_deg) >= 0
        ):
            raise ValueError(
                f"estimate gave {given!r}, and not None or an Estimate of finite angles"
                " and deviations"
            )
        return tuple(map(float, given))


def maker(
    own: Tracker | Callable[[Array], Tracker],
) -> tuple[str, Callable[[_native.Array], Adapter]]:
    """The tracker's name, and what gives one for each transmitter."""
    unused = [own] if isinstance(own, Tracker) else []

    def make(native: _native.Array) -> Adapter:
        array = Array(native)
        if isinstance(own, Tracker) and not unused:
            raise ValueError(
                "each transmitter needs a tracker of its own; give the class"
            )
        tracker = unused.pop() if isinstance(own, Tracker) else own(array)
        if not isinstance(tracker, Tracker):
            raise TypeError(f"{tracker!r} is not a beamtrack.Tracker")
        return Adapter(tracker, array.elements)

    return getattr(own, "__name__", type(own).__name__), make
