"""`wrench record` beside the simulator."""

import json
import resource
import signal
import subprocess

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory

from support.dds import answer, new_namespace, peer, simulator
from support.fixtures import started
from wrench_estimators import load_robot, read_recording


def decoded(path):
    """Each topic's messages, by the MCAP project's own reader, which needs the index."""
    topics = {}
    with path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        for _, channel, _, message in reader.iter_decoded_messages():
            topics.setdefault(channel.topic.split("/", 2)[2], []).append(message)
        assert reader.get_summary().statistics.message_count == sum(map(len, topics.values()))
    return topics


def test_it_takes_a_frankas_fast_topic_and_its_state_and_loses_nothing(tmp_path):
    out = tmp_path / "run.mcap"
    with simulator("fr3", "franka_ros2") as other:
        other.says("simulating", node="arm_simulator")
        arguments = "record", "--robot", "fr3", "--out", out, "--duration", 1.5, "--json"
        status, output, errors = answer(other, "", *arguments)
        assert status == 0, errors
        assert "Hz, still needed: motion of joint 1,2,3,4,5,6,7" in errors
        before = out.read_bytes()
        status, _, errors = answer(other, "", *arguments)
        assert (status, out.read_bytes()) == (1, before)
        assert "choose another name" in errors
    summary, topics = json.loads(output), decoded(out)
    assert summary["driver"] == "franka_ros2"
    assert "Too little motion of fr3_joint1" in summary["missing"][0]
    assert "joint_states" not in topics
    state = topics["franka_robot_state_broadcaster/robot_state"][-1]
    assert len(state.measured_joint_state.effort) == 7
    run = read_recording(out, load_robot("fr3"))
    assert len(run) == len(topics["franka/joint_states"]) > 50
    np.testing.assert_allclose(np.diff(run.time), 0.01, atol=0.005)


def test_a_killed_recorder_leaves_a_readable_file_with_the_latched_modes(tmp_path):
    out = tmp_path / "run.mcap"
    with simulator("ur5e", "ur_robot_driver") as other:
        other.says("simulating", node="arm_simulator")
        arguments = "--robot", "ur5e", "--out", out, "--namespace", other.namespace
        with started("record", *arguments, stderr=subprocess.PIPE, text=True) as process:
            # The status comes after a batch is written, and so well before the next.
            assert any(" Hz, " in line for line in process.stderr)
            process.kill()
    topics = decoded(out)
    assert [message.mode for message in topics["io_and_status_controller/robot_mode"]] == [7]
    run = read_recording(out, load_robot("ur5e"))
    assert run.effort == ("current", 1)
    assert len(run) == len(topics["joint_states"]) > 30


def test_a_hang_up_or_a_full_disk_keeps_the_recording_and_force_keeps_the_one_before(tmp_path):
    out, robot = tmp_path / "run.mcap", load_robot("ur5e")
    with simulator("ur5e", "ur_robot_driver") as other:
        other.says("simulating", node="arm_simulator")
        arguments = "record", "--robot", "ur5e", "--out", out, "--namespace", other.namespace
        with started(*arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
            assert any(" Hz, " in line for line in run.stderr)
            run.send_signal(signal.SIGHUP)
            assert f"Wrote {out}" in run.communicate(timeout=30)[0]
        assert len(read_recording(out, robot)) > 30
        first = out.read_bytes()
        with started(*arguments, "--force", stderr=subprocess.PIPE, text=True) as run:
            assert any(" Hz, " in line for line in run.stderr)
            resource.prlimit(run.pid, resource.RLIMIT_FSIZE, (out.stat().st_size,) * 2)
            assert f"is kept in {out}" in run.stderr.read()
            assert run.wait(30) == 1
    assert len(read_recording(out, robot)) > 30
    assert out.read_bytes() != first == (tmp_path / "run.mcap.1.old").read_bytes()


@pytest.mark.parametrize(
    ("robot", "cause"), [("ur5e", "start the driver"), ("iiwa14", "check the robot")]
)
def test_without_that_arm_it_says_so_and_leaves_no_file(tmp_path, robot, cause):
    nothing = peer(new_namespace(), outputs={})
    with simulator("ur5e", "generic") if robot != "ur5e" else nothing as other:
        arguments = "record", "--robot", robot, "--out", tmp_path / "run.mcap"
        status, _, errors = answer(other, "", *arguments)
    assert (status, cause in errors) == (1, True), errors
    assert not list(tmp_path.iterdir())
