"""The data types that the packages exchange: samples, recordings and estimates.

One sign convention holds throughout::

    M(q) ddq + C(q, dq) dq + g(q) + friction = torque + tau_ext,    tau_ext = J(q)^T wrench

``M`` is the mass matrix, ``C`` the Coriolis matrix, ``g`` the gravity torque and ``J`` the tool
point's Jacobian. A wrench is the action of the environment on the robot: force in N, then moment
in Nm about the tool point. Joints are in chain order, base first. A pose is a position in m
followed by a quaternion ``x y z w``.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""An array of floating-point numbers."""
Axes = Literal["tool", "root"]
"""The frame whose axes a wrench is expressed in. Its reference point is always the tool point."""
EffortKind = Literal["current", "torque", "torque_without_gravity"]
Progress = Callable[[float], None]
"""A callback that receives the completed fraction of a job, from 0 to 1."""

WRENCH_AXES = ("fx", "fy", "fz", "tx", "ty", "tz")
EVIDENCE = ("q", "smooth", "smooth_bound", "fast", "fast_bound", "impact")
"""The blocks of the vector that an estimator hands to the contact detector, one value per joint.

``q`` is the joint positions. ``smooth`` and ``fast`` are the external torque after a slow and a
fast low-pass filter, and each ``_bound`` is the size that it stays within when nothing touches the
arm. ``impact`` is ``fast`` with the arm's own acceleration cancelled more exactly, at some delay.
"""
ARM_EVIDENCE = (*EVIDENCE, "link_probability", "link_force")
"""From joint data there are two more: each link's probability, and the force on it if touched."""
SENSOR_EVIDENCE_SIZE = 7 + 6 * (len(EVIDENCE) - 1)
"""The size of a wrist sensor's evidence: the tool pose in place of ``q``, then five wrenches.

It is no multiple of ``len(ARM_EVIDENCE)``, so the size tells it apart from any arm's evidence.
"""
MAX_EXTRAPOLATION = 3.0
"""Where `Estimate.extrapolation` exceeds this, the sample is outside the calibration's motion."""
MAX_MAGNITUDE = 1e6
"""Above any real position, speed or torque. Such a value would ring in a filter for seconds."""
LOW_RATE_REMEDY = "use the driver's full-rate topic (on a Franka: franka/joint_states)"
# Below this rate, differencing the velocities no longer follows the acceleration.
_MIN_RECOMMENDED_RATE_HZ = 49


def impedance_fields(joints: int) -> dict[str, int]:
    """Return the name and size of each block in one row of `Recording.impedance`.

    ``shaping`` is 1 if the controller shapes the inertia. ``axes`` is the quaternion, in the root
    frame, of the axes that the gains apply along. ``tau_extra`` is all commanded joint torque other
    than that of the spring, the damper and the dynamics compensation.
    """
    return {"shaping": 1, "axes": 4, "stiffness": 6, "damping": 6, "mass": 6, "tau_extra": joints}


def no_progress(fraction: float) -> None:
    """Ignore a progress report; this is the default `Progress` callback."""


def median_period(time: Array) -> float | None:
    """Return the median of the positive steps between stamps, or None if there are none."""
    steps = np.diff(time[np.isfinite(time)])
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else None


def rms_norm(vectors: Array) -> float:
    """Return the root mean square of the lengths of the rows of ``vectors``."""
    return float(np.sqrt((vectors**2).sum(axis=1).mean()))


def describe_low_rate(period: float) -> str:
    """Return a warning if samples ``period`` seconds apart are too few, else an empty string."""
    if period * _MIN_RECOMMENDED_RATE_HZ <= 1:
        return ""
    cause = f"only {1 / period:.3g} samples a second, too few to follow acceleration well"
    return f"{cause}; {LOW_RATE_REMEDY}"


class EffortMeaning(NamedTuple):
    """How to read a driver's ``JointState.effort``: ``sign * effort`` is of this ``kind``."""

    kind: EffortKind
    sign: Literal[1, -1]

    def __str__(self) -> str:
        unit = "A" if self.kind == "current" else "Nm"
        return f"{self.kind} in {unit}{', negated' if self.sign < 0 else ''}"


