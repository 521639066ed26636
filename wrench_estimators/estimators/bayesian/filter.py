"""The interacting-multiple-model (IMM) filter of `bayesian`, after Blom and Bar-Shalom.

It keeps a Gaussian and a probability for each of three modes. The state is the wrench, followed by
the joints' errors of `bayesian.joint_errors`. In each step, every mode

1. starts from the mixture of all modes, weighted by the chance that each has just turned into it;
2. makes a Kalman prediction and update;
3. moves its mean, if needed, to the nearest state in which no friction exceeds its bound;
4. has its probability scaled by the likelihood of the sample and of that move.

The wrench that is reported is the mean over the modes. Its covariance is the mean square error
*if the load is changing*, the widest of the modes. To that is added what no filter can see: the
error of the gains, the load that stuck joints or a singular pose may hide, and the whole wrench as
far as the load may be on a link instead.

The functions here run once, to build a `LoopProgram`. A mean is a row of one matrix, so that a loop
over the columns treats all states alike.
"""

from collections.abc import Mapping
from types import SimpleNamespace

import casadi as ca

from wrench_estimators.kernels.algebra import (
    DENORMAL_GUARD,
    Cholesky,
    exponential_decay,
    forward_substitute,
    symmetric,
    whiten,
)
from wrench_estimators.kernels.graph import Expr, MatrixStage
from wrench_estimators.kernels.logic import all_of, in_any_row, in_every_row, not_
from wrench_estimators.kernels.loops import LoopProgram
from wrench_estimators.kernels.rotations import wrench_rotation
from wrench_estimators.samples.clock import ClockedGraph

_MODES = _FREE, _CHANGING, _STEADY = range(3)
_WRENCH, _FORCE, _MOMENT = slice(0, 6), slice(0, 3), slice(3, 6)
# The filter's outputs and their sizes.
_OUTPUTS = {"wrench": 6, "covariance": 36, "contact_probability": 1, "significance": 1}
# They are followed by these, which have a row for each joint. A state of the same name gets them.
_JOINT_OUTPUTS = ("friction_change", "friction_change_sigma")
# The process noise stops growing at about this load, in N, so that rounding errors stay small.
_MAX_LOAD = 1000.0
# A slow error beyond this many sigmas is a sign of something that the model lacks, such as a touch
# on the elbow or a corrupt sample. The errors are then forgotten, or they would outlast its cause.
_PLAUSIBLE_SIGMAS = 3.5
# The friction's scale counts for this much in that test, since a cold arm is far from usual.
_SCALE_WEIGHT = 0.6


def finish_with_filter(
    graph: ClockedGraph, inputs: Mapping[str, Expr], outputs: Mapping[str, Expr]
) -> None:
    """Finish ``graph`` with the filter, whose outputs come before the other ``outputs``."""
    joints = inputs["residual"].numel()
    sizes = _OUTPUTS | dict.fromkeys(_JOINT_OUTPUTS, joints)
    graph.finish(inputs, **{name: ca.SX.zeros(size) for name, size in sizes.items()}, **outputs)

    program, layout = LoopProgram(6 + 3 * joints), graph.stage_input.layout
    stacked = program.values(graph.stage_input.stacked(), "input").whole
    given = SimpleNamespace(**{name: stacked[span] for name, span in layout.items()})
    _Filter(program, given, sum(sizes.values())).add_step()

    in_state, in_output = graph.state.layout, graph.output.layout
    feedback = tuple((in_state[n], in_output[n]) for n in _JOINT_OUTPUTS if n in in_state)
    graph.stage = MatrixStage(program, in_output["wrench"].start, feedback)


