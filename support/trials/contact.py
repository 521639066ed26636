"""Ordinary contact that must end well, measured by the simulator's true force and motion."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from support.trials.control import PRESS_N, Arm, push
from wrench_estimators.simulation.closed_loop import ClosedLoop
from wrench_estimators.simulation.plant.surroundings import ToolState, Wall

DOWN = (0, 0, -1)


class Clamp(NamedTuple):
    """The wall's largest force and the one a second after the hand let go, in N."""

    peak: float
    left: float


def add_wall(loop: ClosedLoop, ahead: Any, gap: float, stiffness: float = 4e4) -> None:
    """Put a wall ``gap`` ahead of the tool."""
    ahead = np.array(ahead, float)
    point = loop.cell.arm.tool().position + gap * ahead
    loop.cell.surroundings.append(Wall(stiffness, 0.2, point, -ahead))


def guide_into_a_wall(
    loop: ClosedLoop,
    force: float,
    ahead: Any = DOWN,
    gap: float = 0.05,
    stiffness: float = 4e4,
    holds_s: float = 1.5,
) -> Clamp:
    """A steady force leads the tool onto a wall, goes on for a while, and lets go."""
    add_wall(loop, ahead, gap, stiffness)
    push(loop, np.r_[force * np.array(ahead, float), 0, 0, 0], 60)
    approach = loop.run(8, until=lambda: loop.cell.contact_force > 0)
    assert approach.contact_force[-1] > 0, f"the tool never got there: {loop.supervisor.reason}"
    loop.cell.pushes[-1] = replace(loop.cell.pushes[-1], end=loop.cell.time + holds_s)
    forces = loop.run(holds_s + 1).contact_force
    return Clamp(forces.max(), forces[-1])


def press_anywhere(arm: Arm, controller: str, seed: int, stiffness: float) -> Any:
    """The true force while 30 N are asked for 10 s, in a random pose and direction."""
    random, home = np.random.default_rng(seed), np.array(arm.robot.profile.home)
    start = (home + random.uniform(-0.4, 0.4, len(home))).tolist()
    loop = arm.running(controller, simulator={"start": start, "elastic": seed % 4 > 1})
    ahead = random.normal(size=3)
    ahead /= np.linalg.norm(ahead)
    add_wall(loop, ahead, 0.003, stiffness)
    loop.target_wrench = np.r_[PRESS_N * ahead, 0, 0, 0]
    return -loop.run(10).true_wrench[:, :3] @ ahead


def block_link(loop: ClosedLoop, link: int, ahead: Any) -> None:
    """Put an obstacle where the middle of a link, counted from 1, goes if the tool goes ahead."""
    robot, q, ahead = loop.robot, loop.cell.arm.q, np.r_[ahead, 0.0, 0.0, 0.0]
    chain, name = robot.chain, robot.chain.link_names[link - 1]
    # Halfway to the next joint that lies elsewhere.
    poses = [chain.joint_poses(joint, q[None])[0] for joint in range(link - 1, chain.size)]
    ends = ((np.linalg.inv(poses[0]) @ pose)[:3, 3] for pose in poses)
    middle = next(end for end in ends if np.linalg.norm(end) > 0.15) / 2
    dq = np.linalg.pinv(robot.tool_jacobian(q[None])[0]) @ ahead
    velocity = poses[0][:3, :3] @ chain.point_jacobians(link - 1, middle, q[None])[0, :3] @ dq
    offset = middle - chain.inertias[link - 1, 1:4] / chain.inertias[link - 1, 0]
    loop.cell.add_obstacle(name, -velocity / np.linalg.norm(velocity), offset, gap=0.0005)


def press_with_a_blocked_link(
    loop: ClosedLoop, link: int, ahead: Any, force: float = 30.0
) -> Clamp:
    """Ask for a force with that link blocked, until the controller stops or for 12 s."""
    block_link(loop, link, ahead)
    loop.target_wrench = np.r_[force * np.array(ahead), 0, 0, 0]
    before = loop.run(12, until=lambda: loop.supervisor.state == "stopped").contact_force
    after = loop.run(2).contact_force if loop.supervisor.state == "stopped" else before
    return Clamp(max(before.max(), after.max()), after[-1])


def lean_during_the_tare(loop: ClosedLoop, wrench: Any) -> float:
    """Someone leans from before the estimator's tare until after the start. The travel, in m."""
    push(loop, wrench, 3.0)
    loop.run(0.8)
    loop.change_estimate(lambda estimator: estimator.tare())
    loop.run(1.2)
    loop.supervisor.activate(loop.now)
    start = loop.run(0.4).position[-1]
    assert loop.supervisor.state == "running", loop.supervisor.reason
    return np.linalg.norm(loop.run(4).position[-1] - start)


