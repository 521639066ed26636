"""Detects which driver is running, and receives its ``robot_description``."""

from functools import partial
from importlib import import_module
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String

from wrench_estimators.drivers.profile import (
    DEFAULT_JOINT_TOPIC,
    Driver,
    default_driver,
    detect_drivers,
    driver_profiles,
)
from wrench_estimators.drivers.vendor_messages import JOINT_STATE
from wrench_estimators.errors import ParameterError
from wrench_estimators.nodes.common.qos import LATCHED_QOS


def interface_type(kind: str, purpose: str) -> Any:
    """Import a message or service class by a name such as ``franka_msgs/srv/SetLoad``.

    Vendors' packages are optional. If one is missing, the error says that ``purpose`` needs it.
    """
    package, group, name = kind.split("/")
    try:
        return getattr(import_module(f"{package}.{group}"), name)
    except (ImportError, AttributeError) as error:
        raise ParameterError(f"{purpose} needs the package {package}; install it") from error


def publisher_of(node: Node, topic: str) -> Any:
    """Return the ``TopicEndpointInfo`` of the topic's first publisher, or None."""
    return next(iter(node.get_publishers_info_by_topic(topic)), None)


class DriverDetector:
    """Looks for a driver in the node's namespace, and in those that drivers use by default."""

    def __init__(self, node: Node) -> None:
        self._node = node
        namespaces = {profile.namespace for profile in driver_profiles().values()}
        self._prefixes = [f"{name}/" if name else "" for name in sorted(namespaces)]
        self._descriptions: dict[str, str] = {}
        self._detected: dict[tuple[str, str], Driver] = {}
        for prefix in self._prefixes:
            callback = partial(self._on_description, prefix)
            node.create_subscription(String, f"{prefix}robot_description", callback, LATCHED_QOS)

    def driver(self, name: str, arm: str) -> Driver:
        """Return the best match so far, with the joint topic to read.

        A preferred topic is kept when it falls silent, since its 30 Hz copy may live on. A
        remapping of ``joint_states`` overrides the driver's topic.

        Args:
            name: The ``driver`` parameter: a profile's name, or ``auto``.
            arm: The ``robot`` parameter.
        """
        node, known = self._node, self._detected.get((name, arm))
        namespace = node.get_namespace()
        if known is None or known.joint_topic != known.topic(known.profile.joint_states[0]):
            found = detect_drivers(name, arm, self._topic_type, self._prefixes, namespace)
            if found and (known is None or _topic_rank(found[0]) < _topic_rank(known)):
                self._detected[name, arm] = known = found[0]
        driver = (known or default_driver(name, namespace)).with_loaded_controller(self._topic_type)
        if (
            node.resolve_topic_name(DEFAULT_JOINT_TOPIC)
            == f"{namespace.rstrip('/')}/{DEFAULT_JOINT_TOPIC}"
        ):
            return driver
        kind = self._topic_type(DEFAULT_JOINT_TOPIC) if known else None
        return driver._replace(joint_topic=DEFAULT_JOINT_TOPIC, joint_type=kind or JOINT_STATE)

    def description(self, driver: Driver) -> str:
        """Return the URDF that was published in that driver's namespace, or an empty string."""
        return self._descriptions.get(driver.prefix, "")

    def _topic_type(self, topic: str) -> str | None:
        publisher = publisher_of(self._node, topic)
        return publisher and publisher.topic_type

    def _on_description(self, prefix: str, message: String) -> None:
        self._descriptions[prefix] = message.data


def _topic_rank(driver: Driver) -> int:
    """Return the place of the driver's joint topic in its profile's order of preference."""
    return driver.profile.joint_states.index(driver.joint_topic.removeprefix(driver.prefix))
