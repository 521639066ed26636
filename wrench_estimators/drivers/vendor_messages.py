"""Interpreting the status and state messages of UR, Franka and KUKA drivers.

A message may come from rclpy or from a bag. ``type_name`` is its ROS type, such as `LBR_STATE`.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pinocchio as pin

from wrench_estimators.cdr import Header, JointMessage, Stamp
from wrench_estimators.kernels.rotations import rotate_wrench
from wrench_estimators.model.inertia import TENSOR_INDEX
from wrench_estimators.model.payload import Payload
from wrench_estimators.model.robot import Robot
from wrench_estimators.parameters import validate
from wrench_estimators.types import Array

JOINT_STATE = "sensor_msgs/msg/JointState"
TRAJECTORY_CONTROLLER_STATE = "control_msgs/msg/JointTrajectoryControllerState"
WRENCH_STAMPED = "geometry_msgs/msg/WrenchStamped"
# The old state is that of ROS 1 and, with its fields in lower case, of the forks for the Panda.
FRANKA_STATE, OLD_FRANKA_STATE = "franka_msgs/msg/FrankaRobotState", "franka_msgs/msg/FrankaState"
LBR_STATE = "lbr_fri_idl/msg/LBRState"
# kuka_drivers sends the first on Humble, and later the second, for all robots of one controller.
FRI_STATE, FRI_STATES = (f"kuka_driver_interfaces/msg/FRIState{end}" for end in ("", "Array"))
UR_ROBOT_MODE, UR_SAFETY_MODE = (f"ur_dashboard_msgs/msg/{n}Mode" for n in ("Robot", "Safety"))
# The full states: one message with the joints, the mode and the robot's own estimate.
ARM_STATE_TYPES = (FRANKA_STATE, OLD_FRANKA_STATE, LBR_STATE)
STATUS_TYPES = (*ARM_STATE_TYPES, UR_ROBOT_MODE, UR_SAFETY_MODE, FRI_STATE, FRI_STATES)

# The values of the vendors' enumerations: UR robot and safety modes, Franka modes, FRI drive state.
UR_RUNNING, UR_WORKING_SAFELY = 7, (1, 2)
_UR_STOPS = {3: "a protective stop", 4: "recovery", 5: "a safeguard stop"}
_UR_STOPS |= dict.fromkeys((6, 7), "an emergency stop")
FRANKA_IDLE, FRANKA_MOVE, _FRANKA_GUIDING = 1, 2, 3
_FRANKA_STOPS = {4: "a reflex has stopped it", 5: "the user stop is pressed", 6: "it is recovering"}
_FRI_DRIVES_ACTIVE = 2  # the ``drive_state`` of KUKA's FRI when the brakes are released
# Below this, the Jacobian is too near a singularity for joint torques to determine a wrench.
_MIN_SINGULAR_VALUE = 0.03


def halt_reason(type_name: str, message: Any) -> str:
    """Return why a status message means that the arm is halted; empty if it does not."""
    if type_name == UR_ROBOT_MODE:
        running = message.mode == UR_RUNNING
        return "" if running else f"the brakes are on (robot mode {message.mode})"
    if type_name == UR_SAFETY_MODE:
        stop = _UR_STOPS.get(message.mode, f"safety mode {message.mode}")
        return "" if message.mode in UR_WORKING_SAFELY else f"the arm is in {stop}"
    if type_name == FRI_STATES:
        return next(filter(None, (halt_reason(FRI_STATE, state) for state in message.states)), "")
    if type_name in (LBR_STATE, FRI_STATE):
        if message.safety_state:
            return "the arm is in a safety stop"
        return "" if message.drive_state == _FRI_DRIVES_ACTIVE else "the brakes are on"
    if message.robot_mode in (FRANKA_IDLE, FRANKA_MOVE, _FRANKA_GUIDING):
        return ""
    return f"the arm is halted: {_FRANKA_STOPS.get(message.robot_mode, 'its mode is unknown')}"


def as_joint_state(type_name: str, message: Any, robot: Robot) -> JointMessage:
    """Return a full state's joints. Those without names are taken to be in chain order."""
    if type_name == LBR_STATE:
        header = Header(Stamp(message.time_stamp_sec, message.time_stamp_nano_sec), "")
        columns = message.measured_joint_position, np.empty(0), message.measured_torque
        return JointMessage(header, robot.joint_names, *columns)
    if type_name == OLD_FRANKA_STATE:
        columns = message.q, message.dq, _old_field(message, "tau_J")
        return JointMessage(message.header, robot.joint_names, *columns)
    state = message.measured_joint_state
    names = tuple(state.name) or robot.joint_names
    return JointMessage(message.header, names, state.position, state.velocity, state.effort)


