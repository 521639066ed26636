"""Interpreting the extra columns in the logs of UR's RTDE, libfranka and PlotJuggler."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from wrench_estimators.drivers.vendor_messages import ur_mode_reason, wrench_of_torques
from wrench_estimators.errors import DataError
from wrench_estimators.kernels.rotations import rotate_wrench
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings.read_options import NO_REFERENCE, Columns, ReadOptions
from wrench_estimators.types import Array

# The CB3 arms, which estimate their wrench instead of measuring it.
_CB3_ARMS = ("ur5", "ur10")

logger = logging.getLogger(__name__)


def apply_vendor_columns(
    chunks: Iterator[Columns], robot: Robot, options: ReadOptions, path: Path
) -> Iterator[Columns]:
    """Make the vendor's wrench the reference, and reject the rows of a halted arm."""
    reasons: set[str] = set()
    for columns in chunks:
        if "effort" in columns:
            # PlotJuggler gives every topic's message a row of its own.
            has_joints = np.isfinite(columns["q"]).any(axis=1)
            columns = {name: values[has_joints] for name, values in columns.items()}
        if options.reference_topic == NO_REFERENCE:
            columns.pop("reference", None)
        elif "franka_torque" in columns:
            columns["reference"] = wrench_of_torques(robot, columns["q"], -columns["franka_torque"])
        elif "ur_wrench" in columns:
            columns["reference"] = _ur_reference(robot, columns, path)
        modes = columns.get("ur_modes", np.empty((0, 2)))
        for pair in np.unique(modes[np.isfinite(modes).all(axis=1)], axis=0):
            if reason := ur_mode_reason(*pair):
                columns["q"][(modes == pair).all(axis=1)] = np.nan
                if reason not in reasons:
                    logger.warning("%s: no estimate for the samples in which %s", path, reason)
                    reasons.add(reason)
        if len(columns["time"]):
            yield columns


def _ur_reference(robot: Robot, columns: Columns, path: Path) -> Array:
    """Return a UR's ``actual_TCP_force`` in tool axes, about our tool point.

    The log has it in the pendant's ``base`` axes: about the flange, or on a CB3 about its TCP.
    """
    chain = robot.chain
    if not chain.has_link("base"):
        raise DataError(
            f"{path}: is a UR's log, but {robot.name} has no link 'base'", "check --robot"
        )
    base, tool = chain.locate("base")[1], robot.tool_pose(columns["q"])
    in_root = rotate_wrench(base[:3, :3], columns["ur_wrench"])
    point = (tool @ np.linalg.inv(robot.tool_in_flange))[:, :3, 3]
    if robot.profile.name in _CB3_ARMS and "ur_pose" in columns:
        point = columns["ur_pose"][:, :3] @ base[:3, :3].T + base[:3, 3]
    in_root[:, 3:] += np.cross(point - tool[:, :3, 3], in_root[:, :3])
    return rotate_wrench(tool[:, :3, :3].swapaxes(1, 2), in_root)
