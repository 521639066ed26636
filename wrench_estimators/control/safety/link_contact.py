"""Noticing that a link, and not the tool, meets what a target drives the arm against.

A link has a shorter lever than the tool, so a large force on it reads as a small one at the tool,
and the controller would press on. `estimators.location` finds the link that best explains the
joints' torques. It counts if it is beyond doubt, or likely and bears more than the estimate at the
tool shows. A target wrench then stops growing, and soon the arm stops. On currents,
`control.safety.upper_arm` finds a blocked upper arm under a smaller load. The wrist's links count
as the tool, so an arm that has no others is not checked.
"""

import numpy as np

from wrench_estimators.control.law import Law
from wrench_estimators.control.safety.upper_arm import UpperArmCheck
from wrench_estimators.estimators.location import WRIST_LINKS, locate, location_parameters
from wrench_estimators.kernels.graph import StepGraph
from wrench_estimators.kernels.kernel import Kernel
from wrench_estimators.model.dynamics import Dynamics
from wrench_estimators.model.joints.noise import residual_variance
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array

# The fit is too dear for every step.
_PERIOD_S = 0.02
# How long a finding must last. On currents, joints that turn round look like a blocked upper arm
# for up to half of its time.
_CONFIRMED_AFTER_S, _UPPER_ARM_CONFIRMED_AFTER_S = 0.1, 0.5
# Log odds against the tool. Without any link touching, the model's errors give up to 13.
_LIKELY, _CERTAIN = 3.0, 28.0
# By how much the link's force must exceed the tool's, in the smallest loads that the arm can sense.
_EXCESS_FACTOR = 1.0
# Under this multiple of the smallest moment, a torque may be that of a joint which does not turn.
_MIN_TORQUE_FACTOR = 3.0
# A target pose still counts as driving for this long after the rest pose last moved.
_DRIVES_FOR_S = 0.5


class LinkContact:
    """Call `restart` at each start, and `check` after each step in which the law ran.

    Attributes:
        torque: Once a link is found to be blocked, the external joint torques; until then None.
    """

    def __init__(self, law: Law) -> None:
        self._law, robot = law, law.robot
        # A link has the index of the joint that turns it: this is the elbow's, and the forearm's.
        self._elbow = robot.tool_in_joint[0] - WRIST_LINKS
        key = "locator", robot.chain.xml, robot.tool_in_joint[0]
        self._locator = Kernel.of(key, lambda: _locator_graph(robot))
        self.restart()

    def restart(self) -> None:
        """Forget the last push."""
        self.torque: Array | None = None
        self._law.inputs["link_may_be_blocked"][0] = False
        self._push, self._since_push = np.zeros(6), np.inf
        self._since_check = self._touched_for = 0.0
        self._upper_arm = UpperArmCheck(self._law, self._elbow, _PERIOD_S)

    def check(self, pressing: Array, dt: float) -> str:
        """Return why the arm must stop, if it must. It means to apply the wrench ``pressing``."""
        law, torque = self._law, self._law.external_torque
        self._since_push += dt
        # Only the direction of the push matters, so it may be a wrench, a twist or a way to go.
        if pressing.any():
            self._push, self._since_push = pressing.copy(), 0.0
        elif law.led_twist.any() and not law.is_rocking:
            self._push, self._since_push = law.led_twist.copy(), 0.0
        elif law.is_travelling or law.is_blocked:
            self._push, self._since_push = law.outputs["to_target"].copy(), 0.0
        self._since_check += dt
        if torque is None or self._since_push > _DRIVES_FOR_S:
            self._since_check = self._touched_for = 0.0
            law.inputs["link_may_be_blocked"][0] = False
        if torque is None or self._since_check < _PERIOD_S:
            return ""
        added = torque - law.jacobian.T @ law.inputs["load_at_start"]
        link, needed_for = self._blocked_link(added), _CONFIRMED_AFTER_S
        if self._upper_arm.seems_blocked(added, pressing[:3]) and not link:
            link = law.robot.chain.link_names[self._elbow - 1]
            needed_for = _UPPER_ARM_CONFIRMED_AFTER_S
        law.inputs["link_may_be_blocked"][0] = bool(link)
        # A finding may flicker, since the arm that heeds it stops turning its joints.
        self._touched_for = max(self._touched_for + self._since_check * (1 if link else -1), 0.0)
        self._since_check = 0.0
        if not link or self._touched_for < needed_for:
            return ""
        self.torque = torque
        return (
            f"{link} seems to be blocked: no load at the tool explains the joints' torques, so "
            "the arm does not press on"
        )

    def _blocked_link(self, torque: Array) -> str:
        """Return the name of the link whose load resists the push, or an empty string."""
        law, robot = self._law, self._law.robot
        q, jacobian = law.inputs["q"], law.jacobian
        if self._elbow < 0 or np.abs(torque).max() < _MIN_TORQUE_FACTOR * law.smallest_load[1]:
            return ""
        variance = residual_variance(robot.noise, law.inputs["dq"], robot.gravity_torque(q))
        tool_pose = {"tool_in_joint": robot.tool_in_joint[1][:3]}
        self._locator.set_parameters(location_parameters(robot) | tool_pose)
        self._locator.sample[:] = np.r_[q, torque, variance]
        self._locator.step()
        all_log_odds, forces = self._locator.output.reshape(2, -1)
        link = int(all_log_odds[: self._elbow + 1].argmax())
        force, log_odds = forces[link], all_log_odds[link]
        excess = force - np.linalg.norm(law.outputs["added_load"][:3])
        # On currents, stuck joints alone can make a link seem likely and heavily loaded.
        is_heavy = excess > _EXCESS_FACTOR * law.smallest_load[0] and not law.sticks
        needed_odds = _LIKELY if is_heavy else _CERTAIN
        # A force through the wrist's axes fits the wrist's links as well as the forearm.
        is_the_wrist = all_log_odds[: robot.tool_in_joint[0]].max() > log_odds + _LIKELY
        if is_the_wrist or log_odds < needed_odds:
            return ""
        resists = torque @ np.linalg.lstsq(jacobian, self._push, rcond=0.01)[0] < 0
        return robot.chain.link_names[link] if resists else ""


def _locator_graph(robot: Robot) -> StepGraph:
    """Build the step from ``q``, the torques and their variances to each link's odds and force."""
    graph, chain = StepGraph(), robot.chain
    q, torque, variance = (graph.sample.symbol(n, chain.size) for n in ("q", "torque", "variance"))
    dynamics = Dynamics(chain, q, chain.inertias.T)
    tool = dynamics.tool(robot.tool_in_joint[0], graph.parameters.symbol("tool_in_joint", 3, 4))
    location = locate(graph, dynamics, tool, torque, variance)
    graph.output.add("log_odds", location.log_odds)
    graph.output.add("force_size", location.force_size)
    return graph
