"""Scenes from the formulas, and the command to compare with."""

from __future__ import annotations

import csv
import io
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from beamtrack import Columns
from numpy.typing import NDArray

PROJECT = Path(__file__).resolve().parents[2]
COMMAND = str(Path(sys.executable).with_name("beamtrack"))
PATIENCE_S = 60  # Only a hang takes this long.
# Of the summary, these differ from one run to the next.
TIMINGS = ["elapsed_s", "latency_us", "blocks"]


def scene(
    pilot: str, angle_deg: float = 20, channels: int = 4, frames: int = 40_000
) -> NDArray[np.complex64]:
    """Frames × channels on a half-wave line, each sample 10 dB above the noise."""
    random, n = np.random.default_rng(1), np.arange(frames)
    chip = (n - 17) % 64
    sent = {
        "zc": np.exp(-1j * np.pi * chip * (chip + 1) / 31) * (chip < 31),
        "tone": np.exp(2j * np.pi * 0.11 * n),
        "any": np.exp(2j * np.pi * random.random(frames)),
    }[pilot]
    response = np.exp(-1j * np.pi * np.arange(channels) * np.sin(np.radians(angle_deg)))
    noise = random.normal(0, 0.05**0.5, (frames, channels, 2)) @ [1, 1j]
    return np.asarray(np.outer(sent, response) + noise, np.complex64)


def command(arguments: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [COMMAND, *arguments.split()],
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
        check=False,
    )


def track_and_summary(arguments: str) -> tuple[Columns, dict[str, Any]]:
    done = command(f"{arguments} --out - --summary summary.json")
    assert done.returncode == 0, done.stderr
    names, *rows = csv.reader(io.StringIO(done.stdout))
    track = {
        name: np.array(
            [cell if name == "state" else float(cell or "nan") for cell in cells]
        )
        for name, cells in zip(names, zip(*rows))
    }
    return track, json.loads(Path("summary.json").read_text())


def joined(pieces: list[Columns]) -> Columns:
    return {name: np.concatenate([rows[name] for rows in pieces]) for name in pieces[0]}


def assert_same_track(track: Columns, expected: Columns) -> None:
    assert list(track) == list(expected)
    assert "locked" in expected["state"]
    for name, column in expected.items():
        np.testing.assert_array_equal(track[name], column, err_msg=name)


def assert_same_summary(summary: Any, expected: dict[str, Any]) -> None:
    assert list(summary) == list(expected)
    assert all(summary[key] == expected[key] for key in expected if key not in TIMINGS)


def python(program: str) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable, "-u", "-c", program],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
