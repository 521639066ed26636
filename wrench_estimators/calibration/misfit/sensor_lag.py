"""A wrist sensor whose readings come late under fresh stamps, as from a driver's full queue."""

from collections.abc import Sequence

import numpy as np

from wrench_estimators.calibration.payload.sensor_regressors import Segment
from wrench_estimators.calibration.robust_regression import fit_robust
from wrench_estimators.errors import Problem

MAX_DELAY_S = 0.1
"""The longest delay of the readings that can be made up for."""
_DELAYS_S = np.arange(0, 1.01, 0.025)
_MIN_MOTION_S, _MAX_ROWS = 3.0, 400
# The readings' noise, and the prior sigmas of the tool's mass and of the bias.
_NOISE_N, _MASS_KG, _BIAS_N = 0.3, 10.0, 100.0
_MIN_IMPROVEMENT = 3.0  # the factor by which the delay must lower the median error


def find_sensor_lag(segments: Sequence[Segment]) -> Problem | None:
    """Return the problem if the tool's weight shows much later than the poses that cause it.

    The tool's mass and the bias are fitted robustly for each delay, so there may be contact.
    """
    if not (moving := [segment for segment in segments if segment.time[-1] > _MIN_MOTION_S]):
        return None
    rows = slice(None, None, sum(len(segment.time) for segment in moving) // _MAX_ROWS + 1)
    gravity = np.concatenate([segment.regressors[:, :3, :1] for segment in moving])[rows]
    bias = np.broadcast_to(np.eye(3), (len(gravity), 3, 3))
    design = np.dstack([_MASS_KG * gravity, _BIAS_N * bias]) / _NOISE_N

    def error(delay: float) -> float:
        forces = np.concatenate([segment.delayed_readings(delay)[:, :3] for segment in moving])
        return float(np.median(fit_robust(design, forces[rows] / _NOISE_N, len(design))[1]))

    if (usual := min(map(error, _DELAYS_S[_DELAYS_S <= MAX_DELAY_S]))) < 1:
        return None
    best = min(_DELAYS_S, key=error)
    if error(best) > usual / _MIN_IMPROVEMENT:
        return None
    return Problem(
        f"the sensor's readings come about {best:.2f} s later than the poses, and only "
        f"{MAX_DELAY_S:g} s can be made up for",
        "have the sensor's driver empty its queue, or stamp each reading when it is measured",
    )
