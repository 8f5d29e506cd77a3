"""Saves MAT-files with SciPy.

FOLDER  takes the test signal in many forms, each named "whole...", and some others
"""

import itertools
import sys
from pathlib import Path

import numpy as np
from reference import signal
from scipy.io import matlab, savemat

KINDS = {"4": {"format": "4"}, "6": {}, "7": {"do_compression": True}}


def save_beside_others(folder: Path) -> None:
    samples = signal()
    others = {"Fs": 2_000_000, "f_c": 433e6, "t": np.arange(5000.0), "note": "roof"}
    others["weights"] = np.ones(3, complex)
    arrays = [samples, samples.T, samples.astype("c8"), samples.T.astype("c8")]
    for index, (kind, array) in enumerate(itertools.product(KINDS, arrays)):
        savemat(folder / f"whole{index}.mat", others | {"x": array}, **KINDS[kind])
    others |= {"cells": np.array([1, "a"], object), "flags": np.ones(9000, bool)}
    for kind in "67":
        capture = {"capture": {"before": "text", "radio": {"iq": samples} | others}}
        savemat(folder / f"whole-struct{kind}.mat", capture, **KINDS[kind])


def copy_matlab_s_own(folder: Path) -> None:
    """SciPy ships files that MATLAB wrote, in both byte orders and with narrowed numbers."""
    shipped = Path(matlab.__file__).parent / "tests" / "data"
    for name in ["complex", "double", "matrix"]:
        for path in shipped.glob(f"test{name}_*.mat"):
            (folder / path.name).write_bytes(path.read_bytes())
            array = matlab.loadmat(path)[f"test{name}"]
            np.save(folder / f"{path.name}.npy", array.astype("c16"))


def main(folder: Path) -> None:
    save_beside_others(folder)
    copy_matlab_s_own(folder)
    samples = signal()
    savemat(folder / "apart.mat", {f"ch{n}": samples[:, n] for n in range(3)})
    savemat(folder / "two.mat", {"sent": samples[:300], "heard": samples})
    savemat(folder / "real.mat", {"x": (samples.real * 32768).astype("i2")})
    savemat(folder / "cube.mat", {"x": np.ones((4, 50, 6), complex)})
    savemat(folder / "cell.mat", {"x": np.array([samples, "a"], object)})


if __name__ == "__main__":
    main(Path(sys.argv[1]))
