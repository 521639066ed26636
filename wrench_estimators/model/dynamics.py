"""Kinematics and rigid-body dynamics as CasADi expressions.

Only the chain's geometry is baked in. Inertias, gravity and the tool are expressions too, so they
can change without a new compilation.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

from wrench_estimators.kernels.algebra import symmetric
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.model.chain import Chain
from wrench_estimators.model.inertia import TENSOR_INDEX
from wrench_estimators.signals import Array


def _constant(values: Array) -> Expr:
    """Make exact zeros and ones of what right angles leave, so that they cost nothing."""
    whole = np.round(values)
    return ca.SX(ca.DM(np.where(np.abs(values - whole) < 1e-12, whole + 0.0, values)))


class Tool(NamedTuple):
    """The tool frame in the root frame, and its point's Jacobian in root axes."""

    rotation: Expr
    position: Expr
    jacobian: Expr


class Dynamics:
    """A chain at positions ``q``, with ``inertias`` holding ten parameters in each column."""

    def __init__(self, chain: Chain, q: Expr, inertias: Expr) -> None:
        self._inertias = inertias
        self._rotations, self._offsets, self._linear_axes, self._angular_axes = [], [], [], []
        for j, placement in enumerate(chain.placements):
            rotation, offset = _constant(placement[:3, :3]), _constant(placement[:3, 3])
            axis, none = _constant(chain.axes[j]), ca.SX.zeros(3)
            if chain.prismatic[j]:
                offset = offset + rotation @ axis * q[j]
            else:
                along = axis @ axis.T
                turn = along + (ca.SX.eye(3) - along) * ca.cos(q[j]) + ca.skew(axis) * ca.sin(q[j])
                rotation = rotation @ turn
            self._rotations.append(rotation)
            self._offsets.append(offset)
            self._linear_axes.append(axis if chain.prismatic[j] else none)
            self._angular_axes.append(none if chain.prismatic[j] else axis)
        self._size = chain.size

    def torque(self, dq: Expr, ddq: Expr, gravity: Expr) -> Expr:
        """``M ddq + C dq + g``, by the recursive Newton-Euler method in each joint's frame."""
        linear, angular = -gravity, ca.SX.zeros(3)
        forces, moments = [], []
        for j, (v, w) in enumerate(self._twists(dq)):
            slide, turn = self._linear_axes[j], self._angular_axes[j]
            linear, angular = self._to_child(j, linear, angular)
            linear += slide * ddq[j] + (ca.cross(v, turn) + ca.cross(w, slide)) * dq[j]
            angular += turn * ddq[j] + ca.cross(w, turn) * dq[j]
            force, moment = self._times_inertia(j, linear, angular)
            momentum, angular_momentum = self._times_inertia(j, v, w)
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
        """``g``: what the joints supply to hold still."""
        rest = ca.SX.zeros(self._size)
        return self.torque(rest, rest, gravity)

    def momentum(self, dq: Expr) -> Expr:
        """``M dq``."""
        return self.torque(ca.SX.zeros(self._size), dq, ca.SX.zeros(3))

    def mass_matrix(self) -> Expr:
        """``M``."""
        speed = ca.SX.sym("speed", self._size)
        return symmetric(ca.jacobian(self.momentum(speed), speed))

    def kinetic_energy(self, dq: Expr) -> Expr:
        """``dq^T M dq / 2``, whose gradient in ``q`` is ``C^T dq``."""
        energy = 0
        for j, (v, w) in enumerate(self._twists(dq)):
            momentum, angular_momentum = self._times_inertia(j, v, w)
            energy += (ca.dot(v, momentum) + ca.dot(w, angular_momentum)) / 2
        return energy

    def tool(self, joint: int, pose_in_joint: Expr) -> Tool:
        """Where the tool is.

        Args:
            joint: Index of the joint that carries the tool frame.
            pose_in_joint: The tool frame's rotation and position in that joint's frame, 3 x 4.
        """
        rotation, position, frames = ca.SX.eye(3), ca.SX.zeros(3), []
        for j in range(joint + 1):
            position = position + rotation @ self._offsets[j]
            rotation = rotation @ self._rotations[j]
            frames.append((rotation, position))
        point = position + rotation @ pose_in_joint[:, 3]
        jacobian = ca.SX.zeros(6, self._size)
        for j, (axes, origin) in enumerate(frames):
            turn = axes @ self._angular_axes[j]
            jacobian[:3, j] = axes @ self._linear_axes[j] + ca.cross(turn, point - origin)
            jacobian[3:, j] = turn
        return Tool(rotation @ pose_in_joint[:, :3], point, jacobian)

    def _twists(self, dq: Expr) -> list[tuple[Expr, Expr]]:
        v, w, twists = ca.SX.zeros(3), ca.SX.zeros(3), []
        for j in range(self._size):
            v, w = self._to_child(j, v, w)
            v, w = v + self._linear_axes[j] * dq[j], w + self._angular_axes[j] * dq[j]
            twists.append((v, w))
        return twists

    def _to_child(self, j: int, linear: Expr, angular: Expr) -> tuple[Expr, Expr]:
        inverse = self._rotations[j].T
        return inverse @ (linear + ca.cross(angular, self._offsets[j])), inverse @ angular

    def _times_inertia(self, j: int, linear: Expr, angular: Expr) -> tuple[Expr, Expr]:
        body = self._inertias[:, j]
        tensor = ca.blockcat([[body[int(index)] for index in row] for row in TENSOR_INDEX])
        return (
            body[0] * linear + ca.cross(angular, body[1:4]),
            tensor @ angular + ca.cross(body[1:4], linear),
        )
