"""Ordinary contact must end well, by the simulator's true force and motion."""

import numpy as np
import pytest

from support.fixtures import controlled, running_loop
from support.trials import contact
from support.trials.control import (
    ADMITTANCE_OUTPUTS,
    OUTPUTS,
    TORQUE_OUTPUTS,
    Arm,
    push,
    require_running,
)
from wrench_estimators.simulation.scenes.contact_experiments import preset

# An impedance with no spring yields without end, as the admittance does.
SLACK = {"impedance.stiffness": [0.0] * 6}
SIDEWAYS = (0, 1, 0)


@pytest.mark.parametrize(
    ("arm", "output", "force", "ahead", "gap"),
    [
        *(("panda", output, 20, SIDEWAYS, 0.05) for output in ADMITTANCE_OUTPUTS),
        *(("panda", "position", force, contact.DOWN, 0.05) for force in (10, 20)),
        ("panda", "position", 20, contact.DOWN, 0.02),
        *(("ur5e", "position", 60, contact.DOWN, gap) for gap in (0.02, 0.05)),
        ("ur5e", "velocity", 60, SIDEWAYS, 0.05),
    ],
)
def test_a_tool_that_is_guided_onto_a_wall_is_not_clamped(arm, output, force, ahead, gap):
    peak, left = contact.guide_into_a_wall(running_loop(output, arm), force, ahead, gap)
    assert force < peak <= 280
    assert left < 10


@pytest.mark.parametrize(("arm", "force"), [("panda", 20), ("ur5e", 60)])
def test_nor_is_one_on_elastic_joints(arm, force):
    loop = running_loop(arm=arm, simulator={"elastic": True})
    peak, left = contact.guide_into_a_wall(loop, force, SIDEWAYS)
    assert peak <= 280 and left < 10


@pytest.mark.parametrize(("ahead", "gap"), [(contact.DOWN, 0.02), (SIDEWAYS, 0.05)])
def test_nor_is_one_on_currents_that_has_sunk_into_a_soft_surface(ahead, gap):
    loop = running_loop(arm="ur5e")
    assert contact.guide_into_a_wall(loop, 60, ahead, gap, stiffness=1e4).left < 10


def test_nor_is_one_that_the_hand_has_held_there_for_long():
    loop = running_loop(arm="ur5e")
    assert contact.guide_into_a_wall(loop, 45, stiffness=1e4, holds_s=22).left < 10


@pytest.mark.parametrize("controller", ["admittance", "impedance"])
@pytest.mark.parametrize(("seed", "stiffness"), [(6, 1e4), (2, 4e4), (20, 4e4), (27, 4e4)])
def test_on_currents_a_target_force_is_not_exceeded_by_ten_newtons(controller, seed, stiffness):
    forces = contact.press_anywhere(controlled("ur5e"), controller, seed, stiffness)
    assert forces[-1] > 10 and forces.max() < 40


def test_a_slow_press_on_a_soft_surface_is_not_taken_for_more_friction():
    assert contact.press_anywhere(Arm.calibrated("ur5e", 32), "impedance", 3202, 1e4).max() < 40


def test_a_tool_that_rests_on_a_surface_follows_a_new_target_and_a_surface_that_has_gone():
    loop = running_loop(arm="ur5e")
    contact.add_wall(loop, contact.DOWN, 0.003, stiffness=2e4)
    for force in (30, 60, 35):
        loop.target_wrench = (0, 0, -force, 0, 0, 0)
        assert loop.run(5).contact_force[-1] == pytest.approx(force, abs=10)
    loop.cell.surroundings.clear()
    contact.add_wall(loop, contact.DOWN, 0.005, stiffness=2e4)
    assert loop.run(10).contact_force[-1] == pytest.approx(35, abs=10)


def test_a_stop_on_a_hard_table_does_not_give_way_to_the_hand_that_still_pushes():
    loop = Arm.calibrated("ur5e", 22).running(simulator={"elastic": True})
    assert contact.guide_into_a_wall(loop, 60, gap=0.03, stiffness=3e5).left < 10
    assert loop.supervisor.state == "stopped"


