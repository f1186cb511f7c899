"""What the receiver gives back. All of it can be pickled."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from ._core import Harvest

Product = Literal["gate_cube", "covariance", "weights", "maps"]

_WHEN = [("cpi", "i8"), ("time_s", "f8")]
_WHERE = [("range_m", "f8"), ("angle_deg", "f8"), ("velocity_mps", "f8")]
_CPI = np.dtype([*_WHEN, ("floor_rise_db", "f8"), ("blind", "?")])
_DETECTION = np.dtype(
    [*_WHEN, *_WHERE, ("sinr_db", "f8"), ("ambiguity", "i4"), ("beyond_max_range", "?")]
)
_TRACK = np.dtype(
    [*_WHEN, ("track", "i8"), *_WHERE, ("suspect", "U16"), ("related", "i8")]
    + [(name, "f8") for name in ("range_sd_m", "angle_sd_deg", "velocity_sd_mps")]
    + [("doppler_mps", "f8"), ("closing_mps", "f8"), ("sinr_db", "f8"), ("coasting", "?")]
)


@dataclass(frozen=True, eq=False)
class Array:
    """`values`, and for each of its dimensions in order, a name and what its places stand for."""

    values: NDArray[Any] = field(repr=False)
    axes: dict[str, NDArray[np.float64]] = field(repr=False)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def __repr__(self) -> str:
        shape = " × ".join(f"{len(values)} {name}" for name, values in self.axes.items())
        return f"<cfda.Array of {self.values.dtype}: {shape}>"


@dataclass(frozen=True, eq=False)
class Cpi:
    """One coherent processing interval. A product that was not asked for is None."""

    index: int
    time_s: float
    detections: NDArray[np.void]
    tracks: NDArray[np.void]
    gate_cube: Array | None = None
    covariance: Array | None = None
    weights: Array | None = None
    maps: Array | None = None


@dataclass(frozen=True, eq=False)
class Result:
    """Structured arrays, with the fields of `--detections` and `--tracks`.

    Where those have null, `ambiguity` is -1, `suspect` is empty and `related` is 0. `cpis` has a row
    for each CPI that came out, and says whether the radar was `blind` in it. If any products were
    asked for, `products` has each of those CPIs with its arrays.
    """

    detections: NDArray[np.void]
    tracks: NDArray[np.void]
    cpis: NDArray[np.void]
    products: list[Cpi]


def _table(
    numbers: NDArray[np.float64], dtype: np.dtype[Any], words: list[str]
) -> NDArray[np.void]:
    names = dtype.names or ()
    columns = numbers.reshape(-1, len(names)).T
    table = np.empty(columns.shape[1], dtype)
    for name, column in zip(names, columns, strict=True):
        table[name] = np.array(["", *words])[column.astype(int)] if name == "suspect" else column
    return table


def result_of(harvest: Harvest, wanted: Sequence[str]) -> Result:
    words = harvest["suspicions"]
    cpis = _table(harvest["cpis"], _CPI, words)
    detections = _table(harvest["detections"], _DETECTION, words)
    tracks = _table(harvest["tracks"], _TRACK, words)
    arrays, products = iter(harvest["products"]), []
    if wanted:
        parts = [
            np.split(x, np.searchsorted(x["cpi"], cpis["cpi"][1:])) for x in (detections, tracks)
        ]
        for row, found, held in zip(cpis, *parts, strict=False):
            named = {name: Array(*next(arrays)) for name in wanted}
            products.append(Cpi(int(row["cpi"]), float(row["time_s"]), found, held, **named))
    return Result(detections, tracks, cpis, products)
