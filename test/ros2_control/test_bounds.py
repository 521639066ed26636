"""The bounds on exported hand guiding, with the stock admittance under a real controller manager.

test/export/test_guiding.py has more cases, with a model of that admittance.
"""

import numpy as np
import pytest

from support.ros2_control.manager import guided, needs_controller_manager
from support.trials.exported_guiding import FRANKA, IIWA, PANDA, UR5E
from wrench_estimators import load_robot

pytestmark = needs_controller_manager
NAMES = {PANDA: "panda", FRANKA: "franka", IIWA: "iiwa14", UR5E: "ur5e"}
# In N. From currents, a push must be clear of the stiction.
FIRM = {PANDA: 20, FRANKA: 20, IIWA: 20, UR5E: 60}


def on(*arms):
    return pytest.mark.parametrize("arm", arms, ids=NAMES.get)


def assert_still_guides(manager, force):
    assert manager.push(force, 1.5) @ force / np.linalg.norm(force) > 0.02
    assert "admittance_controller" in manager.active()


@on(PANDA, UR5E)
def test_a_hard_push_guides_at_max_speed(arm):
    with guided(arm) as manager:
        manager.push([0, 130 if arm == UR5E else 100, 0], 1.5)
        assert manager.arm["top_speed"] == pytest.approx(manager.limits["max_speed"], rel=0.15)
        assert "admittance_controller" in manager.active()


def test_an_arm_under_torque_control_gives_way_to_a_shove_and_then_keeps_to_max_speed():
    with guided(FRANKA) as manager:
        manager.push([0, 60, 0], 0.8)
        manager.arm["top_speed"] = 0
        manager.push([0, 60, 0], 0.7)
        assert manager.arm["top_speed"] == pytest.approx(manager.limits["max_speed"], rel=0.15)
        assert "admittance_controller" in manager.active()


def test_the_joints_keep_to_an_edited_max_joint_speed():
    with guided(PANDA, limits={"max_joint_speed": 0.1}) as manager:
        manager.push([0, 30, 0], 1.5)
        assert manager.arm["top_joint_speed"] == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize(
    ("arm", "force"), [*FIRM.items(), (PANDA, 100), (FRANKA, 100)], ids=NAMES.get
)
def test_a_stiff_table_gets_a_bounded_blow_and_is_released_and_guiding_goes_on(arm, force):
    with guided(arm) as manager:
        manager.arm["table_gap"] = 0.04
        manager.push([0, 0, -force], 2.0)
        manager.push([0, 0, 0], 1.5)
        assert 0 < manager.arm["top_contact"] <= 280 and manager.arm["contact"] < 10
        assert_still_guides(manager, [0, 0, FIRM[arm]])


def test_a_load_above_an_edited_max_force_ends_guiding_and_the_arm_holds():
    with guided(PANDA, limits={"max_force": 50.0}) as manager:
        assert np.linalg.norm(manager.push([0, 60, 0], 1.5)) < 0.04
        manager.peer.says("the load stayed above max_force")
        assert manager.active() == {"joint_state_broadcaster", "holding_controller"}
        assert np.linalg.norm(manager.push([0, 60, 0], 1.0)) < 0.001


def assert_ends_at_the_joint_margin(manager, force):
    margin = manager.limits["joint_margin"]
    manager.push(force, 0)
    manager.peer.until(lambda: manager.least_margin < margin + 0.01, 20)
    manager.push(force, 1.0)
    assert np.linalg.norm(manager.push(force, 1.0)) < 0.002
    assert manager.least_margin == pytest.approx(margin, abs=0.01)
    assert_still_guides(manager, -np.array(force))


@on(PANDA, FRANKA, IIWA)
def test_a_steady_push_ends_before_a_joint_limit_and_can_be_reversed(arm):
    with guided(arm) as manager:
        assert_ends_at_the_joint_margin(manager, [-FIRM[arm], 0, 0])


def test_a_ur_ends_before_an_edited_joint_limit():
    # A straight push from its home pose meets none of its own limits.
    robot = load_robot("ur5e")
    upper = [robot.profile.home[0] + 0.3, *robot.chain.position_limits[1:, 1].tolist()]
    with guided(UR5E, limits={"max_positions": upper}) as manager:
        assert_ends_at_the_joint_margin(manager, [0, FIRM[UR5E], 0])


@on(PANDA, FRANKA, UR5E)
def test_an_undeclared_part_is_stopped_within_10_cm(arm):
    with guided(arm) as manager:
        height, manager.arm["part_mass"] = manager.arm["tool"][2], 5 if arm == UR5E else 1
        manager.peer.says("declare the payload")
        assert np.linalg.norm(manager.push([0, 0, 0], 1.0)) < 0.002
        assert 0.05 < height - manager.arm["tool"][2] < 0.1
