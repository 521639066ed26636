"""Running a script on the simulated arm, and recording what its driver would log."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wrench_estimators.errors import ParameterError
from wrench_estimators.model.robot import Robot
from wrench_estimators.simulation.plant.arm import TIME_STEP_S, SimulatedArm, steps_per_sample
from wrench_estimators.simulation.plant.imperfections import Imperfections
from wrench_estimators.simulation.plant.servo import make_servo
from wrench_estimators.simulation.plant.wrist_sensor import SimulatedSensor
from wrench_estimators.simulation.scenes.scripted import Script
from wrench_estimators.types import Progress, Recording, no_progress

_MAX_DURATION_S = 3600.0


def check_duration(seconds: float) -> None:
    """Refuse a run that would be empty, or fill the memory."""
    if not 0.1 <= seconds <= _MAX_DURATION_S:
        raise ParameterError(f"duration: {seconds:g} s is not within 0.1 to {_MAX_DURATION_S:g} s")


def record_script(
    script: Script,
    robot: Robot,
    imperfections: Imperfections,
    rate: float = 500.0,
    seed: int = 0,
    progress: Progress = no_progress,
    make_sensor: Callable[[SimulatedArm], SimulatedSensor] | None = None,
) -> Recording:
    """Simulate a script, and return a recording whose reference is the true wrench.

    Args:
        rate: The sample rate, in Hz.
        seed: The seed of the sensor noise, to which the script's seed is added.
        progress: Is called with the fraction that is done.
        make_sensor: Builds a wrist sensor on the simulated arm, whose readings are recorded too.
    """
    steps = steps_per_sample(rate)
    check_duration(script.duration)
    time = np.arange(round(script.duration / TIME_STEP_S)) * TIME_STEP_S
    q_ref, wrenches = script.set_points(robot, time), script.wrenches(time)
    dq_ref = np.gradient(q_ref, TIME_STEP_S, axis=0)
    ddq_ref = np.gradient(dq_ref, TIME_STEP_S, axis=0)
    arm = SimulatedArm(robot, imperfections, q_ref[0], seed + script.seed)
    touches = defaultdict(list)
    for touch in script.touches:
        during = np.flatnonzero((time > touch.start) & (time < touch.end))
        for index, force in zip(during.tolist(), touch.forces(time[during]), strict=True):
            touches[index].append((touch.link, touch.offset, force))
    rows, servo = [], make_servo(script.servo, arm, robot, imperfections)
    sensor, readings = make_sensor and make_sensor(arm), []
    for index, set_point in enumerate(zip(q_ref, dq_ref, ddq_ref, strict=True)):
        servo(*set_point)
        arm.advance(wrenches[index], touches.get(index, ()))
        if (index + 1) % steps == 0:
            rows.append((*arm.read_joints(1 / rate), arm.wrench_in_tool))
            readings += [sensor.read()] if sensor else []
        if index % 1000 == 0:
            progress(index / len(time))
    progress(1.0)
    columns: dict[str, Any] = {"sensor_wrench": np.array(readings)} if sensor else {}
    if script.servo != "stiff":
        # A sample is taken after its step, so the set points are advanced by one step too.
        sampled = slice(steps - 1, None, steps)
        columns["q_ref"] = (q_ref + TIME_STEP_S * dq_ref)[sampled]
        columns["dq_ref"] = (dq_ref + TIME_STEP_S * ddq_ref)[sampled]
    return replace(as_recording(rows, robot), **columns)


def as_recording(rows: Sequence[Sequence[Any]], robot: Robot) -> Recording:
    """Build a recording from rows of a `Sample`'s fields followed by the true wrench."""
    stamps, q, dq, torque, reference = map(np.array, zip(*rows, strict=True))
    constants = robot.profile.torque_constants
    current = None if constants is None else torque / constants
    return Recording(stamps.round(9), q, dq, torque, current, reference, source="simulation")