@pytest.mark.parametrize("seconds", np.arange(0.3, 1.3, 0.06).round(2))
def test_a_stop_at_any_moment_of_a_bounce_ends_unloaded(seconds):
    loop = running_loop(simulator={"elastic": True}, control={"use_detector": False})
    contact.add_wall(loop, contact.DOWN, 0.02, stiffness=1e4)
    push(loop, (0, 0, -20, 0, 0, 0), 2.0)
    loop.run(seconds)
    loop.supervisor.hold(loop.now)
    assert loop.run(3 - seconds).contact_force[-1] < 10


@pytest.mark.parametrize("output", TORQUE_OUTPUTS)
def test_nor_is_one_under_torque_control(output):
    peak, left = contact.guide_into_a_wall(running_loop(output, **SLACK), 20, SIDEWAYS)
    assert peak <= 280 and left < 10


@pytest.mark.parametrize("output", ADMITTANCE_OUTPUTS)
@pytest.mark.parametrize(("ahead", "cause"), [((1, 0, 0), "max_force"), ((0.6, 0, 0.8), "lags")])
def test_a_target_pose_behind_a_wall_ends_unloaded_also_if_a_joint_gives_way(output, ahead, cause):
    loop = running_loop(output, **{"admittance.selected_axes": [False] * 6})
    contact.add_wall(loop, ahead, 0.002, stiffness=1e4)
    loop.send_relative_target(0.3 * np.array(ahead), repeats=True)
    forces = loop.run(3).contact_force
    assert cause in loop.supervisor.reason
    assert 100 < forces.max() < 280 and forces[-1] < 10


def test_a_retreat_that_meets_something_turns_back():
    loop = running_loop(**{"admittance.selected_axes": [False] * 6})
    contact.add_wall(loop, SIDEWAYS, 0.002, stiffness=5e3)
    loop.send_relative_target((0, 0.3, 0), repeats=True)
    loop.run(3, until=lambda: loop.supervisor.state == "stopped")
    loop.run(0.2)
    loop.cell.surroundings.clear()
    loop.run(0.16)
    contact.add_wall(loop, (0, -1, 0), 0.001)
    forces = loop.run(3).contact_force
    assert 100 < forces.max() < 280 and forces[-1] < 10


def test_a_retreat_that_loses_its_estimate_returns_to_where_the_load_had_gone():
    loop = running_loop(**{"admittance.selected_axes": [False] * 6})
    contact.add_wall(loop, SIDEWAYS, 0.002)
    loop.send_relative_target((0, 0.3, 0), repeats=True)
    loop.run(3, until=lambda: loop.supervisor.state == "stopped")
    loop.run(1, until=lambda: not loop.cell.contact_force)
    loop.run(0.06)
    contact.add_wall(loop, (0, -1, 0), 0.0005)
    loop.dropped_messages.add("wrench")
    forces = loop.run(3).contact_force
    assert forces.max() > 10 and forces[-1] < 10


@pytest.mark.parametrize("seconds", [0.14, 0.16])
def test_an_arm_that_loses_its_estimate_in_a_bounce_does_not_go_back_into_the_wall(seconds):
    spring = {"stiffness": [500.0] * 3 + [20.0] * 3}
    loop = running_loop(control={"use_detector": False}, admittance=spring)
    contact.add_wall(loop, SIDEWAYS, 0.02)
    push(loop, (0, 18, 0, 0, 0, 0), 60)
    loop.run(3, until=lambda: loop.cell.contact_force > 0)
    loop.run(seconds)
    loop.dropped_messages.add("wrench")
    assert loop.run(3).contact_force[-1] < 10


def test_a_load_has_not_gone_just_because_the_wrist_has_given_way():
    rigid = {"admittance.selected_axes": [False] * 6, "control.max_speed": 0.5}
    loop = running_loop("trajectory", **rigid)
    contact.add_wall(loop, contact.DOWN, 0.002, stiffness=1e4)
    loop.send_relative_target((0, 0, -0.3), repeats=True)
    log = loop.run(4)
    assert log.contact_force.max() > 150 and log.contact_force[-250:].max() < 10


def test_after_the_blow_a_reset_is_accepted():
    loop = running_loop()
    contact.guide_into_a_wall(loop, 20, SIDEWAYS)
    assert loop.supervisor.state == "stopped"
    loop.detector.reset()
    loop.run(0.5)
    loop.supervisor.reset(loop.now)
    loop.run(0.5)
    require_running(loop)


