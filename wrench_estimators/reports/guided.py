"""The figures of a run in which the arm is guided, then struck."""

from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from wrench_estimators.reports.tables import Table
from wrench_estimators.signals import Array

_AT_REST_M_S = 0.003
_SPEED_OVER_ROWS = 5
_ROWS = (
    ("guided_distance", "Path of the tool before the blow", 1, "{:.2f} m"),
    ("force_rms", "Force error until then, RMS", 1, "{:.2f} N"),
    ("reference_rms", "The hand's force until then, RMS", 1, "{:.2f} N"),
    ("speed_at_blow", "Speed when struck", 1e3, "{:.0f} mm/s"),
    ("collision_after", "From the blow to the collision state", 1e3, "{:.0f} ms"),
    ("rest_after", "From the blow to rest", 1e3, "{:.0f} ms"),
    ("travel_after_blow", "Travel after the blow, although the hand pulls on", 1e3, "{:.0f} mm"),
    ("final_state", "The controller's state at the end", 1, "{}"),
)


class GuidedRun(NamedTuple):
    """Times are from the start of the scene; vectors are in root axes.

    Attributes:
        states: For the detector and the controller, each message's time and text.
        sent: How many joint states there were, with or without an estimate.
    """

    time: Array
    position: Array
    force: Array
    sigma: Array
    true_force: Array
    states: dict[str, list[tuple[float, str]]]
    blow_time: float
    sent: int

    @property
    def speed(self) -> Array:
        """Of the tool, over a few samples, since the stamps jitter."""
        rows = np.arange(len(self.time))
        before = np.maximum(rows - _SPEED_OVER_ROWS // 2, 0)
        after = np.minimum(rows + _SPEED_OVER_ROWS // 2, rows[-1])
        distance = np.linalg.norm(self.position[after] - self.position[before], axis=1)
        return distance / (self.time[after] - self.time[before])

    def spans(self, source: str) -> list[tuple[str, float, float]]:
        """Each state, and from when to when it lasted."""
        changes = [next(group) for _, group in groupby(self.states[source], lambda row: row[1])]
        spans = pairwise([*changes, (float(self.time[-1]), "")])
        return [(state, max(start, 0.0), end) for (start, state), (end, _) in spans if end > 0]

    def summary(self) -> dict[str, Any]:
        """The figures, in SI units. One that did not come about is None."""
        before, speed = self.time < self.blow_time, self.speed
        collisions = [start for state, start, _ in self.spans("detector") if state == "collision"]
        resting = self.time[~before & (speed < _AT_REST_M_S)]
        path = self.position[before][::_SPEED_OVER_ROWS]
        after = self.position[~before]
        return {
            "guided_distance": float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum()),
            "force_rms": _rms((self.force - self.true_force)[before]),
            "reference_rms": _rms(self.true_force[before]),
            "speed_at_blow": float(speed[before][-_SPEED_OVER_ROWS]),
            "collision_after": collisions[0] - self.blow_time if collisions else None,
            "rest_after": float(resting[0] - self.blow_time) if len(resting) else None,
            "travel_after_blow": float(np.linalg.norm(after - after[0], axis=1).max()),
            "final_state": self.states["controller"][-1][1],
            "sent": self.sent,
            "received": len(self.time),
        }

    def table(self) -> Table:
        """`summary`, for a person."""
        summary = self.summary()
        rows = [
            [label, "never" if summary[key] is None else form.format(summary[key] * scale)]
            for key, label, scale, form in _ROWS
        ]
        return Table("Guided by a hand, then struck on the forearm", ["", "Measured"], rows)


def _rms(vectors: Array) -> float:
    return float(np.sqrt((vectors**2).sum(axis=1).mean()))
