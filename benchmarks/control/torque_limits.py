"""What torque control cannot prevent: the speed of a tool that comes free, and coasting."""

import numpy as np

from support.trials.control import Arm

WALL = {"scene": "wall", "stiffness": 1e4, "gap": 0.0}


def peak_when_freed(arm: Arm, target_force: float | None) -> tuple[float, float]:
    """Press on a wall by a target force, or else a far target pose, and take the wall away.

    Returns the force on the wall in N, and the tool's peak speed after that in m/s.
    """
    loop = arm.running("impedance", simulator=WALL, control={"use_detector": False})
    if target_force:
        loop.target_wrench = (0, 0, -target_force, 0, 0, 0)
    else:
        loop.send_relative_target((0, 0, -0.3), repeats=True)
    force = loop.run(3).true_wrench[-1, 2]
    loop.cell.surroundings.clear()
    return force, np.linalg.norm(loop.run(1.2).twist[:, :3], axis=1).max()


def coasting(arm: Arm, output: str) -> float:
    """How far the tool gets in m, once the joint states cease at the speed limit."""
    loop = arm.sending(output).start()
    loop.send_relative_target((0, 0.45, 0))
    loop.run(0.6)
    loop.dropped_messages = {"joint_states"}
    positions = loop.run(4).position
    return np.linalg.norm(positions - positions[0], axis=1).max()


if __name__ == "__main__":
    print("| Arm | Freed from a target pose | From a target of 30 N | Of 100 N | Coasting |")
    print("|---" * 5 + "|")
    for name in ("panda", "ur5e"):
        arm = Arm.calibrated(name, seed=21)
        freed = ["{:.0f} N, {:.2f} m/s".format(*peak_when_freed(arm, f)) for f in (None, 30, 100)]
        held, bare = (coasting(arm, output) for output in ("torque_trajectory", "torque"))
        print(f"| `{name}` | {' | '.join(freed)} | {held:.2f} m, bare {bare:.2f} m |")
