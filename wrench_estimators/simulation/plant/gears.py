"""What lies between the simulated motors and the links: rotors, friction and gears."""

import math

import numpy as np

from wrench_estimators.model.robot import Robot
from wrench_estimators.simulation.plant.imperfections import Imperfections
from wrench_estimators.simulation.plant.known_dynamics import KnownDynamics
from wrench_estimators.simulation.plant.mujoco_model import mujoco
from wrench_estimators.types import Array

# The speed over which static friction decays to sliding friction.
_STRIBECK_SPEED_RAD_S = 0.03
# Every motor has rotor inertia, even where a link-side torque sensor does not measure it.
_MIN_ROTOR_INERTIA_KG_M2 = 0.3
# An elastic gear's twist at the effort limit. It gives 87 Nm 1.2e4 Nm/rad, and 150 Nm 2e4 Nm/rad.
_TWIST_AT_LIMIT_RAD = 0.0075
# Its damping over its stiffness: a damping ratio of 0.05 for a vibration at 8 Hz.
_DAMPING_S = 0.002
# Behind a spring, the stiff servo drives the rotor alone, and is unstable on one that is too light.
# This is about the ratio in the profiles of the UR arms.
_ROTOR_INERTIA_KG_M2_PER_NM = 0.02
# Sizes the elastic gear of a joint that has no effort limit.
_TYPICAL_LIMIT_NM = 150.0


class RigidGears:
    """Motors that move with their links, so MuJoCo's joints carry rotor inertia and friction.

    Attributes:
        q, dq, ddq: The motors' motion, in the units of the joints; each step updates them in place.
        servo_rotor: The rotor inertia under the stiff servo that the torque signal leaves out.
    """

    def __init__(
        self, model: "mujoco.MjModel", data: "mujoco.MjData", imperfections: Imperfections
    ) -> None:
        self._model, self._imperfections = model, imperfections
        self._coulomb = imperfections.coulomb.tolist()
        # Views of MuJoCo's arrays. Looking one up costs as much as computing with it.
        self.q, self.dq, self.ddq = data.qpos, data.qvel, data.qacc
        self._dry_friction = model.dof_frictionloss
        self.servo_rotor = servo_rotor(imperfections)
        model.dof_damping[:] = imperfections.viscous

    def set_hidden_rotor(self, hidden: Array) -> None:
        """Set the rotor inertia that the torque signal leaves out, in kg m²."""
        self._model.dof_armature[:] = self._imperfections.rotor_inertia + hidden

    def update_friction(self, load: Array) -> None:
        """Set the dry friction for the present speed, and for the torque that each gear carries."""
        self._set_friction(self.dq, load)

    def transmit(self, motor_torque: Array) -> Array:
        """Return the torque on MuJoCo's joints during the next step."""
        return motor_torque

    def follow(self) -> None:
        """Complete a step, after MuJoCo has moved the links."""

    def _set_friction(self, speeds: Array, loads: Array) -> None:
        breakaway, per_load = self._imperfections.breakaway, self._imperfections.load_friction
        # For so few values, Python is faster than NumPy.
        joints = zip(self._coulomb, speeds.tolist(), loads.tolist(), strict=True)
        self._dry_friction[...] = [
            coulomb * (1 + breakaway * math.exp(-abs(dq) / _STRIBECK_SPEED_RAD_S))
            + per_load * abs(load)
            for coulomb, dq, load in joints
        ]


class ElasticGears(RigidGears):
    """A spring and damper between each rotor and its link. MuJoCo moves the links alone.

    With the rotor's angle ``theta``, inertia ``B``, motor torque ``u`` and friction ``f``::

        tau = K (theta - q) + D (dtheta - dq)
        B ddtheta = u - f - tau

    The friction and inertia that the torque signal includes lie between its sensor and the load: at
    the rotor if it is the motor current, and at the link if it is a torque sensor.

    The damper acts on the velocities at the end of the step, which keeps even a massless rotor or
    a light wrist stable. With ``c = D dt``, that adds ``c (ddtheta - ddq)`` to ``tau``. Once
    ``ddtheta`` is eliminated, MuJoCo sees the remainder as the rotor inertia ``c B / (B + c)``.

    The attribute ``q`` is ``theta - g / K``: the robot corrects for the sag that it knows of.
    """

    def __init__(
        self,
        model: "mujoco.MjModel",
        data: "mujoco.MjData",
        imperfections: Imperfections,
        robot: Robot,
        known: KnownDynamics,
    ) -> None:
        super().__init__(model, data, imperfections)
        self._known, self._step, limits = known, model.opt.timestep, robot.chain.effort_limits
        limits = np.where((limits > 0) & np.isfinite(limits), limits, _TYPICAL_LIMIT_NM)
        self._stiffness = limits / _TWIST_AT_LIMIT_RAD
        self._damping = _DAMPING_S * self._stiffness
        self._coupling = self._step * self._damping
        self.servo_rotor = servo_rotor(imperfections, _ROTOR_INERTIA_KG_M2_PER_NM * limits)
        self._link_q, self._link_dq, self._link_ddq = self.q, self.dq, self.ddq
        self.q, self.dq, self.ddq = self.q.copy(), np.zeros(model.nv), np.zeros(model.nv)
        self._angle = self.q + known.gravity_torque() / self._stiffness
        self._speed, self._rotor_friction = np.zeros((2, model.nv))
        self._at_motor = robot.profile.sensing == "motor"
        self._viscous = self._at_motor * imperfections.viscous
        if self._at_motor:
            self._dry_friction, model.dof_damping[:] = self._rotor_friction, 0.0

    def set_hidden_rotor(self, hidden: Array) -> None:
        measured = self._imperfections.rotor_inertia
        at_rotor, at_link = (hidden + measured, 0.0) if self._at_motor else (hidden, measured)
        self._inertia = at_rotor + self._step * self._viscous + self._coupling
        self._model.dof_armature[:] = at_link + self._coupling * (
            1 - self._coupling / self._inertia
        )

    def update_friction(self, load: Array) -> None:
        self._set_friction(self._speed if self._at_motor else self._link_dq, load)

    def transmit(self, motor_torque: Array) -> Array:
        spring = self._stiffness * (self._angle - self._link_q)
        spring += self._damping * (self._speed - self._link_dq)
        net = motor_torque - self._viscous * self._speed - spring
        # Dry friction stops the rotor within this step if it is strong enough.
        to_stop, limit = net + self._inertia * self._speed / self._step, self._rotor_friction
        self.ddq[:] = (net - np.minimum(np.maximum(to_stop, -limit), limit)) / self._inertia
        return spring + self._coupling * self.ddq

    def follow(self) -> None:
        self.ddq += self._coupling / self._inertia * self._link_ddq
        self._speed += self._step * self.ddq
        self._angle += self._step * self._speed
        q = self._angle - self._known.gravity_torque() / self._stiffness
        self.dq[:], self.q[:] = (q - self.q) / self._step, q


def servo_rotor(imperfections: Imperfections, least: Array | float = 0.0) -> Array:
    """Return the inertia that brings each measured rotor up to the ``least`` total, in kg m²."""
    total = np.maximum(least, _MIN_ROTOR_INERTIA_KG_M2)
    return np.maximum(total - imperfections.rotor_inertia, 0.0)
