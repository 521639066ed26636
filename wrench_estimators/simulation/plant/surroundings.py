"""Objects that the tool point can touch, each modelled as a stiff spring.

Positions are in m in the root frame. Each object returns the wrench that it exerts on the tool
point, in root axes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wrench_estimators.simulation.plant.contact_spring import ContactSpring, StepResponse
from wrench_estimators.types import Array

# The tangential stiffness of a contact that sticks.
_TANGENTIAL_STIFFNESS_N_M = 2e4
# The distance over which the normals of a hole's surfaces are blended at an edge.
_EDGE_RADIUS_M = 1e-4


class ToolState(NamedTuple):
    """The state of the tool point in the root frame.

    Attributes:
        position: In m.
        rotation: From tool axes to root axes; a view that the next step overwrites.
        twist: Linear and angular velocity, in m/s and rad/s.
        jacobian: From joint velocities to that twist, shape (6, joints); also overwritten.
        response: For `ContactSpring`; None if the joints are rigid.
    """

    position: Array
    rotation: Array
    twist: Array
    jacobian: Array
    response: StepResponse | None = None


Surrounding = Callable[[float, ToolState], Array]
"""Is called once in each physics step with the time in s, and returns its wrench on the tool."""


@dataclass
class _Surface:
    """A unilateral spring and damper along the normal, with Coulomb friction.

    Friction is a tangential spring to an anchor, which slips once the force reaches the friction
    cone. Unlike a regularised sign function, this does not creep.

    Attributes:
        stiffness: Along the normal, in N/m.
        friction: The coefficient of friction.
    """

    stiffness: float
    friction: float
    _anchor: Array | None = field(default=None, init=False)
    _spring: ContactSpring = field(default_factory=ContactSpring, init=False)

    def _contact(self, tool: ToolState, normal: Array, depth: float) -> Array:
        """Return the wrench for a penetration of ``depth`` metres against the unit ``normal``."""
        wrench = np.zeros(6)
        if depth <= 0:
            self._anchor, self._spring.force = None, 0.0
            return wrench
        response = tool.response(normal.dot(tool.jacobian[:3])) if tool.response else None
        pressing = self._spring.update(self.stiffness, depth, normal.dot(tool.twist[:3]), response)
        max_friction = self.friction * pressing
        stretch = np.zeros(3) if self._anchor is None else self._anchor - tool.position
        stretch -= normal * normal.dot(stretch)
        stretch *= min(
            1.0, max_friction / (_TANGENTIAL_STIFFNESS_N_M * math.hypot(*stretch.tolist()) + 1e-12)
        )
        self._anchor = tool.position + stretch
        wrench[:3] = pressing * normal + _TANGENTIAL_STIFFNESS_N_M * stretch
        return wrench


@dataclass
class Wall(_Surface):
    """A plane through ``point``, whose unit ``normal`` points into free space."""

    point: Array
    normal: Array

    def __call__(self, time: float, tool: ToolState) -> Array:
        return self._contact(tool, self.normal, self.normal.dot(self.point - tool.position))


@dataclass
class AtTip:
    """Makes the ``inner`` surrounding act on ``tip``, a point in the tool frame."""

    inner: Surrounding
    tip: Array

    def __call__(self, time: float, tool: ToolState) -> Array:
        lever = tool.rotation.dot(self.tip)
        twist, jacobian, cross = tool.twist.copy(), tool.jacobian.copy(), skew(lever)
        twist[:3] -= cross.dot(twist[3:])
        jacobian[:3] -= cross.dot(jacobian[3:])
        tip = tool._replace(position=tool.position + lever, twist=twist, jacobian=jacobian)
        wrench = self.inner(time, tip)
        wrench[3:] += cross.dot(wrench[:3])
        return wrench


@dataclass
class Hole(_Surface):
    """A plate with a chamfered blind hole, for a peg that ends at the tool point.

    Attributes:
        mouth: The hole's centre at the plate's face.
        axis: The unit direction into the hole.
        clearance: The radial play between peg and bore, in m.
        chamfer: The width and depth of the 45° lead-in, in m.
        depth: From the face to the bottom, in m.
    """

    mouth: Array
    axis: Array
    clearance: float = 1e-4
    chamfer: float = 1.5e-3
    depth: float = 0.015

    def __call__(self, time: float, tool: ToolState) -> Array:
        axial, radius, outward = self.locate(tool.position)
        # The tip's penetration of the face, the chamfer and the bore; the smallest one counts.
        radial = radius - self.clearance
        depths = axial, (radial + axial - self.chamfer) / math.sqrt(2), radial
        face, chamfer, bore = (math.exp((min(depths) - depth) / _EDGE_RADIUS_M) for depth in depths)
        inward = (face + chamfer / math.sqrt(2)) * self.axis
        normal = -inward - (bore + chamfer / math.sqrt(2)) * outward
        wrench = self._contact(tool, normal / math.hypot(*normal.tolist()), min(depths))
        if axial > self.chamfer:
            # An inserted peg also bears on the bore's upper edge, which resists a tilt.
            weight = min(0.5, (axial - self.chamfer) / self.depth)
            lever = -(axial - self.chamfer) * tool.rotation[:, 2]
            _, radius, outward = self.locate(tool.position + lever)
            force = outward * (-self.stiffness * max(0.0, radius - self.clearance))
            wrench += weight * (np.concatenate([force, skew(lever).dot(force)]) - wrench)
        wrench[:3] -= self.axis * (self.stiffness * max(0.0, axial - self.depth))
        return wrench

    def locate(self, point: Array) -> tuple[float, float, Array]:
        """Return a point's depth, its distance from the axis, and the direction away from it."""
        return _cylindrical(point - self.mouth, self.axis)


