"""Time that misbehaves, overload, and the ways to run a node."""

import os
import signal

import numpy as np
import pytest
from std_msgs.msg import String

from support.dds import estimator_node, nodes_of, wrench_of
from support.fixtures import exact_recording, simulated
from wrench_estimators import load_robot, make_estimator
from wrench_estimators.cdr import joint_bytes
from wrench_estimators.drivers.joint_state import seconds_to_stamp, stamp_to_seconds
from wrench_estimators.nodes.bringup.plan import NodePlan

ROBOT = load_robot("panda")
PUSHED = exact_recording(ROBOT, (0, 0, -30, 0, 0, 0), time=100 + np.arange(3000) / 1000)


def test_a_paused_looping_or_restarted_source_resumes_with_no_false_contact(tmp_path, monkeypatch):
    def on_a_clock_that_stands(name, module, namespace, parameters, remappings):
        return NodePlan(name, module, namespace, parameters | {"use_sim_time": True}, remappings)

    monkeypatch.setattr("wrench_estimators.nodes.bringup.plan.NodePlan", on_a_clock_that_stands)
    arm, names = simulated("panda"), ROBOT.joint_names
    arm.robot.calibration.save(tmp_path / "arm.yaml")
    values = {"robot": "panda", "calibration": str(tmp_path / "arm.yaml")}
    with nodes_of(values, detect=True) as peer:
        peer.listen(String, "contact_detector/state", "state")
        states, run = peer.received["state"], arm.free[::5]

        def resumes_at(start):
            """Returns the last row sent."""
            for row in range(start, start + 600, 10):
                peer.play(ROBOT, run[row : row + 10])
                if row > start + 50 and states and states[-1].data == "free":
                    return row + 9
            raise AssertionError("the detector never said free")

        peer.says("no usable data", node="contact_detector")
        peer.start_driver()
        last = resumes_at(1300)
        peer.send(run.time[last], names, run.q[0], run.dq[0], run.torque[0], answered=False)
        peer.says("no usable data")
        peer.until(lambda: states[-1].data == "unknown")
        last = resumes_at(resumes_at(last + 1) + 100)
        resumes_at(last - 1300)
        peer.node.destroy_publisher(peer.driver)
        peer.start_driver(reliable=False)
        resumes_at(2500)
        peer.statuses.clear()
        assert peer.figures("no usable data")["restarts"] == "3"
    assert {state.data for state in states} == {"unknown", "free"}


def test_under_overload_it_stays_current_and_counts_what_it_drops():
    options = {"robot": "panda", "method": "momentum_kalman", "compile": False, "max_gap": 10}
    with estimator_node(**options) as peer:
        peer.start_driver()
        peer.play(ROBOT, PUSHED[:200])
        peer.process.send_signal(signal.SIGSTOP)
        for row in range(200, 280):
            columns = PUSHED.q[row], PUSHED.dq[row], PUSHED.torque[row]
            stamp = seconds_to_stamp(PUSHED.time[row])
            peer.driver.publish(joint_bytes(stamp, ROBOT.joint_names, *columns))
        peer.process.send_signal(signal.SIGCONT)
        answers = peer.received["wrench"]
        peer.until(lambda: stamp_to_seconds(answers[-1].header.stamp) > PUSHED.time[279] - 1e-6)
        peer.statuses.clear()
        figures = peer.figures("no usable data")
    assert int(figures["dropped"]) == 280 - int(figures["accepted"]) > 0
    assert {"rate_hz", "latency_ms", "worst_latency_ms"} < set(figures)
    assert np.linalg.norm(wrench_of(answers[-1])[:3]) == pytest.approx(30, abs=6)


def test_the_stock_executor_gives_the_same_and_a_core_is_claimed_or_refused():
    core, run = min(os.sched_getaffinity(0)), PUSHED[:300:10]
    with estimator_node(robot="panda", executor="stock", cpus=[core], input_timeout=30) as peer:
        peer.start_driver()
        expected = make_estimator("bayesian", ROBOT).run(run).wrench
        np.testing.assert_allclose(peer.play(ROBOT, run), expected, atol=1e-8)
        assert os.sched_getaffinity(peer.process.pid) == {core}
        assert all(map(peer.change, ("deactivate", "cleanup")))
        assert peer.set("cpus", [4095]).successful
        assert peer.set("realtime_priority", 1).successful
        assert all(map(peer.change, ("configure", "activate")))
        peer.await_node()
        peer.play(ROBOT, run[:5])
        refused = "realtime_priority 1 was refused" in peer.says("not pinned").message
        assert refused == (os.sched_getparam(peer.process.pid).sched_priority != 1)
