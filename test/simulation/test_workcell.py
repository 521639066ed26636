"""Torque limits, parts and obstacles, against Pinocchio and statics."""

import re

import numpy as np
import pinocchio as pin
import pytest

from wrench_estimators import WrenchError, load_robot
from wrench_estimators.model.profile import bundled_arms
from wrench_estimators.settings.simulator import SimulatorParameters
from wrench_estimators.simulation.plant.cell import Workcell
from wrench_estimators.simulation.plant.loads import Push
from wrench_estimators.simulation.plant.surroundings import Hand

PART = (2.0, 0.03, -0.02, 0.1)
UP = np.array([0.0, 0.0, 1.0])


def ideal_cell(robot, **values):
    return Workcell(robot, SimulatorParameters(ideal=True, command_delay=0, **values))


def run(cell, seconds):
    return [cell.advance() for _ in range(round(seconds / cell.period))][-1]


def in_root(cell):
    return (cell.arm.wrench_in_tool.reshape(2, 3) @ cell.arm.rotation("").T).ravel()


def turn(cell, joint, angle, seconds):
    goal = cell.drive.set_points[0] + angle * np.eye(len(cell.arm.q))[joint]
    cell.drive.send("trajectory", ([seconds], [goal]))
    return goal


def pinocchio_link(robot, link, q):
    """The position and Jacobian of the centre of mass of the body that a joint moves."""
    model = pin.buildModelFromXML(robot.chain.xml)
    data, joint = model.createData(), robot.chain.link_names.index(link) + 1
    pin.computeJointJacobians(model, data, q)
    lever = data.oMi[joint].rotation @ model.inertias[joint].lever
    jacobian = pin.getJointJacobian(model, data, joint, pin.LOCAL_WORLD_ALIGNED)
    return data.oMi[joint].translation + lever, jacobian[:3] - pin.skew(lever) @ jacobian[3:]


def test_a_blocked_joint_presses_with_its_effort_limit_and_the_others_keep_their_place():
    robot, link = load_robot("ur5e"), "upper_arm_link"
    cell = ideal_cell(robot)
    start, jacobian = pinocchio_link(robot, link, cell.arm.q)
    normal = -jacobian[:, 1] / np.linalg.norm(jacobian[:, 1])
    obstacle = cell.add_obstacle(link, normal, stiffness=3e5)
    goal = turn(cell, 1, 0.5, 1.0)
    sample = run(cell, 4.0)
    position, jacobian = pinocchio_link(robot, link, sample.q)
    force = (150 - robot.gravity_torque(sample.q)[1]) / -normal.dot(jacobian[:, 1])
    assert sample.torque[1] == pytest.approx(150, abs=0.01)
    assert (obstacle.force, cell.contact_force) == pytest.approx((force, force), rel=1e-3)
    assert normal.dot(start - position) == pytest.approx(0.005 + force / 3e5, rel=1e-3)
    assert np.delete(sample.q - goal, 1) == pytest.approx(0, abs=1e-5)
    assert not cell.arm.wrench_in_tool.any()


@pytest.mark.parametrize("servo", ["stiff", "pid"])
def test_a_saturated_servo_does_not_wind_up(servo):
    robot = load_robot("panda")
    cell = ideal_cell(robot, servo=servo)
    link = robot.chain.link_names[4]
    along = pinocchio_link(robot, link, cell.arm.q)[1][:, 0]
    cell.add_obstacle(link, -along, gap=0.0, stiffness=1e5)
    turn(cell, 0, 1.0, 0.5)
    # The third joint has the longer lever, and gives way first.
    assert run(cell, 3.0).torque[2] == pytest.approx(87, abs=0.1)
    goal = turn(cell, 0, -1.1, 0.5)
    assert run(cell, 1.5).q == pytest.approx(goal, abs=0.004)


@pytest.mark.parametrize(("effort", "expected"), [("28.0", -28), ("0", -100)])
def test_a_torque_command_saturates_where_the_urdf_has_a_limit(effort, expected, tmp_path):
    xml = re.sub(r'effort="28[.0]*"', f'effort="{effort}"', load_robot("ur5e").chain.xml)
    (tmp_path / "arm.urdf").write_text(xml)
    start = list(load_robot("ur5e").profile.home)
    cell = ideal_cell(load_robot(tmp_path / "arm.urdf"), start=start, adds_gravity=False, rate=1000)
    cell.drive.send("torque", np.array([0, 0, 0, -100.0, 0, 0]))
    assert cell.advance().torque[3] == pytest.approx(expected, rel=0.01)


def test_a_part_weighs_on_joints_tool_and_wrist_sensor():
    robot = load_robot("ur5e", tcp=(0.05, 0, 0.1))
    cell = ideal_cell(robot, wrist_sensor=True)
    cell.pick_up(PART[0], PART[1:], seconds=0.4)
    run(cell, 0.2)
    assert in_root(cell)[2] == pytest.approx(-9.81, rel=0.05)
    sample = run(cell, 1.0)
    loaded = robot.with_payload(PART).gravity_torque(sample.q)
    assert sample.torque == pytest.approx(loaded, abs=1e-3)
    jacobian = robot.tool_jacobian(sample.q[None])[0]
    unloaded = robot.gravity_torque(sample.q)
    assert jacobian.T @ in_root(cell) == pytest.approx(unloaded - loaded, abs=1e-3)
    weight = PART[0] * robot.gravity @ cell.arm.rotation(robot.chain.flange)
    assert cell.sensor.read() == pytest.approx([*weight, *np.cross(PART[1:], weight)], abs=1e-3)
    assert cell.contact_force == 0
    cell.drop()
    assert run(cell, 1.0).torque == pytest.approx(unloaded, abs=1e-3)
    assert not cell.arm.wrench_in_tool.any()


