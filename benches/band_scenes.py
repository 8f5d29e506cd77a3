"""Random, ordinary bands, made from the formulas and with none of beamtrack's code.

Frequencies are in turns a sample, and the noise has the power 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

Values = np.ndarray[Any, np.dtype[Any]]
Random = np.random.Generator

BLOCK_SAMPLES = 1024
BLOCKS = 300
SAMPLES = BLOCKS * BLOCK_SAMPLES
KINDS = ("fm", "qpsk", "ofdm", "chirp", "carrier")
WIDTHS = {
    "fm": (0.008, 0.08),
    "qpsk": (0.01, 0.15),
    "ofdm": (0.04, 0.25),
    "chirp": (0.03, 0.15),
    "carrier": (4 / BLOCK_SAMPLES, 4 / BLOCK_SAMPLES),
}
# A moving source's direction is renewed this often.
STEP_SAMPLES = 64


@dataclass(frozen=True)
class Array:
    flags: str
    x_wavelengths: Values
    y_wavelengths: Values
    view_deg: float

    def response(self, angles_deg: Values) -> Values:
        """As angles × elements."""
        angles = np.radians(angles_deg)[:, None]
        ahead, left = np.cos(angles), np.sin(angles)
        paths = self.x_wavelengths * ahead + self.y_wavelengths * left
        return np.asarray(np.exp(2j * np.pi * paths))


@dataclass(frozen=True)
class Source:
    kind: str
    centre: float
    width: float
    snr_db: float
    first_deg: float
    travel_deg: float
    # The sample at which it is first keyed on, and how long it stays on and off.
    keying: tuple[int, int, int]

    def angle_deg(self, samples: Values) -> Values:
        return np.asarray(self.first_deg + self.travel_deg * samples / SAMPLES)

    def is_on(self, samples: Values) -> Values:
        start, on, off = self.keying
        return np.asarray((samples - start) % (on + off) < on)

    def overlaps(self, other: Source) -> bool:
        return abs(self.centre - other.centre) < (self.width + other.width) / 2 + 0.008


@dataclass(frozen=True)
class Scene:
    array: Array
    sources: list[Source]
    image_db: float


def apart_deg(first: Values | float, second: Values | float) -> Values:
    return np.asarray(np.abs((np.asarray(first) - second + 180) % 360 - 180))


def draw_array(random: Random) -> Array:
    if random.random() < 0.35:
        radius = round(random.uniform(0.28, 0.42), 3)
        turns = -2 * np.pi * np.arange(5) / 5
        flags = f"--array circle --radius {radius} --elevation-range 0"
        return Array(flags, radius * np.cos(turns), radius * np.sin(turns), 180)
    elements, spacing = int(random.integers(2, 9)), random.choice([0.4, 0.45, 0.5])
    places = -spacing * np.arange(elements)
    return Array(f"--spacing {spacing}", np.zeros(elements), places, 60)


def draw_source(random: Random, array: Array, host: Source | None) -> Source:
    kind = KINDS[random.integers(len(KINDS))]
    width = float(np.exp(random.uniform(*np.log(WIDTHS[kind]))))
    centre = random.uniform(-0.45 + width / 2, 0.45 - width / 2)
    if host:
        centre = host.centre + random.uniform(-0.5, 0.5) * max(host.width, width)
    travel_deg = random.uniform(-40, 40) * (random.random() < 0.3)
    reach_deg = array.view_deg - abs(travel_deg) / 2
    first_deg = random.uniform(-reach_deg, reach_deg) - travel_deg / 2
    on, off = (int(random.uniform(15, 70) * BLOCK_SAMPLES) for _ in range(2))
    is_keyed = random.random() < 0.3
    keying = (int(random.integers(on + off)), on, off * is_keyed)
    snr_db = random.uniform(-5, 40)
    return Source(kind, centre, width, snr_db, first_deg, travel_deg, keying)


def draw_scene(random: Random) -> Scene:
    """Bands overlap only in pairs, on three elements or more, and 15° apart."""
    array, count = draw_array(random), random.integers(1, 5)
    sources: list[Source] = []
    times = np.linspace(0, SAMPLES, 30)
    may_overlap = len(array.x_wavelengths) > 2 and random.random() < 0.4
    while len(sources) < count:
        host = sources[0] if may_overlap and len(sources) == 1 else None
        new = draw_source(random, array, host)
        apart = (apart_deg(new.angle_deg(times), it.angle_deg(times)) for it in sources)
        nearest_deg = [float(it.min()) for it in apart]
        is_clear = all(it is host or not new.overlaps(it) for it in sources)
        is_placed = 0.01 < abs(new.centre) < 0.5 - new.width / 2
        if is_clear and is_placed and (not host or nearest_deg[0] > 15):
            sources.append(new)
    return Scene(array, sources, random.uniform(-55, -30))


def gaussian(random: Random, *shape: int) -> Values:
    parts = random.standard_normal((*shape, 2), np.float32) * np.float32(0.5**0.5)
    return np.asarray(parts.view(np.complex64)[..., 0])


def filtered(wave: Values, width: float, roll_off: float) -> Values:
    """Through a root raised cosine that ends at ±width/2."""
    edge = (width / 2 - np.abs(np.fft.fftfreq(SAMPLES))) / (roll_off * width / 2)
    gains = np.sin(np.pi / 2 * np.clip(edge, 0, 1))
    return np.asarray(np.fft.ifft(np.fft.fft(wave) * gains))


def baseband(random: Random, kind: str, width: float) -> Values:
    samples = np.arange(SAMPLES)
    if kind == "fm":
        audio = filtered(gaussian(random, SAMPLES), 0.4 * width, 0.1).real
        phases = np.cumsum(0.18 * width * audio / audio.std())
        return np.asarray(np.exp(2j * np.pi * phases))
    if kind == "qpsk":
        symbols = np.zeros(SAMPLES, complex)
        places = symbols[:: round(1.35 / width)]
        places[:] = 1j ** random.integers(4, size=len(places))
        return filtered(symbols, width, 0.52)
    if kind == "ofdm":
        length = round(64 / width)
        grid = np.zeros((SAMPLES // length + 1, length), complex)
        grid[:, np.arange(-32, 32)] = 1j ** random.integers(4, size=(len(grid), 64))
        bodies = np.fft.ifft(grid)
        frames = np.hstack([bodies[:, -length // 8 :], bodies]).ravel()[:SAMPLES]
        return filtered(frames, 1.15 * width, 0.1)
    if kind == "chirp":
        period = int(np.exp(random.uniform(np.log(256), np.log(8192))))
        phases = np.cumsum(width * (samples % period / period - 0.5))
        return np.asarray(np.exp(2j * np.pi * phases))
    return np.ones(SAMPLES, complex)


def render(random: Random, scene: Scene) -> Values:
    """As elements × samples."""
    elements, samples = len(scene.array.x_wavelengths), np.arange(SAMPLES)
    iq = gaussian(random, elements, SAMPLES)
    errors = np.exp(
        random.normal(0, 0.03, elements) + 1j * random.normal(0, 0.05, elements)
    )
    for source in scene.sources:
        wave = baseband(random, source.kind, source.width)
        power = 10 ** (source.snr_db / 10) * source.width
        wave *= np.sqrt(power / np.mean(np.abs(wave) ** 2)) * source.is_on(samples)
        wave *= np.exp(2j * np.pi * source.centre * samples)
        gains = scene.array.response(source.angle_deg(samples[::STEP_SAMPLES])) * errors
        steps = wave.astype(np.complex64).reshape(-1, STEP_SAMPLES)
        iq += (gains.T.astype(np.complex64)[:, :, None] * steps).reshape(elements, -1)
    # Each receiver has its own imbalance and leak, or all have much the same.
    spread = random.choice([0.1, np.pi])
    images = 10 ** ((scene.image_db + random.uniform(-2, 2, (elements, 1))) / 20)
    phases = (
        random.uniform(-np.pi, np.pi) + random.uniform(-1, 1, (elements, 1)) * spread
    )
    iq += (images * np.exp(1j * phases)).astype(np.complex64) * iq.conj()
    return np.asarray(iq + gaussian(random, elements, 1) * random.uniform(0.05, 1))
