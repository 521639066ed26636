"""Deserialising a bag's messages one at a time. Only the requested topic's definition is parsed."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from wrench_estimators.cdr import CdrReader
from wrench_estimators.drivers.vendor_messages import (
    JOINT_STATE,
    LBR_STATE,
    TRAJECTORY_CONTROLLER_STATE,
)
from wrench_estimators.errors import DataError
from wrench_estimators.files.reading import share_folder
from wrench_estimators.recordings.bags.recovery import Topic
from wrench_estimators.recordings.bags.storage import Bag, library_errors

# In characters. The limit keeps a damaged definition from stalling the parser.
_MAX_DEFINITION_LENGTH = 200_000
_NO_SPEED_SCALING: dict[str, list[str]] = {"float64 speed_scaling_factor": []}
_HUMBLE_FIELDS = {
    f"trajectory_msgs/{start}output": [
        f"trajectory_msgs/{start}{name}" for name in ("output", "desired", "actual")
    ]
    for start in ("JointTrajectoryPoint ", "MultiDOFJointTrajectoryPoint multi_dof_")
}
# The layouts that other releases give a type of ``config/messages``. Each maps some of its lines
# to those that replace them.
_OTHER_LAYOUTS: dict[str, list[dict[str, list[str]]]] = {
    # FRI 2.
    LBR_STATE: [{"float64[7] commanded_joint_position": []}],
    # Humble; and Iron, with Jazzy until the end of 2024.
    TRAJECTORY_CONTROLLER_STATE: [_HUMBLE_FIELDS | _NO_SPEED_SCALING, _NO_SPEED_SCALING],
}


def messages_on(bag: Bag, name: str) -> Iterator[tuple[float, Any]]:
    """Yield each message on a topic, after its time of arrival in s."""
    decode = make_decoder(bag, name)
    return ((nanoseconds / 1e9, decode(raw)) for nanoseconds, raw in bag.raw(name))


def make_decoder(bag: Bag, name: str) -> Callable[[bytes], Any]:
    """Return a function that deserialises this topic's messages, or raises `DataError`."""
    topic, ros1 = bag.topics[name], bag.ros1
    if topic.type_name == JOINT_STATE:
        return CdrReader(ros1).joints
    if len(topic.definition) > _MAX_DEFINITION_LENGTH:
        limit = f"{_MAX_DEFINITION_LENGTH} characters"
        raise DataError(f"the definition of {topic.type_name} is over {limit}")
    if topic.definition:
        store = _store_from_definition(topic, bag.path)
    else:
        store = _store_that_fits(topic.type_name, next(bag.raw(name))[1])
    decode = store.deserialize_ros1 if ros1 else store.deserialize_cdr

    def checked(raw: bytes) -> Any:
        try:
            return decode(raw, topic.type_name)
        # rosbags lets many kinds of error through, besides its own.
        except Exception as error:
            raise DataError(f"a message on {name} is no {topic.type_name} as we know it") from error

    return checked


def _store_from_definition(topic: Topic, path: Path) -> Any:
    """Return the types that the bag defines for a topic, in ROS's own syntax or in IDL."""
    store, parts = get_typestore(Stores.EMPTY), topic.definition.split("=" * 80 + "\nIDL: ")[1:]
    idl_files = [part.partition("\n")[2] for part in parts]
    with library_errors(f"{path}: its definition of {topic.type_name} is not readable"):
        for text in idl_files:
            store.register(get_types_from_idl(text))
        if not idl_files:
            store.register(get_types_from_msg(topic.definition, topic.type_name))
    return store


def _store_that_fits(type_name: str, first: bytes) -> Any:
    """Return the bundled definitions, since Humble's bags have none.

    Where releases differ, the layout is the one that decodes ``first``, the topic's first message.
    """
    for changes in _OTHER_LAYOUTS.get(type_name, []):
        store = _bundled_store(type_name, changes)
        # A wrong layout reads arbitrary lengths, and can fail in many ways.
        with suppress(Exception):
            store.deserialize_cdr(first, type_name)
            return store
    return _bundled_store(type_name, {})


def _bundled_store(type_name: str, changes: dict[str, list[str]]) -> Any:
    """Return ROS's own types, and those of this type's package in ``config/messages``."""
    store, package = get_typestore(Stores.LATEST), type_name.split("/")[0]
    types: dict[str, Any] = {}
    for file in (share_folder() / "config" / "messages").glob("*/msg/*.msg"):
        name = f"{file.parts[-3]}/msg/{file.stem}"
        if file.parts[-3] == package and name not in store.fielddefs:
            lines = file.read_text(encoding="utf-8").splitlines()
            text = "".join(f"{new}\n" for line in lines for new in changes.get(line, [line]))
            types |= get_types_from_msg(text, name)
    store.register(types)
    if type_name not in store.fielddefs:
        raise DataError(f"the bag does not define {type_name}")
    return store
