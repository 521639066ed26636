"""The start of a step on wrist sensor data: the reading, and the pose of the sensor."""

from typing import Any

import casadi as ca
import numpy as np
import pinocchio as pin

from wrench_estimators.kernels.algebra import safe_norm
from wrench_estimators.kernels.rotations import compose_poses, matrix_to_quaternion
from wrench_estimators.model.dynamics import Dynamics
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.clock import ClockedGraph
from wrench_estimators.samples.frozen import reject_frozen_sensor


class SensorGraph(ClockedGraph):
    """One step on a sample of ``time``, a sensor reading, and either a pose or joint positions.

    Attributes:
        reading: The wrench on the sensor in its own frame, corrected for its known errors.
        pose: The sensor's frame in the root frame, as ``x y z qx qy qz qw``.
        pose_age: How long before the reading the pose was measured, in s, if ``has_pose_age``.
    """

    def __init__(self, robot: Robot) -> None:
        super().__init__()
        symbol, chain = self.parameters.symbol, robot.chain
        reading, _ = self.optional_input("sensor_wrench", 6)
        pose, has_pose = self.optional_input("pose", 7)
        self.pose_age, self.has_pose_age = self.optional_input("pose_age", 1)
        q, _ = self.optional_input("q", chain.size)
        self.reading = symbol("reading_to_wrench", 6, 6) @ (reading - symbol("bias", 6))
        self.pose = compose_poses(pose, symbol("sensor_in_pose", 7))
        if chain.size:
            dynamics = Dynamics(chain, q, ca.SX(10, chain.size))
            sensor = dynamics.tool(chain.size - 1, symbol("sensor_in_joint", 3, 4))
            from_joints = ca.vertcat(sensor.position, matrix_to_quaternion(sensor.rotation))
            self.pose = ca.if_else(has_pose, self.pose, from_joints)
        reject_frozen_sensor(self, reading)
        # Reject a quaternion that is not of unit norm, a stale pose, and a saturated reading.
        self.require(ca.logic_or(1 - has_pose, ca.fabs(safe_norm(pose[3:]) - 1) < 0.01))
        self.require(ca.fabs(self.pose_age) <= self.max_gap)
        self.require(ca.mmax(ca.fabs(reading) - ca.kron(symbol("range", 2), ca.SX.ones(3))) <= 0)


def sensor_parameters(robot: Robot) -> dict[str, Any]:
    """Return the values of the sensor's graph parameters, for `SensorGraph` and the pose filter."""
    sensor, chain = robot.sensor, robot.chain
    return {
        "reading_to_wrench": (sensor.sign or 1) * np.linalg.inv(sensor.axes_matrix),
        "bias": sensor.bias or np.zeros(6),
        "delay": sensor.delay or 0.0,
        "range": sensor.range,
        "sensor_in_pose": pin.SE3ToXYZQUAT(pin.SE3(robot.sensor_in_pose_frame)),
        "sensor_in_joint": (chain.locate(chain.flange)[1] @ sensor.reading_frame(chain))[:3],
    }
