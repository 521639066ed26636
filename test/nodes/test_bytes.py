"""Our serialised messages against rclpy's own."""

import numpy as np
from geometry_msgs.msg import WrenchStamped
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from support.dds import wrench_of
from wrench_estimators.cdr import CdrReader, Stamp, array_bytes, joint_bytes, wrench_bytes

NAME = st.text("abé_/1", max_size=9)
NUMBERS = st.lists(st.floats(allow_nan=False), max_size=7).map(np.array)
STAMP = st.builds(Stamp, st.integers(0, 2**31 - 1), st.integers(0, 10**9 - 1))


@given(STAMP, st.lists(NAME, max_size=7).map(tuple), st.tuples(NUMBERS, NUMBERS, NUMBERS))
def test_joint_states_go_both_ways(stamp, names, columns):
    theirs = deserialize_message(joint_bytes(stamp, names, *columns), JointState)
    for message in (theirs, CdrReader().joints(serialize_message(theirs))):
        assert (message.header.stamp.sec, message.header.stamp.nanosec) == stamp
        assert tuple(message.name) == names
        found = message.position, message.velocity, message.effort
        assert list(map(list, found)) == list(map(list, columns))


@given(STAMP, NAME, NUMBERS)
def test_wrenches_and_arrays_go_both_ways(stamp, frame, numbers):
    wrench = np.r_[numbers, np.arange(6.0)][:6]
    theirs = deserialize_message(wrench_bytes(stamp, frame, wrench), WrenchStamped)
    header, ours = CdrReader().wrench(serialize_message(theirs))
    assert (theirs.header.frame_id, header) == (frame, (stamp, frame))
    assert list(wrench_of(theirs)) == list(ours) == list(wrench)
    array = deserialize_message(array_bytes(numbers), Float64MultiArray)
    assert list(array.data) == list(CdrReader().array(serialize_message(array))) == list(numbers)
