"""The simulated robot's own joint position controllers."""

from collections.abc import Callable

import numpy as np

from wrench_estimators.errors import ParameterError
from wrench_estimators.model.robot import Robot
from wrench_estimators.simulation.plant.arm import TIME_STEP_S, SimulatedArm
from wrench_estimators.simulation.plant.imperfections import Imperfections
from wrench_estimators.types import Array

Servo = Callable[[Array, Array, Array], None]
"""Sets the joint torque for one step, from the reference position, velocity and acceleration."""

# The Panda's gains in Roveda, Riva, Bucca and Piga, "External Joint Torques Estimation for a
# Position-Controlled Manipulator Employing an Extended Kalman Filter".
PID_GAINS = {
    "servo_kp": [1000.0, 1500.0, 1500.0, 1500.0, 400.0, 200.0, 150.0],
    "servo_ki": [15.0, 15.0, 20.0, 40.0, 40.0, 30.0, 40.0],
    "servo_kd": [32.0, 40.0, 30.0, 45.0, 20.0, 20.0, 10.0],
}
# The speed over which the Coulomb friction feedforward changes its sign.
_FRICTION_SMOOTHING_RAD_S = 0.02


def make_servo(kind: str, arm: SimulatedArm, robot: Robot, imperfections: Imperfections) -> Servo:
    """Return the position controller of this ``kind``.

    ``stiff`` is `SimulatedArm.servo`. ``pid`` is a softer PID on ``e = q_ref - q``. It feeds
    forward the Coriolis torque, gravity and the profile's nominal friction ``f``, which is left out
    for a frictionless arm::

        tau = Kp e + Kd de + Ki ∫ e dt + f(dq_ref) + C dq + g
    """
    if kind == "stiff":
        return arm.servo
    if robot.chain.size != len(PID_GAINS["servo_kp"]):
        raise ParameterError(f"the pid servo's gains are for seven joints, not for {robot.name}")
    kp, ki, kd = map(np.array, PID_GAINS.values())
    has_friction = imperfections.coulomb.any()
    coulomb, viscous = has_friction * np.array([robot.profile.coulomb, robot.profile.viscous])
    integral = np.zeros(robot.chain.size)

    def servo(q_ref: Array, dq_ref: Array, _: Array) -> None:
        error = q_ref - arm.motor_q
        increment = ki * error * TIME_STEP_S
        integral[:] += increment
        friction = coulomb * np.tanh(dq_ref / _FRICTION_SMOOTHING_RAD_S) + viscous * dq_ref
        feedback = kp * error + kd * (dq_ref - arm.motor_dq) + integral
        arm.apply_torque(feedback + friction + arm.coriolis_torque(), adds_gravity=True)
        if arm.saturation is not None:
            # Anti-windup: do not integrate further into a torque limit.
            integral[:] -= increment * (arm.saturation * error > 0)

    return servo
