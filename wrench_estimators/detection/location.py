"""Which link a force acts on, judged from the joint torques."""

import numpy as np

from wrench_estimators.model.robot import Robot
from wrench_estimators.signals import Array

# How far from a link's middle a touch may be, at least: about a shell's radius.
_SHELL_M = 0.05
_FORCES_N = np.geomspace(1, 1000, 10)
# A force through the wrist's axes fits several links, and the tool is touched the most.
_TOOL_ODDS = 3.0
_BOUND_IN_SIGMAS = 5.0
# The share of each torque that friction and gain errors may falsify.
_TORQUE_ERROR = 0.03


def locate(robot: Robot, q: Array, torque: Array, bound: Array) -> tuple[int, float]:
    """The index of the likeliest link, and the size of the force on it in N.

    A force on one link loads no joint beyond it, and the others in a pattern. For each link, the
    torque's likelihood is that under a Gaussian force near its centre of mass, of any size.
    """
    chain = robot.chain
    masses = chain.inertias[:, :1]
    points = np.divide(chain.inertias[:, 1:4], masses, np.zeros((chain.size, 3)), where=masses > 0)
    lengths = np.append(np.linalg.norm(chain.placements[1:, :3, 3], axis=1), 0.0)
    levers = np.maximum(_SHELL_M, lengths / 4)
    carrier, tool_pose = robot.tool_in_joint
    points[carrier] = tool_pose[:3, 3]
    jacobians = chain.body_jacobians(q, points)
    jacobians[:, 3:] *= levers[:, None, None]

    noise = np.diag((bound / _BOUND_IN_SIGMAS) ** 2 + (_TORQUE_ERROR * torque) ** 2)
    patterns = jacobians.swapaxes(1, 2) @ jacobians
    covariances = _FORCES_N[:, None, None, None] ** 2 * patterns + noise
    weighted = np.linalg.inv(covariances) @ torque
    surprise = weighted @ torque + np.linalg.slogdet(covariances)[1]
    surprise[:, carrier] -= 2 * np.log(_TOOL_ODDS)
    size, link = np.unravel_index(np.argmin(surprise), surprise.shape)
    force = _FORCES_N[size] ** 2 * jacobians[link, :3] @ weighted[size, link]
    return int(link), float(np.linalg.norm(force))
