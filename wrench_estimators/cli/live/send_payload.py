"""``wrench send-payload``: set the payload in the robot's own controller."""

from wrench_estimators.cli import options
from wrench_estimators.errors import ParameterError


@options.with_settings("robot", "payload", "driver")
def send_payload(
    settings: "options.Settings", namespace: options.Namespace = "", as_json: options.Json = False
) -> None:
    """Send the payload to a Franka's or a UR's controller.

    The payload is the whole tool. The command asks before it sends.
    """
    from wrench_estimators.cli import console
    from wrench_estimators.nodes.bringup.processes import require_ros

    if not any(name.startswith("payload.") for name in settings.values):
        raise ParameterError("give --payload; 0 clears it")
    tool = settings.general.payload.resolve()
    require_ros()
    from wrench_estimators.nodes.clients.live_system import live_system
    from wrench_estimators.nodes.clients.payload import PayloadSender

    with live_system("wrench_send_payload", settings, namespace, None) as system:
        sender = PayloadSender(system, tool)
        load, center = sender.load, [round(1e3 * x, 1) for x in sender.load.center_of_mass]
        description = f"{load.mass:.3f} kg at {center} mm to {sender.service}"
        console.confirm(f"This sends {description}. With a wrong payload, a compliant arm moves.")
        sender.send()
    summary = {"service": sender.service, **load.model_dump(include={"mass", "center_of_mass"})}
    console.print_summary(as_json, summary, f"Sent {description}")
