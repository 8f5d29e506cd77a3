"""Trackers written in Python."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import beamtrack
import numpy as np
import pytest
from beamtrack import Array, Estimate, Observation
from support import assert_same_track, joined, scene


class Scan(beamtrack.Tracker):
    """For a chain an element: the best of a ring of directions, anew for each pilot."""

    def __init__(self, array: Array) -> None:
        reach_deg = 180 if array.spacing_wavelengths is None else 90
        self.angles_deg = np.arange(-reach_deg, reach_deg, 0.5)
        self.responses = np.array([array.response(angle) for angle in self.angles_deg])
        self.best: Estimate | None = None

    def next_probe(self, lead_pilots: int) -> Any:
        return 0.0

    def observe(self, observation: Observation) -> None:
        powers = abs(self.responses.conj() @ observation.values)
        self.best = Estimate(self.angles_deg[np.argmax(powers)], 1.25)

    def estimate(self) -> Estimate | None:
        return self.best


@pytest.mark.parametrize(
    ("angle_deg", "options"),
    [(-40, {}), (140, {"array": "circle", "elevation_range": 0}), (10, {"beams": 3})],
)
def test_it_runs_in_simulate_and_its_estimate_is_the_track(
    angle_deg: int, options: Any
) -> None:
    run = beamtrack.simulate(
        tracker=Scan,
        elements=6,
        chains=6,
        snr_db=45,
        motion=f"static:{angle_deg}",
        pilots=90,
        plot="track.svg",
        **options,
    )
    is_first = run.track["beam"] == 0
    np.testing.assert_allclose(
        run.track["angle_deg"][is_first][-20:], angle_deg, atol=1e-6
    )
    np.testing.assert_allclose(run.track["std_deg"][-20:], 1.25, atol=1e-6)
    assert run.summary["capacity_fraction"] > 0.99
    assert (
        "Scan, 6 elements" in repr(run)
        and "Scan tracker" in Path("track.svg").read_text()
    )


def test_it_runs_in_replay_and_in_a_stream_alike() -> None:
    iq, stream = scene("tone"), beamtrack.Stream(4, pilot="tone", tracker=Scan)
    run = beamtrack.replay(iq, pilot="tone", tracker=Scan)
    assert run.summary["final_angle_deg"] == pytest.approx(20, abs=0.5)
    assert_same_track(joined([stream.push(iq), stream.close()]), run.track)


def test_what_it_hears_is_what_its_probes_let_through() -> None:
    seen: list[Observation] = []
    arrays: list[Array] = []

    class Listener(Scan):
        def next_probe(self, lead_pilots: int) -> Any:
            return arrays[0].phases_toward(10 + len(seen) % 15)

        def observe(self, observation: Observation) -> None:
            seen.append(observation)
            self.best = Estimate(20, 1)

    def make(array: Array) -> Listener:
        arrays.append(array)
        return Listener(array)

    beamtrack.simulate(
        tracker=make,
        elements=4,
        path_gain="known",
        motion="static:20",
        snr_db=60,
        phase_bits=5,
        pilots=60,
    )
    wave = arrays[0].response(20) * (arrays[0].path_gain or 0)
    assert len({tuple(observation.probe_deg) for observation in seen[10:]}) > 3
    for observation in seen[10:]:
        expected = wave @ np.exp(1j * np.radians(observation.probe_deg)) / 2
        assert abs(observation.values[0] - expected) < 0.01


def raise_key_error(*_: Any) -> None:
    raise KeyError("mine")


@pytest.mark.parametrize(
    ("method", "fault", "kind", "words"),
    [
        ("__init__", raise_key_error, KeyError, "mine"),
        ("observe", raise_key_error, KeyError, "mine"),
        ("next_probe", lambda *_: [0, 1], ValueError, "next_probe gave"),
        ("next_probe", lambda *_: None, ValueError, "next_probe gave"),
        ("estimate", lambda _: Estimate(np.nan, 1), ValueError, "estimate gave"),
        ("estimate", lambda _: 20.0, ValueError, "estimate gave"),
    ],
)
def test_its_fault_ends_the_run_and_is_raised(
    method: str, fault: Any, kind: type[Exception], words: str
) -> None:
    faulty = type("Faulty", (Scan,), {method: fault})
    with pytest.raises(kind, match=words):
        beamtrack.simulate(tracker=faulty, elements=4, chains=4, pilots=1e9)
    with pytest.raises(kind, match=words):
        beamtrack.Stream(4, pilot="tone", tracker=faulty).push(scene("tone"))


def test_an_instance_serves_one_transmitter_only() -> None:
    class Ahead(Scan):
        def __init__(self) -> None:
            self.best, self.pilots = Estimate(0, 1), 0

        def observe(self, observation: Observation) -> None:
            self.pilots += 1

    mine = Ahead()
    run = beamtrack.simulate(tracker=mine, motion="static:0", pilots=50)
    assert mine.pilots == run.summary["used_pilots"] > 0
    with pytest.raises(ValueError, match="a tracker of its own"):
        beamtrack.simulate(tracker=mine, beams=2)
