"""The rigid-body simulation of an arm in MuJoCo, with its joint friction and joint sensors."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from wrench_estimators.errors import ParameterError
from wrench_estimators.model.robot import Robot
from wrench_estimators.signals import Array, Sample
from wrench_estimators.simulation.plant.held_load import HeldLoad
from wrench_estimators.simulation.plant.imperfections import Imperfections
from wrench_estimators.simulation.plant.known_dynamics import KnownDynamics
from wrench_estimators.simulation.plant.mujoco_model import load_model, mujoco
from wrench_estimators.simulation.plant.surroundings import ToolState, skew
from wrench_estimators.simulation.plant.torque_limits import TorqueLimits

TIME_STEP_S = 0.001
# The triple closed-loop pole of the stiff position servo.
_SERVO_POLE_RAD_S = 50.0
# Its gains on the error, the error's rate, the reference acceleration and the sum of all errors.
_SERVO_GAINS = np.array(
    [3 * _SERVO_POLE_RAD_S**2, 3 * _SERVO_POLE_RAD_S, 1.0, _SERVO_POLE_RAD_S**3 * TIME_STEP_S]
)
# The speed over which static friction decays to sliding friction.
_STRIBECK_SPEED_RAD_S = 0.03
# Every motor has rotor inertia, even where a link-side torque sensor does not measure it.
_MIN_ROTOR_INERTIA_KG_M2 = 0.3
_NOISE_BLOCK = 256  # the number of samples whose noise is drawn at once


def steps_per_sample(rate: float) -> int:
    """Return the number of physics steps in one sample period at ``rate`` Hz."""
    steps = 1 / (rate * TIME_STEP_S) if rate > 0 else 0.0
    if not 1 <= steps <= 50 or abs(steps - round(steps)) > 1e-6:
        raise ParameterError(f"rate: {rate:g} Hz must divide 1000 Hz, and be at least 20 Hz")
    return round(steps)


class SimulatedArm:
    """The ground-truth arm. Each step is a call of `servo` or `apply_torque`, then of `advance`.

    Args:
        robot: Gives the URDF, the payload and gravity. Its calibration is ignored.
        imperfections: How this arm differs from the URDF.
        q: The initial joint positions, in rad or m.
        seed: The seed of the sensor noise.

    Attributes:
        q: The true joint positions; a view that each step updates.
        dq: The true joint velocities; also a view.
        saturation: 1 or -1 for each motor at its upper or lower torque limit, and otherwise 0.
            None while no motor is at a limit.
    """

    def __init__(self, robot: Robot, imperfections: Imperfections, q: Array, seed: int) -> None:
        self._imperfections, self._tcp = imperfections, robot.tcp
        self._noise = _sensor_noise(imperfections, seed)
        self._model = model = load_model(robot, TIME_STEP_S)
        self._servo_rotor = np.maximum(_MIN_ROTOR_INERTIA_KG_M2 - imperfections.rotor_inertia, 0.0)
        self._hidden_rotor = self._servo_rotor
        model.dof_armature[:] = imperfections.rotor_inertia + self._hidden_rotor
        model.dof_damping[:] = imperfections.viscous
        model.body_mass[model.jnt_bodyid] *= imperfections.mass_factors
        model.body_inertia[model.jnt_bodyid] *= imperfections.mass_factors[:, None]
        self._data = data = mujoco.MjData(model)
        mujoco.mj_setConst(model, data)
        data.qpos[:] = q
        self._tool, self._flange = data.body(robot.tool_frame), data.body(robot.chain.flange)
        self._tool_axes = self._tool.xmat.reshape(3, 3)
        self._flange_axes = self._flange.xmat.reshape(3, 3)
        self._known, self._load = KnownDynamics(model, data), HeldLoad(model, data)
        self._limits = TorqueLimits(robot.chain.effort_limits)
        self.saturation: Array | None = None
        self._servo_inputs = np.zeros((4, model.nv))
        self._error, self._error_rate, self._ddq_ref, self._error_sum = self._servo_inputs
        self._command = np.zeros(model.nv)
        self._jacobian = np.zeros((6, model.nv))
        self._jacobian_halves = tuple(self._jacobian.reshape(2, 3, -1))
        self._coulomb = imperfections.coulomb.tolist()
        # Views of MuJoCo's arrays. Looking one up costs as much as computing with it.
        self.q, self.dq, self._ddq = data.qpos, data.qvel, data.qacc
        self._bias, self._applied = data.qfrc_bias, data.qfrc_applied
        self._dry_friction = model.dof_frictionloss
        self._tool_origin, self._tool_id = self._tool.xpos, self._tool.id
        self._contact_wrench = np.zeros(6)
        self._begin_step()

    @property
    def time(self) -> float:
        """The simulated time since the start, in s."""
        return self._data.time

    @property
    def wrench_in_tool(self) -> Array:
        """The external wrench on the tool point in the last step, in tool axes.

        It includes the weight and inertial load of a part. A declared payload that was dropped
        counts with the opposite sign, since every model of the arm still has it.
        """
        if not self._load.has_changed:
            return self._contact_wrench
        force, moment = self._load.undeclared_wrench() @ self._flange_axes.T
        moment = moment + skew(self._flange.xpos - self._tool_point()).dot(force)
        return self._contact_wrench + (np.array([force, moment]) @ self._tool_axes).ravel()

    def tool(self) -> ToolState:
        """Return the true state of the tool point."""
        position, jacobian = self._tool_point(), self._jacobian
        mujoco.mj_jac(self._model, self._data, *self._jacobian_halves, position, self._tool_id)
        return ToolState(position, self._tool_axes, jacobian.dot(self.dq), jacobian)

    def rotation(self, link: str) -> Array:
        """Return the rotation from a link's axes to root axes. An empty name means the tool."""
        return (self._data.body(link) if link else self._tool).xmat.reshape(3, 3)

    def link_point(self, link: str, offset: Array) -> tuple[Array, Array]:
        """Return the position and velocity of a point on a link, in the root frame.

        ``offset`` is from the link's centre of mass, in m, in its axes.
        """
        body, jacobian = self._data.body(link), np.empty((3, len(self.dq)))
        position = body.xipos + body.xmat.reshape(3, 3).dot(offset)
        mujoco.mj_jac(self._model, self._data, jacobian, None, position, body.id)
        return position, jacobian.dot(self.dq)

    def pick_up(self, mass: float, center_of_mass: Sequence[float] | Array, seconds: float) -> None:
        """Take over a part that the robot's controllers do not know of; see `HeldLoad.pick_up`."""
        self._known.detach()
        self._load.pick_up(mass, center_of_mass, seconds)

    def drop(self, seconds: float) -> None:
        """Let go of a part or of the payload, likewise; see `HeldLoad.drop`."""
        self._known.detach()
        self._load.drop(seconds)

    def servo(self, q_ref: Array, dq_ref: Array, ddq_ref: Array) -> None:
        """Set the torque of a computed-torque PID, which suits any arm without tuning.

        With the error ``e = q_ref - q`` and a triple pole at ``-p``::

            tau = M (ddq_ref + 3 p de + 3 p² e + p³ ∫ e dt) + C dq + g

        A joint's integral stands still while it would drive a saturated motor further.
        """
        self._set_hidden_rotor(self._servo_rotor)
        self._error_sum += np.subtract(q_ref, self.q, self._error)
        np.subtract(dq_ref, self.dq, self._error_rate)
        self._ddq_ref[...] = ddq_ref
        command, limits, self.saturation = self._command, self._limits, None
        self._known.inverse_dynamics(_SERVO_GAINS.dot(self._servo_inputs), command)
        if limits.exceeded_by(command):
            command[:] = limits.project(command, self._known.inverse_mass_matrix())
            self.saturation = limits.saturation(command)
            self._error_sum -= self._error * (self.saturation * self._error > 0)

    def apply_torque(self, torque: Array, adds_gravity: bool) -> None:
        """Set the motor torque such that the joint sensors read ``torque``, in Nm.

        With ``adds_gravity``, the gravity torque of the true masses and the declared payload is
        added first. The sum saturates at the torque limits.
        """
        self._set_hidden_rotor(self._imperfections.hidden_rotor)
        self._error_sum.fill(0.0)
        if adds_gravity:
            torque = torque + self._known.gravity_torque()
        self._command[:] = (torque - self._imperfections.offsets) * self._imperfections.gains
        self.saturation = None
        if self._limits.exceeded_by(self._command):
            self._command[:] = self._limits.clip(self._command)
            self.saturation = self._limits.saturation(self._command)

    def coriolis_torque(self) -> Array:
        """Return the Coriolis and centrifugal torque ``C dq`` that the robot knows of, in Nm."""
        return self._known.bias - self._known.gravity_torque()

    def advance(
        self, wrench_in_root: Array, touches: Iterable[tuple[str, Any, Array]] = ()
    ) -> None:
        """Integrate over one `TIME_STEP_S`.

        Args:
            wrench_in_root: The external wrench on the tool point, in root axes, shape (6,).
            touches: For each force on a link: the link's name, the offset from its centre of mass
                in its own axes, and the force in root axes.
        """
        model, data = self._model, self._data
        self._applied[...] = self._command
        if any(wrench_in_root.tolist()):
            force, moment, point = wrench_in_root[:3], wrench_in_root[3:], self._tool_point()
            mujoco.mj_applyFT(model, data, force, moment, point, self._tool_id, self._applied)
            self._contact_wrench = wrench_in_root.reshape(2, 3).dot(self._tool_axes).ravel()
        else:
            self._contact_wrench = np.zeros(6)
        for link, offset, force in touches:
            body = data.body(link)
            point = body.xipos + body.xmat.reshape(3, 3) @ offset
            mujoco.mj_applyFT(model, data, force, np.zeros(3), point, body.id, self._applied)
        mujoco.mj_step2(model, data)
        if self._load.is_changing:
            self._load.advance()
        self._begin_step()

    def read_joints(self, period: float) -> Sample:
        """Return the sample that a driver would report now, with noise and gain errors.

        Args:
            period: The sample period in s, which scales the jitter of the stamp.
        """
        jitter, velocity_error, torque_error = next(self._noise)
        torque = (self._command - self._hidden_rotor * self._ddq) / self._imperfections.gains
        step = self._imperfections.encoder_step
        q = np.rint(self.q / step) * step if step else self.q.copy()
        return Sample(
            self._data.time + period * jitter, q, self.dq + velocity_error, torque + torque_error
        )

    def wrench_on_flange(self, with_payload: bool = True) -> Array:
        """Return the load on the flange, in its frame, shape (2, 3).

        Without ``with_payload``, the load of the declared payload is subtracted.
        """
        force, moment = self.wrench_in_tool.reshape(2, 3) @ self._tool_axes.T
        moment = moment + skew(self._tool_point() - self._flange.xpos).dot(force)
        wrench = np.array([force, moment]) @ self._flange_axes
        return wrench + self._load.declared_wrench() if with_payload else wrench

    def _begin_step(self) -> None:
        """Update the dry friction, and compute all that depends only on the state."""
        breakaway, per_load = self._imperfections.breakaway, self._imperfections.load_friction
        # For so few values, Python is faster than NumPy.
        joints = zip(self._coulomb, self.dq.tolist(), self._bias.tolist(), strict=True)
        self._dry_friction[...] = [
            coulomb * (1 + breakaway * math.exp(-abs(dq) / _STRIBECK_SPEED_RAD_S))
            + per_load * abs(load)
            for coulomb, dq, load in joints
        ]
        mujoco.mj_step1(self._model, self._data)
        self._known.update()

    def _tool_point(self) -> Array:
        return self._tool_origin + self._flange_axes.dot(self._tcp)

    def _set_hidden_rotor(self, hidden: Array) -> None:
        """Set the rotor inertia that the sensors do not measure; it depends on the control mode."""
        if hidden is not self._hidden_rotor:
            self._hidden_rotor = hidden
            self._model.dof_armature[:] = self._imperfections.rotor_inertia + hidden
            self._known.set_rotor_inertia(self._model.dof_armature)
            self._begin_step()


def _sensor_noise(imperfections: Imperfections, seed: int) -> Iterator[tuple[float, Array, Array]]:
    """Yield each sample's errors: of its stamp in periods, of its velocities and of its torques."""
    random = np.random.default_rng(seed)
    while True:
        noise = random.standard_normal((_NOISE_BLOCK, 3, len(imperfections.gains)))
        jitter = imperfections.jitter * np.clip(noise[:, 2, 0], -3, 3)
        velocity = imperfections.velocity_noise * noise[:, 0]
        torque = imperfections.offsets + imperfections.torque_noise * noise[:, 1]
        yield from zip(jitter.tolist(), velocity, torque, strict=True)
