"""From any input file to recordings in our convention."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wrench_estimators.drivers.effort import NO_EFFORT, DriverParameters, EffortReader, candidates
from wrench_estimators.drivers.side_inputs import SideTopics
from wrench_estimators.errors import DataError
from wrench_estimators.files import PathLike
from wrench_estimators.model.robot import Robot
from wrench_estimators.parameters import validate
from wrench_estimators.recordings import tables
from wrench_estimators.recordings.columns import side_columns
from wrench_estimators.signals import EffortMeaning, Progress, Recording, median_period, no_progress

_BAG_SUFFIXES = (".bag", ".mcap", ".db3")
_SLOWEST_GOOD_HZ = 50

logger = logging.getLogger(__name__)


def read_recording(path: PathLike, robot: Robot, **options: Any) -> Recording:
    """Read a whole table or bag; `read_chunks` describes the options."""
    return Recording.concatenate(list(read_chunks(path, robot, **options)))


def read_chunks(
    path: PathLike,
    robot: Robot,
    *,
    effort: str = "auto",
    effort_sign: int = 0,
    joint_names: Sequence[str] | None = None,
    topic: str | None = None,
    reference_topic: str | None = None,
    progress: Progress = no_progress,
    **side_topics: str,
) -> Iterator[Recording]:
    """Read a table or a bag piece by piece. Bad samples are kept, for the estimator to count.

    Args:
        path: A CSV or Parquet table, a ROS 1 bag, or a ROS 2 bag's folder or storage file.
        robot: The arm that was recorded.
        effort: What a bag's ``effort`` holds.
        effort_sign: -1 where the driver negates it.
        joint_names: The driver's joint names, base first, where they are not the URDF's.
        topic: The ``JointState`` topic, where a bag has several.
        reference_topic: A ``WrenchStamped`` topic with the true wrench in tool axes.
        progress: Called with the fraction that has been read.
        side_topics: ``set_point_topic`` and the other parameters that name a bag's topics.
            With ``sensor_topic``, or with no arm, a bag's rows are the sensor's readings.
    """
    path = Path(path)
    values = {"effort": effort, "effort_sign": effort_sign, "joint_names": joint_names}
    declared = validate(DriverParameters, values, str(path))
    sides = validate(SideTopics, side_topics, str(path))
    if not path.exists():
        raise DataError(f"{path}: no such file or folder")
    if is_bag(path):
        # Imported here because it takes longer than reading a short table.
        from wrench_estimators.recordings.bags import read_bag
        from wrench_estimators.recordings.sensor_bags import read_sensor_bag

        of_sensor = "sensor_topic" in side_topics or not robot.chain.size
        chunks = (read_sensor_bag if of_sensor else read_bag)(
            path, robot, joint_names, topic, reference_topic, sides, progress
        )
    else:
        if declared != DriverParameters():
            logger.warning(
                "%s: a table's columns say what they hold; driver options are unused", path
            )
        read = tables.read_parquet if path.suffix.lower() == ".parquet" else tables.read_csv
        chunks = read(path, robot.chain.size, progress)
    try:
        yield from _convert(chunks, robot, declared, str(path))
    except OSError as error:
        raise DataError(f"{path}: cannot read it: {error.strerror or error}") from error
    progress(1.0)


def is_bag(path: Path) -> bool:
    """Rather than a table."""
    return path.is_dir() or path.suffix.lower() in _BAG_SUFFIXES


def _convert(
    chunks: Iterator[tables.Columns], robot: Robot, declared: DriverParameters, source: str
) -> Iterator[Recording]:
    reader, effortless = None, False
    for columns in chunks:
        name = next((name for name in ("effort", "tau", "current") if name in columns), "")
        time = columns["time"].ravel()
        q = columns.get("q", np.empty((len(time), 0)))
        if q.size:
            _check_radians(q, robot, source)
        extras: dict[str, Any] = {
            field: columns.get(field) for field in ("reference", *side_columns(robot.chain.size))
        }
        if reader is None and not effortless:
            # A sensor's rows may each be a still pose.
            if "sensor_wrench" not in columns:
                _warn_if_slow(time, source)
            effortless = _does_without_effort(columns, name, robot, source)
        if effortless:
            yield Recording(time, q, columns.get("dq"), source=source, **extras)
            continue
        if reader is None:
            own = [EffortMeaning("current" if name == "current" else "torque", 1)]
            reader = EffortReader(
                robot, candidates(robot, declared) if name == "effort" else own, source
            )
        chunk = reader.convert(time, q, columns.get("dq"), columns[name])
        # Before the first reading there is nothing to estimate from, or to decide the unit by.
        if reader.seen_effort:
            meaning = chunk.effort if name == "effort" else None
            yield replace(chunk, effort=meaning, **extras)
        else:
            logger.info("%s: left out %d leading samples that have no effort", source, len(chunk))
    if effortless:
        return
    if reader is None:
        raise DataError(f"{source}: has no samples")
    if not reader.seen_effort:
        raise DataError(f"{source}: {NO_EFFORT}")


def _does_without_effort(columns: tables.Columns, name: str, robot: Robot, source: str) -> bool:
    """Whether the first chunk has no efforts, but what another method needs."""
    if name and np.nan_to_num(columns[name]).any():
        return False
    if columns.keys() & {"q_ref", "target_pose", "sensor_wrench"}:
        return True
    if not name:
        size = robot.chain.size
        raise DataError(
            f"{source}: no effort data: add tau1..tau{size} (Nm) or current1..current{size} (A); "
            f"or, for position_ekf, the set points q_ref1..q_ref{size}"
        )
    return False


def _check_radians(q: np.ndarray, robot: Robot, source: str) -> None:
    reach = np.maximum(np.abs(robot.chain.position_limits).max(axis=1), 2 * np.pi) + 1
    beyond = (np.isfinite(q) & (np.abs(q) > reach)).mean(axis=0) > 0.1
    if beyond.any():
        joint = int(np.argmax(beyond))
        raise DataError(
            f"{source}: q{joint + 1} reaches {np.nanmax(np.abs(q[:, joint])):.4g}, far beyond the "
            f"limits of {robot.joint_names[joint]}. Positions must be in radians or metres; "
            "convert degrees"
        )


def _warn_if_slow(time: np.ndarray, source: str) -> None:
    period = median_period(time)
    if period is not None and (rate := 1 / period) < _SLOWEST_GOOD_HZ:
        logger.warning(
            "%s: only %.3g samples a second, too few to follow acceleration well. Record the "
            "driver's full-rate topic (on a Franka: franka/joint_states)",
            source,
            rate,
        )
