"""The exported controller under a real controller manager, chained into the stock admittance."""

import numpy as np
import pytest
from geometry_msgs.msg import InertiaStamped, WrenchStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from support.dds import wrench_of
from support.fixtures import ROOT, run_wrench, simulated
from support.ros2_control import arm_server
from support.ros2_control.manager import (
    CHAINS,
    controller_manager,
    exported,
    guided,
    needs_controller_manager,
    probed,
)
from wrench_estimators import Recording
from wrench_estimators.drivers.joint_state import stamp_to_seconds
from wrench_estimators.recordings.writing import write_recording

pytestmark = needs_controller_manager
PANDA, UR5E = ("panda", "franka_ros2"), ("ur5e", "ur_robot_driver")
IIWA = "iiwa14", "lbr_fri_ros2_stack"
# From currents, a push must be clear of the stiction: see the dead band in docs/tuning.md.
PUSH = {PANDA: np.array([0, 10.0, 0]), IIWA: np.array([0, 10.0, 0]), UR5E: np.array([0, 60.0, 0])}
FORWARD_POSITION = ROOT / "config/controllers/forward_position.yaml"
arms = pytest.mark.parametrize("arm", [PANDA, UR5E], ids=["panda", "ur5e"])


def assert_comes_to_rest(manager, force=(0, 0, 0)):
    manager.push(force, 1.5)
    assert np.linalg.norm(manager.push(force, 2.0)) < 0.001


@pytest.mark.parametrize("arm", PUSH, ids=[name for name, _ in PUSH])
def test_a_push_guides_the_arm_which_then_stays_put(arm):
    with guided(arm) as manager:
        assert np.linalg.norm(manager.push([0, 0, 0], 1.0)) < 0.001
        manager.peer.listen(WrenchStamped, "estimated_wrench_broadcaster/wrench", "broadcast")
        travel = manager.push(PUSH[arm], 2.0)
        assert travel[1] > 0.08
        assert np.abs(travel[[0, 2]]).max() < 0.4 * travel[1]
        felt = np.linalg.norm(wrench_of(manager.peer.received["broadcast"][-1])[:3])
        assert felt == pytest.approx(PUSH[arm][1], rel=0.25)
        assert_comes_to_rest(manager)


def test_a_hard_push_keeps_to_max_speed_and_a_lasting_overload_ends_guiding():
    with guided(IIWA) as manager:
        assert manager.push([0, 100, 0], 1.0)[1] > 0.025
        assert manager.arm["speed"] < 0.08
        manager.push([0, 180, 0], 1.0)
        manager.peer.says("guiding was stopped")
        assert manager.active() == {"joint_state_broadcaster", "holding_controller"}


@arms
def test_the_wrench_is_that_of_wrench_estimate_on_the_recorded_joint_states(arm, tmp_path):
    with controller_manager(*arm) as manager:
        other = manager.peer
        other.listen(JointState, "wrench_estimator/joint_states", "joints")
        other.listen(WrenchStamped, "wrench_estimator/wrench", "wrench")
        # The filter has a memory, so the recording must begin with its first sample.
        manager.spawn("wrench_estimator", "--inactive")
        other.says("not active")
        other.pause(1.0)
        manager.switch(activate=["wrench_estimator"])
        manager.push(PUSH[arm], 1.5)
        manager.switch(deactivate=["wrench_estimator"])
        count = int(other.figures("inactive")["accepted"])
        joints, wrenches = other.received["joints"], other.received["wrench"]
        other.until(lambda: len(joints) == len(wrenches) == count)
    time = np.array([stamp_to_seconds(message.header.stamp) for message in joints])
    q, dq, effort = (
        np.array([getattr(message, name) for message in joints])
        for name in ("position", "velocity", "effort")
    )
    efforts = {"current" if arm == UR5E else "torque": effort}
    write_recording(
        tmp_path / "run.mcap", Recording(time, q, dq, **efforts), simulated(arm[0]).robot
    )
    options = "--robot", arm[0], "--calibration", exported(*arm) / "arm.yaml"
    run_wrench("estimate", tmp_path / "run.mcap", *options, "--out", tmp_path / "wrench.csv")
    offline = np.genfromtxt(tmp_path / "wrench.csv", delimiter=",", names=True)
    expected = np.column_stack([offline[name] for name in ("fx", "fy", "fz", "tx", "ty", "tz")])
    assert count > 1000 and np.abs(expected).max() > 5
    np.testing.assert_allclose(list(map(wrench_of, wrenches)), expected, atol=1e-5)


