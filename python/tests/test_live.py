"""`live`, through the real SoapySDR library to the virtual radio."""

from __future__ import annotations

import socket
import subprocess
from collections.abc import Iterator
from typing import Any

import beamtrack
import numpy as np
import pytest
from beamtrack import Array, Estimate, Observation
from support import PROJECT, assert_same_track

RADIO: dict[str, Any] = {"freq": 2.4e9, "rate": 320e3, "pilot": "zc"}


@pytest.fixture(scope="module", autouse=True)
def virtual_radio(tmp_path_factory: pytest.TempPathFactory) -> Iterator[None]:
    folder = tmp_path_factory.mktemp("radio")
    sources = sorted((PROJECT / "tests" / "virtual-radio").glob("*.cpp"))
    # As one unit, the headers are read only once.
    flags = "-std=c++17 -shared -fPIC -pthread -o virtual.so -xc++ - -lSoapySDR"
    subprocess.run(
        ["g++", *flags.split()],
        cwd=folder,
        input="".join(f'#include "{source}"\n' for source in sources).encode(),
        check=True,
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOAPY_SDR_PLUGIN_PATH", str(folder))
        yield


class Sweep(beamtrack.Tracker):
    """Tries its beams in turn, and takes the loudest by the probe that each pilot had."""

    ANGLES_DEG = range(-60, 61, 15)

    def __init__(self, array: Array) -> None:
        self.responses = np.array([array.response(angle) for angle in self.ANGLES_DEG])
        self.powers = np.full(len(self.ANGLES_DEG), np.nan)
        self.leads: list[int] = []

    def next_probe(self, lead_pilots: int) -> Any:
        self.leads.append(lead_pilots)
        return float(self.ANGLES_DEG[len(self.leads) % len(self.ANGLES_DEG)])

    def observe(self, observation: Observation) -> None:
        turns = np.exp(1j * np.radians(observation.probe_deg))
        beam = np.argmax(abs(self.responses @ turns))
        self.powers[beam] = abs(observation.values[0]) ** 2

    def estimate(self) -> Estimate | None:
        if np.isnan(self.powers).any():
            return None
        return Estimate(float(self.ANGLES_DEG[self.powers.argmax()]), 5.0)


def test_a_tracker_of_one_s_own_drives_the_real_loop_and_its_recording_replays() -> (
    None
):
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    trackers: list[Sweep] = []

    def make(array: Array) -> Sweep:
        trackers.append(Sweep(array))
        return trackers[-1]

    run = beamtrack.live(
        device=f"driver=virtual,model=analog,port={port},delay=0.02,angle0=30,period=1024,buffer=60",
        weights=f"udp://127.0.0.1:{port}",
        elements=8,
        pilot_period=1024,
        pilots=900,
        tracker=make,
        record="copy",
        **RADIO,
    )
    assert np.nanmedian(run.track["angle_deg"]) == 30
    assert run.summary["loop_delay_s"] == pytest.approx(0.02, abs=0.003)
    # The delay alone is six slots.
    assert min(trackers[0].leads) > 6
    assert_same_track(beamtrack.replay("copy", tracker=Sweep).track, run.track)


def test_wrong_usage_is_the_command_s_error() -> None:
    with pytest.raises(ValueError, match="--weights"):
        beamtrack.live(device="driver=virtual,channels=1", elements=8, **RADIO)
