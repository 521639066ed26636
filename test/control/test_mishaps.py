"""Bad messages and ill-timed requests in closed loop: the arm must stay put, with no jump."""

from pathlib import Path

import numpy as np
import pytest

from support.fixtures import ROOT, controlled, running_loop
from support.trials.contact import delay_joint_states
from support.trials.control import (
    ADMITTANCE_OUTPUTS,
    OUTPUTS,
    TORQUE_OUTPUTS,
    Arm,
    configure,
    push,
    require_running,
)
from wrench_estimators import WrenchError, load_robot
from wrench_estimators.samples.input_check import UNKNOWN_SENDER
from wrench_estimators.simulation.closed_loop import logged_part
from wrench_estimators.simulation.plant.loads import Push
from wrench_estimators.simulation.scenes.contact_experiments import preset

every_output = pytest.mark.parametrize("output", OUTPUTS)
every_guard = pytest.mark.parametrize("output", ["position", "velocity", *TORQUE_OUTPUTS])
STRANGER = ("another publisher", 1)


class Watch:
    """The tool's travel and the commands' steps, from now on."""

    def __init__(self, loop):
        self.loop, self.start = loop, loop.cell.arm.tool().position
        self.travel, self.commands, self.times = 0.0, [], []
        loop.on_command = lambda command: (
            self.commands.append(command),
            self.times.append(loop.now),
        )
        self.run(0.02)

    def run(self, seconds):
        log = self.loop.run(seconds)
        self.travel = max(self.travel, np.linalg.norm(log.position - self.start, axis=1).max())
        return log

    def assert_no_jump(self):
        output, period = self.loop.supervisor.law.output, self.loop.cell.period
        rows = [logged_part(output, command).ravel() for command in self.commands]
        per_second = 5.0 if output in ("velocity", "twist") else 1.0
        per_second = 900.0 if output in TORQUE_OUTPUTS else per_second
        # Without joint states, the period is that of the controller's own timer.
        periods = np.where(np.diff(self.times) > 0.05, 0.01, period)
        assert (np.abs(np.diff(rows, axis=0)).max(axis=1) <= 1.02 * per_second * periods).all()

    def assert_unmoved(self):
        self.assert_no_jump()
        assert self.travel < 0.005


def falsify(watch, seconds, change, sender=UNKNOWN_SENDER, beside=False):
    loop, deliver = watch.loop, watch.loop.joint_messages
    loop.joint_messages = lambda sample: [(change(sample), sender), *deliver(sample) * beside]
    watch.run(seconds)
    loop.joint_messages = deliver


def zeros(sample):
    return sample._replace(q=0 * sample.q, dq=0 * sample.dq, torque=0 * sample.torque)


@every_output
def test_one_joint_state_of_zeros_moves_nothing_and_it_goes_on(output):
    watch = Watch(running_loop(output))
    falsify(watch, 0.004, zeros)
    watch.run(1)
    watch.assert_unmoved()
    require_running(watch.loop)


@every_output
@pytest.mark.parametrize(("seconds", "offset"), [(0.1, 0.7), (0.3, 0.05), (1.5, 0.2)])
def test_another_arms_positions_move_nothing_however_long_they_last(output, seconds, offset):
    watch = Watch(running_loop(output))
    falsify(watch, seconds, lambda sample: sample._replace(q=sample.q + offset))
    assert "jumped by" in watch.loop.supervisor.reason
    watch.run(1)
    watch.assert_unmoved()


@every_guard
@pytest.mark.parametrize("silence", [0.2, 2.0])
def test_a_driver_that_restarts_with_another_pose_moves_nothing(output, silence):
    watch = Watch(running_loop(output))
    watch.loop.joint_messages, deliver = lambda _: [], watch.loop.joint_messages
    watch.run(silence)
    watch.loop.joint_messages = deliver
    falsify(watch, 1.5, lambda sample: sample._replace(q=sample.q + 0.1))
    watch.run(1.5)
    watch.assert_unmoved()
    watch.loop.supervisor.reset(watch.loop.now)
    watch.run(0.3)
    require_running(watch.loop)
    assert watch.travel < 0.005


@every_guard
def test_a_second_publisher_stops_it_even_with_a_pose_that_the_arm_could_have(output):
    watch = Watch(running_loop(output))
    falsify(watch, 1, lambda s: s._replace(time=s.time - 0.001, q=s.q + 0.004), STRANGER, True)
    assert watch.loop.supervisor.state == "stopped"
    assert "more than one node" in watch.loop.supervisor.reason
    watch.assert_unmoved()


