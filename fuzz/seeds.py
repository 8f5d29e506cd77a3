"""Writes small valid inputs for each fuzz target to start from.

FOLDER  gets a folder for each target
"""

import io
import json
import struct
import sys
import tarfile
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.io import savemat, wavfile

SAMPLES = (np.arange(12) * (1 + 2j)).reshape(6, 2).astype("c8")
NO_FLAGS = b"\0"
TWO_CHANNELS = b"\x10"


def saved(save: Callable[..., object], *arguments: object, **options: object) -> bytes:
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


def metadata(channel: int) -> bytes:
    point = {"point": [0, channel, 0]}
    first = {"core:sample_start": 2, "core:global_index": 9 + channel}
    first |= {"core:header_bytes": 4, "core:frequency": 10**9}
    captures = [
        first | {"core:datetime": "2024-01-01T00:00:00Z"},
        {"core:sample_start": 9, "spatial:calibration": {"caltype": "tone"}},
        {"core:sample_start": 20, "core:datetime": "2024-01-01 01:00:02.5+01:00"},
        {"core:sample_start": 30, "core:global_index": 9000, "spatial:phase_offset": 9},
    ]
    fields = {"core:datatype": "ci16_le", "core:sample_rate": 1e3, "core:offset": 1}
    fields |= {"core:num_channels": 1, "core:trailing_bytes": 3}
    fields |= {"spatial:channel_index": channel, "spatial:element_geometry": [point]}
    whole = {"global": fields, "captures": captures, "annotations": [{"a": '"]'}]}
    return json.dumps(whole, separators=(",", ":")).encode()


def archive(file: io.BytesIO) -> None:
    with tarfile.open(fileobj=file, mode="w") as tar:
        for name, body in [("a.sigmf-meta", metadata(0)), ("a.sigmf-data", bytes(200))]:
            member = tarfile.TarInfo(name)
            member.size = len(body)
            tar.addfile(member, io.BytesIO(body))


def heimdall_frame(index: int) -> bytes:
    header = bytearray(1024)
    fields = {0: 0x2BF7B95A, 28: 2, 56: 1000, 64: 6, 84: index, 100: 32, 236: 1, 240: 1}
    for offset, value in fields.items():
        struct.pack_into("<I", header, offset, value)
    return bytes(header) + SAMPLES.tobytes()


def containers() -> list[bytes]:
    wav = saved(wavfile.write, 48000, SAMPLES.view("f4"))
    sizes = b"ds64" + struct.pack("<IQQQI", 28, 0, 96, 6, 0)
    tuning = b"auxi" + struct.pack("<I32xI", 36, 10**8)
    sdriq = struct.pack("<IQQII", 48000, 10**8, 10**12, 24, 0)
    return [
        sdriq + struct.pack("<I", zlib.crc32(sdriq)) + bytes(48),
        wav,
        b"RF64" + wav[4:12] + sizes + tuning + wav[12:],
        saved(wavfile.write, 8000, SAMPLES.real.astype("i2")),
        saved(np.save, SAMPLES),
        saved(np.save, np.asfortranarray(SAMPLES.real.astype(">i2"))),
        heimdall_frame(0) + bytes(9) + heimdall_frame(2),
        saved(archive)[:4096],
        saved(np.savez, x=SAMPLES),
        struct.pack("<iddiiiiiB", -1, 1e9, 7.1, 1, 38, 2, 4, 10**6, 0) + bytes(16),
        "i,q\n1,2\n3,4\n".encode("utf-16"),
    ]


def mat_files() -> list[bytes]:
    plain = {"x": SAMPLES, "fs": 1000, "note": "a"}
    nested = {"s": {"t": {"x": SAMPLES.real.astype("u2").T}, "fc": 1e9}}
    files = [saved(savemat, plain, format="4")]
    for variables in [plain, nested]:
        files += [saved(savemat, variables, do_compression=on) for on in (False, True)]
    return files


