"""``up``, ``replay`` and ``demo``, over real DDS."""

import json
import signal
import time
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from sensor_msgs.msg import JointState

from support.dds import estimator_node, new_namespace, peer, usual_dds, wrench_of
from support.fixtures import (
    ROOT,
    controlled,
    exact_recording,
    needs_recordings,
    run_wrench,
    started,
)
from support.trials import methods as method_trials
from support.trials import real_recordings as real
from wrench_estimators import WrenchError, load_robot, make_estimator, read_recording
from wrench_estimators.drivers.joint_state import stamp_to_seconds
from wrench_estimators.nodes.runtime.discovery import discovery_seconds
from wrench_estimators.recordings.writing import write_recording
from wrench_estimators.simulation.plant.servo import PID_GAINS
from wrench_estimators.types import WRENCH_AXES


def short_table(folder, name):
    robot, path = load_robot(name), folder / "run.csv"
    write_recording(
        path, exact_recording(robot, (0, 20, 0, 0, 0, 0), time=np.arange(50) / 50), robot
    )
    return path


def assert_replay_equals_estimate(path, options, folder):
    run_wrench("estimate", path, *options, "--out", folder / "offline.csv")
    offline, namespace = pl.read_csv(folder / "offline.csv"), new_namespace()
    with peer(namespace) as other, started("up", *options, "--namespace", namespace) as up:
        other.says("no usable data")
        with started("replay", path, *options[:2], "--namespace", namespace) as replay:
            other.until(lambda: replay.poll() is not None)
        assert replay.returncode == 0
        other.until(lambda: len(other.received["wrench"]) == len(offline), 5)
        assert ("compiled", "True") in [(v.key, v.value) for v in other.says("").values]
        up.send_signal(signal.SIGINT)
        assert up.wait(20) == 0
    live = other.received["wrench"]
    np.testing.assert_allclose([stamp_to_seconds(m.header.stamp) for m in live], offline["time"])
    np.testing.assert_allclose([wrench_of(m) for m in live], offline[list(WRENCH_AXES)], atol=1e-9)


@needs_recordings
def test_the_real_ur5_replayed_into_the_node_equals_the_offline_estimate(tmp_path):
    real.calibrated("ur5").calibration.save(tmp_path / "ur5.yaml")
    robot = load_robot("ur5", tmp_path / "ur5.yaml")
    run = read_recording(real.FOLDER / "ur5/pushed_moving.csv", robot)
    with estimator_node(
        robot="ur5", calibration=str(tmp_path / "ur5.yaml"), effort="current"
    ) as node:
        node.start_driver()
        # Each sample waits for its answer: at a fixed rate, a node that stalls drops samples.
        live = node.play(robot, replace(run, torque=run.current))
    np.testing.assert_allclose(live, make_estimator("bayesian", robot).run(run).wrench, atol=1e-6)


def test_a_negating_driver_and_a_config_file_give_the_offline_estimate_too(tmp_path):
    config = ROOT / "config/wrench_estimator.yaml"
    options = (
        "--robot",
        "iiwa14",
        "--config",
        config,
        "--set",
        "tcp=[0, 0, 0.1]",
        "--tare",
        "1e-1",
    )
    assert_replay_equals_estimate(short_table(tmp_path, "iiwa14"), options, tmp_path)


def test_set_points_are_replayed_too_and_no_efforts_are_needed(tmp_path):
    recording = method_trials.record(controlled(), "servo_pushed", 2.5, rate=50)
    write_recording(tmp_path / "run.csv", replace(recording, torque=None), controlled().robot)
    gains = [part for name, values in PID_GAINS.items() for part in ("--set", f"{name}={values}")]
    options = ("--robot", "panda", "--method", "position_ekf", *gains)
    assert_replay_equals_estimate(tmp_path / "run.csv", options, tmp_path)


def test_replay_loops_until_another_publisher_appears_and_will_not_start_beside_one(tmp_path):
    namespace = new_namespace()
    arguments = ("replay", short_table(tmp_path, "panda"), "--robot", "panda")
    arguments += ("--namespace", namespace, "--loop", "--rate", "4")
    with peer(namespace) as other, started(*arguments) as replay:
        other.listen(JointState, "joint_states", "states")
        other.until(lambda: len(other.received["states"]) > 120)
        other.node.create_publisher(JointState, "joint_states", 1)
        assert replay.wait(20) == 1
        other.pause(0.3)
        count = len(other.received["states"])
        assert "something else publishes" in run_wrench(*arguments, status=1).stderr
        other.pause(0.3)
        assert len(other.received["states"]) == count


def test_replay_stays_silent_until_a_driver_would_have_announced_itself(tmp_path):
    arguments = ("replay", short_table(tmp_path, "panda"), "--robot", "panda", "--loop")
    with peer(namespace := new_namespace()) as other:
        start = time.monotonic()
        with started(*arguments, "--namespace", namespace, env=usual_dds()):
            other.until(lambda: other.node.count_publishers("joint_states"))
            assert time.monotonic() - start > 4


@pytest.mark.parametrize("seconds", ["0", "nan", "soon"])
def test_a_discovery_time_that_would_guard_nothing_is_refused(seconds, monkeypatch):
    monkeypatch.setenv("WRENCH_DISCOVERY_S", seconds)
    with pytest.raises(WrenchError, match=f"1 to 60 seconds, got '{seconds}'"):
        discovery_seconds()


def test_a_killed_up_takes_its_node_along():
    namespace = new_namespace()
    with (
        peer(namespace) as other,
        started("up", "--robot", "panda", "--namespace", namespace) as up,
    ):
        other.until(lambda: other.node.count_publishers("wrench_estimator/wrench"))
        up.kill()
        other.until(lambda: not other.node.count_publishers("wrench_estimator/wrench"), 10)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--robot", "ur6"], "unknown robot"),
        (["--namespace", "a b"], "no ROS"),
        (["--robot", "panda", "--method", "position_ekf"], "servo_kp"),
        (
            ["--robot", "panda", "--control", "admittance", "--set", "admittance.output=velocity"],
            "allow_persistent_output",
        ),
    ],
)
def test_up_refuses_what_could_not_start(options, cause):
    assert cause in run_wrench("up", *options, status=1).stderr


def test_the_demo_guides_the_arm_until_a_blow_stops_it(tmp_path):
    summary = json.loads(run_wrench("demo", "--json", cwd=tmp_path).stdout)
    assert summary["received"] > 0.95 * summary["sent"]
    assert summary["force_rms"] < 0.2 * summary["reference_rms"]
    assert summary["guided_distance"] > 0.3
    assert 0 < summary["collision_after"] < 0.5
    assert summary["travel_after_blow"] < 0.05
    assert summary["final_state"] == "stopped"
    assert "struck" in (tmp_path / summary["report"]).read_text()
