"""The receiver: on whole arrays, captures and scenes, or on a stream."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import get_args

from numpy.typing import ArrayLike

from . import _core
from .config import Config, checked
from .errors import ConfigError, SamplesError
from .results import Cpi, Product, Result, result_of
from .samples import Files, as_channels, listed

Products = Product | Iterable[Product]
Gaps = Sequence[tuple[int, int]]
_ALL: tuple[Product, ...] = get_args(Product)


def _names(products: Products) -> list[str]:
    return [products] if isinstance(products, str) else list(products)


def _tuned(config: Config, tuned_hz: float | None) -> _core.Config:
    inner = checked(config)
    return inner if tuned_hz is None else inner.updated([("sampling.tuned_hz", tuned_hz)])


def _checked_gaps(gaps: Gaps) -> list[tuple[int, int]]:
    pairs = [(index, lost) for index, lost in gaps]
    for pair in pairs:
        if not all(0 <= number <= 2**52 for number in pair):
            raise SamplesError(f"the gap {pair} must have an index and a length from 0 to 2^52")
    return pairs


def process(
    config: Config,
    samples: ArrayLike,
    rate_hz: float,
    *,
    tuned_hz: float | None = None,
    gaps: Gaps = (),
    products: Products = (),
) -> Result:
    """What the command finds in these samples, channels × time, using all the cores.

    Sample 0 is the leading edge of pulse 0, unless the config's `[timing]` or calibration says
    otherwise. They are tuned as the config says, by default to the middle of the band. `gaps` are as
    in a `Capture`. The `products` of every CPI are kept, so for long runs see `cpis`.
    """
    names, inner = _names(products), _tuned(config, tuned_hz)
    found = _core.process(inner, as_channels(samples), rate_hz, _checked_gaps(gaps), names)
    return result_of(found, names)


def replay(files: Files, config: Config | None = None, *, products: Products = ()) -> Result:
    """What `cfda replay` finds in a capture. With no `config`, it takes a recording's own."""
    names, inner = _names(products), None if config is None else checked(config)
    return result_of(_core.replay(listed(files), inner, names), names)


def run(config: Config, duration_s: float = 1.0, *, products: Products = ()) -> Result:
    """Simulates the config's scene and processes it, without keeping the samples."""
    names = _names(products)
    return result_of(_core.run(checked(config), duration_s, names), names)


class Processor:
    """The same receiver for a stream, on one core. How the samples are cut changes nothing."""

    def __init__(
        self,
        config: Config,
        rate_hz: float,
        *,
        tuned_hz: float | None = None,
        products: Products = (),
    ) -> None:
        self._names = _names(products)
        self._inner = _core.Processor(_tuned(config, tuned_hz), rate_hz, self._names)

    def push(self, samples: ArrayLike) -> Result:
        """Takes the next samples, channels × time, and returns the CPIs that they complete."""
        return result_of(self._inner.push(as_channels(samples)), self._names)

    def skip(self, lost: int) -> None:
        """Notes that so many samples of each channel were lost. The CPIs they touch are dropped."""
        self._inner.skip(_checked_gaps([(0, lost)])[0][1])

    def finish(self) -> Result:
        """Ends the stream, and returns its last whole CPI, which has waited for late echoes."""
        return result_of(self._inner.finish(), self._names)


def cpis(
    config: Config,
    samples: ArrayLike,
    rate_hz: float,
    *,
    tuned_hz: float | None = None,
    products: Products = _ALL,
) -> Iterator[Cpi]:
    """Each CPI of these samples in turn with its arrays, so that only a few are ever held."""
    if not (names := _names(products)):
        raise ConfigError("there are no products to give; use cfda.process")
    array, radar = as_channels(samples), config.to_dict()["radar"]
    stream = _core.Processor(_tuned(config, tuned_hz), rate_hz, names)
    step = max(1, int(radar["pulses"] * radar["pri_s"] * rate_hz))
    stream.check(array)
    if array.shape[1] < step:
        raise SamplesError(
            f"{array.shape[1]} samples a channel hold no whole CPI, which needs {step}"
        )

    def each() -> Iterator[Cpi]:
        for start in range(0, array.shape[1], step):
            yield from result_of(stream.push(array[:, start : start + step]), names).products
        yield from result_of(stream.finish(), names).products

    return each()
