"""Taking the load off after a stop, by retracing the arm's last motion.

An arm that only brakes stays pressed into what it met. So it goes back the way that it came, slowly
and for a bounded distance, for as long as that changes the load. Distances are the tool's, in m.
"""

import math
from collections import deque

import numpy as np

from wrench_estimators.control.inputs import force_and_moment
from wrench_estimators.control.law import Law
from wrench_estimators.signals import Array

MAX_RETREAT_M = 0.05
# The speed grows with the load, between these bounds.
_SPEEDS_M_S, _DAMPING_N_S_M = (0.02, 0.08), 1000.0
# The load is gone once it has stayed the same over this distance. A link moves less than the tool.
_CLEARANCE_M, _LINK_CLEARANCE_M = 0.004, 0.02
# Without an estimate or joint states nothing shows that, and the arm goes back this far.
_BLIND_RETREAT_M = 0.02
# A turn of the tool counts as the motion of a point this far from its axis.
_LEVER_M = 0.2
_WAYPOINT_SPACING_RAD, _MAX_WAYPOINTS = 0.001, 500
# A load that came this long before the stop still counts, since the arm may be bouncing off it. So
# does one that comes this long after the arm has braked, since the estimate lags.
_LOAD_MEMORY_S, _WATCH_AFTER_BRAKING_S = 0.3, 0.15
# An arm that has not moved for this long, and has no target, did not cause its load.
_MOVED_WITHIN_S = 0.5
# The way back must give this fraction of the relief that going straight along the load gives.
_MIN_RELIEF = 0.5


