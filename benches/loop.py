"""The real loop, through the real SoapyUHD and SoapyHackRF over tests/fake-hardware.

Usage: loop.py BEAMTRACK FOLDER. scripts/bench builds the fakes, and runs this where
there is no network and no USB. No run is given --settle.
"""

import csv
import json
import math
import os
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

SNR_DB = 10.0
HOLD_S = 1.0
RUN_S = 4.0
# What a source's beam must keep of capacity for it to count as followed.
FOLLOWED = 0.95
UDP = "--weights udp://127.0.0.1:5005"


@dataclass(frozen=True)
class Rig:
    name: str
    flags: str
    elements: int
    rate_hz: float
    pilots_hz: float
    fakes: dict[str, float]


@dataclass(frozen=True)
class Motion:
    swing_deg: float
    cycle_s: float
    is_triangle: bool

    def angle_deg(self, time_s: float) -> float:
        sine = math.sin(math.tau * max(time_s - HOLD_S, 0) / self.cycle_s)
        swing = math.asin(sine) / (math.pi / 2) if self.is_triangle else sine
        return self.swing_deg * swing


@dataclass(frozen=True)
class Result:
    used: float
    locked: float
    rms_deg: float
    capacity: float
    delay_ms: float


USRP = Rig(
    "UDP, a USRP with 0.5 ms of buffers",
    f"--device driver=uhd --channels 0 {UDP}",
    16,
    1e6,
    5000,
    {"PACKET": 200, "BUFFER_S": 5e-4},
)
X310 = Rig(
    "X310's pins, 3 bits",
    "--device driver=uhd,addr=127.0.0.1 --channels 0 --weights gpio://FP0 --phase-bits 3",
    4,
    1e6,
    5000,
    {**USRP.fakes, "BITS": 3, "DELAY_S": 1e-5},
)
B210 = replace(
    X310,
    name="B210's pins, 2 bits",
    flags="--device driver=uhd --channels 0 --weights gpio://FP0 --phase-bits 2",
    pilots_hz=1000,
    fakes={**X310.fakes, "BITS": 2},
)
FAR_USRP = replace(
    USRP,
    name="the same behind a link of 2 ms",
    fakes={**USRP.fakes, "DELAY_S": 2e-3, "JITTER_S": 4e-5},
)
HACKRF = Rig(
    "UDP, a HackRF with 13 ms transfers",
    f"--device driver=hackrf,serial=A {UDP}",
    16,
    10e6,
    1000,
    {},
)


def run(program: str, folder: Path, rig: Rig, motion: Motion) -> Result:
    period = round(rig.rate_hz / rig.pilots_hz)
    scene = {
        "ELEMENTS": rig.elements,
        "PILOT_PERIOD": period,
        "SNR_DB": SNR_DB,
        "HOLD_S": HOLD_S,
        "SWING_S": motion.cycle_s,
        "SWING_DEG": motion.swing_deg,
        "TRIANGLE": int(motion.is_triangle),
    }
    fakes = {f"FAKE_{name}": str(it) for name, it in (scene | rig.fakes).items()}
    pilots = round(RUN_S * rig.pilots_hz)
    flags = (
        f"live {rig.flags} --elements {rig.elements} --freq 2.45G --rate {rig.rate_hz}"
        f" --gain 30 --pilot zc --pilot-period {period} --pilots {pilots}"
        " --out track.csv --summary summary.json"
    )
    ended = subprocess.run(
        [program, *flags.split()],
        cwd=folder,
        env=os.environ | fakes,
        capture_output=True,
        text=True,
        check=False,
    )
    if ended.returncode != 0:
        sys.exit(f"{rig.name}: {ended.stderr}")
    summary = json.loads((folder / "summary.json").read_text())
    with (folder / "track.csv").open() as track:
        rows = list(csv.DictReader(track))
    moving = [row for row in rows if float(row["time_s"]) >= HOLD_S]
    truths_deg = [motion.angle_deg(int(row["sample"]) / rig.rate_hz) for row in moving]
    pairs = list(zip(moving, truths_deg, strict=True))
    errors = [float(row["angle_deg"]) - deg for row, deg in pairs if row["angle_deg"]]
    # Slots without a row count as lost.
    slots = (RUN_S - HOLD_S) * rig.pilots_hz
    return Result(
        summary["used_pilots"] / pilots,
        len(errors) / slots,
        math.sqrt(sum(error**2 for error in errors) / max(len(errors), 1)),
        sum(capacity_share(row, deg, rig.elements) for row, deg in pairs) / slots,
        1e3 * summary["loop_delay_s"],
    )


def capacity_share(row: dict[str, str], truth_deg: float, elements: int) -> float:
    """The rate through a row's beam at that row's own time, over a perfect beam's."""
    lag, snr = math.pi * math.sin(math.radians(truth_deg)), 10 ** (SNR_DB / 10)
    left = [
        math.radians(float(row[f"phase_deg_{m}"])) - m * lag for m in range(elements)
    ]
    gain = (
        math.hypot(sum(map(math.cos, left)), sum(map(math.sin, left))) ** 2 / elements
    )
    return math.log2(1 + snr * gain) / math.log2(1 + snr * elements)


def show(rig: Rig, motion: str, it: Result) -> None:
    print(
        f"| {rig.name}, {rig.elements} elements, {rig.pilots_hz:.0f} pilots a second"
        f" | {motion} | {it.delay_ms:.2f} | {100 * it.used:.0f} %"
        f" | {100 * it.locked:.1f} % | {it.rms_deg:.2f} | {100 * it.capacity:.1f} % |",
        flush=True,
    )


def main() -> None:
    program, folder = sys.argv[1], Path(sys.argv[2])
    print(f"\nThe real loop, at a load average of {os.getloadavg()[0]:.1f}\n")
    print("| rig | motion | delay, ms | pilots used | locked | rms, ° | of capacity |")
    print("| --- " * 7 + "|")
    for rig, cycles_hz in [(X310, 10), (B210, 2)]:
        result = run(program, folder, rig, Motion(45, 1 / cycles_hz, False))
        show(rig, f"±45° at {cycles_hz} Hz", result)
    for rig, speeds in [
        (USRP, [5000, 10_000, 12_500, 15_000]),
        (FAR_USRP, [3000, 5000, 6500, 8000]),
        (HACKRF, [600, 900, 1200, 1500]),
    ]:
        for speed in speeds:
            result = run(program, folder, rig, Motion(60, 240 / speed, True))
            show(rig, f"{speed}°/s", result)
            if result.capacity < FOLLOWED:
                break


if __name__ == "__main__":
    main()
