"""Reads and writes test files with the reference sigmf package and NumPy.

read FILE     validates it, and prints its samples as interleaved cf32
write FOLDER  saves the test signal in many forms, each named "whole..."
"""

import itertools
import sys
from pathlib import Path

import numpy as np
import sigmf


def signal() -> np.ndarray:
    """The Rust tests' signal, samples by channels."""
    n, channel = np.mgrid[:500, :3]
    i = (7 * n + 31 * channel) % 251 - 125
    q = (13 * n + 17 * channel + 5) % 251 - 125
    return (i + 1j * q) / 128


def read(path: Path) -> None:
    if path.suffix == ".npy":
        samples = np.load(path)
    else:
        recording = sigmf.fromfile(path)
        recording.validate()
        samples = recording.read_samples()
    sys.stdout.buffer.write(samples.astype("<c8").tobytes())


def save_sigmf(stem: Path, samples: np.ndarray, dtype: np.dtype) -> sigmf.SigMFFile:
    values = np.stack([samples.real, samples.imag], axis=-1)
    bits = 8 * dtype.itemsize
    if dtype.kind != "f":
        values = (values + (dtype.kind == "u")) * 2.0 ** (bits - 1)
    data = stem.with_suffix(".sigmf-data")
    values.astype(dtype).tofile(data)
    order = "_be" if dtype.byteorder == ">" else "_le"
    fields = {
        "core:datatype": f"c{dtype.kind}{bits}{order}",
        "core:num_channels": samples.shape[1],
        "core:sample_rate": 1e6,
    }
    recording = sigmf.SigMFFile(data_file=data, global_info=fields)
    recording.add_capture(0)
    recording.tofile(stem)
    return recording


def write(folder: Path) -> None:
    samples = signal()
    forms = itertools.product(["<c8", ">c8", "<c16"], [samples, samples.T], "CF")
    for index, (dtype, array, order) in enumerate(forms):
        np.save(folder / f"whole{index}.npy", np.require(array, dtype, order))
    scalars = itertools.product("<>", ["f4", "f8", "i2", "i4", "u2", "u4"])
    for index, (order, scalar) in enumerate(scalars):
        recording = save_sigmf(
            folder / f"whole{index}", samples, np.dtype(order + scalar)
        )
    recording.archive(folder / "whole-archive.sigmf")
    for channel in range(3):
        save_sigmf(folder / f"part{channel}", samples[:, [channel]], np.dtype("<f4"))
    parts = [f"part{channel}.sigmf-meta" for channel in range(3)]
    sigmf.SigMFCollection(parts, base_path=folder).tofile(folder / "whole-collection")


if __name__ == "__main__":
    {"read": read, "write": write}[sys.argv[1]](Path(sys.argv[2]))
