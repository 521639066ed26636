"""Finding which columns of a table hold what, in our own tables and in other programs' logs."""

import logging
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wrench_estimators.cdr import Header, JointMessage, Stamp
from wrench_estimators.drivers.joint_state import JointPicker
from wrench_estimators.errors import DataError
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings.read_options import ReadOptions
from wrench_estimators.types import WRENCH_AXES, impedance_fields

# For each quantity, the units that a header may name, and their factors to SI.
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_DEGREE = math.pi / 180
_ANGLES = {"rad": 1.0, "m": 1.0, "deg": _DEGREE, "mm": 1e-3}
_SPEEDS = {f"{unit}/s": size for unit, size in _ANGLES.items()}
_SPEEDS["rpm"] = 6 * _DEGREE
_LOADS = {"nm": 1.0, "n": 1.0}
# Other spellings of those units, or of either side of their slash.
_SPELLINGS = {
    "s": "sec(ond)?s?", "ms": "msecs?|milliseconds?", "us": "[µμ]s|[uµμ]secs?|microseconds?",
    "ns": "nsecs?|nanoseconds?", "rad": "rad(ian)?s?", "deg": "°|deg(ree)?s?", "a": "amp(ere)?s?",
    "nm": "n[ ·⋅*._-]m",
}  # fmt: skip
_UNITS = {"time": TIME_UNITS, "q": _ANGLES, "q_ref": _ANGLES, "dq": _SPEEDS, "dq_ref": _SPEEDS}
_UNITS |= {"current": {"a": 1.0, "ma": 1e-3}, "pose": {"m": 1.0}, "target_pose": {"m": 1.0}}
_UNITS["effort"] = _LOADS | _UNITS["current"]
DRIVER_EFFORT = "driver_effort"
"""The stem of the columns that hold a ``JointState``'s effort, whose unit and sign are unknown."""
NANOSECONDS = "stamp_nanoseconds"
"""The column that is added to ``time``, where a stamp comes in two parts."""
_POSE = ("x", "y", "z", "qx", "qy", "qz", "qw")
PER_JOINT = ("q", "dq", "tau", "current", "q_ref", "dq_ref")
# The logs of UR's RTDE and of libfranka, by a column that identifies them. Each has the time
# column's pattern and unit, the pattern of a numbered column, and our names for those columns.
_VENDOR_LOGS = {
    "actual_q_0": ("timestamp", "s", r"(.*)_(\d+)", {
        "actual_q": "q", "actual_qd": "dq", "actual_current": "current", "target_q": "q_ref",
        "target_qd": "dq_ref", "actual_tcp_force": "ur_wrench", "actual_tcp_pose": "ur_pose",
    }),
    "q[0]": ("time|duration", "ms", r"(.*)\[(\d+)\]", {
        "q": "q", "dq": "dq", "tau_j": "tau", "q_d": "q_ref", "dq_d": "dq_ref",
        "tau_ext_hat_filtered": "franka_torque",
    }),
}  # fmt: skip
_PLOT_JUGGLER = re.compile(r"(/.*)/([^/]+)/position")
# The vendors' estimates, which serve only as a reference.
_VENDOR_REFERENCES = ("franka_torque", "ur_wrench", "ur_pose")

logger = logging.getLogger(__name__)


class MissingColumnsError(DataError):
    """A table lacks columns under our names. It may have them under others."""


class ColumnGroup(NamedTuple):
    """The columns of one quantity: their positions in the header, and their factors to SI.

    A factor is None where the header names no unit.
    """

    indices: list[int]
    factors: list[float | None]


def numbered(stem: str, size: int) -> list[str]:
    """Return ``size`` column names, such as ``q1``, ``q2`` and so on for the stem ``q``."""
    return [f"{stem}{joint + 1}" for joint in range(size)]


def describe_header(header: Sequence[str]) -> str:
    """List a table's columns for a message, with an array's entries as one, like ``qpos[1-7]``."""
    last = {re.sub(r"\[[1-9]\d*\]$", "", cell): cell for cell in header}
    names = [
        cell if cell == name else "[1-".join(cell.rsplit("[", 1)) for name, cell in last.items()
    ]
    return f"{names!r:.1000}"


def side_columns(size: int) -> dict[str, list[str]]:
    """Return the column names for each field of `Recording` that only some methods read."""
    gains = [n for stem, count in impedance_fields(size).items() for n in numbered(stem, count)]
    return {
        "q_ref": numbered("q_ref", size),
        "dq_ref": numbered("dq_ref", size),
        "pose": list(_POSE),
        "target_pose": [f"target_{name}" for name in _POSE],
        "impedance": [f"impedance_{name}" for name in gains],
        "sensor_wrench": [f"sensor_{axis}" for axis in WRENCH_AXES],
        "pose_age": ["pose_age"],
    }


