"""Finding an arm's positions, velocities and efforts in a data set, by the features' names."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from wrench_estimators.errors import DataError
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings.tables.renaming import entry_names

Features = Mapping[str, Mapping[str, Any]]

# The words by which a feature, or one of its entries, says what it holds.
_QUANTITIES = {
    "dq": {"vel", "qvel", "velocity", "velocities", "speed", "dq"},
    "tau": {"tau", "torque", "torques"},
    "current": {"cur", "current", "currents"},
    "effort": {"eff", "effort", "efforts"},
    "q": {"pos", "qpos", "position", "positions", "angle", "angles", "q"},
}
_EFFORTS = ("tau", "current", "effort")
_GRIPPER = {"gripper", "finger", "jaw", "hand"}
# These mark what is no measurement of a joint.
_OTHER = {"ee", "eef", "tcp", "cartesian", "pose", "wrench", "force", "ext", "external", "target"}
_OTHER |= {"cmd", "command", "commanded", "desired", "computed", "leader"}
SIDES = ("left", "right")


class _Entry(NamedTuple):
    """One number of a feature. ``words`` are those of its own name."""

    feature: str
    column: str
    words: list[str]


def labels(feature: Mapping[str, Any]) -> list[str]:
    """Return the names of a feature's entries, or none unless there is one for each."""
    names = feature.get("names") or []
    groups = names.values() if isinstance(names, Mapping) else names
    flat = [name for group in groups for name in (group if isinstance(group, list) else [group])]
    return [str(name) for name in flat] if len(flat) == feature["shape"][0] else []


def number_features(features: Features) -> dict[str, int]:
    """Return the number of entries of each feature that is a vector of real numbers."""
    return {
        name: feature["shape"][0]
        for name, feature in features.items()
        if feature["dtype"].startswith(("float", "int")) and len(feature["shape"]) == 1
    }


def find_sides(features: Features) -> list[str]:
    """Return the sides of a data set with two arms, or one empty name."""
    sides = {side for side, quantity in _group_entries(features) if quantity == "q"}
    return list(SIDES) if sides >= set(SIDES) else [""]


def find_columns(features: Features, robot: Robot, side: str, source: str) -> str:
    """Return the option ``columns`` for one arm. Raises `DataError` unless the names tell."""
    groups, size = _group_entries(features), robot.chain.size
    holds = ", ".join(f"{name} ({width})" for name, width in number_features(features).items())
    if not any(quantity in _EFFORTS for _, quantity in groups):
        raise DataError(
            f"{source}: has no efforts, and positions alone do not show a force. It holds {holds}",
            "record each joint's torque or current too; on an SO-101 that is Present_Current. If "
            "one of these features has them, name it as in --columns 'q=observation.state[1-"
            f"{size}],effort=observation.state[{size + 1}-{2 * size}]'",
        )
    # One arm's features may well be named for its side.
    found = {
        quantity: entries
        for (own_side, quantity), entries in groups.items()
        if own_side == side or not side
    }
    effort = next((name for name in _EFFORTS if name in found), "effort")
    wanted = ["q", *["dq"] * ("dq" in found), effort]
    chosen = {quantity: _joints(found.get(quantity, []), robot) for quantity in wanted}
    if not all(chosen.values()):
        option = ",".join(f"{q}={found[q][0].feature}[1-{size}]" for q in wanted if q in found)
        raise DataError(
            f"{source}: the features' names do not tell which entries are the {size} joints of "
            f"{robot.name}. It holds {holds}",
            f"check --robot, or check and give --columns '{option}'",
        )
    return ",".join(
        f"{quantity}{joint + 1}={entry.column}"
        for quantity, entries in chosen.items()
        for joint, entry in enumerate(entries)
    )


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z]+|\d+", name.lower())


def _quantity(words: list[str]) -> str:
    return next((name for name, usual in _QUANTITIES.items() if usual & set(words)), "")


def _entries(features: Features) -> Iterator[_Entry]:
    for name, width in number_features(features).items():
        if name.startswith("observation"):
            columns = entry_names(name, width)
            for column, label in zip(columns, labels(features[name]) or [""] * width, strict=True):
                yield _Entry(name, column, _words(label))


def _group_entries(features: Features) -> dict[tuple[str, str], list[_Entry]]:
    """Return the entries that may be joints, by their side and their quantity."""
    groups = defaultdict(list)
    for entry in _entries(features):
        of_feature = _words(entry.feature)
        words = {*of_feature, *entry.words}
        # Some recorders give the efforts the names of the positions, so the feature's own counts.
        quantity = _quantity(of_feature) or _quantity(entry.words) or "q" * ("state" in words)
        if quantity and not words & (_GRIPPER | _OTHER):
            groups[next((side for side in SIDES if side in words), ""), quantity].append(entry)
    return groups


def _joints(entries: list[_Entry], robot: Robot) -> list[_Entry]:
    """Return one entry for each joint: by the URDF's names, or else in the order given."""
    ignored = {"joint", *SIDES}.union(*_QUANTITIES.values())

    def key(words: list[str]) -> tuple[str, ...]:
        return tuple(word for word in words if word not in ignored)

    by_name = {key(entry.words): entry for entry in entries}
    names = [key(_words(joint)) for joint in robot.joint_names]
    if len(set(names) & set(by_name)) == len(names) and len(by_name) == len(entries):
        return [by_name[name] for name in names]
    return entries if len(entries) == len(names) else []
