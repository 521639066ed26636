"""Scenes for contact primitives: pressing, probing a surface that changes, and turning in a corner.

They follow Haninger, Samuel, Rozzi, Oh and Roveda, "Differentiable Compliant Contact Primitives for
Estimation and Model Predictive Control". The paper's sliding and pivoting need only the bundled
parameter files of those names.
"""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from wrench_estimators.files.reading import share_folder
from wrench_estimators.settings.config_files import read_config
from wrench_estimators.simulation.closed_loop import ClosedLoop
from wrench_estimators.simulation.plant.surroundings import ToolState, Wall
from wrench_estimators.types import Array

# As in the paper, the torques reach the joints with no other controller in between.
BARE_TORQUES = {"control.allow_persistent_output": True}
_FRICTIONLESS_TABLE = {
    "simulator.scene": "wall",
    "simulator.friction": 0.0,
    "control.use_detector": False,
}
# An admittance with no yielding axis is a position controller.
JOGGING = {
    **_FRICTIONLESS_TABLE,
    "simulator.stiffness": 25800.0,
    "simulator.gap": 0.002,
    "admittance.selected_axes": [False] * 6,
    "control.max_speed": 0.002,
    "control.max_force": 1e4,
}
# An impedance controller above a soft surface.
PROBING = {
    **BARE_TORQUES,
    **_FRICTIONLESS_TABLE,
    "simulator.stiffness": 3000.0,
    "control.max_speed": 0.06,
    "impedance.max_target_load": [40.0, 5.0],
}
# The same, with the tool's tip near the corner of the bundled contact model `hinge`.
CORNER = {
    **PROBING,
    "simulator.scene": "corner",
    "simulator.stiffness": 2570.0,
    "simulator.gap": 0.005,
    "simulator.tip": [0.0, 0.0, 0.1],
}
# The duration and the amplitude of the swaying, and how often its target is sent.
_SWAY_S, _SWAY_M, _TARGET_PERIOD_S = 12.0, 0.02, 0.02
# When the probed surface changes, and its stiffness or its tilt afterwards.
SURFACE_CHANGE_S, HARDER_N_M, TILT_RAD = 6.0, 10000.0, 0.35


def preset(name: str) -> dict[str, Any]:
    """Return the parameters of the bundled file ``config/<name>.yaml``."""
    return read_config(share_folder() / "config" / f"{name}.yaml")


def pressing(loop: ClosedLoop) -> None:
    """Jog down until the table pushes back with 105 N, then jog back up."""
    travel = loop.cell.parameters.gap + 105 / loop.cell.parameters.stiffness
    loop.send_relative_target((0, 0, -travel), repeats=True)
    loop.run(4.0)
    loop.send_relative_target((0, 0, travel), repeats=True)


def material(loop: ClosedLoop) -> None:
    """Press repeatedly on a surface that becomes stiffer after `SURFACE_CHANGE_S`."""
    _probe(loop, HARDER_N_M, 0.0)


def normal(loop: ClosedLoop) -> None:
    """Press repeatedly on a surface that tilts about the root's y axis after `SURFACE_CHANGE_S`."""
    _probe(loop, loop.cell.parameters.stiffness, TILT_RAD)


def plane(loop: ClosedLoop) -> None:
    """Slide to and fro on a table, pressing with a force that varies, and leaving it at times."""
    _sway(loop, np.array([0.0, 0.0, -1.0]), 0.0)


def hinge(loop: ClosedLoop) -> None:
    """Rock the tool about its tip in a corner, pressing on each side and leaving each in turn."""
    _sway(loop, np.array([1.0, 0.0, -1.0]), 0.3)


def _sway(loop: ClosedLoop, into_contact: Array, max_turn: float) -> None:
    """Move the tip's target about a point behind the surfaces, so that the joints keep sliding."""
    tool, tip = loop.cell.arm.tool(), np.array(loop.cell.parameters.tip)
    start_rotation = Rotation.from_matrix(tool.rotation)
    start_tip = tool.position + start_rotation.apply(tip)
    for time in np.arange(0, _SWAY_S, _TARGET_PERIOD_S):
        # Three different frequencies, so that no parameter's effect looks like another's.
        ahead, down, turn = min(time, 1.0) * np.sin(time * np.array([1.7, 2.3, 0.8]))
        depth = _SWAY_M * (min(time, 1.0) * into_contact + np.array([ahead, 0, -down]))
        rotation = Rotation.from_rotvec([0, -max_turn * turn, 0]) * start_rotation
        target = np.r_[start_tip + depth - rotation.apply(tip), rotation.as_quat()]
        loop.supervisor.inputs.target_pose(loop.now, target, loop.robot.chain.root)
        loop.run(_TARGET_PERIOD_S)


def _probe(loop: ClosedLoop, stiffness: float, tilt: float) -> None:
    """Send twelve target depths in turn; halfway, the table takes this stiffness and tilt."""
    before = loop.cell.surroundings.pop()
    assert isinstance(before, Wall)
    tilted_normal = np.array([np.sin(tilt), 0, np.cos(tilt)])
    after = Wall(stiffness, before.friction, before.point, tilted_normal)
    start, tool = loop.now, loop.cell.arm.tool()
    start_pose = np.r_[tool.position, Rotation.from_matrix(tool.rotation).as_quat()]

    def wrench(_: float, tool: ToolState) -> Array:
        return (before if loop.now - start < SURFACE_CHANGE_S else after)(loop.now, tool)

    loop.cell.surroundings.append(wrench)
    for depth in (0.04, 0.015, 0.04, 0.015, 0.04, 0.0) * 2:
        loop.target_pose = start_pose - depth * np.eye(7)[2]
        loop.run(SURFACE_CHANGE_S / 6)
