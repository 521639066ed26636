"""What MoveIt Servo needs from its user, since it accepts twists that it then ignores or caps."""

from wrench_estimators.control.parameters import ControlParameters
from wrench_estimators.control.starting_values import starting_values
from wrench_estimators.model.robot import Robot

# The defaults of its parameters scale.linear and scale.rotational, in m/s and rad/s.
_MAX_SPEED, _MAX_ANGULAR_SPEED = 0.4, 0.8


def start_advice(node: str = "/servo_node") -> str:
    """Return how to make the Servo node act on twists, which is needed after each of its starts."""
    return (
        f"MoveIt Servo ignores twists until you run `ros2 service call {node}/switch_command_type "
        'moveit_msgs/srv/ServoCommandType "{command_type: 1}"`, or on Humble '
        f"`ros2 service call {node}/start_servo std_srvs/srv/Trigger`"
    )


def servo_warnings(robot: Robot, control: ControlParameters) -> list[str]:
    """Return the warnings for a controller that sends twists."""
    warnings = [start_advice()]
    speed = control.max_speed or starting_values(robot).max_speed
    if speed > _MAX_SPEED or control.max_angular_speed > _MAX_ANGULAR_SPEED:
        warnings.append(
            f"by default MoveIt Servo caps speeds at {_MAX_SPEED} m/s and {_MAX_ANGULAR_SPEED} "
            "rad/s; raise its scale.linear and scale.rotational to our limits"
        )
    if robot.tcp.any():
        warnings.append("MoveIt Servo knows nothing of tcp; its group must end at the same point")
    return warnings
