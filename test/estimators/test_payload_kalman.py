"""The wrist sensor's estimator. Exact readings are Pinocchio's, and imperfect ones MuJoCo's."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from support.fixtures import TOOL, exact_sensor
from support.trials import payload as trials
from support.trials.control import push, require_running
from wrench_estimators import Payload, WrenchError, load_robot, make_estimator
from wrench_estimators.simulation.scenes import payload_experiments as wrist

BIAS = [3.0, -2.0, 5.0, 0.2, -0.1, 0.05]


def estimate(recording, tool=TOOL, sensor=None, tcp=(0, 0, 0), **parameters):
    robot = load_robot(None, payload=tool, sensor=sensor, tcp=tcp)
    return make_estimator("payload_kalman", robot, **parameters).run(recording)


def peak_wrench(estimates, since=0.3, until=np.inf):
    chosen = (estimates.time > since) & (estimates.time < until)
    return np.abs(estimates.wrench[chosen]).reshape(-1, 2, 3).max(axis=(0, 2))


def with_push(recording, wrench, start, end=np.inf):
    during = (recording.time > start) & (recording.time < end)
    return replace(recording, sensor_wrench=recording.sensor_wrench + np.outer(during, wrench))


def test_weight_and_all_of_the_inertia_are_removed():
    recording = exact_sensor()
    assert (peak_wrench(estimate(recording)) < (0.3, 0.04)).all()
    point = TOOL.model_copy(update={"inertia": [0.0] * 6})
    assert peak_wrench(estimate(recording, point))[1] > 0.1


def test_a_weight_that_is_not_declared_pulls_down():
    estimates = estimate(exact_sensor(sway=0, start=(1, 2, 0.5)), None, axes="root")
    assert estimates.wrench[-1, :3] == pytest.approx([0, 0, -9.81 * TOOL.mass], abs=1e-3)


@given(st.integers(0, 10**6))
def test_contact_comes_back_at_the_tool_point_wherever_the_sensor_sits(seed):
    random = np.random.default_rng(seed)
    offset, rpy, tcp, start = (random.uniform(-size, size, 3) for size in (0.1, 3, 0.3, 3))
    mount = {"offset": offset, "rpy": rpy, "sign": -1, "bias": BIAS}
    wrench = random.normal(0, 20, 6)
    recording = exact_sensor(seconds=0.6, sway=0, start=start, contact=(wrench, tcp), **mount)
    in_tool = estimate(recording, sensor=mount, tcp=tcp)
    assert in_tool.wrench[-1] == pytest.approx(wrench, abs=1e-3)
    in_root = estimate(recording, sensor=mount, tcp=tcp, axes="root").wrench[-1]
    turned = Rotation.from_rotvec(start).apply(wrench.reshape(2, 3))
    assert in_root == pytest.approx(turned.ravel(), abs=1e-3)
    assert np.linalg.eigvalsh(in_tool.covariance).min() > 0
    of_tool = estimate(
        replace(recording, pose=in_tool.tool_pose), TOOL, mount | {"pose_of": "tool"}, tcp
    )
    assert of_tool.wrench[-1] == pytest.approx(wrench, abs=1e-3)


def test_a_quaternion_may_flip_its_sign():
    recording = exact_sensor()
    signs = np.random.default_rng(0).choice([-1, 1], (len(recording), 1))
    flipped = replace(recording, pose=np.c_[recording.pose[:, :3], signs * recording.pose[:, 3:]])
    np.testing.assert_allclose(estimate(flipped).wrench, estimate(recording).wrench, atol=1e-6)


@pytest.mark.parametrize("has_age", [False, True])
def test_a_slower_pose_is_carried_on_between_its_samples(has_age):
    recording = exact_sensor()
    held = np.arange(len(recording)) // 8 * 8
    age = recording.time - recording.time[held] if has_age else None
    slow = replace(recording, pose=recording.pose[held], pose_age=age)
    assert (peak_wrench(estimate(slow)) < (0.7, 0.08)).all()


def test_a_declared_delay_is_allowed_for():
    late = exact_sensor(delay=0.04)
    assert peak_wrench(estimate(late))[0] > 1.0
    assert peak_wrench(estimate(late, sensor={"delay": 0.04}))[0] < 0.35


def test_a_sensor_that_was_zeroed_with_the_tool_on_reads_zero_in_every_pose():
    rest, moving = exact_sensor(sway=0, start=(2, 0, 1)), exact_sensor()
    zeroed = replace(moving, sensor_wrench=moving.sensor_wrench - rest.sensor_wrench[0])
    assert peak_wrench(estimate(zeroed))[0] > 10
    assert peak_wrench(estimate(zeroed, sensor={"zeroed_at": rest.pose[0, 3:]}))[0] < 0.3
    assert peak_wrench(estimate(zeroed, tare=0.5), since=0.7)[0] < 0.4


def drifting(seconds):
    """Record a 1 kg tool on a sensor that drifts by 0.8 N a minute, and turns 90° halfway."""
    time = np.arange(0, seconds, 0.01)
    angles = np.pi / 4 * (1 + np.tanh(time - seconds / 2))
    turns = Rotation.from_rotvec(np.outer(angles, [1, 0, 0]))
    force = turns.inv().apply([0, 0, -9.81]) + np.outer(time / 60, [0.8, 0, 0])
    pose = np.c_[np.zeros((len(time), 3)), turns.as_quat()]
    return trials.Recording(time, pose=pose, sensor_wrench=np.c_[force, 0 * force])


def test_drift_is_followed_outside_contact():
    assert peak_wrench(estimate(drifting(300), 1.0))[0] < 0.1
    assert peak_wrench(estimate(drifting(300), 1.0, max_drift=[0, 0]))[0] > 3.9


@pytest.mark.parametrize("newtons", [1.5, 10])
def test_a_held_load_is_never_absorbed(newtons):
    estimates = estimate(with_push(drifting(1200)[:6100], (0, newtons, 0, 0, 0, 0), 1.0), 1.0)
    assert estimates.wrench[200:, 1] == pytest.approx(newtons, abs=0.05)
    still = replace(drifting(3000), sensor_wrench=np.zeros((300_000, 6)))
    held = estimate(with_push(still, (0, newtons, 0, 0, 0, 0), 1.0), None)
    assert held.wrench[-1, 1] == pytest.approx(newtons, abs=0.05)
    assert held.wrench[-1, 1] > 2 * held.sigma[-1, 1]


def test_drift_that_a_long_contact_hid_is_no_contact_afterwards():
    recording = with_push(drifting(300), (0, 20, 0, 0, 0, 0), 1.0, 121.0)
    estimates = estimate(recording, 1.0)
    (touch,) = trials.contacts(load_robot(None), estimates)
    assert touch.end == pytest.approx(121, abs=0.3)
    assert peak_wrench(estimates, since=200)[0] < 0.1


def test_a_tare_clears_what_a_push_left_and_outlasts_a_gap():
    recording = with_push(exact_sensor(seconds=4, sway=0), (2, 0, 0, 0, 0, 0), 0.5)
    estimator = make_estimator("payload_kalman", load_robot(None, payload=TOOL))
    assert estimator.run(recording[:1500]).wrench[-1, 0] == pytest.approx(2, abs=0.05)
    estimator.tare()
    estimator.run(recording[1500:2200], resume=True)
    assert np.abs(estimator.run(recording[3000:], resume=True).wrench).max() < 0.01


def test_steps_equal_a_run_and_bad_samples_do_no_harm(caplog):
    recording = exact_sensor(seconds=0.5)
    estimator = make_estimator("payload_kalman", load_robot(None, payload=TOOL))
    whole = estimator.run(recording)
    estimator.reset()
    for row, time in enumerate(recording.time):
        pose, reading = recording.pose[row], recording.sensor_wrench[row]
        assert estimator.step(time, pose=pose, sensor_wrench=reading * np.nan) is None
        assert estimator.step(time, pose=pose * 2, sensor_wrench=reading) is None
        assert estimator.step(time, pose=pose, sensor_wrench=reading, pose_age=0.2) is None
        assert estimator.step(time, pose=pose, sensor_wrench=[20_000] * 6) is None
        last = estimator.step(time, pose=pose, sensor_wrench=reading)
    assert last.wrench.tolist() == whole.wrench[-1].tolist()
    assert caplog.text.count("20000 is out of range") == 1
    with pytest.raises(WrenchError, match="no pose of the sensor"):
        estimator.step(1.0, sensor_wrench=reading)
    with pytest.raises(WrenchError, match="needs an arm"):
        make_estimator("bayesian", load_robot(None))


def test_the_payload_changes_while_it_runs_and_the_bias_stays():
    recording = exact_sensor(sway=0, bias=BIAS)
    stored = Payload(mass=0.0, sensor={"bias": BIAS})
    estimator = make_estimator("payload_kalman", load_robot(None, payload=stored))
    assert peak_wrench(estimator.run(recording[:500]))[0] > 15
    estimator.set_payload(TOOL)
    assert np.abs(estimator.run(recording[500:1000], resume=True).wrench[-1]).max() < 0.01
    estimator.set_payload(None)
    assert np.abs(estimator.run(recording[1000:], resume=True).wrench[-1]).max() > 15


def test_the_swing_leaves_a_third_of_what_weight_alone_leaves_and_no_contact():
    robot, recording = trials.identified(3), trials.scene("payload_swing", 3)
    smooth = robot.tool_pose(
        wrist.swing(robot, recording.time.round(3)[0] + 0.002 * np.arange(2000))
    )
    for order, top in ((1, 1.0), (2, 3.0)):
        rates = np.diff(smooth[:, :3, 3], order, axis=0) / 0.002**order
        assert np.linalg.norm(rates, axis=1).max() == pytest.approx(top, rel=0.02)
    ours, weight_only, false_contacts = trials.swing_errors(3)
    assert ours < weight_only / 3
    assert false_contacts == 0
    assert trials.threshold_crossings(3) == 0
    assert trials.threshold_crossings(3, adaptive_threshold=False) > 0.02


def test_the_filters_beat_differencing():
    ours, *others = trials.motion_errors(3).values()
    assert (3 * np.array(ours) < np.min(others, axis=0)).all()


def test_under_admittance_a_light_push_is_followed_and_a_blow_is_not():
    followed, knocked = trials.push_and_blow(3)
    assert followed > 0.025
    assert knocked < 0.0005


def test_a_heavy_tool_far_out_is_guided_and_comes_to_rest():
    tool = Payload(mass=11, center_of_mass=[0, 0, 0.3], inertia=[0.1, 0, 0, 0.1, 0, 0.05])
    gains = {
        "admittance.mass": [20.0] * 3 + [2.0] * 3,
        "admittance.damping": [200.0] * 3 + [20.0] * 3,
    }
    loop = trials.guiding_loop(load_robot("ur20", payload=tool), 3, tool, **gains)
    push(loop, (0, 40, 0, 0, 0, 0), 1.7)
    log = loop.run(4)
    require_running(loop)
    assert log.position[-1, 1] - log.position[0, 1] > 0.1
    assert np.abs(log.twist[log.time > 3]).max() < 2e-3
