"""The radar's exceptions. Each carries the message that the command would print."""


class Error(Exception):
    """The base of them all."""


class ConfigError(Error, ValueError):
    """A config, a calibration or an argument is malformed, or does not suit the radar."""


class CaptureError(Error, ValueError):
    """A capture is malformed, or does not suit the config."""


class SamplesError(Error, ValueError):
    """Samples are not finite, too few, or in the wrong shape."""


class TooLargeError(Error, MemoryError):
    """The work would not fit the machine's memory."""


class FileError(Error, OSError):
    """The system could not read a file."""
