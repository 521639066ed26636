"""Logs with drivers' faults, through the commands: the right force, or a remedy that works."""

import logging
import re
from dataclasses import replace

import numpy as np
import pytest

from support import signal_faults
from support.fixtures import RECORDINGS, exact_recording, needs_recordings, run_wrench
from support.trials import real_recordings as real
from wrench_estimators import (
    ContactDetector,
    WrenchError,
    calibrate,
    load_robot,
    make_estimator,
    read_recording,
)
from wrench_estimators.evaluation.doctor.examination import examine
from wrench_estimators.recordings.writing import write_recording

PANDA = load_robot("panda")
RUN = exact_recording(PANDA, (0, 0, -20, 0, 0, 0), time=np.arange(300) / 100, start=2.0)


def last_force(path):
    table = np.genfromtxt(path, delimiter=",", names=True)
    return np.array([table[axis][-1] for axis in ("fx", "fy", "fz")])


def test_a_table_with_the_wrong_sign_is_refused_and_the_named_option_mends_it(tmp_path):
    write_recording(tmp_path / "run.csv", replace(RUN, torque=-RUN.torque), PANDA)
    command = "estimate", "run.csv", "--robot", "panda", "--axes", "root", "--out", "out.csv"
    assert "--effort-sign" in run_wrench(*command, status=1, cwd=tmp_path).stderr
    assert not (tmp_path / "out.csv").exists()
    assert not run_wrench(*command, "--effort-sign", "-1", cwd=tmp_path).stderr.count("do not fit")
    assert np.abs(last_force(tmp_path / "out.csv") - (0, 0, -20)).max() < 1.5


def test_an_arm_that_hangs_upside_down_needs_its_gravity_and_amperes_need_their_name(caplog):
    hanging = load_robot("panda", gravity=(0, 0, 9.81))
    run = exact_recording(hanging, time=RUN.time[:50])
    assert not len(make_estimator("bayesian", PANDA).run(run))
    assert "set gravity if the arm hangs upside down" in caplog.text
    assert len(make_estimator("bayesian", hanging).run(run)) == 50
    ur = load_robot("ur5e")
    run = exact_recording(ur, time=RUN.time[:50])
    amperes = run.torque / ur.torque_constants
    assert not len(make_estimator("bayesian", ur).run(replace(run, torque=amperes)))
    assert "the column names current1.." in caplog.text
    assert len(make_estimator("bayesian", ur).run(replace(run, torque=None, current=amperes))) == 50


@pytest.mark.parametrize(
    ("fault", "cause", "remedy"),
    [
        (signal_faults.zero_velocities, "is zero or stale", lambda run: replace(run, dq=None)),
        (signal_faults.velocities_in_turns, "positions' rate", lambda run: replace(run, dq=None)),
        (signal_faults.repeated_rows, "samples repeat", lambda run: run[::4]),
        (signal_faults.frozen_efforts, "the efforts are frozen", lambda _: RUN[:200]),
    ],
)
def test_the_doctor_names_what_the_estimator_finds_until_it_is_mended(fault, cause, remedy):
    def problems(run):
        return [f.text for f in examine(run, PANDA, 0.1) if f.fix and f.check != "stamps"]

    run = fault(RUN[:200], np.random.default_rng(0), 1.0)
    assert [cause in text for text in problems(run)] == [True]
    assert not problems(remedy(run))


@needs_recordings
@pytest.mark.parametrize(
    ("name", "cause", "tolerance"),
    [
        ("zero_velocities", "derived from the position", 0.5),
        ("slow", "samples a second", 2.0),
        ("one_dead_effort", "panda_joint4 is zero under load", np.inf),
        ("saturated_effort", "panda_joint2 is frozen or at a limit", np.inf),
    ],
)
def test_a_quirk_gives_the_clean_force_within_its_sigma(name, cause, tolerance, caplog):
    caplog.set_level(logging.INFO)
    estimator = make_estimator("bayesian", PANDA, axes="root")
    clean, quirk = (
        estimator.run(read_recording(RECORDINGS / f"quirks/{file}.csv", PANDA))
        for file in ("clean", name)
    )
    late = quirk.time > 2.3
    error = np.abs(quirk.wrench - clean.wrench[np.searchsorted(clean.time, quirk.time) - 1])[late]
    assert late.sum() > 10 and (error < 3 * quirk.sigma[late]).all() and error.max() < tolerance
    assert caplog.text.count(cause) == 1


