"""`Stream`: its cuts, its refusals and the analog loop."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import beamtrack
import numpy as np
import pytest
from beamtrack import BeamtrackWarning, Columns, Stream
from support import assert_same_summary, assert_same_track, joined, scene


@pytest.mark.parametrize(
    ("pilot", "options"),
    [
        ("zc", {}),
        ("tone", {"inverted_spectrum": True}),
        ("any", {"pilot_period": 256}),
        ("zc", {"chains": 2, "loop_delay": 2}),
        ("zc", {"calibrate_at": 5, "calibrate_pilots": 30}),
        ("tone", {"beams": 2, "beam_out": "beam.cf32", "batch": 100}),
        ("zc", {"pilots": 200}),
    ],
)
def test_the_rows_are_those_of_replay_whatever_the_cuts(
    pilot: str, options: Any
) -> None:
    iq, random = scene(pilot), np.random.default_rng(2)
    whole = beamtrack.replay(iq, rate=1e6, pilot=pilot, **options)
    # Empty pieces, single frames, and as many frames as channels come first.
    for cuts in [
        [],
        [0, 0, 1, 2, 6, 10, 13, 17, *np.sort(random.integers(17, len(iq), 300))],
    ]:
        forms: list[Any] = [np.asarray, np.asfortranarray, lambda piece: list(piece.T)]
        with Stream(channels=4, rate=1e6, pilot=pilot, **options) as stream:
            rows = [
                stream.push(forms[n % 3](piece))
                for n, piece in enumerate(np.split(iq, cuts))
            ]
        assert_same_track(joined([*rows, stream.close()]), whole.track)
        assert_same_summary(stream.summary, whole.summary)
        assert len(joined(rows)["sample"]) >= len(whole.track["sample"]) - 2


def test_a_piece_can_be_overwritten_once_it_is_pushed() -> None:
    iq, buffer = scene("zc"), np.empty((1000, 4), np.complex64)
    stream, rows = Stream(4, pilot="zc"), []
    for piece in np.split(iq, 40):
        buffer[:] = piece
        rows.append(stream.push(buffer))
    assert_same_track(
        joined([*rows, stream.close()]), beamtrack.replay(iq, pilot="zc").track
    )


def test_chosen_channels_pairs_and_real_samples_are_read_as_replay_does() -> None:
    iq = scene("tone")
    pairs = (4000 * iq.view(np.float32)).astype(np.int16).reshape(-1, 4, 2)
    cases: list[tuple[Any, Any]] = [
        (iq, {"channels": [2, 1, 0]}),
        (pairs, {"interleaved": 4, "format": "cs16"}),
        (iq.real, {"interleaved": 4, "format": "f32"}),
    ]
    for samples, options in cases:
        stream = Stream(pilot="tone", **options)
        pieces = [
            samples[:1],
            samples[1:3],
            list(samples[3:999].swapaxes(0, 1)),
            samples[999:],
        ]
        rows = [*map(stream.push, pieces), stream.close()]
        assert_same_track(
            joined(rows), beamtrack.replay(samples, pilot="tone", **options).track
        )


def test_with_chosen_channels_a_transposed_piece_is_refused() -> None:
    iq, stream = scene("tone", channels=2, frames=1024), Stream([1, 0], pilot="tone")
    with pytest.raises(ValueError, match="looks like the reverse"):
        stream.push(iq.T)
    stream.push(iq)
    with pytest.raises(ValueError, match="has 2 channel"):
        stream.push(iq.T)


def test_a_gap_keeps_the_samples_numbered() -> None:
    iq, stream = scene("zc"), Stream(4, pilot="zc")
    stream.push(iq[:10_000])
    with pytest.warns(BeamtrackWarning, match="1234 samples are missing"):
        stream.skip(1234)
    rows = stream.push(iq[11_234:])
    assert (rows["sample"] % 64 == 17).all() and rows["state"][-1] == "locked"
    stream.close()
    assert stream.summary is not None and stream.summary["dropped_samples"] == 1234


def test_a_piece_that_does_not_fit_is_refused_and_the_stream_goes_on() -> None:
    iq, stream = scene("tone"), Stream(4, pilot="tone")
    unfit: list[Any] = [
        iq[:, :3],
        iq.T,
        iq[:, 0],
        iq.real,
        iq[None],
        list(iq.T)[:3],
        [*iq.T[:3], iq[1:, 3]],
        [],
        None,
        "iq.npy",
    ]
    for piece in unfit:
        with pytest.raises(ValueError):
            stream.push(piece)
    rows = joined([stream.push(iq), stream.close()])
    assert_same_track(rows, beamtrack.replay(iq, pilot="tone").track)
    with pytest.raises(ValueError, match="closed"):
        stream.push(iq)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "needs its channels"),
        ({"channels": 0}, "from 1 to 1024"),
        ({"channels": [0, 0]}, "twice"),
        ({"channels": 4, "elements": 2}, "fewer than the 4 channels"),
        (
            {"channels": 2, "elements": 8, "weights": "serial:///dev/null"},
            "sets the shifters itself",
        ),
    ],
)
def test_wrong_usage_is_refused_at_once(options: Any, words: str) -> None:
    with pytest.raises(ValueError, match=words):
        Stream(**options)


def close_the_loop(
    stream: Stream,
    iq: Any,
    chains: int,
    piece_frames: int,
    alter: Any = np.asarray,
    error_deg: Any = 0,
) -> Columns:
    """Plays shifters that are set to `alter` of what is asked, and add `error_deg`."""
    rows = []
    for first in range(0, len(iq), piece_frames):
        held_deg = alter(stream.next_probe_deg)
        stream.hold(held_deg)
        shifted = iq[first:][:piece_frames] * np.exp(
            1j * np.radians(held_deg + error_deg)
        )
        rows.append(stream.push(shifted.reshape(len(shifted), chains, -1).sum(axis=2)))
    return joined([*rows, stream.close()])


@pytest.mark.parametrize(
    ("chains", "piece_frames", "options"),
    [
        (1, 200, {"pilot": "zc"}),
        (2, 20, {"pilot": "zc"}),
        (2, 200, {"pilot": "zc", "tracker": "recursive"}),
        (2, 256, {"pilot": "tone", "pilot_period": 256}),
        (2, 300, {"pilot": "zc", "settle": 1e-4}),
    ],
)
def test_the_caller_closes_the_analog_loop_and_its_recording_replays(
    chains: int, piece_frames: int, options: Any
) -> None:
    stream = Stream(chains, elements=8, rate=1e6, record="loop", **options)
    track = close_the_loop(
        stream, scene(options["pilot"], -35, 8), chains, piece_frames
    )
    assert np.median(track["angle_deg"][-50:]) == pytest.approx(-35, abs=0.5)
    assert_same_track(beamtrack.replay("loop.sigmf-meta").track, track)


def test_what_the_shifters_held_counts_and_not_what_was_asked() -> None:
    def squint(probe_deg: Any) -> Any:
        return np.round((probe_deg + 15 * np.arange(8)) / 45) * 45

    stream = Stream(2, elements=8, pilot="zc")
    track = close_the_loop(stream, scene("zc", -35, 8), 2, 200, alter=squint)
    assert np.median(track["angle_deg"][-50:]) == pytest.approx(-35, abs=0.5)


def test_a_calibration_s_element_offsets_are_in_the_probe() -> None:
    offsets_deg = [0, 70, 200, 310, 45, 120, 260, 15]
    Path("offsets.toml").write_text(
        f"format_version = 1\nelement_phase_offsets_deg = {offsets_deg}"
    )
    stream = Stream(1, elements=8, pilot="zc", calibration="offsets.toml")
    track = close_the_loop(
        stream, scene("zc", -35, 8), 1, 200, error_deg=-np.array(offsets_deg)
    )
    assert np.median(track["angle_deg"][-50:]) == pytest.approx(-35, abs=1)


def test_the_elements_are_measured_through_the_callers_shifters() -> None:
    offsets_deg = np.array([0, 70, 200, 310, 45, 120, 260, 15])
    iq = np.concatenate([scene("zc", 0, 8, 64_000), scene("zc", 6, 8, 20_000)])
    stream = Stream(2, elements=8, pilot="zc", calibrate_at=0, calibrate_elements=True)
    track = close_the_loop(stream, iq, 2, 100, error_deg=-offsets_deg)
    assert np.median(track["angle_deg"][-50:]) == pytest.approx(6, abs=0.5)
    assert np.median(track["snr_db"][-50:]) > 10 * np.log10(10 * 31) - 3


def test_shifters_must_be_told_of_and_must_exist() -> None:
    analog, digital = Stream(2, elements=8), Stream(2)
    with pytest.raises(ValueError, match="say first what the phase shifters hold"):
        analog.push(scene("any", channels=2))
    for phases_deg in [[0.0] * 7, [np.nan] * 8]:
        with pytest.raises(ValueError, match="each of the 8 elements"):
            analog.hold(phases_deg)
    with pytest.raises(ValueError, match="no phase shifters"):
        digital.hold([0, 0])
