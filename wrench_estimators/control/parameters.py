"""The controllers' parameters. Six values are ``x y z``, then the turns about them."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from wrench_estimators.parameters import (
    NonNegative2,
    NonNegative6,
    Number,
    Positive6,
    Schema,
    Vector3,
    parameter,
)
from wrench_estimators.types import Array

# Stands for an infinite position limit, in m or rad.
UNBOUNDED = 1e6
Output = Literal[
    "position", "velocity", "trajectory", "twist", "pose", "torque", "torque_trajectory"
]
# The parameters that a node reads only when it is configured.
READ_ON_CONFIGURE = frozenset(
    {
        "control.frame",
        "control.frame_rpy",
        "control.workspace_min",
        "control.workspace_max",
        "control.joint_margin",
        "control.use_detector",
        "control.command_topic",
        "control.allow_persistent_output",
        "admittance.output",
        "impedance.law",
        "impedance.start_without_wrench",
        "impedance.robot_adds_gravity",
    }
)

Positive2 = Annotated[list[Annotated[Number, Field(gt=0)]], Field(min_length=2, max_length=2)]
Switches6 = Annotated[list[bool], Field(min_length=6, max_length=6)]


class ControlParameters(Schema):
    """The parameters that the admittance and the impedance controller share."""

    frame: Literal["root", "tool"] = parameter(
        "root", "", "The axes that gains and selected axes refer to: `root` or `tool`."
    )
    frame_rpy: Vector3 = parameter(
        [0.0, 0.0, 0.0], "rad", "Turns those axes by roll, pitch and yaw, as for a tilted surface."
    )
    max_speed: Annotated[Number, Field(gt=0, le=2)] | None = parameter(
        None,
        "m/s",
        "The speed limit of the tool point, at most 2. Unset: 0.25 for the impedance, and the "
        "arm's default for the admittance, which strikes harder.",
    )
    max_angular_speed: Number = parameter(
        0.8, "rad/s", "The limit of the tool's angular speed.", gt=0, le=4
    )
    max_joint_speed: Number = parameter(
        1.0, "rad/s", "The speed limit of every joint. The URDF's limit holds too.", gt=0, le=4
    )
    workspace_min: Vector3 | None = parameter(
        None, "m", "The lower corner of a box for the tool point, in the root frame."
    )
    workspace_max: Vector3 | None = parameter(None, "m", "The upper corner of that box.")
    joint_margin: Number = parameter(
        0.1, "rad", "How far the joints keep from the URDF's limits.", ge=0, le=1
    )
    max_force: Number = parameter(
        150.0, "N", "A larger estimated force stops the arm.", gt=0, le=1e4
    )
    max_moment: Number = parameter(
        30.0, "Nm", "A larger estimated moment stops the arm.", gt=0, le=1e4
    )
    force_gain: Number = parameter(0.1, "", "The force loop's proportional gain.", ge=0, le=10)
    force_integral_gain: Number = parameter(
        0.6, "1/s", "The force loop's integral gain.", ge=0, le=50
    )
    timeout: Number = parameter(
        0.06, "s", "The arm brakes if an input is silent for this long.", gt=0, le=1
    )
    target_timeout: Number = parameter(
        0.5,
        "s",
        "The lease of a target. If it is not repeated within this, a wrench ramps to zero, and a "
        "pose may no longer press.",
        gt=0,
        le=10,
    )
    min_target_wrench: Positive2 | None = parameter(
        None,
        "N, Nm",
        "A smaller target is refused. Unset: what the arm can sense, or 1 N and 0.1 Nm with a "
        "wrist sensor.",
    )
    use_detector: bool = parameter(
        True, "", "Move only while `contact_detector` says `free` or `contact`."
    )
    max_standing_load: NonNegative2 | None = parameter(
        None,
        "N, Nm",
        "A larger load, or one over the dead band, prevents a start. Unset: the arm's default.",
    )
    standing_load: Literal["refuse", "tare"] = parameter(
        "refuse", "", "With a load at activation: `refuse` to start, or `tare` it."
    )
    command_topic: str = parameter("", "", "Where commands go. Empty: the output's usual topic.")
    allow_persistent_output: bool = parameter(
        False,
        "",
        "Permits the commands that stay in force after a crash: velocities, and on Humble twists. "
        "The impedance then sends bare torques.",
    )

    def workspace(self) -> Array:
        """Return the workspace's lower and upper corner in the root frame, as 3 x 2, in m."""
        lower = self.workspace_min or [-UNBOUNDED] * 3
        return np.column_stack([lower, self.workspace_max or [UNBOUNDED] * 3])

    @model_validator(mode="after")
    def _a_box(self) -> "ControlParameters":
        lower, upper = self.workspace_min, self.workspace_max
        if lower and upper and any(a >= b for a, b in zip(lower, upper, strict=True)):
            raise ValueError(f"workspace_min {lower} must lie under workspace_max {upper}")
        return self


