"""Model predictive control of contact: the targets to plan for, and when a plan may be sent.

After Haninger, Samuel, Rozzi, Oh and Roveda, "Differentiable Compliant Contact Primitives for
Estimation and Model Predictive Control", https://arxiv.org/abs/2303.17476. `problem` has the
equations. ``now`` is the time of arrival on a steady clock, and ``stamp`` the message's own, in s.

The MPC moves the rest pose of the impedance controller's spring. A pose is seven values in the root
frame: a position in m and a quaternion ``x y z w``. An offset is six, in root axes: a translation
in m and a rotation vector in rad. ``values`` is the result of `TaskModel.values`.
"""

import logging
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pinocchio as pin

from wrench_estimators.control.graph import HALVES
from wrench_estimators.control.mpc.model import TaskModel, along_contact, path_to
from wrench_estimators.control.mpc.solver import Solver
from wrench_estimators.control.parameters import MpcParameters
from wrench_estimators.control.safety.states import RESUME_WITHIN_S
from wrench_estimators.errors import DataError, ParameterError
from wrench_estimators.model.contact.primitives import ContactModel
from wrench_estimators.model.frames import Frames
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array

# The inputs: the contact filter's state, the controller's rest pose and gains, and its `State`.
_SOURCES = ("contact_state", "controller", "controller_state")
# The controller's state is stale after this long.
_STATE_REPEATED_WITHIN_S = 0.3
# The time constant of the low-pass filter on the disturbance estimate.
_DISTURBANCE_TIME_S = 0.15
_FORCE_RAMP_N_PER_S = 30.0  # how fast the target force may change, in N/s
# Plans use this fraction of the spring's load limits, as the arm moves on before they take effect.
_LIMIT_FRACTION = 0.95
_MIN_STIFFNESS = (50.0, 1.0)  # N/m, Nm/rad
WHERE_THE_TOOL_IS = np.array([0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0])
"""The identity pose. As a target in the tool's own frame, it means: stay where you are."""

logger = logging.getLogger(__name__)


