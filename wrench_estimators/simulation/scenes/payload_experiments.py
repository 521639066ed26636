"""Scenes for ``payload_kalman``: a KUKA LWR4+ that carries a cylinder on a wrist sensor.

They follow Farsoni, Talignani Landi, Ferraguti, Secchi and Bonfè, "Compensation of Load Dynamics
for Admittance Controlled Interactive Industrial Robots using a Quaternion-based Kalman Filter".
"""

import numpy as np

from wrench_estimators.model.payload import Payload
from wrench_estimators.model.robot import Robot
from wrench_estimators.simulation.closed_loop import ClosedLoop
from wrench_estimators.simulation.plant.loads import Push, smooth_step
from wrench_estimators.simulation.scenes.contact_experiments import preset
from wrench_estimators.types import Array

# Aluminium, 3.6 cm high and 11.5 cm across, behind an adapter.
CYLINDER = Payload(
    mass=1.042, center_of_mass=[0.0, 0.0, 0.05], inertia=[9.74e-4, 0, 0, 9.74e-4, 0, 1.723e-3]
)
GUIDING = preset("payload_guiding")
# The peak speed and acceleration of the tool in `swing`.
_PEAK_SPEED_M_S, _PEAK_ACCELERATION_M_S2 = 1.0, 3.0
PUSH = Push(1.0, 3.0, (0, 3, 0, 0, 0, 0))
BLOW = Push(5.0, 5.02, (0, -50, 0, 0, 0, 0), ramp=0.01)
# The pause between two swings.
_REST_S = 0.6
# Each pose lasts `_POSE_S`, of which the last `_TURN_S` are the move to the next one.
_TURN_S, _POSE_S = 1.2, 2.0
_WRIST_POSES_RAD = np.array(
    [(0, 0, 0), (0, -1.6, 0), (1.4, -1.6, 1.5), (0, -2.8, -1.5), (-1.4, -0.4, 1.5), (0, -1.4, -1.6),
     (1.5, 0.6, -1.5), (-1.5, 0.6, -1.5), (0, 0.9, 1.5), (0, 0, 0)]
)  # fmt: skip
POSES_S = _POSE_S * len(_WRIST_POSES_RAD)


def poses(robot: Robot, time: Array) -> Array:
    """Return joint positions in which the wrist holds the tool in varied orientations."""
    segment, elapsed = np.divmod(time, _POSE_S)
    ends = [_WRIST_POSES_RAD[(segment.astype(int) + k) % len(_WRIST_POSES_RAD)] for k in (0, 1)]
    fraction = smooth_step(smooth_step((elapsed - _POSE_S + _TURN_S) / _TURN_S))[:, None]
    q = np.tile(robot.profile.home, (len(time), 1))
    q[:, -3:] += (ends[0] + fraction * (ends[1] - ends[0]))[:, -robot.chain.size :]
    return np.clip(q, *(0.97 * robot.chain.position_limits.T))


def swing(robot: Robot, time: Array) -> Array:
    """Return a point-to-point joint motion, scaled to the tool's peak speed and acceleration."""
    direction = np.resize([1.0, 0.3, 0.0, 0.4, 0.8, -0.6, 1.0], robot.chain.size)
    amplitude, seconds, phase = 0.5, 1.0, np.linspace(0, 1, 101)
    # Speed scales with amplitude / seconds, and acceleration with amplitude / seconds².
    for _ in range(12):
        path = robot.profile.home + np.outer(2 * _minimum_jerk(phase) - 1, amplitude * direction)
        step, positions = seconds / 100, robot.tool_pose(path)[:, :3, 3]
        speed = np.linalg.norm(np.diff(positions, axis=0), axis=1).max() / step / _PEAK_SPEED_M_S
        acceleration = np.linalg.norm(np.diff(positions, 2, axis=0), axis=1).max() / step**2
        acceleration /= _PEAK_ACCELERATION_M_S2
        amplitude, seconds = amplitude * acceleration / speed**2, seconds * acceleration / speed
    segment, elapsed = np.divmod(time, seconds + _REST_S)
    fraction = _minimum_jerk(np.clip((elapsed - _REST_S) / seconds, 0, 1))
    return robot.profile.home + np.outer(
        (2 * fraction - 1) * (-1) ** segment, amplitude * direction
    )


def push_and_blow(loop: ClosedLoop) -> None:
    """Apply a light push, which the arm should follow, and an impact, which it should not."""
    loop.cell.pushes += [PUSH, BLOW]


def _minimum_jerk(x: Array) -> Array:
    """Return the minimum-jerk polynomial, which goes from 0 to 1 as ``x`` does."""
    return x**3 * (10 - 15 * x + 6 * x**2)
