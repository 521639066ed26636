"""The messages of a bag that we compute: those that the estimator node or a driver would publish.

They are serialised by ``cdr``, which takes a quarter of rosbags' CPU time for a ``JointState``.
"""

from functools import cache

import numpy as np
from rosbags.typesys import Stores, get_typestore

from wrench_estimators.cdr import Stamp, array_bytes, joint_bytes, wrench_bytes
from wrench_estimators.drivers.joint_state import seconds_to_stamp
from wrench_estimators.drivers.side_inputs import IMPEDANCE_TOPIC, SENSOR_TOPIC, SET_POINT_TOPIC
from wrench_estimators.drivers.vendor_messages import JOINT_STATE, WRENCH_STAMPED
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings.bags.recovery import Message, Messages, Topic
from wrench_estimators.recordings.bags.references import TRUE_WRENCH_TOPIC
from wrench_estimators.types import Array, Axes, Estimates, Recording

_NODE = "/wrench_estimator"
_ARRAY = "std_msgs/msg/Float64MultiArray"


def estimate_messages(estimates: Estimates, robot: Robot, axes: Axes) -> Messages:
    """Yield the estimates on the estimator node's wrench and torque topics.

    Smoothed ones go under ``non_causal``, so that a replay is never taken for a live estimate.
    """
    frame = robot.wrench_frame(axes)
    prefix = _NODE if estimates.causal else f"{_NODE}/non_causal"
    wrenches = {"wrench": estimates.wrench, "wrench_sigma": estimates.sigma}
    torques = {
        "external_torque": estimates.tau_ext,
        "external_torque_sigma": estimates.sigma_tau_ext,
    }
    for row, stamp in enumerate(map(seconds_to_stamp, estimates.time.tolist())):
        for name, values in wrenches.items():
            if values is not None:
                yield _wrench_message(f"{prefix}/{name}", stamp, frame, values[row])
        for name, values in torques.items():
            if values is not None and values.size:
                raw = joint_bytes(stamp, robot.joint_names, effort=values[row])
                yield _message(f"{prefix}/{name}", JOINT_STATE, stamp, raw)


def recording_messages(recording: Recording, effort: Array, robot: Robot) -> Messages:
    """Yield ``/joint_states``, and the recording's side inputs and reference.

    ``effort`` is in the driver's unit and sign, with one row for each sample.
    """
    names = robot.joint_names
    for row, time in enumerate(recording.time.tolist()):
        stamp = seconds_to_stamp(time)
        dq = np.empty(0) if recording.dq is None else recording.dq[row]
        raw = joint_bytes(stamp, names, recording.q[row], dq, effort[row])
        yield _message("/joint_states", JOINT_STATE, stamp, raw)
        if recording.q_ref is not None and recording.dq_ref is not None:
            raw = joint_bytes(stamp, names, recording.q_ref[row], recording.dq_ref[row])
            yield _message(f"/{SET_POINT_TOPIC}", JOINT_STATE, stamp, raw)
        if recording.target_pose is not None and recording.impedance is not None:
            data = np.r_[time, recording.target_pose[row], recording.impedance[row]]
            yield _message(f"/{IMPEDANCE_TOPIC}", _ARRAY, stamp, array_bytes(data))
        if recording.sensor_wrench is not None:
            frame = robot.sensor.frame or robot.chain.flange
            yield _wrench_message(f"/{SENSOR_TOPIC}", stamp, frame, recording.sensor_wrench[row])
        if recording.reference is not None:
            frame = robot.wrench_frame("tool")
            yield _wrench_message(TRUE_WRENCH_TOPIC, stamp, frame, recording.reference[row])


def _wrench_message(topic: str, stamp: Stamp, frame: str, values: Array) -> Message:
    return _message(topic, WRENCH_STAMPED, stamp, wrench_bytes(stamp, frame, values))


def _message(topic: str, type_name: str, stamp: Stamp, raw: bytes) -> Message:
    """Return a message that arrives at the time of its stamp."""
    return _topic(topic, type_name), stamp.sec * 10**9 + stamp.nanosec, raw


@cache
def _topic(name: str, type_name: str) -> Topic:
    definition = get_typestore(Stores.ROS2_JAZZY).generate_msgdef(type_name, ros_version=2)[0]
    return Topic(name, type_name, definition)
