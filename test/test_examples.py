"""The programs in examples/ that need no ROS. test/nodes runs the others."""

import re
import runpy
import signal
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from support.fixtures import ROOT, controlled, exact_recording
from wrench_estimators import load_robot
from wrench_estimators.pipelines import own_loop
from wrench_estimators.recordings.writing import write_recording
from wrench_estimators.settings.simulator import SimulatorParameters
from wrench_estimators.simulation.plant.cell import Workcell
from wrench_estimators.simulation.plant.loads import Push


def test_the_recording_example_finds_the_push(tmp_path, monkeypatch, capsys):
    robot = load_robot("panda")
    pushed = exact_recording(robot, (0, 0, -40, 0, 0, 0), start=1.0)
    write_recording(tmp_path / "run.mcap", pushed, robot)
    monkeypatch.setattr(sys, "argv", ["example", str(tmp_path / "run.mcap"), "panda"])
    runpy.run_path(str(ROOT / "examples/estimate_from_recording.py"))
    force, start = re.findall(r"(?:force:|from) (\S+)", capsys.readouterr().out)
    assert float(force) == pytest.approx(40, rel=0.15)
    assert float(start) == pytest.approx(1.0, abs=0.05)


def test_the_cell_program_is_short_and_runs_without_ros(monkeypatch, capsys):
    path = ROOT / "examples/cell_program.py"
    assert len(path.read_text().splitlines()) <= 12
    monkeypatch.setattr(sys, "argv", ["example"])
    monkeypatch.setitem(sys.modules, "rclpy", None)
    runpy.run_path(str(path))
    height, force, mass = map(float, re.findall(r"-?\d+\.\d+", capsys.readouterr().out))
    robot = load_robot("ur5e")
    assert height == pytest.approx(robot.tool_pose(robot.profile.home)[2, 3] - 0.02, abs=5e-4)
    assert (force, mass) == pytest.approx((20, 1.4), rel=0.1)


def test_the_ur_rtde_example_yields_to_a_hand_and_comes_to_rest(monkeypatch, tmp_path, capsys):
    """The calls are those of ur_rtde 1.6, on the simulated arm."""
    arm = controlled("ur5e")
    arm.robot.calibration.save(tmp_path / "arm.yaml")
    cell = Workcell(load_robot("ur5e"), SimulatorParameters(seed=arm.seed, rate=500))
    cell.pushes.append(Push(1.0, 2.5, (0, 60, 0, 0, 0, 0), 0.3))
    samples, start = [cell.advance()], cell.arm.tool().position.copy()

    def wait(_):
        samples.append(cell.advance())
        if len(samples) == 1100:
            signal.raise_signal(signal.SIGINT)

    def servo_j(q, speed, acceleration, time, lookahead_time, gain):
        assert 0.03 <= lookahead_time <= 0.2 and 100 <= gain <= 2000
        cell.drive.send("position", np.array(q))
        return True

    library = SimpleNamespace(
        getTimestamp=lambda: samples[-1].time,
        getActualQ=lambda: samples[-1].q.tolist(),
        getActualQd=lambda: samples[-1].dq.tolist(),
        getActualCurrent=lambda: (samples[-1].torque / arm.robot.profile.torque_constants).tolist(),
        servoJ=servo_j,
        waitPeriod=wait,
        **dict.fromkeys(("initPeriod", "servoStop", "stopScript"), lambda: None),
    )
    for name in ("Control", "Receive"):
        module = SimpleNamespace(**{f"RTDE{name}Interface": lambda _: library})
        monkeypatch.setitem(sys.modules, f"rtde_{name.lower()}", module)
    monkeypatch.setattr(own_loop, "time", SimpleNamespace(monotonic=lambda: cell.arm.time))
    monkeypatch.setattr(sys, "argv", ["example", "robot.invalid", str(tmp_path / "arm.yaml")])
    handler = signal.getsignal(signal.SIGINT)
    try:
        runpy.run_path(str(ROOT / "examples/guide_with_ur_rtde.py"))
    finally:
        signal.signal(signal.SIGINT, handler)
    assert "stopped: held on request" in capsys.readouterr().out
    assert cell.arm.tool().position[1] - start[1] > 0.03
    assert np.abs(cell.arm.dq).max() < 0.05


def test_the_loop_example_feels_the_weight(capsys):
    runpy.run_path(str(ROOT / "examples/estimate_in_a_loop.py"))
    forces = [float(text) for text in re.findall(r"fz = (\S+)", capsys.readouterr().out)]
    assert forces == pytest.approx([0, 0, -9.81, -9.81], abs=0.5)