def detached_header(time_s: int) -> bytes:
    def dictionary(values: dict[bytes, bytes]) -> bytes:
        pairs = (b"\x09\7\2\0%c%s%s" % (len(key), key, values[key]) for key in values)
        return b"".join(pairs) + b"\6"

    fields = {
        b"strt": struct.pack(">BQ", 11, 171),
        b"bytes": struct.pack(">BQ", 11, 160),
        b"rx_rate": struct.pack(">Bd", 4, 10),
        b"rx_time": struct.pack(">BIBQBd", 12, 2, 11, time_s, 4, 0.5),
        b"cplx": b"\0",
        b"type": struct.pack(">Bi", 3, 5),
        b"size": struct.pack(">Bi", 3, 16),
    }
    return dictionary(fields) + dictionary({b"rx_freq": struct.pack(">Bd", 4, 1e9)})


def frame(flags: int, body: bytes) -> bytes:
    return bytes([flags, len(body)]) + body


def ready(kind: bytes) -> bytes:
    socket_type = b"\x0bSocket-Type" + struct.pack(">I", len(kind)) + kind
    return frame(4, b"\x05READY" + socket_type) + frame(4, b"\x04PING\0\1a")


def senders() -> list[bytes]:
    items = SAMPLES.tobytes()
    tag = bytes(8) + b"\2\0\1k" + b"\7\3\0\0\0\1\x0a\2\0\0\0\1\1\0ab" + b"\1"
    tagged = [struct.pack("<HBQQ", 0x5FF0, 1, at, 1) + tag + items for at in (0, 6, 20)]
    return [
        ready(b"PUB") + b"".join(frame(1, b"key") + frame(0, body) for body in tagged),
        ready(b"PUSH") + 2 * (frame(1, b"key") + frame(1, items) + frame(0, items)),
        ready(b"REP") + frame(1, b"") + b"\2" + struct.pack(">Q", len(items)) + items,
    ]


def main(folder: Path) -> None:
    collection = b'{"collection":{"core:streams":[["a",""],{"name":"b"}]}}'
    alone = b'{"collection":{"core:streams":["a"]}}'
    subscriptions = frame(0, b"\1a") + frame(4, b"\x09SUBSCRIBE") + frame(0, b"\0a")
    seeds = {
        "file": [NO_FLAGS + file for file in containers()],
        "pipe": [NO_FLAGS + file for file in containers()],
        "mat": [NO_FLAGS + file for file in mat_files()],
        "sigmf": [
            b"\0".join([collection, metadata(0), metadata(1)]),
            b"\0".join([alone, metadata(0)]),
        ],
        "zmq": [TWO_CHANNELS + sent for sent in senders()],
        "publisher": [ready(b"SUB") + subscriptions],
        "detached": [NO_FLAGS + b"".join(map(detached_header, [1, 2, 2, 9]))],
        "places": [
            b"Roof\r\nindex;Channel;X (mm);y_cm;height_m;a\r\n0;CH2;0;-1,5;1\r\n1;CH1;9;;;7",
            b"# element x_wl y_wl z_wl\n1e0 0 0 0\n0.0 .5 0 0\n2 0 .5 .2\n",
        ],
        "pattern": [
            (
                b"angle_deg,gain_db_0,phase_deg_0,gain_db_1,phase_deg_1\ndeg,dB,deg,dB,deg\n"
                b"-20,0,0,1,60\n0,0,0,,\n10,0,0,-inf,0\n20,1,0,0,-60\n40,0,0,0,-99\n"
            ),
            (
                b"f_MHz;az;el;phase 1 deg;phase 2 deg;a\n433;0;0;0;0\n;9;0;0;9,5\n"
                b";0;9;0;30\n;9;9;0;#N/A\n868;0;0;0;0;x\n"
            ),
        ],
        "motion": [
            b'Walk\r\ntime_s;"Angle (deg)";snr_db\r\n0;-1,5\r\n# turn\r\n1;20;-inf\r\n',
            "0,1\n1,2,3\n".encode("utf-16"),
        ],
    }
    for target, inputs in seeds.items():
        (folder / target).mkdir(parents=True, exist_ok=True)
        for index, contents in enumerate(inputs):
            (folder / target / f"seed{index}").write_bytes(contents)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
