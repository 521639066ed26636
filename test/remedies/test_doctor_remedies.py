"""After the fix that the doctor prints, it finds nothing wrong."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from support.bag_making import joint_states, write_bag
from support.fixtures import ROOT, exact_sensor, simulated
from support.in_process import wrench
from support.remedies import cure, printed_options
from wrench_estimators import Recording, load_robot
from wrench_estimators.recordings.writing import write_recording

DOCTOR = "doctor --json --robot ur5e"


def free_run(rows=slice(1000, 4000, 4)):
    arm = simulated("ur5e")
    run = arm.free[rows]
    return Recording(run.time, run.q, run.dq, arm.robot.torque_from_current(run.current))


def save(run, robot="ur5e"):
    write_recording(Path("run.csv"), run, load_robot(robot))


def assert_cured(*case):
    assert json.loads(cure(*case).output)["findings"] == []


def plus_gravity(run, **other):
    """The run as it would be with another mounting or tool."""
    change = load_robot("ur5e", **other).gravity_torque(run.q)
    return replace(run, torque=run.torque + change - load_robot("ur5e").gravity_torque(run.q))


def with_torque(change):
    return lambda run: replace(run, torque=change(run.torque, load_robot("ur5e"), run.q))


IN_AMPERES = with_torque(lambda torque, robot, _: torque / robot.torque_constants)
NEGATED = with_torque(lambda torque, *_: -torque)
WEIGHTLESS = with_torque(lambda torque, robot, q: torque - robot.gravity_torque(q))


@pytest.mark.parametrize(
    ("spoil", "options", "pattern"),
    [
        (NEGATED, "", "reversed.*"),
        (IN_AMPERES, "", "it is in A.*"),
        (lambda run: replace(run, torque=None, current=run.torque), "", "it is in Nm.*"),
        (WEIGHTLESS, "", "lacks it.*"),
        (lambda run: plus_gravity(run, gravity=[-9.81, 0, 0]), "", "gravity points.*"),
        (lambda run: plus_gravity(run, payload=(3, 0, 0, 0.1)), "", "the arm carries.*"),
        (lambda run: run, "--robot ur20", r"fit \w+ better.*"),
    ],
)
def test_the_printed_option_mends_a_table(spoil, options, pattern):
    save(spoil(free_run()))
    assert_cured(f"{DOCTOR} run.csv {options}", pattern, printed_options)


@pytest.mark.parametrize(
    ("spoil", "effort", "pattern"),
    [
        (NEGATED, "torque", "reversed.*"),
        (IN_AMPERES, "torque", "it is in A.*"),
        (lambda run: run, "current", "it is in Nm.*"),
        (WEIGHTLESS, "torque", "lacks it.*"),
    ],
)
def test_the_printed_option_mends_a_bag(spoil, effort, pattern):
    write_bag(Path("bag"), joint_states(load_robot("ur5e"), spoil(free_run()[:300])))
    assert_cured(f"{DOCTOR} bag --effort {effort} --effort-sign 1", pattern, printed_options)


def test_the_payload_command_mends_a_wrong_payload():
    save(plus_gravity(free_run(), payload=(3, 0, 0, 0.1)))

    def identify(line, _):
        assert wrench("payload run.csv --robot ur5e --out tool.yaml").status == 0
        return f"{line} --payload tool.yaml"

    assert_cured(f"{DOCTOR} run.csv", "run `wrench payload`", identify)


def test_a_stamps_unit_is_given():
    run = free_run()
    save(replace(run, time=1e3 * run.time, dq=None))
    assert_cured(f"{DOCTOR} run.csv", "give (--time-unit)", r"\1 ms")


def test_wrong_velocities_are_left_out():
    run = free_run()
    save(replace(run, dq=2 * run.dq))
    assert_cured(f"{DOCTOR} run.csv", "leave them out", lambda *_: save(replace(run, dq=None)))


def calibrate(robot):
    def remedy(line, _):
        assert wrench(f"calibrate run.csv --robot {robot} --out new.yaml").status == 0
        return f"{line} --calibration new.yaml"

    return remedy


def test_calibrating_again_mends_a_stale_calibration():
    run = free_run(slice(0, 7000, 5))
    simulated("ur5e").robot.calibration.save("old.yaml")
    # At these speeds that is nearly half as much friction again. Warming up explains a third.
    save(replace(run, torque=run.torque + [6, 6, 6, 1.5, 1.5, 1.5] * np.tanh(run.dq / 0.01)))
    assert_cured(f"{DOCTOR} run.csv --calibration old.yaml", "stale.*calibrate", calibrate("ur5e"))


def test_calibrating_gives_an_unknown_arms_torque_constants():
    text = (ROOT / "urdf/ur5e.urdf").read_text().replace('name="ur5e"', 'name="ours"')
    Path("arm.urdf").write_text(text.replace('xyz="0 -0.0997 0"', 'xyz="0 -0.12 0"'))
    save(simulated("ur5e").free[0:7000:5])
    line = "doctor run.csv --json --robot arm.urdf"
    assert_cured(line, "unknown; run `wrench calibrate`", calibrate("arm.urdf"))


@pytest.mark.parametrize("mounting", [{"sign": -1}, {"rpy": (0, 0, np.pi / 2)}])
def test_a_wrist_sensors_mounting_is_set(mounting):
    save(exact_sensor(seconds=2.0, **mounting)[::5], None)
    assert_cured(
        "doctor run.csv --json --payload 2", r"sensor seems.*if so, add[^B]*", printed_options
    )
