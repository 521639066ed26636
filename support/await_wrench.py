"""Waits for the estimator's wrench on an arm that nothing touches, and checks that it is small.

.ci/check_colcon runs this on the system's Python, so it imports nothing but ROS.
"""

import math

import rclpy
from geometry_msgs.msg import WrenchStamped
from rclpy.qos import qos_profile_sensor_data
from rclpy.task import Future

# The estimator first compiles its kernel, perhaps on a busy machine.
TIMEOUT_S = 300
MAX_FORCE_N = 50


def main():
    rclpy.init()
    node, received = rclpy.create_node("await_wrench"), Future()
    topic = "wrench_estimator/wrench"
    node.create_subscription(WrenchStamped, topic, received.set_result, qos_profile_sensor_data)
    rclpy.spin_until_future_complete(node, received, timeout_sec=TIMEOUT_S)
    assert received.done(), f"no wrench on {topic} within {TIMEOUT_S} s"
    force = received.result().wrench.force
    assert math.hypot(force.x, force.y, force.z) < MAX_FORCE_N, force


if __name__ == "__main__":
    main()