class ContactMpc:
    """Give it the inputs, and send what `plan` returns as the impedance controller's target.

    Attributes:
        hold_reason: Why the last target stays in force; empty while plans are being sent.
        late, failed: How many solves took longer than ``mpc.step``, and how many found no plan.
        clock: Returns the time in s by which solves are timed.
        seconds: How long the last solve took.
    """

    def __init__(self, robot: Robot, contact: ContactModel, tuning: MpcParameters) -> None:
        if np.linalg.norm(tuning.force) >= tuning.max_impedance_force:
            raise ParameterError(f"mpc.force {tuning.force} is beyond mpc.max_impedance_force")
        self.tuning, self.frames = tuning, Frames(robot)
        self.clock: Callable[[], float] = time.perf_counter
        self.model = TaskModel(robot, contact)
        self.solver = Solver(tuning.steps, self.model.springs)
        self.hold_reason, self.late, self.failed, self.seconds = "nothing has come yet", 0, 0, 0.0
        self._arrivals = dict.fromkeys((*_SOURCES, "target_wrench"), -math.inf)
        self._stamps = dict.fromkeys(_SOURCES[:2], math.nan)
        self._controller_state, self._task_pending, self._has_sent = "", False, False
        self._goal: Array | None = None
        self._last_stamp = math.nan
        self._clear_targets()

    def activate(self) -> None:
        """Start from where the tool is, on the task that the parameters give, if any."""
        self._clear_targets()
        self._task_pending = True

    def take(self, source: str, now: float, stamp: float, values: Array) -> None:
        """Take the filter's ``contact_state``, or the ``controller``'s rest pose and gains."""
        destination = self.model.inputs[source]
        if len(values) != len(destination) or not np.isfinite(values).all():
            self._arrivals[source] = -math.inf
            count = len(destination)
            raise DataError(f"expected {count} finite values; is it the same arm and contact?")
        destination[:], self._arrivals[source], self._stamps[source] = values, now, stamp

    def controller_state(self, now: float, state: str) -> None:
        """Take the controller's state. A stop clears the targets, which must not outlast it."""
        unheard_for = now - self._arrivals["controller_state"]
        may_have_stopped = self._has_sent and unheard_for > RESUME_WITHIN_S
        self._controller_state, self._arrivals["controller_state"] = state, now
        if state not in ("running", "paused") or may_have_stopped:
            self._clear_targets()
        if state in ("stopped", "leaving") or may_have_stopped:
            self._task_pending = False

    def target_pose(self, pose: Array, frame: str) -> None:
        """Take the position and quaternion, in ``frame``, that the tool is to go to."""
        self._goal = self.frames.pose(pose, frame)

    def target_wrench(self, now: float, wrench: Array, frame: str) -> None:
        """Take the force that the robot is to apply. The moment follows from the contact points.

        ``wrench`` is six values in ``frame``. It is kept with a seventh, which is 1 for tool axes.
        """
        self._target_force, self._arrivals["target_wrench"] = np.zeros(7), now
        requested = self.frames.target(wrench, frame)
        if np.linalg.norm(requested[:3]) >= self.tuning.max_impedance_force:
            raise DataError("the force is beyond mpc.max_impedance_force")
        self._target_force = requested

    def plan(self, now: float) -> Array | None:
        """Return the next rest pose, or None if no plan is due or there is a ``hold_reason``."""
        elapsed, rest_pose = self._stamps["contact_state"] - self._last_stamp, None
        if reason := self.unready(now):
            self._last_stamp = math.nan
        # A plan is due 3 % early, so that jitter in the stamps does not delay it by a sample.
        elif 0 <= elapsed < 0.97 * self.tuning.step:
            return None
        else:
            self._last_stamp = self._stamps["contact_state"]
            rest_pose, reason = self._solve(now, elapsed)
        if reason and not self.hold_reason:
            logger.warning("holding the last target: %s", reason)
        self.hold_reason, self._has_sent = reason, self._has_sent or rest_pose is not None
        return rest_pose

    def unready(self, now: float) -> str:
        """Return why the inputs allow no plan, or an empty string if they do."""
        limits = (self.tuning.timeout, self.tuning.timeout, _STATE_REPEATED_WITHIN_S)
        if self._controller_state != "running":
            return f"the impedance controller is {self._controller_state or 'silent'}"
        for source, limit in zip(_SOURCES, limits, strict=True):
            if now - self._arrivals[source] > limit:
                return f"the {source.replace('_', ' ')} is stale"
        if abs(self._stamps["contact_state"] - self._stamps["controller"]) > self.tuning.timeout:
            return "the stamps of the filter and the controller differ"
        return ""

    def deactivate(self) -> bool:
        """Drop the task. Returns whether the controller may still hold a target from it.

        If so, send it `WHERE_THE_TOOL_IS` in the tool's frame: the pose known here may be stale.
        """
        self._clear_targets()
        has_sent, self._has_sent, self._task_pending = self._has_sent, False, False
        return has_sent

    def _clear_targets(self) -> None:
        self._goal = None
        # ``_force`` ramps towards the target force. It is in N, in root axes.
        self._target_force, self._force, self._last_stamp = np.zeros(7), np.zeros(3), math.nan
        self._disturbance_estimate, self._last_twist = np.zeros(6), np.zeros(6)
        self.solver.forget()

    def _solve(self, now: float, elapsed: float) -> tuple[Array | None, str]:
        start, values = self.clock(), self.model.values()
        if reason := _unsuitable_controller(values):
            return None, reason
        values |= self._disturbance(values, elapsed) | self._task(values, now)
        solution = self.solver.solve(values)
        self.seconds = self.clock() - start
        if solution is None:
            self.failed += 1
            return None, "the solver found no plan"
        if self.seconds > self.tuning.step:
            self.late += 1
            return None, "the plan came later than mpc.step"
        return _offset_pose(values["pose"], _clip_spring_load(solution.rest_offset, values)), ""

    def _disturbance(self, values: dict[str, Any], elapsed: float) -> dict[str, Array]:
        """Estimate the wrench that the model lacks, such as friction, from how the tool moved."""
        magnitudes = values["spring_stiffness"] * values["depths"]
        forces = values["normals"] * np.where(
            values["unilateral"], np.maximum(magnitudes, 0), magnitudes
        )
        contact = np.r_[forces.sum(axis=1), np.cross(values["levers"].T, forces.T).sum(axis=0)]
        twist, before = values["twist"], self._last_twist
        modelled = values["stiffness"] @ values["rest_offset"] - values["damping"] @ twist + contact
        # After a gap of four steps, or at the start, assume that the tool is not accelerating.
        if 0 < elapsed < 4 * self.tuning.step and np.isfinite(self._disturbance_estimate).all():
            residual = values["inertia"] @ (twist - before) / elapsed - modelled
            self._disturbance_estimate += (
                (residual - self._disturbance_estimate) * elapsed / (elapsed + _DISTURBANCE_TIME_S)
            )
        else:
            self._disturbance_estimate = -modelled
        self._last_twist = twist
        return {"disturbance": self._disturbance_estimate}

    def _task(self, values: dict[str, Any], now: float) -> dict[str, Any]:
        """Return the reference path, the target forces, and the limits and weights."""
        tuning, pose = self.tuning, values["pose"]
        if self._goal is None:
            self._goal = _offset_pose(pose, self._task_pending * np.r_[tuning.move, tuning.turn])
        if self._task_pending and not self._target_force.any():
            self._target_force, self._arrivals["target_wrench"] = (
                np.r_[tuning.force, [0] * 4],
                math.inf,
            )
        self._task_pending = False
        here, goal = pin.XYZQUATToSE3(pose), pin.XYZQUATToSE3(self._goal)
        requested = (
            here.rotation @ self._target_force[:3]
            if self._target_force[6]
            else self._target_force[:3]
        )
        change = (
            requested * (now - self._arrivals["target_wrench"] < tuning.target_timeout)
            - self._force
        )
        max_change = _FORCE_RAMP_N_PER_S * tuning.step
        self._force = self._force + change * max_change / max(math.hypot(*change), max_change)
        # Share the force among the springs. ``rcond`` treats nearly parallel normals as one.
        spring_forces = np.linalg.lstsq(values["normals"], -self._force, rcond=0.05)[0]
        pressed = (spring_forces > 1e-3) | (values["unilateral"] == 0)
        times = tuning.step * np.arange(tuning.steps + 1)
        # Bound the target forces, so that no spring's depth changes faster than the approach speed.
        max_travel = np.multiply.outer([-1, 1], tuning.approach_speed * times[1:])[:, None]
        bounds = values["spring_stiffness"][:, None] * (values["depths"][:, None] + max_travel)
        forces = np.clip((spring_forces * pressed)[:, None], *bounds)
        offset = np.r_[
            goal.translation - here.translation, pin.log3(goal.rotation @ here.rotation.T)
        ]
        return {
            "path": path_to(along_contact(offset, values, pressed), times, tuning.speed),
            "forces": np.where(pressed[:, None], forces, np.maximum(forces, 0)),
            "pressed": pressed,
            "step": tuning.step,
            "limits": _LIMIT_FRACTION
            * np.r_[tuning.max_impedance_force, tuning.max_impedance_moment],
            "weights": [tuning.speed_weight, tuning.force_weight, tuning.change_weight],
        }


