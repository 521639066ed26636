"""The commands on LeRobot data sets."""

import json
import signal
import time
from unittest.mock import Mock

import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pytest

from support import datasets
from support.datasets import FPS, read_feature, with_gripper, write_dataset
from support.fixtures import RECORDINGS, exact_recording, needs_recordings, simulated, started
from support.in_process import wrench
from wrench_estimators import load_robot, read_recording
from wrench_estimators.errors import CalibrationError
from wrench_estimators.recordings.writing import write_recording
from wrench_estimators.types import rms_norm

PANDA, FRAMES, PUSH_S = load_robot("panda"), 6 * FPS, 3.0
TIME = np.arange(FRAMES) / FPS
JOINTS = [f"joint_{number}" for number in range(1, 8)] + ["gripper"]
NEW = [
    f"observation.{n}" for n in ("wrench", "wrench_sigma", "contact_probability", "wrench_valid")
]
VERSIONS = pytest.mark.parametrize("version", ["v2.1", "v3.0"])


def pushed(force):
    return exact_recording(PANDA, (0, 0, force, 0, 0, 0), time=TIME, start=PUSH_S)


RUNS = [pushed(force) for force in (-30, 0, 40)]


def episode(run):
    return {
        "observation.state": with_gripper(run.q),
        "observation.effort": with_gripper(run.torque),
    }


def panda_set(root, version="v3.0", episodes=None):
    episodes = episodes or [episode(run) for run in RUNS]
    return write_dataset(root, episodes, dict.fromkeys(episodes[0], JOINTS), version, 2)


def estimate(source, options="--robot panda", out="copy"):
    outcome = wrench(f"estimate {source} --out {source.parent / out} {options}")
    assert outcome.status == 0, outcome.messages
    return source.parent / out, outcome


def assert_reads(found, runs):
    """Friction is assumed, and these runs have none."""
    settled = np.tile(TIME > PUSH_S + 0.5, len(runs))
    truth = np.concatenate([run.reference for run in runs])
    assert rms_norm((found - truth)[settled, :3]) < 4.0


def contents(root):
    return {file: file.read_bytes() for file in root.rglob("*") if file.is_file()}


@VERSIONS
def test_the_copy_gains_the_wrench_and_loses_nothing(tmp_path, version):
    source = panda_set(tmp_path / "set", version)
    before = contents(source)
    copy, outcome = estimate(source)
    assert outcome.messages.count("samples a second") == 1
    assert contents(source) == before
    assert_reads(read_feature(copy, "observation.wrench"), RUNS)
    for file in source.glob("data/*/*"):
        old, new = pq.ParquetFile(file), pq.ParquetFile(copy / file.relative_to(source))
        assert new.read().drop_columns(NEW).equals(old.read())
        assert new.num_row_groups == old.num_row_groups
    assert (copy / datasets.VIDEO).samefile(source / datasets.VIDEO)
    features = json.loads((copy / "meta/info.json").read_text())["features"]
    assert [features[name]["shape"] for name in NEW] == [[6], [6], [1], [1]]
    assert features["observation.wrench"]["info"]["causal"]


@VERSIONS
def test_the_statistics_are_those_of_the_stored_frames(tmp_path, version):
    copy, _ = estimate(panda_set(tmp_path / "set", version), "--robot panda --append-to-state")
    state = read_feature(copy, "observation.state")
    np.testing.assert_array_equal(state[:, 8:], read_feature(copy, "observation.wrench"))
    np.testing.assert_allclose(state[:FRAMES, :7], RUNS[0].q, atol=1e-6)
    for name in ("observation.state", *NEW):
        values = read_feature(copy, name).reshape(3 * FRAMES, -1)
        if version == "v2.1":
            last = (copy / "meta/episodes_stats.jsonl").read_text().splitlines()[-1]
            stats, values = json.loads(last)["stats"], values[-FRAMES:]
        else:
            stats = json.loads((copy / "meta/stats.json").read_text())
            listed = pq.read_table(copy / "meta/episodes/chunk-000/file-000.parquet")
            own = listed[f"stats/{name}/mean"].to_pylist()
            np.testing.assert_allclose(own, values.reshape(3, FRAMES, -1).mean(axis=1), atol=1e-9)
        assert stats["index"] == {"min": [0]} and stats[name]["count"] == [len(values)]
        for kind in ("min", "max", "mean", "std"):
            np.testing.assert_allclose(stats[name][kind], getattr(values, kind)(axis=0), atol=1e-9)
        np.testing.assert_allclose(stats[name]["q90"], np.quantile(values, 0.9, axis=0))


