"""beamtrack as a block in a GNU Radio flowgraph.

`BeamTracker` takes a stream for each antenna, and publishes each locked row of the track
as a message. This file also serves as an Embedded Python Block in GNU Radio Companion.
Run as a program, it tracks a tone in a flowgraph of its own.
"""

from __future__ import annotations

import cmath
import math
from typing import Any

import beamtrack
import numpy as np
import pmt
from gnuradio import analog, blocks, gr


class BeamTracker(gr.sync_block):  # type: ignore[misc]
    """Follows a transmitter. Further keywords are those of `beamtrack.Stream`."""

    def __init__(
        self, channels: int = 4, rate: float = 1e6, pilot: str = "any", **options: Any
    ):
        super().__init__("beamtrack", in_sig=[np.complex64] * channels, out_sig=None)
        self.message_port_register_out(pmt.intern("track"))
        self.stream = beamtrack.Stream(channels, rate=rate, pilot=pilot, **options)

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        self.publish(self.stream.push(input_items))
        return len(input_items[0])

    def stop(self) -> bool:
        self.publish(self.stream.close())
        return True

    def publish(self, rows: beamtrack.Columns) -> None:
        for index in np.flatnonzero(rows["state"] == "locked"):
            row = {name: column[index].item() for name, column in rows.items()}
            self.message_port_pub(pmt.intern("track"), pmt.to_pmt(row))


def main(angle_deg: float = 25.0, rate: float = 1e6) -> None:
    graph, messages = gr.top_block(), blocks.message_debug()
    tracker = BeamTracker(4, rate, "tone")
    tone = analog.sig_source_c(rate, analog.GR_COS_WAVE, 50e3, 1)
    head = blocks.head(gr.sizeof_gr_complex, 200_000)
    graph.connect(tone, head)
    for element in range(4):
        lag = math.pi * element * math.sin(math.radians(angle_deg))
        path, antenna = blocks.multiply_const_cc(cmath.exp(-1j * lag)), blocks.add_cc()
        noise = analog.noise_source_c(analog.GR_GAUSSIAN, 1, element + 1)
        graph.connect(head, path, antenna, (tracker, element))
        graph.connect(noise, (antenna, 1))
    graph.msg_connect(tracker, "track", messages, "store")
    graph.run()
    last = pmt.to_python(messages.get_message(messages.num_messages() - 1))
    print(
        f"{messages.num_messages()} messages, the last at {last['angle_deg']:.2f} degrees"
    )


if __name__ == "__main__":
    main()