def configured_load(type_name: str, message: Any, part: str = "total") -> Payload | None:
    """Return the load that is configured in a Franka, or None for any other arm.

    ``part`` is ``ee`` for the end effector alone, or ``total`` for it and what it holds.
    """
    if type_name == FRANKA_STATE:
        body = getattr(message, f"inertia_{part}").inertia
        mass, center = body.m, _vector(body.com)
        inertia = [body.ixx, body.ixy, body.ixz, body.iyy, body.iyz, body.izz]
    elif type_name == OLD_FRANKA_STATE:
        mass, center = getattr(message, f"m_{part}"), [*_old_field(message, f"F_x_C{part}")]
        inertia = _old_field(message, f"I_{part}").reshape(3, 3)[np.triu_indices(3)].tolist()
    else:
        return None
    tensor = np.r_[np.zeros(4), inertia][TENSOR_INDEX]
    # Desk takes any three numbers as moments of inertia, also those of no body.
    possible = np.isfinite(tensor).all() and np.linalg.eigvalsh(tensor)[-1] <= np.trace(tensor) / 2
    values = {"mass": mass, "center_of_mass": center, "inertia": np.multiply(inertia, possible)}
    return validate(Payload, values, "the robot's configured load")


def vendor_wrench(type_name: str, message: Any, robot: Robot) -> Array:
    """Return the robot's own estimate from a full state, or NaN where it has none.

    The result is the environment's wrench on the robot, in tool axes and about the tool point. A
    Franka reports the opposite wrench, in its stiffness frame K. An iiwa reports joint torques.
    """
    if type_name == LBR_STATE:
        q, torque = message.measured_joint_position, message.external_torque
        return wrench_of_torques(robot, np.array([q]), np.array([torque]))[0]
    if type_name == FRANKA_STATE:
        applied = wrench_values(message.k_f_ext_hat_k)
        in_flange = _matrix(message.f_t_ee) @ _matrix(message.ee_t_k)
    else:
        applied = _old_field(message, "K_F_ext_hat_K")
        end_effector, frame = (_old_field(message, n).reshape(4, 4).T for n in ("F_T_EE", "EE_T_K"))
        in_flange = end_effector @ frame
    # Near a singularity a Franka reports exact zeros.
    if not applied.any():
        return np.full(6, np.nan)
    return -pin.SE3(np.linalg.inv(robot.tool_in_flange) @ in_flange).dualAction @ applied


def wrench_of_torques(robot: Robot, q: Array, tau_ext: Array) -> Array:
    """Return the least-squares solution of ``J(q)^T wrench = tau_ext`` for each row.

    Args:
        robot: The arm.
        q: Joint positions, (rows, joints).
        tau_ext: External joint torques in Nm, (rows, joints).

    Returns:
        Wrenches in tool axes, (rows, 6); NaN near a singularity.
    """
    wrenches = np.full((len(q), 6), np.nan)
    rows = np.flatnonzero(np.isfinite(q).all(axis=1) & np.isfinite(tau_ext).all(axis=1))
    if len(rows):
        jacobians, rotations = robot.tool_jacobian(q[rows]), robot.tool_pose(q[rows])[:, :3, :3]
        in_root = np.einsum("nji,nj->ni", np.linalg.pinv(jacobians), tau_ext[rows])
        wrenches[rows] = rotate_wrench(rotations.swapaxes(1, 2), in_root)
        smallest = np.linalg.svd(jacobians, compute_uv=False)[:, -1]
        wrenches[rows[smallest < _MIN_SINGULAR_VALUE]] = np.nan
    return wrenches


def ur_mode_reason(robot_mode: float, safety_mode: float) -> str:
    """Return the `halt_reason` for the two mode columns of a UR's RTDE log."""
    modes = {UR_SAFETY_MODE: safety_mode, UR_ROBOT_MODE: robot_mode}
    reasons = (halt_reason(name, SimpleNamespace(mode=int(mode))) for name, mode in modes.items())
    return " and ".join(filter(None, reasons))


def pose_values(position: Any, quaternion: Any) -> Array:
    """Return x y z qx qy qz qw from the two parts of a ``Pose`` or a ``Transform``."""
    return np.array([*_vector(position), *_vector(quaternion), quaternion.w])


def wrench_values(message: Any) -> Array:
    """Return a ``WrenchStamped``'s six values, force first."""
    return np.array(_vector(message.wrench.force) + _vector(message.wrench.torque))


def _old_field(message: Any, name: str) -> Array:
    """Return an array of an `OLD_FRANKA_STATE`, by its name in ROS 1."""
    return np.array(getattr(message, name if hasattr(message, name) else name.lower()))


def _vector(point: Any) -> list[float]:
    return [point.x, point.y, point.z]


def _matrix(message: Any) -> Array:
    values = pose_values(message.pose.position, message.pose.orientation)
    return np.array(pin.XYZQUATToSE3(values).homogeneous)
