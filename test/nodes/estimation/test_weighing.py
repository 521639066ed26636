"""Weighing on a UR's currents, and the process that fits it, over real DDS."""

import os
import signal
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pytest
from geometry_msgs.msg import InertiaStamped
from std_msgs.msg import String

from support.dds import nodes_of
from support.fixtures import controlled
from support.trials.payload import pick_up
from wrench_estimators.model.payload import WEIGHING_S
from wrench_estimators.nodes.runtime.qos import LATCHED_QOS

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
PART_KG = 1.5


@cache
def picked_up():
    """The samples of the up and down motion, and those of the hold that follows it."""
    _, recording = pick_up(controlled("ur5e"), PART_KG, rate=125)
    is_held = recording.time > recording.time[-1] - WEIGHING_S - 0.1
    return recording[~is_held], recording[is_held]


class Estimator:
    """The node, fed one sample at a time, so that `play` fails if it leaves any unanswered."""

    def __init__(self, peer):
        self.peer, self.masses, self._stamp = peer, [], 100.0
        peer.node.create_subscription(
            InertiaStamped,
            "wrench_estimator/payload",
            lambda message: self.masses.append(message.inertia.m),
            LATCHED_QOS,
        )
        peer.start_driver()

    def play(self, recording):
        names = controlled("ur5e").robot.joint_names
        for row in zip(recording.q, recording.dq, recording.torque, strict=True):
            self._stamp += 1 / 125
            self.peer.send(self._stamp, names, *row)

    def rest_until(self, condition):
        def played():
            self.play(picked_up()[1][-10:])
            self.peer.pause(0.05)
            return condition()

        self.peer.until(played, 120)

    def reports(self, text):
        name, statuses = f"{self.peer.namespace}/wrench_estimator", self.peer.statuses
        self.rest_until(lambda: text in statuses[name].message)

    def call(self, service):
        """Call a service that needs fresh input, which a pause of the machine can age."""
        for _ in range(20):
            self.play(picked_up()[1][-1:] if service == "weigh" else picked_up()[0][:1])
            if "stale" not in (response := self.peer.trigger(service)).message:
                break
        return response

    def children(self):
        pid = self.peer.process.pid
        stats = {int(path.name): stat_of(path.name) for path in Path("/proc").glob("[0-9]*")}
        return [child for child, stat in stats.items() if stat and int(stat[1]) == pid]


def stat_of(pid):
    """A process's state, parent and further fields; empty if there is no such process."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return []


@contextmanager
def paused(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


@pytest.fixture
def estimator(tmp_path):
    picked_up()
    controlled("ur5e").robot.calibration.save(tmp_path / "arm.yaml")
    values = {"robot": "ur5e", "calibration": f"{tmp_path}/arm.yaml", "effort": "torque"}
    with nodes_of(values, "wrench_estimator") as peer:
        yield Estimator(peer)


def test_a_ur_weighs_a_part_and_answers_every_sample_while_the_fit_gets_no_cpu(estimator):
    (motion, hold), peer = picked_up(), estimator.peer
    used_by = peer.node.create_publisher(String, "wrench_estimator/wrench/used_by", 1)
    announcing = peer.node.create_timer(0.05, lambda: used_by.publish(String(data="/admittance")))
    peer.until(used_by.get_subscription_count)
    peer.pause(0.3)
    assert estimator.call("start_weighing").success
    estimator.play(motion)
    assert "/admittance moves the arm" in estimator.call("weigh").message
    announcing.cancel()
    estimator.rest_until(lambda: estimator.call("weigh").success)

    (child,) = estimator.children()
    own = os.getpriority(os.PRIO_PROCESS, peer.process.pid)
    estimator.rest_until(lambda: os.getpriority(os.PRIO_PROCESS, child) > own)
    with paused(child):
        answered = len(peer.received["wrench"])
        # The request is more than a pipe holds, and the second round comes after it was made.
        estimator.play(hold)
        estimator.play(hold)
        assert len(peer.received["wrench"]) - answered == 2 * len(hold)
        assert set(estimator.masses) == {0}
    estimator.rest_until(lambda: estimator.masses[-1] > 0)
    assert estimator.masses[-1] == pytest.approx(PART_KG, abs=0.05)
    peer.until(lambda: not estimator.children())


def test_a_ur_at_rest_keeps_its_payload_and_says_how_to_weigh(estimator):
    assert estimator.call("weigh").success
    estimator.play(picked_up()[1])
    estimator.reports("call ~/start_weighing")
    assert set(estimator.masses) == {0}


def test_a_fit_that_dies_is_reported_and_none_outlives_its_weighing_or_the_node(estimator):
    peer = estimator.peer
    assert estimator.call("weigh").success
    os.kill(*estimator.children(), signal.SIGKILL)
    estimator.reports("the payload is as it was, because the fit's process was ended by signal 9")

    assert estimator.call("weigh").success
    assert len(estimator.children()) == 1
    assert peer.set("payload.mass", 1.0).successful
    peer.until(lambda: not estimator.children())

    assert estimator.call("weigh").success
    (child,) = estimator.children()
    peer.process.kill()
    peer.until(lambda: stat_of(child)[:1] in ([], ["Z"]))
