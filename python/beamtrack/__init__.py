"""Follows a moving transmitter with an antenna array.

`replay` tracks through an array or a file, `simulate` closes the loop on the channel
model, `live` runs on radios, and `Stream` takes samples as they come. Their keywords
are the flags of the `beamtrack` command, with `_` for `-`, and they give the numbers
that it gives.

>>> run = beamtrack.simulate(elements=8, motion="static:20")
>>> round(run.summary["final_angle_deg"])
20
"""

from ._messages import BeamtrackWarning
from ._native import VERSION as _VERSION
from ._run import Columns, Run, live, replay, simulate
from ._stream import Stream
from ._tracker import Array, Estimate, Observation, Tracker

__version__: str = _VERSION
__all__ = [
    "Array",
    "BeamtrackWarning",
    "Columns",
    "Estimate",
    "Observation",
    "Run",
    "Stream",
    "Tracker",
    "live",
    "replay",
    "simulate",
]
