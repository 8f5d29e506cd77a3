"""An ADALM-PHASER's analog loop, through pyadi-iio.

With the board set up as its own examples do, and a transmitter straight ahead:

    sdr = adi.ad9361("ip:192.168.2.1")   # both channels on, with manual gain
    phaser = adi.CN0566("ip:phaser.local")
    for angle_deg in follow(sdr, phaser):
        print(angle_deg)

Run as a program, it follows a stand-in for the board.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import beamtrack
import numpy as np

SPACING_WAVELENGTHS = 0.48  # 14 mm at 10.3 GHz.


def follow(sdr: Any, phaser: Any) -> Iterator[float]:
    """Keeps the beam on a tone, and gives its angle whenever that is known."""
    with beamtrack.Stream(
        channels=[1, 0],  # The Pluto's channel 0 has elements 4 to 7.
        elements=8,
        spacing=SPACING_WAVELENGTHS,
        phase_bits=7,
        rate=sdr.sample_rate,
        pilot="tone",
        pilot_period=sdr.rx_buffer_size,
        calibrate_at=0,
        calibrate_pilots=20,
    ) as stream:
        while True:
            probe_deg = stream.next_probe_deg
            for element, phase_deg in enumerate(probe_deg):
                phaser.elements[element + 1].rx_phase = phase_deg
            phaser.latch_rx_settings()
            stream.hold(probe_deg)
            # A buffer that is already queued was heard through the last beam.
            sdr.rx_destroy_buffer()
            rows = stream.push(sdr.rx())
            yield from rows["angle_deg"][rows["state"] == "locked"]


class Element:
    rx_phase = 0.0


class StandIn:
    """The Pluto and the board in one, with a source that sets off after 40 buffers."""

    sample_rate = 2e6
    rx_buffer_size = 1024

    def __init__(self) -> None:
        self.elements = {number: Element() for number in range(1, 9)}
        self.latched_deg = np.zeros(8)
        self.queued_deg: Any = None
        self.buffers = 0
        self.random = np.random.default_rng(1)

    @property
    def angle_deg(self) -> float:
        return float(40 * np.sin(max(self.buffers - 40, 0) / 100))

    def latch_rx_settings(self) -> None:
        self.latched_deg = np.array([it.rx_phase for it in self.elements.values()])

    def rx_destroy_buffer(self) -> None:
        self.queued_deg = None

    def rx(self) -> list[Any]:
        held_deg = self.latched_deg if self.queued_deg is None else self.queued_deg
        self.queued_deg = self.latched_deg
        self.buffers += 1
        lag = SPACING_WAVELENGTHS * np.arange(8) * np.sin(np.radians(self.angle_deg))
        halves = np.exp(2j * np.pi * (held_deg / 360 - lag)).reshape(2, 4).sum(axis=1)
        # The buffers are not contiguous, and the Pluto's channels are not in phase.
        time_s = (
            self.random.random() + np.arange(self.rx_buffer_size) / self.sample_rate
        )
        tone = 10 * np.exp(2j * np.pi * 100e3 * time_s)
        noise = self.random.normal(0, 40, (2, self.rx_buffer_size, 2)) @ [1, 1j]
        return list(np.round(np.outer(halves[::-1] * [np.exp(1j), 1], tone) + noise))


def main() -> None:
    board = StandIn()
    errors_deg = [
        angle_deg - board.angle_deg
        for angle_deg in itertools.islice(follow(board, board), 500)
    ]
    rms_deg = np.sqrt(np.mean(np.square(errors_deg)))
    print(
        f"{len(errors_deg)} angles from {board.buffers} buffers, {rms_deg:.2f} degrees rms off"
    )


if __name__ == "__main__":
    main()
