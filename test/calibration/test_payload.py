"""Identifying and weighing a tool."""

import re
from dataclasses import replace

import numpy as np
import pytest

from support.fixtures import ROOT, TOOL, controlled, exact_sensor, needs_recordings, simulated
from support.trials import payload as trials
from support.trials.control import Arm, push
from wrench_estimators import Recording, WrenchError, identify_payload, load_robot, make_estimator
from wrench_estimators.calibration.payload.identification import fit_payload, weigh, weigh_motion
from wrench_estimators.model.payload import as_payload
from wrench_estimators.simulation.scenes.payload_experiments import CYLINDER
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import FREE_MOTION, Script

BIAS = [3.0, -2.0, 5.0, 0.2, -0.1, 0.05]
QUARTER = np.pi / 2
SIX_WAYS = [
    (0, 0, 0),
    (np.pi, 0, 0),
    *(way * QUARTER * np.eye(3)[k] for k in (0, 1) for way in (1, -1)),
]


def still(turns=SIX_WAYS, seed=0, **options):
    """One noisy row for each pose."""
    rows = Recording.concatenate([exact_sensor(0.001, 0, start, **options) for start in turns])
    noise = np.random.default_rng(seed).normal(0, [0.05] * 3 + [0.003] * 3, (len(turns), 6))
    return replace(rows, time=np.arange(len(turns)) * 1.0, sensor_wrench=rows.sensor_wrench + noise)


def identify(recording, **sensor):
    return identify_payload(recording, load_robot(None, sensor=sensor))


@pytest.mark.parametrize("spacing", [10.0, 0.001, 0.0])
def test_still_poses_give_mass_centre_and_bias_but_no_inertia(spacing):
    tool = identify(replace(still(bias=BIAS), time=np.arange(6) * spacing))
    assert tool.mass == pytest.approx(TOOL.mass, abs=0.01)
    assert tool.center_of_mass == pytest.approx(TOOL.center_of_mass, abs=1e-3)
    assert tool.sensor.bias == pytest.approx(BIAS, abs=0.08)
    assert tool.sigma.inertia is None
    assert tool.inertia == [0] * 6


def test_the_sigmas_are_about_as_large_as_the_errors():
    tools = [identify(still(SIX_WAYS * 3, seed, bias=BIAS)) for seed in range(20)]
    for errors in (
        [
            np.subtract(t.center_of_mass, TOOL.center_of_mass) / t.sigma.center_of_mass
            for t in tools
        ],
        [np.subtract(t.sensor.bias, BIAS) / t.sigma.bias for t in tools],
    ):
        assert 0.6 < np.std(errors) < 1.6


