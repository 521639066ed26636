"""A coarse collision check: is the arm off the floor, inside the workspace, and clear of itself?

The arm is modelled as a chain of capsules from joint to joint, because a URDF need not come with
collision meshes. The margins are generous to make up for that.
"""

from itertools import combinations

import numpy as np

from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array

_POINTS_PER_LINK = 6  # each capsule is checked as this many spheres
_RADIUS_FACTOR = 0.07  # the capsules' radius is this times the square root of the arm's length in m
_FLOOR_MARGIN_M = 0.1
# Points that are within this many radii along the arm overlap by design, and are not checked.
_NEIGHBOR_RADII = 4.0
_MIN_TOOL_LENGTH_M = 0.1  # assumed even if no tool is declared


def skeleton(robot: Robot, q: Array) -> Array:
    """Return the positions of the root, each joint, the flange and the tool's tip.

    ``q`` is (rows, joints), and the result is (rows, joints + 3, 3), in m in the root frame.
    """
    chain = robot.chain
    frames = [chain.joint_poses(joint, q) for joint in range(chain.size)]
    flange = frames[-1] @ chain.locate(chain.flange)[1]
    tips = [robot.tool_in_flange[:3, 3], 2 * np.array(robot.payload.center_of_mass)]
    tip = max([*tips, np.array([0, 0, _MIN_TOOL_LENGTH_M])], key=lambda point: point @ point)
    points = [frame[:, :3, 3] for frame in (*frames, flange)]
    return np.stack([0 * points[0], *points, flange[:, :3] @ np.r_[tip, 1]], axis=1)


class Clearance:
    """Measures how far the arm is from colliding.

    Args:
        robot: The arm with its tool.
        floor: The floor's height in the root frame, in m.
        box: The tool point's workspace, (3, 2) in m: the lower and upper corner in the root frame.
    """

    def __init__(self, robot: Robot, floor: float, box: Array) -> None:
        self._robot, self._floor, self._box = robot, floor, box
        points = self._points(np.array([robot.profile.home]))[0]
        arc_length = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
        self._radius = _RADIUS_FACTOR * float(arc_length[-1]) ** 0.5
        pairs = np.array(list(combinations(range(len(points)), 2)))
        self._pairs = pairs[np.diff(arc_length[pairs])[:, 0] > _NEIGHBOR_RADII * self._radius].T
        # Up to the shoulder, the arm is as near the floor as it was built.
        self._past_shoulder = arc_length > arc_length[2 * _POINTS_PER_LINK] + 2 * self._radius

    def margins(self, q: Array) -> dict[str, Array]:
        """Return the clearance to each obstacle, in m for each row of ``q``; negative is inside."""
        points = self._points(q)
        first, second = (points[:, index] for index in self._pairs)
        tool, (lower, upper) = self._robot.tool_pose(q)[:, :3, 3], self._box.T
        lowest = points[:, self._past_shoulder, 2].min(axis=1, initial=np.inf)
        distance = np.linalg.norm(first - second, axis=2).min(axis=1, initial=np.inf)
        return {
            "the floor": lowest - self._floor - self._radius - _FLOOR_MARGIN_M,
            "the arm itself": distance - 2 * self._radius,
            "the workspace's walls": np.minimum(tool - lower, upper - tool).min(axis=1),
        }

    def _points(self, q: Array) -> Array:
        """Return the centres of the spheres, (rows, points, 3), evenly spaced along each link."""
        joints = skeleton(self._robot, q)
        fractions = np.arange(_POINTS_PER_LINK)[:, None] / _POINTS_PER_LINK
        points = joints[:, :-1, None] + fractions * np.diff(joints, axis=1)[:, :, None]
        return np.concatenate([points.reshape(len(q), -1, 3), joints[:, -1:]], axis=1)
