"""The identified model of an arm's position servos, which `position_ekf` uses.

Each joint is a PID controller with feed-forward, acting on the error ``e = q_ref - q``::

    torque = kp e + ki integral(e) + kd de/dt + feed-forward
"""

from typing import Literal

from pydantic import Field

from wrench_estimators.parameters import Number, Schema

FeedForward = Literal["none", "gravity", "friction", "inertia"]
FEED_FORWARDS: tuple[FeedForward, ...] = ("none", "gravity", "friction", "inertia")
"""The levels of feed-forward. Each adds to the last: gravity and Coriolis, friction, inertia."""
FRICTION_KNEE_RAD_S = 0.02
"""The reference speed over which the friction feed-forward is taken to change sign."""
MIN_EXPLAINED_VARIANCE = 0.8
"""If `JointServo.explained` is below this, `position_ekf` does not use the joint."""


class JointServo(Schema):
    """One joint's PID gains, and how well they explain its torque on held-out data.

    Attributes:
        kp: In Nm/rad.
        ki: In Nm/(rad s).
        kd: In Nm s/rad.
        explained: The fraction of the torque's variance, after feed-forward, that the PID explains.
        error: The RMS of the unexplained torque, in Nm.
    """

    kp: Number = Field(ge=0)
    ki: Number = Field(ge=0)
    kd: Number = Field(ge=0)
    explained: Number
    error: Number = Field(ge=0)


class Servo(Schema):
    """The settings that all joint servos share.

    Attributes:
        feed_forward: One of `FEED_FORWARDS`.
        delay: How far the servos lag the recorded set points, in s.
    """

    feed_forward: FeedForward
    delay: Number
