"""Counts the sources that beamtrack finds in random bands. See docs/signals.md.

Fails if a figure misses its mark.
"""

import argparse
import csv
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
from band_scenes import (
    BLOCK_SAMPLES,
    BLOCKS,
    Scene,
    Source,
    Values,
    apart_deg,
    draw_scene,
    render,
)

NEAR_DEG = 5.0
VAGUE_DEG = 10.0
# A lock may outlast its signal by this many blocks.
COAST_BLOCKS = 20
MIDDLES = (np.arange(BLOCKS) + 0.5) * BLOCK_SAMPLES


@dataclass(frozen=True)
class Track:
    """Each as blocks × numbers, and NaN without a lock."""

    angle_deg: Values
    std_deg: Values


def replay(binary: str, path: Path, flags: str, numbers: int) -> Track:
    command = [binary, "replay", str(path), "--out", "-", *flags.split()]
    command += ["--sources", str(numbers)] if numbers > 1 else []
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    if run.returncode != 0 and "never locked" not in run.stderr:
        sys.exit(run.stderr)
    angle_deg, std_deg = np.full((2, BLOCKS, numbers), np.nan)
    for row in csv.DictReader(run.stdout.splitlines()):
        if row["state"] == "locked":
            place = int(row["sample"]) // BLOCK_SAMPLES, int(row["beam"])
            angle_deg[place], std_deg[place] = row["angle_deg"], row["std_deg"]
    return Track(angle_deg, std_deg)


def errors_deg(track: Track, source: Source) -> Values:
    return apart_deg(track.angle_deg, source.angle_deg(MIDDLES)[:, None])


def hits(track: Track, source: Source) -> Values:
    is_near = (errors_deg(track, source) < NEAR_DEG) & (track.std_deg < VAGUE_DEG)
    return np.asarray(is_near & source.is_on(MIDDLES)[:, None])


def is_found(track: Track, source: Source) -> bool:
    return bool(2 * hits(track, source).any(1).sum() >= source.is_on(MIDDLES).sum())


def strays(track: Track, scene: Scene) -> int:
    """The locked rows that are over 5° and 3σ from all that sends or has just sent."""
    is_stray = ~np.isnan(track.angle_deg)
    for source in scene.sources:
        sent = np.convolve(source.is_on(MIDDLES), np.ones(COAST_BLOCKS + 2))[1:]
        is_near = errors_deg(track, source) < np.maximum(NEAR_DEG, 3 * track.std_deg)
        is_stray &= ~(is_near & (sent[:BLOCKS, None] > 0))
    return int(is_stray.sum())


def changes(track: Track, scene: Scene) -> int:
    """How often a source got another number, or a number another source.

    Rows count where no other source is near, and where they last for three blocks.
    """
    errors = np.array([errors_deg(track, it) for it in scene.sources])
    is_alone = (errors < 2 * NEAR_DEG).sum(0) == 1
    pairs = np.array([hits(track, it) for it in scene.sources]) & is_alone

    def count(candidates: Values) -> int:
        held, last = [], None
        for row in candidates[candidates.any(1)]:
            last = last if last is not None and row[last] else int(row.argmax())
            held.append(last)
        lasting = [key for key, run in groupby(held) if len(list(run)) >= 3]
        return sum(a != b for a, b in pairwise(lasting))

    by_source = sum(count(it) for it in pairs)
    return by_source + sum(count(it) for it in pairs.transpose(2, 1, 0))


def music_finds(scene: Scene, spectra: Values, source: Source) -> bool:
    """MUSIC on eight blocks at a time, told the band and how many send in it."""
    frequencies = np.fft.fftfreq(BLOCK_SAMPLES)
    bins = spectra[:, :, np.abs(frequencies - source.centre) <= source.width / 2]
    senders = [it for it in scene.sources if source.overlaps(it)]
    view_deg = 90 if scene.array.view_deg < 180 else 180
    scan_deg = np.arange(-view_deg, view_deg, 0.5)
    responses, found = scene.array.response(scan_deg), []
    for first in range(0, BLOCKS, 8):
        middles = MIDDLES[first : first + 8]
        if not source.is_on(middles).all():
            continue
        snapshots = bins[:, first : first + 8].reshape(len(bins), -1)
        vectors = np.linalg.eigh(snapshots @ snapshots.conj().T)[1]
        count = sum(bool(it.is_on(middles).any()) for it in senders)
        nulls = np.sum(np.abs(responses.conj() @ vectors[:, :-count]) ** 2, axis=1)
        dips = np.flatnonzero(
            (nulls < np.roll(nulls, 1)) & (nulls < np.roll(nulls, -1))
        )
        peaks_deg = scan_deg[dips[np.argsort(nulls[dips])[:count]]]
        truth_deg = float(source.angle_deg(middles).mean())
        found.append((apart_deg(peaks_deg, truth_deg) < NEAR_DEG).any())
    return bool(2 * sum(found) >= len(found))


def score(binary: str, scene: Scene, path: Path) -> Counter[str]:
    count, flags = len(scene.sources), scene.array.flags
    track, single = (replay(binary, path, flags, it) for it in (count, 1))
    powers_db = [it.snr_db + 10 * np.log10(it.width) for it in scene.sources]
    # Sources within 2 dB are as strong as each other.
    best = (it for it, db in zip(scene.sources, powers_db) if db > max(powers_db) - 2)
    return Counter(
        scenes=1,
        sources=count,
        found=sum(is_found(track, it) for it in scene.sources),
        locked=int(np.sum(~np.isnan(track.angle_deg))),
        strays=strays(track, scene),
        vague=int(np.sum(track.std_deg > VAGUE_DEG)),
        changes=changes(track, scene),
        strongest=any(is_found(single, it) for it in best),
    )


def try_seed(binary: str, seed: int) -> Counter[str]:
    random = np.random.default_rng(seed)
    scene = draw_scene(random)
    iq = render(random, scene)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scene.npy")
        np.save(path, iq)
        tally = score(binary, scene, path)
    blocks = iq.reshape(len(iq), BLOCKS, BLOCK_SAMPLES)
    blocks = blocks - iq.mean(1)[:, None, None]
    spectra = np.fft.fft(blocks * np.hanning(BLOCK_SAMPLES).astype(np.float32))
    tally["music"] = sum(music_finds(scene, spectra, it) for it in scene.sources)
    return tally


def report(total: Counter[str]) -> bool:
    """Prints the figures, and gives whether all meet their marks."""
    figures = [
        ("sources found, %", "found", "sources", 96, 100),
        ("the same by MUSIC that is told each band, %", "music", "sources", 0, 100),
        ("locked rows that match no source, %", "strays", "locked", 0, 0.1),
        ("changes of number in 100 scenes", "changes", "scenes", 0, 12),
        ("locked rows with a deviation over 10°, %", "vague", "locked", 0, 6),
        ("the strongest found without --sources, %", "strongest", "scenes", 99, 100),
    ]
    all_met = True
    for name, part, whole, least, most in figures:
        value = 100 * total[part] / total[whole]
        is_met = least <= value <= most
        print(f"{name:48} {value:6.2f}{'' if is_met else '  misses its mark'}")
        all_met &= is_met
    return all_met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("--first-seed", type=int, default=20_000)
    parser.add_argument("--scenes", type=int, default=400)
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.scenes)
    with ProcessPoolExecutor() as pool:
        total = sum(pool.map(partial(try_seed, given.binary), seeds), Counter[str]())
    sys.exit(0 if report(total) else 1)


if __name__ == "__main__":
    main()
