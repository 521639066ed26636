"""Name and prepare the recordings that a fit is given."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.clock import check_stamps
from wrench_estimators.types import Recording


def as_list(recordings: Recording | Iterable[Recording]) -> list[Recording]:
    """Return one recording, or several, as a list."""
    return [recordings] if isinstance(recordings, Recording) else list(recordings)


def source_names(recordings: Iterable[Recording]) -> str:
    """Name the recordings, for the start of an error message."""
    return ", ".join(recording.source for recording in recordings)


def with_torques(recordings: Sequence[Recording], robot: Robot, max_gap: float) -> list[Recording]:
    """Check the recordings' stamps, and convert any currents to torques in Nm."""
    for recording in recordings:
        check_stamps(recording, max_gap)
    return [replace(r, torque=robot.measured_torque(r), current=None) for r in recordings]
