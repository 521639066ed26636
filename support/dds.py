"""A driver and a consumer for a real node in another process."""

import itertools
import os
import time
from collections import defaultdict
from contextlib import contextmanager
from functools import cache
from subprocess import PIPE

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import WrenchStamped
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from support.fixtures import started
from wrench_estimators.drivers.joint_state import seconds_to_stamp
from wrench_estimators.nodes.bringup.plan import NodePlan, make_plan
from wrench_estimators.nodes.bringup.processes import running
from wrench_estimators.settings.settings import Settings

# Only a test that fails waits this long. A node may have to compile its kernel on a busy machine.
PATIENCE_S = 180.0
_numbers = itertools.count()
OUTPUTS = {
    "wrench": WrenchStamped,
    "wrench_sigma": WrenchStamped,
    "external_torque": JointState,
    "external_torque_sigma": JointState,
    "covariance": Float64MultiArray,
}


def new_namespace():
    return f"/test_{os.getpid()}_{next(_numbers)}"


def usual_dds():
    """The environment without the tests' own settings for DDS."""
    quick = ("_DEFAULT_PROFILES_FILE", "WRENCH_DISCOVERY_S")
    return {name: value for name, value in os.environ.items() if not name.endswith(quick)}


def wrench_of(message):
    force, moment = message.wrench.force, message.wrench.torque
    return np.array([force.x, force.y, force.z, moment.x, moment.y, moment.z])


class Peer:
    def __init__(self, node, executor, outputs=OUTPUTS):
        self.node, self.executor, self.namespace = node, executor, node.get_namespace()
        self.received, self.statuses, self.clients = defaultdict(list), {}, {}
        self.driver = self.process = None
        for name, kind in outputs.items():
            self.listen(kind, f"wrench_estimator/{name}", name)
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)

    def _on_diagnostics(self, message):
        self.statuses.update({status.name: status for status in message.status})

    def listen(self, kind, topic, key):
        self.node.create_subscription(kind, topic, lambda m: self.received[key].append(m), 5000)

    def until(self, condition, seconds=PATIENCE_S):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, f"timed out; diagnostics: {self.statuses}"
            self.executor.spin_once(0.02)

    def pause(self, seconds):
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self.executor.spin_once(left)

    def says(self, text, node="wrench_estimator"):
        name = f"{self.node.get_namespace()}/{node}"
        self.until(lambda: name in self.statuses and text in self.statuses[name].message)
        return self.statuses[name]

    def figures(self, text="", **options):
        return {value.key: value.value for value in self.says(text, **options).values}

    def call(self, kind, service, node="wrench_estimator", wait=True, **fields):
        name = f"{node}/{service}"
        if name not in self.clients:
            self.clients[name] = self.node.create_client(kind, name)
            self.until(self.clients[name].service_is_ready)
            self.pause(0.1)
        future = self.clients[name].call_async(kind.Request(**fields))
        self.until(lambda: future.done() or not wait)
        return future.result()

    def trigger(self, service, **options):
        return self.call(Trigger, service, **options)

    def state(self, **options):
        return self.call(GetState, "get_state", **options).current_state.label

    def change(self, label="", number=0, **options):
        transition = type(ChangeState.Request().transition)(label=label, id=number)
        response = self.call(ChangeState, "change_state", transition=transition, **options)
        return response and response.success

    def set(self, name, value, **options):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(SetParameters, "set_parameters", parameters=parameters, **options).results[
            0
        ]

    def start_driver(self, reliable=True):
        # We may know of a new node a second before it knows of us. Once its diagnostics arrive it
        # does, and it then learns of a new publisher at once.
        self.says("")
        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        qos = QoSProfile(depth=100, reliability=policy)
        self.driver = self.node.create_publisher(JointState, "joint_states", qos)
        self.await_node()

    def await_node(self):
        self.until(lambda: self.driver.get_subscription_count() > 0)
        self.pause(0.5)

    def publish(self, stamp, names, q, dq, effort):
        columns = {"position": q, "velocity": dq, "effort": effort}
        message = JointState(
            name=list(names), **{k: list(map(float, v)) for k, v in columns.items()}
        )
        message.header.stamp.sec, message.header.stamp.nanosec = seconds_to_stamp(float(stamp))
        self.driver.publish(message)

    def send(self, *sample, answered=True):
        """Publish one sample and, so that no queue can overflow, wait for its answer."""
        count = len(self.received["wrench"])
        self.publish(*sample)
        if answered:
            self.until(lambda: len(self.received["wrench"]) > count)
            return wrench_of(self.received["wrench"][-1])
        self.pause(0.03)
        assert len(self.received["wrench"]) == count
        return None

    def play(self, robot, recording, **options):
        rows = zip(recording.time, recording.q, recording.dq, recording.torque, strict=True)
        return np.array([self.send(t, robot.joint_names, *rest, **options) for t, *rest in rows])


@cache
def _context():
    """One DDS participant for the whole process.

    Fast DDS can hang or crash while it deletes a participant and others come or go, which in a
    test run they do all the time.
    """
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    return context


@contextmanager
def peer(namespace, **options):
    # A node's own services would only make every spin dearer.
    node = Node("peer", namespace=namespace, context=_context(), start_parameter_services=False)
    executor = SingleThreadedExecutor(context=_context())
    executor.add_node(node)
    try:
        yield Peer(node, executor, **options)
    finally:
        executor.shutdown()
        node.destroy_node()


@contextmanager
def nodes_of(values, only=None, outputs=OUTPUTS, **options):
    """The nodes that `wrench up` would start, or some of them, and a peer beside them."""
    namespace = options.pop("namespace", None) or new_namespace()
    plan = make_plan(Settings.check(values, "test"), namespace, **options)
    plan = [node for node in plan if only in (None, node.name)]
    with running(plan) as (process, *_), peer(namespace, outputs=outputs) as other:
        other.process = process
        yield other


@contextmanager
def estimator_node(**parameters):
    """The node as a process, which must end cleanly on SIGTERM, and a peer beside it."""
    namespace = new_namespace()
    plan = NodePlan("wrench_estimator", "wrench_estimators.nodes.estimator", namespace, parameters)
    with running([plan]) as (process,), peer(namespace) as other:
        other.process = process
        yield other
        assert process.poll() is None
    assert process.returncode == 0


def simulator(robot, driver, **values):
    values = {"robot": robot, "driver": driver, "simulator.rate": 100, **values}
    return nodes_of(values, "arm_simulator", {}, simulate=True)


def answer(other, typed, *arguments, meanwhile=lambda _: None):
    """Run a command in the peer's namespace. Returns its status, its output and its errors."""
    pipes = {"stdin": PIPE, "stdout": PIPE, "stderr": PIPE, "text": True}
    with started(*arguments, "--namespace", other.namespace, **pipes) as process:
        process.stdin.write(typed)
        process.stdin.flush()
        meanwhile(process)
        other.until(lambda: process.poll() is not None)
        return process.returncode, *process.communicate()
