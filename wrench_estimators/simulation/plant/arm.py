"""The rigid-body simulation of an arm in MuJoCo, with its motors and their position servo."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from wrench_estimators.errors import ParameterError
from wrench_estimators.model.robot import Robot
from wrench_estimators.simulation.plant.contact_spring import StepResponse
from wrench_estimators.simulation.plant.gears import ElasticGears, RigidGears, servo_rotor
from wrench_estimators.simulation.plant.held_load import HeldLoad
from wrench_estimators.simulation.plant.imperfections import Imperfections
from wrench_estimators.simulation.plant.joint_sensors import JointSensors
from wrench_estimators.simulation.plant.known_dynamics import KnownDynamics
from wrench_estimators.simulation.plant.mujoco_model import load_model, mujoco
from wrench_estimators.simulation.plant.surroundings import ToolState, skew
from wrench_estimators.simulation.plant.torque_limits import TorqueLimits
from wrench_estimators.types import Array, Sample

TIME_STEP_S = 0.001
# The triple closed-loop pole of the stiff position servo.
_SERVO_POLE_RAD_S = 50.0
# Its gains on the error, the error's rate, the reference acceleration and the sum of all errors.
_SERVO_GAINS = np.array(
    [3 * _SERVO_POLE_RAD_S**2, 3 * _SERVO_POLE_RAD_S, 1.0, _SERVO_POLE_RAD_S**3 * TIME_STEP_S]
)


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
        elastic: Whether there is a spring between each motor and its link.

    Attributes:
        q: The true joint positions; a view that each step updates.
        dq: The true joint velocities; also a view.
        motor_q, motor_dq: The same of the motors, which differ if the joints are elastic.
        encoders: Whichever of these two pairs the arm measures and reports.
        saturation: 1 or -1 for each motor at its upper or lower torque limit, and otherwise 0.
            None while no motor is at a limit.
        response: For `ContactSpring`; None if the joints are rigid.
    """

    def __init__(
        self, robot: Robot, imperfections: Imperfections, q: Array, seed: int, elastic: bool = False
    ) -> None:
        self._imperfections, self._tcp = imperfections, robot.tcp
        self._sensors = JointSensors(imperfections, seed)
        self._model = model = load_model(robot, TIME_STEP_S)
        # mj_setConst scales the hardness of the friction to the inertia, so it needs the rotors.
        model.dof_armature[:] = imperfections.rotor_inertia + servo_rotor(imperfections)
        model.body_mass[model.jnt_bodyid] *= imperfections.mass_factors
        model.body_inertia[model.jnt_bodyid] *= imperfections.mass_factors[:, None]
        self._data = data = mujoco.MjData(model)
        mujoco.mj_setConst(model, data)
        data.qpos[:] = q
        self._tool, self._flange = data.body(robot.tool_frame), data.body(robot.chain.flange)
        self._tool_axes = self._tool.xmat.reshape(3, 3)
        self._flange_axes = self._flange.xmat.reshape(3, 3)
        self._known, self._load = KnownDynamics(model, data), HeldLoad(model, data)
        if elastic:
            self._known.detach()
            self._gears: RigidGears = ElasticGears(model, data, imperfections, robot, self._known)
        else:
            self._gears = RigidGears(model, data, imperfections)
        self.response: StepResponse | None = self._step_response if elastic else None
        self._limits = TorqueLimits(robot.chain.effort_limits)
        self.saturation: Array | None = None
        self._servo_inputs = np.zeros((4, model.nv))
        self._error, self._error_rate, self._ddq_ref, self._error_sum = self._servo_inputs
        self._command, self._transmitted = np.zeros(model.nv), self._known.gravity_torque()
        self._jacobian = np.zeros((6, model.nv))
        self._jacobian_halves = tuple(self._jacobian.reshape(2, 3, -1))
        # Views of MuJoCo's arrays. Looking one up costs as much as computing with it.
        self.q, self.dq = data.qpos, data.qvel
        self.motor_q, self.motor_dq = self._gears.q, self._gears.dq
        at_motor = robot.profile.sensing == "motor"
        self.encoders = (self.motor_q, self.motor_dq) if at_motor else (self.q, self.dq)
        self._bias, self._applied = data.qfrc_bias, data.qfrc_applied
        self._tool_origin, self._tool_id = self._tool.xpos, self._tool.id
        self._contact_wrench = np.zeros(6)
        self._set_hidden_rotor(self._gears.servo_rotor)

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
        return ToolState(position, self._tool_axes, jacobian.dot(self.dq), jacobian, self.response)

    def rotation(self, link: str) -> Array:
        """Return the rotation from a link's axes to root axes. An empty name means the tool."""
        return (self._data.body(link) if link else self._tool).xmat.reshape(3, 3)

    def link_point(self, link: str, offset: Array) -> tuple[Array, Array]:
        """Return the position of a point on a link, and its 3 x n Jacobian, in the root frame.

        ``offset`` is from the link's centre of mass, in m, in its axes.
        """
        body, jacobian = self._data.body(link), np.empty((3, len(self.dq)))
        position = body.xipos + body.xmat.reshape(3, 3).dot(offset)
        mujoco.mj_jac(self._model, self._data, jacobian, None, position, body.id)
        return position, jacobian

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

        With the motors' error ``e = q_ref - q`` and a triple pole at ``-p``::

            tau = M (ddq_ref + 3 p de + 3 p² e + p³ ∫ e dt) + C dq + g

        A joint's integral stands still while it would drive a saturated motor further.
        """
        if self._hidden_rotor is not self._gears.servo_rotor:
            self._set_hidden_rotor(self._gears.servo_rotor)
        self._error_sum += np.subtract(q_ref, self.motor_q, self._error)
        np.subtract(dq_ref, self.motor_dq, self._error_rate)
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
        if self._hidden_rotor is not self._imperfections.hidden_rotor:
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
        self._applied[...] = self._transmitted = self._gears.transmit(self._command)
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
        self._gears.follow()

    def read_joints(self, period: float) -> Sample:
        """Return the sample that a driver would report now, with noise and gain errors.

        Args:
            period: The sample period in s, which scales the jitter of the stamp.
        """
        torque = self._command - self._hidden_rotor * self._gears.ddq
        return self._sensors.read(self._data.time, *self.encoders, torque, period)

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
        self._gears.update_friction(self._bias)
        mujoco.mj_step1(self._model, self._data)
        self._known.update()

    def _step_response(self, row: Array) -> tuple[float, float]:
        per_force = np.empty(len(row))
        mujoco.mj_solveM(self._model, self._data, per_force[None], row[None])
        # The gears' torque changes too quickly to be taken from the last step.
        change = self._gears.transmit(self._command) - self._transmitted
        acceleration = row.dot(self._data.qacc) + per_force.dot(change)
        return TIME_STEP_S * acceleration, TIME_STEP_S * row.dot(per_force)

    def _tool_point(self) -> Array:
        return self._tool_origin + self._flange_axes.dot(self._tcp)

    def _set_hidden_rotor(self, hidden: Array) -> None:
        """Set the rotor inertia that the sensors do not measure; it depends on the control mode."""
        self._hidden_rotor = hidden
        self._gears.set_hidden_rotor(hidden)
        self._known.set_rotor_inertia(self._imperfections.rotor_inertia + hidden)
        self._begin_step()