@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize("request_name", ["deactivate", "hold"])
def test_ending_a_press_takes_the_force_off(output, request_name):
    loop = running_loop(output)
    contact.add_wall(loop, contact.DOWN, 0.001)
    loop.target_wrench = (0, 0, -30, 0, 0, 0)
    assert loop.run(2.5).contact_force[-1] > 20
    getattr(loop.supervisor, request_name)(loop.now)
    assert loop.run(2).contact_force[-1] < 3


@pytest.mark.parametrize(
    ("output", "link", "ahead"),
    [
        *((output, 2, (1, 0, 0)) for output in OUTPUTS),
        ("position", 2, SIDEWAYS),
        ("position", 4, SIDEWAYS),
        ("torque_trajectory", 4, SIDEWAYS),
        ("torque_trajectory", 4, contact.DOWN),
    ],
)
def test_a_blocked_link_is_not_pressed_on(output, link, ahead):
    loop = running_loop(output)
    peak, left = contact.press_with_a_blocked_link(loop, link, ahead, force=30)
    assert "seems to be blocked" in loop.supervisor.reason
    assert peak <= 60 and left < 10


@pytest.mark.parametrize(
    ("output", "ahead"),
    [("position", (1, 0, 0)), ("velocity", contact.DOWN), ("torque_trajectory", contact.DOWN)],
)
def test_on_currents_a_blocked_upper_arm_is_unloaded_too(output, ahead):
    loop = running_loop(output, "ur5e")
    peak, left = contact.press_with_a_blocked_link(loop, 2, ahead, force=30)
    assert "upper_arm_link seems to be blocked" in loop.supervisor.reason
    assert 10 < peak <= 90 and left < 10


@pytest.mark.parametrize("ahead", [(1, 0, 0), contact.DOWN])
def test_dither_does_not_hide_a_blocked_upper_arm(ahead):
    loop = running_loop("position", "ur5e", admittance={"dither": 0.003})
    peak, left = contact.press_with_a_blocked_link(loop, 2, ahead, force=30)
    assert "upper_arm_link seems to be blocked" in loop.supervisor.reason
    assert peak < 110 and left < 10


@pytest.mark.parametrize("output", ["position", "torque_trajectory"])
def test_a_target_force_that_the_arm_cannot_sense_is_refused(output):
    loop = running_loop(output, "ur5e")
    contact.add_wall(loop, contact.DOWN, 0.001)
    loop.target_wrench = (0, 0, -5, 0, 0, 0)
    assert not loop.run(3).contact_force.any()
    assert "Ask for at least" in "".join(loop.supervisor.warnings())


def test_a_target_force_that_is_mere_rounding_is_no_target():
    loop = running_loop(arm="ur5e")
    loop.target_wrench = (0, 0, -1, 0, 0, 0)
    assert contact.travel(loop, 5)[0] < 1e-4
    assert not loop.supervisor.law.outputs["target_wrench"].any()


def test_pressing_ends_if_the_external_torques_cease():
    loop = running_loop(arm="ur5e")
    contact.add_wall(loop, contact.DOWN, 0.003, stiffness=1e4)
    loop.target_wrench = (0, 0, -30, 0, 0, 0)
    loop.run(3)
    loop.supervisor.inputs.external_torque = lambda *_: None
    assert loop.run(2).contact_force[-1] < 10
    assert "external torques" in loop.supervisor.reason


def test_with_a_wrist_sensor_a_ur_follows_a_surface_that_has_moved():
    loop = running_loop(arm="ur5e", method="payload_kalman")
    loop.target_wrench = (0, 0, -8, 0, 0, 0)
    forces = []
    for gap in (0.001, 0.002):
        loop.cell.surroundings.clear()
        contact.add_wall(loop, contact.DOWN, gap, stiffness=2e4)
        forces.append(loop.run(10).contact_force[-1])
    # The sensor has a bias of its own.
    assert forces[0] > 5 and forces[1] == pytest.approx(forces[0], abs=0.5)


