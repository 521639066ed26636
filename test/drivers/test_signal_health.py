"""Efforts and velocities that stand still, in a file and in the live nodes' converter."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from support.fixtures import exact_recording
from wrench_estimators import WrenchError, load_robot, read_recording
from wrench_estimators.drivers.cdr import Header, JointMessage
from wrench_estimators.drivers.effort import DriverParameters
from wrench_estimators.drivers.joint_state import seconds_to_stamp
from wrench_estimators.drivers.live import JointStateConverter
from wrench_estimators.recordings.tables import reader
from wrench_estimators.recordings.writing import write_recording

ROBOT = load_robot("panda")
RUN = exact_recording(ROBOT, (10, 0, -5, 0, 0, 0), time=np.arange(1, 400) / 100)


def from_file(run, tmp_path):
    write_recording(tmp_path / "run.csv", run, ROBOT)
    return read_recording(tmp_path / "run.csv", ROBOT)


def live(run):
    converter, samples = JointStateConverter(ROBOT, DriverParameters(), "topic"), {}
    for row, time in enumerate(run.time):
        columns = run.q[row], run.dq[row], run.torque[row]
        with suppress(WrenchError):
            header = Header(seconds_to_stamp(time), "")
            samples[row] = converter.sample(JointMessage(header, ROBOT.joint_names, *columns))
    return samples


def frozen(torque):
    torque[100:300] = torque[100]


def dead(torque):
    torque[:, 3] = 0


def saturated(torque):
    torque[:, 1] = np.maximum(torque[:, 1], np.median(torque[:, 1]) + 1e-6)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (frozen, "the efforts are frozen"),
        (dead, "panda_joint4 is zero under load"),
        (saturated, "panda_joint2 is frozen or at a limit"),
    ],
)
def test_an_effort_that_stands_still_is_withheld_alike_from_a_file_and_live(
    tmp_path, caplog, monkeypatch, fault, cause
):
    monkeypatch.setattr(reader, "_CHUNK_CHARACTERS", 20_000)
    run = replace(RUN, torque=RUN.torque.copy())
    fault(run.torque)
    used = np.isfinite(from_file(run, tmp_path).torque).all(axis=1)
    assert caplog.text.count(cause) == 1
    assert np.flatnonzero(used).tolist() == list(live(run))
    wrong = (run.torque != RUN.torque).any(axis=1)
    assert used[~wrong].all() and (used & wrong).sum() < 0.2 * wrong.sum()


def test_quantised_efforts_and_a_resting_arm_are_healthy(tmp_path, caplog):
    resting = exact_recording(ROBOT, sway=0.0, time=RUN.time)
    noisy = RUN.torque + np.random.default_rng(0).normal(0, 0.02, RUN.torque.shape)
    for run in (replace(RUN, torque=np.round(noisy / 0.05) * 0.05), resting):
        assert np.isfinite(from_file(run, tmp_path).torque).all()
        assert len(live(run)) == len(run)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_zero_velocities_are_derived_once_the_arm_has_moved(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(reader, "_CHUNK_CHARACTERS", 20_000)
    late = RUN[np.r_[[0] * 200, :199]]
    assert from_file(replace(late, time=RUN.time, dq=0 * RUN.dq), tmp_path).dq is None
    run = replace(RUN, dq=np.zeros_like(RUN.dq))
    assert from_file(run, tmp_path).dq is None
    assert "deriving them from the positions" in caplog.text
    assert all(sample.dq is None for row, sample in live(run).items() if row > 10)
    assert from_file(RUN, tmp_path).dq is not None and live(RUN)[300].dq is not None
