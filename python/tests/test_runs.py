"""`replay` and `simulate`, beside the command."""

from __future__ import annotations

import inspect
import logging
import re
import socket
import tracemalloc
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import beamtrack
import numpy as np
import pytest
from beamtrack import BeamtrackWarning
from support import (
    assert_same_summary,
    assert_same_track,
    command,
    scene,
    track_and_summary,
)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (
            "--elements 8 --snr-db 0",
            {"elements": np.int64(8), "snr_db": 0, "seed": None},
        ),
        ("--rate 1M --carrier-offset -1k", {"rate": 1e6, "carrier_offset": "-1k"}),
        ("--path -30:-9 --path 5:-12:90", {"path": [(-30, -9), "5:-12:90"]}),
        ("--tracker kalman --beams 3", {"tracker": "kalman", "beams": 3}),
        (
            "--array grid:2x4 --spacing 0.5,0.4 --azimuth-range -40:40 --motion static:9,9",
            {
                "array": "grid:2x4",
                "spacing": (0.5, 0.4),
                "azimuth_range": np.array([-40, 40]),
                "motion": "static:9,9",
            },
        ),
    ],
)
def test_simulate_gives_the_numbers_of_the_command(flags: str, options: Any) -> None:
    track, summary = track_and_summary(f"simulate --pilots 300 {flags}")
    run = beamtrack.simulate(pilots=300, **options)
    assert_same_track(run.track, track)
    assert_same_summary(run.summary, summary)


@pytest.mark.parametrize("pilot", ["zc", "tone", "any"])
def test_every_form_of_the_samples_replays_as_their_file(pilot: str) -> None:
    iq = scene(pilot)
    np.save("iq.npy", iq)
    for number, channel in enumerate(iq.T):
        channel.tofile(f"{number}.cf32")
    track, summary = track_and_summary(f"replay iq.npy --rate 1M --pilot {pilot}")
    assert summary["final_angle_deg"] == pytest.approx(20, abs=0.5)
    unaligned = np.frombuffer(b"-" + iq.tobytes(), np.complex64, offset=1).reshape(
        -1, 4
    )
    forms: list[Any] = [
        iq,
        iq.T,
        iq.T.copy(),
        np.asfortranarray(iq),
        np.repeat(iq, 2, axis=0)[::2],
        unaligned,
        iq.astype(np.complex128),
        iq.astype(">c8"),
        list(iq.T),
        (iq[:, :1], iq[:, 1:]),
        np.load("iq.npy", mmap_mode="r"),
        "iq.npy",
        Path("iq.npy"),
        [f"{number}.cf32" for number in range(4)],
    ]
    for form in forms:
        run = beamtrack.replay(form, rate=1e6, pilot=pilot)
        assert_same_track(run.track, track)
        assert_same_summary(run.summary, summary)


def test_pairs_of_integers_and_chosen_channels_replay_as_their_file() -> None:
    pairs = (4000 * scene("zc").view(np.float32)).astype(np.int16).reshape(-1, 4, 2)
    np.save("iq.npy", pairs)
    track, _ = track_and_summary(
        "replay iq.npy --pilot zc --format cs16 --channels 3,2,1 --coherent"
    )
    run = beamtrack.replay(
        pairs, pilot="zc", format="cs16", channels=[3, 2, 1], coherent=True
    )
    assert_same_track(run.track, track)
    assert run.summary["final_angle_deg"] == pytest.approx(-20, abs=0.5)


def test_an_array_is_neither_copied_nor_changed_nor_kept() -> None:
    iq = scene("tone", frames=500_000)
    before = iq.copy()
    tracemalloc.start()
    for form in [iq, iq.T]:
        beamtrack.replay(form, pilot="tone", inverted_spectrum=True)
    with beamtrack.Stream(4, pilot="tone") as stream:
        stream.push(iq)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < iq.nbytes / 20
    assert np.array_equal(iq, before)
    kept = weakref.ref(iq)
    del iq, form
    assert kept() is None


@pytest.mark.parametrize("name", ["simulate", "replay"])
def test_every_flag_is_a_keyword_and_has_help(name: str) -> None:
    flags = set(
        re.findall(
            r"^ +(?:-o, )?--([a-z-]+)", command(f"{name} --help").stdout, re.MULTILINE
        )
    )
    keywords = {flag.replace("-", "_") for flag in flags - {"print-flowgraph"}}
    function = getattr(beamtrack, name)
    assert len(keywords) > 30
    assert set(inspect.signature(function).parameters) - {"source"} == keywords
    assert all(f"\n{keyword}\n    " in function.__doc__ for keyword in keywords)


