"""Where the arm was last sent, and under which load. Distances are the tool's, in m."""

import math
from collections import deque

import numpy as np

from wrench_estimators.control.law import Law
from wrench_estimators.types import Array

_WAYPOINT_SPACING_RAD, _MAX_WAYPOINTS = 0.001, 500
# A turn of the tool counts as the motion of a point this far from its axis.
_LEVER_M = 0.2
# A force is carried if it was the same, within this fraction, this far away along its own line.
_SAME_FRACTION, _CARRIED_OVER_M = 0.3, 0.015


class RecentPath:
    """Call `record` after each step.

    Attributes:
        since_moved: The seconds since the last new waypoint.
    """

    def __init__(self, law: Law) -> None:
        self._law = law
        self._waypoints: deque[Array] = deque(maxlen=_MAX_WAYPOINTS)
        # At each waypoint, the tool's measured position and then the force.
        self._forces: deque[Array] = deque(maxlen=_MAX_WAYPOINTS)
        self.since_moved = math.inf

    def clear(self) -> None:
        """Forget the path."""
        self._waypoints.clear()
        self._forces.clear()
        self.since_moved = math.inf

    def record(self, dt: float) -> None:
        """Note where the arm is being sent."""
        q, waypoints = self._law.outputs["q"], self._waypoints
        self.since_moved += dt
        if not waypoints or np.abs(q - waypoints[-1]).max() > _WAYPOINT_SPACING_RAD:
            self.since_moved = 0.0 if waypoints else math.inf
            waypoints.append(q.copy())
            outputs = self._law.outputs
            self._forces.append(np.concatenate([outputs["position"], outputs["added_load"][:3]]))

    def way_back(self, torque: Array, max_length: float) -> list[Array]:
        """Return the waypoints that give way to an external joint ``torque``, the newest first."""
        q, best_work, way = self._law.outputs["q"], 0.0, []
        # Skipping what does not give way leaves out a bounce, and any detour.
        for waypoint in reversed(self._waypoints):
            if (work := float(torque @ (waypoint - q))) > best_work:
                way.append(waypoint)
                best_work = work
            if self.length(waypoint - q) > max_length:
                break
        return way

    def carries(self, load: Array) -> bool:
        """Return whether this load's force has travelled with the tool, as no surface's does."""
        law, force = self._law, load[:3]
        if not self._waypoints or (size := float(np.linalg.norm(force))) < law.smallest_load[0]:
            return False
        along = (np.array(self._forces)[:, :3] - law.outputs["position"]) @ force / size
        # Only the last such place counts: the tool may have pressed on something else before.
        far = np.flatnonzero(np.abs(along) > _CARRIED_OVER_M)
        tolerance = _SAME_FRACTION * size + law.smallest_load[0] / 2
        return bool(far.size) and math.dist(self._forces[far[-1]][3:], force) < tolerance

    def motion(self, step: Array) -> Array:
        """Return the tool's motion for a step of the joints, with all six values in m."""
        return self._law.jacobian @ step * np.repeat([1.0, _LEVER_M], 3)

    def length(self, step: Array) -> float:
        """Return the size of that motion."""
        return float(np.linalg.norm(self.motion(step)))
