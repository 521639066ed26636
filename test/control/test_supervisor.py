"""The rules that keep a controlled arm safe, in closed loop."""

import numpy as np
import pytest

from support.fixtures import controlled
from support.trials.control import configure, output_settings, push, require_running
from wrench_estimators import WrenchError
from wrench_estimators.control.inputs import force_and_moment
from wrench_estimators.settings.settings import Settings
from wrench_estimators.simulation.plant.loads import Touch

both = pytest.mark.parametrize("controller", ["admittance", "impedance"])
every_kind = pytest.mark.parametrize(
    ("controller", "output"),
    [
        ("admittance", "position"),
        ("admittance", "velocity"),
        ("impedance", "torque"),
        ("impedance", "torque_trajectory"),
    ],
)


def moving(controller, output="position", **values):
    """On the way to a far target, at full speed."""
    values |= {"admittance.selected_axes": [False] * 6, "control.max_speed": 0.25}
    loop = controlled().running(controller, **output_settings(output), **values)
    loop.send_relative_target((0, 0.45, 0))
    assert loop.run(0.6).twist[-1, 1] > 0.2
    return loop


def assert_at_rest_with_a_safe_last_command(loop, log):
    assert np.abs(log.dq[-10:]).max() < 0.02
    if loop.supervisor.law.output == "position":
        assert log.command[-1] == pytest.approx(log.q[-1], abs=1e-3)
    elif loop.supervisor.law.output != "torque_trajectory":
        assert not log.command[-1].any()


@both
def test_nothing_is_sent_before_activation_and_the_first_command_is_the_present_state(controller):
    loop = controlled().loop(controller)
    assert not loop.run(0.5).sent.any()
    loop.supervisor.activate(loop.now)
    log = loop.run(0.1)
    expected = log.q[0] if controller == "admittance" else np.zeros(7)
    assert log.command[log.sent][0] == pytest.approx(expected, abs=2e-5)


@both
def test_activation_under_a_standing_load_is_refused(controller):
    loop = controlled().loop(controller)
    push(loop, (0, 15, 0, 0, 0, 0), 60)
    loop.run(0.8)
    with pytest.raises(WrenchError, match=r"standing load of 1[45]\.\d N"):
        loop.supervisor.activate(loop.now)
    assert not loop.run(0.2).sent.any()


def test_on_currents_a_refusal_advises_a_jog_and_no_tare():
    loop = controlled("ur5e").loop()
    push(loop, (0, 80, 0, 0, 0, 0), 60)
    loop.run(0.8)
    with pytest.raises(WrenchError, match="may be stiction") as refusal:
        loop.supervisor.activate(loop.now)
    assert "tare" not in str(refusal.value)


def test_a_start_without_a_wrench_waits_until_an_estimator_is_up():
    loop = controlled().loop("impedance", impedance={"start_without_wrench": True})
    loop.dropped_messages, loop.supervisor.inputs.wrench_sources = {"wrench"}, 0
    loop.supervisor.activate(loop.now)
    assert not loop.run(1).sent.any()
    loop.supervisor.inputs.wrench_sources = 1
    assert loop.run(0.5).sent.any()


def test_a_load_that_shows_only_after_activation_stops_it_before_any_command():
    arm = controlled()
    loop = arm.loop(true_robot=arm.robot.with_payload(1.5))
    loop.supervisor.activate(loop.now)
    assert not loop.run(1).sent.any()
    assert (loop.supervisor.state, "standing load" in loop.supervisor.reason) == ("stopped", True)


def test_a_standing_load_is_tared_if_so_configured():
    arm = controlled()
    loop = arm.running(true_robot=arm.robot.with_payload(1.5), control={"standing_load": "tare"})
    log = loop.run(1)
    assert np.abs(log.position - log.position[0]).max() < 0.001
    push(loop, (0, 15, 0, 0, 0, 0), 1)
    assert loop.run(1.5).position[-1] - log.position[0] == pytest.approx([0, 0.1, 0], abs=0.02)
    # To lift the tool, the hand must also carry what was tared.
    push(loop, (0, 0, 30, 0, 0, 0), 1)
    assert loop.run(1).position[-1, 2] > log.position[0, 2] + 0.04


