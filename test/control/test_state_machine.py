"""The safety invariants hold under mishaps in any order, and the search can find a breach."""

import math
from dataclasses import replace

import numpy as np
import pytest

from support.fixtures import controlled
from support.trials.safety_invariants import Tally, Violation
from support.trials.safety_machine import (
    MESSAGE_RULES,
    MOTION_RULES,
    NODE_RULES,
    OUTPUTS,
    SKILL_RULES,
    SafetyMachine,
    search,
)
from wrench_estimators.control.impedance import Impedance
from wrench_estimators.control.safety import output_guard
from wrench_estimators.control.safety.estimate_changes import EstimateChanges
from wrench_estimators.control.safety.unloading import Unloading
from wrench_estimators.control.skills.runner import SkillRunner
from wrench_estimators.control.supervisor import Supervisor
from wrench_estimators.drivers.profile import default_driver
from wrench_estimators.pipelines.controller import ControllerPipeline
from wrench_estimators.samples.input_check import JointStateCheck
from wrench_estimators.samples.velocities import JointSpeeds


@pytest.mark.parametrize(
    ("arm", "output"), [*(("panda", output) for output in OUTPUTS), ("ur5e", "position")]
)
def test_the_invariants_hold_under_mishaps_in_any_order(arm, output):
    tally = Tally()
    for example in range(4):
        search(controlled(arm), output, 100 * OUTPUTS.index(output) + example, tally, rules=8)
    assert tally.steps["running"] > 300, "an arm that never runs would pass"


@pytest.mark.parametrize(
    ("arm", "output"), [("panda", "position"), ("panda", "twist"), ("ur5e", "trajectory")]
)
def test_the_invariants_hold_while_skills_are_started_cancelled_and_killed(arm, output):
    tally, among = Tally(), (*SKILL_RULES, "request", "silence", "push", "kill_estimator")
    for seed in range(8):
        search(controlled(arm), output, seed, tally, rules=6, among=among)
    assert sum(count for name, count in tally.rules.items() if name.startswith("skill")) > 3


def test_the_invariants_notice_a_skill_that_goes_on_if_its_lease_never_ends(monkeypatch):
    def kill_a_pressing_program():
        machine = SafetyMachine(controlled(), "position", Tally())
        machine.start("none", (0, -1, 0), [], retries=False, identifies=False, use_detector=True)
        machine.start_skill("press", (0, 0, -1), has_wall=True, wait=1.0)
        machine.kill_program(9.0)

    kill_a_pressing_program()
    step = SkillRunner.step
    monkeypatch.setattr(SkillRunner, "step", lambda self, _, *rest: step(self, 0.0, *rest))
    with pytest.raises(Violation) as breach:
        kill_a_pressing_program()
    assert breach.value.invariant in ("drift", "clamp")


