"""The tutorial's and the README's commands as they are printed, on the simulator."""

import re
import shlex
import subprocess

import numpy as np
import polars as pl
from nodes.dds import new_namespace, peer, started, wrench_of
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from support import ROOT, run_wrench

from wrench_estimators import load_robot, read_recording


def commands(page):
    blocks = re.findall(r"```sh(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S)
    lines = re.findall(r"^wrench (.*)", "".join(blocks), re.M)
    # The arm moves in real time, so the motion is the shortest that there is.
    return [shlex.split(x.replace("--duration 90", "--duration 20"), comments=True) for x in lines]


def go_live(arguments, namespace):
    with peer(namespace) as other, started(*arguments, "--namespace", namespace):
        other.listen(Float64MultiArray, "forward_position_controller/commands", "commands")
        awaited = other.received["commands" if "--control" in arguments else "wrench"]
        other.until(lambda: len(awaited) > 50)
        wrench, sigma = (wrench_of(other.received[name][-1]) for name in ("wrench", "wrench_sigma"))
        assert (np.abs(wrench) < 3 * sigma).all()


def test_every_command_of_the_tutorial_and_the_readme_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace, listed = new_namespace(), commands("docs/your_arm.md") + commands("README.md")
    assert len(listed) == 10
    options = ("--simulate", "--set", "simulator.rate=125", "--namespace", namespace)
    with started("up", "--robot", "ur5e", *options, stderr=subprocess.DEVNULL):
        with peer(namespace, outputs={}) as other:
            other.listen(JointState, "joint_states", "joints")
            other.until(lambda: other.received["joints"])
        for arguments in listed:
            if arguments[0] == "up":
                go_live(arguments, namespace)
            elif arguments[0] in ("doctor", "excite"):
                result = run_wrench(*arguments, "--namespace", namespace, input="yes\n")
                assert "PROBLEM" not in result.stdout
            else:
                run_wrench(*arguments)
    run = read_recording("run.mcap", load_robot("ur5e"))
    planned = pl.read_csv("motion.csv").to_numpy()[:, 1:7]
    np.testing.assert_allclose(np.ptp(run.q, axis=0), np.ptp(planned, axis=0), atol=0.02)
    assert run.effort == ("current", 1)
    assert np.sqrt(3 * np.mean(pl.read_csv("wrench.csv")["fx", "fy", "fz"].to_numpy() ** 2)) < 10