@every_guard
def test_joint_states_that_freeze_in_mid_motion_stop_it(output, caplog):
    loop = running_loop(output, **{"admittance.selected_axes": [False] * 6})
    loop.send_relative_target((0, 0.45, 0))
    loop.run(0.5)
    watch, frozen = Watch(loop), loop.cell.arm.read_joints(0.004)
    falsify(watch, 2, lambda sample: frozen._replace(time=sample.time))
    # The estimator notices first, and withholds the wrench.
    assert loop.supervisor.state == "stopped" and "frozen" in caplog.text
    watch.assert_no_jump()
    if output == "torque":
        # Without joint states it can only let the arm coast.
        assert not watch.commands[-1].any()
    else:
        assert watch.travel < 0.1


@every_guard
def test_a_continuous_joint_turns_through_the_drivers_wrap(output, tmp_path):
    urdf = (ROOT / "urdf/panda.urdf").read_text()
    urdf = urdf.replace(
        'name="panda_joint7" type="revolute"', 'name="panda_joint7" type="continuous"'
    )
    Path(tmp_path, "panda.urdf").write_text(urdf)
    robot = load_robot(tmp_path / "panda.urdf")
    assert np.isinf(robot.chain.position_limits[6]).all()
    given = {"simulator.start": [*robot.profile.home[:6], 2.9], "simulator.ideal": True}
    given |= {"impedance.robot_adds_gravity": True, "control.use_detector": False}
    loop = Arm(robot, 0).sending(output, **given, **{"admittance.selected_axes": [False] * 6})
    loop.joint_messages = lambda sample: [
        (sample._replace(q=np.r_[sample.q[:6], np.angle(np.exp(1j * sample.q[6]))]), UNKNOWN_SENDER)
    ]
    watch = Watch(loop.start())
    loop.send_relative_target((0, 0, 0), 0.6 * loop.cell.arm.tool().rotation[:, 2])
    log = watch.run(2)
    require_running(loop)
    assert log.q[-1, 6] > 3.3
    watch.assert_no_jump()