@arms
@pytest.mark.parametrize("fault", ["NAN_EFFORTS", "FROZEN"])
def test_an_invalid_estimate_brings_the_arm_to_rest_and_it_holds(arm, fault):
    with guided(arm) as manager:
        manager.push(PUSH[arm], 1.0)
        assert manager.arm["speed"] > 0.03
        manager.arm["fault"] = getattr(arm_server, fault)
        manager.peer.says("no estimate")
        manager.peer.pause(0.3)  # A fault that is over within max_invalid_time stops nothing.
        # The push goes on, and good data does not restart anything.
        manager.arm["fault"] = arm_server.NO_FAULT
        assert_comes_to_rest(manager, PUSH[arm])
        assert manager.active() == {"joint_state_broadcaster", "holding_controller"}


def test_a_protective_stop_ends_the_estimate():
    with guided(UR5E) as manager:
        manager.arm["fault"] = arm_server.HALTED
        manager.peer.says("the arm is halted")
        manager.peer.until(lambda: "admittance_controller" not in manager.active())


def test_a_fault_leaves_alone_a_controller_that_does_not_use_the_estimate():
    with guided(UR5E) as manager:
        manager.spawn("forward_position_controller", "--inactive", file=FORWARD_POSITION)
        manager.switch(activate=["forward_position_controller"], deactivate=CHAINS["position"])
        manager.peer.pause(0.3)
        active, manager.arm["fault"] = manager.active(), arm_server.NAN_EFFORTS
        manager.peer.says("no estimate")
        manager.arm["fault"] = arm_server.NO_FAULT
        manager.peer.says("estimating")
        assert manager.active() == active


def test_it_can_be_unloaded_and_loaded_again_while_the_manager_runs():
    with controller_manager(*UR5E) as manager:
        for _ in range(5):
            manager.spawn("wrench_estimator")
            assert manager.run("unspawner", "wrench_estimator") == 0
        manager.start_chain()


def test_the_estimate_changes_only_while_nothing_moves_the_arm_by_it():
    with guided(PANDA) as manager:
        other = manager.peer
        other.listen(WrenchStamped, "wrench_estimator/wrench", "wrench")
        other.listen(InertiaStamped, "wrench_estimator/payload", "payload")
        assert "admittance_controller moves the arm" in other.trigger("tare").message
        assert not other.set("payload.mass", 1.0).successful
        manager.switch(activate=["holding_controller"], deactivate=CHAINS["effort"])
        other.says("estimating")
        manager.push([0, 0, -9.81], 1.0)
        assert not other.set("payload.mass", -1.0).successful
        assert other.set("payload.mass", 1).successful
        other.pause(1.0)
        assert other.received["payload"][-1].inertia.m == 1
        assert np.linalg.norm(wrench_of(other.received["wrench"][-1])[:3]) < 1.5
        manager.push([0, 8, -9.81], 1.0)
        assert other.trigger("tare").success
        other.pause(1.5)
        # This makes the manager deactivate and activate the estimator, which must keep its tare.
        manager.switch(deactivate=["estimated_wrench_broadcaster"])
        other.pause(0.5)
        assert np.linalg.norm(wrench_of(other.received["wrench"][-1])[:3]) < 1.5
        announcer = other.node.create_publisher(String, "wrench_estimator/wrench/used_by", 1)
        other.node.create_timer(0.05, lambda: announcer.publish(String(data="/theirs")))
        other.until(lambda: "/theirs moves the arm" in other.trigger("reset").message)


def test_a_load_that_stands_when_the_admittance_starts_moves_nothing():
    with guided(UR5E) as manager:
        manager.switch(deactivate=CHAINS["position"])
        manager.push([0, 0, -80], 1.0)
        manager.peer.says("stay at zero until there is no load")
        manager.switch(activate=CHAINS["position"])
        assert np.linalg.norm(manager.push([0, 0, -80], 1.5)) < 0.001


def test_update_neither_allocates_nor_waits_for_a_lock(tmp_path):
    environment, records = probed("wrench_estimator", tmp_path)
    with guided(PANDA, environment=environment) as manager:
        manager.push(PUSH[PANDA], 1.0)
        manager.arm["fault"] = arm_server.NAN_EFFORTS
        manager.peer.says("no estimate")
    assert len(records()) > 1000
    assert not records()[:, 1:].any()


def test_the_probe_sees_the_allocations_of_another_controller(tmp_path):
    environment, records = probed("admittance_controller", tmp_path)
    with guided(PANDA, environment=environment):
        assert records()[:, 1].any()
