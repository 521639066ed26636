"""Elastic joints, against statics and a linear model from Pinocchio."""

import numpy as np
import pinocchio as pin
import pytest
from scipy import linalg

from wrench_estimators import load_robot
from wrench_estimators.model.profile import bundled_arms
from wrench_estimators.settings.simulator import SimulatorParameters
from wrench_estimators.simulation.plant.cell import Workcell
from wrench_estimators.simulation.plant.loads import Push
from wrench_estimators.simulation.plant.surroundings import AtTip, Wall

WRENCH = np.array([10.0, -20.0, 30.0, 1.0, 0.0, -1.0])


def elastic_cell(robot, **values):
    return Workcell(robot, SimulatorParameters(elastic=True, command_delay=0, **values))


def run(cell, seconds):
    return [cell.advance() for _ in range(round(seconds / cell.period))][-1]


def stiffness(robot):
    return robot.chain.effort_limits / 0.0075


@pytest.mark.parametrize(("name", "encoder_share"), [("panda", 1), ("ur5e", 0)])
def test_a_load_twists_the_gears_and_only_link_encoders_see_it(name, encoder_share):
    robot = load_robot(name)
    cell = elastic_cell(robot, ideal=True)
    start = cell.arm.q.copy()
    assert run(cell, 0.2).q == pytest.approx(start, abs=1e-9)
    cell.pushes.append(Push(0.2, 9, WRENCH))
    sample = run(cell, 3)
    q = cell.arm.q
    torque = robot.tool_jacobian(q[None])[0].T @ WRENCH
    assert q - start == pytest.approx(torque / stiffness(robot), abs=1e-7)
    assert sample.q - start == pytest.approx(encoder_share * (q - start), abs=1e-7)
    assert sample.torque == pytest.approx(robot.gravity_torque(q) - torque, abs=1e-3)


def test_the_arm_vibrates_as_two_masses_on_a_spring():
    robot = load_robot("iiwa14", gravity=(0, 0, 0))
    cell = elastic_cell(robot, ideal=True, rate=1000)
    model, size = pin.buildModelFromXML(robot.chain.xml), robot.chain.size
    links = pin.crba(model, model.createData(), cell.arm.q.copy())
    links = np.triu(links) + np.triu(links, 1).T
    # The twist x of the springs obeys ddx = u / B - (1 / B + M⁻¹) (K x + D dx).
    rate = (np.eye(size) / 0.1 + np.linalg.inv(links)) * stiffness(robot)
    system = np.block([[0 * rate, np.eye(size)], [-rate, -0.002 * rate]])
    torque = np.array([2.0, -3.0, 1.0, 2.0, 0.0, 0.0, 0.0])
    final = np.linalg.solve(rate, torque / 0.1)
    cell.drive.send("torque", torque)
    twists = []
    for _ in range(30):
        cell.advance()
        twists.append(cell.arm.motor_q - cell.arm.q)
    expected = [final - linalg.expm(system * t / 1000)[:size, :size] @ final for t in range(1, 31)]
    assert np.abs(np.subtract(twists, expected)).max() < 0.2 * np.abs(final).max()
    assert twists[-1] == pytest.approx(final, abs=0.01 * np.abs(final).max())


def test_links_ring_on_stuck_motors_at_their_natural_frequencies():
    robot = load_robot("ur10e", gravity=(0, 0, 0))
    cell = elastic_cell(robot, rate=1000)
    model = pin.buildModelFromXML(robot.chain.xml)
    links = pin.crba(model, model.createData(), cell.arm.q.copy())
    cell.drive.send("torque", np.zeros(6))
    cell.pushes.append(Push(0, 0.05, (0, 6, 0, 0, 0, 0), 0.02))
    start = run(cell, 0.1).q
    twists = np.array([(cell.advance(), cell.arm.q - cell.arm.motor_q)[1] for _ in range(500)])
    squares, shapes = linalg.eigh(np.diag(stiffness(robot)), links, lower=False)
    for square, mode in zip(squares[:2], np.linalg.solve(shapes, twists.T)[:2], strict=True):
        half_period = np.diff(np.flatnonzero(np.diff(np.sign(mode)))).mean() / 1000
        # The true masses are off by up to 4 %.
        assert np.pi / half_period == pytest.approx(square**0.5, rel=0.03)
    assert cell.advance().q == pytest.approx(start, abs=2e-5)


