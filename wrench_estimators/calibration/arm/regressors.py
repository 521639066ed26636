"""Turning recordings into the regressor matrices of an arm's inverse dynamics.

The regressors are evaluated at the full sample rate, averaged over short bins, and low-pass
filtered. The efforts go through the same filter, so the linear relation between the two still
holds, while the noise of differentiating the velocity averages out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse

from wrench_estimators.estimators.arm_graph import ArmGraph, arm_parameters, sample_rows
from wrench_estimators.kernels.kernel import Kernel
from wrench_estimators.model.joints.fit_uncertainty import feature_count
from wrench_estimators.model.joints.friction import FRICTION, TERMS
from wrench_estimators.model.joints.noise import NOISE_TERMS, noise_terms
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.clock import Status
from wrench_estimators.types import Array, Recording

FOLDS = 5
"""Each recording is cut into this many consecutive parts for cross-validation."""
MOVING, SLOW, STUCK, GRAVITY = map(NOISE_TERMS.index, ("moving", "slow", "stuck", "gravity"))
"""The columns of `Regressors.noise`."""
_SETTLING_TIME_S = 0.2  # bins this soon after a start or a gap are dropped
# Model error changes slowly: this much data counts as one independent observation.
_CORRELATION_TIME_S = 0.25
# Stiction holds one value for as long as a joint rests, so its error is correlated for far longer.
_STICTION_CORRELATION_TIME_S = 20.0
_BIN_S, _MAX_BINS = 0.02, 12_000  # long recordings get longer bins, which bounds the fit's time
_CHUNK_ROWS = 4000  # bounds the memory of the full-rate regressors
# The filter cuts off at 5 Hz with the default bins, about where the estimators do. It is causal
# like theirs, so that its errors line up with the same noise regressors.
_FILTER_TAPS = np.hanning(9)[1:-1] / 4
# Shifts the convolution so that each bin depends only on itself and earlier ones.
_CAUSAL_ORIGIN = -(len(_FILTER_TAPS) // 2)


@dataclass(frozen=True)
class Regressors:
    """The data of the regression. The first axis is the bin, and the second the joint.

    Attributes:
        rigid_body: Times all links' inertial parameters, this gives the rigid-body torque.
        joint: Times a joint's coefficients of `TERMS`, this gives its friction, rotor inertia
            torque and sensor error.
        features: The regressors of `model.joints.fit_uncertainty`, padded with zeros.
        effort: The recorded effort, in A or Nm.
        noise: Times a joint's variance components of `NOISE_TERMS`, this gives its variance.
        q: The positions at the end of the bin, in rad or m.
        filtered_q: The positions, filtered as the efforts are.
        dq: The mean velocities in the bin.
        seconds: The length of the bin.
        fold: The cross-validation fold of the bin.
        recording: The index of the bin's recording.
        last_row: The row of the bin's last sample in that recording.
        contact: Whether something touches the arm in the bin. `build` leaves it false.
    """

    rigid_body: Array
    joint: Array
    features: Array
    effort: Array
    noise: Array
    q: Array
    filtered_q: Array
    dq: Array
    seconds: Array
    fold: NDArray[np.intp]
    recording: NDArray[np.intp]
    last_row: NDArray[np.intp]
    contact: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, mask: NDArray[np.bool_]) -> "Regressors":
        return Regressors(*(getattr(self, field.name)[mask] for field in fields(self)))

    def joint_torque(self, coefficients: Array) -> Array:
        """Return what joints with these coefficients add to the rigid-body torque, in Nm."""
        return np.einsum("bjk,jk->bj", self.joint, coefficients)

    def error_model(self, components: Array) -> tuple[Array, Array]:
        """Return each value's variance, and for how many independent observations it counts.

        ``components`` are the joints' variance components, as (joints, `NOISE_TERMS`).
        """
        variance = np.einsum("bjk,jk->bj", self.noise, components)
        stiction_fraction = self.noise[..., STUCK] * components[:, STUCK] / variance
        correlation_time = _CORRELATION_TIME_S + _STICTION_CORRELATION_TIME_S * stiction_fraction
        return variance, self.seconds[:, None] / correlation_time


class Samples(NamedTuple):
    """The accepted samples of one recording at the full rate, beside the model's torques.

    Attributes:
        dt: The time since the previous sample, in s; zero at the start and after a gap.
        dq: The velocities, measured or derived.
        torque: The measured torque with the calibrated gains, in Nm.
        static_torque: The model's gravity torque plus the sensor's offset and ripple, in Nm.
        friction: The model's friction torque, in Nm.
    """

    recording: Recording
    dt: Array
    dq: Array
    torque: Array
    static_torque: Array
    friction: Array


def true_runs(mask: NDArray[np.bool_], min_length: int) -> list[slice]:
    """Return the runs of consecutive true values that have at least this length."""
    edges = np.flatnonzero(np.diff(np.r_[False, mask, False])).reshape(-1, 2).tolist()
    return [slice(start, stop) for start, stop in edges if stop - start >= min_length]


class RegressorBuilder:
    """Evaluates regressors with the estimators' own graph, so that fit and estimate agree.

    A pause of more than ``max_gap`` seconds restarts the graph, as it restarts an estimator.
    """

    def __init__(self, robot: Robot, max_gap: float) -> None:
        self._kernel = Kernel.of(("regressors", robot.chain.xml), lambda: _regressor_graph(robot))
        self._max_gap = max_gap

    def build(
        self, robot: Robot, recordings: Sequence[Recording], previous: Regressors | None = None
    ) -> Regressors:
        """Build the regressors of all recordings, end to end.

        Args:
            robot: Gives the gravity torque that load-dependent friction grows with.
            recordings: Their currents are taken if they have them, otherwise their torques.
            previous: An earlier result for the same recordings. Its rigid-body regressor is
                reused, since that is slow to compute and does not depend on the masses. So is
                its ``contact``.
        """
        steps = (np.diff(recording.time) for recording in recordings)
        seconds = sum(float(step[(step > 0) & (step <= self._max_gap)].sum()) for step in steps)
        bin_s, parts = max(_BIN_S, seconds / _MAX_BINS), []
        for index, recording in enumerate(recordings):
            self._reset(robot)
            starts = range(0, max(len(recording), 1), _CHUNK_ROWS)
            bins = _concatenate([self._bin(robot, recording, s, bin_s, previous) for s in starts])
            for name in bins.keys() & {"rigid_body", "joint", "features", "effort", "filtered_q"}:
                bins[name] = ndimage.convolve1d(bins[name], _FILTER_TAPS, 0, origin=_CAUSAL_ORIGIN)
            count = len(bins["seconds"])
            bins["fold"] = np.arange(count) * FOLDS // max(count, 1)
            bins["recording"] = np.full(count, index)
            settled = bins.pop("since_restart") > _SETTLING_TIME_S
            parts.append({name: values[settled] for name, values in bins.items()})
        columns = _concatenate(parts)
        if previous is not None:
            return replace(previous, **columns)
        return Regressors(**columns, contact=np.zeros(len(columns["seconds"]), bool))

    def samples(self, robot: Robot, recording: Recording) -> Samples:
        """Evaluate the calibrated ``robot``'s torques at every accepted sample of a recording."""
        self._reset(robot)
        parts, first_sensor_term = [], TERMS.index("offset")
        for start in range(0, len(recording), _CHUNK_ROWS):
            chunk = recording[start : start + _CHUNK_ROWS]
            torque = robot.measured_torque(chunk) * robot.torque_scales
            out = self._run(chunk, torque)
            joint_torques = out["joint"].reshape(len(chunk), -1, len(TERMS)) * robot.terms
            static = out["gravity"] + joint_torques[..., first_sensor_term:].sum(axis=2)
            friction = joint_torques[..., FRICTION].sum(axis=2)
            # A view would keep all of the chunk's regressors in memory.
            parts.append((out["accepted"], out["dt"], out["dq"].copy(), torque, static, friction))
        accepted, *columns = (np.concatenate(column) for column in zip(*parts, strict=True))
        return Samples(recording[accepted], *(column[accepted] for column in columns))

    def _reset(self, robot: Robot) -> None:
        self._kernel.set_parameters(arm_parameters(robot, self._max_gap))
        self._kernel.state[:] = 0.0
        self._since_restart = 0.0

    def _run(self, chunk: Recording, effort: Array) -> dict[str, Array]:
        """Step the graph through a chunk; return its outputs by name, and ``accepted``."""
        table = self._kernel.run(sample_rows(chunk, effort))
        out = {name: table[:, place] for name, place in self._kernel.graph.output.layout.items()}
        accepted = table[:, 0] >= Status.STARTED
        return out | {"accepted": accepted, "dt": np.where(accepted, out["dt"][:, 0], 0.0)}

    def _bin(
        self, robot: Robot, recording: Recording, row: int, bin_s: float, reuse: Regressors | None
    ) -> dict[str, Array]:
        """Average the chunk that starts at ``row`` over bins of ``bin_s`` seconds."""
        size, chunk = robot.chain.size, recording[row : row + _CHUNK_ROWS]
        effort = robot.measured_torque(chunk) if chunk.current is None else chunk.current
        out = self._run(chunk, effort)
        clock = self._since_restart + np.cumsum(out["dt"])
        restarts = out["accepted"] & (out["dt"] == 0)
        since_restart = clock - np.maximum.accumulate(np.where(restarts, clock, 0.0))
        self._since_restart = float(since_restart[-1]) if len(chunk) else 0.0
        rows = np.flatnonzero(out["dt"] > 0)
        dt, q, dq, ddq = out["dt"][rows], chunk.q[rows], out["dq"][rows], out["ddq"][rows]

        starts = np.flatnonzero(np.diff(clock[rows] // bin_s, prepend=-1))
        edges = np.append(starts, len(rows))
        last, seconds = rows[edges[1:] - 1], np.add.reduceat(dt, starts)
        # Weighted by time, differences of velocity add up exactly, however uneven the stamps.
        weights = dt / np.repeat(seconds, np.diff(edges))
        average = sparse.csr_array((weights, np.arange(len(rows)), edges), (len(starts), len(rows)))

        def mean(values: Array) -> Array:
            flat = values.reshape(len(rows), math.prod(values.shape[1:]))
            return (average @ flat).reshape(len(starts), *values.shape[1:])

        bins = {
            "joint": mean(out["joint"][rows]).reshape(-1, size, len(TERMS)),
            "features": mean(out["features"][rows]).reshape(-1, size, feature_count(0, size)),
            "effort": mean(effort[rows]),
            "noise": out["noise"][last].reshape(-1, size, len(NOISE_TERMS)),
            "q": chunk.q[last],
            "filtered_q": mean(q),
            "dq": mean(dq),
            "seconds": seconds,
            "since_restart": since_restart[last],
            "last_row": row + last,
        }
        if reuse is None:
            bins["rigid_body"] = mean(robot.chain.regressors(q, dq, ddq, robot.gravity))
        return bins


def _concatenate(parts: list[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _regressor_graph(robot: Robot) -> ArmGraph:
    """Build the estimators' common graph with no filter on top, so that it outputs regressors."""
    graph = ArmGraph(robot)
    graph.holds_outputs = False
    inertial = graph.dynamics.torque(graph.dq, graph.ddq, ca.SX.zeros(3))
    features = graph.fit_features(inertial + graph.rotor_inertia * graph.ddq)
    width = features[0].numel()
    graph.finish(
        features=ca.horzcat(*(ca.vertcat(f, ca.SX.zeros(width - f.numel())) for f in features)),
        dt=graph.ready * graph.dt,
        dq=graph.dq,
        ddq=graph.ddq,
        gravity=graph.gravity_torque,
        joint=graph.terms.T,
        noise=noise_terms(graph.slow, graph.stuck, graph.gravity_torque).T,
    )
    return graph
