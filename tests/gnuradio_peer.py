"""GNU Radio around beamtrack: sends four channels, and saves the beam and a weights message.

Arguments: the file to send, then the addresses for IQ, for the beam and for the weights.
"""

import sys
import time
from array import array
from pathlib import Path

from gnuradio import blocks, gr, zeromq

CHANNELS = 4
BEAM_SAMPLES = 51_200
WEIGHTS_BYTES = 20_000


def main(capture: str, iq: str, beam: str, weights: str) -> None:
    size = gr.sizeof_gr_complex
    flowgraph = gr.top_block()
    flowgraph.connect(
        blocks.file_source(size * CHANNELS, capture, True),
        blocks.throttle(size * CHANNELS, 200e3),
        zeromq.push_sink(size, CHANNELS, f"tcp://{iq}"),
    )
    samples = blocks.vector_sink_c()
    flowgraph.connect(zeromq.sub_source(size, 1, f"tcp://{beam}"), samples)
    text = blocks.vector_sink_b()
    flowgraph.connect(zeromq.sub_source(1, 1, f"tcp://{weights}"), text)
    flowgraph.start()
    while samples.nitems_read(0) < BEAM_SAMPLES or text.nitems_read(0) < WEIGHTS_BYTES:
        time.sleep(0.05)
    flowgraph.stop()
    flowgraph.wait()

    parts = [part for value in samples.data() for part in (value.real, value.imag)]
    Path("beam.cf32").write_bytes(array("f", parts).tobytes())
    Path("weights.json").write_bytes(bytes(text.data()).split(b"}")[-2] + b"}")


if __name__ == "__main__":
    main(*sys.argv[1:])
