"""The demo's cell program: find a table, and wipe it with a steady force."""

import numpy as np

from wrench_estimators.errors import SkillError
from wrench_estimators.programs.arm import Arm
from wrench_estimators.programs.simulated import SimulatedLink, start_simulation
from wrench_estimators.reports.wipe import Wipe
from wrench_estimators.settings.settings import Settings
from wrench_estimators.simulation.closed_loop import Log

# In the smallest loads that the arm is sure of; and the least force that is worth showing, in N.
_FORCE_FACTOR, _LEAST_FORCE_N = 1.2, 20.0


def wipe_a_table(settings: Settings) -> Wipe:
    """Run it in simulation. If an arm cannot do it, the result says why."""
    loop = start_simulation(settings)
    logs: list[Log] = []
    arm = Arm(SimulatedLink(loop, logs.append))
    force = max(_LEAST_FORCE_N, round(_FORCE_FACTOR * loop.supervisor.law.smallest_load[0]))
    table, height_error, problem = arm.position[2] - loop.cell.parameters.gap, None, ""
    try:
        height_error = arm.move_until_contact((0, 0, -1), max_distance=0.1).position[2] - table
        arm.press(force, along=[(0, 0.1, 0)])
        arm.retract(0.02)
    except SkillError as error:
        problem = str(error)
    time, position, true, estimate = (
        np.concatenate([getattr(log, name) for log in logs])
        for name in ("time", "position", "true_wrench", "estimate")
    )
    travel = position - position[0]
    return Wipe(time, travel, true[:, 2], estimate[:, 2], force, height_error, problem)
