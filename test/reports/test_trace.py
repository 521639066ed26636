import numpy as np

from wrench_estimators import Estimates
from wrench_estimators.reports.trace import Trace
from wrench_estimators.samples.clock import Status


def estimates(time, fx):
    status = np.full(len(time), Status.CONTINUED)
    values = np.column_stack([status, time, fx, np.zeros((len(time), 5))])
    return Estimates(values, {"time": slice(1, 2), "wrench": slice(2, 8)}, np.arange(len(time)))


def test_a_long_trace_stays_small_and_keeps_a_single_peak():
    trace = Trace()
    for start in range(0, 200_000, 7000):
        time = np.arange(start, start + 7000)
        trace.add(estimates(time, 50.0 * (time == 123_457)), None)
    time, wrench, _, _ = trace.columns()
    assert 3000 <= len(time) <= 6000
    assert np.all(np.diff(time) > 0)
    assert time[wrench[:, 0] == 50].tolist() == [123_457]


def test_a_moments_peak_survives_beside_larger_forces():
    time, trace = np.arange(100_000), Trace()
    chunk = estimates(time, np.random.default_rng(0).uniform(10, 20, len(time)))
    chunk.wrench[54_321] = [0, 0, 0, 0, 0, 3]
    trace.add(chunk, None)
    time, wrench, _, _ = trace.columns()
    assert time[wrench[:, 5] == 3].tolist() == [54_321]
