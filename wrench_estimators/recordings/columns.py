"""Which columns of a table hold what."""

import re
from collections.abc import Sequence

from wrench_estimators.errors import DataError
from wrench_estimators.signals import WRENCH_AXES, impedance_fields

_POSE = ("x", "y", "z", "qx", "qy", "qz", "qw")
_FOR_EACH_JOINT = ("q", "dq", "tau", "current", "q_ref", "dq_ref")


def numbered(stem: str, size: int) -> list[str]:
    """``q1``, ``q2`` and so on."""
    return [f"{stem}{joint + 1}" for joint in range(size)]


def side_columns(size: int) -> dict[str, list[str]]:
    """For each field of `Recording` that only some methods read, the names of its columns."""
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


def find_columns(header: Sequence[str], size: int, source: str) -> dict[str, list[int]]:
    """The positions of ``time``, ``q``, ``dq``, ``tau``, ``current``, ``reference`` and the rest.

    Groups that the table lacks are left out; only one of ``tau`` and ``current`` is returned.
    """
    names = [name.strip().lower() for name in header]
    groups = {stem: numbered(stem, size) for stem in _FOR_EACH_JOINT} | side_columns(size)
    groups.update(time=["time"], reference=list(WRENCH_AXES[:3]), moment=list(WRENCH_AXES[3:]))
    # A position without an orientation is some other program's column, not half a pose.
    if "qw" not in names:
        del groups["pose"]
    if "sensor_fx" in names and "pose" in groups and (not size or "q1" not in names):
        groups = {group: wanted for group, wanted in groups.items() if group not in _FOR_EACH_JOINT}
    elif not size:
        raise DataError(
            f"{source}: without a robot, a table needs the columns {' '.join(_POSE)} and "
            "sensor_fx..sensor_tz"
        )
    for name in names:
        match = re.fullmatch(rf"({'|'.join(_FOR_EACH_JOINT)})(\d+)", name)
        if match and size and not 1 <= int(match[2]) <= size:
            raise DataError(
                f"{source}: has a column '{name}', but this arm's joints count from 1 to {size}; "
                "check --robot and the header"
            )
    found = {}
    for group, wanted in groups.items():
        missing = [name for name in wanted if name not in names]
        if missing and (len(missing) < len(wanted) or group in ("time", "q")):
            raise DataError(
                f"{source}: no column {', '.join(missing)}; the header has {list(header)!r:.200}"
            )
        twice = [name for name in wanted if names.count(name) > 1]
        if twice:
            raise DataError(f"{source}: the column '{twice[0]}' appears twice; remove one")
        if not missing:
            found[group] = [names.index(name) for name in wanted]
    if "tau" in found:
        found.pop("current", None)
    moment = found.pop("moment", [])
    if "reference" in found:
        found["reference"] += moment
    return found
