"""The measurements of scripts/bench.

Arguments: the binary, a scratch folder, and optionally the parts to run.
"""

import json
import os
import resource
import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from timeit import timeit
from typing import Any

import numpy as np

BINARY = sys.argv[1]
PEER = str(Path(__file__).with_name("peer.py").resolve())
MUSIC = str(Path(__file__).with_name("music.py").resolve())
ROUNDS = 5
CHANNELS = 8
PILOTS = 16384  # Of 1024 samples: 1 GiB of cf32.
CHANNEL_SAMPLES = CHANNELS * PILOTS * 1024
PILOT = "--pilot zc --pilot-length 127 --pilot-period 1024"
SCENE = f"--elements {CHANNELS} --pilots {PILOTS} {PILOT}"
TRACK = f"{PILOT} --beam-out /dev/null"
RADIO = (
    f"--freq 2.4G {PILOT} --device driver=virtual,length=127,period=1024,packet=1024"
)
# Python's keywords for each kind of pilot.
LONG_PILOTS: dict[str, dict[str, Any]] = {
    "zc every 1024": {"pilot": "zc", "pilot_length": 127, "pilot_period": 1024},
    "any": {"pilot": "any"},
}
SHORT_PILOTS: dict[str, dict[str, Any]] = {"zc every 64": {"pilot": "zc"}}

Timer = Callable[[], float]


def run(command: str, status: int = 0) -> str:
    done = subprocess.run(command.split(), capture_output=True, text=True, check=False)
    if done.returncode != status:
        sys.exit(f"{command}\n{done.stderr}")
    return done.stdout


def ours(arguments: str, status: int = 0) -> Timer:
    """Times the whole process."""

    def seconds() -> float:
        started = time.perf_counter()
        run(f"{BINARY} {arguments}", status)
        return time.perf_counter() - started

    return seconds


def peer(files: str) -> Timer:
    """Leaves out the start of Python and the building of the flowgraph."""
    return partial(reported_seconds, f"{sys.executable} {PEER} {files}")


def reported_seconds(command: str) -> float:
    return float(run(command).split()[-1])


