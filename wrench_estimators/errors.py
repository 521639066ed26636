"""The exceptions that bad input causes. Any other exception that escapes the package is a bug.

Libraries that read a user's files may raise anything, so the calls to them alone are wrapped.
"""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple


class Problem(NamedTuple):
    """What is wrong, and what the user can do about it. ``str`` gives the whole message."""

    cause: str
    remedy: str = ""

    def at(self, source: object) -> "Problem":
        """Return the same, with the file or topic that it was found in before the cause."""
        return Problem(f"{source}: {self.cause}", self.remedy)

    def __str__(self) -> str:
        return f"{self.cause}; {self.remedy}" if self.remedy else self.cause


class WrenchError(Exception):
    """Base class of every expected failure. The message names the cause and how to fix it.

    Attributes:
        problem: The message in its two parts, for a caller that shows the remedy on its own.
    """

    def __init__(self, cause: str = "", remedy: str = "") -> None:
        self.problem = Problem(cause, remedy)
        super().__init__(str(self.problem))


class ModelError(WrenchError):
    """A robot, URDF or frame cannot be used."""


class ParameterError(WrenchError):
    """A parameter or a YAML file holds a value that cannot be used."""


class DataError(WrenchError):
    """A recording, message or sample cannot be used."""


class FrozenError(DataError):
    """A driver repeats old values with new stamps."""


class CalibrationError(WrenchError):
    """The data cannot support a fit, or a calibration does not belong to this arm."""


class NotReadyError(WrenchError):
    """A node cannot be configured yet because an input has not arrived; it will try again."""


class SkillError(WrenchError):
    """A skill was refused, or could not be finished."""


class OutputError(WrenchError):
    """A result cannot be written."""


def unknown_name(kind: str, name: str, choices: Iterable[str]) -> str:
    """Return the error message for a name that is not among ``choices``, with the closest match."""
    return str(not_among(kind, name, choices))


def not_among(kind: str, name: str, choices: Iterable[str]) -> Problem:
    """Return `unknown_name` in its parts. The remedy lists the choices."""
    names = list(choices)
    close = get_close_matches(name, names, n=1)
    hint = f" (did you mean '{close[0]}'?)" if close else ""
    return Problem(f"unknown {kind} '{name}'{hint}", f"choose from: {', '.join(names)}")
