"""How one simulated arm differs from its nominal model."""

from dataclasses import dataclass

import numpy as np

from wrench_estimators.model.robot import Robot
from wrench_estimators.settings.simulator import SimulatorParameters
from wrench_estimators.types import Array


@dataclass(frozen=True)
class Imperfections:
    """The true parameters of one arm and its sensors. Arrays hold one value for each joint.

    Attributes:
        mass_factors: The true mass of each moving link over its mass in the URDF.
        rotor_inertia: The reflected rotor inertia that the torque signal includes, in kg m².
        coulomb: Sliding friction, in Nm.
        viscous: Viscous friction, in Nm s/rad.
        gains: True torque over reported torque.
        offsets: The bias of the reported torque, in Nm.
        torque_noise: The standard deviation of the reported torque, in Nm.
        hidden_rotor: The rotor inertia that remains under torque control and that the torque signal
            does not include, in kg m².
        load_friction: Extra dry friction for each Nm that the joint carries.
        breakaway: Extra friction at rest, as a fraction of the sliding friction.
        encoder_step: The resolution of the positions, in rad; 0 means exact.
        velocity_noise: The standard deviation of the reported velocity, in rad/s.
        jitter: The standard deviation of the stamps, as a fraction of the sample period.
    """

    mass_factors: Array
    rotor_inertia: Array
    coulomb: Array
    viscous: Array
    gains: Array
    offsets: Array
    torque_noise: Array
    hidden_rotor: Array
    load_friction: float = 0.0
    breakaway: float = 0.0
    encoder_step: float = 0.0
    velocity_noise: float = 0.0
    jitter: float = 0.0


def make_imperfections(robot: Robot, parameters: SimulatorParameters) -> Imperfections:
    """Return the imperfections that ``simulator.ideal`` and ``simulator.seed`` select."""
    return ideal(robot) if parameters.ideal else realistic(robot, parameters.seed)


def ideal(robot: Robot) -> Imperfections:
    """Return an arm that is exactly its URDF: no friction, no measured rotor, exact sensors."""
    one, zero = np.ones(robot.chain.size), np.zeros(robot.chain.size)
    hidden_rotor = one * robot.profile.hidden_rotor_inertia
    return Imperfections(one, zero, zero, zero, one, zero, zero, hidden_rotor)


def realistic(robot: Robot, seed: int) -> Imperfections:
    """Return a random arm around the robot's profile. The same seed gives the same arm.

    Torque from motor currents gets larger gain errors, noise and load-dependent friction than
    torque from link-side sensors.
    """
    random, profile = np.random.default_rng(seed), robot.profile
    motor_side, noise = profile.sensing == "motor", np.array(profile.noise)

    def random_factor(spread: float) -> Array:
        return 1 + random.uniform(-spread, spread, robot.chain.size)

    return Imperfections(
        mass_factors=random_factor(0.04),
        rotor_inertia=random_factor(0.2) * profile.rotor_inertia,
        coulomb=random_factor(0.25) * profile.coulomb,
        viscous=random_factor(0.25) * profile.viscous,
        gains=random_factor(0.03 if motor_side else 0.005),
        offsets=(random_factor(1.0) - 1) * noise * (0.2 if motor_side else 0.8),
        torque_noise=noise * (0.3 if motor_side else 0.15),
        hidden_rotor=random_factor(0.2) * profile.hidden_rotor_inertia,
        load_friction=0.03 if motor_side else 0.002,
        breakaway=0.2,
        encoder_step=2 * np.pi / 2**19,
        velocity_noise=5e-4,
        jitter=0.05,
    )