def test_motion_shows_the_inertia_and_the_delay_also_from_a_held_pose():
    recording = exact_sensor(8.0, bias=BIAS, delay=0.012)
    tool = identify(replace(recording, pose=recording.pose[np.arange(len(recording)) // 5 * 5]))
    assert tool.mass == pytest.approx(TOOL.mass, rel=0.005)
    assert tool.inertia == pytest.approx(TOOL.inertia, abs=1e-3)
    assert tool.sensor.delay == pytest.approx(0.012, abs=1e-3)


def test_the_simulated_cylinder_is_found_whole_and_survives_its_file(tmp_path):
    tool = trials.identified(3).payload
    assert tool.mass == pytest.approx(CYLINDER.mass, rel=0.01)
    assert tool.center_of_mass == pytest.approx(CYLINDER.center_of_mass, abs=1e-3)
    assert tool.inertia == pytest.approx(CYLINDER.inertia, abs=1e-4)
    tool.save(tmp_path / "tool.yaml")
    assert as_payload(tmp_path / "tool.yaml") == tool


def test_a_stored_file_with_a_sensor_opens():
    robot = load_robot(
        None, payload=ROOT / "test/stored/payload_1_sensor.yaml", sensor={"delay": 0}
    )
    assert (robot.payload.mass, robot.payload.sigma.mass) == (1.2, 0.004)
    assert (robot.sensor.sign, robot.sensor.bias[2], robot.sensor.delay) == (-1, 5.0, 0.0)


def test_the_result_is_in_flange_axes_wherever_the_sensor_sits():
    mount = {"offset": [0.01, 0, 0.04], "rpy": [0.3, -1, 2]}
    tool = identify(still(**mount), **mount)
    assert tool.center_of_mass == pytest.approx(TOOL.center_of_mass, abs=1e-3)
    assert tool.sensor.rpy == mount["rpy"]


def test_too_few_orientations_are_refused_and_the_missing_ones_named():
    with pytest.raises(WrenchError, match=r"\+x down, -x down, \+y down, -y down, \+z down;"):
        identify(still([(0, 0, angle) for angle in range(5)]))
    fit = fit_payload([still(SIX_WAYS[:4])], load_robot(None), 0.1)
    assert fit.missing_poses == ["+x down", "-x down"]
    assert fit.payload.mass == pytest.approx(TOOL.mass, abs=0.01)


@pytest.mark.parametrize(
    ("mount", "finding"),
    [
        ({"sign": -1}, "reversed"),
        ({"rpy": [0, 0, np.pi / 4]}, "rotated by 45°"),
        ({"rpy": [np.pi, 0, 0]}, "rotated by 180°"),
        ({"rpy": [0.4, 1, -2], "sign": -1}, "negative mass, and rotated"),
    ],
)
def test_a_reversed_or_rotated_sensor_is_named_and_the_remedy_works(mount, finding):
    recording = still(bias=BIAS, **mount)
    with pytest.raises(WrenchError, match=finding) as refusal:
        identify(recording)
    remedies = re.findall(r"--set sensor\.(\w+)=([-\d.,]+\d)", str(refusal.value))
    given = {n: int(v) if n == "sign" else [float(x) for x in v.split(",")] for n, v in remedies}
    tool = identify(recording, **given)
    assert tool.center_of_mass == pytest.approx(TOOL.center_of_mass, abs=4e-3)
    left = make_estimator("payload_kalman", load_robot(None, payload=tool)).run(
        exact_sensor(sway=0, start=(1, 1, 1), bias=BIAS, **mount)
    )
    assert np.abs(left.wrench[-1]).max() < 0.5


def test_a_bare_sensor_has_no_mass_and_still_a_bias():
    for seed in range(5):
        tool = identify(still(seed=seed, tool=as_payload(0.0), bias=BIAS))
        assert 0 <= tool.mass < 0.01
        assert tool.sensor.bias == pytest.approx(BIAS, abs=0.1)


def test_raw_counts_contact_and_a_bad_quaternion_are_refused(caplog):
    recording = still()
    with pytest.raises(WrenchError, match="raw counts"):
        identify(replace(recording, sensor_wrench=recording.sensor_wrench * 1000))
    assert "out of range" in caplog.text
    pushes = np.outer([0, 0, 15, 15, 0, 0], [1, 0, 0, 0, 0, 0])
    with pytest.raises(WrenchError, match="no rigid tool"):
        identify(replace(recording, sensor_wrench=recording.sensor_wrench + pushes))
    with pytest.raises(WrenchError, match="no unit quaternion"):
        identify(replace(recording, pose=recording.pose * 2))


@pytest.mark.parametrize("name", ["panda", "ur5e"])
def test_efforts_give_the_tool_within_its_sigma(name):
    arm = simulated(name)
    scene = replace(FREE_MOTION, duration=12.0, seed=5)
    tool = identify_payload(
        record_script(scene, arm.nominal.with_payload(TOOL), arm.imperfections), arm.robot
    )
    assert abs(tool.mass - TOOL.mass) < 3 * tool.sigma.mass < 0.15 * TOOL.mass
    assert tool.center_of_mass == pytest.approx(TOOL.center_of_mass, abs=0.01)


def test_a_tool_that_the_model_has_and_the_arm_has_not_is_named_with_its_size():
    arm = simulated("panda")
    joints = list(arm.robot.calibration.joints)
    joints[-1] = joints[-1].model_copy(update={"mass": joints[-1].mass + 0.7})
    heavy = load_robot("panda", arm.robot.calibration.model_copy(update={"joints": joints}))
    with pytest.raises(WrenchError, match=r"payload mismatch: .* -0\.(69|70|71) kg"):
        identify_payload(arm.free[:5000], heavy)


@pytest.mark.parametrize("with_sensor", [True, False])
def test_a_grasped_object_is_weighed_within_five_percent(with_sensor):
    arm = Arm(load_robot("lwr4plus"), 3) if with_sensor else controlled()
    assert abs(trials.weighing_error(arm, 0.5, with_sensor)) < 0.05


def test_currents_at_rest_cannot_weigh():
    arm = simulated("ur5e")
    resting = record_script(Script(2.5, 0.0), arm.nominal.with_payload(1.0), arm.imperfections)
    with pytest.raises(WrenchError, match="too unsure"):
        weigh(resting, arm.robot, 0.1)


def test_a_ur_weighs_a_part_on_its_way_up_and_down_and_then_holds_it_still():
    error, drift = trials.pick_up_error(controlled("ur5e"), 4.0, rate=125)
    assert abs(error) < 0.08
    assert drift < 0.001


def test_a_light_touch_that_is_the_same_in_both_halves_of_the_motion_gives_no_payload():
    def touch(loop, stroke):
        if stroke == 1:
            push(loop, (0, 0, 5, 0, 0, 0), 4)

    arm = controlled("ur5e")
    with pytest.raises(WrenchError, match="it was touched"):
        weigh_motion(trials.pick_up(arm, 3.0, touch, rate=125)[1], arm.robot, 0.1)


def test_a_part_that_is_grasped_during_the_motion_gives_no_payload():
    def grasp(loop, stroke):
        if stroke == 2:
            loop.cell.pick_up(0.4)

    arm = controlled("ur5e")
    _, recording = trials.pick_up(arm, 3.0, grasp, rate=125)
    with pytest.raises(WrenchError, match=r"between (2\.9|3\.0). and 3\.[34]. kg"):
        weigh_motion(recording, arm.robot, 0.1)
    # Down with one load and up with another: each half has a single direction.
    seconds = recording.time - recording.time[0]
    with pytest.raises(WrenchError, match="cannot confirm"):
        weigh_motion(recording[(seconds > 2) & (seconds < 6)], arm.robot, 0.1)


@needs_recordings
def test_the_real_sensors_tool_leaves_little_and_only_the_real_push_is_a_contact():
    robot = trials.real_tool()
    assert robot.payload.mass == pytest.approx(0.933, rel=0.01)
    assert np.linalg.norm(np.subtract(robot.payload.center_of_mass, [0, 0, 0.044])) < 0.002
    estimator = make_estimator("payload_kalman", robot)
    turning = estimator.run(trials.real_sensor("turning"))
    assert trials.rms(turning.wrench[:, :3]) < 0.5
    assert trials.contacts(robot, turning) == []
    (touch,) = trials.contacts(robot, estimator.run(trials.real_sensor("turning_pushed")))
    assert (touch.start, touch.end) == pytest.approx((0.7, 4.2), abs=0.15)


@needs_recordings
def test_the_real_ur10es_load_is_found_from_its_currents():
    tool, left = trials.real_load()
    assert tool.mass == pytest.approx(2.805, rel=0.05)
    assert left < 8
