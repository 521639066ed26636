"""`Controller` takes targets from a loop of the user's own, here around the simulated arm."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.fixtures import controlled
from wrench_estimators import Controller, load_robot
from wrench_estimators.settings.simulator import SimulatorParameters
from wrench_estimators.simulation.plant.cell import Workcell
from wrench_estimators.simulation.plant.surroundings import Wall


class OwnLoop:
    def __init__(self, **admittance):
        arm = controlled("panda")
        self.cell = Workcell(load_robot("panda"), SimulatorParameters(seed=arm.seed, rate=500))
        self.controller = Controller(arm.robot, {"admittance": admittance})
        self.run(1.0)
        assert self.controller.state == "running"

    def run(self, seconds, each_cycle=lambda: None):
        for _ in range(round(seconds / self.cell.period)):
            sample = self.cell.advance()
            q = self.controller.step(1 + sample.time, *sample[1:4], now=sample.time)
            if q is not None:
                self.cell.drive.send("position", q)
            each_cycle()


def test_a_target_wrench_presses_for_as_long_as_it_is_repeated():
    loop = OwnLoop()
    table = loop.cell.arm.tool().position - (0, 0, 0.003)
    loop.cell.surroundings.append(Wall(2e4, 0.2, table, np.array([0, 0, 1.0])))
    loop.run(4, lambda: loop.controller.set_target_wrench((0, 0, -15, 0, 0, 0)))
    assert loop.cell.contact_force == pytest.approx(15, abs=2)
    loop.run(3)
    assert loop.cell.contact_force < 3


def test_a_target_pose_is_reached():
    loop = OwnLoop(stiffness=[1000.0] * 3 + [50.0] * 3)
    tool = loop.cell.arm.tool()
    goal = tool.position + np.array([0, 0.05, 0.02])
    loop.controller.set_target_pose([*goal, *Rotation.from_matrix(tool.rotation.copy()).as_quat()])
    loop.run(3)
    assert loop.cell.arm.tool().position == pytest.approx(goal, abs=0.002)
