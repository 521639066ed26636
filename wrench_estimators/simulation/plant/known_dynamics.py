"""The dynamics that the simulated robot's own controllers assume."""

import copy

import numpy as np

from wrench_estimators.simulation.plant.mujoco_model import mujoco
from wrench_estimators.types import Array


class KnownDynamics:
    """A rigid arm with the true masses and the declared payload, in the true arm's state.

    It reads the simulation's own results, at no cost, until `detach` is called.

    Attributes:
        bias: The Coriolis, centrifugal and gravity torque ``C dq + g``, in Nm.
    """

    def __init__(self, model: "mujoco.MjModel", data: "mujoco.MjData") -> None:
        self._model, self._data, self._true_data = model, data, data
        self._weight = -model.body_subtreemass[0] * model.opt.gravity
        self.bias = data.qfrc_bias

    def detach(self) -> None:
        """Keep the present model. Call this before the true arm is made to differ from it."""
        if self._data is self._true_data:
            self._model = copy.copy(self._model)
            self._data = mujoco.MjData(self._model)
            self.bias = self._data.qfrc_bias
            self.update()

    def update(self) -> None:
        """Follow the true arm's state."""
        data, true = self._data, self._true_data
        if data is not true:
            data.qpos[:], data.qvel[:] = true.qpos, true.qvel
            mujoco.mj_step1(self._model, data)

    def set_rotor_inertia(self, inertia: Array) -> None:
        """Set each joint's reflected rotor inertia, in kg m²."""
        self._model.dof_armature[:] = inertia

    def inverse_dynamics(self, ddq: Array, out: Array) -> None:
        """Write ``M ddq + C dq + g`` into ``out``."""
        mujoco.mj_mulM(self._model, self._data, out, ddq)
        out += self.bias

    def inverse_mass_matrix(self) -> Array:
        """Return ``M⁻¹``."""
        size = len(self.bias)
        inverse = np.empty((size, size))
        mujoco.mj_solveM(self._model, self._data, inverse, np.eye(size))
        return inverse

    def gravity_torque(self) -> Array:
        """Return ``g``, in Nm."""
        jacobian = np.empty((3, len(self.bias)))
        mujoco.mj_jacSubtreeCom(self._model, self._data, jacobian, 0)
        return self._weight.dot(jacobian)