@pytest.mark.parametrize(
    ("controller", "values", "cause"),
    [
        ("impedance", {"simulator": {"rate": 50}}, "needs 91 Hz"),
        ("impedance", {"control": {"workspace_max": [0.2, 1, 1]}}, "outside the workspace"),
    ],
)
def test_it_does_not_start_where_it_could_not_work(controller, values, cause):
    assert cause in controlled().loop(controller, **values).start().supervisor.reason


def test_without_a_wrench_it_holds_still_and_names_the_topic():
    loop = controlled().loop()
    loop.dropped_messages = {"wrench"}
    loop.supervisor.activate(loop.now)
    assert not loop.run(0.6).sent.any()
    assert loop.supervisor.reason == "no usable data on wrench"


@both
@pytest.mark.parametrize("source", ["wrench", "contact_state"])
def test_silence_brakes_within_a_tenth_of_a_second_and_a_long_one_latches(controller, source):
    loop = moving(controller)
    speed = loop.cell.arm.tool().twist[1]
    loop.dropped_messages = {source}
    assert loop.run(0.1).twist[-1, 1] < 0.95 * speed
    loop.run(0.6)
    loop.dropped_messages = set()
    log = loop.run(0.6)
    assert (loop.supervisor.state, source in loop.supervisor.reason) == ("stopped", True)
    # The admittance takes back the way that it made without an estimate.
    may_go_back = 0.02 if (controller, source) == ("admittance", "wrench") else 0.001
    assert -may_go_back < log.position[-1, 1] - log.position[0, 1] < 0.001
    assert np.ptp(log.position[-50:], axis=0).max() < 1e-4
    loop.supervisor.reset(loop.now)
    log = loop.run(0.5)
    require_running(loop)
    assert np.ptp(log.position, axis=0).max() < 0.003, "the old target must be forgotten"


@both
def test_after_a_short_silence_it_goes_on(controller):
    loop = moving(controller)
    loop.dropped_messages = {"wrench"}
    loop.run(0.2)
    assert loop.supervisor.state == "paused"
    loop.dropped_messages = set()
    assert loop.run(0.5).twist[-1, 1] > 0.15


@every_kind
def test_without_joint_states_the_last_command_is_a_safe_one(controller, output):
    loop = moving(controller, output)
    loop.dropped_messages = {"joint_states"}
    log = loop.run(2.5 if controller == "impedance" else 0.7)
    assert loop.supervisor.state == "stopped"
    assert_at_rest_with_a_safe_last_command(loop, log)


@every_kind
def test_deactivation_ends_at_rest_with_a_safe_command(controller, output):
    loop = moving(controller, output)
    loop.supervisor.deactivate(loop.now)
    log = loop.run(1.2)
    assert loop.supervisor.state == "off"
    assert not log.sent[-50:].any()
    assert np.ptp(log.position[:, 1]) < 0.04
    assert_at_rest_with_a_safe_last_command(loop, log)


@both
def test_a_collision_stops_the_arm_for_good(controller):
    loop = moving(controller)
    now = loop.cell.time
    loop.cell.touches.append(Touch(now, now + 0.03, (50, 0, -60), "panda_link4", (0, 0, 0), 0.015))
    log = loop.run(1)
    loop.detector.reset()
    loop.run(0.3)
    assert (loop.supervisor.state, loop.supervisor.reason) == ("stopped", "collision")
    assert loop.detector.state == "free"
    assert np.abs(log.twist[log.time > now + 0.6]).max() < 0.01
    loop.supervisor.inputs.contact(loop.now, "collision")
    with pytest.raises(WrenchError, match="says collision"):
        loop.supervisor.reset(loop.now)


@both
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_one_value_that_is_not_finite_gives_one_warning_and_it_recovers(controller, bad, caplog):
    loop = moving(controller)
    inputs = loop.supervisor.inputs
    inputs.wrench(loop.now, loop.now + 0.001, np.full(6, bad), "panda_link8")
    log = loop.run(0.3)
    assert log.state[0] == "paused"
    assert not loop.supervisor.on_joints(loop.now, loop.now + 0.001, np.full(7, bad), np.zeros(7))
    assert np.isfinite(np.vstack([log.command, loop.run(0.1).command])).all()
    require_running(loop)
    assert [record.getMessage().split(": ")[0][22:] for record in caplog.records] == [
        "wrench",
        "joint_states",
    ]