def test_the_force_of_a_killed_mpc_is_taken_off():
    values = preset("contact_sliding") | {"mpc.force": [0.0, 0.0, -11.0], "mpc.move": [0.0] * 3}
    loop = controlled().running("mpc", **values)
    assert loop.run(2.5).contact_force[-1] > 9
    loop.mpc = None
    assert loop.run(2).contact_force[-1] < 1
    assert "no longer sent" in loop.supervisor.reason


@pytest.mark.parametrize("output", ["position", "velocity", "torque_trajectory"])
def test_a_target_pose_that_is_sent_once_may_travel_but_not_press(output):
    loop = running_loop(output, **{"admittance.stiffness": [1000.0] * 3 + [50.0] * 3})
    loop.send_relative_target((0, 0.1, 0))
    assert contact.travel(loop, 2.5)[0] > 0.095
    require_running(loop)
    contact.add_wall(loop, SIDEWAYS, 0.0, stiffness=5e3)
    loop.send_relative_target((0, 0.02, 0))
    forces = loop.run(3).contact_force
    assert forces.max() > 10 and forces[-1] < 3


def test_friction_that_an_estimate_from_commands_reads_is_not_taken_for_pressing():
    values = {"impedance.start_without_wrench": True, "control.use_detector": False}
    loop = running_loop("torque_trajectory", method="impedance_ekf", **values)
    loop.run(1.5)
    for shift in ((0, 0.25, 0), (0.1, -0.3, 0.1)):
        loop.send_relative_target(shift)
        assert contact.travel(loop, 3)[0] > 0.2
        require_running(loop)


@pytest.mark.parametrize(
    ("arm", "output", "force"),
    [*(("panda", output, 10) for output in OUTPUTS), ("ur5e", "position", 50)],
)
def test_someone_who_leans_during_the_estimators_tare_and_lets_go_moves_nothing(arm, output, force):
    loop = controlled(arm).sending(output)
    if output in TORQUE_OUTPUTS:
        # The spring takes up the real force, and gives it back.
        assert contact.lean_during_the_tare(loop, (0, force, 0, 0, 0, 0)) < 0.015
    else:
        assert contact.lean_during_the_tare(loop, (0, force, 0, 0, 0, 0)) < 0.005


@pytest.mark.parametrize(
    ("arm", "output", "mass"),
    [
        *(("panda", output, 1.0) for output in OUTPUTS),
        ("panda", "position", 3.0),
        ("ur5e", "position", 5.0),
    ],
)
def test_a_part_that_is_picked_up_sinks_under_ten_centimetres_and_is_named(arm, output, mass):
    loop = running_loop(output, arm, **SLACK)
    loop.cell.pick_up(mass)
    distance, speed = contact.travel(loop, 12)
    assert distance < 0.1 and speed < 0.001
    named = float(loop.supervisor.reason.partition("about ")[2].partition(" kg more")[0])
    assert named == pytest.approx(mass, rel=0.2)


@pytest.mark.parametrize("way", ["after a push upwards", "after a push sideways"])
def test_a_tool_that_was_tared_may_be_lifted(way):
    arm = controlled()
    loop = arm.loop(true_robot=arm.robot.with_payload(3.0), control={"use_detector": False})
    loop.run(0.8)
    loop.change_estimate(lambda estimator: estimator.tare())
    loop.run(1.2)
    require_running(loop.start())
    push(loop, (0, 0, 12, 0, 0, 0) if "upwards" in way else (0, 12, 0, 0, 0, 0), 2.0)
    height = loop.run(2.5).position[-1, 2]
    push(loop, (0, 0, 15, 0, 0, 0), 0.7)
    assert loop.run(1).position[-1, 2] - height > 0.03


@pytest.mark.parametrize("seed", [22, 31])
def test_a_weight_whose_estimate_creeps_up_is_still_no_hand(seed):
    loop = Arm.calibrated("ur5e", seed).running()
    loop.cell.pick_up(5.0)
    assert contact.travel(loop, 12)[0] < 0.1