def name_and_unit(cell: str) -> tuple[str, str]:
    """Split a header cell such as ``Q1 [deg]`` into its name and unit, in lower case.

    A space in the name counts as an underscore.
    """
    text = cell.strip().lower().removeprefix("state.")
    match = re.fullmatch(r"([^[(]*)[\[(]([^\d\])][^\])]*)[\])]", text)
    name, unit = (match[1].strip(" _"), _usual_spelling(match[2])) if match else (text, "")
    return "_".join(name.split()), unit


def _usual_spelling(unit: str) -> str:
    parts = [part.strip() for part in unit.lower().split("/")]
    return "/".join(
        next((usual for usual, others in _SPELLINGS.items() if re.fullmatch(others, part)), part)
        for part in parts
    )


def with_unit_row(
    header: Sequence[str], cells: Sequence[str], is_comment: bool
) -> list[str] | None:
    """Return the header with the units from the line under it, or None if that line is not units.

    A comment counts only if it has nothing but a known unit, or a dash, for each column.
    """
    units = [_usual_spelling(cell.strip().strip("[]()")) for cell in cells]
    known = {unit for table in (*_UNITS.values(), _LOADS) for unit in table}
    if not {*known, "-"} & set(units) or any(re.match(r"[-+.,]?\d(?!/)", unit) for unit in units):
        return None
    if is_comment and (len(units) != len(header) or set(units) - {*known, "-"}):
        return None
    units += [""] * (len(header) - len(units))
    return [
        f"{name.strip()} [{unit}]" if unit.strip("-") and not name_and_unit(name)[1] else name
        for name, unit in zip(header, units, strict=False)
    ]


def is_header(cells: Sequence[str]) -> bool:
    """Return whether a line's cells are column names, rather than a title or a comment."""
    names = {name_and_unit(cell)[0] for cell in cells}
    # A row of titles such as "Time, Joint 1, Joint 2" may stand above the names.
    has_time = "time" in names and any(re.fullmatch(r"[a-z_]*[a-z]\d|sensor_fx", n) for n in names)
    return len(cells) > 2 and (has_time or bool(names & {"q1", "__time", *_VENDOR_LOGS}))


def find_columns(
    header: Sequence[str], robot: Robot, options: ReadOptions, source: str
) -> dict[str, ColumnGroup]:
    """Return the columns of ``time``, ``q``, ``dq``, ``tau`` and the other quantities.

    Groups that the table lacks are left out; only one of ``tau`` and ``current`` is returned.
    Raises `DataError` for a group that is incomplete, or that does not fit the arm.
    """
    size = robot.chain.size
    cells = _translate_header(header, robot, options, source)
    names = [name for name, _ in cells]
    groups = {stem: numbered(stem, size) for stem in PER_JOINT} | side_columns(size)
    groups.update(time=["time"], reference=list(WRENCH_AXES[:3]), moment=list(WRENCH_AXES[3:]))
    groups["time_ns"] = [NANOSECONDS]
    groups["effort"] = numbered(DRIVER_EFFORT, size)
    groups["franka_torque"] = numbered("franka_torque ", size)
    groups |= {name: numbered(f"{name} ", 6) for name in ("ur_wrench", "ur_pose")}
    groups["ur_modes"] = ["ur robot_mode", "ur safety_mode"]
    # A position without an orientation is some other program's column, not half a pose.
    if "qw" not in names:
        del groups["pose"]
    if "sensor_fx" in names and "pose" in groups and (not size or "q1" not in names):
        groups = {group: wanted for group, wanted in groups.items() if group not in PER_JOINT}
    elif not size:
        raise DataError(
            f"{source}: without a robot, a table needs the columns {' '.join(_POSE)} and "
            "sensor_fx..sensor_tz"
        )
    for name, cell in zip(names, header, strict=True):
        match = re.fullmatch(rf"({'|'.join(PER_JOINT)})(\d{{1,9}})", name)
        if match and size and not 1 <= int(match[2]) <= size:
            raise MissingColumnsError(
                f"{source}: has a column '{cell.strip()}', but this arm's joints count from 1 to "
                f"{size}",
                "check --robot and the header",
            )
    found = {}
    for group, wanted in groups.items():
        missing = [name for name in wanted if name not in names]
        partly = len(missing) < len(wanted) and group != "ur_modes"
        if missing and partly and group in _VENDOR_REFERENCES:
            logger.warning("%s: the robot's own estimate lacks a column, and is not read", source)
        elif missing and (partly or group in ("time", "q")):
            raise MissingColumnsError(
                f"{source}: no column {', '.join(missing)}", f"it has {describe_header(header)}"
            )
        twice = [name for name in wanted if names.count(name) > 1]
        if twice:
            raise DataError(f"{source}: the column '{twice[0]}' appears twice", "remove one")
        if wanted and not missing:
            indices = [names.index(name) for name in wanted]
            factors = [_si_factor(group, *cells[k], source) for k in indices]
            found[group] = ColumnGroup(indices, factors)
    if "effort" in found:
        found = {
            group: columns for group, columns in found.items() if group not in ("tau", "current")
        }
    if "tau" in found and "current" in found:
        del found["tau" if robot.needs_currents else "current"]
    if (moment := found.pop("moment", None)) and (force := found.get("reference")):
        force.indices.extend(moment.indices)
        force.factors.extend(moment.factors)
    return found


