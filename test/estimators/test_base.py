"""What every method that reads efforts must do."""

from dataclasses import replace

import numpy as np
import pytest

from support.fixtures import exact_recording, exact_robot
from wrench_estimators import WrenchError, make_estimator
from wrench_estimators.estimators.registry import METHODS

WRENCH = (10, -20, 15, 1, -0.5, 2)


@pytest.fixture(params=[name for name, kind in METHODS.items() if kind.needs == ("effort",)])
def make(request):
    # The recordings are free of noise.
    tuning = {"momentum_observer": {"damping": 1e-3}, "momentum_kalman": {"velocity_noise": 1e-5}}
    return lambda robot=None, **options: make_estimator(
        request.param, robot or exact_robot(), **tuning.get(request.param, {}), **options
    )


def force(estimates):
    return np.linalg.norm(estimates.wrench[:, :3], axis=1)


def test_a_known_wrench_comes_back_in_both_axes(make):
    recording = exact_recording(exact_robot(), WRENCH, sway=0)
    assert make(axes="root").run(recording).wrench[-1] == pytest.approx(WRENCH, abs=0.1)
    assert make().run(recording).wrench[-1] == pytest.approx(recording.reference[-1], abs=0.1)


def test_a_hung_mass_pulls_down_until_it_is_declared(make):
    recording = exact_recording(exact_robot(), sway=0, extra_mass=(1.0, (0, 0, 0)))
    estimator = make(axes="root")
    assert estimator.run(recording[:300]).wrench[-1, :3] == pytest.approx([0, 0, -9.81], abs=0.05)
    estimator.set_payload(1.0)
    assert force(estimator.run(recording[300:600], resume=True))[-1] < 0.01
    estimator.set_payload(None)
    assert force(estimator.run(recording[600:], resume=True))[-1] == pytest.approx(9.81, abs=0.05)


def test_a_heavy_offset_tool_on_a_wall_mount_reads_zero_in_motion(make):
    robot = exact_robot(payload=(11, 0.05, 0, 0.3), gravity=(-9.81, 0, 0))
    recording = exact_recording(robot, extra_mass=(11, (0.05, 0, 0.3)))
    assert force(make(robot).run(recording)).max() < 0.3
    assert force(make(robot.with_payload(None)).run(recording)).max() > 80


def test_the_moment_is_about_the_tcp(make):
    recording = exact_recording(exact_robot(), (0, 20, 0, 0, 0, 0), sway=0, point=(0, 0, 0.3))
    at_tcp = make(exact_robot(tcp=(0, 0, 0.3))).run(recording).wrench[-1]
    at_flange = make().run(recording).wrench[-1]
    true_force = recording.reference[-1, :3]
    assert at_tcp == pytest.approx([*true_force, 0, 0, 0], abs=0.1)
    assert at_flange == pytest.approx([*true_force, *np.cross((0, 0, 0.3), true_force)], abs=0.1)


@pytest.mark.parametrize("with_velocity", [True, False])
def test_uneven_steps_give_no_false_force(make, with_velocity):
    time = np.cumsum(np.random.default_rng(0).uniform(0.0005, 0.01, 600))
    recording = exact_recording(exact_robot(), time=time, sway=0.6)
    recording = recording if with_velocity else replace(recording, dq=None)
    assert force(make().run(recording)).max() < (0.3 if with_velocity else 1.5)


@pytest.mark.parametrize("rise_time", [0.03, 0.2])
def test_the_rise_time_is_as_set(make, rise_time):
    recording = exact_recording(exact_robot(), WRENCH, sway=0, start=1.0)
    estimator = make(rise_time=rise_time)
    sizes = force(estimator.run(recording))
    reached = recording.time[np.argmax(sizes > 0.9 * np.linalg.norm(WRENCH[:3]))]
    # With the paper's constant wrench noise, the speed depends on the pose and the direction.
    slack = rise_time if estimator.name == "momentum_kalman" else 0.005
    if estimator.name == "bayesian":
        # Its Kalman filter is faster on a clear load. Only a low-pass adds to that.
        assert rise_time - estimator.robot.profile.rise_time < reached - 1.0 < 1.1 * rise_time
    else:
        assert reached - 1.0 == pytest.approx(rise_time, abs=slack)


