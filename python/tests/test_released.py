"""The names of release 0.2.0 stay. More may be added."""

from __future__ import annotations

import inspect
from functools import reduce
from typing import Any

import beamtrack
import pytest

NAMES = """Array BeamtrackWarning Columns Estimate Observation Run Stream Tracker
    replay simulate"""
# What can be given by position or by name, in order.
CALLS = {
    "replay": "source",
    "simulate": "",
    "Run": "track summary notes",
    "Estimate": "angle_deg std_deg elevation_deg elevation_std_deg",
    "Observation": "values noise_variance probe_deg probe_angle_deg",
    "Array.response": "self angle_deg elevation_deg",
    "Array.phases_toward": "self angle_deg elevation_deg",
    "Tracker.next_probe": "self lead_pilots",
    "Tracker.observe": "self observation",
    "Tracker.miss": "self slots is_silent",
    "Tracker.estimate": "self",
    "Stream": "channels",
    "Stream.push": "self samples",
    "Stream.skip": "self samples exact",
    "Stream.hold": "self phases_deg",
    "Stream.close": "self",
    "Stream.__enter__": "self",
}
OF_RUNS = """array azimuth_range bandwidth batch beam_out beams chains elements
    elevation_range force freq kalman_speed loop_delay null null_at out path_gain
    pattern phase_bits pilot pilot_file pilot_length pilot_offset pilot_period
    pilot_root pilots plot radius rate record settle sources spacing step summary
    threads track_elements tracker ui weights"""
OF_SCENES = """carrier_offset clock_error_ppm element_error_deg emitter jammer
    modulation motion path seed snr_db true_pattern"""
OF_CHANNELS = """calibrate_along calibrate_at calibrate_elements calibrate_pilots
    calibration channels coherent format interleaved inverted_spectrum
    save_calibration save_pattern"""


def parameters(name: str) -> list[str]:
    function: Any = reduce(getattr, name.split("."), beamtrack)
    return list(inspect.signature(function).parameters)


def test_the_package_has_its_names() -> None:
    assert set(NAMES.split()) <= set(beamtrack.__all__) <= set(dir(beamtrack))
    assert isinstance(beamtrack.__version__, str)
    assert issubclass(beamtrack.BeamtrackWarning, Warning)


@pytest.mark.parametrize("name", CALLS)
def test_a_call_takes_its_arguments_in_their_order(name: str) -> None:
    released = CALLS[name].split()
    assert parameters(name)[: len(released)] == released


@pytest.mark.parametrize(
    ("name", "own"),
    [("simulate", OF_SCENES), ("replay", OF_CHANNELS), ("Stream", OF_CHANNELS)],
)
def test_a_run_takes_its_keywords(name: str, own: str) -> None:
    assert set(f"{OF_RUNS} {own}".split()) <= set(parameters(name))


def test_the_classes_have_their_attributes() -> None:
    of_streams = {"next_probe_deg", "has_ended", "summary", "notes", "__exit__"}
    assert of_streams <= set(dir(beamtrack.Stream))
    of_arrays = {"elements", "chains", "spacing_wavelengths", "path_gain"}
    assert of_arrays <= set(beamtrack.Array.__annotations__)
    assert beamtrack.Estimate(1.0, 2.0)[:4] == (1.0, 2.0, 0.0, 0.0)
    # One more would break every tracker that has been written.
    assert beamtrack.Tracker.__abstractmethods__ <= {
        "next_probe",
        "observe",
        "estimate",
    }
