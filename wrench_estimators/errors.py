"""The errors that bad input causes. Anything else that escapes the package is a bug."""

from collections.abc import Iterable
from difflib import get_close_matches


class WrenchError(Exception):
    """Base of every expected failure. The message names the cause and the way out."""


class ModelError(WrenchError):
    """A robot, URDF or frame cannot be used."""


class ParameterError(WrenchError):
    """A parameter or a YAML file holds a value that cannot be used."""


class DataError(WrenchError):
    """A recording, message or sample cannot be used."""


class CalibrationError(WrenchError):
    """The data cannot support a fit, or a calibration does not belong to this arm."""


class NotYet(WrenchError):
    """Something that a node needs may still arrive."""


class OutputError(WrenchError):
    """A result cannot be written."""


def unknown_name(kind: str, name: str, choices: Iterable[str]) -> str:
    """Compose the message for a name that is not among ``choices``."""
    names = list(choices)
    close = get_close_matches(name, names, n=1)
    hint = f" (did you mean '{close[0]}'?)" if close else ""
    return f"unknown {kind} '{name}'{hint}; choose from: {', '.join(names)}"
