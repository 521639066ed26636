"""The start of every step on joint data: velocity, acceleration, friction states and dynamics."""

from typing import Any

import casadi as ca
import numpy as np

from wrench_estimators.errors import DataError
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.logic import all_of, in_any_row
from wrench_estimators.model.dynamics import Dynamics
from wrench_estimators.model.joints import friction, noise
from wrench_estimators.model.joints.fit_uncertainty import FEATURE_TERMS
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.angles import without_turns
from wrench_estimators.samples.clock import ClockedGraph
from wrench_estimators.samples.gate import Gate, GateOptions
from wrench_estimators.types import Array, Recording

# A velocity derived from positions is smoothed over this time, because stamps that arrive in bursts
# would otherwise give spikes.
_DERIVATIVE_TIME_S = 0.002


class ArmGraph(ClockedGraph):
    """One step on a sample of ``time, q, dq, torque``. Add a method to it, then call `finish`.

    Attributes have one row for each joint, except for ``ready``, ``rate`` and the model's.

    Args:
        robot: The arm.
        reads_effort: Whether the method uses ``torque``, so that it must be checked.
        tracks_positions: Whether the method's state holds positions. It then restarts where an
            angle wraps around.

    Attributes:
        gate: The gate, with what it has found in the sample.
        tool: The tool's pose and Jacobian.
        derives_velocity: Whether the sample has no velocity, or one that failed its check.
        ready: Whether enough consecutive samples have arrived for ``ddq`` to be known.
        rate: ``1 / dt`` when ready, else zero.
        dq: The measured velocity, or the one derived from ``q`` if ``derives_velocity``.
        friction_direction: The medium Dahl state, from -1 to 1.
        slides_on: Tends to one as a joint travels on, once its friction has turned round.
        slow: One for a joint near zero speed, falling to zero in motion.
        stuck: Tends to one while a joint stays near zero speed.
        unmoved: One until a joint has moved, so that the direction of its friction is unknown.
        terms: The joint model's regressor, with one column for each of `friction.TERMS`.
        coefficients: The robot's coefficient for each entry of ``terms``.
        friction_torque: The torque that friction takes, in Nm.
        rotor_inertia: The rotor inertia that shows in the measured effort, in kg m².
    """

    def __init__(
        self, robot: Robot, reads_effort: bool = True, tracks_positions: bool = False
    ) -> None:
        super().__init__()
        self.chain, self.size = robot.chain, robot.chain.size
        has_velocity = self.sample.symbol("derive_velocity") == 0
        self.q = self.sample.symbol("q", self.size)
        measured_dq = self.sample.symbol("dq", self.size)
        self.torque = self.sample.symbol("torque", self.size)
        self._add_dynamics(robot)
        effort = (self.torque, self.gravity_torque) if reads_effort else None
        self.gate = Gate(self, self.chain, self.q, measured_dq, has_velocity, effort)
        self.derives_velocity = self.gate.derives_velocity
        if tracks_positions:
            self.restart_if(self.gate.wraps)
        self._add_motion(measured_dq)
        self._add_joint_model()

    def _add_motion(self, measured_dq: Expr) -> None:
        """Add the velocity, the acceleration and the friction states."""
        consecutive = self.memory("consecutive_samples")
        self.next_state["consecutive_samples"] = consecutive + 1
        # A derived velocity takes one more sample than a measured one.
        needed = ca.if_else(in_any_row(self.derives_velocity), 2, 1)
        self.ready = all_of(consecutive >= needed, self.dt > 0)
        self.rate = ca.if_else(self.ready, 1 / self.dt, 0)

        travel = without_turns(self.q - self.state.symbol("q", self.size), self.chain)
        self.previous_q = self.q - travel
        self.previous_dq = self.memory("dq", self.size)
        smoothing = ca.if_else(consecutive > 1, _DERIVATIVE_TIME_S, 0)
        derived = (travel + smoothing * self.previous_dq) / (self.dt + smoothing)
        self.dq = ca.if_else(
            self.derives_velocity, ca.if_else(self.dt > 0, derived, 0), measured_dq
        )
        self.ddq = (self.dq - self.previous_dq) * self.rate

        dahl = self.state.symbol("dahl", self.size, len(friction.DAHL_PRESLIDING_RAD))
        self._dahl = ca.if_else(
            self.ready,
            friction.advance_dahl(dahl, travel),
            friction.guess_dahl(dahl, travel, self.dq),
        )
        self.friction_direction = self._dahl[:, 1]
        self.slides_on = self._dahl[:, 2] ** 2
        self.slow = noise.slowness(self.dq)
        stuck = self.state.symbol("stuck", self.size)
        # A joint sticks slowly and breaks free at once.
        stuck = stuck + (1 - stuck) * self.dt / (self.dt + noise.STICKING_TIME_S)
        self.stuck = ca.if_else(all_of(self.ready, stuck < self.slow), stuck, self.slow)
        moved = ca.fmax(self.memory("moved", self.size), ca.fabs(self._dahl[:, 1]))
        self.unmoved = 1 - moved
        self.next_state.update(q=self.q, dq=self.dq, dahl=self._dahl, stuck=self.stuck, moved=moved)

    def _add_dynamics(self, robot: Robot) -> None:
        """Add the rigid-body dynamics and the tool's kinematics."""
        symbol = self.parameters.symbol
        self.inertias, self.gravity = symbol("inertias", 10, self.size), symbol("gravity", 3)
        self.dynamics = Dynamics(self.chain, self.q, self.inertias)
        self.gravity_torque = self.dynamics.gravity_torque(self.gravity)
        self.tool = self.dynamics.tool(robot.tool_in_joint[0], symbol("tool_in_joint", 3, 4))

    def _add_joint_model(self) -> None:
        """Add the friction, the rotors' inertia and the torque sensors' errors."""
        symbol, gravity_torque = self.parameters.symbol, self.gravity_torque
        self.terms = friction.joint_terms(self.q, self.dq, self.ddq, self._dahl, gravity_torque)
        self.coefficients = symbol("coefficients", self.size, len(friction.TERMS))
        self.friction_torque = ca.sum2((self.coefficients * self.terms)[:, friction.FRICTION])
        self.rotor_inertia = self.coefficients[:, friction.TERMS.index("rotor_inertia")]

    def fit_features(self, inertial_torque: Expr) -> list[Expr]:
        """Return each joint's features of `model.joints.fit_uncertainty`, as a column."""
        terms = self.terms[:, [friction.TERMS.index(name) for name in FEATURE_TERMS]]
        own = ca.horzcat(terms, self.gravity_torque, inertial_torque)
        carried = self.dynamics.gravity_regressor(self.gravity)
        return [ca.vertcat(own[j, :].T, carried[j]) for j in range(self.size)]

    def momentum_terms(self) -> tuple[Expr, Expr]:
        """Return the change of the momentum ``M dq`` since the last sample, and ``C^T dq``."""
        # The last momentum is recomputed, not stored, so that a change of payload is no impulse.
        previous = Dynamics(self.chain, self.previous_q, self.inertias)
        impulse = self.dynamics.momentum(self.dq) - previous.momentum(self.previous_dq)
        # C^T dq is the gradient of the kinetic energy in q, at a fixed velocity.
        velocity = ca.SX.sym("velocity", self.size)
        gradient = ca.gradient(self.dynamics.kinetic_energy(velocity), self.q)
        return impulse, ca.substitute(gradient, velocity, self.dq)


def arm_parameters(robot: Robot, max_gap: float) -> dict[str, Any]:
    """Return the values of the graph parameters that `ArmGraph` defines."""
    model = {"inertias": robot.inertias.T, "gravity": robot.gravity, "coefficients": robot.terms}
    model["tool_in_joint"] = robot.tool_in_joint[1][:3]
    return model | GateOptions().parameters(robot) | {"max_gap": max_gap}


def sample_rows(recording: Recording, torque: Array) -> Array:
    """Return one `ArmGraph` sample for each row, with ``torque`` (rows x joints) as the effort."""
    time = np.asarray(recording.time, dtype=float)
    dq = np.zeros_like(torque) if recording.dq is None else recording.dq
    shapes = [np.shape(column) for column in (recording.q, dq, torque)]
    if time.ndim != 1 or any(shape != (len(time), torque.shape[-1]) for shape in shapes):
        raise DataError(
            f"{recording.source}: q, dq and torque must each be {len(time)} x {torque.shape[-1]}, "
            f"one row for each stamp; got {shapes}"
        )
    derive = np.full(len(time), float(recording.dq is None))
    return np.column_stack([time, derive, recording.q, dq, torque])