def test_outputs_are_written_and_a_recording_replays() -> None:
    run = beamtrack.simulate(
        pilots=200, record=Path("copy"), out="track.csv", plot="track.svg"
    )
    assert_same_track(beamtrack.replay("copy.sigmf-meta").track, run.track)
    assert Path("track.csv").read_text().count("\n") == 1 + run.summary["pilots"]
    assert "<svg" in Path("track.svg").read_text()
    assert "final angle" in repr(run)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--elements 1", {"elements": 1}),
        ("--elements 8.5", {"elements": 8.5}),
        ("--elements 8 --chains 3", {"elements": 8, "chains": 3}),
        ("--snr-db nan", {"snr_db": float("nan")}),
        ("--tracker recursiv", {"tracker": "recursiv"}),
        ("--snr 3", {"snr": 3}),
        ("--pilot tone --pilot-length 31", {"pilot": "tone", "pilot_length": 31}),
        (
            "--pilot-file a.cf32 --pilot-root 2",
            {"pilot_file": "a.cf32", "pilot_root": 2},
        ),
    ],
)
def test_wrong_usage_raises_the_message_of_the_command(
    flags: str, options: Any
) -> None:
    with pytest.raises(ValueError) as raised:
        beamtrack.simulate(**options)
    done = command(f"simulate {flags}")
    assert done.returncode == 2
    assert done.stderr.startswith(f"error: {raised.value}\n")


@pytest.mark.parametrize(
    ("source", "kind", "words"),
    [
        ("missing.npy", FileNotFoundError, "missing.npy"),
        ([], ValueError, "required"),
        (None, ValueError, "not a sample type"),
        (np.zeros((100, 4), bool), ValueError, "not a sample type"),
        (np.zeros((9, 9, 9), complex), ValueError, "not channels by samples"),
        (np.zeros(100, complex), ValueError, "channel"),
        (np.zeros((2000, 2000), np.complex64), ValueError, "1024"),
        (["a.npy", np.zeros(9)], ValueError, "either paths or arrays"),
    ],
)
def test_unfit_input_is_refused(source: Any, kind: type[Exception], words: str) -> None:
    with pytest.raises(kind, match=words):
        beamtrack.replay(source)


def test_the_page_is_served_for_as_long_as_the_run() -> None:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    for _ in range(2):
        with beamtrack.Stream(4, pilot="zc", ui=port) as stream:
            stream.push(scene("zc"))
            with socket.create_connection(("127.0.0.1", port)) as browser:
                browser.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
                assert b"200 OK" in browser.recv(100)
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))


def test_a_failure_on_the_way_keeps_the_rows_until_then() -> None:
    with pytest.raises(OSError, match="cannot write the track") as raised:
        beamtrack.simulate(out="/dev/full", pilots=1e9)
    assert "locked" in vars(raised.value)["run"].track["state"]


def test_warnings_are_the_callers_and_nothing_prints(
    capfd: pytest.CaptureFixture[str], caplog: pytest.LogCaptureFixture
) -> None:
    iq = scene("zc")
    iq[5000:5010] = np.nan
    with caplog.at_level(logging.INFO), pytest.warns(BeamtrackWarning) as caught:
        run = beamtrack.replay(iq, pilot="zc", kalman_speed=0.1)
    texts = " ".join(str(warning.message) for warning in caught)
    assert "--kalman-speed has no effect" in texts and "NaN" in texts
    assert {warning.filename for warning in caught} == {__file__}
    assert run.notes == caplog.messages and "assuming a burst" in run.notes[0]
    assert capfd.readouterr() == ("", "")


def test_a_run_that_never_locks_warns_and_still_has_its_columns() -> None:
    with pytest.warns(BeamtrackWarning, match="never locked"):
        run = beamtrack.simulate(snr_db=-60, pilots=50)
    assert (
        run.summary["locked_fraction"] == 0 and run.summary["final_angle_deg"] is None
    )
    assert np.isnan(run.track["angle_deg"]).all()


def test_a_warning_that_raises_ends_the_run() -> None:
    with warnings.catch_warnings(), pytest.raises(BeamtrackWarning, match="no effect"):
        warnings.simplefilter("error")
        beamtrack.simulate(kalman_speed=0.1, pilots=1e9)


def test_runs_on_several_threads_keep_their_own_rows_and_notes() -> None:
    def replay(pilot: str) -> beamtrack.Run:
        return beamtrack.replay(scene(pilot), pilot=pilot)

    pilots = ["zc", "tone"] * 3
    with ThreadPoolExecutor(6) as pool:
        for together, alone in zip(list(pool.map(replay, pilots)), map(replay, pilots)):
            assert_same_track(together.track, alone.track)
            assert together.notes == alone.notes