def _unsuitable_controller(values: dict[str, Any]) -> str:
    """Return why the controller's law or gains do not suit the MPC, or an empty string."""
    if values["shaping"][0]:
        return "it needs impedance.law: jacobian_transpose"
    for half, minimum in zip(HALVES, _MIN_STIFFNESS, strict=True):
        if np.linalg.eigvalsh(values["stiffness"][half, half])[0] < minimum:
            return "it needs an impedance.stiffness of at least {} N/m and {} Nm/rad".format(
                *_MIN_STIFFNESS
            )
    return ""


def _clip_spring_load(rest_offset: Array, values: dict[str, Any]) -> Array:
    """Scale the rest pose's offset so that the limits hold, whatever the solver's tolerance."""
    pull = (values["stiffness"] @ rest_offset).reshape(2, 3)
    scales = values["limits"] / np.maximum(np.linalg.norm(pull, axis=1), values["limits"])
    return np.repeat(scales, 3) * rest_offset


def _offset_pose(pose: Array, offset: Array) -> Array:
    """Return ``pose`` after a translation and a rotation vector, both in root axes."""
    here = pin.XYZQUATToSE3(pose)
    there = pin.SE3(pin.exp3(offset[3:]) @ here.rotation, here.translation + offset[:3])
    return np.array(pin.SE3ToXYZQUAT(there))
