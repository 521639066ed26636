"""In closed loop on the estimate, with the imperfect arm and 8 ms of delay."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.fixtures import controlled
from support.trials import control as trials
from support.trials.control import configure, push, require_running
from wrench_estimators import load_robot
from wrench_estimators.simulation.plant.loads import Touch
from wrench_estimators.simulation.plant.surroundings import Hand

NO_DETECTOR = {"use_detector": False}
SPRINGS = [1000.0] * 3 + [50.0] * 3


def turn_of(log):
    return Rotation.from_matrix(log.rotation[-1] @ log.rotation[0].T).as_rotvec()


def retune(loop, **values):
    law = loop.supervisor.law
    loop.supervisor.retune(law.robot, law.control, law.tuning.model_copy(update=values))


@pytest.mark.parametrize("name", ["panda", "ur5e"])
def test_a_guided_arm_stays_where_it_is_let_go(name):
    guided, drift = trials.drift(controlled(name))
    assert guided > 0.04
    # On currents, the tool may give back some of its last motion, in case it has met a surface.
    assert drift < (0.002 if name == "ur5e" else 0.001)


@pytest.mark.parametrize("stiffness", [1e4, 4e4, 1e5])
def test_pressing_holds_the_force(stiffness):
    error, peak = trials.press(controlled(), stiffness)
    assert error < 2
    assert peak < 2 * trials.PRESS_N


def test_the_peg_goes_in_from_a_millimetre_off_but_not_without_yielding():
    assert trials.insert_peg(controlled())[0] > 0.015
    rigid = {"selected_axes": [False, False, True, False, False, False]}
    assert trials.insert_peg(controlled(), admittance=rigid, control={"frame": "tool"})[0] < 0.003


def test_the_peg_goes_in_on_the_slower_estimate_from_currents():
    depth, sideways = trials.insert_peg(controlled("ur5e"))
    assert depth > 0.015
    assert sideways < 100


@pytest.mark.parametrize(("axis", "gains"), [(0, (30, 150, 800)), (5, (1.0, 5.0, 30))])
def test_it_shows_the_mass_damping_and_stiffness_asked_for(axis, gains):
    assert trials.shown_admittance(controlled(), axis, *gains)[:3] == pytest.approx(gains, rel=0.1)


@pytest.mark.parametrize("output", ["position", "velocity", "trajectory", "twist", "pose"])
def test_every_output_moves_the_tool_along_the_push_and_leaves_it_at_rest(output):
    loop = controlled().running(admittance={"output": output})
    push(loop, (15, 0, 0, 0, 0, 0), 1.3)
    log = loop.run(2.2)
    require_running(loop)
    assert log.position[-1] - log.position[0] == pytest.approx([0.14, 0, 0], abs=0.012)
    assert np.abs(log.twist[-1]).max() < 1e-3
    assert np.abs(turn_of(log)).max() < 0.01


def test_it_follows_a_hinge_that_it_knows_nothing_of():
    gains = {"damping": [1500.0] * 3 + [20.0] * 3, "contact_damping": [0.0, 0.0]}
    loop = controlled().running(admittance=gains, simulator={"scene": "hinge", "stiffness": 1e4})
    loop.target_wrench = (-40, 0, 0, 0, 0, 0)
    log = loop.run(5)
    require_running(loop)
    assert log.position[-1, 0] - log.position[0, 0] < -0.08
    radii = np.linalg.norm(log.position - loop.cell.surroundings[0].point, axis=1)
    assert np.abs(radii - 0.3).max() < 0.003


def test_a_side_bias_does_not_move_a_rigid_axis_while_another_presses():
    tuning = {"selected_axes": [False, False, True] + [False] * 3, "dead_band": [0.0, 0.0]}
    loop = controlled().running(
        admittance=tuning, simulator={"scene": "wall"}, control={"standing_load": "tare"}
    )
    loop.target_wrench = (0, 0, -20, 0, 0, 0)
    push(loop, (1, 1, 0, 0, 0, 0), 20)
    log = loop.run(10)
    assert log.true_wrench[-1, 2] == pytest.approx(20, abs=2)
    assert np.abs(log.position[:, :2] - log.position[0, :2]).max() < 0.001


def test_axes_are_selected_in_the_control_frame():
    control = {"frame": "tool", "frame_rpy": [0.0, 0.0, 0.5]}
    loop = controlled().running(admittance={"selected_axes": [True] + [False] * 5}, control=control)
    push(loop, (25, 0, 10, 0, 2, 0), 1.0)
    log = loop.run(1.6)
    along = log.rotation[0] @ [np.cos(0.5), np.sin(0.5), 0]
    move = log.position[-1] - log.position[0]
    assert move @ along > 0.03
    assert np.linalg.norm(np.cross(move, along)) < 0.001
    assert np.abs(turn_of(log)).max() < 0.005


@pytest.mark.parametrize(
    "tuning",
    [{"stiffness": SPRINGS, "damping": [200.0] * 3 + [8.0] * 3}, {"selected_axes": [False] * 6}],
)
def test_a_step_of_the_target_pose_is_reached_within_the_speed_limit(tuning):
    loop = controlled().running(admittance=tuning)
    loop.send_relative_target((0, 0.2, -0.1), turn=(0, 0, 0.6))
    log = loop.run(2.5)
    assert log.position[-1] - log.position[0] == pytest.approx([0, 0.2, -0.1], abs=0.001)
    assert turn_of(log) == pytest.approx([0, 0, 0.6], abs=0.005)
    assert np.linalg.norm(log.twist[:, :3], axis=1).max() < 0.26


def test_gains_changed_tenfold_under_load_give_smooth_commands():
    loop = controlled().running(admittance={"stiffness": SPRINGS, "damping": [500.0] * 6})
    push(loop, (0, 15, 0, 0, 0, 0), 20)
    before = loop.run(2)
    retune(loop, stiffness=[100.0] * 3 + [5.0] * 3, damping=[50.0] * 6)
    log = loop.run(3.5)
    assert before.position[-1, 1] - before.position[0, 1] == pytest.approx(0.015, abs=0.002)
    assert log.position[-1, 1] - before.position[0, 1] == pytest.approx(0.15, abs=0.02)
    commands = np.vstack([before.command[-2:], log.command])
    # Far less than the limit of 5 rad/s², which a jump would run into.
    assert np.abs(np.diff(commands, 2, axis=0)).max() / loop.cell.period**2 < 2.5


def test_stiffness_raised_after_guiding_holds_the_tool_where_it_is():
    loop = controlled().running()
    push(loop, (0, 15, 0, 0, 0, 0), 1.0)
    loop.run(1.6)
    retune(loop, stiffness=SPRINGS)
    log = loop.run(1)
    assert np.abs(log.position - log.position[0]).max() < 0.001


def test_the_tool_slides_along_the_walls_of_the_workspace():
    arm = controlled()
    x = arm.robot.tool_pose(arm.robot.profile.home)[0, 3]
    loop = arm.running(control={"workspace_max": [x + 0.05, 1, 1]})
    push(loop, (25, 10, 0, 0, 0, 0), 3)
    log = loop.run(2.5)
    assert x + 0.048 < log.position[:, 0].max() < x + 0.0505
    assert log.position[-1, 1] > 0.15


def test_joints_keep_their_margin_and_can_be_led_back():
    arm = controlled()
    loop = arm.running(simulator={"start": [*arm.robot.profile.home[:6], 2.4]})
    push(loop, (0, 0, 0, 0, 0, -4), 2.5)
    assert 2.79 < loop.run(2.5).q[:, 6].max() < 2.8973 - 0.099
    push(loop, (0, 0, 0, 0, 0, 4), 1)
    assert loop.run(1).q[-1, 6] < 2.6


def test_it_slows_to_rest_before_the_elbow_is_straight_and_can_be_led_back():
    arm = controlled("ur5e")
    # Along a stretched arm, stiction reads as a large force.
    control = NO_DETECTOR | {"max_force": 300}
    loop = arm.running(simulator={"start": [0.0, -0.6, 1.0, -1.9, -1.5, 0.4]}, control=control)
    outward = np.r_[loop.cell.arm.tool().position * [1, 1, 0], 0, 0, 0]
    push(loop, 90 * outward / np.linalg.norm(outward), 4)
    log = loop.run(3.5)
    require_running(loop)
    least = np.linalg.svd(loop.cell.arm.tool().jacobian, compute_uv=False)[-1]
    assert 0.038 < least < 0.05
    assert np.abs(log.dq).max() < 1.05
    assert np.abs(log.dq[-1]).max() < 0.02
    loop.run(0.5)
    push(loop, -90 * outward / np.linalg.norm(outward), 2)
    assert loop.run(2).q[-1, 2] > log.q[-1, 2] + 0.2


def test_an_oscillation_on_a_stiff_wall_is_damped():
    tuning = {"contact_damping": [500.0, 0.0]}
    wall = {"scene": "wall", "stiffness": 1e5}
    loop = controlled().running(admittance=tuning, simulator=wall, control=NO_DETECTOR)
    loop.target_wrench = (0, 0, -15, 0, 0, 0)
    log = loop.run(8)
    require_running(loop)
    assert np.ptp(log.true_wrench[(log.time > 0.7) & (log.time < 2), 2]) > 20
    assert np.ptp(log.true_wrench[log.time > 6, 2]) < 4
    assert "oscillation" in "".join(loop.supervisor.warnings())


def test_guiding_gains_against_a_stiff_wall_end_calm_or_stopped():
    loop = controlled().running(simulator={"scene": "wall", "stiffness": 1e5})
    push(loop, (0, 0, -15, 0, 0, 0), 20)
    log = loop.run(6)
    assert log.true_wrench[:, 2].max() > 15
    assert np.ptp(log.position[log.time > 5], axis=0).max() < 1e-4


def test_a_hand_that_goes_to_and_fro_is_no_oscillation():
    loop = controlled().running()
    start = loop.cell.arm.tool().position
    points = [start + np.array([0, 0.1 * (k % 2), 0]) for k in range(9)]
    loop.cell.surroundings.append(Hand([0.5 * k for k in range(9)], points))
    log = loop.run(4)
    require_running(loop)
    assert np.ptp(log.position[log.time > 3, 1]) > 0.04
    assert loop.supervisor.warnings() == []


def test_commands_that_come_late_are_no_collision():
    loop = controlled().running()
    push(loop, (0, 24, 0, 0, 0, 0), 3)
    loop.run(0.6)
    for seconds in (0.004, 0.008):
        loop.dropped_messages = {"commands"}
        loop.run(seconds)
        loop.dropped_messages = set()
        loop.run(0.3)
    require_running(loop)


@pytest.mark.parametrize("blow", [False, True])
def test_joint_states_that_are_lost_in_bursts_are_no_collision_and_hide_none(blow):
    loop = controlled().running()
    push(loop, (0, 22, 0, 0, 0, 0), 3)
    loop.run(0.5)
    deliver = loop.joint_messages
    loop.joint_messages = lambda s: deliver(s) * (round(loop.now / loop.cell.period) % 25 >= 6)
    if blow:
        now = loop.cell.time + 0.5
        loop.cell.touches.append(
            Touch(now, now + 0.03, (50, 0, -60), "panda_link4", (0, 0, 0), 0.015)
        )
    loop.run(1.5)
    assert loop.supervisor.reason == ("collision" if blow else "")


def test_an_unmodelled_weight_moves_nothing_and_is_reported():
    arm = controlled()
    loop = arm.running(true_robot=arm.robot.with_payload(0.2))
    log = loop.run(4)
    assert np.abs(log.position - log.position[0]).max() < 0.001
    (warning,) = loop.supervisor.warnings()
    assert float(warning.split("weight of ")[1][:4]) == pytest.approx(0.2, abs=0.06)


def test_a_heavy_tool_is_no_load_when_it_accelerates_and_a_lighter_virtual_mass_is_warned_of():
    tool = (11, 0, 0, 0.3)
    arm = controlled("ur5e")
    arm = arm._replace(robot=arm.robot.with_payload(tool))
    loop = arm.running(admittance={"selected_axes": [False] * 6}, control={"max_speed": 0.6})
    loop.send_relative_target((0, 0, 0.25))
    log = loop.run(1.2)
    inertial = 11 * np.gradient(log.twist[:, 2], loop.cell.period)
    assert np.abs(inertial).max() > 20
    assert abs(inertial @ log.estimate[:, 2]) < 0.2 * inertial @ inertial
    ur20 = load_robot("ur20", payload=tool)
    assert configure("admittance", ur20).make_law().warnings() == []
    light = configure("admittance", ur20, admittance={"mass": [5.0] * 6}).make_law()
    assert "11 kg" in light.warnings()[0]


@pytest.mark.parametrize("wrench", [(70, 0, 0, 0, 0, 0), (-30, 50, -50, 0, 5, 0)], ids=str)
def test_an_arm_that_is_stuck_after_a_motion_starts_without_a_jog(wrench):
    assert trials.start_after_a_motion(controlled("ur5e"), wrench) < 12


@pytest.mark.parametrize("before", ["nothing", "a turn of the base", "another activation"])
def test_a_weight_that_stiction_hid_at_the_start_does_not_carry_the_arm_down(before):
    arm = controlled("ur5e")
    loop = arm.running(true_robot=arm.robot.with_payload(3.0 * (before != "another activation")))
    if before == "a turn of the base":
        tangent = np.cross([0, 0, 1], loop.cell.arm.tool().position)
        push(loop, np.r_[40 * tangent / np.linalg.norm(tangent), 0, 0, 0], 1.0)
        loop.run(3)
    elif before == "another activation":
        push(loop, (0, 70, 0, 0, 0, 0), 0.8)
        loop.run(3)
        loop.supervisor.deactivate(loop.now)
        loop.run(0.5)
        loop.start()
        push(loop, (0, 0, -30, 0, 0, 0), 60)
    push(loop, (70, 0, 0, 0, 0, 0), 1.2)
    loop.run(1.2)
    log = loop.run(25)
    assert log.position[0, 2] - log.position[-1, 2] < 0.1


def test_a_tool_that_is_heavier_than_stiction_can_hide_keeps_the_arm_from_starting():
    arm = controlled("ur5e")
    loop = arm.loop(true_robot=arm.robot.with_payload(3.5)).start()
    assert loop.supervisor.state == "stopped"
    assert "a standing load" in loop.supervisor.reason


def test_a_dither_lets_an_arm_with_currents_hold_a_force_on_a_stiff_wall():
    arm = controlled("ur5e")
    plain, dithered = (trials.press(arm, 1e5, admittance={"dither": r})[0] for r in (0, 0.002))
    assert dithered < min(10, 0.7 * plain)


def test_the_dither_circles_across_the_force_and_only_while_there_is_a_target():
    loop = controlled().running(admittance={"dither": 0.002}, simulator={"scene": "wall"})
    assert np.ptp(loop.run(1).position, axis=0).max() < 1e-4
    loop.target_wrench = (0, 0, -10, 0, 0, 0)
    loop.run(4)
    assert np.ptp(loop.run(1).position, axis=0) == pytest.approx([0.004, 0.004, 0], abs=0.001)
    loop.target_wrench = (0,) * 6
    loop.run(3)
    assert np.ptp(loop.run(1).position[:, :2], axis=0).max() < 2e-4
