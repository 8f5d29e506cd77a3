"""Ctrl-C and the GIL."""

from __future__ import annotations

import signal
import subprocess
import time
from pathlib import Path

import pytest
from support import COMMAND, PATIENCE_S, python

# The signal comes from another thread, which can only send it while the GIL is free.
PROGRAM = """
import os, signal, threading, time
import numpy as np
import beamtrack

def interrupt():
    time.sleep(0.3)
    while {has_output} and not os.path.getsize("track.csv") > 1000:
        time.sleep(0.01)
    os.kill(os.getpid(), signal.SIGINT)

open("track.csv", "w").close()
threading.Thread(target=interrupt, daemon=True).start()
try:
    {call}
except KeyboardInterrupt:
    print(beamtrack.simulate(pilots=100).summary["samples"])
"""
# Zeros that are never written take no memory.
ZEROS = "np.zeros((2**26, 2), np.complex64)"


@pytest.mark.parametrize(
    "call",
    [
        "beamtrack.simulate(pilots=1e10, out='track.csv')",
        f"beamtrack.replay({ZEROS}, batch=1, pilot='zc')",
        f"beamtrack.Stream(2, batch=1, pilot='zc').push({ZEROS})",
        "beamtrack.replay('-')",
        "beamtrack.replay('-', format='cf32', interleaved=2)",
    ],
)
def test_ctrl_c_ends_a_call_and_leaves_python_usable(call: str) -> None:
    has_output = "track.csv" in call
    with python(PROGRAM.format(call=call, has_output=has_output)) as child:
        try:
            assert child.wait(PATIENCE_S) == 0
        finally:
            child.kill()
        assert child.communicate()[0] == "6400\n"
    assert Path("track.csv").read_text().endswith("\n") == has_output


def test_ctrl_c_ends_the_command_in_good_order() -> None:
    track, arguments = (
        Path("track.csv"),
        ["simulate", "--pilots=1e10", "-o", "track.csv"],
    )
    with subprocess.Popen(
        [COMMAND, *arguments], stderr=subprocess.PIPE, text=True
    ) as child:
        try:
            while child.poll() is None and not (
                track.exists() and track.stat().st_size > 1e4
            ):
                time.sleep(0.01)
            child.send_signal(signal.SIGINT)
            assert "final angle" in child.communicate(timeout=PATIENCE_S)[1]
        finally:
            child.kill()
    assert child.returncode == 0