class AdmittanceParameters(Schema):
    """Tuning of the admittance. What is unset takes the arm's starting value."""

    output: Literal["position", "velocity", "trajectory", "twist", "pose"] | None = parameter(
        None,
        "",
        "The kind of command: `position`, `velocity`, `trajectory`, `twist` or `pose`. Unset: "
        "`position`, or `trajectory` where the driver needs that.",
    )
    mass: Positive6 | None = parameter(None, "kg, kg m²", "Virtual mass. Unset: the arm's default.")
    damping: Positive6 | None = parameter(
        None, "N s/m, Nm s/rad", "Virtual damping. Unset: the arm's default."
    )
    stiffness: NonNegative6 = parameter(
        [0.0] * 6, "N/m, Nm/rad", "The pull towards the target pose. Zero is hand guiding."
    )
    selected_axes: Switches6 = parameter(
        [True] * 6, "", "The axes that yield. The others follow the target pose rigidly."
    )
    dead_band: NonNegative2 | None = parameter(
        None,
        "N, Nm",
        "A smaller load moves nothing, except that a tool on currents may back off by up to 2 cm "
        "from what it has met. Three times as much counts in full. Unset: the arm's.",
    )
    contact_damping: NonNegative2 | None = parameter(
        None, "N s/m, Nm s/rad", "Extra damping along the target wrench. Unset: the arm's default."
    )
    rocking: bool = parameter(
        False,
        "",
        "With motor currents, rock the joints while the arm waits for a hand, as `teach` does. A "
        "lighter push then starts it. The tool sways by about 2 mm, so keep it off hard surfaces.",
    )
    dither: Number = parameter(
        0.0,
        "m",
        "The radius of a circle that the tool draws at 1.5 Hz across a target force. It keeps "
        "the joints from sticking, which would hide the force. Try 0.003 with motor currents.",
        ge=0,
        le=0.005,
    )
    max_joint_acceleration: Number = parameter(
        5.0,
        "rad/s²",
        "The limit of the commanded joint acceleration, also when braking.",
        ge=1,
        le=50,
    )
    singularity_margin: Number = parameter(
        0.04, "m", "The arm slows to rest as the Jacobian's least singular value falls to this.",
        ge=0.005, le=0.3,
    )  # fmt: skip
    max_tracking_error: Number = parameter(
        0.12, "rad", "A joint this far from its command stops the arm.", gt=0, le=1
    )


class ImpedanceParameters(Schema):
    """Tuning of the impedance."""

    law: Literal["jacobian_transpose", "inertia_shaping"] = parameter(
        "jacobian_transpose", "", "The control law: `jacobian_transpose` or `inertia_shaping`."
    )
    stiffness: NonNegative6 = parameter(
        [800.0] * 3 + [30.0] * 3, "N/m, Nm/rad", "The pull towards the target pose."
    )
    damping: Positive6 = parameter(
        [100.0] * 3 + [2.0] * 3, "N s/m, Nm s/rad", "The Cartesian damping."
    )
    mass: Positive6 = parameter(
        [5.0] * 3 + [0.1] * 3, "kg, kg m²", "The inertia that `inertia_shaping` gives the tool."
    )
    null_space_damping: Number = parameter(
        10.0, "1/s", "How fast motion that leaves the tool in place dies out.", ge=0, le=100
    )
    friction_compensation: Number | None = parameter(
        None,
        "",
        "The share of the joints' friction that is fed forward. Unset: 0.8 for a calibrated arm "
        "with torque sensors, else 0.",
        ge=0,
        le=1,
    )
    max_target_load: Positive2 | None = parameter(
        None,
        "N, Nm",
        "How hard a target pose may press a blocked tool. Unset: the damping at the speed limit, "
        "plus the arm's friction. With more, a tool that comes free overshoots the speed limit.",
    )
    max_torque_share: Number = parameter(
        0.6,
        "",
        "The torque limit without gravity, as a fraction of the URDF's effort limits.",
        gt=0,
        le=1,
    )
    max_torque_rate: Number = parameter(
        900.0, "Nm/s", "The limit of every joint torque's rate of change.", ge=50, le=1e5
    )
    oscillation_speed: Number = parameter(
        0.1, "rad/s", "Smaller swings of a joint's speed are no oscillation.", gt=0
    )
    start_without_wrench: bool = parameter(
        False, "", "For `impedance_ekf`, which needs the controller at work. No load is refused."
    )
    robot_adds_gravity: bool | None = parameter(
        None, "", "Whether the robot adds gravity to commands. Unset: true, for bundled arms only."
    )


class MpcParameters(Schema):
    """Tuning of `contact_mpc`, and a task to carry out without published targets."""

    steps: int = parameter(13, "", "The number of steps in the horizon.", ge=2, le=50)
    step: Number = parameter(
        0.03, "s", "The length of a step, which is also the deadline for a solve.", ge=0.01, le=0.1
    )
    max_impedance_force: Number = parameter(
        15.0, "N", "The largest force of the impedance controller's spring.", gt=0, le=1e3
    )
    max_impedance_moment: Number = parameter(
        6.0, "Nm", "The largest moment of that spring.", gt=0, le=1e3
    )
    speed: Number = parameter(
        0.03,
        "m/s",
        "The speed towards the target pose. A rotation counts as at 0.2 m from its axis.",
        gt=0,
        le=0.25,
    )
    approach_speed: Number = parameter(
        0.015, "m/s", "The speed towards a surface that is to be pressed.", gt=0, le=0.1
    )
    speed_weight: Number = parameter(
        0.05, "s²", "The cost's weight on the speed error.", ge=0, le=10
    )
    force_weight: Number = parameter(
        5e-5, "m²/N²", "The cost's weight on the force error.", ge=0, le=1
    )
    change_weight: Number = parameter(
        2e-5,
        "m²/N²",
        "The cost's weight on changes of the spring's force. More is smoother.",
        gt=0,
        le=1,
    )
    timeout: Number = parameter(
        0.06,
        "s",
        "Planning pauses if the filter or the controller is silent for this long.",
        gt=0,
        le=1,
    )
    target_timeout: Number = parameter(
        0.5, "s", "A target wrench that is not repeated within this ramps to zero.", gt=0, le=10
    )
    move: Vector3 = parameter(
        [0.0] * 3, "m", "On activation, the tool moves this far along the root's axes."
    )
    turn: Vector3 = parameter(
        [0.0] * 3, "rad", "On activation, the tool turns by this rotation vector."
    )
    force: Vector3 = parameter(
        [0.0] * 3, "N", "On activation, the tool applies this force until a target wrench comes."
    )