def test_a_part_has_inertia():
    robot = load_robot("ur5e", payload=(1, 0, 0.05, 0.05))
    cell = ideal_cell(robot, rate=1000)
    cell.pick_up(PART[0], PART[1:], seconds=0)
    run(cell, 0.5)
    times = np.arange(1, 101) / 100
    cell.drive.send("trajectory", (times, cell.arm.q + np.outer(times**2, [3, 0, -1, 2, 2, 3])))
    before, after = run(cell, 0.4), cell.advance()
    motion = (before.q[None], before.dq[None], (after.dq - before.dq)[None] / cell.period)
    regressor = robot.chain.regressors(*motion, robot.gravity)[0]
    part = regressor @ robot.with_payload(PART).payload_inertias.ravel()
    weight = robot.with_payload(PART).gravity_torque(before.q)
    assert np.abs(part - weight + robot.with_payload(0).gravity_torque(before.q)).max() > 3
    assert after.torque == pytest.approx(regressor @ robot.inertias.ravel() + part, abs=1e-3)
    assert robot.tool_jacobian(after.q[None])[0].T @ in_root(cell) == pytest.approx(-part, abs=0.1)


@pytest.mark.parametrize("change", ["pick_up", "drop"])
def test_the_gravity_compensation_does_not_know_of_a_change(change):
    bare = load_robot("panda")
    loaded = bare.with_payload(PART)
    declared, true = (bare, loaded) if change == "pick_up" else (loaded, bare)
    cell = ideal_cell(declared, rate=1000, wrist_sensor=True)
    cell.drive.send("torque", np.zeros(7))
    cell.pick_up(PART[0], PART[1:], seconds=0) if change == "pick_up" else cell.drop(seconds=0)
    q, dq = cell.advance().q, cell.advance().dq
    regressor = true.chain.regressors(q[None], 0 * q[None], dq[None] / cell.period, true.gravity)[0]
    needed = regressor @ true.inertias.ravel() + true.driven_rotor_inertia * dq / cell.period
    assert needed == pytest.approx(declared.gravity_torque(q), abs=1e-3)
    assert (in_root(cell)[2] > 0) == (change == "drop")
    assert (np.abs(cell.sensor.read()).max() < 1e-9) == (change == "drop")


def test_the_servo_does_not_feed_a_part_forward():
    robot = load_robot("panda")
    cell = ideal_cell(robot, servo="pid")
    start = cell.arm.q.copy()
    cell.pick_up(PART[0], PART[1:])
    q = run(cell, 1.0).q
    weight = robot.with_payload(PART).gravity_torque(q) - robot.gravity_torque(q)
    assert (start - q)[3] == pytest.approx(weight[3] / 1500, rel=0.05)


def test_the_contact_force_is_the_peak_of_passive_objects_alone():
    robot, forces = load_robot("ur5e"), {}
    for rate in (1000, 50):
        cell = ideal_cell(robot, scene="wall", rate=rate, tip=[0, 0, 0.1])
        cell.drive.send("torque", np.zeros(6))
        start = cell.arm.tool().position
        cell.surroundings.append(Hand([0, 1], [start, start - 0.05 * UP]))
        cell.pushes.append(Push(0, 9, (0, 0, -30, 0, 0, 0), 0.05))
        forces[rate] = [(cell.advance(), cell.contact_force)[1] for _ in range(rate // 2)]
    assert forces[50][0] == 0
    assert max(forces[50]) > 30
    assert forces[50] == pytest.approx(np.reshape(forces[1000], (-1, 20)).max(axis=1))


@pytest.mark.parametrize("name", bundled_arms())
def test_the_obstacle_scene_blocks_the_upper_arm_when_the_tool_moves_down(name):
    robot = load_robot(name)
    cell = ideal_cell(robot, scene="obstacle")
    assert cell.obstacles[0].link == robot.chain.link_names[robot.chain.size - 5]
    while cell.contact_force < 100:
        assert cell.time < 1.0
        cell.drive.send("twist", np.r_[-0.2 * UP, 0, 0, 0])
        cell.advance()
    assert cell.time > 0.02
    assert not cell.arm.wrench_in_tool.any()


def test_impossible_requests_are_refused():
    cell = ideal_cell(load_robot("ur5e"))
    with pytest.raises(WrenchError, match="nothing to drop"):
        cell.drop()
    with pytest.raises(WrenchError, match="-1 kg"):
        cell.pick_up(-1)
    with pytest.raises(WrenchError, match=r"no link 'elbow'.*forearm_link"):
        cell.add_obstacle("elbow", UP)
    with pytest.raises(WrenchError, match="needs a normal"):
        cell.add_obstacle("forearm_link", (0, 0, 0))
