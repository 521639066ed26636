"""The plain data that everything passes around.

One convention holds throughout: ``M ddq + C dq + g + friction = torque + tau_ext`` with
``tau_ext = J^T wrench``. A wrench is the environment acting on the robot, force first, in N and
Nm, about the tool point. Joints are in chain order, base first.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""Floating-point numbers."""
Axes = Literal["tool", "root"]
EffortKind = Literal["current", "torque", "torque_without_gravity"]
Progress = Callable[[float], None]
"""Called with the fraction of a job that is done."""

WRENCH_AXES = ("fx", "fy", "fz", "tx", "ty", "tz")
EVIDENCE = ("q", "smooth", "smooth_bound", "fast", "fast_bound", "jolt")
"""The pose, then the external torque behind two filters, each with its contact-free bound.
``jolt`` is ``fast`` with less of the arm's own jerks in it."""
SENSOR_EVIDENCE_SIZE = 7 + 6 * (len(EVIDENCE) - 1)
"""From a wrist sensor the pose is the tool's, and the rest are wrenches. No arm gives this size."""


def impedance_fields(joints: int) -> dict[str, int]:
    """What an impedance controller does at one instant, and how many values each part takes.

    ``shaping`` is one for the inertia-shaping law, ``axes`` is the quaternion of the gains' axes in
    the root frame, and ``tau_extra`` is all the torque besides spring, damper and compensation.
    """
    return {"shaping": 1, "axes": 4, "stiffness": 6, "damping": 6, "mass": 6, "tau_extra": joints}


def no_progress(fraction: float) -> None:
    """Stand in where nobody watches."""


def median_period(time: Array) -> float | None:
    """The usual step between stamps that rise; None if none does."""
    steps = np.diff(time[np.isfinite(time)])
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else None


class EffortMeaning(NamedTuple):
    """What a driver's ``effort`` holds: ``sign * effort`` is of this ``kind``."""

    kind: EffortKind
    sign: Literal[1, -1]

    def __str__(self) -> str:
        unit = "A" if self.kind == "current" else "Nm"
        return f"{self.kind} in {unit}{', negated' if self.sign < 0 else ''}"


class Sample(NamedTuple):
    """One instant of an arm, in the order of ``Estimator.step``'s arguments."""

    time: float
    q: Array
    dq: Array | None
    torque: Any


@dataclass(frozen=True, eq=False)
class Recording:
    """An arm over time, one row for each sample.

    Attributes:
        time: Stamps in s.
        q: Positions in rad or m. With a wrist sensor and its pose, it may have no columns.
        dq: Velocities, or None where they are to be derived.
        torque: Joint torques in Nm, gravity included. None if only currents are known, or neither.
        current: Motor currents in A. Where present, the estimator converts them with its own
            robot's constants and does not read ``torque``.
        q_ref: A position servo's set points.
        dq_ref: Their velocities, or None where they are to be derived.
        pose: The tool point's position and quaternion in the root frame, as the driver gives it;
            beside ``sensor_wrench``, the sensor's.
        target_pose: An impedance controller's rest pose, likewise.
        impedance: That controller's gains over time, as `impedance_fields` lays them out.
        sensor_wrench: A wrist sensor's raw reading, in its own axes.
        pose_age: How long before each reading its pose or ``q`` was measured, in s, if known.
        reference: The true force (3 columns) or wrench (6) in tool axes, for scoring only.
        effort: What the driver's ``effort`` was taken to be. None for tables, whose columns say.
        source: Where the data came from, for messages.
    """

    time: Array
    q: Array = field(default_factory=lambda: np.empty(0))
    dq: Array | None = None
    torque: Array | None = None
    current: Array | None = None
    reference: Array | None = None
    effort: EffortMeaning | None = None
    source: str = "recording"
    q_ref: Array | None = None
    dq_ref: Array | None = None
    pose: Array | None = None
    target_pose: Array | None = None
    impedance: Array | None = None
    sensor_wrench: Array | None = None
    pose_age: Array | None = None

    def __post_init__(self) -> None:
        if np.shape(self.q) == (0,):
            object.__setattr__(self, "q", np.empty((len(self.time), 0)))
        if self.pose_age is not None:
            object.__setattr__(self, "pose_age", np.ravel(self.pose_age))

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Any) -> "Recording":
        return replace(self, **{name: column[rows] for name, column in self._columns().items()})

    @property
    def present(self) -> set[str]:
        """The names of the fields that hold data, and ``effort`` for torque or current."""
        names = {part.name for part in fields(self) if getattr(self, part.name) is not None}
        names -= set() if np.shape(self.q)[-1] else {"q"}
        return names | {"effort"} if names & {"torque", "current"} else names - {"effort"}

    def _columns(self) -> dict[str, Any]:
        values = {part.name: getattr(self, part.name) for part in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    @staticmethod
    def concatenate(chunks: Sequence["Recording"]) -> "Recording":
        """Join consecutive chunks of one recording."""
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(chunk, name) for chunk in chunks])
            for name in chunks[0]._columns()
        }
        return replace(chunks[-1], **joined)


