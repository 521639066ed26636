"""Data that do not fit the model are right to their own sigmas, or refused for the true cause."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest

from support.fixtures import RECORDINGS, ROOT, needs_recordings, simulated
from support.in_process import wrench
from support.trials import misfits
from support.trials import real_recordings as real
from wrench_estimators import WrenchError, calibrate, load_robot, read_recording
from wrench_estimators.calibration.known_pushes import PushAdder
from wrench_estimators.calibration.misfit.screening import screen_chunks
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import PUSHED_MOTION

FAULTS = RECORDINGS / "faults"
each_fault = pytest.mark.parametrize("fault", misfits.CAUSES, ids=lambda fault: fault.__name__)


@pytest.fixture(autouse=True)
def work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@cache
def pushed(name):
    arm = simulated(name)
    return record_script(replace(PUSHED_MOTION, amplitude=0.8), arm.nominal, arm.imperfections)


def spoiled(fault, run, robot):
    return fault(run, robot, np.random.default_rng(5))


@each_fault
@pytest.mark.parametrize("name", ["panda", "ur5e"])
def test_an_estimate_names_the_fault_or_is_right(name, fault):
    robot = simulated(name).robot
    outcome = misfits.estimated(spoiled(fault, pushed(name), simulated(name).nominal), robot)
    assert outcome.is_acceptable(fault), outcome


@each_fault
def test_a_calibration_names_the_fault_or_is_right_and_is_never_called_good(fault):
    arm = simulated("ur5e")
    runs = (spoiled(fault, run, arm.nominal) for run in (arm.free[::2], pushed("ur5e")[::2]))
    outcome = misfits.calibrated(*runs, arm.nominal)
    assert outcome.is_acceptable(fault) and outcome.grade != "good", outcome


@pytest.mark.parametrize(
    ("pattern", "factor", "unit"),
    [('<origin xyz="([^"]*)"', 1000, "millimetres"), ('<mass value="([^"]*)"', 1000, "grams")],
)
def test_a_description_in_another_unit_is_refused(pattern, factor, unit):
    def scaled(match):
        values = " ".join(str(factor * float(value)) for value in match[1].split())
        return match[0].replace(match[1], values)

    text = re.sub(pattern, scaled, (ROOT / "urdf/ur5e.urdf").read_text())
    with pytest.raises(WrenchError, match=unit):
        load_robot(text)


def test_a_tool_that_the_calibration_holds_is_not_counted_twice():
    arm, tool = simulated("panda"), (1.0, 0, 0, 0.05)
    loaded = load_robot("panda", payload=tool)
    free, run = (
        record_script(replace(PUSHED_MOTION, amplitude=1.0, **changes), loaded, arm.imperfections)
        for changes in ({"pushes": (), "duration": 20.0}, {})
    )
    robot = load_robot("panda", calibrate(free, arm.nominal), payload=tool)
    assert "counted twice" in misfits.estimated(run, robot).message


def arm_of(folder):
    arms = {"offsets_after_restart": "iiwa14", "receipt_stamps": "panda", "tilted_base": "panda"}
    own = FAULTS / folder / "desk.urdf"
    return f"--robot {own if own.exists() else arms.get(folder, 'ur5e')}"


@needs_recordings
@pytest.mark.parametrize(
    ("folder", "cause"),
    [
        ("one_effort_reversed", "joint1 counts against its position"),
        ("coupled_elbow", "joint3 is coupled to that of joint2"),
        ("direction_bit", "jumps back and forth"),
        ("inertias_in_millimetres", "kg mm²"),
    ],
)
def test_what_only_the_driver_or_the_description_can_mend_is_refused(folder, cause):
    for command, file, out in (("calibrate", "free", "arm.yaml"), ("estimate", "run", "out.csv")):
        outcome = wrench(f"{command} {FAULTS / folder / file}.parquet {arm_of(folder)} --out {out}")
        assert outcome.status == 1 and cause in outcome.messages


@needs_recordings
@pytest.mark.parametrize(
    ("folder", "cause"),
    [
        ("big_joints_misscaled", "joint1, joint2, joint3 are 4 times"),
        ("heavy_link", "link2 acts as"),
        ("late_efforts", "later than the positions"),
        ("offsets_after_restart", "are offset by"),
        ("receipt_stamps", "come in bunches"),
        ("tilted_base", "tilted: gravity points 5"),
    ],
)
def test_what_is_certain_is_named_and_corrected(folder, cause):
    arm, run = arm_of(folder), FAULTS / folder / "run.parquet"
    fit = wrench(f"calibrate {FAULTS / folder}/free.parquet {arm} --out arm.yaml")
    estimate = wrench(f"estimate {run} {arm} --calibration arm.yaml --axes root --out out.csv")
    assert cause in fit.messages + estimate.messages
    assert ("is good" in fit.output) == (not fit.messages)
    read, truth = pl.read_csv("out.csv"), pl.read_parquet(run)
    true = np.transpose(
        [np.interp(read["time"], truth["time"], truth[f"root_f{a}"]) for a in "xyz"]
    )
    force, sigma = (read.select(f"{p}f{a}" for a in "xyz").to_numpy() for p in ("", "sigma_"))
    assert (force * true).sum() / (true**2).sum() == pytest.approx(1, abs=0.1)
    assert (np.abs(force - true) < 2 * sigma).mean() > 0.9


@needs_recordings
@pytest.mark.parametrize(
    ("folder", "cause"), [("dead_sensor", "frozen or all zero"), ("lagging_sensor", "0.40 s later")]
)
def test_a_wrist_sensors_fault_is_named(folder, cause):
    run = f"{FAULTS / folder}/run.parquet --robot ur5e"
    assert (
        wrench(f"payload {FAULTS / folder}/free.parquet --robot ur5e --out tool.yaml").status == 0
    )
    options = "--method payload_kalman --payload tool.yaml --out out.csv"
    assert cause in wrench(f"estimate {run} {options}").messages
    assert cause in wrench(f"doctor {run}").output


@needs_recordings
def test_a_real_arm_is_not_calibrated_as_another():
    outcome = wrench(f"calibrate {RECORDINGS}/ur10e/free_1.csv --robot ur5e --out arm.yaml")
    assert outcome.status == 1 and "give --robot ur10" in outcome.messages


@needs_recordings
@pytest.mark.parametrize("name", ["ur10", "ur10e", "ur16e", "ur20"])
def test_a_real_arm_that_is_pushed_is_not_estimated_as_a_larger_one(name):
    robot = load_robot(name)
    run = read_recording(RECORDINGS / "ur5/pushed_moving.csv", robot)
    assert "give --robot ur5." in misfits.estimated(run, robot).message


@needs_recordings
@pytest.mark.parametrize("newtons", [12, 20, 32])
def test_a_lasting_lift_is_not_taken_for_a_lighter_arm(newtons):
    robot = load_robot("ur10e")
    adder = PushAdder(read_recording(RECORDINGS / "ur10e/cycles_free.csv", robot), robot)
    run = adder.add(np.tile([0, 0, newtons, 0, 0, 0], (len(adder.clock), 1)))
    assert not misfits.estimated(run, robot).message


@needs_recordings
def test_swapped_joints_of_a_real_arm_are_named():
    robot, order = load_robot("ur10e"), [2, 1, 0, 3, 4, 5]
    run = read_recording(RECORDINGS / "ur10e/check_free.csv", robot)
    run = replace(run, q=run.q[:, order], dq=run.dq[:, order], current=run.current[:, order])
    assert "shoulder_pan_joint and elbow_joint are swapped" in misfits.estimated(run, robot).message


@needs_recordings
def test_joints_that_count_from_zero_are_read_with_the_option_that_is_printed():
    line = f"estimate {RECORDINGS}/as_recorded/med7_joints_from_zero --out out.csv"
    line += f" --robot {RECORDINGS}/med7/med7.urdf"
    option = re.search("--set '.*'", wrench(line).messages)[0]
    assert "are missing" not in wrench(f"{line} {option}").messages


@needs_recordings
@pytest.mark.parametrize("arm", ["ur5", "ur5e", "ur10", "ur10e", "ur16e", "panda", "lwr4plus"])
def test_no_healthy_recording_is_corrected_or_refused(arm, caplog):
    has_free_runs = any((RECORDINGS / arm).glob("free*.csv"))
    for robot in [load_robot(arm), *([real.calibrated(arm)] if has_free_runs else [])]:
        for file in sorted((RECORDINGS / arm).glob("*.csv")):
            run = read_recording(file, robot)
            caplog.clear()
            assert next(screen_chunks(iter([run]), robot)) is run
            assert not caplog.records
