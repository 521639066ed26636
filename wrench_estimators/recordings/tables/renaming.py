"""The option ``columns``, which maps a user's own column names to ours, and a guess at its value.

It is a list of ``OURS=THEIRS`` with commas between, such as ``time=t,q=pos_{},tau=torque_{}``. For
a quantity with a column for each joint, ``{}`` stands for the joint's number or its name. Columns
that are mapped to ``effort`` are read as a bag's efforts are.

An array's entries count from 1, as in ``q=qpos[3,2,1,4-6]``; its name alone means all of them. The
columns of a table with no header are like one array with no name, and a range needs no brackets.
"""

import re
from collections.abc import Sequence
from shlex import quote

from wrench_estimators.errors import DataError, ParameterError, unknown_name
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings.tables.columns import (
    DRIVER_EFFORT,
    NANOSECONDS,
    PER_JOINT,
    describe_header,
    name_and_unit,
    numbered,
    side_columns,
)
from wrench_estimators.types import WRENCH_AXES

# What the name of each quantity's column usually contains. The first match counts.
_USUAL_NAMES = {
    "dq": r"vel|speed|dq|qd|q_?dot",
    "tau": r"tau|torq|trq",
    "effort": r"eff",
    "current": r"cur|amp",
    "q": r"pos|ang|theta|q|^j(oint)?[\W_]*\{\}$",
}
# Such a column is no measurement of a joint, or not the one that we read.
_OTHER_NAMES = r"acc|dd|des|cmd|command|target|ref|set|goal|ext|temp|volt"
_TIME_NAMES = r"t|.*(time|stamp|sec).*"
_STEMS = (*PER_JOINT, "effort")


class ColumnRenamer:
    """Rewrites a header by the option's ``text``. With an empty text it changes nothing.

    Attributes:
        by_position: Whether the option gives positions, so that the table needs no header.
    """

    def __init__(self, text: str, robot: Robot) -> None:
        self._robot, size = robot, robot.chain.size
        self._pairs: dict[str, str] = {}
        singles = ["time", *WRENCH_AXES, *(n for stem in _STEMS for n in numbered(stem, size))]
        singles += [name for names in side_columns(size).values() for name in names]
        for item in filter(None, map(str.strip, re.split(r",(?![\d\s,-]*\])", text))):
            ours, _, theirs = (part.strip().lower() for part in item.partition("="))
            if ours not in (known := [*_STEMS, *singles]):
                raise ParameterError(f"columns: {unknown_name('column of ours', ours, known)}")
            if not theirs or (ours not in _STEMS and "{}" in theirs) or ours in self._pairs:
                raise ParameterError(
                    f"columns: '{item}' must be like time=t, q=pos_{{}}, q=pos[1-6] or q3=elbow, "
                    "and come once"
                )
            # In brackets a digit is an index, whereas anything else would be taken for a unit.
            marked = name_and_unit(theirs.replace("{}", "0{}"))[0]
            self._pairs[ours] = marked.replace("0{}", "{}").removeprefix("/" * ("{}" not in theirs))
        self.by_position = bool(self._pairs.keys() & set(_STEMS)) and all(
            re.fullmatch(r"[-+\[\]\d,_]+", theirs) for theirs in self._pairs.values()
        )

    def is_header(self, cells: Sequence[str]) -> bool:
        """Return whether a line has any of the user's names."""
        names = _names(cells)
        return any(self._find(*pair, names) for pair in self._pairs.items())

    def rename(self, header: Sequence[str], source: str) -> list[str]:
        """Return the header under our names, with its units. Raises `DataError` for a missing one.

        A column that has one of the newly given names, but is not the mapped one, is left out.
        """
        names, renamed = _names(header), dict[str, str]()
        for ours, theirs in self._pairs.items():
            if not (found := self._find(ours, theirs, names)):
                count = f"{self._robot.chain.size} columns" if ours in _STEMS else "column"
                raise DataError(
                    f"{source}: no {count} named '{theirs}'",
                    f"correct --columns by the header {describe_header(header)}",
                )
            if repeated := [n for k, n in enumerate(found) if n in (*renamed, *found[:k])]:
                raise ParameterError(f"columns: '{min(repeated)}' is given for two quantities")
            name = ours.replace("effort", DRIVER_EFFORT)
            new_names = numbered(name, len(found)) if ours in _STEMS else [name, NANOSECONDS]
            renamed |= dict(zip(found, new_names, strict=False))
        cells = []
        for cell in header:
            name, unit = name_and_unit(cell)
            if name in renamed:
                cells.append(f"{renamed[name]} [{unit}]" if unit else renamed[name])
            else:
                cells.append(f"unused {cell}" if name in renamed.values() else cell)
        return cells

    def _find(self, ours: str, theirs: str, names: Sequence[str]) -> list[str]:
        """Return the columns that ``theirs`` names, if they are as many as ``ours`` needs."""
        if "{}" in theirs:
            return _joint_columns(theirs, names, self._robot)
        if self.by_position:
            theirs = "+".join(f"[{part.strip('[]')}]" for part in theirs.split("+"))
        found = _select(theirs, names)
        # A stamp may come as seconds and nanoseconds.
        counts = [self._robot.chain.size] if ours in _STEMS else [1, 2] if ours == "time" else [1]
        return found if len(found) in counts and set(found) <= set(names) else []


