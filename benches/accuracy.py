"""Sets beamtrack's error beside pyArgus's MUSIC and the Cramér–Rao bound. See docs/signals.md.

Arguments: the beamtrack binary, and the SVG file to draw.
Fails if our rms error is anywhere more than a tenth above MUSIC's on the same blocks.
"""

import csv
import io
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from pyargus import directionEstimation as argus

Values = np.ndarray[Any, np.dtype[Any]]

BLOCK_SAMPLES = 1024
BLOCKS = 150
CENTRES_DEG = (-23.4, 8.7, 19.1)
SWING_DEG = 40.0
SNRS_DB = range(-20, 21, 5)
ALLOWED_RATIO = 1.1


@dataclass(frozen=True)
class Array:
    name: str
    flags: str
    x_wavelengths: Values
    y_wavelengths: Values
    scan_deg: Values

    def phases(self, angles_deg: Values) -> Values:
        """In radians, as angles × elements."""
        angles = np.radians(angles_deg)[:, None]
        paths = self.x_wavelengths * np.cos(angles) + self.y_wavelengths * np.sin(
            angles
        )
        return np.asarray(2 * np.pi * paths)


CLOCKWISE = -2 * np.pi * np.arange(5) / 5
LINE = Array("line of 8", "", np.zeros(8), -0.5 * np.arange(8), np.arange(-87.0, 88, 3))
CIRCLE = Array(
    "circle of 5",
    "--array circle --radius 0.35 --elevation-range 0",
    0.35 * np.cos(CLOCKWISE),
    0.35 * np.sin(CLOCKWISE),
    np.arange(-180.0, 180, 6),
)


@dataclass(frozen=True)
class Point:
    ours_deg: float
    music_deg: float
    music_all_deg: float
    bound_deg: float
    locked_share: float

    def passes(self) -> bool:
        """False too if nothing locked, as our error is then NaN."""
        return self.ours_deg <= ALLOWED_RATIO * self.music_deg


def gaussian(random: np.random.Generator, *shape: int) -> Values:
    return np.asarray(random.normal(scale=0.5**0.5, size=(*shape, 2)) @ [1, 1j])


def music_deg(array: Array, block: Values) -> float:
    """Scans the view, then ever more finely about the peak, and interpolates."""
    covariance = argus.corr_matrix_estimate(block, imp="fast")

    def spectrum(angles_deg: Values) -> Values:
        vectors = np.exp(1j * array.phases(angles_deg)).T
        return np.asarray(argus.DOA_MUSIC(covariance, vectors, signal_dimension=1).real)

    peak_deg = array.scan_deg[np.argmax(spectrum(array.scan_deg))]
    step_deg = array.scan_deg[1] - array.scan_deg[0]
    for _ in range(3):
        step_deg /= 4
        near_deg = peak_deg + step_deg * np.arange(-3, 4)
        peak_deg = near_deg[np.argmax(spectrum(near_deg))]
    # The spectrum's reciprocal is a parabola this close to its peak.
    left, middle, right = 1 / spectrum(peak_deg + step_deg * np.arange(-1, 2))
    steps = (left - right) / (2 * (left - 2 * middle + right))
    return float(peak_deg + step_deg * np.clip(steps, -1, 1))


