"""The record and the scores of the demo, in which a hand guides the arm until it is struck."""

from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from wrench_estimators.reports.tables import Table
from wrench_estimators.types import Array, rms_norm

_AT_REST_M_S = 0.003  # a slower tool counts as stopped
_SPEED_WINDOW = 5  # speed and path are taken over this many samples, since the stamps jitter
# The key in the summary, the label, the factor from SI units, and the format.
_TABLE_ROWS = (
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
    """One run of the demo. Times are in s from the scene's start; vectors are in root axes.

    Attributes:
        time: The stamps of the estimates.
        position: The tool point's position, (rows, 3) in m.
        force: The estimated external force, (rows, 3) in N.
        sigma: That estimate's standard deviation, likewise.
        true_force: The simulated hand's force, likewise.
        states: For the detector and the controller, the time and text of each state message.
        impact_time: When the arm was struck.
        sent: How many joint states the simulator published, with or without an estimate.
    """

    time: Array
    position: Array
    force: Array
    sigma: Array
    true_force: Array
    states: dict[str, list[tuple[float, str]]]
    impact_time: float
    sent: int

    @property
    def speed(self) -> Array:
        """The tool's speed in m/s, by central differences."""
        rows = np.arange(len(self.time))
        before = np.maximum(rows - _SPEED_WINDOW // 2, 0)
        after = np.minimum(rows + _SPEED_WINDOW // 2, rows[-1])
        distance = np.linalg.norm(self.position[after] - self.position[before], axis=1)
        return distance / (self.time[after] - self.time[before])

    def state_intervals(self, node: str) -> list[tuple[str, float, float]]:
        """Return each state that the node was in, with its start and end time."""
        changes = [next(group) for _, group in groupby(self.states[node], lambda row: row[1])]
        pairs = pairwise([*changes, (float(self.time[-1]), "")])
        return [(state, max(start, 0.0), end) for (start, state), (end, _) in pairs if end > 0]

    def summary(self) -> dict[str, Any]:
        """Return the scores in SI units. The delay to an event that never happened is None."""
        before, speed = self.time < self.impact_time, self.speed
        collisions = [t for state, t, _ in self.state_intervals("detector") if state == "collision"]
        resting = self.time[~before & (speed < _AT_REST_M_S)]
        path = self.position[before][::_SPEED_WINDOW]
        after = self.position[~before]
        return {
            "guided_distance": float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum()),
            "force_rms": rms_norm((self.force - self.true_force)[before]),
            "reference_rms": rms_norm(self.true_force[before]),
            "speed_at_blow": float(speed[before][-_SPEED_WINDOW]),
            "collision_after": collisions[0] - self.impact_time if collisions else None,
            "rest_after": float(resting[0] - self.impact_time) if len(resting) else None,
            "travel_after_blow": float(np.linalg.norm(after - after[0], axis=1).max()),
            "final_state": self.states["controller"][-1][1],
            "sent": self.sent,
            "received": len(self.time),
        }

    def table(self) -> Table:
        """Format the `summary` for the terminal or a page."""
        summary = self.summary()
        rows = [
            [label, "never" if summary[key] is None else template.format(summary[key] * scale)]
            for key, label, scale, template in _TABLE_ROWS
        ]
        return Table("Guided by a hand, then struck on the forearm", ["", "Measured"], rows)
