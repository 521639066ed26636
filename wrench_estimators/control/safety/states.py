"""A controller's states, and every transition between them."""

from typing import Literal

RESUME_WITHIN_S = 0.5
"""A longer pause becomes a stop, since by then nobody expects the arm to resume by itself."""
State = Literal["off", "waiting", "running", "paused", "stopped", "leaving"]
"""
off: Not active. Nothing is sent.
waiting: Active, until the inputs are good, the arm is still and no load stands on it.
running: The law moves the arm. This is the only state in which it does.
paused: Braking, because an input is missing or untrusted.
stopped: Braking or holding, until the user resets it.
leaving: Braking, on the way to ``off``.
"""

Event = Literal[
    "activate", "ready", "input lost", "input back", "fault", "reset", "deactivate", "at rest"
]

TRANSITIONS: dict[tuple[State, Event], State] = {
    ("off", "activate"): "waiting",
    ("leaving", "activate"): "waiting",
    ("waiting", "ready"): "running",
    ("running", "input lost"): "paused",
    ("paused", "input back"): "running",
    ("waiting", "fault"): "stopped",
    ("running", "fault"): "stopped",
    ("paused", "fault"): "stopped",
    ("stopped", "reset"): "waiting",
    ("waiting", "deactivate"): "leaving",
    ("running", "deactivate"): "leaving",
    ("paused", "deactivate"): "leaving",
    ("stopped", "deactivate"): "leaving",
    ("leaving", "at rest"): "off",
}
"""An event that is not listed for a state changes nothing."""

USES_ESTIMATE: tuple[State, ...] = ("waiting", "running", "paused")
"""The states from which the estimate can move the arm with no further request."""
