"""Broadcasts the wrench's frame on TF, and publishes the wrench in ``output_frame``."""

import logging
import math
from typing import Any

import numpy as np
import pinocchio as pin
from geometry_msgs.msg import TransformStamped, WrenchStamped

from wrench_estimators.cdr import wrench_bytes
from wrench_estimators.errors import DataError, ParameterError
from wrench_estimators.model.robot import Robot
from wrench_estimators.nodes.driver.discovery import interface_type
from wrench_estimators.nodes.messages.geometry import set_xyz, with_header
from wrench_estimators.nodes.runtime.lazy_publishers import LazyPublishers
from wrench_estimators.nodes.runtime.tf import TfLookup
from wrench_estimators.types import Array, Axes, Estimate

_TF_PERIOD_S = 0.02
# A moving output frame whose transform is older than this is not used.
_MAX_TF_AGE_S = 0.25

logger = logging.getLogger(__name__)


class FramePublisher:
    """Publishes ``/tf`` if the URDF lacks the wrench's frame, and ``~/wrench_in_frame``.

    Attributes:
        problem: Why the wrench is not being published in ``output_frame``; otherwise empty.
    """

    def __init__(
        self, publishers: LazyPublishers, robot: Robot, axes: Axes, output_frame: str, tf: TfLookup
    ) -> None:
        self._publishers, self._tf = publishers, tf
        self._axes, self._output_frame = axes, output_frame
        self._last_broadcast, self.problem = -math.inf, ""
        self._tf_type: Any = None
        has_sensor_offset = not robot.chain.size and (robot.sensor.offset or robot.sensor.rpy)
        if robot.wrench_frame(axes) != robot.tool_frame or has_sensor_offset:
            try:
                self._tf_type = interface_type("tf2_msgs/msg/TFMessage", "broadcasting the frame")
                publishers.add("/tf", self._tf_type)
            except ParameterError as error:
                logger.warning("%s", error)
        if output_frame:
            publishers.add("~/wrench_in_frame", WrenchStamped)
            publishers.add("~/wrench_in_frame_sigma", WrenchStamped)

    def publish(self, estimate: Estimate, stamp: Any, q: Any, robot: Robot, prefix: str) -> None:
        """Publish for one estimate.

        Args:
            q: The joint positions in rad, or None for a method that gives the tool's pose itself.
            prefix: What the driver puts before the URDF's names.
        """
        if self._tf_type and abs(estimate.time - self._last_broadcast) >= _TF_PERIOD_S:
            self._last_broadcast = estimate.time
            self._broadcast(stamp, _tool_pose(estimate, q, robot), robot, prefix)
        if self._output_frame:
            try:
                self._in_frame(estimate, stamp, q, robot, prefix)
                self.problem = ""
            except (DataError, ParameterError) as error:
                self.problem = f"nothing on ~/wrench_in_frame: {error}"

    def _broadcast(self, stamp: Any, tool: Array, robot: Robot, prefix: str) -> None:
        """Broadcast the frame at the tool point, with the axes of the tool or of the root."""
        transform = TransformStamped(child_frame_id=prefix + robot.wrench_frame(self._axes))
        parent, offset = robot.chain.root, tool[:3, 3]
        if self._axes == "tool" and robot.chain.size:
            parent, offset = robot.tool_frame, robot.tcp_in_tool_frame
        elif self._axes == "tool":
            quat = transform.transform.rotation
            # Constructing a pin.Quaternion would leak memory.
            quat.x, quat.y, quat.z, quat.w = pin.SE3ToXYZQUAT(pin.SE3(tool))[3:].tolist()
        with_header(transform, stamp, prefix + parent)
        set_xyz(transform.transform.translation, offset)
        self._publishers["/tf"].publish(self._tf_type(transforms=[transform]))

    def _in_frame(self, estimate: Estimate, stamp: Any, q: Any, robot: Robot, prefix: str) -> None:
        """Publish X w, and its sigma sqrt(diag(X P X^T)).

        X is the dual adjoint of the pose of the wrench's frame in the output frame, w the wrench
        and P its covariance. The moment is then about the output frame's origin.
        """
        tool, frame = _tool_pose(estimate, q, robot), self._output_frame
        pose = self._root_in_frame(estimate.time, tool, q, robot, prefix) @ tool
        if self._axes == "root":
            pose[:3, :3] = pose[:3, :3] @ tool[:3, :3].T
        action = np.array(pin.SE3(pose).dualAction)
        wrench = action @ estimate.wrench
        self._publishers["~/wrench_in_frame"].publish(wrench_bytes(stamp, frame, wrench))
        if (covariance := estimate.covariance) is not None:
            sigma = np.sqrt(((action @ covariance) * action).sum(axis=1))
            self._publishers["~/wrench_in_frame_sigma"].publish(wrench_bytes(stamp, frame, sigma))

    def _root_in_frame(self, time: float, tool: Array, q: Any, robot: Robot, prefix: str) -> Array:
        """Return the 4x4 pose of the root in the output frame, from the URDF or else from TF."""
        chain, frame = robot.chain, self._output_frame
        link = frame if chain.has_link(frame) else frame.removeprefix(prefix)
        if link == chain.root:
            return np.eye(4)
        if q is not None and chain.has_link(link):
            joint, pose = chain.locate(link)
            return np.linalg.inv(pose if joint < 0 else chain.joint_poses(joint, q[None])[0] @ pose)
        # TF through the arm's joints is slow and late, so a static transform from the root or the
        # tool is preferred. Its stamp is zero.
        root_stamp, root = self._tf.latest(frame, prefix + chain.root)
        if root_stamp:
            tool_stamp, flange = self._tf.latest(frame, prefix + robot.tool_frame)
            if not tool_stamp:
                point = np.eye(4)
                point[:3, 3] = robot.tcp_in_tool_frame
                return flange @ point @ np.linalg.inv(tool)
            if abs(time - root_stamp) > _MAX_TF_AGE_S:
                raise DataError(f"the transform to '{frame}' is {time - root_stamp:.2f} s old")
        return root


def _tool_pose(estimate: Estimate, q: Any, robot: Robot) -> Array:
    if (pose := estimate.tool_pose) is None:
        return robot.tool_pose(q)
    return np.array(pin.XYZQUATToSE3(pose.copy()).homogeneous)