def test_a_part_that_is_lifted_by_a_target_pose_stays_up_also_through_a_hold():
    loop = running_loop(**{"admittance.stiffness": [3000.0] * 3 + [100.0] * 3})
    loop.cell.pick_up(1.0)
    loop.send_relative_target((0, 0, 0.05))
    assert contact.travel(loop, 3)[0] > 0.045
    require_running(loop)
    loop.send_relative_target((0, 0, 0.05), repeats=True)
    loop.run(2)
    loop.supervisor.hold(loop.now)
    assert contact.travel(loop, 1)[0] < 0.001


def test_a_hold_takes_off_a_force_that_points_down_as_a_weight_does():
    loop = running_loop(**{"admittance.stiffness": [3000.0] * 3 + [100.0] * 3})
    contact.add_wall(loop, (0, 0, 1), 0.002, stiffness=5e3)
    loop.send_relative_target((0, 0, 0.03), repeats=True)
    assert loop.run(3).contact_force[-1] > 40
    loop.supervisor.hold(loop.now)
    assert loop.run(2).contact_force[-1] < 3


@pytest.mark.parametrize("seconds", [2.2, 2.6])
def test_a_peg_that_is_stopped_on_its_way_in_is_not_driven_into_the_bore(seconds):
    loop = running_loop(arm="ur5e", simulator={"scene": "peg", "stiffness": 1e5})
    loop.target_wrench, loop.target_frame = (0, 0, 54, 0, 0, 0), loop.robot.tool_frame
    before = loop.run(seconds)
    loop.supervisor.hold(loop.now)
    after = loop.run(2)
    assert after.contact_force.max() < before.contact_force.max() + 20
    assert np.ptp(after.position[:, :2], axis=0).max() < 0.003


def test_a_declared_part_that_is_dropped_does_not_lift_the_arm_away():
    loop = controlled().loop()
    loop.cell.pick_up(1.0)
    loop.change_estimate(lambda estimator: estimator.set_payload(1.0))
    loop.run(1)
    require_running(loop.start())
    loop.cell.drop()
    assert contact.travel(loop, 12)[0] < 0.1
    assert "1.0 kg less than declared" in loop.supervisor.reason


@pytest.mark.parametrize("wrench", [(0, 15, 0, 0, 0, 0), (0, 0, 0, 0, 0, 3)])
def test_any_other_load_that_never_changes_ends_in_a_stop(wrench):
    loop = running_loop()
    push(loop, wrench, 60)
    assert contact.travel(loop, 14)[0] < 0.35
    assert "no hand" in loop.supervisor.reason


@pytest.mark.parametrize("arm", ["panda", "ur5e"])
def test_a_hand_guides_without_a_needless_stop(arm):
    length, stops = contact.guide_by_hand(running_loop(arm=arm), seconds=40, seed=2)
    assert length > 0.15 and not stops


def test_nor_is_a_hand_that_leans_evenly_downwards_taken_for_a_weight():
    assert not contact.guide_by_hand(Arm.calibrated("ur5e", 21).running(), seconds=65, seed=21)[1]


@pytest.mark.parametrize("mishap", contact.TORQUE_MISHAPS)
@pytest.mark.parametrize(("arm", "force"), [("panda", 8), ("ur5e", 40)])
def test_the_receiver_holds_an_arm_whose_torque_control_is_lost(arm, force, mishap):
    loop = controlled(arm).running("impedance")
    distance, speed = contact.lose_torque_control(loop, mishap, (0, force, 0))
    assert distance < 0.1 and speed < 0.001


@pytest.mark.parametrize("output", TORQUE_OUTPUTS)
def test_velocities_of_zero_do_not_take_away_the_damping_or_the_brake(output):
    loop = controlled().sending(output)
    contact.zero_the_velocities(loop)
    loop.start().send_relative_target((0, 0.4, 0), (0, 0, 1))
    assert 0.3 < np.abs(loop.run(1).dq).max() < 1
    loop.supervisor.hold(loop.now)
    assert np.abs(loop.run(1).dq[-50:]).max() < 0.01


def test_nor_does_the_stamps_jitter_then_pass_for_an_oscillation():
    loop = controlled().sending("torque")
    contact.zero_the_velocities(loop)
    loop.start().send_relative_target((0, 0, 0), (0, 0, 2))
    assert np.abs(loop.run(3).dq).max() > 0.7
    require_running(loop)
    assert not loop.supervisor.warnings()
