"""Transform incoming wrenches and poses from a frame of the URDF to the frames used internally."""

import numpy as np
import pinocchio as pin

from wrench_estimators.errors import DataError
from wrench_estimators.kernels.rotations import rotate_wrench
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import MAX_MAGNITUDE, Array


class Frames:
    """Transforms from the frames that are fixed to the tool or to the root.

    Any other frame would need the joint positions, and raises `DataError`.

    Attributes:
        prefix: What a driver puts before all its link names. Frames are found with or without it.
    """

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self.prefix = ""
        # By frame: the 6 x 6 transform to the tool point, and whether it gives tool axes.
        self._transforms: dict[str, tuple[Array, bool]] = {
            robot.wrench_frame("tool"): (np.eye(6), True),
            robot.wrench_frame("root"): (np.eye(6), False),
        }

    def measured(self, wrench: Array, frame: str) -> Array:
        """Transform a wrench, given about the origin of ``frame``, to the tool point.

        Returns:
            Seven values: the wrench, then 1 if it is in tool axes or 0 if it is in root axes.
        """
        _check_finite(wrench, "the wrench")
        frame = self._strip_prefix(frame)
        if frame not in self._transforms:
            joint, pose = self._locate(frame, "a link that is fixed to the tool")
            if joint < 0:
                raise DataError(
                    f"a wrench in '{frame}' does not say where the tool point is; give it in "
                    f"'{self._robot.wrench_frame('root')}' or '{self._robot.wrench_frame('tool')}'"
                )
            in_tool = pin.SE3(self._robot.tool_in_joint[1]).inverse() * pin.SE3(pose)
            self._transforms[frame] = np.array(in_tool.dualAction), True
        matrix, in_tool_axes = self._transforms[frame]
        return np.array([*matrix.dot(wrench).tolist(), in_tool_axes])

    def target(self, wrench: Array, frame: str) -> Array:
        """Transform a wrench set point, as `measured` does.

        A frame that is fixed to the root is allowed too. It gives only the axes: the wrench is
        taken to act at the tool point.
        """
        if self._strip_prefix(frame) not in self._transforms:
            joint, pose = self._locate(frame, "the root, or a link that is fixed to the tool")
            if joint < 0:
                _check_finite(wrench, "the wrench")
                return np.append(rotate_wrench(pose[:3, :3], wrench), False)
        return self.measured(wrench, frame)

    def pose(self, pose: Array, frame: str) -> Array:
        """Transform a position and quaternion from ``frame`` to the root frame.

        A robot without joints has no frames of its own, so the pose is returned unchanged.
        """
        _check_finite(pose, "the pose")
        if abs(np.linalg.norm(pose[3:]) - 1) > 0.01:
            raise DataError(f"the orientation {pose[3:].tolist()} is no unit quaternion")
        if not self._robot.chain.size:
            return pose
        joint, placement = self._locate(frame, "the root")
        if joint >= 0:
            raise DataError(
                f"a pose in '{frame}' would move along with the arm; "
                f"give it in '{self._robot.chain.root}'"
            )
        in_frame = pin.XYZQUATToSE3(np.r_[pose[:3], pose[3:] / np.linalg.norm(pose[3:])])
        return np.array(pin.SE3ToXYZQUAT(pin.SE3(placement) * in_frame))

    def is_tool_origin(self, pose: Array, frame: str) -> bool:
        """Return whether this is the identity pose in the tool point's own frame."""
        is_origin = np.array_equal(np.abs(pose), [0, 0, 0, 0, 0, 0, 1])
        return is_origin and self._strip_prefix(frame) == self._robot.wrench_frame("tool")

    def _strip_prefix(self, frame: str) -> str:
        bare = frame.removeprefix(self.prefix)
        return bare if bare in self._transforms else frame

    def _locate(self, frame: str, advice: str) -> tuple[int, Array]:
        """Call `Chain.locate`; ``advice`` tells the user which frames would be accepted."""
        chain = self._robot.chain
        link = frame if chain.has_link(frame) else frame.removeprefix(self.prefix)
        joint, pose = chain.locate(link) if chain.has_link(link) else (None, np.eye(4))
        if joint is None or joint not in (-1, self._robot.tool_in_joint[0]):
            raise DataError(
                f"cannot use the frame '{frame}'; give {advice} (the root is '{chain.root}', and "
                f"with this tcp the tool is '{self._robot.wrench_frame('tool')}')"
            )
        return joint, pose


def _check_finite(values: Array, what: str) -> None:
    # Every comparison with NaN is false.
    if not all(abs(value) < MAX_MAGNITUDE for value in values.tolist()):
        raise DataError(f"{what} is not finite")
