"""The script of an open-loop scene: a joint motion and external loads, all fixed in advance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from wrench_estimators.model.robot import Robot
from wrench_estimators.simulation.plant.loads import Push, Touch, smooth_step
from wrench_estimators.types import Array

# Each joint follows a sum of three sines, with about these frequencies and relative amplitudes.
_FREQUENCIES_HZ = np.array([0.07, 0.16, 0.31])
_WEIGHTS = np.array([0.55, 0.3, 0.15])
# The fraction of the distance to the nearer joint limit that the motion may use.
_LIMIT_MARGIN = 0.95


@dataclass(frozen=True)
class Script:
    """A joint motion with scheduled loads. By default it is a random sum of sines about a pose.

    Attributes:
        duration: In s.
        amplitude: The largest excursion of each joint, in rad, reduced to fit its limits.
            A prismatic joint moves 0.3 m for each rad.
        seed: The seed of the sines' frequencies and phases.
        rests: The times around which the arm stands still for 1.2 s.
        pushes: Wrenches on the tool point.
        pose: The joint positions at the centre of the motion; by default the profile's home.
        touches: Forces on links.
        motion: Replaces the sines. It returns the joint positions at evenly spaced times.
        servo: The position controller; see `make_servo`.
    """

    duration: float
    amplitude: float | Sequence[float]
    seed: int = 0
    rests: Sequence[float] = (0.0,)
    pushes: Sequence[Push] = ()
    pose: Sequence[float] | None = None
    touches: Sequence[Touch] = ()
    motion: Callable[[Robot, Array], Array] | None = None
    servo: str = "stiff"

    def set_points(self, robot: Robot, time: Array) -> Array:
        """Return the joint positions at n evenly spaced times, shape (n, joints)."""
        if self.motion:
            return self.motion(robot, time)
        centre = np.array(robot.profile.home if self.pose is None else self.pose)
        to_limit = np.abs(robot.chain.position_limits - centre[:, None]).min(axis=1)
        amplitude = np.where(robot.chain.prismatic, 0.3, 1) * self.amplitude
        amplitude = np.minimum(amplitude, _LIMIT_MARGIN * to_limit)
        # Time is slowed to a stop around each rest.
        time_scale = np.ones_like(time)
        for rest in self.rests:
            time_scale *= smooth_step((np.abs(time - rest) - 0.6) / 0.8)
        scaled_time = np.cumsum(time_scale) * (time[1] - time[0])
        random = np.random.default_rng(self.seed)
        shape = (robot.chain.size, len(_FREQUENCIES_HZ))
        rates = 2 * np.pi * _FREQUENCIES_HZ * random.uniform(0.75, 1.25, shape)
        waves = np.sin(scaled_time[:, None, None] * rates + random.uniform(0, 2 * np.pi, shape))
        return centre + amplitude * (waves @ _WEIGHTS)

    def wrenches(self, time: Array) -> Array:
        """Return the sum of the pushes at n times, in root axes, shape (n, 6)."""
        return sum((push.wrenches(time) for push in self.pushes), np.zeros((len(time), 6)))


# A wide motion with no contact, to calibrate on.
FREE_MOTION = Script(duration=40.0, amplitude=1.2, seed=1, rests=(0.0, 13.0, 27.0))
_FOUR_PUSHES = (
    Push(2.0, 3.5, (20, 0, 0, 0, 0, 0)),
    Push(4.5, 6.0, (0, -10, 0, 0, 0, 0)),
    Push(7.0, 8.5, (0, 15, -40, 0, 0, 0)),
    Push(9.5, 11.0, (0, 0, 0, 3, 0, 2)),
)
PUSHED_MOTION = Script(duration=12.0, amplitude=0.5, seed=2, pushes=_FOUR_PUSHES)
