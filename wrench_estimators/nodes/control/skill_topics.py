"""The controller's topics for programs: requests for skills, their status, and the tool's pose."""

import time
from collections.abc import Callable

import numpy as np
from geometry_msgs.msg import PoseStamped
from pydantic import ValidationError
from std_msgs.msg import String

from wrench_estimators.control.skills.messages import Request
from wrench_estimators.drivers.joint_state import seconds_to_stamp
from wrench_estimators.nodes.messages.geometry import pose_message
from wrench_estimators.nodes.runtime.lifecycle_node import ManagedNode
from wrench_estimators.nodes.runtime.qos import OUTPUT_QOS
from wrench_estimators.pipelines.controller import ControllerPipeline

PERIOD_S = 0.02


class SkillTopics:
    """``pipeline`` returns the node's pipeline, or None while it is not configured."""

    def __init__(
        self, node: ManagedNode, pipeline: Callable[[], ControllerPipeline | None]
    ) -> None:
        self._node, self._pipeline = node, pipeline
        self._status = node.create_publisher(String, "~/skill_status", OUTPUT_QOS)
        self._pose = node.create_publisher(PoseStamped, "~/tool_pose", OUTPUT_QOS)
        node.create_subscription(String, "~/skill", self._on_request, OUTPUT_QOS)

    def publish(self) -> None:
        """Call this every `PERIOD_S`."""
        pipeline = self._pipeline()
        has_readers = self._status.get_subscription_count(), self._pose.get_subscription_count()
        if pipeline is None or not any(has_readers):
            return
        supervisor, status = pipeline.supervisor, pipeline.supervisor.status()
        if has_readers[0]:
            self._status.publish(String(data=status.model_dump_json()))
        inputs, law = supervisor.inputs, supervisor.law
        if inputs.silent_for(time.monotonic(), "joint_states") < law.control.timeout:
            pose, root = [*status.position, *status.orientation], law.robot.chain.root
            stamp = seconds_to_stamp(inputs.stamp)
            self._pose.publish(pose_message(np.array(pose), stamp, pipeline.joints.prefix + root))

    def _on_request(self, message: String) -> None:
        if (pipeline := self._pipeline()) is None:
            return
        try:
            request = Request.model_validate_json(message.data)
        except ValidationError as error:
            warning = f"ignoring a message on ~/skill: {error.errors()[0]['msg']}"
            self._node.get_logger().warning(warning, throttle_duration_sec=5.0)
        else:
            pipeline.supervisor.on_skill(time.monotonic(), request)
