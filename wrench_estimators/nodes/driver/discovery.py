"""Detects which driver is running, and receives its ``robot_description``."""

from contextlib import suppress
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
from wrench_estimators.nodes.runtime.qos import LATCHED_QOS, NEWEST_QOS


def interface_type(kind: str, purpose: str) -> Any:
    """Import a message or service class by a name such as ``franka_msgs/srv/SetLoad``.

    Vendors' packages are optional. If one is missing, the error says that ``purpose`` needs it.
    """
    package, group, name = kind.split("/")
    try:
        return getattr(import_module(f"{package}.{group}"), name)
    except (ImportError, AttributeError) as error:
        raise ParameterError(f"{purpose} needs the package {package}", "install it") from error


def publisher_of(node: Node, topic: str) -> Any:
    """Return the ``TopicEndpointInfo`` of the topic's first publisher, or None."""
    return next(iter(node.get_publishers_info_by_topic(topic)), None)


class TrajectoryControllers:
    """Finds which of a driver's loaded trajectory controllers is active.

    Only an active one publishes its state. So this listens to all but the present choice, which
    costs nothing until the user switches.
    """

    def __init__(self, node: Node) -> None:
        self._node, self._last_heard = node, ""
        self._subscriptions: dict[str, Any] = {}

    @property
    def is_listening(self) -> bool:
        """Whether there is another loaded controller than the chosen one."""
        return bool(self._subscriptions)

    def choose(self, driver: Driver) -> Driver:
        """Return the driver with the topics of the controller last heard, or the first loaded."""
        names = driver.profile.trajectory_controllers
        topics = [driver.topic(f"{name}/controller_state") for name in names]
        loaded = {t: p.topic_type for t in topics if (p := publisher_of(self._node, t))}
        chosen = self._last_heard if self._last_heard in loaded else next(iter(loaded), "")
        others = loaded.keys() - {chosen}
        for topic in self._subscriptions.keys() - others:
            self._node.destroy_subscription(self._subscriptions.pop(topic))
        for topic in others - self._subscriptions.keys():
            with suppress(ParameterError):
                kind = interface_type(loaded[topic], f"reading {topic}")
                self._subscriptions[topic] = self._node.create_subscription(
                    kind, topic, partial(self._on_state, topic), NEWEST_QOS, raw=True
                )
        return driver.with_loaded_controller({chosen: loaded.get(chosen)}.get)

    def _on_state(self, topic: str, _: bytes) -> None:
        self._last_heard = topic


class DriverDetector:
    """Looks for a driver in the node's namespace, and in those that drivers use by default."""

    def __init__(self, node: Node) -> None:
        self._node, self.trajectory_controllers = node, TrajectoryControllers(node)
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
        driver = self.trajectory_controllers.choose(known or default_driver(name, namespace))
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
