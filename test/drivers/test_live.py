"""Joint names and efforts, one message at a time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.fixtures import ROOT, exact_recording
from wrench_estimators import WrenchError, load_robot, make_estimator
from wrench_estimators.cdr import Header, JointMessage
from wrench_estimators.drivers.joint_state import seconds_to_stamp
from wrench_estimators.drivers.live import JointStateConverter
from wrench_estimators.samples.effort_conversion import DriverParameters

UR = load_robot("ur5e")
Q = np.array(UR.profile.home)
HOLDING = UR.gravity_torque(Q)


def message(names=UR.joint_names, position=Q, velocity=(), effort=HOLDING, time=0.0):
    return JointMessage(
        Header(seconds_to_stamp(time), ""), tuple(names), position, velocity, effort
    )


def arm(robot=UR, **declared):
    return JointStateConverter(robot, DriverParameters(**declared), "/joint_states")


@given(st.permutations(range(8)), st.sampled_from(["", "left_", "cell/"]))
def test_order_prefix_and_extra_joints_do_not_matter(order, prefix):
    names = np.array([prefix + name for name in (*UR.joint_names, "finger", "wheel")])
    position, effort = (np.r_[values, np.nan, np.nan][order] for values in (Q, HOLDING))
    sample = arm(effort="torque").sample(message(names[order], position, position, effort))
    np.testing.assert_array_equal([sample.q, sample.dq, sample.torque], [Q, Q, HOLDING])


@pytest.mark.parametrize(
    ("name", "pattern"), [("panda", "fer_joint{}"), ("iiwa7", "A{}"), ("iiwa7", "iiwa_joint_{}")]
)
def test_other_drivers_names_are_known(name, pattern):
    robot = load_robot(name)
    q = np.array(robot.profile.home)
    names = [pattern.format(j) for j in range(7, 0, -1)]
    sample = arm(robot).sample(message(names, q[::-1], effort=robot.gravity_torque(q)[::-1]))
    np.testing.assert_array_equal(sample.q, q)


def test_another_device_is_ignored_and_a_second_arm_is_refused():
    live = arm()
    assert live.sample(message(["finger_joint"], [0.0], effort=[])) is None
    left, right = ([side + name for name in UR.joint_names] for side in ("left_", "right_"))
    assert live.sample(message(left))
    for names in (right, left):
        with pytest.raises(WrenchError, match="two arms"):
            live.sample(message(names))
    chosen = arm(joint_names=right)
    assert chosen.sample(message(left)) is None
    assert chosen.sample(message(right))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"names": UR.joint_names[:5]}, r"\['wrist_3_joint'\] are missing"),
        ({"names": (*UR.joint_names, "elbow_joint")}, "twice"),
        ({"effort": []}, "no effort data"),
        ({"effort": np.zeros(6)}, "no effort data"),
        ({"position": Q[:5]}, "6 names, but 5 in position"),
    ],
)
def test_an_unusable_message_names_its_fault(fields, cause):
    with pytest.raises(WrenchError, match=cause):
        arm().sample(message(**fields))


def test_a_driver_without_velocity_differs_from_one_bad_velocity():
    assert arm().sample(message(velocity=np.full(6, np.nan))).dq is None
    live = arm()
    live.sample(message(velocity=np.zeros(6)))
    with pytest.raises(WrenchError, match="not finite"):
        live.sample(message(velocity=np.full(6, np.nan)))


@pytest.mark.parametrize("name", ["ur3e", "ur5", "ur5e", "ur10e", "ur20", "iiwa14", "lwr4plus"])
def test_gravity_tells_amperes_from_newton_metres_and_the_sign(name):
    robot = load_robot(name)
    q = np.array(robot.profile.home) + np.eye(robot.chain.size)[1] * 0.6
    holding = robot.gravity_torque(q)
    for meaning in robot.profile.efforts:
        effort = (
            meaning.sign * holding / (robot.torque_constants if meaning.kind == "current" else 1)
        )
        live = arm(robot)
        assert live.sample(message(robot.joint_names, q, effort=effort)).torque == pytest.approx(
            holding
        )
        assert (live.efforts.meaning, live.efforts.guessed) == (meaning, False)


@pytest.mark.parametrize("kind", ["current", "torque"])
@pytest.mark.parametrize("force", [(0, 0, 80), (0, 30, 40), (30, 0, 50)])
def test_a_press_at_the_start_does_not_mislead_the_choice_of_unit_and_sign(force, kind):
    torque = exact_recording(UR, (*force, 0, 0, 0), sway=0.0, time=np.zeros(1)).torque[0]
    effort = torque / (UR.torque_constants if kind == "current" else 1)
    assert arm().sample(message(velocity=np.zeros(6), effort=effort)).torque == pytest.approx(
        torque
    )


def test_upright_gravity_cannot_tell_and_says_so(caplog):
    live = arm()
    live.sample(message(position=np.array([0, -np.pi / 2, 0, -np.pi / 2, 0, 0]), effort=Q))
    assert (live.efforts.meaning.kind, live.efforts.guessed) == ("current", True)
    assert "gravity cannot tell" in caplog.text


def test_a_calibration_from_a_bag_settles_the_effort():
    stored = load_robot("ur5e", ROOT / "test/stored/calibration_1.yaml")
    assert arm(stored).efforts.meaning == ("current", 1)
    assert arm(stored, effort="torque").efforts.meaning == ("torque", 1)


@pytest.mark.parametrize("actual", ["current", "torque", "torque_without_gravity"])
@pytest.mark.parametrize("declared", ["current", "torque", "torque_without_gravity"])
def test_a_right_declaration_gives_the_torque_and_a_wrong_one_is_diagnosed(actual, declared):
    recording = exact_recording(UR, (5, 0, 0, 0, 0, 0), time=np.arange(0, 2, 0.05))
    effort = {
        "current": recording.torque / UR.torque_constants,
        "torque": recording.torque,
        "torque_without_gravity": recording.torque - UR.gravity_torque(recording.q),
    }[actual]
    live = arm(effort=declared, effort_sign=-1)
    rows = zip(recording.time, recording.q, effort, strict=True)
    torque, estimator = [], make_estimator("bayesian", UR)
    for time, q, values in rows:
        torque.append(live.sample(message(position=q, effort=-values, time=time)).torque)
        estimator.step(time, q, None, torque[-1])
    assert np.allclose(torque, recording.torque) == (actual == declared)
    # Amperes on top of the added gravity look like a slightly heavy arm, so that one goes unseen.
    if (actual, declared) != ("current", "torque_without_gravity"):
        assert (not estimator.signal_problems) == (actual == declared)
