"""The faults that the checks can find, and the messages that tell the user about them."""

import logging
from enum import IntEnum

from wrench_estimators.kernels.kernel import Kernel

logger = logging.getLogger(__name__)


class Fault(IntEnum):
    """The index of a fault in the graph's states ``faults`` and ``past_faults``.

    Each entry there has one bit for each joint that has the fault.
    """

    ANGLE_WRAPS = 0
    ROWS_REPEAT = 1
    VELOCITY_STANDS_STILL = 2
    VELOCITY_DISAGREES = 3
    POSITION_FROZEN = 4
    EFFORTS_FROZEN = 5
    EFFORT_NOT_FINITE = 6
    EFFORT_ZERO = 7
    EFFORT_FROZEN = 8
    EFFORT_DOUBTFUL = 9
    EFFORT_SCALE_WRONG = 10
    EFFORT_SCALE_DOUBTFUL = 11


NO_ESTIMATE = "no estimate"
"""The start of the message of each fault for which the estimate is withheld."""
_SCALE = "the efforts do not fit gravity and the motion: they are {ratio:.2g} times the model's"
# As in every message of the package, the remedy follows the last semicolon.
_MESSAGES = {
    Fault.ANGLE_WRAPS: "the angle of {joints} wraps around, and is unwrapped",
    Fault.ROWS_REPEAT: "many samples repeat the last one's values, and are not used again; "
    "publish or record at the rate at which the arm sends its state",
    Fault.VELOCITY_STANDS_STILL: "the velocity of {joints} is zero or stale although the position "
    "changes, so it is derived from the position; have the driver measure it, or leave it out",
    Fault.VELOCITY_DISAGREES: "the velocity of {joints} is not the rate of the position, so it is "
    "derived from the position; give it in rad/s and the time in s, or leave it out",
    Fault.POSITION_FROZEN: "no estimate while the position of {joints} is frozen although the "
    "velocity is not zero; restart the driver",
    Fault.EFFORTS_FROZEN: "no estimate while the efforts are frozen; restart the driver",
    Fault.EFFORT_NOT_FINITE: "no estimate while the effort of {joints} is missing or not finite; "
    "check that the driver measures it",
    Fault.EFFORT_ZERO: "{result} while the effort of {joints} is zero under load; check that the "
    "driver measures it",
    Fault.EFFORT_FROZEN: "{result} while the effort of {joints} is frozen or at a limit; lower the "
    "load, and check that the driver measures it",
    Fault.EFFORT_DOUBTFUL: "the effort of {joints} has no noise, unlike the others, so it may "
    "miss a load; check that the driver measures it",
    Fault.EFFORT_SCALE_WRONG: f"no estimate while {_SCALE}; {{remedy}}",
    Fault.EFFORT_SCALE_DOUBTFUL: f"{_SCALE}; unless the arm carries a large load, check effort, "
    "effort_sign, payload, gravity and robot",
}
_WRONG_SIGN = "reverse effort_sign (--effort-sign), or set gravity if the arm hangs upside down"
_WRONG_UNIT = (
    "say what they hold with effort (--effort), or in a table with the column names current1.. "
    "or tau1.., or run `wrench calibrate` to identify their gains, or start without a heavy load"
)
_AND_SIGN = ", and reverse effort_sign (--effort-sign)"


class FaultReport:
    """Reads the faults from a kernel's state, and logs each kind once.

    Args:
        kernel: A compiled `ArmGraph`.
        joint_names: The arm's joints, base first.

    Attributes:
        changes: The value of the state ``fault_changes`` at the last call of `log_new`.
    """

    def __init__(self, kernel: Kernel, joint_names: tuple[str, ...]) -> None:
        self._kernel, self._joint_names = kernel, joint_names
        self._logged: set[Fault] = set()
        self.changes = 0.0

    @property
    def present(self) -> dict[Fault, str]:
        """The message of each fault that the last sample has."""
        return self._messages("faults")

    @property
    def past(self) -> dict[Fault, str]:
        """The message of each fault that any sample has had since the last reset."""
        return self._messages("past_faults")

    def log_new(self, source: str = "") -> None:
        """Log the faults that have not been logged yet. ``source`` names the data."""
        self.changes = float(self._kernel.state_of("fault_changes")[0])
        for fault, message in self.past.items():
            if fault not in self._logged:
                self._logged.add(fault)
                level = logging.INFO if fault == Fault.ANGLE_WRAPS else logging.WARNING
                logger.log(level, "%s%s", source and f"{source}: ", message)

    def _messages(self, state: str) -> dict[Fault, str]:
        masks = self._kernel.state_of(state).tolist()
        return {fault: self._message(fault, int(masks[fault])) for fault in Fault if masks[fault]}

    def _message(self, fault: Fault, mask: int) -> str:
        kernel = self._kernel
        ratio = float(kernel.state_of("reported_effort_ratio")[0])
        leaves_out = kernel.parameters[kernel.graph.parameters.layout["leaves_joints_out"]][0]
        return _MESSAGES[fault].format(
            joints=", ".join(name for j, name in enumerate(self._joint_names) if mask >> j & 1),
            result="the joint counts as unknown" if leaves_out else NO_ESTIMATE,
            ratio=ratio,
            remedy=_WRONG_SIGN if -2 < ratio < -0.5 else _WRONG_UNIT + _AND_SIGN * (ratio < 0),
        )