def test_a_state_of_whole_numbers_does_not_cut_the_appended_wrench_off(tmp_path):
    source = panda_set(tmp_path / "set")
    info = json.loads((source / "meta/info.json").read_text())
    info["features"]["observation.state"]["dtype"] = "int32"
    (source / "meta/info.json").write_text(json.dumps(info))
    copy, _ = estimate(source, "--robot panda --append-to-state")
    appended = read_feature(copy, "observation.state")[:, 8:]
    np.testing.assert_allclose(appended, read_feature(copy, "observation.wrench"), atol=1e-5)


def test_a_frame_depends_on_no_other_episode_and_no_later_frame(tmp_path):
    whole, _ = estimate(panda_set(tmp_path / "a/set"))
    start = [episode(RUNS[2][:100])]
    part, _ = estimate(panda_set(tmp_path / "b/set", episodes=start))
    smooth, _ = estimate(tmp_path / "b/set", "--robot panda --smooth", "smooth")
    expected = read_feature(whole, "observation.wrench")[2 * FRAMES :][:100]
    np.testing.assert_array_equal(read_feature(part, "observation.wrench"), expected)
    assert np.abs(read_feature(smooth, "observation.wrench") - expected).max() > 1
    features = json.loads((smooth / "meta/info.json").read_text())["features"]
    assert features["observation.wrench"]["info"]["causal"] is False


@VERSIONS
def test_what_is_broken_is_named_and_marked(tmp_path, version):
    episodes = [episode(run) for run in (*RUNS, RUNS[0], RUNS[0])]
    episodes[0]["observation.effort"][:] = 0
    episodes[1]["observation.state"][50] = np.nan
    episodes[2]["observation.effort"][:4] = 0
    source = panda_set(tmp_path / "set", version, episodes)
    (damaged := max(source.glob("data/*/*"))).write_bytes(b"PAR1")
    copy, outcome = estimate(source, "--robot panda --json")
    assert json.loads(outcome.output)["failed_episodes"] == [0, 4]
    assert "episode 0" in outcome.messages and damaged.name in outcome.messages
    (copy / damaged.relative_to(source)).unlink()
    valid = read_feature(copy, "observation.wrench_valid")
    expected = [*range(FRAMES), FRAMES + 50, *range(2 * FRAMES, 2 * FRAMES + 4)]
    assert np.flatnonzero(valid == 0).tolist() == expected
    assert (read_feature(copy, "observation.wrench_sigma")[expected] == -1).all()
    assert all(np.isfinite(read_feature(copy, name)).all() for name in NEW)
    assert_reads(read_feature(copy, "observation.wrench")[2 * FRAMES : 3 * FRAMES], RUNS[2:])


def test_two_arms_are_found_in_one_state_in_degrees(tmp_path):
    def interleaved(run):
        parts = np.degrees(run.q), np.degrees(run.dq), run.torque
        return np.stack([with_gripper(part) for part in parts], axis=2).reshape(FRAMES, -1)

    names = [
        f"{s}_{j}.{k}" for s in ("left", "right") for j in JOINTS for k in ("pos", "vel", "torque")
    ]
    state = {"observation.state": np.hstack([interleaved(RUNS[0]), interleaved(RUNS[2])])}
    source = write_dataset(tmp_path / "set", [state], {"observation.state": names})
    both = read_feature(estimate(source)[0], "observation.wrench")
    assert_reads(both[:, :6], RUNS[:1])
    assert_reads(both[:, 6:], RUNS[2:])
    left, _ = estimate(source, "--robot panda --arm left", "left")
    copy, _ = estimate(left, "--robot panda --arm right", "right")
    np.testing.assert_array_equal(read_feature(copy, "observation.left.wrench"), both[:, :6])
    np.testing.assert_array_equal(read_feature(copy, "observation.right.wrench"), both[:, 6:])
    assert "--arm left" in wrench(f"doctor {source} --robot panda").messages


def test_joints_are_sorted_by_name_and_milliamperes_are_recognised(tmp_path):
    robot, run = simulated("ur5e").nominal, simulated("ur5e").free
    frames, names = datasets.ur_episode(run)
    frames["observation.effort"] *= 1e3
    order = np.argsort(names["observation.state"])
    names = {key: {"motors": [listed[k] for k in order]} for key, listed in names.items()}
    write_dataset(tmp_path, [{key: values[:, order] for key, values in frames.items()}], names)
    found, rows = read_recording(tmp_path, robot), datasets.frame_rows(run)
    np.testing.assert_allclose(found.q, run.q[rows], atol=1e-6)
    np.testing.assert_allclose(found.current, run.current[rows], atol=1e-5)


def test_entries_without_names_need_the_option_that_is_suggested(tmp_path):
    source = write_dataset(tmp_path / "set", [episode(RUNS[0])], {})
    refusal = wrench(f"estimate {source} --robot panda --out {tmp_path / 'copy'}").messages
    assert "observation.effort (8)" in refusal
    copy, _ = estimate(source, "--robot panda " + refusal[refusal.rindex("--columns") :])
    assert_reads(read_feature(copy, "observation.wrench"), RUNS[:1])