def travel(loop: ClosedLoop, seconds: float) -> tuple[float, float]:
    """How far the tool gets from where it is, in m, and its speed at the end, in m/s."""
    log = loop.run(seconds)
    distance = np.linalg.norm(log.position - log.position[0], axis=1).max()
    return distance, np.linalg.norm(log.twist[-25:, :3], axis=1).max()


def delay_joint_states(loop: ClosedLoop, seconds: float) -> None:
    """From now on they come that much later."""
    on_their_way, deliver = deque(), loop.joint_messages

    def late(sample: Any) -> Any:
        on_their_way.append(sample)
        is_due = len(on_their_way) > seconds / loop.cell.period
        return deliver(on_their_way.popleft()) if is_due else []

    loop.joint_messages = late


def zero_the_velocities(loop: ClosedLoop) -> None:
    """As some drivers do."""
    deliver = loop.joint_messages
    loop.joint_messages = lambda sample: deliver(sample._replace(dq=0 * sample.dq))


TORQUE_MISHAPS: dict[str, Callable[[ClosedLoop], Any]] = {
    "joint states cease": lambda loop: loop.dropped_messages.add("joint_states"),
    "40 ms of delay": lambda loop: delay_joint_states(loop, 0.04),
    "our process dies": lambda loop: loop.dropped_messages.add("controller"),
}


def lose_torque_control(loop: ClosedLoop, mishap: str, force: Any) -> tuple[float, float]:
    """One of `TORQUE_MISHAPS` under a steady force. Returns as `travel` does."""
    push(loop, np.r_[force, 0, 0, 0], 60)
    loop.run(1)
    TORQUE_MISHAPS[mishap](loop)
    return travel(loop, 3)


class Person:
    """A hand that leads the tool about, as a spring and damper from where it wants the tool to be.

    Each move is a minimum-jerk one, or a long one at a steady speed, of 1 to 15 cm/s. Four in ten
    are vertical. The grip's stiffness varies between moves, the hand trembles, and it waits for a
    tool that lags.
    """

    def __init__(self, start: Any, seed: int, max_force: float) -> None:
        self._random, self._max_force = np.random.default_rng(seed), max_force
        self._home = self._goal = start.copy()
        self._phase, self._time = 1.0, 0.0

    def __call__(self, time: float, tool: ToolState) -> Any:
        if self._phase >= 1:
            self._plan(tool.position)
        x, way = self._phase, self._goal - self._source
        if self._is_steady:
            done, rate = x, 1.0
        else:
            done, rate = x**3 * (10 - 15 * x + 6 * x * x), 30 * (x * (1 - x)) ** 2
        pull = self._stiffness * (self._source + done * way - tool.position)
        patience = max(0.0, 1 - (math.hypot(*pull) / self._max_force) ** 4)
        self._phase += patience * (time - self._time) / self._seconds
        self._time = time
        wanted = pull + 20.0 * (patience * rate * way / self._seconds - tool.twist[:3])
        # Muscles take a tenth of a second, and shake by a few percent.
        self._force += (wanted - self._force) * 0.01
        return np.r_[self._force * (1 + 0.03 * math.sin(55 * time)), 0.0, 0.0, 0.0]

    _force = 0.0

    def _plan(self, position: Any) -> None:
        random = self._random
        self._source, self._goal = self._goal, self._home + random.uniform(-0.15, 0.15, 3)
        if random.random() < 0.4:
            self._goal[:2] = self._source[:2]
        speed = math.exp(random.uniform(math.log(0.01), math.log(0.15)))
        self._seconds = max(0.5, math.dist(self._goal, self._source) / speed)
        self._stiffness, self._is_steady = random.uniform(150, 600), random.random() < 0.4
        self._phase = 0.0


def guide_by_hand(loop: ClosedLoop, seconds: float, seed: int) -> tuple[float, list[str]]:
    """Return the length of the tool's path in m, and the reason for each stop."""
    max_force = max(30.0, 5 * loop.supervisor.law.smallest_load[0])
    loop.keeps_samples, path, stops = False, 0.0, []
    person = Person(loop.cell.arm.tool().position, seed, max_force)
    loop.cell.surroundings.append(person)
    for _ in range(round(seconds)):
        path += np.linalg.norm(np.diff(loop.run(1).position[::25], axis=0), axis=1).sum()
        if loop.supervisor.state != "running":
            stops.append(f"at {loop.now:.0f} s: {loop.supervisor.reason}")
            break
    return path, stops
