"""The contact's location on the estimator's topics."""

import numpy as np
from sensor_msgs.msg import JointState
from visualization_msgs.msg import Marker, MarkerArray

from support.dds import estimator_node
from support.fixtures import exact_recording
from wrench_estimators import load_robot, make_estimator
from wrench_estimators.drivers.joint_state import stamp_to_seconds
from wrench_estimators.nodes.messages.location import read_location

ROBOT, FORCE = load_robot("panda"), (10, 0, -30)


def test_the_topic_has_every_sample_and_the_markers_last_as_long_as_the_contact():
    time = 100 + np.arange(200) / 100
    run = exact_recording(ROBOT, time=time)
    run.torque[50:120] = exact_recording(ROBOT, (*FORCE, 0, 0, 0), time=time).torque[50:120]
    expected = make_estimator("bayesian", ROBOT).run(run)
    names = [f"left_{name}" for name in ROBOT.joint_names]
    with estimator_node(robot="panda") as peer:
        peer.listen(JointState, "wrench_estimator/contact_location", "location")
        peer.listen(MarkerArray, "wrench_estimator/contact_markers", "markers")
        values, markers = peer.received["location"], peer.received["markers"]
        peer.start_driver()
        for row in range(len(run)):
            peer.send(time[row], names, run.q[row], run.dq[row], run.torque[row])
            assert row >= 50 or not markers
        peer.until(lambda: len(values) == len(run))
        peer.until(lambda: markers and markers[-1].markers[0].action == Marker.DELETE)

    links = [f"left_{link}" for link in ROBOT.link_names]
    assert list(values[0].name) == ["x", "y", "z", "fx", "fy", "fz", *links]
    assert values[0].header.frame_id == markers[0].markers[0].header.frame_id == "left_panda_link0"
    np.testing.assert_allclose([stamp_to_seconds(m.header.stamp) for m in values], time, atol=1e-8)
    parts = expected.contact_point, expected.contact_force, expected.link_probability
    np.testing.assert_allclose([m.position for m in values], np.hstack(parts), atol=1e-6)

    *drawn, deleted = (read_location(message.markers) for message in markers)
    assert deleted is None
    assert all(drawn)
    assert 5 <= len(drawn) <= 9
    assert drawn[3].link == "left_panda_link7"
    for location in drawn:
        row = np.linalg.norm(expected.contact_point - location.point, axis=1).argmin()
        assert row >= 50
        assert abs(location.probability - expected.link_probability[row].max()) <= 0.005
        np.testing.assert_allclose(location.point, expected.contact_point[row], atol=1e-6)
        np.testing.assert_allclose(location.force, expected.contact_force[row], atol=1e-6)
