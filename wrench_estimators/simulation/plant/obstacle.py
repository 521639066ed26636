"""An obstacle that a link of the simulated arm can run into."""

from collections.abc import Sequence

import numpy as np

from wrench_estimators.errors import ParameterError
from wrench_estimators.signals import Array
from wrench_estimators.simulation.plant.arm import SimulatedArm
from wrench_estimators.simulation.plant.surroundings import normal_force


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
        if not (length > 0 and stiffness > 0):
            raise ParameterError(
                f"an obstacle needs a normal and a positive stiffness, not {normal} and {stiffness}"
            )
        self._arm, self.link, self.stiffness = arm, link, stiffness
        self.normal, self.offset = np.array(normal) / length, np.array(offset, float)
        self.point = arm.link_point(link, self.offset)[0] - gap * self.normal
        self.force = 0.0

    def touch(self) -> tuple[str, Array, Array]:
        """Update ``force``, and return it as a force on the link for `SimulatedArm.advance`."""
        position, velocity = self._arm.link_point(self.link, self.offset)
        depth, speed = self.normal.dot(self.point - position), self.normal.dot(velocity)
        self.force = float(normal_force(self.stiffness, depth, speed)) if depth > 0 else 0.0
        return self.link, self.offset, self.force * self.normal
