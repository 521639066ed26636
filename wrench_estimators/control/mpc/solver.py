"""Solving `problem` in real time by Gauss-Newton steps, each a QP for CasADi's DAQP.

Some rest pose takes the tool from any shooting node to the next, so the dynamics are solved for the
rest poses. That leaves the nodes' poses as the only variables, and no equality constraints.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from wrench_estimators.control.mpc.problem import transcribe
from wrench_estimators.types import Array

_MAX_ITERATIONS = 15
_LINE_SEARCH_STEPS = 0.5 ** np.arange(8)
# The solve ends once cost and constraints after a step match their linear prediction within these.
_COST_TOLERANCE, _LIMIT_TOLERANCE_N, _MULTIPLIER_TOLERANCE = 1e-3, 0.02, 0.5
_QP_OPTIONS = {"error_on_fail": False, "daqp": {"iter_limit": 200}}


class Solution(NamedTuple):
    """The first step's rest pose, as an offset from the tool in m and rad, and the plan's cost."""

    rest_offset: Array
    cost: float


class _BufferedFunction:
    """A CasADi function on preallocated arrays, since a normal call's overhead would dominate."""

    def __init__(self, function: ca.Function) -> None:
        self._buffer, self.run = function.buffer()
        self.inputs = {name: np.zeros(function.nnz_in(name)) for name in function.name_in()}
        self.outputs = {name: np.zeros(function.nnz_out(name)) for name in function.name_out()}
        for index, array in enumerate(self.inputs.values()):
            self._buffer.set_arg(index, array.data)
        for index, array in enumerate(self.outputs.values()):
            self._buffer.set_res(index, array.data)

    def __call__(self, **inputs: Any) -> dict[str, Array]:
        for name, values in inputs.items():
            self.inputs[name][:] = values
        self.run()
        return {name: values.copy() for name, values in self.outputs.items()}

    @property
    def succeeded(self) -> bool:
        return bool(self._buffer.stats()["success"])


class Solver:
    """An SQP solver for a horizon of ``steps``, and ``springs`` contact springs.

    Attributes:
        parameters: The stacked values of the last solve.
        guess: The poses that the last solve started from, as (steps, 6) in mm and mrad.
    """

    def __init__(self, steps: int, springs: int) -> None:
        poses = ca.SX.sym("poses", 6, steps)
        plan, x = transcribe(poses, springs), ca.vec(poses)
        self._names = list(plan.parameters.layout)

        def call(**outputs: Any) -> _BufferedFunction:
            inputs, values = [x, plan.parameters.stacked()], list(outputs.values())
            return _BufferedFunction(
                ca.Function("mpc", inputs, values, ["x", "p"], list(outputs), {"cse": True})
            )

        values = {"errors": plan.errors, "pulls": plan.pulls, "limits": plan.limits}
        self._evaluate = call(**values, rest_offset=plan.rest_offsets[:, 0])
        jacobian = ca.jacobian(ca.vertcat(plan.errors, plan.pulls), x)
        self._jacobian_entries, self._jacobian = call(jacobian=jacobian), np.zeros(jacobian.shape)
        self._jacobian_indices = np.ravel_multi_index(
            jacobian.sparsity().get_triplet(), jacobian.shape
        )
        shapes = {
            "h": ca.Sparsity.dense(6 * steps, 6 * steps),
            "a": ca.Sparsity.dense(2 * steps, 6 * steps),
        }
        self._qp = _BufferedFunction(ca.conic("step", "daqp", shapes, _QP_OPTIONS))
        for name, bound in (("lba", -np.inf), ("lbx", -np.inf), ("ubx", np.inf)):
            self._qp.inputs[name][:] = bound
        self.parameters, self.guess = np.zeros(plan.parameters.size), np.zeros((steps, 6))
        self.forget()

    def forget(self) -> None:
        """Drop the last plan, so that the next solve starts from zero."""
        self._last, self._multipliers = np.zeros_like(self.guess), np.zeros(2 * len(self.guess))

    def solve(self, values: Mapping[str, Any]) -> Solution | None:
        """Solve from the last plan, shifted by a step. Returns None if that does not converge."""
        self.parameters = np.concatenate(
            [np.ravel(values[name], order="F") for name in self._names]
        )
        self.guess = np.vstack([self._last[1:], self._last[-1]]) - self._last[0]
        x = self.guess.ravel()
        current = self._evaluate(x=x, p=self.parameters)
        for _ in range(_MAX_ITERATIONS):
            multipliers = self._multipliers
            if (planned := self._step(x, current)) is None:
                break
            step, predicted = planned
            trial = self._evaluate(x=x + step)
            # If the multipliers were far off, this step used a false curvature of the limits.
            multipliers_settled = (
                np.abs(self._multipliers - multipliers).max()
                <= _MULTIPLIER_TOLERANCE * self._multipliers.max()
            )
            if multipliers_settled and self._converged(trial, predicted):
                self._last = (x + step).reshape(-1, 6)
                return Solution(trial["rest_offset"], float(trial["errors"] @ trial["errors"]))
            for step_size in _LINE_SEARCH_STEPS:
                trial = self._evaluate(x=x + step_size * step)
                if self._merit(trial) < self._merit(current):
                    break
            x, current = x + step_size * step, trial
        self.forget()
        return None

    def _step(self, x: Array, current: dict[str, Array]) -> tuple[Array, Array] | None:
        """Solve the QP at ``x``. Returns the step and the errors that it predicts, or None."""
        if not np.isfinite(self._merit(current)):
            return None
        self._jacobian.ravel()[self._jacobian_indices] = self._jacobian_entries(
            x=x, p=self.parameters
        )["jacobian"]
        errors, pulls = np.split(self._jacobian, [len(current["errors"])])
        # The constraints' own curvature keeps the problem convex.
        curvature = np.repeat(np.sqrt(self._multipliers / 2), 3)[:, None] * pulls
        hessian = errors.T @ errors + (curvature.T @ curvature if self._multipliers.any() else 0)
        limits = (current["pulls"][:, None] * pulls).reshape(-1, 3, len(x)).sum(axis=1)
        result = self._qp(
            h=2 * hessian.ravel(),
            g=2 * current["errors"] @ errors,
            a=limits.T.ravel(),
            uba=-current["limits"],
        )
        if not self._qp.succeeded:
            return None
        self._multipliers = np.maximum(result["lam_a"], 0)
        return result["x"], current["errors"] + errors @ result["x"]

    def _converged(self, at: dict[str, Array], predicted: Array) -> bool:
        cost, limits = at["errors"] @ at["errors"], at["limits"]
        prediction_error = abs(cost - predicted @ predicted) + self._multipliers @ np.abs(limits)
        return bool(
            prediction_error < _COST_TOLERANCE * (cost + 1) and limits.max() < _LIMIT_TOLERANCE_N
        )

    def _merit(self, at: dict[str, Array]) -> float:
        """Return the cost plus a penalty on violated constraints, for the line search."""
        return at["errors"] @ at["errors"] + 2 * self._multipliers @ np.maximum(at["limits"], 0)
