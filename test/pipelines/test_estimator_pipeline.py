"""The estimator from its messages to its estimates, as the node runs it but without ROS."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from support.fixtures import controlled, exact_recording, simulated
from support.trials.calibrating import with_friction_scaled
from wrench_estimators import Payload, WrenchError, load_robot, make_estimator
from wrench_estimators.cdr import Header, JointMessage
from wrench_estimators.control.safety.estimate_changes import CHANGING, Announcement
from wrench_estimators.drivers.joint_state import seconds_to_stamp
from wrench_estimators.drivers.profile import default_driver
from wrench_estimators.pipelines.estimator import EstimatorPipeline
from wrench_estimators.samples.input_check import UNKNOWN_SENDER
from wrench_estimators.settings.estimator import EstimatorConfig
from wrench_estimators.settings.settings import Settings
from wrench_estimators.simulation.plant.servo import PID_GAINS

ROBOT = load_robot("panda")
RUN = exact_recording(ROBOT, (10, 0, -30, 0, 1, 0), time=100 + np.arange(80) / 100)


def build(values=None, **options):
    settings = Settings.check({"robot": "panda", **(values or {})}, "test")
    return EstimatorPipeline(EstimatorConfig(settings, default_driver("generic"), ROBOT), **options)


def message(row):
    header = Header(seconds_to_stamp(RUN.time[row]), "")
    return JointMessage(header, ROBOT.joint_names, RUN.q[row], RUN.dq[row], RUN.torque[row])


def send(pipeline, *rows):
    return [r for n in rows for r in pipeline.on_joints(RUN.time[n], RUN.time[n], message(n))]


def test_messages_give_the_offline_estimates():
    wrenches = [result.estimate.wrench for result in send(build(), *range(len(RUN)))]
    expected = make_estimator("bayesian", ROBOT).run(RUN).wrench
    np.testing.assert_allclose(wrenches, expected, atol=1e-8)


def test_the_friction_that_was_followed_is_reported_and_saved_beside_the_calibration(tmp_path):
    arm, path = simulated("ur5e"), tmp_path / "arm.yaml"
    with_friction_scaled(arm.robot, 0.7).calibration.save(path)
    before, settings = (
        path.read_text(),
        Settings.check({"robot": "ur5e", "calibration": str(path)}, ""),
    )
    config = EstimatorConfig(settings, default_driver("generic"), settings.load_robot())
    pipeline, run = EstimatorPipeline(config), arm.free[:8000:4]
    with pytest.raises(WrenchError, match="an estimate"):
        pipeline.save_calibration()
    for time, q, dq, torque in zip(
        run.time, run.q, run.dq, config.robot.measured_torque(run), strict=True
    ):
        pipeline.step(time, None, {"time": time, "q": q, "dq": dq, "torque": torque})
    percents = [
        float(part.strip("%")) for part in pipeline.figures()["friction_change"].split(", ")
    ]
    assert percents == pytest.approx([-30] * 6, abs=5)
    assert pipeline.save_calibration() == tmp_path / "arm.adapted.yaml"
    adapted = load_robot("ur5e", tmp_path / "arm.adapted.yaml")
    assert adapted.sliding_friction == pytest.approx(arm.robot.sliding_friction, rel=0.08)
    assert path.read_text() == before


def test_a_filter_that_keeps_restarting_gives_no_estimate():
    pipeline = build()
    send(pipeline, 0, 1, 2)
    assert [result.restarted for result in pipeline.on_joints(200, 200, message(3))] == [True]
    assert not pipeline.on_joints(201, 201, message(4))
    assert "keep jumping" in pipeline.problems[0]


def test_the_pipeline_tells_a_frozen_input_from_other_problems():
    pipeline = build()
    send(pipeline, 0, 1, 2)
    for time in RUN.time[3:30]:
        pipeline.on_joints(time, time, message(2))
    assert pipeline.input_is_frozen
    pipeline.on_joints(RUN.time[30], 0.0, message(30))
    assert pipeline.problems and not pipeline.input_is_frozen


@pytest.mark.parametrize(("text", "uses"), [("/arm/law", True), ("/arm/law holds still", False)])
def test_announcements_keep_the_text_that_exported_plugins_read(text, uses):
    assert Announcement.decode(text) == ("/arm/law", uses)
    assert Announcement("/arm/law", uses).encode() == text


def test_a_halted_arm_gives_no_estimate():
    assert not send(build(is_halted=lambda: True), 0, 1, 2)


def test_a_sample_waits_for_its_set_point_but_only_until_the_next_sample():
    pipeline = build({"method": "position_ekf", "compile": False, **PID_GAINS})
    (side,) = pipeline.sides
    assert not send(pipeline, 0)
    set_point = SimpleNamespace(**message(0)._asdict())
    (result,) = pipeline.on_side_input(RUN.time[0], side, set_point, UNKNOWN_SENDER)
    assert result.header == message(0).header
    assert not send(pipeline, 1)
    assert [result.header for result in send(pipeline, 2)] == [message(1).header]
    send(pipeline, 20, 21)
    assert (pipeline.unusable, "nothing recent on set_points" in pipeline.problems[0]) == (1, True)


@pytest.mark.parametrize(
    "request_change",
    [
        EstimatorPipeline.tare,
        EstimatorPipeline.reset,
        lambda pipeline, now: pipeline.change_parameters(now, {"payload.mass": 1.0}),
    ],
)
def test_a_change_is_refused_while_a_controller_runs_and_else_gives_a_new_revision(request_change):
    pipeline = build()
    revision = pipeline.revision
    pipeline.changes.take_announcement(0.0, Announcement("admittance", uses_estimate=True))
    with pytest.raises(WrenchError, match="admittance moves the arm"):
        request_change(pipeline, 0.1)
    assert (pipeline.revision, pipeline.estimator.robot.payload.mass) == (revision, 0)
    request_change(pipeline, 1.0)
    assert pipeline.revision != revision
    send(pipeline, *range(60))
    assert pipeline.revision not in (revision, CHANGING)


def test_a_payload_from_the_user_outranks_the_robots_configured_load():
    pipeline = build()
    pipeline.use_payload(Payload(mass=0.7), is_configured_load=True)
    pipeline.change_parameters(0.0, {"impedance_stiffness": [500.0] * 6})
    assert (pipeline.follows_configured_load, pipeline.estimator.robot.payload.mass) == (True, 0.7)
    pipeline.change_parameters(0.0, {"payload.mass": 2.0})
    assert (pipeline.follows_configured_load, pipeline.estimator.robot.payload.mass) == (False, 2)


@pytest.mark.parametrize("changes", [{"axes": "root"}, {"payload.mass": None}])
def test_what_is_read_on_configure_cannot_change(changes):
    with pytest.raises(WrenchError, match="clean the node up first"):
        build().change_parameters(0.0, changes)


def test_the_closed_loop_gives_currents_to_an_arm_that_was_calibrated_on_them():
    arm = controlled()
    calibration = arm.robot.calibration
    joints = [joint.model_copy(update={"torque_constant": 8.0}) for joint in calibration.joints]
    on_currents = calibration.model_copy(update={"effort": "current", "joints": joints})
    robot = replace(arm.robot, calibration=on_currents)
    assert robot.needs_currents
    assert arm._replace(robot=robot).running().estimation.figures()["effort"].kind == "current"
