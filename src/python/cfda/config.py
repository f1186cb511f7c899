"""A radar's config, and what follows from it alone."""

from __future__ import annotations

import json
from collections.abc import Mapping
from os import PathLike
from typing import Any

from . import _core
from .errors import ConfigError


class Config:
    """A checked config, with the tables and keys of the command's TOML. It never changes."""

    def __init__(self, tables: Mapping[str, Any]) -> None:
        """From nested dictionaries, such as `{"radar": {...}, "array": {...}}`."""
        if not isinstance(tables, Mapping):
            raise ConfigError(f"{tables!r} is no dictionary of tables; see Config.load and parse")
        self._inner = _core.Config(dict(tables))

    @classmethod
    def _around(cls, inner: _core.Config) -> Config:
        config = cls.__new__(cls)
        config._inner = inner
        return config

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Config:
        """From a TOML file. Paths in it are relative to its folder."""
        return cls._around(_core.Config.load(path))

    @classmethod
    def parse(cls, text: str) -> Config:
        """From the text of such a file."""
        return cls._around(_core.Config.parse(text))

    def updated(self, keys: Mapping[str, Any]) -> Config:
        """A copy with some keys set, as `--set` names them: `{"scene.targets[0].snr_db": 3}`.

        None removes a key, which must be there. Keys apply in turn, so a list's later entries move up.
        """
        return self._around(self._inner.updated(list(keys.items())))

    @property
    def rate_hz(self) -> float:
        """The rate at which it is simulated: `sampling.rate_hz`, or one that holds the band."""
        return self._inner.rate_hz()

    def to_dict(self) -> dict[str, Any]:
        """Its tables, with most defaults filled in."""
        tables: dict[str, Any] = json.loads(self._inner.json())
        return tables

    def to_toml(self) -> str:
        """The same as text, which the command reads too."""
        return self._inner.toml()

    def __reduce__(self) -> tuple[Any, tuple[str]]:
        return Config.parse, (self.to_toml(),)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Config) and self.to_toml() == other.to_toml()

    def __hash__(self) -> int:
        return hash(self.to_toml())

    def __repr__(self) -> str:
        tables = self.to_dict()
        return f"<cfda.Config radar={tables['radar']} array={tables['array']}>"


def checked(config: Config) -> _core.Config:
    if not isinstance(config, Config):
        raise TypeError(f"config must be a cfda.Config, not {type(config).__name__}")
    return config._inner


def plan(config: Config) -> dict[str, Any]:
    """What the waveform will do, with the fields of `cfda plan --json`."""
    forecast: dict[str, Any] = json.loads(checked(config).plan())
    return forecast
