"""The ``arm_simulator`` node's part and obstacles, in another process."""

import numpy as np
import pytest
from geometry_msgs.msg import Vector3Stamped, WrenchStamped
from std_srvs.srv import SetBool

from support.dds import simulator, wrench_of

NODE = "arm_simulator"


@pytest.fixture(scope="module")
def other():
    values = {"simulator.load": 2.0, "simulator.elastic": True, "payload.mass": 1.0}
    values |= {"simulator.gap": 0.0, "simulator.stiffness": 1e6}
    with simulator("ur5e", "ur_robot_driver", **values) as other:
        other.listen(WrenchStamped, f"{NODE}/true_wrench", "true")
        other.says("simulating", node=NODE)
        yield other


def force_after_asking_twice(other, hold):
    for _ in range(2):
        assert other.call(SetBool, "hold_part", node=NODE, data=hold).success
    received = other.received["true"]
    received.clear()
    other.until(lambda: len(received) > 80)
    return np.linalg.norm(wrench_of(received[-1])[:3])


def test_the_node_holds_one_part_and_keeps_its_payload(other):
    assert force_after_asking_twice(other, True) == pytest.approx(2 * 9.81, abs=0.2)
    assert force_after_asking_twice(other, False) == 0


def test_a_link_rests_on_an_obstacle_until_it_is_removed(other):
    publisher = other.node.create_publisher(Vector3Stamped, f"{NODE}/obstacle", 10)
    other.until(publisher.get_subscription_count)

    def figure(name):
        return float(other.figures(node=NODE)[name])

    def request(link, z, is_done):
        message = Vector3Stamped()
        message.header.frame_id, message.vector.z = link, z
        other.until(lambda: publisher.publish(message) or other.pause(0.1) or is_done())

    # At home this link's z axis points down, so the obstacle bears most of the part's 19.6 N.
    request("wrist_3_link", 1.0, lambda: figure("obstacles") == 1)
    force_after_asking_twice(other, True)
    other.until(lambda: 17 < figure("contact_force") < 20)
    request("wrist_3_link", 0.0, lambda: figure("obstacles") == 0)
    other.until(lambda: figure("contact_force") == 0)
    for link, z, reason in [("elbow", 1.0, "no link 'elbow'"), ("tool0", np.nan, "needs a normal")]:
        request(link, z, lambda text=reason: text in other.says("", node=NODE).message)
    assert figure("obstacles") == 0
