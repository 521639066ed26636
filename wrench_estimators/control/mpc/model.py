"""Turning the contact filter's state and the controller's gains into the values of `problem`."""

from functools import partial
from typing import Any

import casadi as ca
import numpy as np

from wrench_estimators.control.graph import pose_vector
from wrench_estimators.control.mpc.problem import TURN_LENGTH_M
from wrench_estimators.kernels.algebra import cholesky_solve, safe_norm
from wrench_estimators.kernels.graph import Expr, StepGraph
from wrench_estimators.kernels.kernel import Kernel
from wrench_estimators.kernels.rotations import (
    pose_difference,
    quaternion_to_matrix,
    wrench_rotation,
)
from wrench_estimators.model.contact.primitives import ROW_SIZE, ContactModel
from wrench_estimators.model.dynamics import Dynamics, Tool
from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array, impedance_fields

# Bounds the inertia near a singularity: at 200 kg, and 10 kg m².
_MIN_MOBILITY = np.repeat([5e-3, 0.1], 3)
# The number of rows of each value that is a matrix.
_SHAPES = {"inertia": 6, "stiffness": 6, "damping": 6, "normals": 3, "levers": 3}


class TaskModel:
    """The inertia, gains and contact springs as they act at the tool point, in root axes.

    A plane is one spring, and a primitive of kind ``axes`` is three.
    """

    def __init__(self, robot: Robot, contact: ContactModel) -> None:
        kinds = tuple(primitive.kind for primitive in contact.primitives)
        self.springs = sum(1 if kind == "plane" else 3 for kind in kinds)
        key = "contact_mpc", robot.chain.xml, robot.tool_in_joint[0], kinds
        self._kernel = kernel = Kernel.of(key, partial(_graph, robot, kinds), compile_native=False)
        self.inputs = {name: kernel.sample[at] for name, at in kernel.graph.sample.layout.items()}
        self.use_robot(robot)

    def use_robot(self, robot: Robot) -> None:
        """Take another payload."""
        parameters = {"inertias": robot.inertias.T, "tool_in_joint": robot.tool_in_joint[1][:3]}
        self._kernel.set_parameters(parameters | {"rotor": robot.driven_rotor_inertia})

    def values(self) -> dict[str, Any]:
        """Evaluate the model on the present ``inputs``, and return its values by name.

        Returns:
            pose, twist: The tool's position and quaternion (7,), and its twist (6,).
            rest_offset: From the tool to the controller's rest pose (6,), in m and rad.
            inertia, stiffness, damping: The arm's inertia and the controller's gains (6, 6).
            shaping: 1 if the controller shapes the inertia (1,).
            normals, levers: Each spring's direction, and its offset from the tool point in m
                (3, springs).
            spring_stiffness, depths, unilateral: Each spring's stiffness in N/m, its penetration
                in m, and 1 if it only pushes (springs,).
        """
        self._kernel.step()
        output, layout = self._kernel.output.copy(), self._kernel.graph.output.layout
        return {
            name: output[at].reshape(_SHAPES[name], -1, order="F")
            if name in _SHAPES
            else output[at]
            for name, at in layout.items()
        }


def along_contact(offset: Array, values: dict[str, Any], pressed: Array) -> Array:
    """Return the move ``offset``, translated so as to keep the ``pressed`` springs as they are."""
    normals, levers = values["normals"].T[pressed], values["levers"].T[pressed]
    normal_motion = (normals * (offset[:3] + np.cross(offset[3:], levers))).sum(axis=1)
    return offset - np.r_[np.linalg.pinv(normals, 0.05) @ normal_motion, np.zeros(3)]


def path_to(offset: Array, times: Array, speed: float) -> Array:
    """Return the straight path along ``offset`` at ``speed`` (m/s), a column for each time."""
    distance = max(np.linalg.norm(offset[:3]), TURN_LENGTH_M * np.linalg.norm(offset[3:]), 1e-9)
    return np.outer(offset, np.minimum(speed * times / distance, 1.0))


def _graph(robot: Robot, kinds: tuple[str, ...]) -> StepGraph:
    graph, size = StepGraph(), robot.chain.size
    state = graph.sample.symbol("contact_state", 2 * size + ROW_SIZE * len(kinds))
    fields = impedance_fields(size)
    controller = graph.sample.symbol("controller", 7 + sum(fields.values()))
    ends = np.cumsum([0, *fields.values()]).tolist()
    gains = dict(zip(fields, ca.vertsplit(controller[7:], ends), strict=True))
    symbol = graph.parameters.symbol
    dynamics = Dynamics(robot.chain, state[:size], symbol("inertias", 10, size))
    tool = dynamics.tool(robot.tool_in_joint[0], symbol("tool_in_joint", 3, 4))
    mass, jacobian = dynamics.mass_matrix() + ca.diag(symbol("rotor", size)), tool.jacobian
    mobility = jacobian @ cholesky_solve(mass, jacobian.T) + ca.diag(ca.SX(_MIN_MOBILITY))
    axes, pose = wrench_rotation(quaternion_to_matrix(gains["axes"])), pose_vector(tool)
    outputs = {
        "pose": pose,
        "twist": jacobian @ state[size : 2 * size],
        "rest_offset": pose_difference(pose, controller[:7]),
        "inertia": cholesky_solve(mobility, ca.SX.eye(6)),
        "shaping": gains["shaping"],
        **{name: axes @ ca.diag(gains[name]) @ axes.T for name in ("stiffness", "damping")},
        **_springs(ca.vertsplit(state[2 * size :], ROW_SIZE), kinds, tool),
    }
    for name, value in outputs.items():
        graph.output.add(name, value)
    return graph


def _springs(rows: list[Expr], kinds: tuple[str, ...], tool: Tool) -> dict[str, Expr]:
    """Return each spring's direction, lever, stiffness, penetration, and whether it only pushes."""
    springs = []
    # The layout of a row is that of `Primitive.row`.
    for row, kind in zip(rows, kinds, strict=True):
        lever, size = tool.rotation @ row[6:9], safe_norm(row[:3])
        stretch = row[3:6] - tool.position - lever
        directions = [(row[:3] / size, size)]
        if kind == "axes":
            directions = [(ca.SX.eye(3)[:, k], row[k]) for k in range(3)]
        springs += [
            (direction, lever, k, ca.dot(direction, stretch), row[10])
            for direction, k in directions
        ]
    names = ("normals", "levers", "spring_stiffness", "depths", "unilateral")
    return {
        name: ca.horzcat(*parts)
        for name, parts in zip(names, zip(*springs, strict=True), strict=True)
    }
