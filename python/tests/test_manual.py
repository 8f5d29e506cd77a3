"""The manual's Python page and the examples do what they say."""

from __future__ import annotations

import os
import re
import subprocess
import sys
from pathlib import Path

import beamtrack
import pytest
from support import PATIENCE_S, PROJECT, command

EXAMPLES = PROJECT / "python" / "examples"


def run(*arguments: str | Path, **environment: str) -> str:
    done = subprocess.run(
        arguments,
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
        check=False,
        env={**os.environ, **environment},
    )
    assert done.returncode == 0 and "BeamtrackWarning" not in done.stderr, done.stderr
    return done.stdout


def numbers_in(text: str) -> list[float]:
    return [float(number) for number in re.findall(r"-?\d+\.?\d*", text)]


def test_the_package_is_an_installed_one_with_the_version_of_its_command() -> None:
    assert Path(beamtrack.__file__).is_relative_to(sys.prefix)
    assert command("--version").stdout == f"beamtrack {beamtrack.__version__}\n"


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manual_runs(page: str) -> None:
    blocks = re.findall(r"```python\n(.*?)```", (PROJECT / page).read_text(), re.DOTALL)
    program = "\n".join(blocks)
    # A comment after a call of print is what it prints.
    expected = re.findall(r"^print\(.*\) +# (.*)", program, re.MULTILINE)
    assert expected and run(sys.executable, "-c", program).splitlines() == expected


def test_a_speed_term_follows_a_source_that_the_paper_s_tracker_loses() -> None:
    printed = run(
        sys.executable, EXAMPLES / "own_tracker.py", "plot.png", MPLBACKEND="agg"
    )
    recursive, own = numbers_in(printed)
    assert own > 95 and recursive < own - 10
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")


def test_the_phaser_loop_follows_its_stand_in() -> None:
    angles, buffers, rms_deg = numbers_in(run(sys.executable, EXAMPLES / "phaser.py"))
    # Its beam is 13° wide, and the source moves by up to 0.4° a buffer.
    assert angles > 0.9 * buffers and rms_deg < 0.5


def test_it_is_a_block_in_gnu_radio() -> None:
    # GNU Radio is built for the system's Python and NumPy, which the one wheel also suits.
    Path("beamtrack").symlink_to(Path(beamtrack.__file__).parent)
    printed = run(
        "/usr/bin/python3", "-B", EXAMPLES / "gnuradio_block.py", PYTHONPATH="."
    )
    messages, angle_deg = numbers_in(printed)
    assert messages > 0.9 * 200_000 / 1024 and angle_deg == pytest.approx(25, abs=0.3)
