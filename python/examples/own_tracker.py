"""The paper's tracker beside one of your own, on a source that is too fast for it.

Run it with the name of the picture to write: python own_tracker.py trackers.png
"""

from __future__ import annotations

import math
import sys

import beamtrack
import matplotlib.pyplot as plt
import numpy as np


class AlphaBeta(beamtrack.Tracker):
    """The paper's Algorithm 1 with a speed term, for one chain and a known path gain."""

    def __init__(self, array: beamtrack.Array) -> None:
        assert array.path_gain is not None and array.spacing_wavelengths is not None
        self.path_gain, elements = array.path_gain, array.elements
        # Near the beam's centre, Im y falls by this much for each unit of the sine.
        self.slope = (
            math.pi * array.spacing_wavelengths * (elements - 1) * elements**0.5
        )
        self.sweep_sines = np.linspace(-1, 1, 2 * elements + 1)[1:-1]
        self.powers: list[float] = []
        self.sine: float | None = None
        self.sine_per_pilot = self.std_sine = 0.0
        self.steps_until_lock = 5  # These close in on the source from the sweep's best.

    def next_probe(self, lead_pilots: int) -> float:
        if self.sine is None:
            return degrees(self.sweep_sines[len(self.powers)])
        return degrees(self.sine + self.sine_per_pilot * lead_pilots)

    def observe(self, observation: beamtrack.Observation) -> None:
        assert observation.probe_angle_deg is not None
        heard = observation.values[0] / self.path_gain
        aim = math.sin(math.radians(observation.probe_angle_deg))
        self.std_sine = math.sqrt(observation.noise_variance / 2) / self.slope
        if self.sine is not None:
            sine = aim - heard.imag / self.slope
            if self.steps_until_lock:
                self.steps_until_lock -= 1
            else:
                self.sine_per_pilot += 0.7 * (sine - self.sine - self.sine_per_pilot)
            self.sine = sine
        # Until the pilots' timing is found, the shifters search by themselves.
        elif math.isclose(aim, self.sweep_sines[len(self.powers)], abs_tol=1e-9):
            self.powers.append(abs(heard))
            if len(self.powers) == len(self.sweep_sines):
                self.sine = self.sweep_sines[np.argmax(self.powers)]

    def estimate(self) -> beamtrack.Estimate | None:
        if self.sine is None or self.steps_until_lock:
            return None
        cosine = math.sqrt(max(1 - self.sine**2, 0.01))
        std_deg = math.degrees(self.std_sine / cosine)
        return beamtrack.Estimate(degrees(self.sine), std_deg)


def degrees(sine: float) -> float:
    return math.degrees(math.asin(min(max(sine, -1), 1)))


def main(picture: str) -> None:
    figure, panels = plt.subplots(2, sharex=True, figsize=(8, 6), layout="constrained")
    trackers: dict[str, str | type[AlphaBeta]] = {
        "recursive": "recursive",
        "alpha-beta": AlphaBeta,
    }
    for panel, (name, tracker) in zip(panels, trackers.items()):
        run = beamtrack.simulate(
            tracker=tracker,
            path_gain="known",
            motion="triangle:0.04",
            snr_db=15,
            pilots=300,
        )
        capacity = run.summary["capacity_fraction"]
        print(f"{name}: {capacity:.1%} of capacity")
        time_ms = 1e3 * run.track["time_s"]
        panel.plot(time_ms, run.track["true_angle_deg"], color="0.7", label="truth")
        panel.plot(time_ms, run.track["angle_deg"], ".", markersize=4, label="estimate")
        panel.set(title=f"{name}: {capacity:.1%} of capacity", ylabel="angle (°)")
    panels[1].set_xlabel("time (ms)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
    figure.savefig(picture)


if __name__ == "__main__":
    main(sys.argv[1])