# Sequences that have broken an invariant: the output, the task, then rules with their arguments.
SEQUENCES = {
    "burst of joint states": ("position", "travel", [("delay_joint_states", 0.04, 0.04, 0.04)]),
    "a wall met while braking without an estimate": (
        "position", "table", [("kill_estimator", 5.0, 0.3, 0.4), ("silence", "used_by", 0.1, 3.0)]
    ),
    "brief program stop": ("position", "travel", [("stop_robot_program", 0.3, 0.4)]),
    "program stop after a stall": (
        "trajectory", "travel",
        [("stall_or_kill_controller", 0.04, False, 0.044), ("stop_robot_program", 0.55, 0.15)],
    ),
    "a wall that vanishes while the program is stopped": (
        "position", "wall", [("stop_robot_program", 1.7, 2.5)]
    ),
    "long delay": ("torque", "travel", [("delay_joint_states", 0.2, 2.5, 1.0)]),
    "delay under the brake": (
        "torque", "travel", [("request", "hold", 0.004), ("delay_joint_states", 0.04, 5.0, 3.0)]
    ),
    "delay at rest": (
        "velocity", "guide", [("silence", "used_by", 0.1, 1.4), ("delay_joint_states", 0.04, 5, 3)]
    ),
    "target after a false payload": (
        "position", "none",
        [
            ("set_estimators_payload", 0.6, True, 1.0), ("request", "reset", 0.004),
            ("target_wrench", (0, 1, 0), 0.1, 5.0),
        ],
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", SEQUENCES)
def test_the_invariants_hold_in_a_sequence_that_once_broke_them(name):
    output, task, rules = SEQUENCES[name]
    machine = SafetyMachine(controlled(), output, Tally())
    machine.start(task, (0, -1, 0), [], retries=False, identifies=False, use_detector=True)
    for rule, *arguments in rules:
        getattr(machine, rule)(*arguments)
    machine.teardown()


def assert_is_found(output, among, *invariants, first_seed):
    """Search one family of rules, from the seed that last found the breach, which is quicker.

    Other invariants may break on the way.
    """
    for seed in range(first_seed, first_seed + 300):
        try:
            search(controlled(), output, seed, Tally(), rules=3, among=among)
        except Violation as violation:
            if violation.invariant in invariants:
                return
    pytest.fail(f"the search found no breach of {invariants}")


def test_it_finds_the_jump_if_any_joint_state_is_trusted_and_adopted_as_the_command(monkeypatch):
    guarded = output_guard.PositionGuard._checked

    def trust(self, now, stamp, q, dq=None, effort=None, sender=None):
        return q if np.isfinite([stamp, *q, *dq]).all() else None

    def adopt(self, command, dt):
        command = guarded(self, command, dt)
        is_lost = np.abs(np.subtract(command, self._q)).max() > self._limits.tracking_error
        return self._q if is_lost and self.at_rest else command

    monkeypatch.setattr(JointStateCheck, "check", trust)
    monkeypatch.setattr(output_guard.PositionGuard, "_checked", adopt)
    assert_is_found("position", MESSAGE_RULES, "step", "range", first_seed=8)


def test_it_finds_the_runaway_if_the_payload_may_change_under_a_running_controller(monkeypatch):
    monkeypatch.setattr(EstimateChanges, "require_unused", lambda *_: None)
    monkeypatch.setattr(Supervisor, "on_revision", lambda *_: None)
    assert_is_found("position", NODE_RULES, "drift", first_seed=239)


def test_it_finds_the_overspeed_if_the_rest_pose_runs_ahead_of_a_blocked_tool(monkeypatch):
    values = Impedance._parameter_values
    unlimited = dict.fromkeys(("max_target_load", "friction_load"), np.full(6, 1e6))
    monkeypatch.setattr(Impedance, "_parameter_values", lambda self: values(self) | unlimited)
    monkeypatch.setattr(output_guard, "OVERSPEED_FACTOR", math.inf)
    assert_is_found("torque", MOTION_RULES, "tool speed", first_seed=23)


def test_it_finds_the_clamp_if_a_stop_does_not_unload(monkeypatch):
    monkeypatch.setattr(Unloading, "begin", lambda *_: None)
    assert_is_found("position", MOTION_RULES, "clamp", first_seed=2)


def test_it_finds_the_overspeed_if_the_impedance_takes_velocities_of_zero(monkeypatch):
    monkeypatch.setattr(JointSpeeds, "choose", lambda _, reported, *__: reported)
    assert_is_found("torque", MESSAGE_RULES, "tool speed", first_seed=18)


def test_it_finds_the_wrong_command_if_a_change_of_parameters_forgets_the_driver(monkeypatch):
    change = ControllerPipeline.change_parameters

    def forgetful(self, changes):
        change(self, changes)
        self.supervisor.law.output = replace(self.config, driver=default_driver("generic")).output

    monkeypatch.setattr(ControllerPipeline, "change_parameters", forgetful)
    assert_is_found("trajectory", NODE_RULES, "kind of command", first_seed=2)
