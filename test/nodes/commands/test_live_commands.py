"""``doctor``, ``excite`` and ``send-payload`` against a running driver."""

import json
import signal
from functools import partial

import numpy as np
import pytest
from action_msgs.msg import GoalStatus, GoalStatusArray
from rclpy.qos import qos_profile_action_status_default
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import SetBool

from support.dds import answer, new_namespace, peer, simulator
from support.fixtures import run_wrench
from wrench_estimators import load_robot, read_recording

VELOCITY_COMMANDS = "forward_velocity_controller/commands"


def test_the_doctor_finds_the_driver_and_an_undeclared_tool_live():
    with simulator("panda", "franka_ros2", **{"payload.mass": 2.0}) as other:
        other.says("simulating", node="arm_simulator")
        options = ("--robot", "panda", "--seconds", "2.5", "--set", "use_configured_load=false")
        found = json.loads(answer(other, "", "doctor", *options, "--json")[1])
    assert found["passed"][0]["text"].startswith("franka_ros2, on /test_")
    assert len(found["findings"]) == 1, found
    (finding,) = found["findings"]
    assert float(finding["text"].split()[3]) == pytest.approx(2.0, abs=0.4)
    assert "--payload" in finding["fix"]


def test_the_topic_that_the_doctor_names_works():
    with peer(new_namespace()) as other:
        publisher = other.node.create_publisher(JointState, "arm/states", 1)
        status, text, _ = answer(other, "", "doctor", "--robot", "panda")
        topic = f"{other.namespace}/arm/states"
        assert status == 1 and f"--topic with one of {topic}" in text
        robot, random = load_robot("panda"), np.random.default_rng(0)
        message = JointState(name=robot.joint_names, position=robot.profile.home)
        weight = robot.gravity_torque(np.array(robot.profile.home))

        def publish():
            message.effort = random.normal(weight, 0.01).tolist()
            message.header.stamp = other.node.get_clock().now().to_msg()
            publisher.publish(message)

        other.node.create_timer(0.01, publish)
        options = ("--robot", "panda", "--seconds", 1, "--control", "none", "--topic", topic)
        status, text, _ = answer(other, "", "doctor", *options)
    assert status == 0 and "ok      effort" in text


def watch_goals(other):
    """Return a function that gives the status of each goal that the simulator has had."""
    topic = "scaled_joint_trajectory_controller/follow_joint_trajectory/_action/status"
    statuses = {}

    def note(message):
        statuses.update({bytes(s.goal_info.goal_id.uuid): s.status for s in message.status_list})

    other.node.create_subscription(GoalStatusArray, topic, note, qos_profile_action_status_default)
    other.says("simulating", node="arm_simulator")
    other.until(lambda: other.node.count_publishers(f"{other.namespace}/{topic}"))
    return lambda: list(statuses.values())


def assert_stays_at_rest(other):
    """For longer than any pause of the motion."""
    joints = other.received["joints"]
    first = len(joints)
    other.until(lambda: len(joints) > first + 150)  # 1.5 s of the simulator's time
    assert np.ptp([message.position for message in joints[first:]], axis=0).max() < 0.005
    assert np.abs(joints[-1].velocity).max() < 0.02


def test_a_motion_is_sent_only_after_a_yes_and_ctrl_c_stops_the_arm(tmp_path):
    excite = ("excite", "--robot", "ur5e", "--duration", 20, "--out", tmp_path / "motion.csv")
    with simulator("ur5e", "ur_robot_driver") as other:
        goals = watch_goals(other)
        other.listen(JointState, "joint_states", "joints")
        joints = other.received["joints"]

        def interrupt(process):
            other.until(lambda: process.poll() or np.abs(joints[-1].velocity).max() > 0.4)
            assert process.poll() is None, process.communicate()
            process.send_signal(signal.SIGINT)

        status, _, errors = answer(other, "y\n", *excite, "--send")
        assert status == 1 and "Type yes" in errors and not goals()
        status, _, errors = answer(other, "yes\n", *excite, "--send", meanwhile=interrupt)
        assert status != 0 and "use the emergency stop" not in errors
        assert "press the emergency stop" not in errors
        assert goals() == [GoalStatus.STATUS_CANCELED]
        assert_stays_at_rest(other)


def test_after_a_stall_the_arm_stops_where_it_is_whatever_signals_follow(tmp_path):
    excite = ("excite", "--robot", "ur5e", "--duration", 20, "--out", tmp_path / "motion.csv")
    with simulator("ur5e", "ur_robot_driver") as other:
        goals = watch_goals(other)
        other.listen(JointState, "joint_states", "joints")
        joints, interrupted_at = other.received["joints"], []

        def stall_and_interrupt(process):
            other.until(lambda: process.poll() or (goals() and max(joints[-1].velocity) > 0.1))
            assert process.poll() is None, process.communicate()
            process.send_signal(signal.SIGSTOP)
            try:
                old = np.array(joints[-1].position)
                other.until(lambda: np.abs(joints[-1].position - old).max() > 0.4)
                process.send_signal(signal.SIGINT)
            finally:
                process.send_signal(signal.SIGCONT)
            for number in (signal.SIGTERM, signal.SIGINT):
                other.pause(0.05)
                process.send_signal(number)
            other.until(lambda: goals() == [GoalStatus.STATUS_CANCELED])
            interrupted_at.extend(joints[-1].position)

        status, _, errors = answer(other, "yes\n", *excite, "--send", meanwhile=stall_and_interrupt)
        assert status != 0 and "emergency stop\n" not in errors
        assert_stays_at_rest(other)
        assert list(joints[-1].position) == pytest.approx(interrupted_at, abs=0.08)


