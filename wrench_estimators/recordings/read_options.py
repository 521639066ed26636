"""The options that the table and bag readers take, and the type of the chunks that they yield."""

from typing import Literal, NamedTuple

from wrench_estimators.drivers.side_inputs import SideTopics
from wrench_estimators.parameters import Schema, parameter
from wrench_estimators.types import Array, Progress

# One chunk of a recording: arrays by name, each with one row for each sample.
Columns = dict[str, Array]
# The value of ``reference_topic`` that turns the reference off.
NO_REFERENCE = "none"


class TableUnits(Schema):
    """The units, the column names and the part to read of a table that is not like ours."""

    columns: str = parameter(
        "",
        "",
        "A table's [own column names](formats.md#your-own-column-names), as in `time=t,q=pos_{}`.",
    )
    time_unit: Literal["auto", "s", "ms", "us", "ns"] = parameter(
        "auto", "", "The unit of a table's `time`. `auto` recognises s, ns and ISO dates."
    )
    angle_unit: Literal["rad", "deg"] = parameter(
        "rad", "", "The unit of a table's positions, velocities and set points."
    )
    current_unit: Literal["A", "mA"] = parameter(
        "A", "", "The unit of a table's currents, and of efforts that are currents."
    )
    arm: Literal["", "left", "right"] = parameter(
        "", "", "Which arm to read, where a [data set](datasets.md) or ALOHA's file has two."
    )
    episode: int = parameter(
        0, "", "The episode of a [data set](datasets.md), for a command that reads only one.", ge=0
    )


class ReadOptions(NamedTuple):
    """The validated options of `read_chunks`, which describes them."""

    joint_names: list[str] | None
    side_topics: SideTopics
    units: TableUnits
    topic: str | None
    reference_topic: str | None
    progress: Progress
