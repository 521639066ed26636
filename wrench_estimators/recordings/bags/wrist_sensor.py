"""Reading a wrist sensor from a bag: one row for each reading, with the pose that held then."""

from collections.abc import Iterator

from wrench_estimators.drivers.profile import Driver
from wrench_estimators.drivers.side_inputs import sensor_pose_topic
from wrench_estimators.drivers.vendor_messages import WRENCH_STAMPED
from wrench_estimators.errors import DataError, unknown_name
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings.bags.references import bag_reference, wrench_blocks
from wrench_estimators.recordings.bags.side_topics import SideReader, match_topic
from wrench_estimators.recordings.bags.status import HaltIntervals
from wrench_estimators.recordings.bags.storage import Bag
from wrench_estimators.recordings.read_options import Columns, ReadOptions


def read_sensor_bag(
    bag: Bag, robot: Robot, driver: Driver, options: ReadOptions
) -> Iterator[Columns]:
    """Yield chunks of ``time``, ``sensor_wrench``, ``pose_age``, and ``pose`` or ``q``."""
    candidates, side_topics = (
        bag.topics_of_type(WRENCH_STAMPED),
        options.side_topics.resolved_for(driver),
    )
    found = match_topic(candidates, side_topics.sensor_topic)
    if len(found) != 1:
        unknown = unknown_name("sensor_topic", side_topics.sensor_topic, found or candidates)
        raise DataError(f"{bag.path}: {unknown if candidates else 'has no WrenchStamped topic'}")
    joint_topic = options.topic or driver.joint_topic or "joint_states"
    kind, topic = sensor_pose_topic(side_topics, robot, joint_topic)
    poses = SideReader(bag, kind, topic, robot, options.joint_names)
    # The vendor's wrench may be this very sensor, so it must not become the reference.
    no_vendor = driver._replace(profile=driver.profile.model_copy(update={"references": []}))
    reference, halts = bag_reference(bag, robot, no_vendor, options), HaltIntervals(bag, driver)
    done = 0
    for frames, block in wrench_blocks(bag, found[0]):
        try:
            for frame in frames:
                robot.sensor.check_frame_id(robot.chain, frame)
        except DataError as error:
            raise DataError(*error.problem.at(bag.path)) from error
        arrivals, time, readings = block[:, 0], block[:, 1], block[:, 2:]
        halts.invalidate(arrivals, readings)
        columns = {"time": time, "sensor_wrench": readings} | poses.columns(time)
        yield columns | reference(arrivals, columns)
        done += len(block)
        options.progress(min(1.0, done / bag.counts[found[0]]))
    halts.report()