def entry_names(array: str, width: int) -> list[str]:
    """Return the names of the columns that an array's entries are read as."""
    return [f"{array}[{entry + 1}]" for entry in range(width)]


def _select(text: str, names: Sequence[str]) -> list[str]:
    """Expand a column's name, an array's name, some of its entries, or several joined by +."""
    for name in (text, f"/{text}"):
        if name in names:
            return [name]
    if "+" in text:
        return [name for part in text.split("+") for name in _select(part, names)]
    match = re.fullmatch(r"(.*)\[((?:\d{1,4}(?:-\d{1,4})?,?)+)\]", text.replace(",_", ","))
    if not match:
        return [name for name in names if re.fullmatch(rf"{re.escape(text)}\[\d+\]", name)]
    spans = [[*map(int, span.split("-"))] for span in match[2].strip(",").split(",")]
    return [f"{match[1]}[{entry}]" for span in spans for entry in range(span[0], span[-1] + 1)]


def renaming_advice(header: Sequence[str], robot: Robot | None) -> str:
    """Return a remedy with the option that maps this header, if it can be guessed."""
    option = suggest_columns(header, robot) if robot and robot.chain.size else ""
    order = " (the joints must be numbered from the base)" if "{}" in option else ""
    return f"for other names{order}, check and give {option or '--columns OURS=THEIRS,...'}"


def suggest_columns(header: Sequence[str], robot: Robot) -> str:
    """Return the option for this header as a shell would take it, or empty if nothing is known."""
    names, guesses = _names(header), dict[str, str]()
    joints = "|".join(re.escape(joint.lower()) for joint in robot.joint_names)
    patterns = dict.fromkeys(
        re.sub(rf"{joints}|\d+(?=\D*$)", "{}", name, count=1) for name in names
    )
    for pattern in patterns:
        if _joint_columns(pattern, names, robot) and not re.search(_OTHER_NAMES, pattern):
            stems = (stem for stem, usual in _USUAL_NAMES.items() if re.search(usual, pattern))
            guesses.setdefault(next(stems, ""), pattern)
    guesses.pop("", None)
    if not guesses:
        return ""
    # Of several arrays of stamps, that beside the positions is theirs.
    folder = guesses.get("q", "").rpartition("/")[0]
    stamps = [name.removesuffix("[1]") for name in names if re.fullmatch(_TIME_NAMES, name)]
    time = max(stamps, key=lambda name: name.startswith(folder), default="NAME")
    pairs = {"time": time, "q": "NAME{}"} | guesses
    return f"--columns {quote(','.join(f'{ours}={theirs}' for ours, theirs in pairs.items()))}"


def _names(cells: Sequence[str]) -> list[str]:
    return [name_and_unit(cell)[0] for cell in cells]


def _joint_columns(pattern: str, names: Sequence[str], robot: Robot) -> list[str]:
    """Return each joint's column by a pattern, or none unless exactly one way to fill it fits."""
    size = robot.chain.size
    fillings = [[joint.lower() for joint in robot.joint_names]]
    fillings += [
        [f"{first + j:0{width}}" for j in range(size)] for first in (0, 1) for width in (1, 2)
    ]
    candidates = {tuple(pattern.replace("{}", part) for part in filling) for filling in fillings}
    fitting = [columns for columns in candidates if columns and set(columns) <= set(names)]
    # Both 0 to n - 1 and 1 to n fit if there is one column too many, as for a gripper.
    return list(fitting[0]) if len(fitting) == 1 and "{}" in pattern else []
