"""GNU Radio's end of the tests.

send ADDRESS pub|keyed|push|rep tags|plain  repeats the test signal until input closes
receive ADDRESS FILE                        saves 10,000 samples from a publisher
record FOLDER                               saves the test signal with detached headers
"""

import sys

import pmt
from gnuradio import blocks, gr, zeromq

CHANNELS = 3
PERIOD = 251


def sample(channel: int, n: int) -> complex:
    """The Rust tests' signal."""
    i = (7 * n + 31 * channel) % PERIOD - 125
    q = (13 * n + 17 * channel + 5) % PERIOD - 125
    return complex(i, q) / 128


def tags_of_every_type() -> list[gr.tag_t]:
    plain = [True, False, None, "text", 1, 1 << 40, 0.5, 1j, (1, 0.5), {"a": 1, "b": 2}]
    values = [pmt.to_pmt(value) for value in plain]
    values += [pmt.from_uint64(7), pmt.make_vector(2, pmt.PMT_T)]
    values += [pmt.cons(pmt.PMT_T, pmt.PMT_F)]
    integers = [f"{sign}{bits}" for sign in "us" for bits in (8, 16, 32, 64)]
    for kind in [*integers, "f32", "f64", "c32", "c64"]:
        values.append(getattr(pmt, f"make_{kind}vector")(3, 1))
    key = pmt.intern("key")
    return [
        gr.tag_utils.python_to_tag((offset, key, value, pmt.PMT_F))
        for offset, value in enumerate(values)
    ]


def send(address: str, kind: str, tags: str) -> None:
    data = [sample(c, n) for n in range(PERIOD) for c in range(CHANNELS)]
    source = blocks.vector_source_c(data, True, CHANNELS, tags_of_every_type())
    throttle = blocks.throttle(gr.sizeof_gr_complex * CHANNELS, 100e3)
    settings = (gr.sizeof_gr_complex, CHANNELS, f"tcp://{address}", 100, tags == "tags")
    if kind == "keyed":
        sink = zeromq.pub_sink(*settings, -1, "key")
    else:
        sink = getattr(zeromq, f"{kind}_sink")(*settings)
    flowgraph = gr.top_block()
    flowgraph.connect(source, throttle, sink)
    flowgraph.start()
    sys.stdin.read()
    flowgraph.stop()


def receive(address: str, path: str) -> None:
    source = zeromq.sub_source(gr.sizeof_gr_complex, 1, f"tcp://{address}")
    head = blocks.head(gr.sizeof_gr_complex, 10_000)
    sink = blocks.file_sink(gr.sizeof_gr_complex, path)
    flowgraph = gr.top_block()
    flowgraph.connect(source, head, sink)
    flowgraph.run()
    sink.close()


def record(folder: str) -> None:
    """1000 samples at 1 kS/s, with 250 lost before the 700th of the complex ones."""
    samples = [sample(c, n) for n in range(1000) for c in range(CHANNELS)]
    shorts = [int(part * 32768) for z in samples for part in (z.real, z.imag)]
    facts = [
        (0, "rx_time", pmt.make_tuple(pmt.from_uint64(5), pmt.from_double(0.5))),
        (0, "rx_freq", pmt.from_double(433e6)),
        (100, "burst", pmt.PMT_T),
        (700, "rx_time", pmt.make_tuple(pmt.from_uint64(6), pmt.from_double(0.45))),
    ]
    tags = [
        gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))
        for offset, key, value in facts
    ]
    floats = blocks.vector_source_c(samples, False, CHANNELS, tags)
    pairs = [blocks.vector_source_s(shorts, False, 2 * CHANNELS) for _ in range(2)]
    for name, source, size, kind, is_complex in [
        ("floats.dat", floats, 8, blocks.GR_FILE_FLOAT, True),
        ("shorts", pairs[0], 4, blocks.GR_FILE_SHORT, True),
        ("pairs.dat", pairs[1], 4, blocks.GR_FILE_SHORT, False),
    ]:
        layout = (size * CHANNELS, f"{folder}/{name}", 1e3, 1, kind, is_complex)
        sink = blocks.file_meta_sink(*layout, 256, pmt.make_dict(), True)
        flowgraph = gr.top_block()
        flowgraph.connect(source, sink)
        flowgraph.run()
        sink.close()


if __name__ == "__main__":
    {"send": send, "receive": receive, "record": record}[sys.argv[1]](*sys.argv[2:])
