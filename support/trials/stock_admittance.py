"""A model of the equations of ros2_control's admittance_controller, as of ros2_controllers 4.42.

With the Jacobian ``J`` and the tool's offset ``x`` from its pose at activation, both taken at the
*measured* joints, and the commanded joint velocity ``dq``::

    ddq = (JᵀJ + alpha I)⁻¹ Jᵀ M⁻¹ (S w - D J dq - K x) - joint_damping dq

``S`` selects axes, and ``D = 2 damping_ratio √(M K)``. It integrates by the semi-implicit Euler
method. The model covers what the export sets up: gains in root axes, no filter and no weight.
"""

import numpy as np
import pinocchio as pin


class StockAdmittance:
    """Activated at the joint positions ``q``, with its section of ``controllers.yaml``.

    Attributes:
        q, dq: The commands.
    """

    def __init__(self, robot, parameters, q):
        assert parameters["ft_sensor"]["filter_coefficient"] == 1
        assert parameters["control"]["frame"]["id"] == parameters["kinematics"]["base"]
        gains = {name: np.array(value, float) for name, value in parameters["admittance"].items()}
        self._mass, self._stiffness = gains["mass"], gains["stiffness"]
        self._damping = 2 * gains["damping_ratio"] * np.sqrt(self._mass * self._stiffness)
        self._selected, self._joint_damping = gains["selected_axes"], gains["joint_damping"]
        self._regularisation = parameters["kinematics"]["alpha"] * np.eye(len(q))
        self._robot, self._reference, self._twist = robot, robot.tool_pose(q), np.zeros(6)
        self.q, self.dq = q.copy(), np.zeros(len(q))

    def update(self, measured, wrench, period):
        """Take a step under a wrench in tool axes. Any NaN counts as no wrench at all."""
        pose, jacobian = (
            self._robot.tool_pose(measured),
            self._robot.tool_jacobian(measured[None])[0],
        )
        axes, reference = pose[:3, :3], self._reference
        load = np.zeros(6) if np.isnan(wrench).any() else (wrench.reshape(2, 3) @ axes.T).ravel()
        turn = pin.log3(axes @ reference[:3, :3].T)
        offset = np.concatenate([pose[:3, 3] - reference[:3, 3], turn])
        net = self._selected * load - self._damping * self._twist - self._stiffness * offset
        gram = jacobian.T @ jacobian + self._regularisation
        ddq = np.linalg.solve(gram, jacobian.T @ (net / self._mass)) - self._joint_damping * self.dq
        self.dq = self.dq + period * ddq
        self.q = self.q + period * self.dq
        self._twist = jacobian @ self.dq
