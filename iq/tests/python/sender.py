"""A pyzmq sender with heartbeats.

ADDRESS  sends the test signal, a frame for each channel, with a silence in the middle
"""

import sys
import time

import numpy as np
import zmq

n, channel = np.mgrid[:500, :3]
samples = (
    (7 * n + 31 * channel) % 251 + 1j * ((13 * n + 17 * channel + 5) % 251) - 125 - 125j
) / 128

with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
    socket.heartbeat_ivl = 50
    socket.heartbeat_timeout = 1000
    socket.sndtimeo = socket.linger = 20_000
    socket.bind(f"tcp://{sys.argv[1]}")
    first, second = samples.astype("c8").reshape(2, -1, 3)
    socket.send_multipart([column.tobytes() for column in first.T])
    time.sleep(1.5)
    socket.send_multipart([column.tobytes() for column in second.T])
    # Closing with an answer unread would reset the connection.
    time.sleep(0.3)