def test_a_motion_ends_with_the_robots_program_and_none_is_sent_without_it(tmp_path):
    excite = ("excite", "--robot", "ur5e", "--duration", 20, "--out", tmp_path / "motion.csv")
    with simulator("ur5e", "ur_robot_driver") as other:
        goals = watch_goals(other)

        def end_program(process):
            other.until(lambda: process.poll() or goals())
            other.call(SetBool, "run_program", node="arm_simulator", data=False)

        errors = answer(other, "yes\n", *excite, "--send", meanwhile=end_program)[2]
        assert "broken off, because the robot's program is not running" in errors
        errors = answer(other, "yes\n", *excite, "--send")[2]
        assert "nothing was sent, because the robot's program is not running" in errors
        assert goals() == [GoalStatus.STATUS_CANCELED]


def test_the_controller_stops_an_arm_that_leaves_its_path(tmp_path):
    excite = ("excite", "--robot", "ur5e", "--duration", 20, "--out", tmp_path / "motion.csv")
    with simulator("ur5e", "ur_robot_driver") as other:
        goals = watch_goals(other)
        other.listen(JointState, "joint_states", "joints")
        # The simulated servo lags by more than this.
        tight = "--set", "admittance.max_tracking_error=0.005"
        status, _, errors = answer(other, "yes\n", *excite, "--send", *tight)
        assert status == 1 and "was aborted (the arm is 0.01 rad from its path)" in errors
        assert goals() == [GoalStatus.STATUS_ABORTED]
        assert_stays_at_rest(other)


def test_a_motion_that_breaks_off_keeps_its_recording_and_can_be_tried_again(tmp_path):
    excite = ("excite", "--robot", "ur5e", "--duration", 20, "--out", tmp_path / "motion.csv")
    excite += ("--send", "--record", tmp_path / "free.mcap")
    with simulator("ur5e", "ur_robot_driver") as other:
        other.says("simulating", node="arm_simulator")
        other.listen(JointState, "joint_states", "joints")
        joints = other.received["joints"]

        def break_off(process, number):
            other.until(lambda: process.poll() or np.abs(joints[-1].velocity).max() > 0.3)
            if number is None:
                other.call(SetBool, "run_program", node="arm_simulator", data=False)
            # Again and again, so that some come while the file is written.
            while number and process.poll() is None and not list(tmp_path.glob(f"*-{count}.mcap")):
                process.send_signal(number)
                other.pause(0.01)

        other.until(lambda: joints)
        for count, number in enumerate([signal.SIGINT, signal.SIGTERM, signal.SIGHUP, None], 1):
            status, _, errors = answer(
                other, "yes\n", *excite, meanwhile=partial(break_off, number=number)
            )
            kept = tmp_path / f"free.partial-{count}.mcap"
            assert status != 0 and f"kept in {kept}" in errors, errors
            assert np.abs(read_recording(kept, load_robot("ur5e")).dq).max() > 0.25
    assert len(list(tmp_path.iterdir())) == 4 + len(["motion.csv", "motion.html"])


@pytest.mark.parametrize(
    ("robot", "driver", "kind", "service", "expected"),
    [
        ("ur5e", "ur_robot_driver", "SetPayload", "io_and_status_controller/set_payload", (2, 0.1)),
        # Less the hand of 0.5 kg at 0.04 m, which the robot knows of.
        ("panda", "franka_ros2", "SetLoad", "service_server/set_load", (1.5, 0.12)),
    ],
)
def test_a_payload_reaches_the_drivers_service(robot, driver, kind, service, expected):
    package = "ur_msgs" if kind == "SetPayload" else "franka_msgs"
    services, requests = pytest.importorskip(f"{package}.srv"), []

    def serve(request, response):
        requests.append(request)
        response.success = True
        return response

    hand = {"payload.mass": 0.5, "payload.center_of_mass": [0, 0, 0.04]}
    with simulator(robot, driver, **hand) as other:
        other.node.create_service(getattr(services, kind), service, serve)
        other.says("simulating", node="arm_simulator")
        given = ("send-payload", "--robot", robot, "--payload", "2,0,0,0.1")
        status, _, errors = answer(other, "yes\n", *given)
        assert status == 0, errors
    (request,) = requests
    height = request.center_of_gravity.z if kind == "SetPayload" else request.center_of_mass[2]
    assert (request.mass, height) == pytest.approx(expected)


def test_a_franka_that_is_being_commanded_is_sent_no_payload():
    """Its controller would refuse it, as franka_bringup's manual says of the mode `move`."""
    services = pytest.importorskip("franka_msgs.srv")
    with simulator("panda", "franka_ros2") as other:
        other.node.create_service(services.SetLoad, "service_server/set_load", lambda *_: 1 / 0)
        publisher = other.node.create_publisher(Float64MultiArray, VELOCITY_COMMANDS, 1)
        other.node.create_timer(0.1, lambda: publisher.publish(Float64MultiArray(data=[0.0] * 7)))
        other.until(lambda: other.figures("simulating", node="arm_simulator")["commands"] != "none")
        status, _, errors = answer(
            other, "yes\n", "send-payload", "--robot", "panda", "--payload", 2
        )
    assert status == 1 and "switch_controllers --deactivate" in errors


def test_a_payload_must_be_given_to_be_sent():
    assert "give --payload" in run_wrench("send-payload", "--robot", "ur5e", status=1).stderr