CHANGES = {
    "payload": lambda estimator: estimator.set_payload(1.5),
    "tare": lambda estimator: estimator.tare(),
    "reset": lambda estimator: estimator.reset(),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_request_to_change_the_estimate_is_refused_while_it_moves_the_arm(change):
    loop = running_loop("position")
    with pytest.raises(WrenchError, match="call its ~/hold first"):
        loop.change_estimate(CHANGES[change])
    loop.run(0.1)
    require_running(loop)


@every_output
def test_a_change_that_cannot_be_refused_stops_it_and_the_load_is_checked_again(output):
    watch = Watch(running_loop(output, control={"use_detector": False}))
    supervisor = watch.loop.supervisor
    watch.loop.change_estimate(CHANGES["payload"], requested=False)
    watch.run(1.5)
    assert (supervisor.state, "estimator was" in supervisor.reason) == ("stopped", True)
    with pytest.raises(WrenchError, match="standing load"):
        supervisor.reset(watch.loop.now)
    watch.assert_unmoved()


@pytest.mark.parametrize("output", ADMITTANCE_OUTPUTS)
def test_a_bias_small_enough_to_pass_for_stiction_on_reset_does_not_carry_the_arm_off(output):
    watch = Watch(running_loop(output))
    watch.loop.change_estimate(lambda estimator: estimator.set_payload(0.8), requested=False)
    watch.run(1)
    watch.loop.supervisor.reset(watch.loop.now)
    watch.run(2)
    assert "standing force" in "".join(watch.loop.supervisor.warnings())
    watch.assert_unmoved()


@every_guard
def test_a_tare_that_ends_after_activation_is_waited_for_and_its_result_checked(output):
    loop = controlled().sending(output, control={"use_detector": False})
    loop.run(0.5)
    loop.change_estimate(CHANGES["tare"])
    loop.supervisor.activate(loop.now)
    # Someone brushes the arm during the tare, which leaves the opposite as a bias.
    push(loop, (0, 15, 0, 0, 0, 0), 0.5, ramp=0.1)
    log = loop.run(2)
    assert not log.sent.any()
    assert "standing load" in loop.supervisor.reason


def test_a_part_is_picked_up_by_holding_declaring_it_and_resetting():
    loop = running_loop("position")
    loop.supervisor.hold(loop.now)
    loop.cell.pushes.append(Push(loop.cell.time, 99, (0, 0, -1.5 * 9.81, 0, 0, 0), 0.5))
    watch = Watch(loop)
    watch.run(1)
    loop.change_estimate(CHANGES["payload"])
    watch.run(0.6)
    loop.supervisor.reset(loop.now)
    watch.run(1)
    require_running(loop)
    assert watch.travel < 0.001
    push(loop, (0, 0, 15, 0, 0, 0), 1)
    assert loop.run(1).position[-1, 2] > watch.start[2] + 0.05


def test_the_impedance_takes_another_payload_only_while_held():
    loop = running_loop("torque")
    supervisor, law = loop.supervisor, loop.supervisor.law
    change = law.robot.with_payload(1.5), law.control, law.tuning
    with pytest.raises(WrenchError, match="~/hold"):
        supervisor.retune(*change)
    supervisor.hold(loop.now)
    supervisor.retune(*change)
    assert law.robot.payload.mass == 1.5


@every_output
@pytest.mark.parametrize("lean", [(0, 40, 0, 0, 0, 0), (0, 0, -15, 0, 2, 0)])
def test_letting_go_of_an_arm_that_was_tared_under_a_hand_moves_nothing(output, lean):
    loop = controlled().sending(output, control={"standing_load": "tare", "use_detector": False})
    loop.cell.pushes.append(Push(0, 2.2, lean, 0.5))
    loop.run(1.2)
    start = loop.cell.arm.tool().position
    loop.supervisor.activate(loop.now)
    loop.run(0.1)
    if output in TORQUE_OUTPUTS:
        # Its spring takes up the real load, and must return to where it began.
        assert np.linalg.norm(loop.run(3).position[-1] - start) < 0.005
    else:
        watch = Watch(loop)
        watch.run(2.5)
        watch.assert_unmoved()
    require_running(loop)


@every_guard
def test_a_tared_load_counts_towards_the_force_limit(output):
    loop = controlled().sending(
        output, control={"standing_load": "tare", "max_force": 60, "use_detector": False}
    )
    loop.cell.pushes += [
        Push(0, 99, (0, 0, -40, 0, 0, 0), 0.5),
        Push(2, 99, (0, 0, -30, 0, 0, 0), 1),
    ]
    loop.run(1.2)
    loop.supervisor.activate(loop.now)
    log = loop.run(2)
    assert "max_force" in loop.supervisor.reason
    assert 0 < np.abs(log.true_wrench[log.state == "running", 2]).max() < 65


def pressing_mpc():
    values = preset("contact_sliding") | {"mpc.force": [0.0, 0.0, -11.0], "mpc.move": [0.0] * 3}
    loop = controlled().running("mpc", **values)
    assert loop.run(2.5).true_wrench[-1, 2] == pytest.approx(11, abs=1.5)
    return loop


@pytest.mark.parametrize("silent", ["filter", "wrench"])
def test_deactivating_a_paused_mpc_takes_the_force_off(silent):
    loop = pressing_mpc()
    loop.dropped_messages = {silent}
    loop.run(0.2)
    assert loop.mpc.hold_reason
    loop.deactivate_mpc()
    loop.run(0.05)
    loop.dropped_messages = set()
    assert loop.run(1.5).true_wrench[-1, 2] < 3.5
    require_running(loop)


def test_a_reset_does_not_start_a_task_that_the_mpc_never_began():
    loop = controlled().loop("mpc", **preset("contact_sliding"))
    loop.cell.pushes.append(Push(-1, 1, (0, 15, 0, 0, 0, 0)))
    loop.supervisor.activate(loop.now)
    loop.run(2)
    assert loop.supervisor.state == "stopped"
    loop.supervisor.reset(loop.now)
    assert np.ptp(loop.run(2).position, axis=0).max() < 0.002
    require_running(loop)


@pytest.mark.parametrize("law", ["jacobian_transpose", "inertia_shaping"])
def test_a_blocked_tool_that_comes_free_keeps_to_the_speed_limit(law):
    wall = {"scene": "wall", "stiffness": 1e4, "gap": 0.0}
    loop = running_loop("torque", simulator=wall, impedance={"law": law})
    loop.send_relative_target((0, 0, -0.3), repeats=True)
    assert 15 < loop.run(2).true_wrench[-1, 2] < 35
    assert "max_target_load" in "".join(loop.supervisor.warnings())
    loop.cell.surroundings.clear()
    log = loop.run(1.6)
    require_running(loop)
    assert np.linalg.norm(log.twist[:, :3], axis=1).max() < 1.12 * 0.25
    assert np.ptp(log.position[:, 2]) > 0.29


def test_a_target_pose_presses_harder_where_that_is_allowed():
    wall = {"scene": "wall", "stiffness": 1e4, "gap": 0.0}
    loop = running_loop("torque", simulator=wall, impedance={"max_target_load": [55.0, 3.0]})
    loop.send_relative_target((0, 0, -0.3), repeats=True)
    assert loop.run(2).true_wrench[-1, 2] == pytest.approx(55, abs=4)


@pytest.mark.parametrize(("output", "every"), [("torque", 14), ("torque", 4), ("position", 25)])
def test_joint_states_that_slow_down_stop_it(output, every):
    watch = Watch(running_loop(output))
    loop, deliver = watch.loop, watch.loop.joint_messages
    loop.joint_messages = lambda s: deliver(s) * (round(loop.now / loop.cell.period) % every == 0)
    watch.run(2)
    cause = "control needs 91 Hz" if output == "torque" else "joint_states"
    assert (loop.supervisor.state, cause in loop.supervisor.reason) == ("stopped", True)
    assert watch.travel < 0.005


def test_a_stop_for_late_joint_states_names_the_delay_rather_than_the_silence_before_it():
    loop = running_loop("torque")
    delay_joint_states(loop, 0.1)
    loop.run(0.09)
    assert loop.supervisor.reason == "no usable data on joint_states"
    loop.run(0.6)
    assert loop.supervisor.state == "stopped"
    assert "0.10 s later than it did" in loop.supervisor.reason


def test_a_stop_names_the_input_that_is_still_missing():
    loop = running_loop("position")
    loop.dropped_messages = {"wrench", "contact_state"}
    loop.run(0.2)
    assert "wrench" in loop.supervisor.reason
    loop.dropped_messages = {"contact_state"}
    assert loop.run(0.6).state[-1] == "stopped"
    assert "contact_state" in loop.supervisor.reason


@every_output
def test_a_stopped_robot_program_stops_it_and_play_meets_no_stale_target(output):
    loop = running_loop(output)
    push(loop, (0, 20, 0, 0, 0, 0), 1.5)
    loop.run(0.7)
    loop.dropped_messages, loop.supervisor.inputs.commands_blocked = {"commands"}, "press Play"
    loop.cell.drive.send("velocity", np.zeros(7))
    watch = Watch(loop)
    watch.run(1.8)
    assert (loop.supervisor.state, loop.supervisor.reason) == ("stopped", "press Play")
    with pytest.raises(WrenchError, match="press Play"):
        loop.supervisor.reset(loop.now)
    loop.dropped_messages, loop.supervisor.inputs.commands_blocked = set(), ""
    after_play = Watch(loop)
    if output != "torque_trajectory":
        # That one would be old, and its receiver has played it out.
        loop.cell.drive.send(output, watch.commands[-1])
    after_play.run(1)
    assert after_play.travel < 0.002


@pytest.mark.parametrize(("distribution", "refused"), [("humble", True), ("jazzy", False)])
def test_twists_need_consent_where_servo_would_not_stop_the_arm(distribution, refused, monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", distribution)
    config = configure("admittance", controlled().robot, admittance={"output": "twist"})
    if refused:
        with pytest.raises(WrenchError, match=r"MoveIt Servo.*allow_persistent_output"):
            config.command_topic()
    else:
        assert config.command_topic() == "servo_node/delta_twist_cmds"


@every_output
@pytest.mark.parametrize("error", [np.nan, 1e3])
def test_a_law_that_goes_wrong_is_stopped_by_the_guard(output, error):
    watch = Watch(running_loop(output))
    law, step = watch.loop.supervisor.law, watch.loop.supervisor.law.step

    def wrong_step(mode, dt):
        step(mode, dt)
        for name in {"q", "velocity", "torque"} & law.outputs.keys():
            law.outputs[name][1] += error

    law.step = wrong_step
    watch.run(1)
    assert (watch.loop.supervisor.state, "panda_joint2" in watch.loop.supervisor.reason) == (
        "stopped",
        True,
    )
    watch.assert_unmoved()