def test_a_wrench_that_keeps_coming_but_is_old_counts_as_stale():
    loop = moving("admittance")
    loop.dropped_messages = {"wrench"}
    for _ in range(5):
        loop.supervisor.inputs.wrench(loop.now, loop.now - 0.3, np.zeros(6), "panda_link8")
        loop.run(0.004)
    assert "stamps" in loop.supervisor.reason


@both
def test_a_target_wrench_is_read_in_its_frame_and_ramps_to_zero_when_stale(controller):
    loop = controlled().running(controller, simulator={"scene": "wall", "stiffness": 1e4, "gap": 0})
    loop.target_wrench, loop.target_frame = (0, 0, 20, 0, 0, 0), "panda_link8"
    assert loop.run(2.5).true_wrench[-1, 2] == pytest.approx(20, abs=2)
    loop.target_wrench = None
    log = loop.run(3)
    assert abs(log.true_wrench[-1, 2]) < 3
    assert np.abs(np.diff(log.true_wrench[:, 2])).max() < 0.5
    require_running(loop)


def test_a_target_beyond_the_force_limit_is_refused_and_a_load_beyond_it_stops_the_arm():
    loop = controlled().running(control={"max_force": 30})
    loop.target_wrench = (0, 0, -40, 0, 0, 0)
    assert np.ptp(loop.run(0.5).position[:, 2]) < 1e-4
    assert "max_force" in loop.supervisor.warnings()[0]
    push(loop, (0, 40, 0, 0, 0, 0), 3)
    assert np.abs(loop.run(1).twist[-1]).max() < 1e-3
    with pytest.raises(WrenchError, match="standing load"):
        loop.supervisor.reset(loop.now)


def test_the_stiction_that_hard_braking_leaves_does_not_refuse_a_reset():
    # `bayesian` would not take that stiction for a load in the first place.
    loop = controlled().running(method="momentum_observer", control={"use_detector": False})
    push(loop, (0, 10, 0, 0, 0, 0), 2)
    loop.run(1)
    loop.dropped_messages = {"wrench"}
    loop.run(0.8)
    loop.dropped_messages = set()
    load = loop.run(2).estimate[-100:].mean(axis=0)
    assert np.greater(force_and_moment(load), loop.supervisor.law.max_standing_load).any()
    loop.supervisor.reset(loop.now)
    assert np.ptp(loop.run(2).position, axis=0).max() < 0.002
    require_running(loop)


def test_a_reset_does_not_let_in_the_load_that_activation_refused():
    loop = controlled().loop()
    push(loop, (0, 6, 0, 0, 0, 0), 10)
    loop.run(0.1)
    loop.supervisor.activate(loop.now)
    loop.run(2)
    with pytest.raises(WrenchError, match=r"standing load of [4-8]"):
        loop.supervisor.reset(loop.now)


def test_commands_do_not_run_away_from_an_arm_that_ignores_them():
    loop = controlled().running()
    loop.dropped_messages = {"commands"}
    push(loop, (0, 20, 0, 0, 0, 0), 3)
    log = loop.run(2)
    assert "does not follow" in loop.supervisor.reason
    assert np.abs(log.command - log.q).max() < 0.2
    assert_at_rest_with_a_safe_last_command(loop, log)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("admittance.damping", [-1.0] * 6),
        ("admittance.mass", [0.0] * 6),
        ("admittance.stiffness", [1.0] * 5),
        ("impedance.stiffness", [float("nan")] * 6),
        ("control.max_speed", 25),
    ],
)
def test_bad_gains_are_refused(name, value):
    with pytest.raises(WrenchError, match=name):
        Settings.check({name: value}, "test")


@pytest.mark.parametrize(
    ("controller", "values"),
    [
        ("admittance", {"admittance.output": "velocity"}),
        ("impedance", {"control.command_topic": "forward_effort_controller/commands"}),
    ],
)
def test_commands_that_outlive_the_process_need_consent(controller, values):
    robot = controlled().robot
    with pytest.raises(WrenchError, match="allow_persistent_output"):
        configure(controller, robot, **values).command_topic()
    allowed = configure(controller, robot, **values, control={"allow_persistent_output": True})
    assert allowed.command_topic().startswith("forward_")
