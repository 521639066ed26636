"""Contact in a calibration's recordings: when there is some, and what the fit may take from then.

In a bin with contact the torque residual holds an unknown wrench at the tool::

    residual = J^T wrench + error,    wrench ~ N(0, S)

Integrating the wrench out leaves weighted least squares with the weights ``W`` replaced by::

    W - W J^T (S^-1 + J W J^T)^-1 J W

So such a bin still tells the fit what no likely wrench explains: the torque in the Jacobian's null
space, and most of that on the wrist.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from wrench_estimators.calibration.arm.regressors import Regressors
from wrench_estimators.calibration.known_pushes import FORCE_RANGES_N
from wrench_estimators.errors import CalibrationError
from wrench_estimators.model.profile import GENERIC
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array

# A recording has contact if the force somewhere exceeds the first of these, in sigmas, for this
# long. Each force in it that exceeds the second for as long is then a contact too.
_CERTAIN_SIGMAS, _LIKELY_SIGMAS, _LASTS_S = 4.0, 1.0, 0.3
# A contact lasts while the force exceeds this many sigmas, and this much longer on each side.
_POSSIBLE_SIGMAS, _MARGIN_S = 0.5, 0.06
# An arm whose gears seem to have less than this fraction of their typical friction was led.
_MIN_FRICTION_FRACTION = 0.5
_MIN_FREE_S = 2.0
_LEAST_FREE = 0.15  # this fraction of the time is assumed to have no contact
# A load acts about this far from the tool point, and keeps its value for about this long.
_LEVER_M, _LOAD_CORRELATION_TIME_S = 0.15, 1.0


def find_contact(data: Regressors, significance: Array) -> NDArray[np.bool_]:
    """Return a mask of the bins with contact, from the size of each one's force in sigmas."""
    bin_s = np.median(data.seconds)
    # A fit that has absorbed some contact is wrong everywhere, but least where there is none.
    significance = significance / max(np.quantile(significance, _LEAST_FREE) / _POSSIBLE_SIGMAS, 1)
    window = np.ones(max(round(_LASTS_S / bin_s), 1), bool)
    is_certain, is_likely = (
        ndimage.binary_opening(significance > sigmas, window)
        for sigmas in (_CERTAIN_SIGMAS, _LIKELY_SIGMAS)
    )
    is_likely &= np.isin(data.recording, data.recording[is_certain])
    contact = ndimage.binary_propagation(is_likely, mask=significance > _POSSIBLE_SIGMAS)
    return ndimage.binary_dilation(contact, iterations=max(round(_MARGIN_S / bin_s), 1))


def was_led_by_hand(robot: Robot, fitted_friction: Array) -> bool:
    """Return whether a fit's sliding friction, in Nm, is less than the nominal arm can have.

    A hand that leads the arm pushes along its motion, and so looks just like a lack of friction.
    Only an arm whose typical friction is known, and large, can tell the two apart.
    """
    is_known = robot.profile.sensing == "motor" and robot.profile.name != GENERIC
    fraction = fitted_friction.sum() / robot.sliding_friction.sum() if is_known else 1.0
    return bool(fraction < _MIN_FRICTION_FRACTION)


def check_free_time(data: Regressors, source: str) -> None:
    """Refuse data with too little time without contact to measure the arm's noise."""
    if data.seconds[~data.contact].sum() < _MIN_FREE_S:
        raise CalibrationError(
            f"{source}: the model cannot explain the efforts without a load on the arm, for all "
            f"but {data.seconds[~data.contact].sum():.1f} s. Add a recording in which the arm "
            "moves with nothing touching it, and check --robot, --gravity and --effort"
        )


class UnknownLoads:
    """The wrenches in the bins of ``data`` that have contact.

    Residuals and weights are those of all bins, as (bins, joints).
    """

    def __init__(self, data: Regressors, robot: Robot) -> None:
        self._bins = data.contact
        force = FORCE_RANGES_N[robot.profile.sensing][1] / 2
        sigmas = force * np.repeat([1.0, _LEVER_M], 3)
        # Bins that share one load must not each count as a new draw of it.
        draws = data.seconds[self._bins] / _LOAD_CORRELATION_TIME_S
        jacobians = robot.tool_jacobian(data.filtered_q[self._bins])
        self._jacobians = jacobians * (sigmas / np.sqrt(draws)[:, None])[..., None]

    def projection(self, weights: Array) -> Array:
        """Return ``G``, (bins with contact, 6, joints), for which the weights lose ``G^T G``."""
        weighted = self._jacobians * weights[self._bins, None, :]
        information = np.eye(6) + weighted @ self._jacobians.swapaxes(1, 2)
        return np.linalg.solve(np.linalg.cholesky(information), weighted)

    def without_loads(self, residuals: Array, weights: Array) -> Array:
        """Return the residuals less the torque of each bin's most likely wrench."""
        projection, errors = self.projection(weights), residuals.copy()
        loads = np.einsum("bwj,bj->bw", projection, residuals[self._bins])
        errors[self._bins] -= np.einsum("bwj,bw->bj", projection, loads) / weights[self._bins]
        return errors
