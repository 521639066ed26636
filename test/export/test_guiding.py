"""The bounds on exported hand guiding, with the compiled loop closed around the MuJoCo arm."""

import ctypes

import numpy as np
import pytest

from support.trials.exported_guiding import FRANKA, PANDA, UR5E, GuidedArm, land
from support.trials.exported_loop import pointer_to
from wrench_estimators.simulation.plant.surroundings import Hand


def margins(arm, log):
    """The distance of the joint that is nearest to a limit, in each cycle."""
    lower, upper = arm.robot.chain.position_limits.T
    return np.minimum(log.q - lower, upper - log.q).min(axis=1)


@pytest.mark.parametrize("setup", [PANDA, UR5E], ids=["panda", "ur5e"])
def test_the_kinematics_are_those_of_the_model(setup):
    arm, velocity = GuidedArm(setup), np.array([0.1, -0.2, 0.3])
    for q in np.random.default_rng(0).uniform(-2, 2, (5, arm.robot.chain.size)):
        pose, dq = np.empty((4, 3)), np.empty_like(q)
        inputs = pointer_to(q), pointer_to(velocity), ctypes.c_double(0.01)
        arm.loop.library.kinematics(*inputs, pointer_to(pose), pointer_to(dq))
        jacobian = arm.robot.tool_jacobian(q[None])[0]
        gram = jacobian.T @ jacobian + 0.01 * np.eye(len(q))
        np.testing.assert_allclose(pose.T, arm.robot.tool_pose(q)[:3], atol=1e-9)
        np.testing.assert_allclose(dq, np.linalg.solve(gram, jacobian[:3].T @ velocity), atol=1e-9)


def test_a_gentle_push_guides_as_without_bounds_and_the_arm_then_rests():
    bounded, plain = GuidedArm(PANDA), GuidedArm(PANDA, sensor="dead_band")
    ours, theirs = (arm.push([0, 10, 0], 1.0).position for arm in (bounded, plain))
    assert ours[-1, 1] - ours[0, 1] > 0.05
    np.testing.assert_allclose(ours, theirs, atol=1e-4)
    assert bounded.run(1.0).speed[-1] < 1e-3


@pytest.mark.parametrize(("setup", "force"), [(PANDA, 100), (UR5E, 130)], ids=["panda", "ur5e"])
def test_a_hard_push_guides_at_max_speed_without_any_allocation(setup, force):
    arm = GuidedArm(setup)
    allocations = arm.loop.library.allocation_count()
    speed = arm.push([0, force, 0], 1.0).speed.max()
    assert speed == pytest.approx(arm.limits["max_speed"], rel=0.1)
    assert not arm.stop and not arm.pauses
    assert arm.loop.library.allocation_count() == allocations
    assert GuidedArm(setup, sensor="dead_band").push([0, force, 0], 0.7).speed.max() > 3 * speed


def test_an_arm_under_torque_control_gives_way_to_a_shove_and_then_keeps_to_max_speed():
    arm = GuidedArm(FRANKA)
    log = arm.push([0, 60, 0], 1.5)
    assert log.speed[800:1300].max() < 1.1 * arm.limits["max_speed"] < log.speed.max()
    assert not arm.stop


def test_the_joints_keep_to_max_joint_speed():
    log = GuidedArm(PANDA, limits={"max_joint_speed": 0.1}).push([0, 30, 0], 1.0)
    assert np.abs(log.dq).max() == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize(
    ("setup", "force"),
    [(PANDA, 20), (PANDA, 100), (FRANKA, 20), (UR5E, 60)],
    ids=["panda", "panda_hard", "franka", "ur5e"],
)
@pytest.mark.parametrize("gap", [0.005, 0.04])
def test_a_stiff_wall_gets_a_bounded_blow_and_is_released_and_guiding_goes_on(setup, force, gap):
    arm = GuidedArm(setup, scene="wall", gap=gap)
    landing = land(arm, force, 1.5)
    assert 0 < landing.peak <= 280 and landing.left < 10
    height = arm.push([0, 0, force], 1.0).position[:, 2]
    assert height[-1] - height[0] > 0.02 and not arm.stop


