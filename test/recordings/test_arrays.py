"""HDF5 files, arrays in Parquet, and tables with no header."""

import re
import shlex

import h5py
import numpy as np
import polars as pl
import pytest

from support.fixtures import RECORDINGS, exact_recording, needs_recordings
from wrench_estimators import WrenchError, load_robot, make_estimator, read_recording

PANDA, UR = load_robot("panda"), load_robot("ur5e")
RUN = exact_recording(PANDA, (10, 0, -5, 0, 0, 0), seconds=1.0)
ROWS = np.column_stack([RUN.time, RUN.q, RUN.dq, RUN.torque])
POSITIONS = "time=1,q=2-8,dq=9-15,tau=16-22"


def write_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file[name] = values
    return path


def assert_is_the_run(found, start=0.0):
    np.testing.assert_allclose(found.time - start, RUN.time, atol=1e-6)
    for name in ("q", "dq", "torque"):
        np.testing.assert_allclose(getattr(found, name), getattr(RUN, name), atol=1e-9)


def suggested(path):
    with pytest.raises(WrenchError) as refusal:
        read_recording(path, PANDA)
    return shlex.split(re.search(r"--columns (.*)$", str(refusal.value))[1])[0]


def test_droid_is_read_as_it_is(tmp_path):
    state, stamp = "observation/robot_state", "observation/timestamp/robot_state/robot_timestamp"
    seconds, nanos = np.divmod(np.rint(1e9 * (RUN.time + 0.5)).astype(int), 10**9)
    arrays = {
        f"{state}/joint_positions": RUN.q,
        f"{state}/joint_velocities": RUN.dq,
        f"{state}/motor_torques_measured": RUN.torque,
        f"{state}/joint_torques_computed": 0 * RUN.torque,
        f"{stamp}_seconds": seconds + 1_700_000_000,
        f"{stamp}_nanos": nanos,
    }
    found = read_recording(write_hdf5(tmp_path / "trajectory.h5", arrays), PANDA)
    assert_is_the_run(found, start=1_700_000_000.5)


def test_aloha_gives_the_arm_that_is_asked_for_in_amperes(tmp_path):
    time = np.arange(100) / 50
    left, right = (exact_recording(UR, time=time, sway=sway) for sway in (0.2, 0.3))

    def both(values):
        return np.column_stack([values(left), np.ones(100), values(right), np.ones(100)])

    arrays = {
        "observations/qpos": both(lambda run: run.q),
        "observations/qvel": both(lambda run: run.dq),
        "observations/effort": both(lambda run: 1e3 * run.torque / UR.torque_constants),
        "observations/images/top": np.zeros((100, 4, 4, 3), np.uint8),
    }
    path = write_hdf5(tmp_path / "episode_0.hdf5", arrays)
    with pytest.raises(WrenchError, match="--arm left or --arm right"):
        read_recording(path, UR)
    for arm, run in (("left", left), ("right", right)):
        found = read_recording(path, UR, arm=arm)
        for name in ("time", "q", "torque"):
            np.testing.assert_allclose(getattr(found, name), getattr(run, name), atol=1e-9)


@pytest.mark.parametrize("kind", ["hdf5", "list", "array"])
def test_the_suggestion_for_other_arrays_works(tmp_path, kind):
    arrays = {"log/Stamp": RUN.time, "log/pos": RUN.q, "log/vel": RUN.dq, "log/torque": RUN.torque}
    path = tmp_path / "log"
    if kind == "hdf5":
        write_hdf5(path, arrays | {"camera/time": np.arange(3.0), "title": "text"})
    else:
        table = pl.DataFrame({n: v.tolist() if kind == "list" else v for n, v in arrays.items()})
        table.write_parquet(path)
    assert_is_the_run(read_recording(path, PANDA, columns=suggested(path)))


