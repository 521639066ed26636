"""What a skill sees of the arm, and how it moves it. Vectors are in root axes.

A skill is a generator. It calls one of the methods that lead the arm, and yields to wait for the
next control step. It raises `SkillError` to give up. All before its first yield only checks the
request, so an error there is a refusal.
"""

import math
from collections.abc import Generator
from typing import Any, TypeVar

import numpy as np
import pinocchio as pin

from wrench_estimators.control.admittance import Admittance, Leading
from wrench_estimators.control.skills.messages import Outcome
from wrench_estimators.errors import SkillError
from wrench_estimators.types import Array

T = TypeVar("T")
Steps = Generator[None, None, T]

_ACCELERATION_M_S2 = 0.25
LEVER_M = 0.2
"""A turn of the tool counts as the motion of a point this far from its axis."""
NO_MOTION = np.zeros(3)
# The commanded pose is drawn to the skill's own at this rate, and may be this far from it.
_FOLLOWING_PER_S, _MAX_LAG_M = 10.0, 0.005
# A force is sensed from this part of the arm's dead band on, and from this many of its sigmas.
_DEAD_BAND_FRACTION, _SIGMAS = 0.6, 2.0
# The sizes of a force and a moment that bound the sigma where the joints feel nothing.
_PRIOR = np.repeat([200.0, 1.0], 3)
_MAX_TARGET_FRACTION = 0.7  # of `control.max_force`, which leaves room for errors


class Tool:
    """The tool under an admittance. Make a new one for each skill.

    Attributes:
        dt: The length of the present step, in s.
        goal: The pose to which the skill has sent the tool so far.
        pressing: The force that the skill means to apply, in N, for the rules that unload the arm.
    """

    def __init__(self, law: Admittance) -> None:
        self.law, self.robot, self.dt = law, law.robot, 0.0
        self.goal, self.pressing = self._commanded_pose(), NO_MOTION

    @property
    def position(self) -> Array:
        """The measured position of the tool point, in m."""
        return self.law.outputs["position"].copy()

    @property
    def force(self) -> Array:
        """The estimated force on the tool, in N.

        A load that stood on the arm at its start is not taken off, unless it was tared. It may have
        been stiction, which ends when the joints move.
        """
        return (self.law.outputs["untared_load"] - self.law.inputs["tare"])[:3]

    @property
    def contact_force(self) -> Array:
        """The same, when the tool is known to be in contact."""
        return self.law.outputs["pressing_load"][:3].copy()

    def smallest_force(self, direction: Array) -> float:
        """Return the least force along ``direction`` that the moving arm senses in this pose."""
        felt = self.law.jacobian / self.robot.noise[:, 0]
        covariance = np.linalg.inv(felt @ felt.T + np.diag(_PRIOR**-2))[:3, :3]
        sigma = math.sqrt(direction @ covariance @ direction)
        return max(_DEAD_BAND_FRACTION * self.law.smallest_load[0], _SIGMAS * sigma)

    def checked_force(self, name: str, force: float | None, least: float, usual: float) -> float:
        """Return ``force``, or ``usual`` if it is None. Refuses one that the arm cannot hold to."""
        most = _MAX_TARGET_FRACTION * self.law.control.max_force
        if least > most:
            raise SkillError(
                f"in this pose the arm senses only forces of over {least:.0f} N in that direction",
                "bend the elbow and the wrist, or calibrate the arm",
            )
        if force is not None and not least <= force <= most:
            raise SkillError(
                f"{name}: this arm cannot keep to {force:g} N in this pose",
                f"ask for {math.ceil(10 * least) / 10:g} to {most:g} N",
            )
        return force or min(usual, most)

    def checked_speed(self, speed: float | None, usual: float, most: float = math.inf) -> float:
        """Return ``speed``, or ``usual`` if it is None. Refuses one that is too high."""
        # The rest is for following the goal.
        most = min(most, 0.9 * self.law.max_speed)
        if speed is not None and speed > most:
            raise SkillError(
                f"speed: {speed:g} m/s is too fast for this",
                f"ask for at most {math.floor(1e3 * most) / 1e3:g} m/s",
            )
        return speed or min(usual, most)

    def move(self, velocity: Array, turning: Array = NO_MOTION) -> None:
        """Lead the tool rigidly for one step, in m/s and rad/s."""
        goal, commanded = self.goal, self._commanded_pose()
        lag = goal.translation - commanded.translation
        twist = pin.log3(goal.rotation @ commanded.rotation.T)
        if math.hypot(*lag, *LEVER_M * twist) > _MAX_LAG_M:
            raise SkillError(
                "the tool cannot go on: the arm is at a joint limit, a singular pose or the edge "
                "of control.workspace"
            )
        wanted = np.concatenate(
            [velocity + _FOLLOWING_PER_S * lag, turning + _FOLLOWING_PER_S * twist]
        )
        self.law.lead(Leading.RIGID, wanted)
        rotation = pin.exp3(turning * self.dt) @ goal.rotation
        self.goal = pin.SE3(rotation, goal.translation + velocity * self.dt)

    def wait(self, seconds: float) -> Steps[None]:
        """Keep the tool still."""
        while seconds > 0:
            self.move(NO_MOTION)
            yield
            seconds -= self.dt

    def outcome(self, ended: str, **values: Any) -> Outcome:
        """Return an outcome with the present pose and force, unless ``values`` has others."""
        pose = pin.SE3ToXYZQUAT(pin.SE3(self.robot.tool_pose(self.law.inputs["q"])))
        usual = {"position": pose[:3], "orientation": pose[3:], "force": self.force}
        return Outcome(ended=ended, **(usual | values))

    def _commanded_pose(self) -> pin.SE3:
        return pin.XYZQUATToSE3(self.law.outputs["commanded_pose"])


def profile(
    length: float, speed: float, tool: Tool, acceleration: float = _ACCELERATION_M_S2
) -> Generator[float, None, None]:
    """Yield the speed for each step of a move from rest to rest, in m/s."""
    now = 0.0
    while length > 1e-9:
        stoppable = math.sqrt(2 * acceleration * length)
        now = min(now + acceleration * tool.dt, speed, stoppable, length / max(tool.dt, 1e-9))
        length -= now * tool.dt
        yield now


def across(direction: Array) -> Array:
    """Return two unit vectors at right angles to ``direction`` and to each other, as rows."""
    return np.linalg.svd(direction[None])[2][1:]
