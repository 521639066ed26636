"""Taking the load off after a stop, by retracing the arm's last motion.

An arm that only brakes stays pressed into what it met. So it goes back the way that it came, slowly
and for a bounded distance, for as long as that changes the load. Distances are the tool's, in m.
"""

import math
from collections import deque

import numpy as np

from wrench_estimators.control.inputs import force_and_moment
from wrench_estimators.control.law import Law
from wrench_estimators.control.safety.recent_path import RecentPath
from wrench_estimators.types import Array

MAX_RETREAT_M = 0.05
# The speed grows with the load, between these bounds.
_SPEEDS_M_S, _DAMPING_N_S_M = (0.02, 0.08), 1000.0
# The load is gone once it has stayed the same over this distance. A link moves less than the tool.
_CLEARANCE_M, _LINK_CLEARANCE_M = 0.004, 0.02
# Without an estimate or joint states nothing shows that, and the arm goes back this far.
_BLIND_RETREAT_M = 0.02
# A place where the arm had an estimate this long before its last one is still known.
_KNOWN_FOR_S = 0.5
# A servo that backs off freely lags its command by about half of this.
_MAX_SERVO_LAG_RAD = 0.03
# A load that came this long before the stop still counts, since the arm may be bouncing off it. So
# does one that comes this long after the arm has braked, since the estimate lags.
_LOAD_MEMORY_S, _WATCH_AFTER_BRAKING_S = 0.3, 0.15
# An arm that has not moved for this long, and has no target, did not cause its load.
_MOVED_WITHIN_S = 0.5
# A way back must give this fraction of the relief that going straight along the load gives, over
# its first stretch. So a tool that slid along a surface does not slide back.
_MIN_RELIEF, _FIRST_STRETCH_M = 0.5, 0.01
# A tool that presses has not bounced, and may have slid only a little, as in search of a hole.
_FIRST_STRETCH_PRESSING_M = 0.001
# Off its own path the arm turns back once the force has risen by this many of its smallest loads.
_OFF_PATH_RISE = 3.0
_LARGER_FACTOR = 1.2
# After turning back it heads for what it first met, so it goes past its goal in steps this small.
_EDGING_M = 0.0005


