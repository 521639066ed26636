"""The saturation of the simulated motors."""

from operator import gt

import numpy as np

from wrench_estimators.simulation.plant.mujoco_model import mujoco
from wrench_estimators.types import Array


class TorqueLimits:
    """Keeps motor torques within the URDF's effort limits, in Nm. A limit of 0 means none."""

    def __init__(self, effort_limits: Array) -> None:
        self._limits = np.where(effort_limits > 0, effort_limits, np.inf)
        self._limit_list = self._limits.tolist()

    def exceeded_by(self, torque: Array) -> bool:
        """Return whether any joint's torque is beyond its limit."""
        # For so few values, Python is faster than NumPy.
        return any(map(gt, map(abs, torque.tolist()), self._limit_list))

    def clip(self, torque: Array) -> Array:
        """Return the torque with each joint limited on its own."""
        return np.clip(torque, -self._limits, self._limits)

    def project(self, torque: Array, inverse_mass: Array) -> Array:
        """Return the torque within the limits that accelerates unsaturated joints as ``torque``.

        It minimises ``(tau - torque)ᵀ M⁻¹ (tau - torque)``. If a computed torque were only clipped,
        the other motors would counter an acceleration that the saturated joint never gets, and one
        blocked joint would throw the whole arm off its path.
        """
        size, limits = len(torque), self._limits
        result, workspace = self.clip(torque), np.empty((size, size + 7))
        gradient = -inverse_mass.dot(torque)
        mujoco.mju_boxQP(result, workspace, None, inverse_mass, gradient, -limits, limits)
        return result

    def saturation(self, torque: Array) -> Array:
        """Return 1 for each joint at its upper limit, -1 at its lower limit, and otherwise 0."""
        return np.sign(torque) * (np.abs(torque) >= self._limits)
