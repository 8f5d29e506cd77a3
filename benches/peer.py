"""What a user would build in GNU Radio instead: a fixed beam and a matched filter.

Arguments: one cf32 file a channel, or one interleaved file. Prints the seconds that it ran.
"""

import cmath
import sys
import time

from gnuradio import blocks, filter, gr

CHANNELS = 8
PILOT_LENGTH = 127


def main(paths: list[str]) -> None:
    size = gr.sizeof_gr_complex
    flowgraph = gr.top_block()
    sources = [(blocks.file_source(size, path, False), 0) for path in paths]
    if len(sources) == 1:
        splitter = blocks.deinterleave(size)
        flowgraph.connect(sources[0], splitter)
        sources = [(splitter, channel) for channel in range(CHANNELS)]
    adder = blocks.add_cc()
    for channel, source in enumerate(sources):
        shifter = blocks.multiply_const_cc(cmath.exp(1j * channel))
        flowgraph.connect(source, shifter, (adder, channel))
    turns = [n * (n + 1) / PILOT_LENGTH for n in range(PILOT_LENGTH)]
    taps = [cmath.exp(1j * cmath.pi * turn) for turn in turns]
    flowgraph.connect(
        adder,
        filter.fft_filter_ccc(1, taps),
        blocks.complex_to_mag_squared(),
        blocks.null_sink(gr.sizeof_float),
    )
    started = time.perf_counter()
    flowgraph.run()
    print(time.perf_counter() - started)


if __name__ == "__main__":
    main(sys.argv[1:])