def test_steps_chunks_and_the_interpreter_all_agree(make):
    recording = exact_recording(exact_robot(), WRENCH, seconds=0.6, start=0.3)
    recording.torque[40, 2] = np.nan
    recording.time[100:] += 1.0
    estimator, interpreter = make(tare=0.1), make(tare=0.1, compile=False)
    assert estimator.compiled
    assert not interpreter.compiled
    samples = zip(recording.time, recording.q, recording.dq, recording.torque, strict=True)
    steps = [estimate for sample in samples if (estimate := estimator.step(*sample))]
    whole = estimator.run(recording)
    np.testing.assert_array_equal([step.wrench for step in steps], whole.wrench)
    np.testing.assert_array_equal([step.time for step in steps], recording.time[whole.rows])
    # The first part knows nothing of the second, so this shows causality too.
    parts = [estimator.run(recording[:30]), estimator.run(recording[30:], resume=True)]
    np.testing.assert_array_equal(np.vstack([part.wrench for part in parts]), whole.wrench)
    slow = interpreter.run(recording)
    np.testing.assert_allclose(slow.wrench, whole.wrench, atol=1e-10)
    if whole.covariance is not None:
        np.testing.assert_allclose(slow.covariance, whole.covariance, atol=1e-9)


@pytest.mark.parametrize("column", ["time", "q", "dq", "torque"])
@pytest.mark.parametrize("value", [np.nan, -np.inf, 1e200])
def test_a_bad_sample_is_counted_and_leaves_no_trace(make, column, value):
    recording, estimator = exact_recording(exact_robot(), WRENCH, seconds=0.2), make()
    expected = estimator.run(recording[np.delete(np.arange(100), [0, 50])])
    values = getattr(recording, column)
    values.reshape(100, -1)[[0, 50], -1] = value
    np.testing.assert_array_equal(estimator.run(recording).wrench, expected.wrench)
    assert estimator.counts == (98, 2, 0, 0)


def test_a_repeated_stamp_is_dropped(make):
    recording, estimator = exact_recording(exact_robot(), WRENCH, seconds=0.2), make()
    expected = estimator.run(recording)
    doubled = recording[np.insert(np.arange(100), 51, 50)]
    doubled.torque[51] += 30
    np.testing.assert_array_equal(estimator.run(doubled).wrench, expected.wrench)
    assert estimator.counts == (100, 0, 1, 0)


@pytest.mark.parametrize("with_velocity", [True, False])
@pytest.mark.parametrize("jump", [1.0, -30.0])
def test_a_jump_in_time_restarts_with_no_false_force(make, jump, with_velocity):
    time = 40 + np.arange(0, 1, 0.002)
    time[250:] += jump
    recording, estimator = exact_recording(exact_robot(), time=time, sway=0.6), make()
    recording = recording if with_velocity else replace(recording, dq=None)
    assert force(estimator.run(recording)).max() < 0.5
    assert estimator.counts.restarts == 1


def test_a_tare_outlasts_a_gap_but_not_a_reset(make):
    recording, estimator = exact_recording(exact_robot(), WRENCH, sway=0), make()
    recording.time[500:] += 5
    estimator.tare(0.2)
    assert force(estimator.run(recording, resume=True)).max() < 1e-6
    assert force(estimator.run(recording))[-1] > 25


def test_misuse_is_refused(make):
    estimator, zeros = make(), np.zeros(7)
    with pytest.raises(WrenchError, match="7 numbers"):
        estimator.step(0.0, zeros, zeros, [1.0])
    with pytest.raises(WrenchError, match="did you mean 'rise_time'"):
        make(risetime=0.1)
    with pytest.raises(WrenchError, match="tare"):
        make(tare=-1)
    recording = exact_recording(exact_robot(), seconds=0.1)
    with pytest.raises(WrenchError, match="--time-unit"):
        estimator.run(replace(recording, time=recording.time * 1000))
    with pytest.raises(WrenchError, match="never advance"):
        estimator.run(replace(recording, time=recording.time * 0))


def test_steps_that_only_restart_draw_a_warning(make, caplog):
    estimator = make()
    for second in range(20):
        q = np.add(estimator.robot.profile.home, 0.01 * second)
        estimator.step(second, q, np.zeros(7), estimator.robot.gravity_torque(q))
    assert caplog.text.count("keeps restarting") == 1
