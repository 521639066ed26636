"""A wrist sensor and a tool through the commands, as docs/payload.md has them."""

import json

import polars as pl
import pytest

from support.fixtures import exact_sensor, run_wrench, simulated
from wrench_estimators import load_robot
from wrench_estimators.recordings.writing import write_recording


def summary(*arguments):
    return json.loads(run_wrench(*arguments, "--json").stdout)


def test_from_a_bag_of_poses_to_a_swing_with_no_contact(tmp_path):
    poses, swing, tool = (tmp_path / name for name in ("poses.mcap", "swing.mcap", "tool.yaml"))
    run_wrench("simulate", "payload_poses", "--sample-rate", 250, "--out", poses)
    run_wrench("simulate", "payload_swing", "--duration", 3, "--out", swing)
    found = summary("payload", poses, "--robot", "lwr4plus", "--out", tool)
    assert (found["source"], found["missing_poses"]) == ("sensor", [])
    assert found["mass"] == pytest.approx(1.042, rel=0.01)
    given = (swing, "--robot", "lwr4plus", "--payload", tool, "--method")
    scores = summary("evaluate", *given, "bayesian,payload_kalman", "--axes", "root")["methods"]
    assert scores["payload_kalman"]["force_rms"] < 0.4
    assert scores["bayesian"]["force_rms"] < 1
    assert (
        summary("detect", *given, "payload_kalman", "--out", tmp_path / "e.csv")["contacts"] == []
    )
    wrong = run_wrench("evaluate", *given, "payload_kalman", "--set", "sensor_topic=ft", status=1)
    assert "/sensor_wrench" in wrong.stderr


def test_a_sensors_table_needs_no_robot(tmp_path):
    table, tool, out = (tmp_path / name for name in ("run.csv", "tool.yaml", "out.csv"))
    write_recording(table, exact_sensor(4.0), load_robot(None))
    assert (
        "is 0.70 kg too heavy"
        in run_wrench("payload", table, "--payload", 2.7, "--out", tool).stdout
    )
    run_wrench("estimate", table, "--payload", tool, "--out", out, "--report", tmp_path / "r.html")
    written = pl.read_csv(out)
    assert written.columns[-1] == "sigma_tz"
    assert written["fz"][500:].abs().max() < 0.3
    refusal = run_wrench("estimate", table, "--robot", "ur5e", "--out", out, status=1).stderr
    assert "these would work: payload_kalman" in refusal
    before = tool.read_text()
    reversed_ = run_wrench("payload", table, "--set", "sensor.sign=-1", "--out", tool, status=1)
    assert "--set sensor.sign=1" in reversed_.stderr
    assert tool.read_text() == before


def test_a_gripper_that_was_taken_off_shows_in_the_efforts(tmp_path):
    arm = simulated("panda")
    write_recording(tmp_path / "free.csv", arm.free[:5000], arm.nominal)
    arm.robot.calibration.save(tmp_path / "arm.yaml")
    given = ("--robot", "panda", "--calibration", tmp_path / "arm.yaml", "--payload", 0.7)
    result = run_wrench("payload", tmp_path / "free.csv", *given, "--out", tmp_path / "tool.yaml")
    assert "is 0.70 kg too heavy" in result.stdout
