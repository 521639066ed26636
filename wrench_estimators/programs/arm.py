"""The skills as methods. Each sends a request to the controller, and waits for its end."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol
from uuid import uuid4

import numpy as np

from wrench_estimators.control.skills import messages
from wrench_estimators.control.skills.messages import Outcome, Request, Status
from wrench_estimators.errors import SkillError, WrenchError
from wrench_estimators.model.inertia import from_centroidal, to_centroidal
from wrench_estimators.model.payload import Payload
from wrench_estimators.parameters import Schema, validate
from wrench_estimators.types import Array

Vector = Sequence[float] | Array
DOWN = (0.0, 0.0, -1.0)
# How long the controller may take to answer, to come to rest, and to start again.
_ANSWER_S, _REST_S, _START_S = 3.0, 8.0, 3.0
_SET_DOWN_S = 0.7


class Link(Protocol):
    """How a program reaches the controller and the estimator."""

    def exchange(self, request: Request | None) -> tuple[Status, float]:
        """Send the request, if any, and wait a moment. Returns the newest status, and the time."""

    def hold(self) -> None:
        """Stop the controller."""

    def reset(self) -> None:
        """Clear any collision, and restart the controller. Raises `WrenchError` if it cannot."""

    def payload(self) -> Payload:
        """Return the estimator's payload."""

    def set_payload(self, payload: Payload) -> None:
        """Change it. Raises `WrenchError` while the controller runs."""

    def hold_part(self, holds: bool) -> None:
        """In simulation, take a part or let go of it."""