@dataclass
class Hinge:
    """A door whose handle the tool point holds, at ``radius`` from the ``axis`` through ``point``.

    A spring of ``stiffness`` N/m keeps the tool on the handle's circle, and ``damping`` in Ns/m
    resists every motion.
    """

    stiffness: float
    point: Array
    axis: Array
    radius: float
    damping: float = 20.0

    def __call__(self, time: float, tool: ToolState) -> Array:
        axial, radius, outward = _cylindrical(tool.position - self.point, self.axis)
        stretch = axial * self.axis + (radius - self.radius) * outward
        force = -self.stiffness * stretch - self.damping * tool.twist[:3]
        return np.concatenate([force, np.zeros(3)])


@dataclass
class Hand:
    """A person's hand that pulls the tool point through waypoints, by a spring and a damper.

    Attributes:
        times: When the hand is at each waypoint, in s. It holds on from the first to the last.
        points: The waypoints.
        stiffness: In N/m; the default is about that of a relaxed arm.
        damping: In Ns/m.
        grasp_time: How long it takes to grasp and to release, in s.
    """

    times: list[float]
    points: list[Array]
    stiffness: float = 300.0
    damping: float = 20.0
    grasp_time: float = 0.3

    def __call__(self, time: float, tool: ToolState) -> Array:
        wrench = np.zeros(6)
        for (start, source), (end, goal) in pairwise(zip(self.times, self.points, strict=True)):
            if start <= time < end:
                phase = math.pi * (time - start) / (end - start)
                point = source + (goal - source) * (1 - math.cos(phase)) / 2
                speed = (goal - source) * math.sin(phase) * math.pi / (2 * (end - start))
                grip = min(1.0, min(time - self.times[0], self.times[-1] - time) / self.grasp_time)
                pull = self.stiffness * (point - tool.position)
                wrench[:3] = grip * (pull + self.damping * (speed - tool.twist[:3]))
        return wrench


def is_passive(surrounding: Surrounding) -> bool:
    """Return whether it is a fixed object, which only pushes back, unlike a hand or a load."""
    if isinstance(surrounding, AtTip):
        return is_passive(surrounding.inner)
    return isinstance(surrounding, _Surface | Hinge)


def rotation_error(goal: Array, rotation: Array) -> Array:
    """Return the axis times the sine of the angle that turns ``rotation`` into ``goal``.

    Both are rotation matrices in the root frame, and the result is in root axes.
    """
    turn = goal @ rotation.T
    return np.array([turn[2, 1] - turn[1, 2], turn[0, 2] - turn[2, 0], turn[1, 0] - turn[0, 1]]) / 2


def skew(vector: Array) -> Array:
    """Return the cross product with ``vector`` as a matrix; np.cross is slow on single vectors."""
    x, y, z = vector.tolist()
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def _cylindrical(offset: Array, axis: Array) -> tuple[float, float, Array]:
    """Return the axial coordinate, the radius and the unit radial direction of ``offset``."""
    axial = float(axis.dot(offset))
    radial = offset - axial * axis
    radius = math.hypot(*radial.tolist())
    return axial, radius, radial / (radius + 1e-12)
