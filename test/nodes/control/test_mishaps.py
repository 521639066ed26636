"""Bad messages and ill-timed requests over real DDS. test/control has each kind in full."""

import numpy as np
from geometry_msgs.msg import TwistStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import SetBool

from support.dds import nodes_of
from support.fixtures import controlled
from support.rig import rig
from wrench_estimators import load_robot
from wrench_estimators.drivers.joint_state import stamp_to_seconds

RELAXED = {"simulator.rate": 125}


def assert_unmoved(system, start, seconds):
    assert np.linalg.norm(system.watch(seconds)[1] - start, axis=1).max() < 0.005


def test_the_estimate_changes_only_while_the_arm_is_held_and_a_restart_stops_it():
    with rig(controlled(), **RELAXED) as system:
        other, node = system.peer, system.node
        system.until_state("running")
        start = system.watch(0.3)[1][-1]
        assert "~/hold" in other.set("payload.mass", 1.5).reason

        assert other.trigger("hold", **node).success
        system.push((0, 0, -1.5 * 9.81))
        system.watch(1.0)
        assert other.set("payload.mass", 1.5).successful
        system.watch(0.6)
        assert other.trigger("reset", node="contact_detector").success
        other.until(lambda: other.trigger("reset", **node).success)
        system.until_state("running")
        assert_unmoved(system, start, 0.5)

        # Quickly enough for the controller to go on, were it to notice only the silence.
        assert other.change("deactivate")
        assert other.change("activate")
        other.says("stopped until ~/reset", **node)
        # The controller's diagnostic can arrive here before its withdrawal reaches the estimator.
        other.until(lambda: other.set("payload.mass", 0.0).successful, seconds=2.0)
        system.watch(0.6)
        assert not other.trigger("reset", **node).success
        assert_unmoved(system, start, 0.3)


def test_a_second_publisher_of_joint_states_is_trusted_by_no_node():
    robot, random = load_robot("panda"), np.random.default_rng(0)
    home, values = np.array(robot.profile.home), {"robot": "panda", "control.use_detector": False}
    with nodes_of(values, control="admittance", activate=True) as other:
        node = {"node": "cartesian_admittance"}
        other.listen(Float64MultiArray, "forward_position_controller/commands", "commands")

        def start_driver(q):
            publisher = other.node.create_publisher(JointState, "joint_states", 1)
            message = JointState(name=robot.joint_names, position=q.tolist())

            def publish():
                message.effort = (robot.gravity_torque(q) + random.normal(0, 0.01, 7)).tolist()
                message.header.stamp = other.node.get_clock().now().to_msg()
                publisher.publish(message)

            other.node.create_timer(0.01, publish)

        start_driver(home)
        other.says("running", **node)
        # So near that only its publisher gives it away.
        start_driver(home + 0.003)
        other.says("more than one node publishes it")
        other.says("stopped until ~/reset", **node)
        start_driver(0 * home)
        other.received["wrench"].clear()
        other.pause(1.0)
        assert other.received["wrench"] == []
        commands = np.array([command.data for command in other.received["commands"]])
        assert np.abs(commands - home).max() < 0.001


def test_a_urs_stopped_program_stops_the_controller_and_play_moves_nothing():
    with rig(controlled("ur5e"), dialect="ur_robot_driver", **RELAXED) as system:
        other, node = system.peer, system.node
        other.until(lambda: other.figures().get("driver") == "ur_robot_driver")
        other.says("estimating")
        system.until_state("running")
        system.push((0, 60, 0))
        system.watch(1.0)
        other.call(SetBool, "run_program", node="arm_simulator", data=False)
        other.says("stopped until ~/reset: the robot's program is not running", **node)
        system.push((0, 0, 0))
        start = system.watch(1.5)[1][-1]
        assert "press Play" in other.trigger("reset", **node).message
        other.call(SetBool, "run_program", node="arm_simulator", data=True)
        assert_unmoved(system, start, 0.5)


def test_twists_carry_the_time_of_sending_also_when_joint_states_cease():
    with rig(controlled(), patient=False, **RELAXED, **{"admittance.output": "twist"}) as system:
        other, heard = system.peer, []
        system.until_state("running")
        system.push((0, 15, 0))
        system.until_moving()
        other.node.create_subscription(TwistStamped, "arm_simulator/commands", heard.append, 1000)
        other.until(lambda: heard)
        system.processes["arm_simulator"].kill()
        other.says("stopped until", **system.node)
        last_joint_state = stamp_to_seconds(other.received["joints"][-1].header.stamp)
        stamps = [stamp_to_seconds(twist.header.stamp) for twist in heard]
        assert (np.diff(stamps) > 0).all()
        assert stamps[-1] > last_joint_state + 0.06
        assert (heard[0].twist.linear.y > 0.05, heard[-1].twist.linear.y) == (True, 0.0)