class Unloading:
    """Call `record` while the arm runs, `begin` when it stops, and then `steer` before each step.

    Attributes:
        is_active: Whether the arm is going back, or may yet have to.
    """

    def __init__(self, law: Law) -> None:
        self._law, self._velocity = law, law.inputs["retreat_velocity"]
        self._path: deque[Array] = deque(maxlen=_MAX_WAYPOINTS)
        self._way_back: list[Array] = []
        self._link_torque: Array | None = None
        self.restart()

    def restart(self) -> None:
        """Forget the path, and end any retreat."""
        self._path.clear()
        self._load, self._load_size = np.zeros(6), 0.0
        self._since_moved = self._since_load = math.inf
        self._end()

    def record(self, dt: float) -> None:
        """Note where the arm is being sent, and the largest recent load."""
        law = self._law
        q, load = law.outputs["q"], law.outputs["new_load"]
        self._since_moved += dt
        if not self._path or np.abs(q - self._path[-1]).max() > _WAYPOINT_SPACING_RAD:
            self._since_moved = 0.0 if self._path else math.inf
            self._path.append(q.copy())
        (force, moment), (min_force, min_moment) = force_and_moment(load), law.smallest_load
        size = max(force / min_force, moment / min_moment)
        self._since_load += dt
        if size > self._load_size or self._since_load > _LOAD_MEMORY_S:
            self._load, self._load_size, self._since_load = load.copy(), size, 0.0

    def begin(self, is_driven: bool, link_torque: Array | None = None) -> None:
        """Note a stop.

        Args:
            is_driven: Whether a target was driving the arm.
            link_torque: If a link is blocked, the external joint torques, which stay up to date.
        """
        self._is_driven, self._link_torque = is_driven, link_torque
        self.is_active = bool(self._path) and (is_driven or self._since_moved < _MOVED_WITHIN_S)

    def steer(self, dt: float, is_informed: bool) -> None:
        """Set the law's retreat velocity. ``is_informed``: whether the inputs are good."""
        if not self._way_back:
            self.record(dt)
            self._plan(is_informed)
        if self._way_back:
            self._follow(dt, is_informed)
        elif self._since_moved > _WATCH_AFTER_BRAKING_S or not is_informed:
            self._end()

    def _end(self) -> None:
        self.is_active = self._is_driven = self._has_turned = False
        self._link_torque, self._way_back = None, []
        self._velocity[:] = 0.0

    def _plan(self, is_informed: bool) -> None:
        """Find a way back that gives way to the load, if there is both."""
        law, on_link = self._law, self._link_torque is not None
        if self._load_size < 1 and not on_link:
            return
        q = law.outputs["q"]
        torque = law.jacobian.T @ self._load if self._link_torque is None else self._link_torque
        way: list[Array] = []
        best_work = 0.0
        # Skipping what does not give way leaves out a bounce, and any detour.
        for waypoint in reversed(self._path):
            if (work := float(torque @ (waypoint - q))) > best_work:
                way.append(waypoint)
                best_work = work
            if self._length(waypoint - q) > MAX_RETREAT_M:
                break
        is_force = on_link or force_and_moment(self._load)[0] > law.smallest_load[0]
        if is_force:
            away = torque if on_link else np.linalg.pinv(law.jacobian, 0.02)[:, :3] @ self._load[:3]
            away = away / (self._length(away) + 1e-12)
            # The first centimetre decides: a tool that slid along a surface must not slide back.
            near = next((w for w in way if self._length(w - q) > 0.01), way[-1] if way else q) - q
            if torque @ near <= _MIN_RELIEF * (torque @ away) * self._length(near):
                # A way that the arm has not come may be blocked, so a load that has gone won't do.
                force = force_and_moment(law.outputs["new_load"])[0]
                is_there = on_link or force > law.smallest_load[0]
                is_known = is_there and (is_informed or law.inputs["target_wrench"].any())
                way = [q + MAX_RETREAT_M * away] if self._is_driven and is_known else []
        self._take(way)

    def _take(self, way: list[Array]) -> None:
        """Set out along these joint positions, unless they lead nowhere."""
        q = self._law.outputs["q"]
        if way and (length := self._length(way[-1] - q)) > 1e-6:
            self._way_back, self._direction = way[::-1], (way[-1] - q) / length
            self._start, self._least_loaded = q.copy(), (math.inf, q.copy())
            self._last_change = self._law.inputs["q"].copy(), self._pressing_force()

    def _turn_back_if_blocked(self) -> None:
        """If something has come into the way, return to where the load was least, once."""
        law, (least, place) = self._law, self._least_loaded
        force = force_and_moment(law.outputs["new_load"])[0]
        if force < least:
            self._least_loaded = force, law.outputs["q"].copy()
        elif force - least > law.control.max_force and self._pressing_force() < 0:
            had_turned, self._has_turned, self._way_back = self._has_turned, True, []
            self._take([] if had_turned else [place])

    def _follow(self, dt: float, is_informed: bool) -> None:
        """Head for the next waypoint, until the load is gone or the way ends."""
        if is_informed:
            self._turn_back_if_blocked()
        law, way = self._law, self._way_back
        q, measured, force = law.outputs["q"], law.inputs["q"], self._pressing_force()
        if abs(force - self._last_change[1]) > law.smallest_load[0] / 2:
            self._last_change = measured.copy(), force
        clearance = _CLEARANCE_M if self._link_torque is None else _LINK_CLEARANCE_M
        is_free = is_informed and self._progress(measured - self._last_change[0]) > clearance
        speed = min(max(force / _DAMPING_N_S_M, _SPEEDS_M_S[0]), _SPEEDS_M_S[1])
        while way and self._progress(way[-1] - q) < speed * dt:
            way.pop()
        if not way and is_informed and not self._has_turned and force > law.smallest_load[0]:
            # The robot was sent further than the path shows, as velocities may do.
            way.append(self._start + 2 * MAX_RETREAT_M * self._direction)
        max_retreat = MAX_RETREAT_M if is_informed else _BLIND_RETREAT_M
        if is_free or not way or self._progress(q - self._start) > max_retreat:
            self._end()
        else:
            velocity = (way[-1] - q) * speed / self._length(way[-1] - q)
            self._velocity[:] = velocity / max(1.0, *np.abs(velocity) / law.limits.speed)

    def _pressing_force(self) -> float:
        """Return the load along the way back, as a force at the tool in N."""
        if self._link_torque is not None:
            return float(self._link_torque @ self._direction)
        return float(self._law.outputs["new_load"] @ self._law.jacobian @ self._direction)

    def _motion(self, step: Array) -> Array:
        """Return the tool's motion for a step of the joints, with all six values in m."""
        return self._law.jacobian @ step * np.repeat([1.0, _LEVER_M], 3)

    def _length(self, step: Array) -> float:
        return float(np.linalg.norm(self._motion(step)))

    def _progress(self, step: Array) -> float:
        """Return how far a step of the joints takes the tool along the way back."""
        return float(self._motion(step) @ self._motion(self._direction))