@pytest.mark.parametrize("name", ["panda", "ur5e"])
def test_friction_in_steady_motion_is_that_of_the_rigid_arm(name):
    torques = []
    for elastic in (False, True):
        cell = Workcell(load_robot(name), SimulatorParameters(elastic=elastic))
        cell.drive.send("velocity", np.full(len(cell.arm.q), 0.2))
        torques.append(run(cell, 2).torque)
    assert torques[1] == pytest.approx(torques[0], abs=0.03)


@pytest.mark.parametrize("ideal", [True, False], ids=["ideal", "realistic"])
@pytest.mark.parametrize("name", bundled_arms())
def test_every_arm_is_stable_under_position_and_torque_control(name, ideal):
    cell = elastic_cell(load_robot(name, payload=(2, 0, 0, 0.1)), ideal=ideal)
    arm, goal = cell.arm, cell.arm.q - 0.05
    cell.drive.send("trajectory", ([0.3], [goal]))
    run(cell, 2.5)
    assert arm.q == pytest.approx(goal, abs=5e-4)
    assert np.abs(arm.dq).max() < 2e-3
    cell.drive.send("torque", np.zeros(len(goal)))
    run(cell, 0.5)
    assert np.abs(arm.dq - arm.motor_dq).max() < 0.01


@pytest.mark.parametrize("wall", [4e4, 1e6])
@pytest.mark.parametrize("kind", ["position", "velocity", "trajectory", "torque"])
@pytest.mark.parametrize("name", ["panda", "iiwa14", "ur5e"])
def test_a_tip_presses_sideways_on_a_wall_without_chatter(name, kind, wall):
    robot, tip, normal = load_robot(name), np.array([0, 0, 0.1]), np.array([1.0, 0, 0])
    cell = elastic_cell(robot, rate=1000, ideal=robot.profile.sensing == "link")
    tool, start = cell.arm.tool(), cell.arm.q.copy()
    lever, jacobian = tool.rotation @ tip, robot.tool_jacobian(start[None])[0]
    cell.surroundings.append(AtTip(Wall(wall, 0.0, tool.position + lever, normal), tip))
    row = np.r_[normal, np.cross(lever, normal)] @ jacobian
    step = -0.001 * np.linalg.pinv(jacobian)[:, 0]
    commands = {"position": start + step, "velocity": step / 0.1}
    commands |= {"trajectory": ([0.1], [start + step])}
    forces = []
    for count in range(1000):
        if kind == "torque":
            holding = 10 * (start - cell.arm.motor_q) - 0.5 * cell.arm.motor_dq
            cell.drive.send(kind, robot.chain.effort_limits * holding - 60 * row)
        elif count == 0:
            cell.drive.send(kind, commands[kind])
        elif count == 100 and kind == "velocity":
            cell.drive.send(kind, 0 * step)
        cell.advance()
        forces.append(cell.contact_force)
    assert min(forces[-100:]) > 10
    assert np.ptp(forces[-100:]) < 0.5
    if kind != "torque":
        # The wall and the gears are springs in series.
        compliance = 1 / wall + row @ (row / stiffness(robot))
        assert forces[-1] == pytest.approx(0.001 / compliance, rel=0.02)


def test_a_light_link_rests_on_a_stiff_obstacle_in_series_with_its_gears():
    robot = load_robot("panda")
    cell = elastic_cell(robot, ideal=True, rate=1000)
    link, offset, start = robot.chain.link_names[-1], np.array([0, 0, 0.1]), cell.arm.q.copy()
    obstacle = cell.add_obstacle(link, (1, 0, 0), offset, gap=0.0, stiffness=1e6)
    row = cell.arm.link_point(link, offset)[1][0]
    cell.drive.send("position", start - 0.001 * row / row.dot(row))
    run(cell, 1)
    expected = 0.001 / (1e-6 + row @ (row / stiffness(robot)))
    for _ in range(2):
        cell.advance()
        assert obstacle.force == pytest.approx(expected, rel=0.02)


def test_only_elastic_joints_may_meet_the_stiffest_surroundings():
    with pytest.raises(ValueError, match=r"needs simulator\.elastic"):
        SimulatorParameters(stiffness=1e6)