def test_entries_are_chosen_in_any_order_and_a_rate_stands_for_stamps(tmp_path):
    arrays = {"state": np.column_stack([RUN.q[:, ::-1], RUN.dq]), "tau": RUN.torque}
    columns = "time=500Hz, q=/state[7, 6,5,4,3,2,1], dq=state[8-14], tau=tau"
    path = write_hdf5(tmp_path / "a.h5", arrays)
    assert_is_the_run(read_recording(path, PANDA, columns=columns))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("time=t,q=state,tau=tau", r"no 7 columns named 'state'.*state\[1-8\]"),
        ("time=t,q=state[1,1,3-7],tau=tau", "given for two"),
        ("time=t,q=state[3-9],tau=tau", "no 7 columns"),
        ("time=short,q=state[1-7],tau=tau", "differ in length"),
        ("time=0Hz,q=state[1-7],tau=tau", "no column named '0hz'"),
    ],
)
def test_arrays_that_do_not_fit_are_refused(tmp_path, columns, message):
    arrays = {"t": RUN.time, "short": RUN.time[1:], "state": ROWS[:, 1:9], "tau": RUN.torque}
    with pytest.raises(WrenchError, match=message):
        read_recording(write_hdf5(tmp_path / "a.h5", arrays), PANDA, columns=columns)


def test_a_cut_hdf5_file_is_refused(tmp_path):
    path = write_hdf5(tmp_path / "a.h5", {"rows": ROWS})
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(WrenchError, match="truncated"):
        read_recording(path, PANDA)


def test_a_list_that_lost_an_entry_shifts_no_joint(tmp_path):
    q = RUN.q.tolist()
    del q[5][0]
    pl.DataFrame({"t": RUN.time, "q": q, "tau": RUN.torque}).write_parquet(tmp_path / "a.parquet")
    found = read_recording(tmp_path / "a.parquet", PANDA, columns="time=t,q=q,tau=tau")
    assert np.isnan(found.q[5]).all()
    np.testing.assert_allclose(found.q[6:], RUN.q[6:])


@pytest.mark.parametrize("separator", [",", ";", "\t", "  "])
@pytest.mark.parametrize("first", ["", "# 1 2 3 4\n", "\ufeff", "{numbers}\n", "t,a,b,c\n"])
def test_a_table_is_read_by_position(tmp_path, separator, first):
    numbers = separator.join(map(str, range(ROWS.shape[1])))
    text = "".join(separator.join(map(repr, row)) + "\r\n" for row in ROWS.tolist())
    text = text.replace(".", ",").replace("-", "\N{MINUS SIGN}") if separator == ";" else text
    (tmp_path / "a.txt").write_text(first.format(numbers=numbers) + text, encoding="utf-8")
    assert_is_the_run(read_recording(tmp_path / "a.txt", PANDA, columns=POSITIONS))


def test_the_suggestion_for_a_table_with_no_header_works(tmp_path):
    np.savetxt(path := tmp_path / "a.csv", ROWS, delimiter=",")
    assert_is_the_run(read_recording(path, PANDA, columns=suggested(path)))


_JOINTS = "joint_state_info/joint"
_GUIDED = f"time={_JOINTS}_time," + ",".join(
    f"{ours}={_JOINTS}_{theirs}[3,2,1,4-6]"
    for ours, theirs in (("q", "positions"), ("dq", "velocities"), ("current", "effort"))
)


@needs_recordings
@pytest.mark.parametrize(
    ("saved", "columns", "converted"),
    [
        ("ur5e_guided.h5", _GUIDED, "ur5e/guided_01.csv"),
        ("ur10e_no_header.csv", "time=1,q=2-7,dq=8-13,current=14-19", "ur10e/cycles_free.csv"),
    ],
    ids=["hdf5", "no header"],
)
def test_real_logs_give_the_estimates_of_their_converted_tables(saved, columns, converted):
    robot = load_robot(converted.partition("/")[0])
    ours = read_recording(RECORDINGS / "as_recorded" / saved, robot, columns=columns)
    theirs = read_recording(RECORDINGS / converted, robot)[: len(ours)]
    found, expected = (make_estimator("bayesian", robot).run(run) for run in (ours, theirs))
    assert len(found) >= 799
    np.testing.assert_allclose(found.wrench, expected.wrench, atol=0.05)
