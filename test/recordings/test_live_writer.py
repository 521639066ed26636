import numpy as np
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_typestore

from wrench_estimators import load_robot, read_recording
from wrench_estimators.cdr import Stamp, joint_bytes
from wrench_estimators.drivers.vendor_messages import JOINT_STATE
from wrench_estimators.recordings.bags.live_writer import LiveBagWriter
from wrench_estimators.recordings.bags.recovery import Topic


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
