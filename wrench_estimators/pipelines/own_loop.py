"""Estimator, detector and admittance in one call, for a control loop that is the user's own."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from wrench_estimators.cdr import Header, JointMessage, Stamp
from wrench_estimators.control.safety.states import State
from wrench_estimators.drivers.profile import default_driver
from wrench_estimators.errors import DataError, ParameterError
from wrench_estimators.model.robot import Robot
from wrench_estimators.parameters import flatten
from wrench_estimators.pipelines.controller import ControllerPipeline
from wrench_estimators.pipelines.estimator import EstimatorPipeline
from wrench_estimators.settings.controller import ControllerConfig
from wrench_estimators.settings.estimator import EstimatorConfig
from wrench_estimators.settings.parameter_sets import group_of
from wrench_estimators.settings.settings import Settings
from wrench_estimators.types import Array, Estimate

_NO_HEADER = Header(Stamp(0, 0), "")
_CHANGEABLE = ("control", "admittance", "sensitivity", "rise_time", "force_prior", "moment_prior")


class Controller:
    """Makes an arm compliant, with all the checks of the nodes. Call `step` once in each cycle.

    It starts by itself, once the samples have been good for a moment and the arm is unloaded.

    Args:
        robot: The arm, from `load_robot`.
        parameters: Those of the groups ``control`` and ``admittance``, by their usual names.

    Attributes:
        estimate: That of the last sample, or None.
    """

    def __init__(self, robot: Robot, parameters: Mapping[str, Any] | None = None) -> None:
        values = dict(flatten(parameters or {}))
        if unused := [name for name in values if group_of(name) not in _CHANGEABLE]:
            raise ParameterError(
                f"a Controller does not take {', '.join(unused)}",
                f"it takes {', '.join(_CHANGEABLE)}; the arm's own go to load_robot",
            )
        effort = "current" if robot.needs_currents else "torque"
        self._effort_unit: Any = robot.torque_constants if robot.needs_currents else 1.0
        fixed = {"effort": effort, "effort_sign": 1, "admittance.output": "position"}
        settings, driver = Settings.check(values | fixed, "Controller"), default_driver("generic")
        self._estimation = EstimatorPipeline(EstimatorConfig(settings, driver, robot))
        self._detector = settings.make_detector(robot)
        self._control = ControllerPipeline(ControllerConfig(settings, "admittance", driver, robot))
        self._robot, self._supervisor = robot, self._control.supervisor
        self.estimate: Estimate | None = None
        self._now = -np.inf
        self._supervisor.activate(self._now)

    @property
    def state(self) -> State:
        """``waiting``, ``running``, ``paused`` or ``stopped``."""
        return self._supervisor.state

    @property
    def is_at_rest(self) -> bool:
        """Whether it has stopped, and has finished braking and backing off."""
        return self.state == "stopped" and self._supervisor.status().is_at_rest

    @property
    def reason(self) -> str:
        """Why it is not running."""
        return ". ".join(
            [self._supervisor.reason, *self._estimation.problems * (not self.estimate)]
        )

    def step(
        self, stamp: float, q: Any, dq: Any, torque: Any, *, now: float | None = None
    ) -> Array | None:
        """Take one sample, and return the joint positions to command.

        If that is None, the arm must keep its last command. Go on calling it after a stop, since
        it then brakes and backs off from any load.

        Args:
            stamp: The robot's own time of the sample, in s. It must not be zero.
            q, dq, torque: As in `Estimator.step`.
            now: The time on a steady clock, if that is not the computer's, as in a simulation.
        """
        self._now = now = time.monotonic() if now is None else now
        q, dq, torque = (np.array(values, float) for values in (q, dq, torque))
        names, inputs = self._robot.joint_names, self._supervisor.inputs
        if not q.shape == dq.shape == torque.shape == (len(names),):
            raise DataError(f"q, dq and torque must each have {len(names)} values")
        message = JointMessage(_NO_HEADER, names, q, dq, torque / self._effort_unit)
        results = self._estimation.on_joints(now, stamp, message)
        self.estimate = estimate = results[0].estimate if results else None
        if estimate is not None:
            self._detector.update(estimate)
            inputs.wrench(now, stamp, estimate.wrench, self._robot.wrench_frame("tool"))
            inputs.external_torque(now, estimate.tau_ext)
            inputs.contact(now, self._detector.state)
        command = self._control.on_joints(now, stamp, message)
        return self._control.on_timer(now) if command is None else command

    def set_target_pose(self, pose: Any) -> None:
        """Give the rest pose in the root frame: a position, and a quaternion ``x y z w``."""
        self._supervisor.inputs.target_pose(
            self._now, np.array(pose, float), self._robot.chain.root
        )

    def set_target_wrench(self, wrench: Any) -> None:
        """Give the wrench to apply, in root axes. It lasts for ``control.target_timeout``."""
        root = self._robot.chain.root
        self._supervisor.inputs.target_wrench(self._now, np.array(wrench, float), root)

    def hold(self) -> None:
        """Stop until `reset`."""
        self._supervisor.hold(self._now)

    def reset(self) -> None:
        """Go on after a stop. Raises `WrenchError` while that is unsafe."""
        self._supervisor.reset(self._now)