class _Filter:
    """Adds the filter's steps to ``program``. ``given`` has its inputs by name, as columns."""

    def __init__(self, program: LoopProgram, given: SimpleNamespace, output_size: int) -> None:
        self._program, self._given = program, given
        self._joints = joints = given.residual.numel()
        self._size = 6 + 3 * joints
        # Where each kind of the joints' errors is in the state.
        self._slow, self._friction, self._scale = (
            slice(start, start + joints) for start in range(6, self._size, joints)
        )
        self._means = program.matrix(len(_MODES), "state")
        self._covariances = [program.matrix(self._size, "state") for _ in _MODES]
        self._probabilities = program.values(ca.SX.zeros(len(_MODES)), "state")
        self._output = program.values(ca.SX.zeros(output_size), "output")

    def add_step(self) -> None:
        """Add all that is done with one sample. A held one only gives the output again."""
        program, given = self._program, self._given
        with program.only_if(not_(given.held)):
            with program.only_if(given.restart):
                self._start()
            self._mix_and_predict()
            self._update()
            self._bound_friction()
            self._weigh_modes()
        self._combine()
        # Rounding can ruin a covariance whose variances are too far apart. NaN fails this test too.
        variances, significance = self._output.whole[6:42:7], self._output.whole[43]
        is_valid = in_every_row(all_of(variances > 0, variances + significance < ca.inf))
        with program.only_if(not_(is_valid)):
            self._start()
            self._combine()

    def _start(self) -> None:
        """Set every mode to its prior."""
        program, given = self._program, self._given
        program.for_each_entry(dict.fromkeys(self._covariances, 0))
        means = ca.SX.zeros(len(_MODES), self._size)
        means[:, self._scale] = ca.repmat(given.initial_scale.T, len(_MODES))
        errors = self._error_covariance(given.initial_error_fraction)
        priors = {
            P: P.whole + ca.diagcat(ca.diag(variance * given.axis_scale), errors)
            for P, variance in zip(
                self._covariances, ca.vertsplit(given.initial_wrench_variance), strict=True
            )
        }
        program.assign(
            {self._means: means, self._probabilities: given.initial_probability} | priors
        )

    def _error_covariance(self, fractions: Expr) -> Expr:
        """Return these fractions of the errors' stationary covariance, with correlated scales."""
        given, joints = self._given, self._joints
        common = (
            given.scale_correlation
            * fractions[-1]
            * (ca.SX.ones(joints, joints) - ca.SX.eye(joints))
        )
        others = ca.SX(2 * joints, 2 * joints)
        return ca.diag(fractions * given.error_variance) + ca.diagcat(others, common)

    def _mix_and_predict(self) -> None:
        """Replace each mode by the mixture of those that may have turned into it, and predict."""
        program, given, means = self._program, self._given, self._means
        chances = ca.reshape(given.transition, 3, 3) * ca.repmat(self._probabilities.whole, 1, 3)
        chances += DENORMAL_GUARD
        totals = ca.sum1(chances)
        # Column m holds the probability that mode m has come from each mode.
        weights, totals, error_decay = program.keep(
            chances @ ca.diag(1 / totals), totals.T, self._error_decay()
        )
        decay, u, v = (program.matrix(len(_MODES)) for _ in range(3))
        of_errors = ca.repmat(error_decay.whole.T, len(_MODES))
        program.assign({decay: ca.horzcat(ca.repmat(given.wrench_decay, 1, 6), of_errors)})

        # The spread of three means about their mixture has rank two, and is u u^T + v v^T.
        first, second, third = (weights.whole[m, :].T for m in _MODES)
        share = second / (first + second)
        scales = program.keep(share, ca.sqrt(first * share), ca.sqrt((first + second) * third))
        share, u_scale, v_scale = (variable.whole for variable in scales)
        step = means.column[1] - means.column[0]
        first_two = means.column[0] + share * step
        rest = means.column[2] - first_two
        mixed = decay.column * (first_two + third * rest) + DENORMAL_GUARD
        program.for_each_column(
            {u: u_scale * step + DENORMAL_GUARD, v: v_scale * rest, means: mixed}
        )
        entries = ca.vertcat(*(P.entry for P in self._covariances))
        mixture = (
            weights.whole.T @ entries + u.column_of_row * u.column + v.column_of_row * v.column
        )
        predicted = ca.vertsplit(decay.column_of_row * decay.column * mixture)
        program.for_each_entry(dict(zip(self._covariances, predicted, strict=True)))

        errors = self._error_covariance(1 - error_decay.whole**2)
        noisy = {
            P: P.whole + self._process_noise(m, weights.whole[_FREE, m], errors)
            for m, P in enumerate(self._covariances)
        }
        program.assign(noisy | {self._probabilities: totals.whole})

    def _error_decay(self) -> Expr:
        """Return the errors' decay in this step, which is faster while any is implausible."""
        sizes = ca.fabs(self._means.whole.T @ self._probabilities.whole)
        largest = ca.fmax(ca.mmax(sizes[self._slow]), _SCALE_WEIGHT * ca.mmax(sizes[self._scale]))
        excess = ca.fmax(largest - _PLAUSIBLE_SIGMAS, 0)
        return self._given.error_decay * (1 / (1 + self._given.forgetting * excess))

    def _process_noise(self, mode: int, was_free: Expr, errors: Expr) -> Expr:
        """Return one mode's process noise, of which ``errors`` is the part that all modes share."""
        given, wrench = self._given, self._means.whole[mode, _WRENCH].T
        limit = 1 / (1 + ca.sumsqr(wrench) / _MAX_LOAD**2)
        by_force, by_moment = (
            limit * given.growth[mode] * ca.sumsqr(wrench[half]) for half in (_FORCE, _MOMENT)
        )
        variance = given.wrench_noise[mode] + by_force + given.onset[mode] * was_free
        # A force that changes also changes the moment, but not the other way round.
        own = variance * given.axis_scale + ca.vertcat(0, 0, 0, ca.repmat(by_moment, 3))
        along = limit * given.growth_along[mode] * symmetric(wrench @ wrench.T)
        noise = ca.diagcat(ca.diag(own) + along, errors)
        noise[self._friction, self._friction] += ca.diag(given.absorbed * variance)
        return noise

    def _update(self) -> None:
        """Make the Kalman update of `kernels.kalman`, and find each mode's -2 log likelihood."""
        program, given, means = self._program, self._given, self._means
        errors = given.slow_sigma, ca.repmat(given.settled, self._joints), given.by_scale
        H = ca.horzcat(ca.reshape(given.jacobian, 6, -1).T, *map(ca.diag, errors))
        # Each holds H P, and then L^-1 H P.
        gains = [program.matrix(self._joints) for _ in _MODES]
        for W, P in zip(gains, self._covariances, strict=True):
            program.for_each_column({W: H @ P.column})
        roots = [Cholesky(H @ W.whole.T + ca.diag(given.white_variance)) for W in gains]
        innovations = ca.horzcat(
            *(root.whiten(given.residual - H @ means.whole[m, :].T) for m, root in enumerate(roots))
        )
        determinants = ca.vertcat(*(root.determinant for root in roots))
        deviances = ca.sum1(innovations**2).T + ca.log(determinants)
        self._deviances, whitened, *factors = program.keep(
            deviances, innovations, *(root.factor for root in roots)
        )
        for W, P, factor in zip(gains, self._covariances, factors, strict=True):
            program.for_each_column({W: forward_substitute(factor.whole, W.column)})
            program.for_each_entry({P: P.entry - ca.dot(W.column_of_row, W.column)})
        corrections = [ca.dot(whitened.whole[:, m], W.column) for m, W in enumerate(gains)]
        # The fraction of its correction that each state takes.
        taken, of_scales = program.matrix(1), ca.repmat(given.scale_gain, 1, self._joints)
        program.assign({taken: ca.horzcat(ca.SX.ones(1, self._scale.start), of_scales)})
        program.for_each_column({means: means.column + taken.column * ca.vertcat(*corrections)})

    def _bound_friction(self) -> None:
        """Move each mean to the nearest state in which no friction exceeds its breakaway level.

        The square of that distance, in sigmas, adds to the deviance. The level counts as known, or
        a load on a stuck joint would pass for a cold arm.
        """
        program, means, deviances = self._program, self._means, self._deviances
        excesses = ca.vertcat(*(self._excess(j)[0] for j in range(self._joints)))
        with program.only_if(in_any_row(excesses > 0)):
            for j in range(self._joints):
                (excess, sign), error = self._excess(j), self._friction.start + j
                variances = ca.vertcat(*(P.whole[error, error] for P in self._covariances))
                step = ca.fmax(excess, 0) / (ca.fabs(variances) + DENORMAL_GUARD)
                signed = program.values(step)
                program.assign({signed: sign * step, deviances: deviances.whole + step * excess})
                rows = ca.vertcat(*(P.column[error] for P in self._covariances))
                program.for_each_column({means: means.column + signed.whole * rows})

    def _excess(self, joint: int) -> tuple[Expr, Expr]:
        """Return, for each mode, how far a joint's friction is beyond its bound, and its sign."""
        given, means = self._given, self._means.whole
        factor = 1 - given.scale_sigma[joint] * means[:, self._scale.start + joint]
        friction = factor * given.friction[joint] - means[:, self._friction.start + joint]
        bound = factor * given.breakaway[joint] + given.band_margin[joint]
        return ca.fabs(friction) - bound, ca.sign(friction)

    def _weigh_modes(self) -> None:
        """Scale each mode's probability by its likelihood."""
        deviances = self._deviances.whole
        exponents = self._given.likelihood_power * (deviances - ca.mmin(deviances)) / 2
        weights = self._probabilities.whole * exponential_decay(exponents)
        self._program.assign({self._probabilities: weights / ca.sum1(weights)})

    def _combine(self) -> None:
        """Set all outputs. The significance is the Mahalanobis length of the force."""
        given, probabilities = self._given, self._probabilities.whole
        mean = self._means.whole.T @ probabilities
        wrench = mean[_WRENCH]
        spread = self._means.whole[_CHANGING, _WRENCH].T - wrench
        squares = ca.vertcat(ca.sumsqr(wrench[_FORCE]), ca.sumsqr(wrench[_MOMENT]))
        by_gain = ca.reshape(given.gain_variance, 2, 2) @ squares + DENORMAL_GUARD
        covariance = self._covariances[_CHANGING].whole[_WRENCH, _WRENCH] + spread @ spread.T
        covariance += ca.diag(ca.kron(by_gain, ca.SX.ones(3)))
        significance = ca.norm_2(whiten(covariance[_FORCE, _FORCE], wrench[_FORCE]))
        covariance += ca.reshape(given.hidden_covariance, 6, 6)
        covariance += given.before_wrist * (wrench @ wrench.T)
        rotation = wrench_rotation(ca.reshape(given.rotation, 3, 3))
        variances = ca.horzcat(*(ca.diag(P.whole)[self._scale] for P in self._covariances))
        outputs = ca.vertcat(
            rotation @ wrench,
            ca.vec(symmetric(rotation @ symmetric(covariance) @ rotation.T)),
            ca.fmin(probabilities[_CHANGING] + probabilities[_STEADY], 1),
            significance,
            -given.scale_sigma * mean[self._scale],
            given.scale_sigma * ca.sqrt(ca.fabs(variances @ probabilities)),
        )
        self._program.assign({self._output: outputs})
