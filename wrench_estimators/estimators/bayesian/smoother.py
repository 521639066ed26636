"""A non-causal estimate for recordings, from `bayesian` run in both directions of time.

The model's errors and its wrench look the same backwards, so the same filter can run on the
observations in reverse. Friction does not, so the observations are those of the forward run. With
the covariances ``Pf`` and ``Pb`` of the two runs::

    share = trace(Pb) / (trace(Pf) + trace(Pb))        over the force, without the gain error
    wrench = share forward + (1 - share) backward,    P = share Pf + (1 - share) Pb

One run lags as much as the other leads. Both see the same model errors, so they are not treated as
independent: this ``P`` holds however they correlate. A symmetric low-pass then removes the ripple.

Memory is bounded, because the backward run starts a fixed number of samples ahead of each block.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import casadi as ca
import numpy as np

from wrench_estimators.errors import DataError, ParameterError
from wrench_estimators.estimators.base import Estimator
from wrench_estimators.estimators.bayesian.estimator import Bayesian
from wrench_estimators.estimators.bayesian.model import finish_with_model
from wrench_estimators.estimators.bayesian.observation import Observation
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.kernel import Kernel
from wrench_estimators.kernels.low_pass import low_pass
from wrench_estimators.samples.clock import ClockedGraph, Status
from wrench_estimators.types import Array, Estimates, Recording

_BLOCK_ROWS, _LOOK_AHEAD_ROWS = 10_000, 10_000
# The sigma of the Gaussian low-pass, as a fraction of ``rise_time``.
_RIPPLE_FILTER_WIDTH = 0.2


class Smoother(Bayesian):
    """Internal. `run` gives the forward estimates only, which `add_backward_run` then smooths."""

    @staticmethod
    def with_settings_of(estimator: Estimator) -> "Smoother":
        """Return a smoother with the robot and the parameters of ``estimator``."""
        if not isinstance(estimator, Bayesian):
            raise ParameterError(f"only bayesian can smooth, not {estimator.name}; use that method")
        return Smoother(estimator.robot, estimator.parameters)

    def _variant(self) -> tuple[Any, ...]:
        return ("smoother",)

    def _finish(self, graph: Any, seen: Observation, **outputs: Expr) -> None:
        del outputs["evidence"]
        finish_with_model(graph, seen, **outputs, observation=seen.stacked())

    def add_backward_run(
        self, forward: Iterable[tuple[Estimates, Recording]]
    ) -> Iterator[tuple[Estimates, Recording]]:
        """Turn each chunk's forward estimates into smoothed ones, in blocks of another size.

        Each block comes with the recording's accepted rows, one for each estimate. Its ``rows``
        count from the start of the first chunk.
        """
        size = self.robot.chain.size
        kernel = Kernel.of(
            ("backward", size), lambda: _backward_graph(size), self.parameters.compile
        )
        kernel.set_parameters(self._parameter_values())
        values, rows = np.empty((0, self._kernel.output.size)), np.empty(0, dtype=np.intp)
        waiting: list[Recording] = []

        def take_block() -> tuple[Estimates, Recording]:
            nonlocal values, rows, waiting
            smoothed, layout = self._smooth(kernel, values[: _BLOCK_ROWS + _LOOK_AHEAD_ROWS])
            block = Estimates(smoothed[:_BLOCK_ROWS], layout, rows[:_BLOCK_ROWS])
            accepted = Recording.concatenate(waiting)
            values, rows, waiting = (
                values[_BLOCK_ROWS:],
                rows[_BLOCK_ROWS:],
                [accepted[_BLOCK_ROWS:]],
            )
            return block, accepted[:_BLOCK_ROWS]

        first_row = 0
        for estimates, chunk in forward:
            values = np.concatenate([values, estimates.values])
            rows = np.concatenate([rows, first_row + estimates.rows])
            waiting.append(chunk[estimates.rows])
            first_row += len(chunk)
            while len(values) >= _BLOCK_ROWS + _LOOK_AHEAD_ROWS:
                yield take_block()
        while len(values):
            yield take_block()

    def _smooth(self, kernel: Kernel, forward: Array) -> tuple[Array, dict[str, slice]]:
        """Return the smoothed outputs for these rows of forward outputs, and their layout."""
        at, back_at = self._layout, kernel.graph.output.layout
        kernel.state[:] = 0.0
        samples = np.hstack([-forward[:, at["time"]], forward[:, at["observation"]]])
        backward = kernel.run(samples[::-1])[::-1]
        # The outputs up to the observation are kept, and a flag takes its place.
        end = at["observation"].start
        layout = {name: span for name, span in at.items() if span.stop <= end}
        smoothed = np.column_stack([forward[:, :end], np.ones(len(forward))])

        usable = backward[:, :1] >= Status.STARTED
        spread, back_spread = self._force_variance(forward), self._force_variance(backward)
        share = np.where(usable, back_spread / (spread + back_spread), 1.0)
        shares = dict.fromkeys(("wrench", "covariance", "contact_probability"), share)
        for name, weight in (shares | {"tau_ext": 0.5}).items():
            ahead = forward[:, at[name]]
            behind = np.where(usable, backward[:, back_at[name]], ahead)
            smoothed[:, at[name]] = weight * ahead + (1 - weight) * behind
        self._remove_ripple(smoothed[:, at["wrench"]], forward)
        del layout["significance"]
        return smoothed, layout | {"non_causal": slice(end, end + 1)}

    def _force_variance(self, outputs: Array) -> Array:
        """Return a column of the force's variance, less the gain error that both runs share."""
        at = self._layout
        force, variances = outputs[:, at["wrench"]][:, :3], outputs[:, at["covariance"]][:, :15:7]
        own = variances.sum(axis=1) - self.robot.profile.load_error**2 * (force**2).sum(axis=1)
        return np.maximum(own, 1e-12)[:, None]

    def _remove_ripple(self, wrench: Array, forward: Array) -> None:
        """Low-pass ``wrench`` in place without lag, on each side of a gap separately."""
        # It is slow to import, and only this method needs it.
        from scipy.ndimage import gaussian_filter1d

        width = _RIPPLE_FILTER_WIDTH * self._parameter_values()["rise_time"]
        restarts = np.flatnonzero(forward[:, 0] != Status.CONTINUED)
        times = np.split(forward[:, self._layout["time"].start], restarts)
        for part, time in zip(np.split(wrench, restarts), times, strict=True):
            if len(time) > 1:
                rows = min(width * (len(time) - 1) / (time[-1] - time[0]), len(time))
                part[:] = gaussian_filter1d(part, rows, axis=0, mode="nearest")


