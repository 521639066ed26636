"""A wrist sensor whose gains differ by axis and whose mounting is a little off."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from support.fixtures import ROOT, TOOL, exact_sensor
from support.in_process import wrench
from support.trials import payload as trials
from wrench_estimators import Recording, WrenchError, identify_payload, load_robot, make_estimator
from wrench_estimators.calibration.payload.identification import weigh
from wrench_estimators.model.payload import as_payload
from wrench_estimators.recordings.writing import write_recording

GAINS = np.array([0.96, 1.04, 1.0, 1.03, 0.97, 1.0])
TILT = np.radians([2.0, -2.0, 1.0])
BIAS = np.array([3.0, -2.0, 5.0, 0.2, -0.1, 0.05])
NO_ARM = load_robot(None)


def misread(recording, gains=GAINS, tilt=TILT, seed=0):
    """What a sensor on a tilted adapter reads, written without the package's own matrix."""
    halves = [
        Rotation.from_rotvec(tilt).inv().apply(h) for h in np.hsplit(recording.sensor_wrench, 2)
    ]
    noise = np.random.default_rng(seed).normal(0, [0.02] * 3 + [0.001] * 3, (len(recording), 6))
    return replace(recording, sensor_wrench=gains * np.hstack(halves) + BIAS + noise)


def poses(count=18, seed=0, **options):
    turns = Rotation.random(count, seed).as_rotvec()
    rows = Recording.concatenate([exact_sensor(0.001, 0, turn, **options) for turn in turns])
    return replace(rows, time=np.arange(count) * 1.0)


def test_gains_and_tilt_are_found_and_a_push_then_reads_true_in_any_pose():
    tool = identify_payload(misread(poses()), NO_ARM)
    assert tool.sensor.gains[:3] == pytest.approx(GAINS[:3], abs=0.002)
    assert tool.sensor.misalignment == pytest.approx(TILT, abs=0.002)
    push = np.array([20.0, -10, 5])
    run = misread(exact_sensor(0.6, 0, (1, 2, 0), contact=((*push, 0, 0, 0), (0, 0, 0))))
    estimates = make_estimator("payload_kalman", load_robot(None, payload=tool)).run(run)
    assert estimates.wrench[-1, :3] == pytest.approx(push, abs=0.1)
    exact = {"gains": [1] * 6, "misalignment": [0] * 3}
    plain = load_robot(
        None, payload=identify_payload(misread(poses()), load_robot(None, sensor=exact))
    )
    assert np.abs(make_estimator("payload_kalman", plain).run(run).wrench[-1, :3] - push).max() > 1


def test_the_mass_covers_what_each_axis_alone_gives_but_the_threshold_does_not_grow():
    tool = identify_payload(misread(poses(), gains=np.array([1, 1, 1.08, 1, 1, 1])), NO_ARM)
    assert all(abs(m - tool.mass) < 2 * tool.sigma.mass for m in TOOL.mass * np.array([1, 1.08]))
    run = misread(exact_sensor(0.6, 0), gains=np.array([1, 1, 1.08, 1, 1, 1]))
    sigma = make_estimator("payload_kalman", load_robot(None, payload=tool)).run(run).sigma[-1]
    exact = make_estimator("payload_kalman", load_robot(None, payload=TOOL)).run(run).sigma[-1]
    assert sigma == pytest.approx(exact, rel=0.1)


def test_the_sigma_of_a_push_includes_the_gain_unless_that_is_turned_off():
    robot = load_robot(None, payload=identify_payload(misread(poses()), NO_ARM))
    run = misread(exact_sensor(0.6, 0, contact=((100.0, 0, 0, 0, 0, 0), (0, 0, 0))))
    on, off = (
        make_estimator("payload_kalman", robot, model_error=choice).run(run).sigma[-1, 0]
        for choice in (True, False)
    )
    assert on == pytest.approx(4.0, rel=0.1)
    assert off < 1


def test_a_simulated_sensor_leaves_its_noise_and_the_mass_is_covered():
    results = np.array([trials.uneven_sensor(seed) for seed in range(12)])
    assert results[:, 0].max() < 1.2 < 5 < results[:, 1].min()
    assert (np.abs(results[:, 2]) < 2).all()


@pytest.mark.parametrize("count", [4, 6, 18])
def test_a_good_sensor_gets_no_correction_however_few_the_poses(count):
    for seed in range(8):
        run = misread(poses(count, seed), np.ones(6), np.zeros(3), seed)
        sensor = identify_payload(run, NO_ARM).sensor
        assert (sensor.gains, sensor.misalignment) == (None, None)


def test_motion_shows_the_delay_too_and_weighing_uses_the_stored_gains():
    tool = identify_payload(misread(exact_sensor(8.0, delay=0.012))[::4], NO_ARM)
    assert tool.sensor.delay == pytest.approx(0.012, abs=1e-3)
    assert tool.sensor.gains[:3] == pytest.approx(GAINS[:3], abs=0.003)
    robot, heavier = load_robot(None, payload=tool), as_payload((3.0, 0, 0, 0.1))
    run = misread(exact_sensor(1.0, 0, (0.2, 1.5, 0), tool=heavier))
    estimator = make_estimator("payload_kalman", robot)
    assert weigh(run, robot, 0.1, estimator.bias).mass == pytest.approx(3.0, abs=0.015)


def test_a_tare_and_a_zeroed_sensor_allow_for_the_gains():
    tool = identify_payload(misread(poses()), NO_ARM)
    start, later = (misread(exact_sensor(0.6, 0, turn)) for turn in ((0, 0, 0), (1, 2, 0)))
    zeroed = replace(later, sensor_wrench=later.sensor_wrench - start.sensor_wrench.mean(axis=0))
    robot = load_robot(None, payload=tool, sensor={"zeroed_at": start.pose[0, 3:].tolist()})
    assert np.abs(make_estimator("payload_kalman", robot).run(zeroed).wrench[50:]).max() < 0.08
    estimator = make_estimator("payload_kalman", load_robot(None, payload=tool), tare=0.4)
    estimator.run(replace(start, sensor_wrench=start.sensor_wrench + 10))
    assert estimator.bias == pytest.approx(BIAS + 10, abs=0.05)


def test_a_faulty_axis_is_named_and_gains_in_percent_are_refused():
    with pytest.raises(WrenchError, match="fy would be"):
        identify_payload(misread(poses(), gains=np.array([1, 0.6, 1, 1, 1, 1])), NO_ARM)
    with pytest.raises(WrenchError, match="not percent"):
        load_robot(None, sensor={"gains": [96, 104, 100, 100, 100, 100]})


def test_the_command_reports_and_stores_them_only_if_they_are_seen(tmp_path):
    for run, is_seen in (
        (misread(poses()), True),
        (misread(poses(), np.ones(6), np.zeros(3)), False),
    ):
        write_recording(tmp_path / "poses.csv", run, NO_ARM)
        output = wrench(f"payload {tmp_path}/poses.csv --out {tmp_path}/tool.yaml").output
        assert ("axes differ by 8." in output) == ("Misalignment" in output) == is_seen
        assert yaml.safe_load((tmp_path / "tool.yaml").read_text())["format_version"] == 2
        assert bool(as_payload(tmp_path / "tool.yaml").sensor.gains) == is_seen


def test_a_stored_file_with_gains_opens():
    robot = load_robot(None, payload=ROOT / "test/stored/payload_2.yaml")
    assert (robot.sensor.gains[1], robot.sensor.misalignment[0]) == (1.04, 0.035)
    assert robot.payload.sigma.gain == 0.04
