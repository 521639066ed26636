"""Simulator, estimator, detector and a controller as processes, and a peer that works them."""

import tempfile
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from geometry_msgs.msg import WrenchStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from support.dds import new_namespace, peer
from wrench_estimators.drivers.joint_state import JointPicker, stamp_to_seconds
from wrench_estimators.drivers.profile import default_driver
from wrench_estimators.nodes.bringup.plan import make_plan
from wrench_estimators.nodes.bringup.processes import running
from wrench_estimators.nodes.messages.commands import MESSAGE_TYPES
from wrench_estimators.nodes.messages.geometry import wrench_message
from wrench_estimators.settings.controller import choose_output
from wrench_estimators.settings.parameter_sets import CONTROLLER_NAMES, control_law_name
from wrench_estimators.settings.settings import Settings


class Rig:
    def __init__(self, other, robot, controller, output, processes, driver):
        self.peer, self.robot, self.processes = other, robot, processes
        self.node = {"node": CONTROLLER_NAMES[control_law_name(controller)]}
        other.listen(JointState, driver.joint_topic, "joints")
        other.listen(String, f"{self.node['node']}/state", "state")
        other.listen(MESSAGE_TYPES[output], "arm_simulator/commands", "commands")
        self._push = other.node.create_publisher(WrenchStamped, "arm_simulator/push", 1)
        self._pushed = None
        other.node.create_timer(0.1, lambda: self._pushed and self._push.publish(self._pushed))

    def until_state(self, state):
        states = self.peer.received["state"]
        states.clear()
        self.peer.until(lambda: states and states[-1].data == state)

    def push(self, force, frame=None):
        wrench, stamp = np.r_[force, 0.0, 0.0, 0.0], WrenchStamped().header.stamp
        if self._pushed is None:
            # The simulator may learn of us a second after we learn of it. A refusal shows when.
            self._pushed = wrench_message(wrench, stamp, "nowhere")
            self.peer.says("rejected a push", node="arm_simulator")
        self._pushed = wrench_message(wrench, stamp, frame or self.robot.chain.root)
        self._push.publish(self._pushed)

    @property
    def time(self):
        """The simulator's, which is what counts on a busy machine."""
        joints = self.peer.received["joints"]
        self.peer.until(lambda: joints)
        return stamp_to_seconds(joints[-1].header.stamp)

    def watch(self, seconds):
        """The time since now, and the tool's positions."""
        start, first = self.time, len(self.peer.received["joints"]) - 1
        self.peer.until(lambda: self.time > start + seconds)
        joints = self.peer.received["joints"][first:]
        times = np.array([stamp_to_seconds(message.header.stamp) for message in joints]) - start
        picker = JointPicker(self.robot, None)
        return times, self.robot.tool_pose([picker.pick(m)[0] for m in joints])[:, :3, 3]

    def until_moving(self):
        """Until the tool makes 2 cm along y in 0.8 s, which a pause of the controller can delay."""

        def is_moving():
            positions = self.watch(0.8)[1]
            return positions[-1, 1] - positions[0, 1] > 0.02

        self.peer.until(is_moving)


@contextmanager
def rig(arm, controller="admittance", autostart=True, dialect=None, patient=True, **values):
    """With a ``dialect``, the others are not told that it is a simulator, or of which driver.

    A ``patient`` controller waits a second for its inputs, so a busy machine does not pause it.
    """
    with tempfile.TemporaryDirectory() as folder:
        arm.robot.calibration.save(f"{folder}/arm.yaml")
        given = {"robot": arm.robot.name, "calibration": f"{folder}/arm.yaml"}
        if patient:
            given["control.timeout"] = 1.0
        settings = Settings.check({**given, "simulator.seed": arm.seed, **values}, "test")
        namespace = new_namespace()
        plan = make_plan(settings, namespace, control=controller, simulate=True)
        if dialect:
            speaker = make_plan(settings.with_values(driver=dialect), namespace, simulate=True)[0]
            plan = [speaker, *make_plan(settings, namespace, control=controller, activate=True)]
        if not autostart:
            unset = {k: v for k, v in plan[-1].parameters.items() if k != "autostart"}
            plan[-1] = replace(plan[-1], parameters=unset)
        driver = default_driver(dialect or "auto", namespace)
        output = choose_output(settings, control_law_name(controller), driver)
        with running(plan) as processes, peer(namespace, outputs={}) as other:
            by_name = dict(zip((node.name for node in plan), processes, strict=True))
            yield Rig(other, arm.robot, controller, output, by_name, driver)
