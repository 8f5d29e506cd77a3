"""What one would write in NumPy without a pilot: MUSIC on each 1024 samples, batched.

Arguments: a file of interleaved cf32, and its channels. Prints the seconds that it took.
"""

import sys
import time

import numpy as np

BLOCK = 1024
BATCH = 64

if __name__ == "__main__":
    channels = int(sys.argv[2])
    sines = np.sin(np.radians(np.arange(-90, 90.25, 0.5)))
    scan = np.exp(-1j * np.pi * np.outer(np.arange(channels), sines)).astype("c8")
    started = time.perf_counter()
    blocks = np.memmap(sys.argv[1], "c8", "r").reshape(-1, BLOCK, channels)
    peaks = []
    for first in range(0, len(blocks), BATCH):
        samples = np.asarray(blocks[first : first + BATCH])
        strongest = np.linalg.eigh(samples.mT @ samples.conj())[1][:, :, -1]
        peaks.append(np.abs(strongest.conj() @ scan).argmax(axis=1))
    print(time.perf_counter() - started)
