"""Tell from a file's content which of our outputs it is, if any. Its name is no evidence.

A mistake in one direction only asks for ``--force``, and in the other it loses a file. So a table
counts as ours only with exactly the columns that we write, in our order and spelling.
"""

import re
import struct
from enum import Enum
from pathlib import Path

from wrench_estimators.errors import ParameterError
from wrench_estimators.files.yaml_files import read_yaml


class Kind(Enum):
    """What a file holds. The value describes it in a message."""

    ESTIMATE = "an estimate"
    EVENTS = "a list of contacts"
    MOTION = "a calibration motion"
    SIMULATION = "a simulated recording"
    RECORDING = "a recording"
    CALIBRATION = "a calibration"
    PAYLOAD = "a payload file"
    CONTACT = "a contact file"
    REPORT = "a report"
    C_SOURCE = "an exported estimator"
    PACKAGE = "a part of an exported package"
    EMPTY = "empty"
    UNKNOWN = "not known as an output of wrench"


COMPUTED_BAG_METADATA = "wrench_estimators/computed"
"""The name of the metadata record that marks an MCAP file as computed by us, and not recorded."""
_HEAD_BYTES = 65_536  # holds the header of our widest table
_WRENCH = "fx,fy,fz,tx,ty,tz"
_SIGMAS = ",".join(f"sigma_{axis}" for axis in _WRENCH.split(","))
# The first release wrote the probability of contact without these.
_LOCATION = "link,link_probability,contact_x,contact_y,contact_z,contact_fx,contact_fy,contact_fz"
_JOINTS = r"time(,q\d+)+(,dq\d+)+(,(tau|current)\d+)+"
_SIDE_INPUTS = r"(,(d?q_ref\d+|q?[xyz]|qw|(target|impedance|sensor)_\w+|pose_age))*"
# The first match counts.
_HEADERS = {
    # A bare wrench is a sensor's log: every method adds sigmas or torques.
    Kind.ESTIMATE: (
        rf"time,{_WRENCH}(?=,sigma_fx|,tau_ext1)(,{_SIGMAS})?(,(sigma_)?tau_ext\d+)*"
        r"(,(?P<tracked>\w+\.[\w.]+),sigma_(?P=tracked))*"
        rf"(,contact_probability(,{_LOCATION})?)?(,non_causal)?"
    ),
    Kind.EVENTS: "start,end,kind,link,peak_force",
    Kind.MOTION: r"time(,q_ref\d+)+(,dq_ref\d+)+",
    Kind.SIMULATION: rf"{_JOINTS}{_SIDE_INPUTS},{_WRENCH},simulated",
    Kind.RECORDING: "time,q1(,.*)?",
}
_OPENINGS = {
    # The first release's pages name no generator, and are known by their style sheet.
    Kind.REPORT: (
        r'<!doctype html>\n(.*\n){4}(<meta name="generator" content="wrench_estimators">'
        r"|<title>.*\n<style>\n  body \{ font: 15px/1\.45 system-ui, sans-serif; color: #222;)"
    ),
    Kind.C_SOURCE: r"/\* .*[Ww]ritten by `wrench export-c`",
}
_YAML_KEYS = {Kind.CALIBRATION: "joints", Kind.PAYLOAD: "mass", Kind.CONTACT: "primitives"}
_ESTIMATE_TOPIC = r"/wrench_estimator(/non_causal)?/(wrench|external_torque)(_sigma)?"


def kind_of(path: Path) -> Kind:
    """Return the kind of a regular file. One that is damaged or cannot be read is ``UNKNOWN``."""
    try:
        head = _head(path)
        if not head:
            return Kind.EMPTY
        if head.startswith("\x89MCAP"):
            return _bag_kind(path)
        if head.startswith("PAR1"):
            return _parquet_kind(path)
        kind = _text_kind(path, head)
        return Kind.PACKAGE if kind is Kind.UNKNOWN and _is_in_exported_package(path) else kind
    except OSError:
        return Kind.UNKNOWN


def _head(path: Path) -> str:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES).decode("latin-1")


def _text_kind(path: Path, head: str) -> Kind:
    for kind, opening in _OPENINGS.items():
        if re.match(opening, head):
            return kind
    if "format_version" not in head:
        return _table_kind(head.partition("\n")[0])
    try:
        keys = read_yaml(path).keys()
    except ParameterError:
        return Kind.UNKNOWN
    kinds = (kind for kind, key in _YAML_KEYS.items() if {"format_version", key} <= keys)
    return next(kinds, Kind.UNKNOWN)


def _table_kind(header: str) -> Kind:
    kinds = (kind for kind, pattern in _HEADERS.items() if re.fullmatch(pattern, header))
    return next(kinds, Kind.UNKNOWN)


def _parquet_kind(path: Path) -> Kind:
    import polars as pl

    try:
        columns = pl.scan_parquet(path, glob=False).collect_schema().names()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return Kind.UNKNOWN
    return _table_kind(",".join(columns))


def _bag_kind(path: Path) -> Kind:
    from mcap.exceptions import McapError
    from mcap.reader import SeekingReader

    try:
        with path.open("rb") as file:
            reader = SeekingReader(file)
            summary = reader.get_summary()
            metadata = list(reader.iter_metadata()) if summary else []
    except (McapError, struct.error, ValueError, OverflowError):
        return Kind.RECORDING
    # A recorder may have caught the same topics live. The first release had no mark, but left the
    # file's temporary name in rosbag2's metadata.
    is_computed = any(
        record.name == COMPUTED_BAG_METADATA
        or "- bag.mcap\n" in record.metadata.get("serialized_metadata", "")
        for record in metadata
    )
    if not summary or not is_computed:
        return Kind.RECORDING
    topics = {channel.topic for channel in summary.channels.values()}
    if topics and all(re.fullmatch(_ESTIMATE_TOPIC, topic) for topic in topics):
        return Kind.ESTIMATE
    return Kind.SIMULATION if "/true_wrench" in topics else Kind.RECORDING


def _is_in_exported_package(path: Path) -> bool:
    """Not all of its files say who wrote them, and the user may edit some beyond recognition."""
    folder = path.absolute().parent
    roots = [folder, folder.parent] if folder.name in ("src", "config") else [folder]
    controllers = (root / "src" / "wrench_controller.cpp" for root in roots)
    mark = "Written by `wrench export-ros2-control`"
    return any(file.is_file() and mark in _head(file) for file in controllers)
