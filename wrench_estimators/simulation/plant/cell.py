"""A simulated robot cell: an arm that takes commands, and the objects around it."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from wrench_estimators.control.torque_trajectory import holding_gains
from wrench_estimators.errors import ParameterError
from wrench_estimators.model.robot import Robot
from wrench_estimators.settings.simulator import SimulatorParameters
from wrench_estimators.simulation.plant.arm import SimulatedArm, steps_per_sample
from wrench_estimators.simulation.plant.drive import Drive
from wrench_estimators.simulation.plant.external_push import ExternalPush
from wrench_estimators.simulation.plant.imperfections import make_imperfections
from wrench_estimators.simulation.plant.loads import Push, Touch
from wrench_estimators.simulation.plant.obstacle import Obstacle, elbow_path
from wrench_estimators.simulation.plant.servo import make_servo
from wrench_estimators.simulation.plant.surroundings import (
    AtTip,
    Hand,
    Hinge,
    Hole,
    Surrounding,
    Wall,
    is_passive,
)
from wrench_estimators.simulation.plant.wrist_sensor import SimulatedSensor
from wrench_estimators.types import Array, Sample

_UP = np.array([0.0, 0.0, 1.0])
_HINGE_RADIUS_M = 0.3
# The stiffness of the corner's wall over that of its table, as in Haninger et al.
_CORNER_STIFFNESS_RATIO = 3300 / 2570
# For `simulator.scene: guided`: when the forearm is struck, and when the demonstration ends.
GUIDED_IMPACT_S, GUIDED_END_S = 7.0, 9.5


class Workcell:
    """The arm with its drive, sensors and surroundings, advanced one sample at a time.

    The ``arm_simulator`` node and the closed loop without ROS both run on it. ``command_lag`` is
    the time constant of the driver's filter on position commands, in s.

    Attributes:
        period: The sample period, in s.
        time: The clock of the pushes, touches and surroundings, in s.
        playing: Whether ``time`` runs. The arm's own time always does.
        surroundings: What the tool point can touch. Callers may add to it at any time.
        pushes: Scheduled wrenches on the tool point; callers may add to these too.
        touches: Scheduled forces on links; likewise.
        obstacles: What links can touch. `add_obstacle` adds to it, and callers may remove from it.
    """

    def __init__(
        self, robot: Robot, parameters: SimulatorParameters, command_lag: float = 0.0
    ) -> None:
        self._robot, self.parameters = robot, parameters
        self._steps, self.period = steps_per_sample(parameters.rate), 1 / parameters.rate
        q = np.array(parameters.start or robot.profile.home)
        if len(q) != robot.chain.size:
            raise ParameterError(f"simulator.start: expected {robot.chain.size} values, got {q}")
        imperfections = make_imperfections(robot, parameters)
        self.arm = SimulatedArm(robot, imperfections, q, parameters.seed, parameters.elastic)
        servo = make_servo(parameters.servo, self.arm, robot, imperfections)
        self.drive = Drive(
            self.arm,
            servo,
            self.period,
            parameters.command_delay,
            parameters.adds_gravity,
            holding_gains(robot.chain),
            command_lag,
        )
        self.sensor = (
            SimulatedSensor(self.arm, robot, parameters) if parameters.wrist_sensor else None
        )
        self.external_push = ExternalPush(self.arm, parameters.push_rise_time)
        self.surroundings: list[Surrounding] = []
        self.pushes: list[Push] = []
        self.touches: list[Touch] = []
        self.obstacles: list[Obstacle] = []
        self.time, self.playing, self._contact_force = 0.0, True, 0.0
        builders: dict[str, Callable[[], None]] = {
            "wall": self._add_wall,
            "corner": self._add_corner,
            "hinge": self._add_hinge,
            "peg": self._add_hole,
            "obstacle": self._block_upper_arm,
            "guided": self._add_guiding_hand,
        }
        builders.get(parameters.scene, lambda: None)()

    @property
    def contact_force(self) -> float:
        """The largest force in N that any one passive object exerted in the last sample period.

        Walls, holes, hinges and obstacles are passive. Hands, pushes, touches and parts are not.
        """
        return self._contact_force

    def pick_up(
        self, mass: float, center_of_mass: Sequence[float] | Array = (0, 0, 0), seconds: float = 0.3
    ) -> None:
        """Take over a part, of which the robot's servo and gravity compensation do not know.

        Args:
            mass: In kg. The part is a point mass, and adds to what the arm already holds.
            center_of_mass: In m, in the flange frame.
            seconds: How long the arm takes to carry all of it, whether or not ``time`` runs.
        """
        self.arm.pick_up(mass, center_of_mass, seconds)

    def drop(self, seconds: float = 0.3) -> None:
        """Let go of the part picked up last or, if there is none, of the declared payload.

        The robot goes on compensating a declared payload.
        """
        self.arm.drop(seconds)

    def add_obstacle(
        self,
        link: str,
        normal: Sequence[float] | Array,
        offset: Sequence[float] | Array = (0, 0, 0),
        gap: float = 0.005,
        stiffness: float = 4e4,
    ) -> Obstacle:
        """Add and return a plane that a point on ``link`` can touch; see `Obstacle`."""
        self.require_link(link)
        self.obstacles.append(Obstacle(self.arm, link, normal, offset, gap, stiffness))
        return self.obstacles[-1]

    def require_link(self, link: str) -> None:
        """Raise a `ParameterError` unless the arm has this link."""
        chain = self._robot.chain
        if not chain.has_link(link):
            raise ParameterError(f"no link {link!r}; the joints move {', '.join(chain.link_names)}")

    def advance(self) -> Sample:
        """Simulate one sample period, and return what the driver then reports."""
        arm, step = self.arm, self.playing * self.period / self._steps
        times = [self.time + step * index for index in range(self._steps)]
        self.time += step * self._steps
        wrenches = np.zeros((self._steps, 6))
        for push in self.pushes:
            if push.start < self.time and times[0] < push.end:
                wrenches += push.wrenches(np.array(times))
        touches = [
            (touch, touch.forces(np.array(times)))
            for touch in self.touches
            if touch.start < self.time and times[0] < touch.end
        ]
        self._contact_force = 0.0
        for index, time in enumerate(times):
            wrench = wrenches[index]
            self.drive.update_torque()
            if self.surroundings:
                self._add_contact_wrenches(time, wrench)
            on_tool, on_links = self.external_push.advance()
            for touch, forces in touches:
                on_links.append((touch.link, touch.offset, forces[index]))
            for obstacle in self.obstacles:
                on_links.append(obstacle.touch())
                self._contact_force = max(self._contact_force, obstacle.force)
            arm.advance(wrench if on_tool is None else wrench + on_tool, on_links)
        return arm.read_joints(self.period)

    def _add_contact_wrenches(self, time: float, total: Array) -> None:
        """Add the wrench of each surrounding to ``total``, and keep the largest passive force."""
        tool = self.arm.tool()
        for surrounding in self.surroundings:
            wrench = surrounding(time, tool)
            total += wrench
            if is_passive(surrounding):
                self._contact_force = max(self._contact_force, math.hypot(*wrench.tolist()[:3]))

    def _add_wall(self, normal: Array = _UP, stiffness_ratio: float = 1.0) -> None:
        """Add a plane at ``gap`` from the tool's tip; by default it is a table under the tool."""
        parameters, tool = self.parameters, self.arm.tool()
        point = tool.position + tool.rotation @ parameters.tip - parameters.gap * normal
        wall = Wall(stiffness_ratio * parameters.stiffness, parameters.friction, point, normal)
        self.surroundings.append(
            AtTip(wall, np.array(parameters.tip)) if any(parameters.tip) else wall
        )

    def _add_corner(self) -> None:
        """Add a table, and a slightly stiffer wall ahead along the root's x axis."""
        self._add_wall()
        self._add_wall(np.array([-1.0, 0.0, 0.0]), _CORNER_STIFFNESS_RATIO)

    def _add_hinge(self) -> None:
        """Add a door whose vertical axis lies beside the tool, along the root's y axis."""
        point = self.arm.tool().position + np.array([0.0, _HINGE_RADIUS_M, 0.0])
        self.surroundings.append(Hinge(self.parameters.stiffness, point, _UP, _HINGE_RADIUS_M))

    def _add_hole(self) -> None:
        """Add a hole ahead along the tool's z axis, misaligned along its x axis."""
        parameters, tool = self.parameters, self.arm.tool()
        mouth = tool.position + tool.rotation @ [parameters.offset, 0.0, parameters.gap]
        axis = tool.rotation[:, 2].copy()
        self.surroundings.append(Hole(parameters.stiffness, parameters.friction, mouth, axis))

    def _block_upper_arm(self) -> None:
        """Add an obstacle across the path that the elbow takes when the tool moves down."""
        arm, parameters = self.arm, self.parameters
        link, (elbow, lowered) = elbow_path(self._robot, arm.q)
        offset = (elbow - arm.link_point(link, np.zeros(3))[0]) @ arm.rotation(link)
        self.add_obstacle(link, elbow - lowered, offset, parameters.gap, parameters.stiffness)

    def _add_guiding_hand(self) -> None:
        """Add a hand that leads the tool out and back, and an impact on the forearm meanwhile."""
        path = [(0, 0, 0), (0, 0.2, 0), (-0.05, 0.2, 0.15), (0, -0.05, 0), (0, -0.05, 0)]
        points = [self.arm.tool().position + np.array(point) for point in path]
        self.surroundings.append(Hand([1.0, 3.5, 5.5, 8.5, 9.0], points))
        chain = self._robot.chain
        force = np.array([0.6, 0.0, -0.8]) * (80 if self._robot.profile.sensing == "link" else 400)
        link = chain.link_names[(chain.size - 1) // 2]
        self.touches.append(
            Touch(GUIDED_IMPACT_S, GUIDED_IMPACT_S + 0.03, force, link, (0, 0, 0), 0.015)
        )
