"""A program's link to the running admittance controller, estimator and detector."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from geometry_msgs.msg import InertiaStamped
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from std_msgs.msg import String
from std_srvs.srv import SetBool, Trigger

from wrench_estimators.control.skills.messages import Request, Status
from wrench_estimators.errors import SkillError
from wrench_estimators.model.payload import Payload
from wrench_estimators.nodes.clients.live_system import TIMEOUT_S, command_node
from wrench_estimators.nodes.runtime.qos import LATCHED_QOS, OUTPUT_QOS
from wrench_estimators.nodes.runtime.spinning import spin_until
from wrench_estimators.settings.parameter_sets import (
    ADMITTANCE_NAME,
    DETECTOR_NAME,
    ESTIMATOR_NAME,
    SIMULATOR_NAME,
)

_SILENCE_S = 1.0
# Discovery can take several rounds.
_DISCOVERY_S = 3 * TIMEOUT_S


class NodesLink:
    """The `programs.arm.Link` over ROS. The constructor waits for the controller."""

    def __init__(self, node: Any, executor: Any) -> None:
        self._node, self._executor = node, executor
        self._status: str = ""
        self._payload: Any = None
        self._clients: dict[str, Any] = {}
        self._requests = node.create_publisher(String, f"{ADMITTANCE_NAME}/skill", OUTPUT_QOS)
        topic = node.resolve_topic_name(f"{ADMITTANCE_NAME}/skill_status")
        node.create_subscription(String, topic, self._on_status, QoSProfile(depth=1))
        payload = f"{ESTIMATOR_NAME}/payload"
        node.create_subscription(InertiaStamped, payload, self._on_payload, LATCHED_QOS)
        if not spin_until(executor, _DISCOVERY_S, self._is_connected):
            raise SkillError(
                f"nothing comes on {topic}",
                "run `wrench up --control admittance --activate`, or give simulate=True",
            )

    def exchange(self, request: Request | None) -> tuple[Status, float]:
        """See `Link`, also for the other methods."""
        # A status that has waited in the queue may be old.
        self._executor.spin_once(0.0)
        self._status = ""
        if request:
            self._requests.publish(String(data=request.model_dump_json()))
        if not spin_until(self._executor, _SILENCE_S, lambda: self._status):
            raise SkillError("the controller has gone silent", "look at the output of `wrench up`")
        return Status.model_validate_json(self._status), time.monotonic()

    def hold(self) -> None:
        self._trigger(f"{ADMITTANCE_NAME}/hold")

    def reset(self) -> None:
        if self._node.count_publishers(self._node.resolve_topic_name(f"{DETECTOR_NAME}/state")):
            self._trigger(f"{DETECTOR_NAME}/reset")
        self._trigger(f"{ADMITTANCE_NAME}/reset")

    def payload(self) -> Payload:
        self.exchange(None)
        if not spin_until(self._executor, TIMEOUT_S, lambda: self._payload):
            raise SkillError(f"{ESTIMATOR_NAME} publishes no payload, so it cannot be given a part")
        body = self._payload.inertia
        return Payload(
            mass=body.m,
            center_of_mass=[body.com.x, body.com.y, body.com.z],
            inertia=[body.ixx, body.ixy, body.ixz, body.iyy, body.iyz, body.izz],
        )

    def set_payload(self, payload: Payload) -> None:
        values = payload.model_dump(include={"mass", "center_of_mass", "inertia"}) | {"file": ""}
        self._set(ESTIMATOR_NAME, {f"payload.{name}": value for name, value in values.items()})

    def hold_part(self, holds: bool) -> None:
        answer = self._call(SetBool, f"{SIMULATOR_NAME}/hold_part", SetBool.Request(data=holds))
        if not answer.success:
            raise SkillError(answer.message)

    def _is_connected(self) -> bool:
        return bool(self._status and self._requests.get_subscription_count())

    def _on_status(self, message: String) -> None:
        self._status = message.data

    def _on_payload(self, message: InertiaStamped) -> None:
        self._payload = message

    def _trigger(self, service: str) -> None:
        if not (answer := self._call(Trigger, service, Trigger.Request())).success:
            raise SkillError(answer.message)

    def _set(self, node: str, values: dict[str, Any]) -> None:
        parameters = [Parameter(n, value=v).to_parameter_msg() for n, v in values.items()]
        request = SetParametersAtomically.Request(parameters=parameters)
        answer = self._call(SetParametersAtomically, f"{node}/set_parameters_atomically", request)
        if not answer.result.successful:
            raise SkillError(answer.result.reason)

    def _call(self, kind: Any, service: str, request: Any) -> Any:
        if service not in self._clients:
            self._clients[service] = self._node.create_client(kind, service)
        client = self._clients[service]
        if spin_until(self._executor, TIMEOUT_S, client.service_is_ready):
            future = client.call_async(request)
            if spin_until(self._executor, TIMEOUT_S, future.done):
                return future.result()
        raise SkillError(f"{self._node.resolve_service_name(service)} does not answer")


@contextmanager
def link_to_nodes(namespace: str) -> Iterator[NodesLink]:
    """Open a link on a node with a context of its own, so the program may use rclpy too."""
    with command_node("skills", namespace) as (node, executor):
        yield NodesLink(node, executor)
