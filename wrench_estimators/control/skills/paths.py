"""Paths in joint space: teaching one by hand, and following one. The admittance yields in both."""

import math
from collections.abc import Generator

import numpy as np
from scipy.interpolate import CubicHermiteSpline, make_interp_spline

from wrench_estimators.control.admittance import Leading
from wrench_estimators.control.rocking import FADE_S, Rocking
from wrench_estimators.control.skills.messages import Follow, Outcome, Teach
from wrench_estimators.control.skills.moving import describe
from wrench_estimators.control.skills.tool import Steps, Tool, profile
from wrench_estimators.errors import SkillError
from wrench_estimators.types import Array

_WAYPOINT_SPACING_RAD, _MAX_WAYPOINTS = 0.02, 5000
# Teaching ends when the arm has been moved, and has then rested for this long.
_RESTED_S = 2.0
# A path draws the joints back at this rate. They may be this far from it, or from its start.
_FOLLOWING_PER_S, _MAX_DEVIATION_RAD, _MAX_START_ERROR_RAD = 5.0, 0.1, 0.02
_ARRIVED_RAD, _MAX_ARRIVAL_S = 0.001, 2.0
_USUAL_SPEED_FRACTION = 0.5  # of the controller's limit
_CHECKED_POINTS = 100
# The usual limit of the force, in the smallest that is sensed. It leaves room to yield.
_PATH_FORCE_FACTOR = 5.0


def teach(tool: Tool, skill: Teach) -> Steps[Outcome]:
    """See `Teach`."""
    law = tool.law
    path, time, rested = [law.outputs["q"].copy()], 0.0, 0.0
    rocking = Rocking(law)
    yield
    while (left := min(skill.seconds - time, _RESTED_S - rested * (len(path) > 1))) > 0:
        time, rested = time + tool.dt, rested + tool.dt
        rocking.step(tool.dt, is_wanted=left > FADE_S)
        yield
        if np.abs(law.outputs["q"] - path[-1]).max() > _WAYPOINT_SPACING_RAD:
            path, rested = [*path, law.outputs["q"].copy()], 0.0
    kept = [*path[:: len(path) // (_MAX_WAYPOINTS - 1) + 1], law.outputs["q"]]
    return tool.outcome(
        "time" if time >= skill.seconds else "rested", path=np.round(kept, 6).tolist()
    )


def follow(tool: Tool, skill: Follow) -> Steps[Outcome]:
    """See `Follow`."""
    law, start = tool.law, tool.law.outputs["q"].copy()
    if any(len(point) != len(start) for point in skill.path):
        raise SkillError(f"each point of the path needs {len(start)} joint positions")
    path = np.array(skill.path)
    if (beyond := ((path < law.limits.lower) | (path > law.limits.upper)).any(axis=0)).any():
        raise SkillError(f"the path leaves the range of {tool.robot.joint_names[beyond.argmax()]}")
    least = max(tool.smallest_force(direction) for direction in np.eye(3))
    max_force = tool.checked_force("max_force", skill.max_force, least, _PATH_FORCE_FACTOR * least)
    points = _timed(tool, skill, path) if skill.times else _at_a_speed(tool, skill, path)
    next(points)
    yield
    goal, waited = start, 0.0
    while waited < _MAX_ARRIVAL_S:
        last, goal = goal, next(points, goal)
        error = last - law.outputs["q"]
        if (force := np.linalg.norm(tool.force)) > max_force:
            raise SkillError(
                f"the tool met something, with {force:.0f} N, at {describe(tool.position)}"
            )
        if np.abs(error).max() > min(skill.max_deviation or math.inf, _MAX_DEVIATION_RAD):
            raise SkillError(
                "the arm cannot keep to the path: it is pushed, or near a joint limit, a singular "
                "pose or the edge of control.workspace"
            )
        if goal is last:
            if np.abs(error).max() < _ARRIVED_RAD:
                return tool.outcome("arrived")
            waited += tool.dt
        dq = (goal - last) / tool.dt + _FOLLOWING_PER_S * error
        law.lead(Leading.COMPLIANT, law.jacobian @ dq, dq)
        yield
    raise SkillError("the arm does not reach the path's end: a load or a limit keeps it away")


def _timed(tool: Tool, skill: Follow, path: Array) -> Generator[Array, None, None]:
    """Check a trajectory and yield its start, and then its point for each step."""
    start, times = tool.law.outputs["q"].copy(), np.array(skill.times)
    speeds = np.array(skill.velocities) if skill.velocities else None
    if times[0] > 0:
        times, path = np.append(0.0, times), np.vstack([start, path])
        speeds = None if speeds is None else np.vstack([0 * start, speeds])
    if (error := np.abs(path[0] - start).max()) > _MAX_START_ERROR_RAD or len(path) < 2:
        raise SkillError(
            f"the trajectory must move the arm from where it is, and begins {error:.3f} rad away"
        )
    linear = make_interp_spline(times, path, k=1)
    curve = linear if speeds is None else CubicHermiteSpline(times, path, speeds)
    checked = np.linspace(0, times[-1], _CHECKED_POINTS)
    if (excess := _speed_shares(tool, curve(checked), curve(checked, 1)).max()) > 1:
        raise SkillError(
            f"the trajectory is {excess:.2f} times as fast as the controller's limits allow",
            f"plan it with {math.floor(100 / excess) / 100:g} times the velocity scaling",
        )
    time = 0.0
    yield start
    while time < times[-1]:
        time += tool.dt
        yield curve(min(time, times[-1]))


def _at_a_speed(tool: Tool, skill: Follow, path: Array) -> Generator[Array, None, None]:
    """The same for a path without times, whose length is counted in the motion of the tool."""
    speed = tool.checked_speed(skill.speed, _USUAL_SPEED_FRACTION * tool.law.max_speed)
    path = np.vstack([tool.law.outputs["q"], path])
    # Near its start the arm only corrects its pose. From further away it would cross unknown space.
    if (error := np.abs(path[1] - path[0]).max()) > _MAX_DEVIATION_RAD:
        raise SkillError(
            f"the path begins {error:.2f} rad from where the arm is",
            "move to its start first, or replay it backwards to get there",
        )
    steps = _speed_shares(tool, path[:-1], np.diff(path, axis=0)) * 0.9 * tool.law.max_speed
    lengths = np.append(0.0, np.cumsum(np.maximum(steps, 1e-9)))
    curve, length = make_interp_spline(lengths, path, k=1), 0.0
    yield path[0]
    for now in profile(lengths[-1], speed, tool):
        length += now * tool.dt
        yield curve(length)


def _speed_shares(tool: Tool, q: Array, dq: Array) -> Array:
    """Return for each row the largest share of a speed limit, of the tool or of a joint."""
    law, twists = tool.law, np.einsum("nij,nj->ni", tool.robot.tool_jacobian(q), dq)
    linear, angular = np.linalg.norm(twists.reshape(-1, 2, 3), axis=2).T
    joints = np.abs(dq / law.limits.speed).max(axis=1)
    return np.max([linear / law.max_speed, angular / law.control.max_angular_speed, joints], axis=0)
