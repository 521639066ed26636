"""Which columns of a table hold what."""

import re
from collections.abc import Sequence

from wrench_estimators.errors import DataError
from wrench_estimators.signals import WRENCH_AXES


def numbered(stem: str, size: int) -> list[str]:
    """``q1``, ``q2`` and so on."""
    return [f"{stem}{joint + 1}" for joint in range(size)]


def find_columns(header: Sequence[str], size: int, source: str) -> dict[str, list[int]]:
    """The positions of ``time``, ``q``, ``dq``, ``tau``, ``current`` and ``reference``.

    Groups that the table lacks are left out; only one of ``tau`` and ``current`` is returned.
    """
    names = [name.strip().lower() for name in header]
    groups = {stem: numbered(stem, size) for stem in ("q", "dq", "tau", "current")}
    groups.update(time=["time"], reference=list(WRENCH_AXES[:3]), moment=list(WRENCH_AXES[3:]))
    for name in names:
        match = re.fullmatch(r"(q|dq|tau|current)(\d+)", name)
        if match and not 1 <= int(match[2]) <= size:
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
    elif "current" not in found:
        raise DataError(
            f"{source}: no effort data: add tau1..tau{size} (Nm) or current1..current{size} (A)"
        )
    moment = found.pop("moment", [])
    if "reference" in found:
        found["reference"] += moment
    return found
