import numpy as np
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_typestore

from support import bag_making as made
from support.fixtures import exact_recording
from wrench_estimators import load_robot, read_recording
from wrench_estimators.cdr import Stamp, joint_bytes
from wrench_estimators.drivers.vendor_messages import JOINT_STATE
from wrench_estimators.files.kinds import Kind, kind_of
from wrench_estimators.recordings.bags.recovery import Topic
from wrench_estimators.recordings.bags.writer import LiveBagWriter
from wrench_estimators.recordings.writing import write_recording


def test_the_file_is_whole_after_each_batch_and_one_cut_short_costs_no_earlier_one(tmp_path):
    robot, path, cut = load_robot("panda"), tmp_path / "run.mcap", tmp_path / "cut.mcap"
    definition = get_typestore(Stores.ROS2_JAZZY).generate_msgdef(JOINT_STATE, ros_version=2)[0]
    topic, q = Topic("/joint_states", JOINT_STATE, definition), np.array(robot.profile.home)
    writer, columns = LiveBagWriter(path), (robot.joint_names, q, 0 * q, robot.gravity_torque(q))
    for batch in range(3):
        before = path.read_bytes()
        stamps = [Stamp(1 + batch, 10_000_000 * k) for k in range(100)]
        writer.append((topic, s.sec * 10**9 + s.nanosec, joint_bytes(s, *columns)) for s in stamps)
        with Reader(path) as reader:
            assert len(list(reader.messages())) == 100 * (batch + 1)
    writer.close()
    after = path.read_bytes()
    last_batch = next(
        k for k, (old, new) in enumerate(zip(before, after, strict=False)) if old != new
    )
    for size in range(last_batch, len(after), 401):
        cut.write_bytes(after[:size])
        assert len(read_recording(cut, robot)) >= 200


def test_a_computed_bag_is_told_from_a_recorded_one_also_as_the_first_release_wrote_it(tmp_path):
    robot = load_robot("panda")
    write_recording(tmp_path / "run.mcap", exact_recording(robot, seconds=0.02), robot)
    assert kind_of(tmp_path / "run.mcap") is Kind.SIMULATION
    entries = [(0.0, "/true_wrench", "geometry_msgs/msg/WrenchStamped", {})]
    for name, kind in (("bag", Kind.SIMULATION), ("recorded", Kind.RECORDING)):
        assert kind_of(made.write_bag(tmp_path / name, entries) / f"{name}.mcap") is kind
