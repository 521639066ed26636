"""Kinematics and rigid-body dynamics as CasADi expressions.

They are written here because ``pinocchio.casadi`` is not in every build of Pinocchio; the tests
compare them with Pinocchio's numeric results. Only the chain's geometry is constant. Inertias,
gravity and the tool are expressions, so they can change without a new compilation.

``M`` is the mass matrix, ``C`` the Coriolis matrix and ``g`` the gravity torque. ``v`` and ``w``
are a body's linear and angular velocity in its joint's frame, and ``s_v`` and ``s_w`` are the
same for a unit speed of that joint alone. ``gravity`` is in the root frame, in m/s².
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

from wrench_estimators.kernels.algebra import symmetric
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.model.chain import Chain
from wrench_estimators.model.inertia import spatial_momentum
from wrench_estimators.types import Array


def _constant(values: Array) -> Expr:
    """Round near-integers, so that the zeros and ones of right angles simplify away."""
    rounded = np.round(values)
    return ca.SX(ca.DM(np.where(np.abs(values - rounded) < 1e-12, rounded + 0.0, values)))


def _perpendiculars(axis: Array) -> Array:
    """Return two unit vectors at right angles to ``axis`` and to each other, as columns."""
    first = np.cross(axis, np.eye(3)[np.argmax(np.abs(axis) < 0.6)])
    first /= np.linalg.norm(first)
    return np.column_stack([first, np.cross(axis, first)])


class Tool(NamedTuple):
    """The tool frame's kinematics.

    Attributes:
        rotation: Its 3 x 3 orientation in the root frame.
        position: The tool point in the root frame, in m.
        jacobian: The tool point's 6 x n Jacobian in root axes, with linear rows first.
        joint: The index of the joint that carries it.
    """

    rotation: Expr
    position: Expr
    jacobian: Expr
    joint: int


class Dynamics:
    """The dynamics of a chain at positions ``q``; ``inertias`` is 10 x n, a column per body."""

    def __init__(self, chain: Chain, q: Expr, inertias: Expr) -> None:
        self._inertias = inertias
        self._rotations, self._offsets, self._linear_axes, self._angular_axes = [], [], [], []
        for j, placement in enumerate(chain.placements):
            rotation, offset = _constant(placement[:3, :3]), _constant(placement[:3, 3])
            axis, zero = _constant(chain.axes[j]), ca.SX.zeros(3)
            if chain.prismatic[j]:
                offset = offset + rotation @ axis * q[j]
            else:
                # Rodrigues' formula.
                axial, cosine, sine = axis @ axis.T, ca.cos(q[j]), ca.sin(q[j])
                rotation @= axial + (ca.SX.eye(3) - axial) * cosine + ca.skew(axis) * sine
            self._rotations.append(rotation)
            self._offsets.append(offset)
            self._linear_axes.append(axis if chain.prismatic[j] else zero)
            self._angular_axes.append(zero if chain.prismatic[j] else axis)
        self._size = chain.size
        self._across_axes = [_perpendiculars(axis) for axis in chain.axes]

    def torque(self, dq: Expr, ddq: Expr, gravity: Expr) -> Expr:
        """Return ``M ddq + C dq + g``, by the recursive Newton-Euler algorithm."""
        # Accelerating the base upwards has the same effect as gravity on every link.
        linear, angular = -gravity, ca.SX.zeros(3)
        forces, moments = [], []
        for j, (v, w) in enumerate(self._twists(dq)):
            s_v, s_w = self._linear_axes[j], self._angular_axes[j]
            linear, angular = self._to_child(j, linear, angular)
            linear += s_v * ddq[j] + (ca.cross(v, s_w) + ca.cross(w, s_v)) * dq[j]
            angular += s_w * ddq[j] + ca.cross(w, s_w) * dq[j]
            force, moment = spatial_momentum(self._inertias[:, j], linear, angular)
            momentum, angular_momentum = spatial_momentum(self._inertias[:, j], v, w)
            forces.append(force + ca.cross(w, momentum))
            moments.append(moment + ca.cross(w, angular_momentum) + ca.cross(v, momentum))
        torque = ca.SX.zeros(self._size)
        force, moment = ca.SX.zeros(3), ca.SX.zeros(3)
        for j in reversed(range(self._size)):
            force, moment = force + forces[j], moment + moments[j]
            torque[j] = ca.dot(self._linear_axes[j], force) + ca.dot(self._angular_axes[j], moment)
            force = self._rotations[j] @ force
            moment = self._rotations[j] @ moment + ca.cross(self._offsets[j], force)
        return torque

    def gravity_torque(self, gravity: Expr) -> Expr:
        """Return ``g``, the torque that holds the arm still."""
        rest = ca.SX.zeros(self._size)
        return self.torque(rest, rest, gravity)

    def momentum(self, dq: Expr) -> Expr:
        """Return the generalised momentum ``M dq``."""
        return self.torque(ca.SX.zeros(self._size), dq, ca.SX.zeros(3))

    def mass_matrix(self) -> Expr:
        """Return ``M``."""
        dq = ca.SX.sym("speed", self._size)
        return symmetric(ca.jacobian(self.momentum(dq), dq))

    def kinetic_energy(self, dq: Expr) -> Expr:
        """Return ``dq^T M dq / 2``, whose gradient with respect to ``q`` is ``C^T dq``."""
        energy = 0
        for j, (v, w) in enumerate(self._twists(dq)):
            momentum, angular_momentum = spatial_momentum(self._inertias[:, j], v, w)
            energy += (ca.dot(v, momentum) + ca.dot(w, angular_momentum)) / 2
        return energy

    def tool(self, joint: int, pose_in_joint: Expr) -> Tool:
        """Return the tool frame's pose and Jacobian.

        Args:
            joint: Index of the joint that carries the tool frame.
            pose_in_joint: The tool frame's rotation and position in that joint's frame, 3 x 4.
        """
        frames = self.frames()[: joint + 1]
        rotation, position = frames[-1] if frames else (ca.SX.eye(3), ca.SX.zeros(3))
        point = position + rotation @ pose_in_joint[:, 3]
        jacobian = ca.SX.zeros(6, self._size)
        for j, (orientation, origin) in enumerate(frames):
            axis = orientation @ self._angular_axes[j]
            jacobian[:3, j] = orientation @ self._linear_axes[j] + ca.cross(axis, point - origin)
            jacobian[3:, j] = axis
        return Tool(rotation @ pose_in_joint[:, :3], point, jacobian, joint)

    def gravity_regressor(self, gravity: Expr) -> list[Expr]:
        """Return, for each joint, how its gravity torque changes with the bodies that it carries.

        Each body has two entries, for its first moment (in kg m) across its own joint's axis. The
        third component acts exactly as a part of the previous body does.
        """
        rotations = [rotation for rotation, _ in self.frames()]
        across = [r @ _constant(a) for r, a in zip(rotations, self._across_axes, strict=True)]
        rows = []
        for j, rotation in enumerate(rotations):
            lever = ca.cross(rotation @ self._angular_axes[j], gravity)
            rows.append(ca.horzcat(*across[j:]).T @ lever)
        return rows

    def frames(self) -> list[tuple[Expr, Expr]]:
        """Return each joint's rotation and origin in the root frame."""
        rotation, position, frames = ca.SX.eye(3), ca.SX.zeros(3), []
        for j in range(self._size):
            position = position + rotation @ self._offsets[j]
            rotation = rotation @ self._rotations[j]
            frames.append((rotation, position))
        return frames

    def _twists(self, dq: Expr) -> list[tuple[Expr, Expr]]:
        """Return ``(v, w)`` for each body."""
        v, w, twists = ca.SX.zeros(3), ca.SX.zeros(3), []
        for j in range(self._size):
            v, w = self._to_child(j, v, w)
            v, w = v + self._linear_axes[j] * dq[j], w + self._angular_axes[j] * dq[j]
            twists.append((v, w))
        return twists

    def _to_child(self, j: int, linear: Expr, angular: Expr) -> tuple[Expr, Expr]:
        """Transform a spatial velocity or acceleration from the previous frame to joint ``j``'s."""
        inverse = self._rotations[j].T
        return inverse @ (linear + ca.cross(angular, self._offsets[j])), inverse @ angular