def test_a_set_without_efforts_is_told_what_to_record(tmp_path):
    source = panda_set(tmp_path / "set", episodes=[{"observation.state": with_gripper(RUNS[0].q)}])
    outcome = wrench(f"estimate {source} --robot panda --out {tmp_path / 'copy'}")
    assert outcome.status == 1 and "Present_Current" in outcome.messages
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize("out", ["set", "set/inside", "."])
def test_no_existing_data_is_written_over(tmp_path, out):
    source = panda_set(tmp_path / "set")
    before = contents(tmp_path)
    assert wrench(f"estimate {source} --robot panda --out {tmp_path / out} --force").status == 1
    assert contents(tmp_path) == before


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_leaves_no_data_set(tmp_path, how):
    source = panda_set(tmp_path / "set", "v2.1", [episode(RUNS[0])] * 500)
    with started("estimate", source, "--robot", "panda", "--out", tmp_path / "copy") as process:
        while process.poll() is None and not any(tmp_path.glob(".wrench-*/copy/data/*/*")):
            time.sleep(0.01)
        process.send_signal(how)
        process.wait(60)
    assert not (tmp_path / "copy").exists()
    assert list(tmp_path.rglob("info.json")) == [source / "meta/info.json"]


def test_contacts_are_listed_by_episode(tmp_path):
    source = panda_set(tmp_path / "set")
    assert wrench(f"detect {source} --robot panda --out {tmp_path / 'c.csv'}").status == 0
    contacts = pl.read_csv(tmp_path / "c.csv")
    assert contacts["episode"].to_list() == [0, 2]
    np.testing.assert_allclose(contacts[:, 0], PUSH_S, atol=0.15)


def test_a_set_calibrates_itself(tmp_path):
    frames, names = datasets.ur_episode(simulated("ur5e").free)
    parts = zip(*(np.array_split(values, 4) for values in frames.values()), strict=True)
    source = write_dataset(
        tmp_path / "set", [dict(zip(frames, p, strict=True)) for p in parts], names
    )
    assert wrench(f"calibrate {source} --robot ur5e --out {tmp_path / 'c.yaml'}").status == 0
    options = {"plain": "", "calibrated": f"--calibration {tmp_path / 'c.yaml'}"}
    plain, calibrated = (
        read_feature(estimate(source, f"--robot ur5e {option}", out)[0], "observation.wrench")
        for out, option in options.items()
    )
    assert rms_norm(calibrated[:, :3]) < rms_norm(plain[:, :3])
    assert wrench(f"doctor {source} --robot ur5e --episode 3").status == 0
    assert "from 0 to 3" in wrench(f"doctor {source} --robot ur5e --episode 4").messages


def test_a_calibration_takes_its_inputs_in_the_order_given(tmp_path, monkeypatch):
    source, log = panda_set(tmp_path / "set"), tmp_path / "log.csv"
    write_recording(log, RUNS[1], PANDA)
    identify = Mock(side_effect=CalibrationError("not fitted"))
    monkeypatch.setattr("wrench_estimators.calibration.arm.identification.identify_arm", identify)
    wrench(f"calibrate {source} {log} --robot panda --out {tmp_path / 'c.yaml'}")
    episodes = [f"{source}, episode {number}" for number in range(3)]
    assert [run.source for run in identify.call_args.args[0]] == [*episodes, str(log)]


@needs_recordings
@pytest.mark.parametrize(("option", "bound"), [("", 7.5), ("--smooth", 6.0)])
def test_real_pushes_at_the_rate_of_a_camera(tmp_path, option, bound):
    run = read_recording(RECORDINGS / "ur5/pushed_moving.csv", load_robot("ur5"))
    frames, names = datasets.ur_episode(run)
    copy, _ = estimate(write_dataset(tmp_path / "set", [frames], names), f"--robot ur5 {option}")
    found = read_feature(copy, "observation.wrench")[:, :3]
    assert rms_norm(found - run.reference[datasets.frame_rows(run)]) < bound


@needs_recordings
def test_a_reversed_joint_is_named_at_the_rate_of_a_camera(tmp_path):
    runs = [read_recording(f, load_robot("ur5")) for f in sorted(RECORDINGS.glob("ur5/*.csv"))]
    episodes, names = zip(*map(datasets.ur_episode, runs), strict=True)
    estimate(write_dataset(tmp_path / "healthy", episodes, names[0]), "--robot ur5")
    for frames in episodes:
        frames["observation.effort"][:, 2] *= -1
    source = write_dataset(tmp_path / "reversed", episodes, names[0])
    outcome = wrench(f"estimate {source} --robot ur5 --out {tmp_path / 'refused'}")
    assert outcome.status == 1 and "elbow_joint counts against" in outcome.messages