def _backward_graph(joints: int) -> ClockedGraph:
    """Build the filter on samples that hold the negated stamp and an `Observation`."""
    graph = ClockedGraph()
    seen = Observation.read(graph.sample, joints)
    # This low-pass starts at the forward one's value, so that it need not settle.
    start = ca.if_else(graph.restart, seen.load, graph.state.symbol("start", joints))
    graph.next_state["start"] = start
    torque = seen.residual + seen.friction_change * seen.friction
    change = low_pass(graph, "torque", torque - start, graph.parameters.symbol("rise_time"))[0]
    finish_with_model(graph, seen, tau_ext=start + change)
    return graph


def smooth_chunks(estimator: Estimator, chunks: Iterable[Recording]) -> Iterator[Estimates]:
    """Yield the non-causal estimates of a recording of any length, in bounded memory.

    Args:
        estimator: A `bayesian` estimator. Only its robot and its parameters are used.
        chunks: Consecutive parts of the recording, as from `read_chunks`.

    Yields:
        Consecutive blocks of estimates, whose ``rows`` count from the start of the first chunk.
    """
    smoother = Smoother.with_settings_of(estimator)
    forward = ((smoother.run(chunk, resume=k > 0), chunk) for k, chunk in enumerate(chunks))
    return (estimates for estimates, _ in smoother.add_backward_run(forward))


def smooth(estimator: Estimator, recording: Recording) -> Estimates:
    """Return the non-causal estimates of a whole recording, as `smooth_chunks` gives them."""
    starts = range(0, len(recording), _BLOCK_ROWS)
    blocks = list(smooth_chunks(estimator, (recording[k : k + _BLOCK_ROWS] for k in starts)))
    if not blocks:
        raise DataError(f"{recording.source}: there is no usable sample to smooth")
    return Estimates.concatenate(blocks)
