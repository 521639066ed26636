"""A simulated force/torque sensor between the flange and the tool."""

import numpy as np
from scipy.spatial.transform import Rotation

from wrench_estimators.model.robot import Robot
from wrench_estimators.settings.simulator import SimulatorParameters
from wrench_estimators.simulation.plant.arm import SimulatedArm
from wrench_estimators.types import Array

# Each array holds three forces in N, then three moments in Nm. The resolution is that of the
# ATI Mini45 in Farsoni et al.
_RESOLUTION = np.repeat([1 / 16, 1 / 752], 3)
_NOISE_SIGMA = np.repeat([0.05, 0.002], 3)
_MAX_BIAS = np.repeat([5.0, 0.3], 3)
_MAX_GAIN_ERROR = 0.005  # each axis's gain is off by a random fraction up to this
# The drift of the moments over that of the forces.
_DRIFT_LEVER_M = 0.03


class SimulatedSensor:
    """A wrist sensor with random gain errors, bias, drift and noise, and a finite resolution.

    Args:
        robot: Its ``sensor`` gives the mounting frame and the sign, and whether the readings are
            compensated. Its bias, gains and misalignment are ignored.
        parameters: The size of the errors. The same seed gives the same sensor.
    """

    def __init__(self, arm: SimulatedArm, robot: Robot, parameters: SimulatorParameters) -> None:
        self._arm, self._ideal, drift = arm, parameters.ideal, parameters.sensor_drift
        self._compensated = bool(robot.sensor.compensated)
        self._random = random = np.random.default_rng([parameters.seed, 1])
        self.bias = _MAX_BIAS * random.uniform(-1, 1, 6)
        self._gains = 1 + _MAX_GAIN_ERROR * random.uniform(-1, 1, 6)
        directions = Rotation.random(2, random).apply([1.0, 0.0, 0.0]).ravel()
        self._drift = directions * np.repeat([1.0, _DRIFT_LEVER_M], 3) * drift / 60
        self._axes = random_axes(parameters)
        self._sign, self._frame = robot.sensor.sign or 1, robot.sensor.reading_frame(robot.chain)

    def read(self) -> Array:
        """Return the raw reading in the sensor's frame, in N and Nm, shape (6,)."""
        force, moment = self._arm.wrench_on_flange(with_payload=not self._compensated)
        moment = moment - np.cross(self._frame[:3, 3], force)
        reading = self._sign * (np.array([force, moment]) @ self._frame[:3, :3]).ravel()
        if self._ideal:
            return reading
        reading = self._gains * (self._axes @ reading) + self.bias + self._drift * self._arm.time
        reading += _NOISE_SIGMA * self._random.standard_normal(6)
        return np.round(reading / _RESOLUTION) * _RESOLUTION


def random_axes(parameters: SimulatorParameters) -> Array:
    """Return the 6 x 6 matrix of a sensor with unequal gains, which is tilted on its mount.

    The three force gains span ``sensor_gain_spread``, and so do the moment gains. A gain of one
    lies anywhere in that span.
    """
    random = np.random.default_rng([parameters.seed, 2])
    spans = [random.permutation([0, random.random(), 1]) - random.random() for _ in range(2)]
    axis = Rotation.random(None, random).apply([1.0, 0.0, 0.0])
    tilt = Rotation.from_rotvec(parameters.sensor_tilt * axis).as_matrix()
    return np.diag(1 + parameters.sensor_gain_spread * np.ravel(spans)) @ np.kron(np.eye(2), tilt)
