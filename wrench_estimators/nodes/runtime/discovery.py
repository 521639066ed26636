"""Waiting for DDS discovery, and checking that nothing else publishes on a topic."""

import os
from contextlib import suppress

from rclpy.node import Node

from wrench_estimators.errors import ParameterError, WrenchError

# Fast DDS announces a new process before it listens. On a busy machine the others' answers come
# too early, and it is blind until their next announcements: 3 s, and one more for their topics.
_DEFAULT_S = 4.0
_MIN_S, _MAX_S = 1.0, 60.0


def discovery_seconds() -> float:
    """Return how long a new node must wait before it may take an unseen topic to be absent."""
    seconds = os.environ.get("WRENCH_DISCOVERY_S") or _DEFAULT_S
    with suppress(ValueError):
        if _MIN_S <= float(seconds) <= _MAX_S:
            return float(seconds)
    raise ParameterError(
        f"WRENCH_DISCOVERY_S: expected {_MIN_S:g} to {_MAX_S:g} seconds, got {seconds!r}"
    )


def require_no_other_publisher(node: Node, topic: str, own_count: int = 0) -> None:
    """Raise `WrenchError` if ``topic`` has more publishers than the caller's ``own_count``."""
    topic = node.resolve_topic_name(topic)
    if node.count_publishers(topic) > own_count:
        raise WrenchError(
            f"something else publishes {topic}, and made-up data could drive a live controller; "
            "stop it, or use another --namespace or ROS_DOMAIN_ID"
        )