class Arm:
    """An arm under the admittance; `connect` makes one. Between skills it can be guided.

    Vectors are in the root frame, in m and N. A speed or force of None takes what suits the arm in
    its pose. Each skill returns an `Outcome`. It raises `SkillError` if it is refused or fails,
    once the arm is at rest and has backed off from what it met.
    """

    def __init__(self, link: Link) -> None:
        self._link, self._name = link, uuid4().hex
        self._direction: Vector = DOWN
        self._tools: list[Payload] = []

    @property
    def position(self) -> Array:
        """Where the tool point is."""
        return np.array(self._status().position)

    @property
    def orientation(self) -> Array:
        """The tool's orientation, as a quaternion ``x y z w``."""
        return np.array(self._status().orientation)

    def move_to(
        self,
        position: Vector,
        orientation: Vector | None = None,
        *,
        speed: float | None = None,
        max_force: float | None = None,
    ) -> Outcome:
        """Go to a pose in a straight line. It fails if over ``max_force`` resists on the way."""
        limits = {"speed": speed, "max_force": max_force}
        return self._run(messages.Move, position=position, orientation=orientation, **limits)

    def move_by(
        self, shift: Vector, *, speed: float | None = None, max_force: float | None = None
    ) -> Outcome:
        """Do the same, from where the tool is."""
        limits = {"speed": speed, "max_force": max_force}
        return self._run(messages.Move, position=shift, is_relative=True, **limits)

    def move_until_contact(
        self,
        direction: Vector = DOWN,
        max_distance: float = 0.1,
        *,
        speed: float | None = None,
        threshold: float | None = None,
    ) -> Outcome:
        """Find a surface, and rest on it without a load. The outcome's position is on it."""
        way = {"direction": direction, "max_distance": max_distance}
        return self._run(messages.Touch, **way, speed=speed, threshold=threshold)

    def press(
        self,
        force: float,
        along: Sequence[Vector] = (),
        *,
        seconds: float = 0.0,
        direction: Vector | None = None,
        max_distance: float = 0.02,
        speed: float | None = None,
    ) -> Outcome:
        """Press for ``seconds``, slide by each shift in ``along``, and take the force off.

        The ``direction`` is by default that of the last contact, and at first downwards.
        """
        way = {"direction": self._or_last(direction), "max_distance": max_distance}
        return self._run(
            messages.Press, **way, force=force, along=along, seconds=seconds, speed=speed
        )

    def insert(
        self,
        depth: float,
        *,
        radius: float = 0.005,
        pitch: float = 0.0015,
        force: float | None = None,
        direction: Vector | None = None,
        max_distance: float = 0.02,
    ) -> Outcome:
        """Search on a spiral, whose ``pitch`` is at most the chamfer's width, and go in."""
        way = {"direction": self._or_last(direction), "max_distance": max_distance}
        return self._run(
            messages.Insert, **way, depth=depth, radius=radius, pitch=pitch, force=force
        )

    def retract(self, distance: float, *, max_force: float | None = None) -> Outcome:
        """Move against the direction of the last contact."""
        direction = np.array(self._direction) / np.linalg.norm(self._direction)
        return self.move_by(-distance * direction, max_force=max_force)

    def pick_up(
        self,
        mass: float | None = None,
        *,
        height: float = 0.03,
        center_of_mass: Vector | None = None,
    ) -> Outcome:
        """Lift the part that the gripper has closed on, and add it to the estimator's payload.

        Without a ``mass`` in kg it is weighed, by a move of 4 cm further up and back. Its
        ``center_of_mass`` is in the flange frame, and by default at the tool point.
        """
        at_tool = self._status().tool_point
        given = {"center_of_mass": _plain(at_tool if center_of_mass is None else center_of_mass)}
        center, tool = validate(Payload, given, "pick_up").center_of_mass, self._link.payload()
        outcome = self._run(messages.Lift, height=height, mass=mass)
        if outcome.mass:
            body = tool.body() + from_centroidal(outcome.mass, center, np.zeros(6).tolist())
            total, at, inertia = to_centroidal(body)
            self._carry(Payload(mass=total, center_of_mass=at.tolist(), inertia=inertia.tolist()))
        self._tools.append(tool)
        self._resume()
        return outcome

    def put_down(self, release: Callable[[], Any], max_distance: float = 0.1) -> Outcome:
        """Lower the part until it touches, call ``release``, and take it off the payload.

        ``release`` opens your gripper, and returns once the part is free.
        """
        if not self._tools:
            raise SkillError("no part has been picked up by this program")
        outcome = self.move_until_contact(self._status().gravity, max_distance)
        # A stop soon after a contact would back off, and the part would then drop.
        start = self._link.exchange(None)[1]
        while self._link.exchange(None)[1] < start + _SET_DOWN_S:
            pass
        self._link.hold()
        self._wait(lambda status: status.is_at_rest, _REST_S)
        release()
        self._carry(self._tools.pop())
        self._resume()
        return outcome

    def teach(self, seconds: float = 60.0) -> Outcome:
        """Be guided by hand until the arm has rested for 2 s. The outcome has the ``path``."""
        return self._run(messages.Teach, seconds=seconds)

    def replay(
        self,
        path: Sequence[Vector],
        *,
        speed: float | None = None,
        max_force: float | None = None,
    ) -> Outcome:
        """Follow joint positions that begin where the arm is. It fails on contact."""
        return self._run(messages.Follow, path=path, speed=speed, max_force=max_force)

    def reset(self) -> None:
        """Go on after a collision or another fault. A skill's own failure needs no reset."""
        if self._status().state == "stopped":
            self._resume()

    def hold_simulated_part(self, holds: bool = True) -> None:
        """Stand in for a gripper: take a part of the mass ``simulator.load``, or let go of it."""
        self._link.hold_part(holds)

    def _or_last(self, direction: Vector | None) -> Vector:
        return self._direction if direction is None else direction

    def _run(self, kind: type[Schema], **values: Any) -> Outcome:
        """Run one skill to its end."""
        name = kind.__name__.lower()
        skill: Any = validate(kind, {key: _plain(value) for key, value in values.items()}, name)
        status = self._wait(lambda status: status.state not in ("waiting", "paused"), _START_S)
        if status.state == "stopped" and status.stopped_by_skill:
            self._resume()
        elif status.state == "stopped":
            raise SkillError(f"the arm is stopped: {status.reason}", "if it is safe, call reset()")
        if (status := self._status()).phase == "running":
            raise SkillError("another program's skill is running")
        request = Request(sender=self._name, ticket=status.next_ticket, skill=skill)
        lease = request.model_copy(update={"skill": None})

        def is_ours(status: Status) -> bool:
            return (status.sender, status.ticket) == (request.sender, request.ticket)

        try:
            status = self._wait(is_ours, _ANSWER_S, request)
            while status.phase == "running" and is_ours(status):
                status = self._link.exchange(lease)[0]
        except KeyboardInterrupt:
            cancel = lease.model_copy(update={"cancels": True})
            self._wait(lambda status: status.phase != "running", _ANSWER_S, cancel)
            raise
        if not is_ours(status):
            raise SkillError(f"{name}: the controller was restarted, or another program took over")
        if status.outcome is None:
            if status.phase == "failed":
                self._wait(lambda status: status.is_at_rest, _REST_S)
            raise SkillError(f"{name}: {status.problem}")
        self._direction = getattr(skill, "direction", self._direction)
        return status.outcome

    def _status(self) -> Status:
        return self._link.exchange(None)[0]

    def _wait(
        self, condition: Callable[[Status], bool], seconds: float, request: Request | None = None
    ) -> Status:
        status, start = self._link.exchange(request)
        while not condition(status):
            status, now = self._link.exchange(request)
            if now > start + seconds:
                state = f"{status.state}{status.reason and ': '}{status.reason}"
                raise SkillError(f"the controller has not got on in {seconds:g} s; it is {state}")
        return status

    def _retry(self, action: Callable[[], None]) -> None:
        """The estimator and the controller each refuse for a moment after the other has changed."""
        start = self._link.exchange(None)[1]
        while True:
            try:
                return action()
            except WrenchError as error:
                if self._link.exchange(None)[1] > start + _START_S:
                    raise SkillError(f"the arm cannot go on: {error}") from None

    def _carry(self, payload: Payload) -> None:
        self._wait(lambda status: status.is_at_rest, _REST_S)
        self._retry(lambda: self._link.set_payload(payload))

    def _resume(self) -> None:
        self._wait(lambda status: status.is_at_rest, _REST_S)
        self._retry(self._link.reset)
        self._wait(lambda status: status.state == "running", _START_S)


def _plain(value: Any) -> Any:
    """Turn arrays and tuples into lists, at any depth."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