def processor_seconds(work: Callable[[], object]) -> float:
    """Those of the processes that `work` runs."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    work()
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def cat(files: str) -> Timer:
    def seconds() -> float:
        started = time.perf_counter()
        subprocess.run(["cat", *files.split()], stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - started

    return seconds


def medians(timers: Mapping[str, Timer]) -> dict[str, float]:
    """Runs them in turn, so that a noisy spell hits all alike."""
    rounds = [{name: run() for name, run in timers.items()} for _ in range(ROUNDS)]
    return {name: statistics.median(each[name] for each in rounds) for name in timers}


def generate(name: str, flags: str) -> None:
    run(f"{BINARY} generate -o {name} --force {flags}")


def split(name: str, extension: str, sample_bytes: int) -> str:
    rows = np.memmap(f"{name}.sigmf-data", f"V{sample_bytes}", "r").reshape(
        -1, CHANNELS
    )
    files = [f"{channel}.{extension}" for channel in range(CHANNELS)]
    for channel, file in enumerate(files):
        np.ascontiguousarray(rows[:, channel]).tofile(file)
    return " ".join(files)


def replay() -> None:
    timers: dict[str, Timer] = {}
    for kind, sample_bytes in [("cf32", 8), ("cs16", 4), ("cs8", 2)]:
        generate(kind, f"{SCENE} --format {kind}")
        files = split(kind, kind, sample_bytes)
        if kind == "cf32":
            timers["cat"] = cat(files)
            timers["GNU Radio, a file a channel"] = peer(files)
            timers["GNU Radio, interleaved"] = peer("cf32.sigmf-data")
        timers[f"{kind}, a file a channel"] = ours(f"replay {files} {TRACK}")
        timers[f"{kind}, interleaved"] = ours(f"replay {kind} {TRACK}")
    os.sync()
    times = medians(timers)
    best_peer = min(seconds for name, seconds in times.items() if "GNU" in name)
    for name, seconds in times.items():
        print(
            f"{name:30}{seconds:7.3f} s{CHANNEL_SAMPLES / seconds / 1e6:7.0f} M/s"
            f"{best_peer / seconds:6.1f} x the peer's speed"
            f"{seconds / times['cat']:6.1f} x cat's time"
        )
    run(f"/usr/bin/time -o memory -f %M {BINARY} replay cf32 {TRACK}")
    print(f"{'memory':30}{int(Path('memory').read_text()) / 1e3:7.0f} MB")


def python() -> None:
    """An array in memory beside the command on its file, which writes no track."""
    for scene, pilots in [
        (f"{SCENE} --pilots {PILOTS // 2} --snr-db 30", LONG_PILOTS),
        (f"--elements {CHANNELS} --pilots {8 * PILOTS}", SHORT_PILOTS),
    ]:
        generate("cf32", scene)
        iq = np.fromfile("cf32.sigmf-data", np.complex64).reshape(-1, CHANNELS)
        np.save("iq.npy", iq)
        os.sync()
        for name, options in pilots.items():
            compare_python(name, iq, options)


def compare_python(name: str, iq: Any, options: dict[str, Any]) -> None:
    import beamtrack  # It is built only for this part.

    def stream() -> None:
        with beamtrack.Stream(CHANNELS, **options) as stream:
            for first in range(0, len(iq), 4096):
                stream.push(iq[first : first + 4096])

    flags = " ".join(f"--{key}={value}" for key, value in options.items())
    times = medians(
        {
            "command": ours(f"replay iq.npy {flags.replace('_', '-')}"),
            "replay": lambda: timeit(lambda: beamtrack.replay(iq, **options), number=1),
            "Stream": lambda: timeit(stream, number=1),
        }
    )
    for way, seconds in times.items():
        ratio = seconds / times["command"]
        print(
            f"{name + ', ' + way:30}{seconds:7.3f} s{ratio:6.2f} x the command's time"
        )


def signals() -> None:
    """Beside MUSIC in NumPy, on the same samples."""
    scene = f"--elements {CHANNELS} --pilots {PILOTS}"
    for name, flags, status in [
        ("any", f"{scene} --pilot any", 0),
        ("tone", f"{scene} --pilot tone --snr-db 20", 0),
        ("no burst", f"{SCENE} --snr-db -200", 1),
    ]:
        generate("cf32", flags)
        os.sync()
        numpy = f"numpy/bin/python {MUSIC} cf32.sigmf-data {CHANNELS}"
        times = medians(
            {
                "ours": ours("replay cf32", status),
                "NumPy": partial(reported_seconds, numpy),
                "cat": cat("cf32.sigmf-data"),
            }
        )
        seconds = times["ours"]
        print(
            f"{name:30}{seconds:7.3f} s{CHANNEL_SAMPLES / seconds / 1e6:7.0f} M/s"
            f"{times['NumPy'] / seconds:6.1f} x NumPy's speed"
            f"{seconds / times['cat']:6.1f} x cat's time"
        )


def sources() -> None:
    blocks, rate_hz = 8192, 2.4e6
    generate(
        "four",
        f"--array circle --elements 5 --spacing 0.4 --rate {rate_hz} --pilots {blocks}"
        " --pilot any --modulation fm --carrier-offset 300k --motion static:20 --snr-db 0"
        " --emitter -40,offset=-500k,speed=2 --emitter 100,offset=-100k"
        " --emitter 170,offset=700k,kind=qpsk",
    )
    views = {"two angles": "", "one angle": "--elevation-range 0"}
    timers = {
        name: partial(processor_seconds, ours(f"replay four --sources 4 {flags}"))
        for name, flags in views.items()
    }
    for name, seconds in medians(timers).items():
        share = seconds / (blocks * 1024 / rate_hz)
        print(f"{'four sources, ' + name:30}{100 * share:7.1f} % of a core")
    pilots = 20_000
    panel = ours(f"simulate --array grid:8x8 --pilots {pilots}")
    print(
        f"{'an 8 x 8 panel':30}{pilots / medians({'': panel})['']:9.0f} pilots a second"
    )


def beams() -> None:
    pilots = 1_000_000
    flags = f"simulate --elements 8 --beams 1000 --pilots {pilots} --tracker"
    timers = {name: ours(f"{flags} {name}") for name in ["recursive", "adaptive"]}
    for name, seconds in medians(timers).items():
        print(f"{name:30}{pilots / seconds:9.0f} pilots a second")


def live() -> None:
    listener = socket.socket(type=socket.SOCK_DGRAM)
    listener.bind(("127.0.0.1", 0))
    weights = f"--weights udp://127.0.0.1:{listener.getsockname()[1]}"
    command = f"/usr/bin/time -o memory -f %M {BINARY} live {RADIO},channels={CHANNELS}"
    for threads in ["auto", "single"]:
        flags = f"--rate 1M --pilots 5000 {weights} --threads {threads} --summary -"
        latency = json.loads(run(f"{command} {flags}"))["latency_us"]
        print(
            f"{'--threads ' + threads:30}{latency['p50']:7.1f} us median"
            f"{latency['p99']:7.1f} us p99{int(Path('memory').read_text()) / 1e3:5.0f} MB"
        )
    slow = ours(f"live {RADIO} --rate 20k --pilots 100")
    busy_s, elapsed_s = processor_seconds(slow), 100 * 1024 / 20e3
    print(f"{'a stream of 20 kS/s':30}{100 * busy_s / elapsed_s:7.1f} % of a core")


def growth() -> None:
    for name, elements, pilots in [
        ("base", 8, 1600),
        ("wide", 80, 1600),
        ("long", 8, 16000),
    ]:
        generate(name, f"{PILOT} --elements {elements} --pilots {pilots} --format cs8")
    os.sync()
    stations = [f"--emitter {15 * n - 70},offset={30 * n - 140}k" for n in range(9)]
    crowd = (
        "--elements 8 --pilots 1600 --pilot any --modulation fm --carrier-offset 145k"
    )
    generate("crowd", f"{crowd} {' '.join(stations)}")
    simulate = "simulate --elements 8 --beams"
    for what, small, large in [
        ("elements", f"replay base {TRACK}", f"replay wide {TRACK}"),
        ("samples", f"replay base {TRACK}", f"replay long {TRACK}"),
        ("sources", "replay crowd --sources 1", "replay crowd --sources 10"),
        ("beams", f"{simulate} 1000", f"{simulate} 10000"),
    ]:
        times = medians({"small": ours(small), "large": ours(large)})
        print(
            f"{'10 x the ' + what:30}{times['large'] / times['small']:7.1f} x the time"
        )


if __name__ == "__main__":
    os.chdir(sys.argv[2])
    for part in [replay, python, signals, sources, beams, live, growth]:
        if part.__name__ in sys.argv[3:] or len(sys.argv) == 3:
            print(f"\n{part.__name__}", flush=True)
            part()