def _si_factor(group: str, name: str, unit: str, source: str) -> float | None:
    known = _UNITS.get(group, _LOADS)
    if unit and unit not in known:
        units = ", ".join(known).replace("nm, n", "Nm, N").replace("a, ma", "A, mA")
        raise DataError(f"{source}: '{name}' is in '{unit}'", f"convert it to one of {units}")
    return known.get(unit)


def _translate_header(
    header: Sequence[str], robot: Robot, options: ReadOptions, source: str
) -> list[tuple[str, str]]:
    """Return our name and the unit for each column.

    The names for a vendor's own quantities contain a space, such as ``ur_wrench 1``, to keep them
    apart from the names in our own tables.
    """
    cells = [name_and_unit(cell) for cell in header]
    names = [name for name, _ in cells]
    is_vendors = "__time" in names or (_VENDOR_LOGS.keys() & set(names) and "q1" not in names)
    if is_vendors and options.units.columns:
        raise DataError(
            f"{source}: is a log that is read by its own names",
            "leave out --columns, or give it all the columns, time and q included",
        )
    if "__time" in names:
        return _from_plot_juggler([cell.strip() for cell in header], robot, options, source)
    for marker, (time, unit, pattern, stems) in _VENDOR_LOGS.items():
        if marker in names and "q1" not in names:
            renamed = {name: (f"ur {name}", "") for name in ("robot_mode", "safety_mode")}
            for name in names:
                match = re.fullmatch(pattern, name)
                if re.fullmatch(time, name):
                    renamed[name] = "time", unit
                elif match and match[1] in stems:
                    space = " " * (stems[match[1]] not in PER_JOINT)
                    renamed[name] = f"{stems[match[1]]}{space}{int(match[2]) + 1}", ""
            return [renamed.get(name, ("", "")) for name in names]
    return cells


def _from_plot_juggler(
    header: list[str], robot: Robot, options: ReadOptions, source: str
) -> list[tuple[str, str]]:
    """Translate a PlotJuggler export, whose columns are ``TOPIC/JOINT/position``."""
    joints: dict[str, list[str]] = {}
    for match in filter(None, map(_PLOT_JUGGLER.fullmatch, header)):
        joints.setdefault(match[1], []).append(match[2])
    arms = {}
    for topic, listed in joints.items():
        picker, zeros = JointPicker(robot, options.joint_names), np.zeros(len(listed))
        message = JointMessage(Header(Stamp(0, 0), ""), tuple(listed), zeros, zeros, zeros)
        if (options.topic or topic).strip("/") == topic.strip("/") and picker.pick(message):
            arms[topic] = picker.names or ()
    if len(arms) != 1:
        advice = f"choose with --topic from: {', '.join(arms)}" if arms else "check --robot"
        raise DataError(
            f"{source}: {len(arms)} topics have this arm's joints by name, as in "
            f"/joint_states/{robot.joint_names[0]}/position",
            advice,
        )
    ((topic, names),) = arms.items()
    stamp = f"{topic}/header/stamp"
    renamed = {stamp if stamp in header else "__time": "time"}
    for field, stem in (("position", "q"), ("velocity", "dq"), ("effort", DRIVER_EFFORT)):
        renamed |= {f"{topic}/{name}/{field}": f"{stem}{k + 1}" for k, name in enumerate(names)}
    return [(renamed.get(cell, ""), "") for cell in header]
