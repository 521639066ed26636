"""The faults that the gate can find, and how they are read from a compiled step."""

import logging
from enum import Enum, auto
from itertools import compress
from typing import NamedTuple

from wrench_estimators.errors import Problem
from wrench_estimators.kernels.kernel import Kernel

logger = logging.getLogger(__name__)


class Effect(Enum):
    """What a fault does to the estimate."""

    MENDED = auto()
    WARNING = auto()
    JOINT_UNKNOWN = auto()
    NO_ESTIMATE = auto()


_RESTART, _MEASURE = "restart the driver", "check that the driver measures it"
_DERIVED = "so it is derived from the position"
_SCALE = "the efforts do not fit gravity and the motion"
_REVERSE_SIGN = "reverse effort_sign (--effort-sign)"
_DECLARE_UNIT = (
    "say what they hold with effort (--effort), or in a table with the column names current1.. "
    "or tau1.., or run `wrench calibrate` to identify their gains, or start without a heavy load"
)


class Fault(Enum):
    """A kind of fault, with its usual effect, its cause and its remedy."""

    ANGLE_WRAPS = Effect.MENDED, "the angle of {joints} wraps around, and is unwrapped", ""
    ROWS_REPEAT = (
        Effect.MENDED,
        "many samples repeat the last one's values, and are not used again",
        "publish or record at the rate at which the arm sends its state",
    )
    VELOCITY_STANDS_STILL = (
        Effect.MENDED,
        "the velocity of {joints} is zero or stale although the position changes, " + _DERIVED,
        "have the driver measure it, or leave it out",
    )
    VELOCITY_DISAGREES = (
        Effect.MENDED,
        "the velocity of {joints} is not the rate of the position, " + _DERIVED,
        "give it in rad/s and the time in s, or leave it out",
    )
    POSITION_FROZEN = (
        Effect.NO_ESTIMATE,
        "the position of {joints} is frozen although the velocity is not zero",
        _RESTART,
    )
    FROZEN_WHILE_DRIVEN = Effect.NO_ESTIMATE, "the joint states have stopped changing", _RESTART
    SENSOR_FROZEN = Effect.NO_ESTIMATE, "the sensor's readings are frozen or all zero", _RESTART
    EFFORTS_FROZEN = Effect.NO_ESTIMATE, "the efforts are frozen", _RESTART
    EFFORTS_ZERO = (
        Effect.NO_ESTIMATE,
        "the efforts are all zero",
        "check that the driver reads them",
    )
    EFFORT_NOT_FINITE = (
        Effect.NO_ESTIMATE,
        "the effort of {joints} is missing or not finite",
        _MEASURE,
    )
    EFFORT_ZERO = Effect.JOINT_UNKNOWN, "the effort of {joints} is zero under load", _MEASURE
    EFFORT_FROZEN = (
        Effect.JOINT_UNKNOWN,
        "the effort of {joints} is frozen or at a limit",
        f"lower the load, and {_MEASURE}",
    )
    EFFORT_DOUBTFUL = (
        Effect.WARNING,
        "the effort of {joints} has no noise, unlike the others, so it may miss a load",
        _MEASURE,
    )
    EFFORT_SCALE_WRONG = Effect.NO_ESTIMATE, _SCALE, "check their unit and sign"
    EFFORT_SCALE_DOUBTFUL = (
        Effect.WARNING,
        _SCALE,
        "unless the arm carries a large load, check effort, effort_sign, payload, gravity and "
        "robot",
    )

    def __init__(self, effect: Effect, cause: str, remedy: str) -> None:
        self.effect, self.cause, self.remedy = effect, cause, remedy

    @property
    def present_state(self) -> str:
        """The state that says whether the last sample has this fault; for each joint, if it can."""
        return f"has {self.name}"

    @property
    def past_state(self) -> str:
        """The state that counts the samples with this fault since the last reset."""
        return f"had {self.name}"


FROZEN_FAULTS = (
    Fault.POSITION_FROZEN,
    Fault.FROZEN_WHILE_DRIVEN,
    Fault.SENSOR_FROZEN,
    Fault.EFFORTS_FROZEN,
    Fault.EFFORT_FROZEN,
)
SCALE_FAULTS = (Fault.EFFORT_SCALE_WRONG, Fault.EFFORT_SCALE_DOUBTFUL)


class FoundFault(NamedTuple):
    """A fault as it was found in one stream. ``str`` gives the whole message."""

    effect: Effect
    cause: str
    remedy: str

    @property
    def summary(self) -> str:
        """The effect and the cause, without the remedy."""
        if self.effect is Effect.NO_ESTIMATE:
            return f"no estimate while {self.cause}"
        if self.effect is Effect.JOINT_UNKNOWN:
            return f"the joint counts as unknown while {self.cause}"
        return self.cause

    def __str__(self) -> str:
        return str(Problem(self.summary, self.remedy))


class FaultReport:
    """Reads the faults from a compiled `ClockedGraph`, and logs each kind once.

    Attributes:
        logged: The kinds that have been logged. Several reports may share one set.
        known_count: The state ``fault_count``, the kinds that have occurred, at the last `log_new`.
    """

    def __init__(self, kernel: Kernel, joint_names: tuple[str, ...]) -> None:
        self._kernel, self._joint_names = kernel, joint_names
        self._faults = [f for f in Fault if f.present_state in kernel.graph.state.layout]
        self.logged: set[Fault] = set()
        self.known_count = 0.0

    @property
    def present(self) -> dict[Fault, FoundFault]:
        """The faults that the last sample has."""
        return self._problems({fault: fault.present_state for fault in self._faults})

    @property
    def past(self) -> dict[Fault, FoundFault]:
        """The faults that any sample has had since the last reset."""
        return self._problems({fault: fault.past_state for fault in self._faults})

    def log_new(self, source: str = "") -> None:
        """Log the faults that have not been logged yet. ``source`` names the data."""
        self.known_count = float(self._kernel.state_of("fault_count")[0])
        for fault, problem in self.past.items():
            if fault not in self.logged:
                self.logged.add(fault)
                level = logging.WARNING if problem.remedy else logging.INFO
                logger.log(level, "%s%s", source and f"{source}: ", problem)

    def _problems(self, states: dict[Fault, str]) -> dict[Fault, FoundFault]:
        flags = {fault: self._kernel.state_of(state).tolist() for fault, state in states.items()}
        return {fault: self._problem(fault, flags[fault]) for fault in flags if any(flags[fault])}

    def _problem(self, fault: Fault, flags: list[float]) -> FoundFault:
        kernel, effect, remedy = self._kernel, fault.effect, fault.remedy
        cause = fault.cause.format(joints=", ".join(compress(self._joint_names, flags)))
        if effect is Effect.JOINT_UNKNOWN:
            leaves_out = kernel.parameters[kernel.graph.parameters.layout["leaves_joints_out"]][0]
            effect = effect if leaves_out else Effect.NO_ESTIMATE
        if fault in SCALE_FAULTS:
            ratio = float(kernel.state_of("reported_effort_ratio")[0])
            cause += f": they are {ratio:.2g} times the model's"
            if fault is Fault.EFFORT_SCALE_WRONG:
                remedy = _scale_remedy(ratio)
        return FoundFault(effect, cause, remedy)


def _scale_remedy(ratio: float) -> str:
    if -2 < ratio < -0.5:
        return f"{_REVERSE_SIGN}, or set gravity if the arm hangs upside down"
    return f"{_DECLARE_UNIT}, and {_REVERSE_SIGN}" if ratio < 0 else _DECLARE_UNIT