class Unloading:
    """Call `record` while the arm runs, `begin` when it stops, and then `steer` before each step.

    Attributes:
        is_active: Whether the arm is going back, or may yet have to.
    """

    def __init__(self, law: Law, path: RecentPath) -> None:
        self._law, self._path, self._velocity = law, path, law.inputs["retreat_velocity"]
        self._way_back: list[Array] = []
        self._link_torque: Array | None = None
        # The size of the load that the retreat is for; zero until there is one.
        self._planned_for = 0.0
        self.restart()

    def restart(self) -> None:
        """Forget the path, and end any retreat."""
        self._path.clear()
        self._load, self._load_size, self._since_load = np.zeros(6), 0.0, math.inf
        self._felt_at: deque[tuple[float, Array]] = deque()
        self._end()

    def record(self, dt: float) -> None:
        """Note where the arm is being sent, and the largest recent load."""
        self._path.record(dt)
        load, (min_force, min_moment) = self._law.outputs["added_load"], self._law.smallest_load
        force, moment = force_and_moment(load)
        size = max(force / min_force, moment / min_moment)
        self._since_load += dt
        if size > self._load_size or self._since_load > _LOAD_MEMORY_S:
            self._load, self._load_size, self._since_load = load.copy(), size, 0.0

    def note_estimate(self, now: float) -> None:
        """Note that a running arm has a fresh estimate for the place that it is at."""
        self._felt_at.append((now, self._law.inputs["q"].copy()))
        while self._felt_at[0][0] < now - _KNOWN_FOR_S:
            self._felt_at.popleft()

    def begin(self, pressing: Array, has_target_pose: bool, link_torque: Array | None) -> None:
        """Note a stop.

        Args:
            pressing: The wrench that the arm meant to apply.
            has_target_pose: Whether a target pose has yet to be reached.
            link_torque: If a link is blocked, the external joint torques, which stay up to date.
        """
        outputs, self._link_torque = self._law.outputs, link_torque
        self._target_wrench = pressing.copy()
        self._to_target = outputs["to_target"][:3] * has_target_pose
        has_moved = self._path.since_moved < _MOVED_WITHIN_S
        is_pressing = link_torque is not None or bool(self._target_wrench.any())
        self.is_active: bool = has_moved or has_target_pose or is_pressing or self._went_blind()

    def steer(self, dt: float, is_informed: bool, may_withdraw: bool) -> None:
        """Set the law's retreat velocity.

        Args:
            is_informed: Whether the estimate and the joint states are both good.
            may_withdraw: Whether motion that was made without an estimate may be taken back.
        """
        self.record(dt)
        loads = self._law.outputs["added_load"], self._load
        if not self._target_wrench.any() and any(map(self._path.carries, loads)):
            # Giving way to a lifted part would put it back, and to the hand that led the tool onto
            # a surface would press harder.
            self._load_size = 0.0
        if self._needs_a_plan():
            self._way_back = []
            self._plan(is_informed)
            self._planned_for = max(self._load_size, 1.0) if self._way_back else self._planned_for
        if may_withdraw and not (is_informed or self._planned_for) and self._went_blind():
            # It may have met something meanwhile.
            self._take([self._last_free_place()])
            self._planned_for, self._max_rise = math.inf, self._law.control.max_force
        if self._planned_for == math.inf and not may_withdraw:
            self._way_back = []
        if self._way_back:
            self._follow(dt, is_informed)
        elif self._path.since_moved > _WATCH_AFTER_BRAKING_S or not is_informed:
            self._end()

    def _went_blind(self) -> bool:
        """Return whether a position-controlled arm has moved to where it has had no estimate.

        One that has only bounced back along its way has not, and must not return to the surface.
        """
        if not self._felt_at or self._law.needs_holding_torque:
            return False
        steps = np.array([q for _, q in self._felt_at]) - self._law.outputs["q"]
        return self._path.length(steps[np.linalg.norm(steps, axis=1).argmin()]) > _CLEARANCE_M

    def _last_free_place(self) -> Array:
        """Return the place that the last estimate told of, which is where the arm was before."""
        told_of = self._felt_at[-1][0] - self._law.robot.profile.rise_time
        return next(q for time, q in self._felt_at if time >= told_of)

    def _needs_a_plan(self) -> bool:
        """Return whether there is a first load, or a larger one that the retreat does not relieve.

        In a bounce, the first load may be that of the hand which pushes the tool in.
        """
        if not self._planned_for:
            return self._load_size >= 1 or self._link_torque is not None
        if self._link_torque is not None or self._target_wrench.any():
            return False
        if self._load @ self._law.jacobian @ self._direction > 0:
            self._planned_for = max(self._planned_for, self._load_size)
        return self._load_size > _LARGER_FACTOR * self._planned_for + 1

    def _end(self) -> None:
        self._planned_for = 0.0
        self.is_active = self._has_turned = False
        self._link_torque, self._way_back = None, []
        self._velocity[:] = 0.0

    def _plan(self, is_informed: bool) -> None:
        """Go back along the path if that gives way to the load, or else straight back."""
        law, path, q = self._law, self._path, self._law.outputs["q"]
        # In a hole the estimate is mostly the walls' force, and only the target shows the way out.
        load = -self._target_wrench if self._target_wrench.any() else self._load
        if self._link_torque is not None:
            torque = away = self._link_torque
        else:
            torque, away = law.jacobian.T @ load, self._joint_direction(load[:3])
        way = path.way_back(torque, MAX_RETREAT_M)
        stretch = _FIRST_STRETCH_PRESSING_M if self._target_wrench.any() else _FIRST_STRETCH_M
        first = next((w for w in way if path.length(w - q) > stretch), way[-1] if way else q)
        min_relief = _MIN_RELIEF * self._relief(torque, away)
        is_moment = self._link_torque is None and math.hypot(*load[:3]) < law.smallest_load[0]
        # On its own path the load may rise, as a hand that goes on pushing takes it over.
        self._max_rise = law.control.max_force
        if is_moment or self._relief(torque, first - q) > min_relief:
            self._take(way)
            return
        if self._link_torque is None and not self._target_wrench.any():
            # A way that the arm has not come may be blocked, so a load that has gone won't do.
            force = force_and_moment(law.outputs["added_load"])[0] * is_informed
            away = self._joint_direction(-self._to_target * (force > law.smallest_load[0]))
        if self._relief(torque, away) > min_relief:
            self._max_rise = _OFF_PATH_RISE * law.smallest_load[0]
            self._take([q + away * MAX_RETREAT_M / path.length(away)])

    def _take(self, way: list[Array]) -> None:
        """Set out along these joint positions, unless they lead nowhere."""
        q = self._law.outputs["q"]
        if way and (length := self._path.length(way[-1] - q)) > 1e-6:
            self._way_back, self._direction = way[::-1], (way[-1] - q) / length
            self._start, self._least_loaded = q.copy(), (math.inf, q.copy())
            self._last_change = self._law.inputs["q"].copy(), self._pressing_force()
            self._was_loaded = False
            self._unloaded_at: Array | None = None

    def _turn_back_if_blocked(self) -> None:
        """If something has come into the way, return to where the load was least, once."""
        law, (least, place) = self._law, self._least_loaded
        force = force_and_moment(law.outputs["added_load"])[0]
        if force < least:
            self._least_loaded = force, law.outputs["q"].copy()
        elif force - least > self._max_rise and self._pressing_force() < 0:
            had_turned, self._has_turned, self._way_back = self._has_turned, True, []
            self._take([] if had_turned else [place])

    def _turn_back_if_blind(self, is_informed: bool) -> None:
        """Once it has seen the load go, the arm goes no further than it can feel."""
        if not is_informed:
            if self._unloaded_at is not None:
                self._has_turned, self._way_back = True, []
                self._take([self._unloaded_at])
        elif self._pressing_force() > self._law.smallest_load[0] or self._is_overpowered():
            self._was_loaded, self._unloaded_at = True, None
        elif self._was_loaded and self._unloaded_at is None:
            self._unloaded_at = self._law.outputs["q"].copy()

    def _follow(self, dt: float, is_informed: bool) -> None:
        """Head for the next waypoint, until the load is gone or the way ends."""
        if is_informed:
            self._turn_back_if_blocked()
        self._turn_back_if_blind(is_informed)
        law, way = self._law, self._way_back
        q, measured, force = law.outputs["q"], law.inputs["q"], self._pressing_force()
        if abs(force - self._last_change[1]) > law.smallest_load[0] / 2:
            self._last_change = measured.copy(), force
        clearance = _CLEARANCE_M if self._link_torque is None else _LINK_CLEARANCE_M
        is_clear = self._progress(measured - self._last_change[0]) > clearance
        is_free = is_informed and is_clear and not self._is_overpowered()
        speed = min(max(force / _DAMPING_N_S_M, _SPEEDS_M_S[0]), _SPEEDS_M_S[1])
        while way and self._progress(way[-1] - q) < speed * dt:
            way.pop()
        if not way and is_informed and force > law.smallest_load[0]:
            # The robot was sent further than the path shows, as velocities and a lag may do.
            way.append(q + (_EDGING_M if self._has_turned else MAX_RETREAT_M) * self._direction)
        max_retreat = MAX_RETREAT_M if is_informed else _BLIND_RETREAT_M
        if is_free or not way or self._progress(q - self._start) > max_retreat:
            self._way_back, self._velocity[:] = [], 0.0
        else:
            velocity = (way[-1] - q) * speed / self._path.length(way[-1] - q)
            self._velocity[:] = velocity / max(1.0, *np.abs(velocity) / law.limits.speed)

    def _is_overpowered(self) -> bool:
        """Return whether a joint may have given way to the load.

        The load then stays the same although it is still there, or is gone only for a moment.
        """
        law = self._law
        lag = np.abs(law.outputs["q"] - law.inputs["q"]).max()
        is_heavy = force_and_moment(law.outputs["added_load"])[0] > law.control.max_force
        return is_heavy or (lag > _MAX_SERVO_LAG_RAD and not law.needs_holding_torque)

    def _pressing_force(self) -> float:
        """Return the load along the way back, as a force at the tool in N."""
        if self._link_torque is not None:
            return float(self._link_torque @ self._direction)
        return float(self._law.outputs["added_load"] @ self._law.jacobian @ self._direction)

    def _joint_direction(self, shift: Array) -> Array:
        """Return the step of the joints that shifts the tool so, without turning it."""
        return np.linalg.pinv(self._law.jacobian, 0.02)[:, :3] @ shift

    def _relief(self, torque: Array, step: Array) -> float:
        """Return the force with which an external joint torque drives a step of the joints."""
        return float(torque @ step) / (self._path.length(step) + 1e-12)

    def _progress(self, step: Array) -> float:
        """Return how far a step of the joints takes the tool along the way back."""
        return float(self._path.motion(step) @ self._path.motion(self._direction))
