"""An obstacle that a link of the simulated arm can run into."""

from collections.abc import Sequence

import numpy as np

from wrench_estimators.errors import ParameterError
from wrench_estimators.model.robot import Robot
from wrench_estimators.simulation.plant.arm import SimulatedArm
from wrench_estimators.simulation.plant.contact_spring import ContactSpring
from wrench_estimators.types import Array

# The tool's way down in `elbow_path`. It is long because a Franka's elbow at first stands still.
_DESCENT_M, _DESCENT_STEPS = 0.2, 20
_MIN_ELBOW_TRAVEL_M = 0.01


class Obstacle:
    """A fixed, frictionless plane that one point of a link can touch.

    Args:
        link: The link's name in the URDF.
        normal: Points into free space, in root axes.
        offset: From the link's centre of mass to the point, in m, in the link's axes.
        gap: The point's present distance from the plane, in m.
        stiffness: In N/m.

    Attributes:
        point: A point of the plane, in the root frame.
        force: The size of the contact force in the last physics step, in N.
    """

    def __init__(
        self,
        arm: SimulatedArm,
        link: str,
        normal: Sequence[float] | Array,
        offset: Sequence[float] | Array,
        gap: float,
        stiffness: float,
    ) -> None:
        length = np.linalg.norm(normal)
        if not (0 < length < np.inf and stiffness > 0):
            raise ParameterError(
                f"an obstacle needs a normal and a positive stiffness, not {normal} and {stiffness}"
            )
        self._arm, self.link, self.stiffness = arm, link, stiffness
        self.normal, self.offset = np.array(normal) / length, np.array(offset, float)
        self._spring = ContactSpring()
        self.point = arm.link_point(link, self.offset)[0] - gap * self.normal
        self.force = 0.0

    def touch(self) -> tuple[str, Array, Array]:
        """Update ``force``, and return it as a force on the link for `SimulatedArm.advance`."""
        position, jacobian = self._arm.link_point(self.link, self.offset)
        depth = self.normal.dot(self.point - position)
        if depth > 0:
            arm = self._arm
            response = arm.response(self.normal.dot(jacobian)) if arm.response else None
            speed = self.normal.dot(jacobian.dot(arm.dq))
            self.force = self._spring.update(self.stiffness, depth, speed, response)
        else:
            self.force = self._spring.force = 0.0
        return self.link, self.offset, self.force * self.normal


def elbow_path(robot: Robot, q: Array) -> tuple[str, Array]:
    """Return the upper arm's link, and the elbow's position at ``q`` and with the tool lowered."""
    chain, lowered = robot.chain, q.copy()
    for _ in range(_DESCENT_STEPS):
        rising = np.linalg.pinv(robot.tool_jacobian(lowered[None])[0], rcond=0.01)[:, 2]
        lowered -= rising * _DESCENT_M / _DESCENT_STEPS
    forearm = (chain.size - 1) // 2
    link = chain.link_names[max(forearm - 1, 0)]
    path = chain.joint_poses(forearm, np.array([q, lowered]))[:, :3, 3]
    if np.linalg.norm(path[1] - path[0]) < _MIN_ELBOW_TRAVEL_M:
        raise ParameterError(
            f"simulator.scene: no obstacle can block {link}, which hardly moves when the tool "
            "moves down; choose another simulator.start"
        )
    return link, path
