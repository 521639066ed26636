"""Scenes for ``impedance_ekf`` and ``position_ekf``, with the gains of their papers.

- Roveda, Bussolan, Braghin and Piga, "6D Virtual Sensor for Wrench Estimation in Robotized
Interaction Tasks Exploiting Extended Kalman Filter".
- Roveda, Riva, Bucca and Piga, "External Joint Torques Estimation for a Position-Controlled
Manipulator Employing an Extended Kalman Filter".

The dictionaries hold parameter values. Each public function sets up one scene on a running loop.
"""

from typing import Any

import numpy as np

from wrench_estimators.simulation.closed_loop import ClosedLoop
from wrench_estimators.simulation.plant.loads import Push, smooth_step
from wrench_estimators.simulation.plant.servo import PID_GAINS
from wrench_estimators.simulation.plant.surroundings import ToolState, rotation_error
from wrench_estimators.types import Array


def _gains(group: str, mass: tuple, stiffness: tuple, damping_ratio: float) -> dict[str, Any]:
    """Return a controller's gains from (linear, angular) pairs, with ``D = 2 ζ √(M K)``."""
    masses, stiffnesses = np.repeat(mass, 3).astype(float), np.repeat(stiffness, 3).astype(float)
    damping = 2 * damping_ratio * np.sqrt(masses * stiffnesses)
    values = {"mass": masses, "stiffness": stiffnesses, "damping": damping}
    return {f"{group}.{name}": value.tolist() for name, value in values.items()}


# The papers' controllers run inside the robot's cycle, and have none of our limits.
_UNLIMITED = {
    "simulator.command_delay": 0.0,
    "control.allow_persistent_output": True,
    "control.use_detector": False,
    "control.max_speed": 2.0,
    "control.max_angular_speed": 4.0,
    "control.max_joint_speed": 4.0,
    "control.max_force": 1e4,
    "control.max_moment": 1e4,
}
IMPEDANCE = {
    **_UNLIMITED,
    **_gains("impedance", (10, 10), (1000, 5000), 2.0),
    "method": "impedance_ekf",
    "impedance.law": "inertia_shaping",
    "impedance.start_without_wrench": True,
    "impedance.null_space_damping": 100.0,
    "impedance.oscillation_speed": 10.0,
    "impedance.max_torque_share": 1.0,
    "impedance.max_target_load": [1e4, 1e4],
    "impedance.friction_compensation": 0.8,
}
# Overrides of `IMPEDANCE` for single scenes. The first has the gains of the runs on a real arm.
ON_HARDWARE = _gains("impedance", (10, 10), (1000, 5000), 1.0)
ASSEMBLY = {**ON_HARDWARE, "simulator.scene": "peg", "control.force_integral_gain": 2.0}
APPROACH = {"control.max_speed": 0.05, "control.max_angular_speed": 0.1}
TURN = {"control.max_angular_speed": 0.8, "simulator.start": [0.0, -0.3, 0.0, -2.0, 0.0, 1.8, -1.5]}
# An admittance around the soft joint PID of the position paper.
SERVO = {
    **_UNLIMITED,
    **_gains("admittance", (5, 10), (2000, 100), 1.0),
    **PID_GAINS,
    "method": "position_ekf",
    "simulator.servo": "pid",
}
# The filters get this long to settle before a load acts.
_LOAD_START_S = 0.5


def step(loop: ClosedLoop) -> None:
    """Apply a step of 20 N along and 5 Nm about every axis."""
    loop.cell.pushes.append(Push(_LOAD_START_S, 1e9, [20] * 3 + [5] * 3, ramp=0))


def sine(loop: ClosedLoop) -> None:
    """Apply the impedance paper's frequency-modulated load, faded in over one second."""
    amplitudes = np.array([20, 25, 30, 5, 7.5, 10])
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, 6)

    def wrench(time: float, _: ToolState) -> Array:
        cycles = 0.25 * (1 + np.cos(2 * np.pi * 0.85 * time) / 20) * time
        fade_in = smooth_step(np.array(time - _LOAD_START_S))
        return amplitudes * np.cos(2 * np.pi * cycles + phases) * fade_in

    loop.cell.surroundings.append(wrench)


def probing(loop: ClosedLoop) -> None:
    """Move down onto a surface, which then holds the tool with a spring on each of six axes."""
    stiffness = np.array([1e4, 1.5e4, 4e4, 100, 100, 100])
    surface_z = loop.cell.arm.tool().position[2] - 0.01
    # The tool's position and rotation when it first reaches the surface.
    anchor: list[Array] = []

    def wrench(_: float, tool: ToolState) -> Array:
        if not anchor and tool.position[2] < surface_z:
            anchor.extend([tool.position.copy(), tool.rotation.copy()])
        if not anchor:
            return np.zeros(6)
        position, rotation = anchor
        return stiffness * np.r_[position - tool.position, rotation_error(rotation, tool.rotation)]

    loop.cell.surroundings.append(wrench)
    loop.run(_LOAD_START_S)
    loop.send_relative_target((0.02, 0.02, -0.07), (0.1, 0.1, 0.1), repeats=True)


def sliding(loop: ClosedLoop) -> None:
    """Press on a surface of 40 kN/m, then slide along it against viscous friction."""
    surface_z = loop.cell.arm.tool().position[2] - 0.01

    def wrench(_: float, tool: ToolState) -> Array:
        depth = surface_z - tool.position[2]
        return np.r_[-30 * tool.twist[0], -50 * tool.twist[1], 4e4 * depth, 0, 0, 0] * (depth > 0)

    loop.cell.surroundings.append(wrench)
    loop.run(_LOAD_START_S)
    loop.send_relative_target((0, 0, -0.07), repeats=True)
    loop.run(2.0)
    loop.send_relative_target((0.1, 0.15, -0.06), repeats=True)


def turn(loop: ClosedLoop) -> None:
    """Make half a turn about the tool's z axis, under a constant load."""
    loop.cell.pushes.append(Push(_LOAD_START_S, 1e9, (10, 0, -15, 0, 1, 0)))
    half_turn = 0.999 * np.pi * loop.cell.arm.tool().rotation[:, 2]
    loop.send_relative_target((0, 0, 0), half_turn, repeats=True)


def pushes(loop: ClosedLoop) -> None:
    """Push and twist the tool four times while the controller holds its target pose."""
    wrenches = [
        (25, 0, 0, 0, 0, 0),
        (0, -25, 0, 0, 0, 2),
        (0, 0, -30, 0, 3, 0),
        (15, 15, 15, 2, 0, 0),
    ]
    for index, wrench in enumerate(wrenches):
        loop.cell.pushes.append(Push(0.5 + 2.3 * index, 2.3 + 2.3 * index, wrench, ramp=0.4))


def assembly(loop: ClosedLoop) -> None:
    """Insert a peg with 30 N, by the PI force loop on the filter's own estimate."""
    loop.run(_LOAD_START_S)
    loop.target_wrench, loop.target_frame = (0, 0, 30, 0, 0, 0), loop.robot.tool_frame
