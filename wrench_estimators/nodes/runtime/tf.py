"""Looks up in TF the frames that the URDF lacks."""

import numpy as np
import pinocchio as pin
from rclpy.node import Node
from rclpy.time import Time

from wrench_estimators.drivers.joint_state import stamp_to_seconds
from wrench_estimators.drivers.vendor_messages import pose_values
from wrench_estimators.errors import DataError, ParameterError
from wrench_estimators.types import Array


class TfLookup:
    """A TF buffer that subscribes only on the first lookup, since ``/tf`` can be busy."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._listener: object = None

    def latest(self, target: str, source: str) -> tuple[float, Array]:
        """Look up the latest transform. Raises `DataError` if TF does not connect the frames.

        Returns:
            Its stamp in s, which is zero if it is static, and the 4x4 pose of ``source`` in
            ``target``.
        """
        try:
            import tf2_ros
        except ImportError as error:
            raise ParameterError(
                f"the URDF lacks '{target}' or '{source}', and TF needs the package tf2_ros"
            ) from error
        if self._listener is None:
            self._buffer = tf2_ros.Buffer()
            self._listener = tf2_ros.TransformListener(self._buffer, self._node)
        try:
            found = self._buffer.lookup_transform(target, source, Time())
        except tf2_ros.TransformException as error:
            raise DataError(f"TF has no way from '{source}' to '{target}': {error}") from error
        values = pose_values(found.transform.translation, found.transform.rotation)
        return stamp_to_seconds(found.header.stamp), np.array(pin.XYZQUATToSE3(values).homogeneous)

    def clear(self) -> None:
        """Empty the buffer. After a jump back in time, TF would otherwise ignore new data."""
        if self._listener is not None:
            self._buffer.clear()
