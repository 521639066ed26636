"""Publishers that know whether they have subscribers, so that unread messages are not built."""

from typing import Any

from rclpy.node import Node

from wrench_estimators.nodes.runtime.qos import OUTPUT_QOS


class LazyPublishers(dict[str, Any]):
    """A node's publishers, by topic.

    Attributes:
        subscribed: Those that had a subscriber at the last `refresh`. Asking DDS for every
            message would cost too much.
    """

    def __init__(self, node: Node) -> None:
        super().__init__()
        self._node = node
        self.subscribed: dict[str, Any] = {}

    def add(self, topic: str, message_type: Any, qos: Any = OUTPUT_QOS) -> None:
        """Create a publisher on ``topic``."""
        self[topic] = self._node.create_publisher(message_type, topic, qos)

    def refresh(self) -> None:
        """Update ``subscribed``."""
        self.subscribed = {t: pub for t, pub in self.items() if pub.get_subscription_count()}

    def destroy(self) -> None:
        """Destroy all the publishers."""
        self.subscribed = {}
        while self:
            self._node.destroy_publisher(self.popitem()[1])
