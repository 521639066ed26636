"""Sets the payload in a Franka's or a UR's own controller, through the driver's service."""

from typing import Any

import numpy as np

from wrench_estimators.drivers.vendor_messages import FRANKA_MOVE, configured_load
from wrench_estimators.errors import DataError, ParameterError
from wrench_estimators.model.inertia import TENSOR_INDEX, to_centroidal
from wrench_estimators.model.payload import Payload
from wrench_estimators.nodes.clients.live_system import TIMEOUT_S, LiveSystem
from wrench_estimators.nodes.driver.discovery import interface_type
from wrench_estimators.nodes.messages.geometry import set_xyz
from wrench_estimators.parameters import validate

# Masses that differ by less than this count as equal.
_SAME_MASS_KG = 0.02


class PayloadSender:
    """A client of the payload service. The constructor raises `WrenchError` if there is none.

    Attributes:
        load: The payload to send. On a Franka it leaves out the hand that is configured in Desk.
        service: The service's full name.
    """

    def __init__(self, system: LiveSystem, tool: Payload) -> None:
        self._system, self.load, profile = system, tool, system.driver.profile
        if not profile.payload_service:
            raise ParameterError(
                f"the driver here is {profile.name}, which has no service for a payload; enter it "
                "on the pendant, or give --driver"
            )
        self._is_franka = profile.name == "franka_ros2"
        name = "franka_msgs/srv/SetLoad" if self._is_franka else "ur_msgs/srv/SetPayload"
        self._service_type = interface_type(name, "sending a payload")
        service = system.driver.topic(profile.payload_service)
        self._client = system.node.create_client(self._service_type, service)
        self.service = system.node.resolve_service_name(self._client.srv_name)
        if not system.wait(TIMEOUT_S, self._client.service_is_ready):
            raise DataError(f"nothing offers the service {self.service}")
        if self._is_franka:
            self.load = self._without_hand(tool)
            self._require_idle()

    def send(self) -> None:
        """Call the service. Raises `DataError` unless the driver accepts the payload."""
        future = self._client.call_async(self._request())
        if not self._system.wait(2 * TIMEOUT_S, future.done):
            raise DataError(f"{self.service} did not answer; check the robot's payload yourself")
        if not future.result().success:
            reason = getattr(future.result(), "error", "") or "is the robot's program running?"
            raise DataError(f"{self.service} refused: {reason}")

    def _require_idle(self) -> None:
        """A Franka refuses a load while a controller has claimed its command interfaces."""
        state: Any = self._system.vendor_state[1]
        if state.robot_mode == FRANKA_MOVE:
            raise DataError(
                "a Franka takes no load while a controller commands it; run `ros2 control "
                "switch_controllers --deactivate NAME`, send again, and then activate it"
            )

    def _request(self) -> Any:
        load, request = self.load, self._service_type.Request()
        if not self._is_franka:
            return fill_ur_request(request, load)
        request.mass = float(load.mass)
        request.center_of_mass = np.array(load.center_of_mass, dtype=float)
        request.load_inertia = np.r_[np.zeros(4), load.inertia][TENSOR_INDEX].ravel()
        return request

    def _without_hand(self, tool: Payload) -> Payload:
        """Subtract the Franka's configured end effector from ``tool``."""
        system = self._system
        system.wait(TIMEOUT_S, lambda: system.vendor_state[0])
        if (hand := configured_load(*system.vendor_state, part="ee")) is None:
            raise DataError("no robot state says what hand is configured, which would count twice")
        remainder = tool.body() - hand.body()
        if remainder[0] < -_SAME_MASS_KG:
            raise DataError(
                f"the end effector configured in Desk has {hand.mass:.3f} kg, more than this whole "
                "tool; change it there"
            )
        if remainder[0] < _SAME_MASS_KG:
            return Payload()
        mass, center, inertia = to_centroidal(remainder)
        values = {"mass": mass, "center_of_mass": center, "inertia": inertia}
        try:
            return validate(Payload, values, "the load")
        except ParameterError:
            # The difference of two rough inertias may not be physical. Use a small sphere's.
            values["inertia"] = 1e-3 * mass * np.array([1, 0, 0, 1, 0, 1])
            return validate(Payload, values, "the load")


def fill_ur_request(request: Any, load: Payload) -> Any:
    """Put ``load`` into a ``SetPayload`` request of any release of ur_msgs, and return that."""
    # From 3.0 on it has one geometry_msgs/Inertia. Early releases have no inertia at all.
    if body := getattr(request, "payload", None):
        body.m, center = float(load.mass), body.com
    else:
        body, center, request.mass = request, request.center_of_gravity, float(load.mass)
    set_xyz(center, np.array(load.center_of_mass, dtype=float))
    for name, value in zip(("ixx", "ixy", "ixz", "iyy", "iyz", "izz"), load.inertia, strict=True):
        if hasattr(body, name):
            setattr(body, name, float(value))
    return request
