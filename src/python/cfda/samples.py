"""Samples: simulated, read from a capture, or as the radar sends them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from .config import Config, checked
from .errors import ConfigError, SamplesError

Files = str | PathLike[str] | Sequence[str | PathLike[str]]


@dataclass(frozen=True, eq=False)
class Capture:
    """Samples, channels × time, with what is known of them.

    Each of the `gaps` is the index of the sample that it comes before, and how many were lost there.
    `config` is the radar that made them, if they say.
    """

    samples: NDArray[np.complex64] = field(repr=False)
    rate_hz: float | None
    tuned_hz: float | None
    gaps: list[tuple[int, int]]
    config: Config | None = field(repr=False)


def listed(files: Files) -> list[str | PathLike[str]]:
    return [files] if isinstance(files, str | PathLike) else list(files)


def as_channels(samples: ArrayLike) -> NDArray[np.complex64]:
    """Copies them only if the radar cannot read them in place. One channel may have one dimension."""
    if isinstance(samples, Capture):
        raise SamplesError("give the capture's samples, with its rate_hz, tuned_hz and gaps")
    array = np.asarray(samples)
    if not np.iscomplexobj(array):
        raise SamplesError(
            f"the samples are {array.dtype}, not complex; join I and Q, or use cfda.replay on a "
            "capture of real samples"
        )
    if array.ndim not in (1, 2):
        raise SamplesError(f"the samples have the shape {array.shape}, not channels × time")
    with np.errstate(over="ignore"):
        channels = np.require(np.atleast_2d(array), np.complex64, "A")
    # The extension counts strides in whole samples. A field of a record array may have others.
    is_uneven = any(stride % channels.itemsize for stride in channels.strides)
    return channels.copy() if is_uneven else channels


def simulate(config: Config, duration_s: float = 1.0) -> Capture:
    """The whole CPIs in so many seconds of the config's scene. `scene.seed` fixes the samples."""
    samples, tuned_hz = _core.simulate(checked(config), duration_s)
    return Capture(samples, config.rate_hz, tuned_hz, [], config)


def read(
    files: Files,
    config: Config | None = None,
    *,
    format: str | None = None,
    channels: int | None = None,
) -> Capture:
    """A capture in any format that the command replays, as it is stored.

    Several files are channels in turn. The `[capture]` and `[sampling]` tables of a `config` fill in
    what the files do not say. For a headerless file, a `format` such as `"cf32_le"` and its number
    of `channels` will do. Only `replay` applies a recording's calibration.
    """
    samples, gaps, rate_hz, tuned_hz, carried = _core.read(
        listed(files), None if config is None else checked(config), format, channels
    )
    return Capture(samples, rate_hz, tuned_hz, gaps, carried and Config._around(carried))


def waveform(
    config: Config, pulses: int = 1, *, rate_hz: float | None = None
) -> NDArray[np.complex64]:
    """What each element sends in so many PRIs, at unit amplitude: transmit elements × time."""
    inner = checked(config)
    if not 0 <= pulses < 2**32:
        raise ConfigError(f"pulses = {pulses} must be from 0 to {2**32 - 1}")
    return _core.waveform(inner, config.rate_hz if rate_hz is None else rate_hz, pulses)
