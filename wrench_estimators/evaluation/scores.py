"""Scoring estimates against a reference wrench, or against zero, chunk by chunk."""

from collections import defaultdict
from typing import Any

import numpy as np

from wrench_estimators.kernels.rotations import rotate_wrench
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.velocities import CLEARLY_MOVING_RAD_S
from wrench_estimators.types import Array, Axes, Estimates, Recording

# Coverage is scored only while some joint exceeds this speed, since stiction dominates at rest.
_SETTLING_S = 0.2  # the external joint torque is not scored while the filters settle


def reference_wrench(
    recording: Recording, robot: Robot, axes: Axes, tool_pose: Array | None = None
) -> Array | None:
    """Return the recording's reference wrench as (rows, 6) in ``axes``, or None if it has none.

    The moment is NaN if only a force was recorded. ``tool_pose`` holds a position and an
    ``x y z w`` quaternion for each row, in the root frame; by default it follows from ``q``.
    """
    if recording.reference is None:
        return None
    wrench = np.full((len(recording), 6), np.nan)
    wrench[:, : recording.reference.shape[1]] = recording.reference
    if axes == "root" and len(recording):
        if tool_pose is None:
            rotations = robot.tool_pose(recording.q)[:, :3, :3]
        else:
            # It is slow to import, and few runs need it.
            from scipy.spatial.transform import Rotation

            rotations = Rotation.from_quat(tool_pose[:, 3:]).as_matrix()
        wrench = rotate_wrench(rotations, wrench)
    return wrench


class Score:
    """Accumulates an estimator's errors in constant memory. Values that are NaN are left out."""

    def __init__(self) -> None:
        self._sums: dict[str, float] = defaultdict(float)
        self._counts: dict[str, int] = defaultdict(int)
        self._start: float | None = None
        self._has_reference = False

    def add(self, estimates: Estimates, accepted: Recording, reference: Array | None) -> None:
        """Add a chunk of estimates.

        Args:
            estimates: The next chunk.
            accepted: The recording's rows that gave them, one for each estimate.
            reference: The true wrench, (rows, 6) in the estimates' axes. None means zero.
        """
        if not len(estimates):
            return
        self._start = estimates.time[0] if self._start is None else self._start
        self._has_reference = reference is not None
        truth = np.zeros((len(estimates), 6)) if reference is None else reference
        error = estimates.wrench - truth
        self._add("force", (error[:, :3] ** 2).sum(axis=1))
        self._add("moment", (error[:, 3:] ** 2).sum(axis=1))
        self._add("reference", (truth[:, :3] ** 2).sum(axis=1))
        self._add("product", (estimates.wrench[:, :3] * truth[:, :3]).sum(axis=1))
        self._add("tau", np.abs(estimates.tau_ext[estimates.time - self._start > _SETTLING_S]))
        if (sigma := estimates.sigma) is not None:
            rows = _is_moving(accepted) & np.isfinite(error[:, :3]).all(axis=1)
            self._add("covered", np.abs(error[rows, :3]) <= 2 * sigma[rows, :3])

    def summary(self) -> dict[str, Any]:
        """Return the scores, in N and Nm, with None for any that the data do not give.

        ``gain`` is the least-squares slope of the estimated force over the true one. ``coverage``
        is the fraction of force components within two sigmas of the truth while the arm moves.
        """
        mean = {name: self._sums[name] / n for name, n in self._counts.items() if n}
        rms = {name: mean[name] ** 0.5 for name in ("force", "moment", "reference") if name in mean}
        return {
            "against": "reference" if self._has_reference else "zero",
            "force_rms": rms.get("force"),
            "moment_rms": rms.get("moment"),
            "reference_rms": rms.get("reference"),
            "gain": mean["product"] / mean["reference"] if mean.get("reference") else None,
            "coverage": mean.get("covered"),
            "tau_ext_mean": mean.get("tau"),
        }

    def _add(self, name: str, values: Array) -> None:
        finite = values[np.isfinite(values)]
        self._sums[name] += float(finite.sum())
        self._counts[name] += finite.size


def _is_moving(recording: Recording) -> Array:
    """Return a mask of the rows in which some joint moves; of all rows if there are no joints."""
    if "q" not in recording.present:
        return np.full(len(recording), True)
    dq = recording.dq
    if dq is None:
        steps = np.diff(recording.time, prepend=np.inf)[:, None]
        dq = np.diff(recording.q, axis=0, prepend=recording.q[:1]) / np.where(steps, steps, np.inf)
    return np.abs(dq).max(axis=1) > CLEARLY_MOVING_RAD_S
