"""In closed loop, with the imperfect arm and 8 ms of delay."""

import numpy as np
import pinocchio as pin
import pytest

from support.fixtures import ODD_ARM, ROOT, controlled
from support.trials import control as trials
from support.trials.control import configure, push, require_running
from wrench_estimators import WrenchError, load_robot
from wrench_estimators.control.graph import Mode
from wrench_estimators.simulation.plant.loads import Push

SLACK = {"stiffness": [0.0] * 6}


@pytest.mark.parametrize("axis", [0, 2, 4])
def test_the_default_law_shows_its_stiffness_under_load(axis):
    assert trials.shown_stiffness(controlled(), axis) == pytest.approx(800 if axis < 3 else 30, 0.1)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_the_papers_law_shows_its_dynamics_after_a_step(axis):
    assert trials.shown_step(controlled(), axis) == pytest.approx([1, 1, 1, 0], abs=0.1)


def test_the_papers_law_gives_the_tool_its_acceleration_by_pinocchios_dynamics():
    robot, random = load_robot("panda"), np.random.default_rng(0)
    values = {"law": "inertia_shaping", "robot_adds_gravity": False, "max_torque_rate": 1e5}
    values = {f"impedance.{name}": value for name, value in values.items()}
    law = configure("impedance", robot, **values).make_law()
    home = np.array(robot.profile.home)
    law.inputs["q"][:] = home
    law.step(Mode.INITIALIZE, 0.01)
    assert law.outputs["torque"] == pytest.approx(robot.gravity_torque(home))
    q, dq = home + random.normal(0, 0.01, 7), random.normal(0, 0.1, 7)
    law.inputs["q"][:], law.inputs["dq"][:] = q, dq
    law.step(Mode.RUN, 0.01)

    model = pin.buildModelFromUrdf(str(ROOT / "urdf/panda.urdf"))
    data, frame = model.createData(), model.getFrameId("panda_link8")
    mass = pin.crba(model, data, q) + np.diag(robot.driven_rotor_inertia)
    ddq = np.linalg.solve(mass, law.outputs["torque"] - pin.nonLinearEffects(model, data, q, dq))
    pin.forwardKinematics(model, data, q, dq, ddq)
    acceleration = pin.getFrameClassicalAcceleration(model, data, frame, pin.LOCAL_WORLD_ALIGNED)
    twist = pin.getFrameVelocity(model, data, frame, pin.LOCAL_WORLD_ALIGNED).vector
    rest, now = robot.tool_pose(home), robot.tool_pose(q)
    offset = np.r_[(rest - now)[:3, 3], pin.log3(rest[:3, :3] @ now[:3, :3].T)]
    tuning = law.tuning
    wanted = (tuning.stiffness * offset - tuning.damping * twist) / tuning.mass
    assert acceleration.vector == pytest.approx(wanted, abs=1e-4)
    null = np.linalg.svd(pin.computeFrameJacobian(model, data, q, frame))[2][-1]
    assert null @ ddq == pytest.approx(-tuning.null_space_damping * null @ dq, abs=1e-5)


@pytest.mark.parametrize("law", ["jacobian_transpose", "inertia_shaping"])
def test_a_ten_centimetre_step_keeps_within_frankas_torque_rate(law):
    tuning = {
        "law": law,
        "stiffness": [3000.0] * 3 + [30.0] * 3,
        "damping": [200.0] * 3 + [2.0] * 3,
    }
    loop = controlled().running(
        "impedance", impedance=tuning, control={"max_speed": 2.0}, simulator={"rate": 1000}
    )
    loop.send_relative_target((0, 0, -0.1))
    log = loop.run(1.0)
    require_running(loop)
    assert 800 < np.abs(np.diff(log.command, axis=0)).max() / 0.001 < 1000
    assert log.position[-1] - log.position[0] == pytest.approx([0, 0, -0.1], abs=0.003)


def test_torques_keep_within_their_share_of_the_limits():
    arm = controlled()
    loop = arm.running("impedance", impedance={"max_torque_share": 0.1})
    push(loop, (0, 0, -40, 0, 0, 0), 0.8)
    shares = np.abs(loop.run(0.8).command) / arm.robot.chain.effort_limits
    assert shares.max() == pytest.approx(0.1)


@pytest.mark.parametrize("robot_adds_gravity", [True, False])
def test_gravity_is_added_by_exactly_one_side(robot_adds_gravity):
    arm = controlled()
    loop = arm.running(
        "impedance",
        impedance={"robot_adds_gravity": robot_adds_gravity},
        simulator={"adds_gravity": robot_adds_gravity},
    )
    log = loop.run(1)
    assert np.abs(log.position - log.position[0]).max() < 0.003
    gravity = 0 if robot_adds_gravity else arm.robot.gravity_torque(log.q[0])
    assert np.abs(log.command[0] - gravity).max() < 0.2


def test_who_adds_gravity_is_not_guessed_for_an_unknown_arm():
    with pytest.raises(WrenchError, match="robot_adds_gravity"):
        configure("impedance", load_robot(ODD_ARM)).make_law()


def test_the_peg_goes_in_against_the_friction_of_an_arm_with_currents():
    depth, sideways = trials.insert_peg(controlled("ur5e"), "impedance")
    assert depth > 0.015 and sideways < 40


def test_it_presses_and_inserts_the_peg():
    error, peak = trials.press(controlled(), 4e4, "impedance")
    assert (error < 2, peak < 35) == (True, True)
    assert trials.insert_peg(controlled(), "impedance")[0] > 0.015


def test_with_no_stiffness_an_unmodelled_weight_sinks_within_the_limits_and_is_reported():
    arm = controlled()
    floor = arm.robot.tool_pose(arm.robot.profile.home)[2, 3] - 0.03
    control = {"workspace_min": [-2, -2, floor], "max_speed": 0.05}
    loop = arm.loop(
        "impedance", impedance=SLACK | {"damping": [10.0] * 3 + [0.5] * 3}, control=control
    )
    loop.cell.pushes.append(Push(-1, 20, (0, 0, -0.2 * 9.81, 0, 0, 0)))
    log = loop.start().run(6)
    require_running(loop)
    assert floor - 0.005 < log.position[:, 2].min() < floor + 0.01
    assert np.linalg.norm(log.twist[:, :3], axis=1).max() < 0.07
    assert "standing force" in "".join(loop.supervisor.warnings())


def test_a_slack_arm_is_kept_off_its_joint_limits():
    arm = controlled()
    start = [*arm.robot.profile.home[:6], 2.4]
    loop = arm.running("impedance", impedance=SLACK, simulator={"start": start})
    push(loop, (0, 0, 0, 0, 0, -1.5), 3)
    assert 2.78 < loop.run(2.5).q[:, 6].max() < 2.8973


def test_gains_that_the_delay_makes_unstable_stop_the_arm():
    loop = controlled().running(
        "impedance",
        impedance={"damping": [100.0] * 3 + [25.0] * 3},
        control={"use_detector": False},
    )
    push(loop, (0, 0, 0, 1, 0, 1), 0.5)
    log = loop.run(3)
    assert "oscillation" in loop.supervisor.reason
    assert np.abs(log.dq[-100:]).max() < 0.02
