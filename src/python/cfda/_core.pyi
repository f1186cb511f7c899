from collections.abc import Sequence
from os import PathLike
from typing import Any, TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "VERSION",
    "Config",
    "Processor",
    "process",
    "read",
    "replay",
    "run",
    "simulate",
    "waveform",
]

VERSION: str

@type_check_only
class Harvest(TypedDict):
    cpis: NDArray[np.float64]
    detections: NDArray[np.float64]
    tracks: NDArray[np.float64]
    suspicions: list[str]
    products: list[tuple[NDArray[Any], dict[str, NDArray[np.float64]]]]

@final
class Config:
    def __new__(cls, tables: dict[str, Any]) -> Config: ...
    @staticmethod
    def load(path: str | PathLike[str]) -> Config: ...
    @staticmethod
    def parse(text: str) -> Config: ...
    def updated(self, keys: Sequence[tuple[str, Any]]) -> Config: ...
    def toml(self) -> str: ...
    def json(self) -> str: ...
    def rate_hz(self) -> float: ...
    def plan(self) -> str: ...

@final
class Processor:
    def __new__(cls, config: Config, rate_hz: float, products: Sequence[str]) -> Processor: ...
    def check(self, samples: NDArray[np.complex64]) -> None: ...
    def push(self, samples: NDArray[np.complex64]) -> Harvest: ...
    def skip(self, frames: int) -> None: ...
    def finish(self) -> Harvest: ...

def process(
    config: Config,
    samples: NDArray[np.complex64],
    rate_hz: float,
    gaps: Sequence[tuple[int, int]],
    products: Sequence[str],
) -> Harvest: ...
def replay(
    files: Sequence[str | PathLike[str]], config: Config | None, products: Sequence[str]
) -> Harvest: ...
def run(config: Config, duration_s: float, products: Sequence[str]) -> Harvest: ...
def read(
    files: Sequence[str | PathLike[str]],
    config: Config | None,
    format: str | None,
    channels: int | None,
) -> tuple[
    NDArray[np.complex64], list[tuple[int, int]], float | None, float | None, Config | None
]: ...
def simulate(config: Config, duration_s: float) -> tuple[NDArray[np.complex64], float]: ...
def waveform(config: Config, rate_hz: float, pulses: int) -> NDArray[np.complex64]: ...