@pytest.mark.parametrize("setup", [PANDA, FRANKA], ids=["panda", "franka"])
def test_a_steady_push_ends_at_the_joint_margin_and_can_be_reversed(setup):
    arm = GuidedArm(setup)
    log = arm.push([-20, 0, 0], 5.0)
    assert margins(arm, log).min() == pytest.approx(arm.limits["joint_margin"], abs=0.01)
    assert log.speed[log.time < log.time[-1] - 0.3][-1] < 0.005
    assert margins(arm, arm.push([20, 0, 0], 1.0))[-1] > 0.2 and not arm.stop


# On the UR5e of seed 5, the estimate of the weight creeps up by a fifth while the tool is slowed.
@pytest.mark.parametrize(
    ("setup", "mass", "seed"),
    [(PANDA, 1, 3), (FRANKA, 1, 3), (UR5E, 5, 3), (UR5E, 5, 5)],
    ids=["panda", "franka", "ur5e", "creeping_ur5e"],
)
def test_an_undeclared_part_is_stopped_within_10_cm(setup, mass, seed):
    arm = GuidedArm(setup, seed=seed)
    arm.cell.pick_up(mass)
    log = arm.run(4.5)
    assert 0.05 < log.position[0, 2] - log.position[-1, 2] < 0.1
    assert log.speed[-1] < 1e-3 and "declare the payload" in arm.loop.pause


def test_a_hand_that_lowers_the_tool_evenly_is_not_taken_for_a_weight():
    arm = GuidedArm(PANDA)
    start, now = arm.cell.arm.tool().position.copy(), arm.cell.time
    end = start - [0, 0, 0.25]
    arm.cell.surroundings.append(Hand([now, now + 4, now + 6], [start, end, end]))
    assert np.linalg.norm(arm.run(5.0).position[-1] - end) < 0.02
    assert not arm.pauses


@pytest.mark.parametrize("setup", [PANDA, FRANKA], ids=["panda", "franka"])
def test_losing_the_estimate_at_full_speed_stops_the_arm(setup):
    arm = GuidedArm(setup)
    assert arm.push([0, 20, 0], 1.0, ramp=0).speed[-1] > 0.12
    arm.has_efforts = False
    log = arm.push([0, 20, 0], 1.0, ramp=0)
    assert arm.stop == "no estimate" and log.speed[-1] < 1e-3
    assert np.linalg.norm(log.position[-1] - log.position[0]) < 0.03


@pytest.mark.parametrize("load", [[0, 60, 0], [0, 20, 0, 0, 0, 6]], ids=["force", "moment"])
def test_an_overload_pauses_guiding_and_ends_it_if_it_lasts(load):
    arm = GuidedArm(PANDA, limits={"max_force": 50, "max_moment": 5})
    arm.push(load, 0.5)
    assert "exceeded max_force" in arm.loop.pause
    arm.run(0.6)
    assert not arm.loop.pause and not arm.stop
    log = arm.push(load, 1.2)
    assert "stayed above" in arm.stop
    assert np.linalg.norm(log.position[-1] - log.position[0]) < 0.03
    arm.activate()
    arm.run(0.6)
    assert arm.push([0, 10, 0], 0.7).speed.max() > 0.05 and not arm.stop


def test_a_load_that_stands_when_the_admittance_starts_moves_nothing():
    arm = GuidedArm(PANDA, is_active=False)
    arm.cell.pick_up(2)
    arm.run(0.6)
    arm.activate()
    assert np.ptp(arm.run(1.0).position, axis=0).max() < 1e-3


def test_an_admittance_that_is_lighter_than_declared_is_stopped():
    arm = GuidedArm(PANDA, gains={"mass": [2.0] * 3 + [0.3] * 3})
    log = arm.push([0, 30, 0], 1.0)
    assert "much faster" in arm.stop
    assert np.linalg.norm(log.position[-1] - log.position[0]) < 0.05


def test_a_joint_that_would_pass_its_limit_all_the_same_is_stopped():
    limit = 0.1
    upper = [limit, *[9.0] * 6]
    arm = GuidedArm(
        PANDA, limits={"max_positions": upper, "joint_margin": 0, "admittance_alpha": 1}
    )
    assert arm.push([0, 30, 0], 2.0).q[:, 0].max() < limit
    assert "about to pass" in arm.stop
