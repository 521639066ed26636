"""What a program asks of the controller, and what it hears back. Over ROS both travel as JSON.

Vectors are in the root frame, in m and N. A value of None takes what suits the arm in its pose.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from wrench_estimators.control.safety.states import State
from wrench_estimators.parameters import Number, Numbers, Schema, Vector3

_MAX_POINTS = 5000
_MAX_REACH_M = 4.0  # a longer way is in millimetres


def _normalised(vector: list[float]) -> list[float]:
    if (length := float(np.linalg.norm(vector))) < 1e-9:
        raise ValueError("it must not be zero")
    return [value / length for value in vector]


def _within_reach(vector: list[float]) -> list[float]:
    if np.linalg.norm(vector) > _MAX_REACH_M:
        raise ValueError(f"{vector} is beyond any arm's reach; give it in metres")
    return vector


Positive = Annotated[Number, Field(gt=0)]
Distance = Annotated[Number, Field(gt=0, le=_MAX_REACH_M)]
Position = Annotated[Vector3, AfterValidator(_within_reach)]
Direction = Annotated[Vector3, AfterValidator(_normalised)]
Quaternion = Annotated[Numbers, Field(min_length=4, max_length=4), AfterValidator(_normalised)]


class Move(Schema):
    """Go straight to ``position``, or by it if ``is_relative``. Contact is a failure."""

    name: Literal["move"] = "move"
    position: Position
    is_relative: bool = False
    orientation: Quaternion | None = None
    speed: Positive | None = None
    max_force: Positive | None = None


class Touch(Schema):
    """Go along ``direction`` until there is contact, and rest on the surface without a load."""

    name: Literal["touch"] = "touch"
    direction: Direction
    max_distance: Distance
    speed: Positive | None = None
    threshold: Positive | None = None


class Press(Schema):
    """Touch, press with ``force``, wait ``seconds``, slide by each of ``along``, and unload."""

    name: Literal["press"] = "press"
    direction: Direction
    max_distance: Distance
    force: Positive
    along: Annotated[list[Position], Field(max_length=_MAX_POINTS)] = Field(default_factory=list)
    seconds: Annotated[Number, Field(ge=0)] = 0.0
    speed: Positive | None = None


class Insert(Schema):
    """Touch, search for a hole within ``radius``, and go in by ``depth``."""

    name: Literal["insert"] = "insert"
    direction: Direction
    max_distance: Distance
    depth: Distance
    radius: Annotated[Number, Field(gt=0, le=0.05)]
    pitch: Annotated[Number, Field(ge=2e-4, le=0.05)]
    force: Positive | None = None


class Lift(Schema):
    """Lift a part by ``height``, weigh it unless its ``mass`` is given, and stop the controller."""

    name: Literal["lift"] = "lift"
    height: Distance
    mass: Positive | None = None


class Teach(Schema):
    """Note where a hand guides the arm, until it has rested or ``seconds`` are over."""

    name: Literal["teach"] = "teach"
    seconds: Positive


class Follow(Schema):
    """Pass through joint positions, yielding to a light load. Contact is a failure.

    With ``times``, in s, the path must begin where the arm is. Without, it may begin nearby.
    A joint that is ``max_deviation`` from the path, in rad, is a failure too.
    """

    name: Literal["follow"] = "follow"
    path: Annotated[list[Numbers], Field(min_length=1, max_length=_MAX_POINTS)]
    times: Numbers | None = None
    velocities: list[Numbers] | None = None
    max_deviation: Positive | None = None
    speed: Positive | None = None
    max_force: Positive | None = None

    @model_validator(mode="after")
    def _check_times(self) -> "Follow":
        if self.times and (
            len(self.times) != len(self.path) or min(np.diff([-1e-9, *self.times])) <= 0
        ):
            raise ValueError("each point needs a time, which must rise from zero or more")
        if self.velocities and [*map(len, self.velocities)] != [*map(len, self.path)]:
            raise ValueError("give velocities for all joints and points, or for none")
        return self


Skill = Annotated[
    Move | Touch | Press | Insert | Lift | Teach | Follow, Field(discriminator="name")
]


class Request(Schema):
    """Starts ``skill``, and renews its lease when it is repeated, with or without the skill.

    Attributes:
        sender: A name that no other program uses.
        ticket: That of the controller's last `Status`. It is good for one skill, so a request that
            comes late, twice or after a restart moves nothing.
        cancels: Whether to stop the skill instead.
    """

    sender: str
    ticket: str
    skill: Skill | None = None
    cancels: bool = False


class Outcome(Schema):
    """What a skill has done.

    Attributes:
        ended: Why it ended: ``arrived``, ``contact``, ``pressed``, ``inserted``, ``lifted``,
            ``rested`` or ``time``.
        position: The tool point's, in m. After a touch, it is where the surface was met.
        orientation: The tool's, as a quaternion ``x y z w``.
        force: The estimated force on the tool, in N. After a press, it is the mean while pressing.
        mass: That of a lifted part, in kg.
        path: The joint positions that were taught, in rad.
    """

    ended: str
    position: Vector3
    orientation: Numbers
    force: Vector3
    mass: Number | None = None
    path: list[Numbers] | None = None


class Status(Schema):
    """The controller, and its present or last skill.

    Attributes:
        state, reason: Those of the `Supervisor`.
        is_at_rest: Whether a stopped arm has finished braking and backing off.
        position, orientation: The tool's measured pose.
        robot, gravity, tool_point: The arm's name, gravity, and tool point in the flange frame.
        next_ticket: What the next request must have.
        sender, ticket: Those of the last request that was taken up.
        phase: What has become of that request.
        problem: Why it was refused, or has failed.
        stopped_by_skill: Whether the present stop is the skill's own doing, and no other fault.
    """

    state: State
    reason: str
    is_at_rest: bool
    position: Vector3
    orientation: Numbers
    robot: str
    gravity: Vector3
    tool_point: Vector3
    next_ticket: str
    sender: str = ""
    ticket: str = ""
    phase: Literal["idle", "running", "done", "refused", "failed"] = "idle"
    problem: str = ""
    stopped_by_skill: bool = False
    outcome: Outcome | None = None
