"""The free parameters of a contact model, as a vector for a fit or a filter to estimate.

That vector is the change from the initial model: ``rows = start + basis @ change``.
"""

from typing import Literal

import numpy as np

from wrench_estimators.model.contact.primitives import PARTS, ROW_SIZE, ContactModel
from wrench_estimators.types import Array

# Prior standard deviations: of the stiffness's size and of a plane's tilt, both as fractions of the
# stiffness, then of the rest position and of the contact point.
_STIFFNESS_SIGMA, _TILT_SIGMA, _REST_SIGMA_M, _POINT_SIGMA_M = 2.0, 0.3, 0.03, 0.05
# A filter learns slowly from slow pressing, so a guess that is several times too low would hold it
# back. With a position tracked too, so wide a prior would upset the filter's linearisation.
_TRACKED_STIFFNESS_SIGMA = 10.0
OBSERVABLE_STIFFNESS_FRACTION, OBSERVABLE_POSITION_M = 0.25, 0.01
"""A stiffness or a position counts as observable once its standard deviation is under this."""


class Unknowns:
    """The scalar parameters that a model's primitives list as ``fitted``, or as ``tracked``.

    Attributes:
        start: The initial model, as `ContactModel.rows`.
        names: Each parameter's name, such as ``table.stiffness.z``.
        basis: One orthonormal column for each parameter: its direction in the flattened rows.
        primitive_index: For each parameter, the index of its primitive.
        part_index: For each parameter, its index in `PARTS`.
    """

    def __init__(self, model: ContactModel, role: Literal["fitted", "tracked"]) -> None:
        self.start = model.rows()
        self.names: list[str] = []
        columns, indices = [], []
        for index, primitive in enumerate(model.primitives):
            chosen = getattr(primitive, role)
            for k, part in enumerate(PARTS):
                axes = {
                    f"{part}.{axis}": direction
                    for axis, direction in zip("xyz", np.eye(3), strict=True)
                }
                if part == "rest_position" and primitive.kind == "plane":
                    axes = {part: self.start[index, :3] / np.linalg.norm(primitive.stiffness)}
                for name, direction in axes.items():
                    if part in chosen or name in chosen:
                        column = np.zeros_like(self.start)
                        column[index, 3 * k : 3 * k + 3] = direction
                        self.names.append(f"{primitive.name}.{name}")
                        columns.append(column.ravel())
                        indices.append((index, k))
        self.basis = np.reshape(columns, (len(columns), self.start.size)).T
        self.primitive_index, self.part_index = np.reshape(indices, (-1, 2)).astype(int).T
        is_wide = role == "tracked" and not self.part_index.any()
        self._stiffness_sigma = _TRACKED_STIFFNESS_SIGMA if is_wide else _STIFFNESS_SIGMA

    def __len__(self) -> int:
        return len(self.names)

    def rows(self, change: Array) -> Array:
        """Return the model's rows after this change of the parameters."""
        return self.start + (self.basis @ change).reshape(-1, ROW_SIZE)

    def prior(self) -> Array:
        """Return the prior covariance of the change."""
        covariance = np.zeros((self.start.size, self.start.size))
        for index, row in enumerate(self.start):
            stiffness, is_plane = row[:3], row[9]
            sigma = np.linalg.norm(stiffness) * (_TILT_SIGMA if is_plane else self._stiffness_sigma)
            block = np.diag(np.repeat([float(sigma), _REST_SIGMA_M, _POINT_SIGMA_M], 3) ** 2)
            block[:3, :3] += is_plane * self._stiffness_sigma**2 * np.outer(stiffness, stiffness)
            span = slice(ROW_SIZE * index, ROW_SIZE * index + 9)
            covariance[span, span] = block
        return self.basis.T @ covariance @ self.basis

    def observable(self, sigmas: Array, rows: Array) -> Array:
        """Return which parameters' standard deviations are small enough to count as measured."""
        sizes = np.linalg.norm(rows[self.primitive_index, :3], axis=1)
        return sigmas < np.where(
            self.part_index == 0, OBSERVABLE_STIFFNESS_FRACTION * sizes, OBSERVABLE_POSITION_M
        )