class Sample(NamedTuple):
    """The joint state at one instant, in the order of ``Estimator.step``'s arguments."""

    time: float
    q: Array
    dq: Array | None
    torque: Any


@dataclass(frozen=True, eq=False)
class Recording:
    """The signals of an arm over time, with one row for each sample.

    Attributes:
        time: Stamps in s.
        q: Joint positions in rad or m. It may have no columns if a wrist sensor's pose is given.
        dq: Joint velocities, or None if they are to be derived from ``q``.
        torque: Joint torques in Nm, gravity included. None if they were not recorded.
        current: Motor currents in A. If present, the estimator converts them with its robot's
            torque constants and does not read ``torque``.
        q_ref: The position set points of the joint servos.
        dq_ref: Their velocity set points, or None if they are to be derived from ``q_ref``.
        pose: The tool point's pose in the root frame, as the driver reports it. Together with
            ``sensor_wrench``, it is the sensor's pose.
        target_pose: An impedance controller's equilibrium pose, in the root frame.
        impedance: That controller's gains, laid out as in `impedance_fields`.
        sensor_wrench: A wrist sensor's raw reading, in the sensor's axes.
        pose_age: How long before each reading its pose or ``q`` was measured, in s, if known.
        reference: The true force (3 columns) or wrench (6) in tool axes, for scoring only.
        effort: How the driver's ``effort`` was read. None for tables, whose column names say it.
        source: Where the data came from, for error messages.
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
        """The names of the fields that hold data, plus ``effort`` if torque or current does."""
        names = {
            attribute.name
            for attribute in fields(self)
            if getattr(self, attribute.name) is not None
        }
        names -= set() if np.shape(self.q)[-1] else {"q"}
        return names | {"effort"} if names & {"torque", "current"} else names - {"effort"}

    def _columns(self) -> dict[str, Any]:
        values = {attribute.name: getattr(self, attribute.name) for attribute in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    @staticmethod
    def concatenate(chunks: Sequence["Recording"]) -> "Recording":
        """Join consecutive chunks of one recording. A signal that the last lacks is left out."""
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(chunk, name) for chunk in chunks])
            for name in chunks[-1]._columns()
        }
        return replace(chunks[-1], **joined)


class Estimate:
    """The estimated external load at one instant.

    It holds a copy of the kernel's output, so it stays valid after the next step. The fields are
    views into that copy, made on demand, which keeps a step cheap.
    """

    __slots__ = ("_layout", "_values")

    def __init__(self, values: Array, layout: dict[str, slice]) -> None:
        self._values = values
        self._layout = layout

    def _field(self, name: str) -> Array | None:
        return self._values[..., self._layout[name]] if name in self._layout else None

    @property
    def time(self) -> Any:
        """The stamp of the sample that it was estimated from, in s."""
        return self._values[..., self._layout["time"].start][()]

    @property
    def wrench(self) -> Array:
        """Force (N) and moment (Nm) of the environment on the robot, about the tool point."""
        return self._values[..., self._layout["wrench"]]

    @property
    def covariance(self) -> Array | None:
        """The wrench's 6 x 6 covariance; None for a method that has no uncertainty."""
        values, span = self._values, self._layout.get("covariance")
        if span is None:
            return None
        # One estimate is read in every cycle of a loop, and this is twice as fast for it.
        return values[span].reshape(6, 6) if values.ndim == 1 else values[:, span].reshape(-1, 6, 6)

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
    def contact_probability(self) -> Any:
        """The probability that anything acts on the arm; None for methods other than `bayesian`."""
        value = self._field("contact_probability")
        return None if value is None else value[..., 0][()]

    @property
    def link_probability(self) -> Array | None:
        """If there is contact, the probability that it is on each of `Robot.link_names`.

        Like ``contact_point`` and ``contact_force``, it is None for methods other than `bayesian`.
        """
        return self._field("link_probability")

    @property
    def contact_point(self) -> Array | None:
        """Where the force acts on the most likely link, in the root frame, in m."""
        return self._field("contact_point")

    @property
    def contact_force(self) -> Array | None:
        """The force at ``contact_point``, as far as the joints feel it, in root axes, in N."""
        return self._field("contact_force")

    @property
    def friction_change(self) -> Array | None:
        """The fraction by which each joint's friction exceeds the model's; -0.2 on a warm arm, say.

        It is None for methods other than `bayesian`.
        """
        return self._field("friction_change")

    @property
    def significance(self) -> Any:
        """Internal: the size of the force in sigmas; None if the method does not give it."""
        value = self._field("significance")
        return None if value is None else value[..., 0][()]

    @property
    def extrapolation(self) -> Any:
        """How far the sample lies outside the calibration's motion; None if the method cannot tell.

        It is the largest ratio, over the joints, of the uncertainty of the fitted torque to the
        noise that the calibration measured. It is zero without a calibration, or with format 1.
        """
        value = self._field("extrapolation")
        return None if value is None else value[..., 0][()]

    @property
    def innovation(self) -> Any:
        """A Kalman filter's normalised innovation squared, divided by the measurement's size.

        Its mean is one if the noise is as the filter assumes. It is None for other methods.
        """
        value = self._field("innovation")
        return None if value is None else value[..., 0][()]

    @property
    def tracked(self) -> dict[str, tuple[Any, Any]]:
        """The value and standard deviation of each tracked contact parameter, by name.

        The value is NaN while the motion has not made the parameter observable.
        """
        tracked = {}
        for key, columns in self._layout.items():
            if key.startswith("tracked "):
                value, sigma, observable = np.moveaxis(self._values[..., columns], -1, 0)
                tracked[key.removeprefix("tracked ")] = (
                    np.where(observable, value, np.nan)[()],
                    sigma,
                )
        return tracked

    @property
    def filtered_motion(self) -> Array:
        """Internal: the joint positions and then velocities, as `contact_ekf` estimates them."""
        return self._values[..., self._layout["filtered_motion"]]

    @property
    def contact_state(self) -> Array | None:
        """The input of `contact_mpc`: ``q``, ``dq``, and the current `ContactModel.rows`."""
        return self._field("contact_state")

    @property
    def tool_pose(self) -> Array | None:
        """The tool point's pose in the root frame, from a method that can run without joints."""
        return self._field("tool_pose")

    @property
    def evidence(self) -> Array | None:
        """The contact detector's input, laid out as in `EVIDENCE`; None if the method has none."""
        return self._field("evidence")

    @property
    def detector_input(self) -> Array | None:
        """Internal: ``evidence``, the contact probability, and the force in sigmas and in N.

        The first two of those numbers are zero for a method that lacks them.
        """
        evidence = self.evidence
        if evidence is None:
            return None
        zero = np.zeros((*evidence.shape[:-1], 1))
        extra = [self._field(name) for name in ("contact_probability", "significance")]
        known = [zero if x is None else x for x in extra]
        force = np.linalg.norm(self.wrench[..., :3], axis=-1, keepdims=True)
        return np.concatenate([evidence, *known, force], axis=-1)

    @property
    def causal(self) -> bool:
        """Whether only earlier samples were used, as live. False for the results of `smooth`."""
        return "non_causal" not in self._layout

    def __repr__(self) -> str:
        return f"{type(self).__name__}(time={self.time}, wrench={self.wrench})"


class Estimates(Estimate):
    """The estimates of many samples: every field of `Estimate` gains a leading time axis.

    Attributes:
        rows: The indices of the recording's rows that were accepted, one for each estimate.
    """

    __slots__ = ("rows",)

    def __init__(self, values: Array, layout: dict[str, slice], rows: NDArray[np.intp]) -> None:
        super().__init__(values, layout)
        self.rows = rows

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> Estimate:
        return Estimate(self._values[index], self._layout)

    @property
    def values(self) -> Array:
        """Internal: the kernel's outputs, with a row for each estimate."""
        return self._values

    @staticmethod
    def concatenate(blocks: Sequence["Estimates"]) -> "Estimates":
        """Internal: join consecutive blocks whose ``rows`` count from the same start."""
        values, rows = zip(*((block.values, block.rows) for block in blocks), strict=True)
        return Estimates(np.concatenate(values), blocks[0]._layout, np.concatenate(rows))


class SampleCounts(NamedTuple):
    """How many samples had each outcome so far. ``restarts`` are also counted as ``accepted``."""

    accepted: int
    rejected: int
    repeated: int
    restarts: int
