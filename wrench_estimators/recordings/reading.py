"""Reading any table or bag as recordings in our joint order, signs and units."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wrench_estimators.drivers.profile import Driver
from wrench_estimators.drivers.side_inputs import SideTopics
from wrench_estimators.errors import DataError, Problem
from wrench_estimators.files.reading import PathLike
from wrench_estimators.model.robot import Robot
from wrench_estimators.parameters import validate
from wrench_estimators.recordings.bags.joint_states import find_driver, read_bag
from wrench_estimators.recordings.bags.storage import is_bag, open_bag
from wrench_estimators.recordings.bags.wrist_sensor import read_sensor_bag
from wrench_estimators.recordings.lerobot.dataset import Dataset, Episode, is_dataset
from wrench_estimators.recordings.read_options import Columns, ReadOptions, TableUnits
from wrench_estimators.recordings.tables.columns import side_columns
from wrench_estimators.recordings.tables.reader import read_table
from wrench_estimators.recordings.tables.vendor_logs import apply_vendor_columns
from wrench_estimators.samples.angles import AngleUnwrapper, check_radians, nearest_turn
from wrench_estimators.samples.effort_conversion import DriverParameters, EffortConverter
from wrench_estimators.samples.velocities import check_rates
from wrench_estimators.samples.zero_efforts import NO_EFFORT, has_any_effort
from wrench_estimators.types import (
    EffortKind,
    EffortMeaning,
    Progress,
    Recording,
    no_progress,
)

logger = logging.getLogger(__name__)


def read_recording(path: PathLike | Episode, robot: Robot, **options: Any) -> Recording:
    """Read a whole table or bag; `read_chunks` describes the options."""
    return Recording.concatenate(list(read_chunks(path, robot, **options)))


def read_chunks(
    path: PathLike | Episode,
    robot: Robot,
    *,
    topic: str | None = None,
    reference_topic: str | None = None,
    progress: Progress = no_progress,
    **parameters: Any,
) -> Iterator[Recording]:
    """Read a table or a bag piece by piece. Bad samples are kept, for the estimator to count.

    Args:
        path: A CSV, Parquet or HDF5 table, a vendor's log, a ROS 1 bag, a ROS 2 bag's folder or
            file, or a LeRobot data set, of which one ``episode`` is read.
        robot: The arm that was recorded.
        topic: The topic with the joints, where a bag has several.
        reference_topic: The true wrench's topic, or ``none``. By default it is the vendor's.
        progress: Called with the fraction that has been read.
        parameters: Those of `DriverParameters`, `TableUnits` and `SideTopics`. With
            ``sensor_topic``, or with no arm, a bag's rows are the sensor's readings.
    """
    source = str(path)
    reads_sensor = "sensor_topic" in parameters or not robot.chain.size

    def pop_parameters(schema: Any) -> Any:
        values = {name: parameters.pop(name) for name in schema.model_fields if name in parameters}
        return validate(schema, values, source)

    declared, units = pop_parameters(DriverParameters), pop_parameters(TableUnits)
    side_topics = validate(SideTopics, parameters, source)
    options = ReadOptions(
        declared.joint_names, side_topics, units, topic, reference_topic, progress
    )
    if isinstance(path, Episode) or is_dataset(Path(path)):
        episode = path if isinstance(path, Episode) else Dataset(Path(path)).episode(units.episode)
        yield from _convert(episode.read(robot, options), robot, declared, None, str(episode))
        return
    path = Path(path)
    if not path.exists():
        raise DataError(f"{path}: no such file or folder")
    try:
        if is_bag(path):
            with open_bag(path) as bag:
                driver = find_driver(bag, robot, declared.driver, topic)
                read = read_sensor_bag if reads_sensor else read_bag
                chunks = read(bag, robot, driver, options)
                yield from _convert(
                    chunks, robot, driver.resolve_parameters(declared), driver, source
                )
        else:
            chunks = apply_vendor_columns(read_table(path, robot, options), robot, options, path)
            yield from _convert(chunks, robot, declared, None, source)
    except OSError as error:
        raise DataError(f"{path}: cannot read it: {error.strerror or error}") from error
    progress(1.0)


def _convert(
    chunks: Iterator[Columns],
    robot: Robot,
    declared: DriverParameters,
    driver: Driver | None,
    source: str,
) -> Iterator[Recording]:
    """Turn raw chunks into recordings. ``declared`` is what the user set; a table has no driver."""
    converter, without_effort = None, False
    unwrapper = AngleUnwrapper(robot.chain, source)
    extra_fields = "reference", *side_columns(robot.chain.size)
    for columns in chunks:
        name = next((name for name in ("effort", "tau", "current") if name in columns), "")
        time = columns["time"]
        q = columns.get("q", np.empty((len(time), 0)))
        if q.size:
            check_radians(q, robot.chain, source)
            reported, q = q, unwrapper.unwrap(time, q)
            if q is not reported and "q_ref" in columns:
                columns["q_ref"] = nearest_turn(columns["q_ref"], q)
        extras: dict[str, Any] = {field: columns.get(field) for field in extra_fields}
        if converter is None and not without_effort:
            # A sensor's rows may each be a still pose.
            if "sensor_wrench" not in columns:
                check_rates(time, q, columns.get("dq"), source)
            without_effort = _is_usable_without_effort(columns, name, robot, source)
        if without_effort:
            yield Recording(time, q, columns.get("dq"), source=source, **extras)
            continue
        converter = converter or _effort_converter(name, robot, declared, driver, source)
        guess = converter.meaning
        chunk = converter.convert(time, q, columns.get("dq"), columns[name])
        if guess and (meaning := converter.meaning) and meaning != guess:
            raise DataError(
                f"{source}: gravity shows only late that the efforts are {meaning}",
                f"give --effort {meaning.kind} --effort-sign {meaning.sign}",
            )
        # Before the first reading there is nothing to estimate from, or to decide the unit by.
        if converter.seen_effort:
            meaning = chunk.effort if name == "effort" else None
            yield replace(chunk, effort=meaning, **extras)
        else:
            logger.info("%s: left out %d leading samples that give no estimate", source, len(chunk))
    if without_effort:
        return
    if converter is None:
        raise DataError(f"{source}: has no samples")
    if not converter.seen_effort:
        usable = np.isfinite(q).all(axis=1).any()
        no_samples = Problem("no sample has positions, or the arm is halted throughout")
        problem = NO_EFFORT if usable else no_samples
        raise DataError(*problem.at(source))


def _effort_converter(
    column: str, robot: Robot, declared: DriverParameters, driver: Driver | None, source: str
) -> EffortConverter:
    """Return the converter for a raw ``effort``, a ``tau`` or a ``current`` column."""
    if column == "effort":
        return EffortConverter(robot, declared, driver.profile.efforts if driver else [], source)
    kind: EffortKind = "current" if column == "current" else "torque"
    if declared.effort not in ("auto", kind) or declared.joint_names:
        text = "%s: a table's columns say what they hold; effort and joint_names are unused"
        logger.warning(text, source)
    # A config file may give the driver's sign for a table that we wrote, which has ours already.
    options = [EffortMeaning(kind, -1)] * (declared.effort_sign < 0) + [EffortMeaning(kind, 1)]
    return EffortConverter(robot, declared, [], source, options)


def _is_usable_without_effort(columns: Columns, name: str, robot: Robot, source: str) -> bool:
    """Return whether the first chunk has no efforts, but other usable inputs.

    ``name`` is that of the effort column, or empty. Raises `DataError` if the chunk has neither.
    """
    if name and has_any_effort(columns[name]):
        return False
    if columns.keys() & {"q_ref", "target_pose", "sensor_wrench"}:
        return True
    if not name:
        size = robot.chain.size
        raise DataError(
            f"{source}: no effort data",
            f"add tau1..tau{size} (Nm) or current1..current{size} (A); "
            f"or, for position_ekf, the set points q_ref1..q_ref{size}. Other names need --columns",
        )
    return False
