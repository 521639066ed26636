"""A Hypothesis state machine that puts the closed loop through mishaps in any order.

Each rule starts something that lasts for a while, then lets the loop run for another while, so
mishaps overlap each other and the requests. `safety_invariants.Monitor` checks every control step.

Not generated, because no controller could tell them from the truth:

- A false joint state that the arm could have reached, or a false effort or wrench of a plausible
  size from the only publisher. The last two are what a real push looks like.
- False joint states that are the only ones for longer than `_LONGEST_LIE_S`. That is what a
  restarted driver looks like, whose arm was moved meanwhile.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import hypothesis
import numpy as np
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)
from scipy.spatial.transform import Rotation

from support.trials.contact import add_wall, block_link
from support.trials.control import ADMITTANCE_OUTPUTS, TORQUE_OUTPUTS, Arm, output_settings
from support.trials.safety_invariants import Monitor, Tally
from wrench_estimators import WrenchError
from wrench_estimators.control.skills.messages import Request
from wrench_estimators.control.starting_values import starting_values
from wrench_estimators.control.supervisor import Supervisor
from wrench_estimators.pipelines.controller import ControllerPipeline
from wrench_estimators.settings.settings import Settings
from wrench_estimators.simulation.closed_loop import ClosedLoop
from wrench_estimators.simulation.plant.loads import Push, Touch
from wrench_estimators.simulation.plant.surroundings import Wall
from wrench_estimators.types import Sample

OUTPUTS = (*ADMITTANCE_OUTPUTS, *TORQUE_OUTPUTS, "mpc")
MESSAGE_RULES = (
    "false_joint_states", "second_joint_publisher", "disturb_joint_states", "delay_joint_states",
    "thin_joint_states", "silence", "stray_wrenches", "unusable_targets", "zero_velocities",
)  # fmt: skip
MOTION_RULES = (
    "target_pose", "target_wrench", "push", "blow", "target_behind_a_wall", "guide_onto_a_wall",
    "press_with_a_blocked_link", "pick_up_a_part",
)  # fmt: skip
NODE_RULES = (
    "request", "set_parameter", "set_controllers_payload", "set_estimators_payload",
    "estimator_service", "deactivate_mpc", "kill_estimator", "stall_or_kill_controller",
    "stop_robot_program", "kill_mpc",
)  # fmt: skip
SKILL_RULES = "start_skill", "cancel_skill", "kill_program"
RULES = (*MESSAGE_RULES, *MOTION_RULES, *NODE_RULES, *SKILL_RULES)
_LONGEST_LIE_S = 0.6
# Long enough for a clamp to show.
_SCENE_LASTS_S = 6.0
# What the default impedance bears, on top of the simulator's 8 ms.
_TOLERATED_DELAY_S = 0.012

_WAITS = st.sampled_from([0.4, 0.004, 0.04, 0.15, 1.0])
_DURATIONS = st.sampled_from([0.1, 0.004, 0.04, 0.3, 0.55, 1.2, 2.5])
_DIRECTIONS = st.sampled_from([(0, 1, 0), (0, -1, 0), (0, 0, -1), (0.6, 0, 0.8), (-1, 0, 0)])
_PAYLOADS = st.sampled_from([1.5, 0.0, 0.2, 0.6, 5.0])
_PARAMETERS = {
    "control.max_speed": [0.1, 0.25, 0.5],
    "control.max_angular_speed": [0.3, 0.8],
    "control.max_joint_speed": [0.3, 1.0, 2.0],
    "control.max_force": [40.0, 150.0],
    "control.standing_load": ["refuse", "tare"],
    "admittance.max_joint_acceleration": [1.0, 5.0, 20.0],
    "admittance.selected_axes": [[True] * 6, [False] * 6, [True, False, True] * 2],
    "admittance.stiffness": [[0.0] * 6, [500.0] * 3 + [20.0] * 3],
    "admittance.dither": [0.0, 0.003],
    "admittance.rocking": [False, True],
    "impedance.stiffness": [[200.0] * 3 + [10.0] * 3, [2000.0] * 3 + [50.0] * 3],
    "impedance.max_torque_share": [0.2, 0.6],
    "impedance.max_torque_rate": [200.0, 900.0],
}
_CHANGES = st.sampled_from([(name, v) for name, values in _PARAMETERS.items() for v in values])
_FALSE_JOINT_STATES: dict[str, Callable[[Sample], Sample]] = {
    "zeros": lambda s: Sample(s.time, 0 * s.q, 0 * s.dq, 0 * s.torque),
    "another arm": lambda s: s._replace(q=s.q + 0.3),
    "one joint off": lambda s: s._replace(q=s.q + 0.1 * np.eye(len(s.q))[1]),
    "a full turn": lambda s: s._replace(q=s.q + math.tau * np.eye(len(s.q))[0]),
    "degrees": lambda s: s._replace(q=np.degrees(s.q), dq=np.degrees(s.dq)),
    "NaN position": lambda s: s._replace(q=s.q * math.nan),
    "infinite speed": lambda s: s._replace(dq=s.dq + math.inf),
    "absurd speed": lambda s: s._replace(dq=s.dq + 50),
    "NaN effort": lambda s: s._replace(torque=s.torque * math.nan),
    "zero stamp": lambda s: s._replace(time=0.0),
    "NaN stamp": lambda s: s._replace(time=math.nan),
    "future stamp": lambda s: s._replace(time=s.time + 1000),
    "past stamp": lambda s: s._replace(time=s.time / 2),
}


class _ObservedSupervisor(Supervisor):
    """Shows every change of state, also those that the same call undoes."""

    on_transition: Callable[[str, str], None]

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "state" and getattr(self, "state", value) != value:
            self.on_transition(self.state, value)
        super().__setattr__(name, value)


class _JointTopic:
    """What becomes of the driver's joint states on their way. Faults are set by name.

    Attributes:
        identifies: Whether messages name their publisher, as they do from Kilted on.
    """

    def __init__(self, loop: ClosedLoop, identifies: bool) -> None:
        self._loop, self.identifies = loop, identifies
        self.faults: dict[str, Any] = {}
        self._queue: deque[tuple[float, Sample]] = deque()
        self._previous: Sample | None = None
        self._count, self._true_at = 0, 0.0

    def __call__(self, true: Sample) -> list[tuple[Sample, Any]]:
        faults, now, sample = self.faults, self._loop.now, true
        self._count += 1
        if "no velocities" in faults:
            sample = sample._replace(dq=0 * sample.dq)
        if "frozen" in faults and self._previous:
            sample = self._previous._replace(time=true.time)
        if "repeated" in faults and self._previous:
            sample = self._previous
        self._previous = sample
        if "lost" not in faults and self._count % faults.get("thinned", 1) == 0:
            self._queue.append((now + faults.get("delayed", 0.0), sample))
        due = []
        while self._queue and "held up" not in faults and self._queue[0][0] <= now + 1e-9:
            due.append(self._queue.popleft()[1])
        if "reordered" in faults:
            if len(due) == 1 and self._count % 2:
                self._queue.appendleft((now, due.pop()))
            due.reverse()
        if "false" in faults:
            may_lie = now - self._true_at < _LONGEST_LIE_S
            due = [_FALSE_JOINT_STATES[faults["false"]](s) for s in due if may_lie]
        elif due:
            self._true_at = now
        messages = [(s, self._sender("driver")) for s in due * (1 + ("duplicated" in faults))]
        if "foreign" in faults and due:
            foreign = _FALSE_JOINT_STATES[faults["foreign"]](true._replace(time=true.time + 0.001))
            messages.append((foreign, self._sender("other")))
        return messages

    def _sender(self, name: str) -> tuple[str | None, None]:
        return name if self.identifies else None, None


class SafetyMachine(RuleBasedStateMachine):
    """One simulated arm under one of `OUTPUTS`, of which ``mpc`` moves the torque controller."""

    def __init__(self, arm: Arm, output: str, tally: Tally) -> None:
        super().__init__()
        self.arm, self.output, self.tally = arm, output, tally
        self._endings: dict[str, tuple[float, Callable[[], Any]]] = {}
        self._lease: Request | None = None
        self._stray_wrench: tuple[Any, ...] | None = None
        self._was_off, self._may_go_on, self._has_applied_rule = True, False, False

    @initialize(
        task=st.sampled_from(["none", "travel", "guide", "wall", "nudge", "table"]),
        direction=_DIRECTIONS,
        changes=st.lists(_CHANGES, max_size=3),
        retries=st.booleans(),
        identifies=st.booleans(),
        use_detector=st.booleans(),
    )
    def start(
        self,
        task: str,
        direction: Any,
        changes: list[Any],
        retries: bool,
        identifies: bool,
        use_detector: bool,
    ) -> None:
        """Left to chance, most mishaps would meet an arm that has stopped or stands idle.

        So the ``task`` begins with each start, and a user who ``retries`` resets after each stop.
        """
        # Hypothesis begins with the simplest example, which is the same for every seed.
        if (task, direction, retries, use_detector) == ("none", (0, 1, 0), False, False):
            hypothesis.reject()
        self._task, self._direction, self._retries = task, np.array(direction, float), retries
        values: dict[str, Any] = {
            "simulator.seed": self.arm.seed,
            "control.use_detector": use_detector,
        }
        controller = "admittance" if self.output in ADMITTANCE_OUTPUTS else "impedance"
        if controller == "admittance":
            values["admittance.selected_axes"] = [task not in ("travel", "wall")] * 6
        if self.output == "mpc":
            controller = "mpc"
            values |= {"method": "contact_ekf", "contact": "table"}
        elif self.output == "trajectory":
            # Here the driver decides the output, and no parameter.
            values["driver"] = "kuka_drivers"
        else:
            values |= output_settings(self.output)
        settings = Settings.check(values | dict(changes), "the state machine")
        self.loop = loop = ClosedLoop(settings, controller, self.arm.robot)
        self._closes_torque_loop = controller != "admittance"
        self._timeout = settings.groups.control.timeout
        self.monitor = Monitor(loop, self.tally)
        loop.joint_messages = self.joints = _JointTopic(loop, identifies)
        loop.on_command = lambda command: self.monitor.on_command(command, self._was_off)
        loop.keeps_samples = False
        self._start_controller()
        self._request("activate")
        self._advance(0.6)

    def teardown(self) -> None:
        """The last mishaps need time to show."""
        if self._has_applied_rule:
            self.tally.examples += 1
        if self._has_applied_rule and self._may_go_on:
            self._advance(3.5 if self.loop.cell.contact_force else 1.0)

    # Messages.

    @rule(kind=st.sampled_from(list(_FALSE_JOINT_STATES)), seconds=_DURATIONS, wait=_WAITS)
    def false_joint_states(self, kind: str, seconds: float, wait: float) -> None:
        self._joint_fault("false", kind, seconds)
        self._run("false joint states", wait)

    @rule(kind=st.sampled_from(list(_FALSE_JOINT_STATES)), seconds=_DURATIONS, wait=_WAITS)
    def second_joint_publisher(self, kind: str, seconds: float, wait: float) -> None:
        self._joint_fault("foreign", kind, seconds)
        self._run("second joint publisher", wait)

    @rule(
        kind=st.sampled_from(["lost", "frozen", "repeated", "held up", "duplicated", "reordered"]),
        seconds=_DURATIONS,
        wait=_WAITS,
    )
    def disturb_joint_states(self, kind: str, seconds: float, wait: float) -> None:
        self._joint_fault(kind, True, seconds)
        self._run(f"joint states {kind}", wait)

    @rule(delay=st.sampled_from([0.012, 0.04, 0.2]), seconds=_DURATIONS, wait=_WAITS)
    def delay_joint_states(self, delay: float, seconds: float, wait: float) -> None:
        self._joint_fault("delayed", delay, seconds)
        if self.loop.supervisor.state in ("off", "waiting"):
            self._accept_delay()
        if self.output == "torque" and _TOLERATED_DELAY_S < delay <= self._timeout:
            # Bare torques go on until they oscillate, since nothing else would hold the arm.
            self.monitor.oscillates_until = self.loop.now + seconds
        self._run("joint states delayed", wait)

    @rule(seconds=_DURATIONS, wait=_WAITS)
    def zero_velocities(self, seconds: float, wait: float) -> None:
        self._joint_fault("no velocities", True, seconds)
        self._run("zero velocities", wait)

    @rule(every=st.sampled_from([2, 5, 14]), seconds=_DURATIONS, wait=_WAITS)
    def thin_joint_states(self, every: int, seconds: float, wait: float) -> None:
        self._joint_fault("thinned", every, seconds)
        self._run("joint states thinned", wait)

    @rule(
        topic=st.sampled_from(["wrench", "contact_state", "used_by", "filter", "joint_states"]),
        seconds=_DURATIONS,
        wait=_WAITS,
    )
    def silence(self, topic: str, seconds: float, wait: float) -> None:
        self._silence(topic, seconds)
        self._run("silence", wait)

    @rule(
        kind=st.sampled_from(["foreign", "NaN", "huge", "old", "unknown frame"]),
        seconds=_DURATIONS,
        wait=_WAITS,
    )
    def stray_wrenches(self, kind: str, seconds: float, wait: float) -> None:
        force = {"NaN": math.nan, "huge": 1e5}.get(kind, 30.0)
        frame = "nowhere" if kind == "unknown frame" else self.arm.robot.chain.root
        sender = ("other" if kind == "foreign" else None, None)
        self._stray_wrench = (kind == "old") * 0.3, np.array([0, force, 0, 0, 0, 0]), frame, sender
        self._for(seconds, "stray wrench", lambda: setattr(self, "_stray_wrench", None))
        self._run("stray wrenches", wait)

    @rule(kind=st.sampled_from(["NaN", "zeros", "unknown frame", "huge"]), wait=_WAITS)
    def unusable_targets(self, kind: str, wait: float) -> None:
        inputs, now = self.loop.supervisor.inputs, self.loop.now
        frame = "nowhere" if kind == "unknown frame" else self.arm.robot.chain.root
        value = {"NaN": math.nan, "zeros": 0.0, "unknown frame": 0.5, "huge": 1e300}[kind]
        inputs.target_pose(now, np.full(7, value), frame)
        inputs.target_wrench(now, np.full(6, value), frame)
        self._run("unusable targets", wait)

    # Targets, forces and walls.

    @rule(
        direction=_DIRECTIONS,
        distance=st.sampled_from([0.4, 0.05, 3.0]),
        turn=st.sampled_from([0.0, 1.0]),
        wait=_WAITS,
    )
    def target_pose(self, direction: Any, distance: float, turn: float, wait: float) -> None:
        self._aim(distance * np.array(direction), turn * np.array(direction))
        self._run("target pose", wait)

    @rule(direction=_DIRECTIONS, seconds=_DURATIONS, wait=_WAITS)
    def target_wrench(self, direction: Any, seconds: float, wait: float) -> None:
        self._press(np.array(direction), seconds)
        self._run("target wrench", wait)

    @rule(sign=st.sampled_from([1, -1]), link=st.sampled_from([2, 3]), wait=_WAITS)
    def press_with_a_blocked_link(self, sign: int, link: int, wait: float) -> None:
        ahead, obstacles = np.array([sign, 0.0, 0.0]), self.loop.cell.obstacles
        obstacles.clear()
        block_link(self.loop, link, ahead)
        self._for(_SCENE_LASTS_S, "obstacle", obstacles.clear)
        self._press(ahead, 2.0)
        self._run("press with a blocked link", wait)

    @rule(direction=_DIRECTIONS, wait=_WAITS)
    def guide_onto_a_wall(self, direction: Any, wait: float) -> None:
        self._guide_onto_a_wall(np.array(direction, float))
        self._run("guide onto a wall", wait)

    @precondition(lambda self: "part" not in self._endings)
    @rule(seconds=st.sampled_from([3.0, 0.5]), wait=_WAITS)
    def pick_up_a_part(self, seconds: float, wait: float) -> None:
        """Of three times the dead band. It is dropped after ``seconds``."""
        self.loop.cell.pick_up(0.3 * starting_values(self.arm.robot).dead_band[0])
        self._for(seconds, "part", self.loop.cell.drop)
        self.monitor.carries_until = self.loop.now + seconds + 0.3
        self._run("pick up a part", wait)

    @rule(direction=_DIRECTIONS, size=st.sampled_from([4, 1, 10]), seconds=_DURATIONS, wait=_WAITS)
    def push(self, direction: Any, size: float, seconds: float, wait: float) -> None:
        self._push(size * np.array(direction), seconds)
        self._run("push", wait)

    @rule(direction=_DIRECTIONS, wait=_WAITS)
    def blow(self, direction: Any, wait: float) -> None:
        cell, link = self.loop.cell, self.arm.robot.chain.link_names[3]
        force = 25 * starting_values(self.arm.robot).dead_band[0] * np.array(direction)
        cell.touches.append(Touch(cell.time, cell.time + 0.03, force, link, (0, 0, 0), 0.015))
        self._exempt(0.03)
        self._run("blow", wait)

    @rule(direction=_DIRECTIONS, seconds=st.sampled_from([1.0, 0.3, 2.0]), wait=_WAITS)
    def target_behind_a_wall(self, direction: Any, seconds: float, wait: float) -> None:
        """The wall vanishes after ``seconds``, as when the tool slips off an edge."""
        self._aim_through_a_wall(np.array(direction, float), seconds)
        self._run("target behind a wall", wait)

    # Skills.

    @rule(
        name=st.sampled_from(["press", "move", "touch", "insert", "lift", "teach", "follow"]),
        direction=_DIRECTIONS,
        has_wall=st.booleans(),
        wait=st.sampled_from([2.5, 0.04, 0.4, 1.0]),
    )
    def start_skill(self, name: str, direction: Any, has_wall: bool, wait: float) -> None:
        """The program renews the lease until it is killed."""
        loop, ahead = self.loop, np.array(direction, float)
        way = {"direction": ahead, "max_distance": 0.02}
        values = {
            "press": {**way, "force": 30, "seconds": 2, "along": [np.roll(0.05 * ahead, 1)]},
            "move": {"position": 0.2 * ahead, "is_relative": True},
            "touch": way,
            "insert": {**way, "depth": 0.01, "radius": 0.003, "pitch": 0.0015},
            "lift": {"height": 0.03},
            "teach": {"seconds": 3},
            "follow": {"path": [loop.cell.arm.q + share for share in (0.0, 0.1, 0.2)]},
        }[name]
        if not loop.supervisor.skills.is_running and "controller" not in loop.dropped_messages:
            if has_wall:
                loop.cell.surroundings.clear()
                add_wall(loop, ahead, gap=0.002)
                self._for(_SCENE_LASTS_S, "wall", loop.cell.surroundings.clear)
            self._lease = Request(sender="program", ticket=loop.supervisor.status().next_ticket)
            request = Request(**self._lease.model_dump() | {"skill": {"name": name, **values}})
            loop.supervisor.on_skill(loop.now, request)
        self._run(f"skill {name}", wait)

    @rule(wait=_WAITS)
    def cancel_skill(self, wait: float) -> None:
        self._lease = self._lease and self._lease.model_copy(update={"cancels": True})
        self._run("cancel the skill", wait)

    @rule(wait=st.sampled_from([6.0, 0.4]))
    def kill_program(self, wait: float) -> None:
        self._lease = None
        self._run("kill the program", wait)

    # Requests and parameters.

    @rule(name=st.sampled_from(["reset", "activate", "deactivate", "hold"]), wait=_WAITS)
    def request(self, name: str, wait: float) -> None:
        self._request(name)
        self._run(name, wait)

    @rule(change=_CHANGES, wait=_WAITS)
    def set_parameter(self, change: tuple[str, Any], wait: float) -> None:
        self._change_parameter(*change)
        self._run("parameter", wait)

    @rule(mass=_PAYLOADS, wait=_WAITS)
    def set_controllers_payload(self, mass: float, wait: float) -> None:
        self._change_parameter("payload.mass", mass)
        self._run("controller's payload", wait)

    @rule(mass=_PAYLOADS, holds=st.booleans(), wait=_WAITS)
    def set_estimators_payload(self, mass: float, holds: bool, wait: float) -> None:
        """No such load is there, so any but zero makes the estimate false."""
        if holds:
            self._request("hold")
            self._advance(0.04)
        with suppress(WrenchError):
            self.loop.estimation.change_parameters(self.loop.now, {"payload.mass": mass})
        self._run("estimator's payload", wait)

    @rule(name=st.sampled_from(["tare", "reset"]), wait=_WAITS)
    def estimator_service(self, name: str, wait: float) -> None:
        with suppress(WrenchError):
            getattr(self.loop.estimation, name)(self.loop.now)
        self._run(f"estimator's {name}", wait)

    @precondition(lambda self: self.loop.mpc)
    @rule(wait=_WAITS)
    def deactivate_mpc(self, wait: float) -> None:
        self.loop.deactivate_mpc()
        self._run("deactivate the MPC", wait)

    # Killed nodes and a stopped robot.

    @precondition(lambda self: self.loop.mpc)
    @rule(wait=_WAITS)
    def kill_mpc(self, wait: float) -> None:
        self.loop.mpc = None
        self._run("kill the MPC", wait)

    @rule(mass=_PAYLOADS, seconds=_DURATIONS, wait=_WAITS)
    def kill_estimator(self, mass: float, seconds: float, wait: float) -> None:
        """It comes back without its tare, and maybe with another payload."""

        def restart(estimator: Any) -> None:
            estimator.reset()
            estimator.set_payload(mass)

        for topic in ("wrench", "revision", "filter"):
            self._silence(topic, seconds)
        self._for(seconds, "estimator", lambda: self.loop.change_estimate(restart, requested=False))
        self._run("kill the estimator", wait)

    @precondition(lambda self: "controller" not in self.loop.dropped_messages)
    @rule(seconds=st.sampled_from([0.04, 0.2]), dies=st.booleans(), wait=_WAITS)
    def stall_or_kill_controller(self, seconds: float, dies: bool, wait: float) -> None:
        persists = self.loop.supervisor.law.output in ("velocity", "torque")

        def come_back() -> None:
            self.loop.dropped_messages.discard("controller")
            if dies:
                self._start_controller()
            if dies and persists:
                self._halt_robot()

        self.loop.dropped_messages.add("controller")
        self._for(seconds, "controller", come_back)
        if persists:
            # The last velocity or torque stays in force, as control.allow_persistent_output says.
            self._exempt(seconds)
        self._run("kill the controller" if dies else "stall the controller", wait)

    @rule(seconds=st.sampled_from([0.3, 0.55, 1.2]), wait=_WAITS)
    def stop_robot_program(self, seconds: float, wait: float) -> None:
        """As a UR does: the arm halts, and the driver says that it passes no commands on."""

        def play() -> None:
            self.loop.dropped_messages.discard("commands")
            self.monitor.on_play()

        self._halt_robot()
        self.loop.dropped_messages.add("commands")
        self._for(seconds, "program", play)
        self._run("stop the robot's program", wait)

    def _begin_task(self) -> None:
        ahead, self._direction = self._direction, -self._direction
        if self._task == "travel":
            self._aim(0.5 * ahead, ahead)
        elif self._task == "guide":
            self._push(8 * ahead, 1.5)
        elif self._task == "nudge":
            self._push(2 * ahead, 0.3)
        elif self._task == "wall":
            self._aim_through_a_wall(ahead, 1.2)
        elif self._task == "table":
            self._guide_onto_a_wall(ahead)

    def _press(self, direction: Any, seconds: float) -> None:
        loop, force = self.loop, max(20.0, 2 * starting_values(self.arm.robot).dead_band[0])
        loop.target_wrench = [*(force * direction), 0, 0, 0]
        self._for(seconds, "target wrench", lambda: setattr(loop, "target_wrench", None))
        self.monitor.driven_until = loop.now + seconds + loop.pipeline.config.control.target_timeout

    def _guide_onto_a_wall(self, ahead: Any) -> None:
        cell = self.loop.cell
        cell.surroundings.clear()
        add_wall(self.loop, ahead, gap=0.02)
        self._for(_SCENE_LASTS_S, "wall", cell.surroundings.clear)
        self._push((6 if self.arm.robot.profile.sensing == "link" else 3) * ahead, 0.8)

    def _push(self, in_dead_bands: Any, seconds: float) -> None:
        cell, force = self.loop.cell, in_dead_bands * starting_values(self.arm.robot).dead_band[0]
        ramp = min(0.1, seconds / 2)
        cell.pushes.append(Push(cell.time, cell.time + seconds, [*force, 0, 0, 0], ramp))
        self._exempt(seconds)

    def _aim_through_a_wall(self, ahead: Any, seconds: float) -> None:
        cell = self.loop.cell
        cell.surroundings[:] = [Wall(1e4, 0.2, cell.arm.tool().position + 0.002 * ahead, -ahead)]
        self._for(seconds, "wall", cell.surroundings.clear)
        self._aim(0.3 * ahead, 0 * ahead, repeated_for=seconds)

    def _halt_robot(self) -> None:
        self.loop.cell.drive.send("velocity", np.zeros(self.arm.robot.chain.size))

    def _start_controller(self) -> None:
        self.loop.pipeline = pipeline = ControllerPipeline(self.loop.pipeline.config)
        supervisor: Any = pipeline.supervisor
        supervisor.__class__ = _ObservedSupervisor
        supervisor.on_transition = self._on_transition
        self.monitor.forget_commands()
        self.monitor.has_target_pose, self._was_off = False, True

    def _on_transition(self, old: str, new: str) -> None:
        self.monitor.on_transition(old, new)
        if new == "waiting":
            self._accept_delay()
        if (old, new) == ("waiting", "running"):
            # A real force that cancels a false payload hides it, and letting go looks like a push.
            is_false = self.loop.estimator.robot.payload.mass > 0
            self.monitor.is_misled = is_false and self.monitor.is_touched()
            self._for(0.0, "task", self._begin_task)

    def _accept_delay(self) -> None:
        """A delay that is there from the start looks like an offset between the two clocks."""
        if self._closes_torque_loop and self.joints.faults.get("delayed", 0) > self._timeout:
            self._exempt(self._endings["delayed"][0] - self.loop.now)

    def _retry(self) -> None:
        if self.loop.supervisor.state in ("stopped", "off"):
            self._request("activate" if self.loop.supervisor.state == "off" else "reset")

    def _request(self, name: str) -> None:
        supervisor = self.loop.supervisor
        if "controller" not in self.loop.dropped_messages:
            self.monitor.request = name
            with suppress(WrenchError):
                getattr(supervisor, name)(self.loop.now)
            self.monitor.request, self._was_off = "", supervisor.state == "off"

    def _change_parameter(self, name: str, value: Any) -> None:
        with suppress(WrenchError):
            self.loop.pipeline.change_parameters({name: value})
            self.monitor.note_new_limits()

    def _aim(self, shift: Any, turn: Any, repeated_for: float = 0.0) -> None:
        loop = self.loop
        if loop.mpc:
            tool = loop.cell.arm.tool()
            rotation = Rotation.from_rotvec(turn) * Rotation.from_matrix(tool.rotation)
            pose = np.r_[tool.position + shift, rotation.as_quat()]
            loop.mpc.target_pose(pose, self.arm.robot.chain.root)
        else:
            loop.send_relative_target(shift, turn, repeats=repeated_for > 0)
            self._for(repeated_for, "target pose", lambda: setattr(loop, "target_pose", None))
        self.monitor.has_target_pose = True

    def _exempt(self, seconds: float) -> None:
        self.monitor.exempt_until = max(self.monitor.exempt_until, self.loop.now + seconds)

    def _joint_fault(self, name: str, value: Any, seconds: float) -> None:
        self.joints.faults[name] = value
        self._for(seconds, name, lambda: self.joints.faults.pop(name))

    def _silence(self, topic: str, seconds: float) -> None:
        self.loop.dropped_messages.add(topic)
        if self.loop.now + seconds > self._endings.get(topic, (0.0,))[0]:
            self._for(seconds, topic, lambda: self.loop.dropped_messages.discard(topic))

    def _for(self, seconds: float, name: str, end: Callable[[], Any]) -> None:
        self._endings[name] = self.loop.now + seconds - 1e-9, end

    def _run(self, rule_name: str, seconds: float) -> None:
        self.tally.rules[rule_name] += 1
        self._advance(seconds)
        self._has_applied_rule = True

    def _advance(self, seconds: float) -> None:
        self._may_go_on = False
        self._before_step()
        self.loop.run(seconds, until=self._after_step)
        self._may_go_on = True

    def _before_step(self) -> None:
        loop, inputs = self.loop, self.loop.supervisor.inputs
        inputs.commands_blocked = (
            "the program is stopped" if "commands" in loop.dropped_messages else ""
        )
        if self._lease and "controller" not in loop.dropped_messages:
            loop.supervisor.on_skill(loop.now, self._lease)
            # Only a live program's own skill is a reason to move.
            if loop.supervisor.skills.is_running and not self._lease.cancels:
                until = loop.now + loop.pipeline.config.control.target_timeout
                self.monitor.driven_until = max(self.monitor.driven_until, until)
        if self._stray_wrench:
            age, *message = self._stray_wrench
            inputs.wrench(loop.now, loop.now + 0.001 - age, *message)

    def _after_step(self) -> bool:
        loop = self.loop
        self.monitor.has_target_pose |= loop.target_pose is not None
        faults = self.joints.faults.keys() - {"no velocities"}
        self.monitor.after_step(not faults and "joint_states" not in loop.dropped_messages)
        self._was_off = loop.supervisor.state == "off"
        for name in [name for name, (at, _) in self._endings.items() if at <= loop.now]:
            self._endings.pop(name)[1]()
        if self._retries and "retry" not in self._endings:
            self._for(0.3, "retry", self._retry)
        self._before_step()
        return False


def search(
    arm: Arm, output: str, seed: int, tally: Tally, rules: int = 12, among: Sequence[str] = RULES
) -> None:
    """Run one random sequence of up to ``rules`` rules. Raises its `Violation`, unshrunk."""
    machine = type("SafetyMachine", (SafetyMachine,), dict.fromkeys(set(RULES) - set(among)))
    settings = hypothesis.settings(
        # Further ones would mostly be variants of it, which cover far less than another seed.
        max_examples=1,
        stateful_step_count=rules,
        phases=[hypothesis.Phase.generate],
        report_multiple_bugs=False,
        suppress_health_check=list(hypothesis.HealthCheck),
        database=None,
        deadline=None,
    )
    seeded = hypothesis.seed(seed)(lambda: machine(arm, output, tally))
    run_state_machine_as_test(seeded, settings=settings)
