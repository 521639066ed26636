"""What the view shows at one instant, as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wrench_estimators.reports.contact_location import ContactLocation
from wrench_estimators.reports.verdict import Grade
from wrench_estimators.types import Array, Axes

HISTORY_S = 10.0
"""The time span of the plots."""
HISTORY_COLUMNS = 10
"""A row of the plots' data: the time in s, the wrench, and the true force."""


class NodeState(NamedTuple):
    """A node's name, its lifecycle state or ``silent``, and its diagnostic level and message."""

    name: str
    state: str
    grade: Grade
    message: str


@dataclass
class Snapshot:
    """The state of the arm and of the estimate. Whatever is unknown or old is None.

    Attributes:
        status: One line about the estimate; without a ``wrench``, why there is none.
        q: The joint positions.
        axes: The axes of ``wrench``, ``sigma`` and ``true_force``.
        wrench: The estimate, about the tool point.
        sigma: One standard deviation of each of its components.
        true_force: The simulator's force, or a recording's reference.
        touched_link: The link that the detector names, or an empty string.
        contact: The kind and size of that contact, in words.
        location: Where the estimator finds the contact, while there is one.
        history: Rows of `HISTORY_COLUMNS`, with NaN for what is unknown.
        can_push: Whether a simulator is there to take a push.
        is_stale: Whether there has been a ``wrench``, and it no longer comes.
    """

    status: str
    q: Array | None = None
    axes: Axes = "tool"
    wrench: Array | None = None
    sigma: Array | None = None
    true_force: Array | None = None
    touched_link: str = ""
    contact: str = ""
    location: ContactLocation | None = None
    nodes: Sequence[NodeState] = ()
    warnings: Sequence[str] = ()
    history: Array = field(default_factory=lambda: np.empty((0, HISTORY_COLUMNS)))
    can_push: bool = False
    is_stale: bool = False
