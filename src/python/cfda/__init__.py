"""A coherent frequency diverse array (C-FDA) radar.

Samples are complex arrays of channels × time, with a full scale of 1. Long calls release the GIL and
stop on Ctrl-C. The radar's warnings go to the `cfda` logger.
"""

from ._core import VERSION as __version__
from .config import Config, plan
from .errors import CaptureError, ConfigError, Error, FileError, SamplesError, TooLargeError
from .receiver import Processor, cpis, process, replay, run
from .results import Array, Cpi, Product, Result
from .samples import Capture, read, simulate, waveform

__all__ = [
    "Array",
    "Capture",
    "CaptureError",
    "Config",
    "ConfigError",
    "Cpi",
    "Error",
    "FileError",
    "Processor",
    "Product",
    "Result",
    "SamplesError",
    "TooLargeError",
    "__version__",
    "cpis",
    "plan",
    "process",
    "read",
    "replay",
    "run",
    "simulate",
    "waveform",
]