@needs_recordings
def test_a_wrapped_log_gives_the_wrench_of_the_unwrapped_one():
    wrapped = read_recording(RECORDINGS / "quirks/wrapped.csv", PANDA)
    as_logged = replace(wrapped, q=np.angle(np.exp(1j * wrapped.q)))
    assert np.abs(np.diff(as_logged.q, axis=0)).max() > 6
    estimator = make_estimator("bayesian", PANDA, axes="root")
    first, second = (estimator.run(run).wrench for run in (wrapped, as_logged))
    np.testing.assert_allclose(first, second, atol=1e-6)
    assert first[-1, :3] == pytest.approx([0, 0, -20], abs=0.3)


@needs_recordings
def test_frozen_and_denormal_efforts_give_no_force(caplog):
    frozen = read_recording(RECORDINGS / "quirks/frozen_efforts.csv", PANDA)
    estimates = make_estimator("bayesian", PANDA).run(frozen)
    assert np.abs(estimates.wrench[:, :3]).max() < 3 and "the efforts are frozen" in caplog.text
    with pytest.raises(WrenchError, match="no effort data"):
        read_recording(RECORDINGS / "quirks/denormal_efforts.csv", PANDA)


@needs_recordings
def test_a_med7_that_repeats_its_rows_and_stutters_raises_no_alarm(caplog):
    robot = load_robot(RECORDINGS / "med7/med7.urdf")
    fit = calibrate(read_recording(RECORDINGS / "med7/free.csv", robot), robot)
    robot = load_robot(RECORDINGS / "med7/med7.urdf", fit)
    run = read_recording(RECORDINGS / "med7/check_repeated_rows.csv", robot)
    for recording in (run, replace(run, dq=None)):
        detector = ContactDetector(robot)
        assert not detector.update(make_estimator("bayesian", robot).run(recording))
        assert not detector.finish() and detector.accepted == len(run)
    assert "samples repeat" in caplog.text


@needs_recordings
def test_a_light_arm_that_starts_upright_with_negated_torques_is_asked_about():
    robot, path = load_robot("ur3e"), RECORDINGS / "as_recorded/ur3_negated.bag"
    names = ["Base", "Shoulder", "Elbow", "Wrist 1", "Wrist 2", "Wrist 3"]
    with pytest.raises(WrenchError) as refusal:
        read_recording(path, robot, joint_names=names)
    kind, sign = re.search(r"--effort (\w+) --effort-sign (-?1)", str(refusal.value)).groups()
    run = read_recording(path, robot, joint_names=names, effort=kind, effort_sign=int(sign))
    estimates = make_estimator("bayesian", robot).run(run)
    force = estimates.wrench[:, :3]
    # The arm is an older UR3, which the uncalibrated model fits poorly. The sigmas must say so.
    assert len(force) == len(run) and np.sqrt((force**2).sum(axis=1).mean()) < 14
    assert (np.abs(force) < 2 * estimates.sigma[:, :3]).mean() > 0.9


@needs_recordings
@pytest.mark.parametrize("arm", sorted({case.arm for case in real.CASES} - {"ur16e"}))
def test_healthy_logs_have_no_fault(arm):
    """The UR16e's only log presses hard enough to draw the warning about a large load."""
    robot = load_robot(arm)
    estimator, live = (make_estimator("bayesian", robot) for _ in range(2))
    live.withhold_on_faults()
    for path in sorted((RECORDINGS / arm).glob("*.csv")):
        run = read_recording(path, robot)
        estimates = estimator.run(run)
        assert not estimator.faults.past and not estimator.counts.rejected, path.name
        np.testing.assert_array_equal(live.run(run).wrench, estimates.wrench)