def ours_deg(binary: str, array: Array, iq: Values) -> Values:
    """An angle for each block, which is NaN without a lock."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scene.npy")
        np.save(path, iq)
        command = [binary, "replay", str(path), "--out", "-", *array.flags.split()]
        run = subprocess.run(command, capture_output=True, text=True, check=False)
    rows = list(csv.DictReader(run.stdout.splitlines()))
    angles_deg = np.full(BLOCKS, np.nan)
    for row in rows:
        if row["state"] == "locked":
            angles_deg[int(row["sample"]) // BLOCK_SAMPLES] = float(row["angle_deg"])
    has_only_not_locked = run.returncode == 1 and rows and np.isnan(angles_deg).all()
    if run.returncode != 0 and not has_only_not_locked:
        sys.exit(run.stderr)
    return angles_deg


def bound_deg(array: Array, angles_deg: Values, snr: float) -> Values:
    """The stochastic bound for one source and one block (Stoica and Nehorai, 1990)."""
    # A quarter turn on, the phases are their own derivatives.
    slopes = array.phases(angles_deg + 90)
    elements = slopes.shape[1]
    information = 2 * BLOCK_SAMPLES * snr * elements * slopes.var(axis=1)
    return np.asarray(np.degrees(np.sqrt((1 + 1 / (elements * snr)) / information)))


def rms_deg(errors_deg: Values) -> float:
    wrapped_deg = (errors_deg + 180) % 360 - 180
    return float(np.sqrt(np.mean(wrapped_deg**2))) if len(errors_deg) else np.nan


def measure(binary: str, array: Array, swing_deg: float, snr_db: int) -> Point:
    random = np.random.default_rng(
        [len(array.x_wavelengths), int(swing_deg), snr_db + 100]
    )
    snr, samples = 10 ** (snr_db / 10), BLOCKS * BLOCK_SAMPLES
    truths, ours, music = [], [], []
    for centre_deg in CENTRES_DEG:
        path_deg = centre_deg + swing_deg * np.sin(
            2 * np.pi * np.arange(samples) / samples
        )
        wave = (
            snr**0.5
            * gaussian(random, samples, 1)
            * np.exp(1j * array.phases(path_deg))
        )
        iq = (wave + gaussian(random, *wave.shape)).astype(np.complex64)
        truths.append(path_deg.reshape(BLOCKS, -1).mean(axis=1))
        ours.append(ours_deg(binary, array, iq))
        music.append(
            [music_deg(array, block) for block in np.split(iq.astype(complex), BLOCKS)]
        )
    truth_deg = np.concatenate(truths)
    our_errors, music_errors = (
        np.concatenate(ours) - truth_deg,
        np.concatenate(music) - truth_deg,
    )
    is_locked = ~np.isnan(our_errors)
    return Point(
        ours_deg=rms_deg(our_errors[is_locked]),
        music_deg=rms_deg(music_errors[is_locked]),
        music_all_deg=rms_deg(music_errors),
        bound_deg=rms_deg(bound_deg(array, truth_deg, snr)),
        locked_share=float(is_locked.mean()),
    )


def draw(scenes: dict[str, list[Point]], path: str) -> None:
    plt.rcParams.update(
        {"svg.fonttype": "none", "svg.hashsalt": "fixed", "font.size": 9}
    )
    figure, axes = plt.subplots(
        2,
        len(scenes),
        figsize=(10, 4.2),
        sharex=True,
        sharey="row",
        height_ratios=[3, 1],
    )
    for (errors, locks), (name, points) in zip(axes.T, scenes.items()):
        errors.semilogy(
            SNRS_DB, [p.ours_deg for p in points], "C0.-", label="beamtrack"
        )
        errors.semilogy(SNRS_DB, [p.music_deg for p in points], "C1.-", label="MUSIC")
        errors.semilogy(
            SNRS_DB, [p.bound_deg for p in points], "k:", label="bound, one block"
        )
        errors.set_title(name)
        errors.minorticks_off()
        errors.yaxis.set_major_formatter("{x:g}")
        locks.plot(SNRS_DB, [100 * p.locked_share for p in points], "C0.-")
        locks.set(xlabel="SNR of a sample, dB", ylim=(-5, 105))
    axes[0, 0].set_ylabel("rms error, degrees")
    axes[1, 0].set_ylabel("locked, %")
    axes[0, 0].legend(frameon=False)
    figure.tight_layout()
    svg = io.StringIO()
    figure.savefig(
        svg, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
    )
    # Drops the indents, and digits that no screen shows.
    Path(path).write_text(
        re.sub(r"(?m)^ +|(?<=\.\d\d)\d{3,}", "", svg.getvalue()), "utf-8"
    )


def main(binary: str, plot_path: str) -> int:
    print(f"{'scene':19}  dB     ours    MUSIC  ratio  locked  MUSIC, all    bound")
    scenes: dict[str, list[Point]] = {}
    for array in (LINE, CIRCLE):
        for motion, swing_deg in (("still", 0.0), ("moving", SWING_DEG)):
            name = f"{array.name}, {motion}"
            for snr_db in SNRS_DB:
                point = measure(binary, array, swing_deg, snr_db)
                scenes.setdefault(name, []).append(point)
                print(
                    f"{name:19} {snr_db:3} {point.ours_deg:7.4f}° {point.music_deg:7.4f}°"
                    f" {point.ours_deg / point.music_deg:6.2f} {point.locked_share:7.0%}"
                    f" {point.music_all_deg:10.4f}° {point.bound_deg:7.4f}°"
                    f"{'' if point.passes() else '  FAILS'}",
                    flush=True,
                )
    draw(scenes, plot_path)
    return (
        0
        if all(point.passes() for points in scenes.values() for point in points)
        else 1
    )


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    sys.exit(main(sys.argv[1], sys.argv[2]))