class Estimate:
    """The external load at one instant, or over time with one more leading axis.

    It owns its numbers, so it stays valid after the next step. The fields are views made on
    demand, which keeps a step cheap.
    """

    __slots__ = ("_layout", "_values")

    def __init__(self, values: Array, layout: dict[str, slice]) -> None:
        self._values = values
        self._layout = layout

    def _field(self, name: str) -> Array | None:
        return self._values[..., self._layout[name]] if name in self._layout else None

    @property
    def time(self) -> Any:
        """The stamp of the sample behind it, in s."""
        return self._values[..., self._layout["time"].start][()]

    @property
    def wrench(self) -> Array:
        """Force (N) and moment (Nm) of the environment on the robot, about the tool point."""
        return self._values[..., self._layout["wrench"]]

    @property
    def covariance(self) -> Array | None:
        """The wrench's 6 x 6 covariance; None for a method that has no uncertainty."""
        flat = self._field("covariance")
        return None if flat is None else flat.reshape(*flat.shape[:-1], 6, 6)

    @property
    def sigma(self) -> Array | None:
        """One standard deviation of each wrench component."""
        flat = self._field("covariance")
        return None if flat is None else np.sqrt(flat[..., ::7])

    @property
    def tau_ext(self) -> Array:
        """External joint torques, in Nm. A wrist sensor gives none."""
        return self._values[..., self._layout.get("tau_ext", slice(0))]

    @property
    def sigma_tau_ext(self) -> Array | None:
        """One standard deviation of each external joint torque."""
        return self._field("sigma_tau_ext")

    @property
    def innovation(self) -> Any:
        """A Kalman filter's normalised innovation squared for each measurement; else None.

        Its mean is one where the noise is as the filter assumes.
        """
        value = self._field("innovation")
        return None if value is None else value[..., 0][()]

    @property
    def tracked(self) -> dict[str, tuple[Any, Any]]:
        """For each tracked parameter of a contact, its value and sigma.

        The value is NaN for as long as the motion does not show it.
        """
        found = {}
        for key, place in self._layout.items():
            if key.startswith("tracked "):
                value, sigma, shown = np.moveaxis(self._values[..., place], -1, 0)
                found[key.removeprefix("tracked ")] = np.where(shown, value, np.nan)[()], sigma
        return found

    @property
    def contact_state(self) -> Array | None:
        """What `contact_mpc` reads: ``q``, ``dq``, and the rows of the contact model."""
        return self._field("contact_state")

    @property
    def tool_pose(self) -> Array | None:
        """The tool point's position and quaternion, from a method that needs no joints."""
        return self._field("tool_pose")

    @property
    def evidence(self) -> Array | None:
        """What a contact detector reads: `EVIDENCE` for every joint; None if there is none."""
        return self._field("evidence")

    def __repr__(self) -> str:
        return f"{type(self).__name__}(time={self.time}, wrench={self.wrench})"


class Estimates(Estimate):
    """One estimate for each accepted sample; ``rows`` says which rows of the recording."""

    __slots__ = ("rows",)

    def __init__(self, values: Array, layout: dict[str, slice], rows: NDArray[np.intp]) -> None:
        super().__init__(values, layout)
        self.rows = rows

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> Estimate:
        return Estimate(self._values[index], self._layout)


class SampleCounts(NamedTuple):
    """What became of the samples so far. ``restarts`` are among the ``accepted``."""

    accepted: int
    rejected: int
    repeated: int
    restarts: int
