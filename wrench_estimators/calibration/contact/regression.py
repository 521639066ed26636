"""Fitting contact primitives by Gauss-Newton on a posterior with time-correlated errors.

For each row of the `ContactObservations`, the model is

    y = H wrench(p, pose) + G n + e

``y`` are the external joint torques in Nm, or a reference wrench. ``wrench`` is that of the
primitives with parameters ``p``, in root axes about the tool point, and ``H`` maps it to ``y``.
``n`` are nuisance parameters: each channel's offset and gain error, and each joint's friction.
``e`` is a slow drift plus white noise (`CorrelatedError`), with covariance ``R``. With ``x`` the
change of ``p`` from its initial guess followed by ``n``, and ``P`` its prior covariance, the cost

    e^T R^-1 e + log det R + x^T P^-1 x

is twice the negative log posterior. Each of a fixed number of iterations does two things:

1. One Gauss-Newton step on ``x`` with ``R`` held, halved until the cost falls, or else dropped.
   This is generalised least squares: the drift is integrated out, not estimated and subtracted.
2. One expectation-maximisation update of each channel's two noise variances with ``x`` held.

Only the second is expectation-maximisation. There is no test of convergence, the drift's
correlation time is fixed, and the rows count as one evenly spaced series, across gaps and
recordings too. Of several initial guesses, the one that ends at the lowest cost is kept. The
reported sigmas are those of the Gauss-Newton (Laplace) approximation at the end.

The poses are taken as given, and no state of the arm is estimated.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from wrench_estimators.calibration.contact import initial_guess, observations
from wrench_estimators.calibration.contact.correlated_error import CorrelatedError
from wrench_estimators.errors import CalibrationError
from wrench_estimators.model.contact.observability import (
    posterior_covariance,
    unobservable_parameters,
)
from wrench_estimators.model.contact.primitives import ContactModel
from wrench_estimators.model.contact.springs import wrenches_and_jacobians
from wrench_estimators.model.contact.unknowns import Unknowns
from wrench_estimators.parameters import validate
from wrench_estimators.types import Array, Progress, no_progress

_ITERATIONS = 25
_STEP_LENGTHS = 0.5 ** np.arange(8)  # what the line search tries, in turn
_CORRELATION_TIME_S = 0.3  # of the drift


class ContactFit(NamedTuple):
    """A fitted contact model, with the data that a report plots.

    Attributes:
        poses: The tool point's pose in the root frame, (rows, 4, 4).
        measured_force: The measured force less the fitted nuisance, (rows, 3) in N, root axes.
        model_force: The force of the fitted primitives, likewise.
    """

    model: ContactModel
    poses: Array
    measured_force: Array
    model_force: Array


def regress(
    data: observations.ContactObservations,
    start: ContactModel | None,
    source: str,
    progress: Progress = no_progress,
) -> ContactFit:
    """Fit what ``start`` lists as ``fitted``, or one plane. ``source`` names the data."""
    guesses = [initial_guess.into_contact(start, data)] if start else initial_guess.planes(data)
    problems = [_Problem(data, guess) for guess in guesses]
    # No time is spent on a guess of which nothing is observable.
    promising = [p for p in problems if len(p.unobservable_parameters()) < p.count]
    for done, problem in enumerate(promising):
        for iteration in range(_ITERATIONS):
            problem.iterate()
            progress((done + (iteration + 1) / _ITERATIONS) / len(promising))
    best = min(promising or problems, key=lambda problem: problem.cost(problem.x))
    undetermined = best.unobservable_parameters()
    if len(undetermined) == best.count:
        raise CalibrationError(
            f"{source}: this motion cannot show {', '.join(undetermined)}. Press on the contact, "
            "harder and less hard"
        )
    return best.result(undetermined, source)


class _Problem:
    """The fit from one initial guess.

    Attributes:
        x: The change of the contact parameters from the guess, then the nuisance parameters.
        count: The number of contact parameters in ``x``.
    """

    def __init__(self, data: observations.ContactObservations, guess: ContactModel) -> None:
        # The gain errors multiply the guess's load. Times the measured load, they would explain it.
        wrench, channels = wrenches_and_jacobians(guess.rows(), data.poses)[0], len(data.sigmas)
        load = np.einsum("nij,nj->ni", data.wrench_map, wrench)
        self._data = data = data._replace(
            nuisance=np.concatenate([data.nuisance, load[..., None] * np.eye(channels)], axis=2),
            nuisance_sigmas=np.r_[data.nuisance_sigmas, [data.gain_sigma] * channels],
        )
        self._guess, self.unknowns = guess, Unknowns(guess, "fitted")
        self._prior = linalg.block_diag(self.unknowns.prior(), np.diag(data.nuisance_sigmas**2))
        self._precision = linalg.cho_solve(linalg.cho_factor(self._prior), np.eye(len(self._prior)))
        self.x, self.count = np.zeros(len(self._prior)), len(self.unknowns)
        correlation = float(np.exp(-data.period / _CORRELATION_TIME_S))
        self._noise = CorrelatedError(correlation, data.sigmas, data.min_sigmas)

    def iterate(self) -> None:
        """Take one Gauss-Newton step with a line search, then update the noise variances."""
        errors, jacobian, information = self._linearize()
        descent = np.tensordot(self._noise.solve(errors), jacobian, 2) - self._precision @ self.x
        step, cost = posterior_covariance(self._prior, information) @ descent, self.cost(self.x)
        for length in _STEP_LENGTHS:
            if self.cost(self.x + length * step) < cost:
                self.x = self.x + length * step
                break
        self._noise.update_variances(self._errors(self.x)[0])

    def cost(self, x: Array) -> float:
        """Return the cost, which is infinite if a stiffness vector points against its guess."""
        stiffness = self.unknowns.rows(x[: self.count])[:, :3]
        if ((stiffness * self.unknowns.start[:, :3]).sum(axis=1) <= 0).any():
            return np.inf
        return self._noise.deviance(self._errors(x)[0]) + x @ self._precision @ x

    def unobservable_parameters(self) -> list[str]:
        """Name the contact parameters that stay uncertain when the nuisance is marginalised."""
        information, count = self._linearize()[2], self.count
        nuisance = information[count:, count:] + self._precision[count:, count:]
        coupling = information[:count, count:]
        marginal = information[:count, :count] - coupling @ np.linalg.solve(nuisance, coupling.T)
        return unobservable_parameters(self.unknowns, self.unknowns.rows(self.x[:count]), marginal)

    def result(self, undetermined: list[str], source: str) -> ContactFit:
        """Build the fitted model, with a sigma for each parameter that is not ``undetermined``."""
        count, data = self.count, self._data
        covariance = posterior_covariance(self._prior, self._linearize()[2])
        sigmas = dict(zip(self.unknowns.names, np.sqrt(np.diag(covariance)).tolist(), strict=False))
        fitted, primitives = self.unknowns.rows(self.x[:count]), []
        for primitive, row in zip(self._guess.primitives, fitted, strict=True):
            # A primitive stores "table.stiffness.z" under the key "stiffness.z".
            keys = {n: n.split(".", 1)[1] for n in sigmas if n.startswith(f"{primitive.name}.")}
            fields = {
                "stiffness": row[:3] if primitive.kind == "plane" else np.maximum(row[:3], 0),
                "rest_position": row[3:6],
                "point": row[6:9],
                "sigma": {key: sigmas[n] for n, key in keys.items() if n not in undetermined},
                "not_shown": [key for n, key in keys.items() if n in undetermined],
            }
            primitives.append(primitive.model_dump() | fields)
        model = validate(ContactModel, {"primitives": primitives}, f"{source}: the fit fails")
        model_force = wrenches_and_jacobians(fitted, data.poses)[0][:, :3]
        return ContactFit(model, data.poses, data.forces(self.x[count:]), model_force)

    def _errors(self, x: Array) -> tuple[Array, Array]:
        """Return ``e``, and the wrench's derivatives with respect to all primitives' values."""
        data, count = self._data, self.count
        wrench, derivatives = wrenches_and_jacobians(self.unknowns.rows(x[:count]), data.poses)
        predicted = np.einsum("nij,nj->ni", data.wrench_map, wrench) + data.nuisance @ x[count:]
        return data.values - predicted, derivatives

    def _linearize(self) -> tuple[Array, Array, Array]:
        """Return ``e``, the prediction's Jacobian ``J`` and the information ``J^T R^-1 J``."""
        errors, derivatives = self._errors(self.x)
        contact = self._data.wrench_map @ derivatives @ self.unknowns.basis
        jacobian = np.concatenate([contact, self._data.nuisance], axis=2)
        information = np.tensordot(jacobian, self._noise.solve(jacobian), ((0, 1), (0, 1)))
        return errors, jacobian, information
