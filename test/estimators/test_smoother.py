"""The non-causal estimate."""

from dataclasses import replace

import numpy as np
import pytest

from support.fixtures import exact_recording, exact_robot, simulated
from wrench_estimators import ContactDetector, WrenchError, make_estimator, smooth, smooth_chunks
from wrench_estimators.calibration.known_pushes import PushAdder
from wrench_estimators.estimators.bayesian import smoother


@pytest.fixture(scope="module")
def pushed():
    arm = simulated("panda")
    return PushAdder(arm.free[:7000], arm.robot).add_random(seed=1).recording


@pytest.mark.parametrize("seed", range(3))
def test_it_has_less_error_than_the_filter_and_its_sigmas_cover(seed):
    # White noise of a real Panda's size: in the simulator the filter alone is almost exact.
    robot, time = exact_robot(), np.arange(0, 12, 0.004)
    free = exact_recording(robot, time=time)
    noise = np.random.default_rng(seed).normal(size=free.torque.shape) * robot.profile.noise / 3
    pushed = PushAdder(replace(free, torque=free.torque + noise), robot).add_random(seed).recording
    estimator = make_estimator("bayesian", robot)
    causal, smoothed = estimator.run(pushed), smooth(estimator, pushed)
    errors = [(e.wrench - pushed.reference)[:, :3] for e in (causal, smoothed)]
    assert np.linalg.norm(errors[1]) < 0.75 * np.linalg.norm(errors[0])
    assert (np.abs(errors[1]) < 2 * smoothed.sigma[:, :3]).mean() > 0.9
    assert np.linalg.eigvalsh(smoothed.covariance).min() > 0
    assert (causal.causal, smoothed.causal) == (True, False)


def test_a_pulse_is_centred_where_it_happened():
    robot = exact_robot()
    free = exact_recording(robot, seconds=4)
    pulse = 30 * np.exp(-(((free.time - 2) / 0.15) ** 2))
    recording = PushAdder(free, robot).add(np.outer(pulse, np.eye(6)[0]))
    estimator = make_estimator("bayesian", robot, axes="root")

    def lag(signal):
        return np.average(free.time, weights=signal**2) - 2

    causal, smoothed = estimator.run(recording), smooth(estimator, recording)
    assert lag(causal.wrench[:, 0]) > 0.004
    assert abs(lag(smoothed.wrench[:, 0])) < 0.002
    true_lag = lag((free.torque - recording.torque)[:, 1])
    assert abs(lag(smoothed.tau_ext[:, 1]) - true_lag) < 0.003
    assert lag(causal.tau_ext[:, 1]) - true_lag > 0.02


def test_blocks_are_yielded_early_and_do_not_depend_on_the_chunks(pushed, monkeypatch):
    estimator = make_estimator("bayesian", simulated("panda").robot)
    torque = pushed.torque.copy()
    torque[1234] = np.nan
    pushed = replace(pushed, torque=torque, time=pushed.time + (pushed.time > 9))
    whole = smooth(estimator, pushed)
    monkeypatch.setattr(smoother, "_BLOCK_ROWS", 1000)
    monkeypatch.setattr(smoother, "_LOOK_AHEAD_ROWS", 2500)
    chunks = (pushed[k : k + 333] for k in range(0, len(pushed), 333))
    blocks = smooth_chunks(estimator, chunks)
    first = next(blocks)
    assert chunks.gi_frame.f_locals["k"] < 4000
    joined, other = first.concatenate([first, *blocks]), smooth(estimator, pushed)
    assert joined.rows.tolist() == [row for row in range(len(pushed)) if row != 1234]
    np.testing.assert_array_equal(joined.wrench, other.wrench)
    assert np.sqrt(np.mean((joined.wrench - whole.wrench) ** 2)) < 0.1


def test_other_methods_the_detector_and_an_unusable_recording_are_refused():
    robot = exact_robot()
    recording, estimator = exact_recording(robot, seconds=0.1), make_estimator("bayesian", robot)
    with pytest.raises(WrenchError, match="only bayesian can smooth"):
        smooth(make_estimator("momentum_observer", robot), recording)
    with pytest.raises(WrenchError, match="not of smooth"):
        ContactDetector(robot).update(smooth(estimator, recording))
    with pytest.raises(WrenchError, match="no usable sample"):
        smooth(estimator, replace(recording, torque=np.nan * recording.torque))
    assert len(smooth(estimator, recording[:1])) == 1
