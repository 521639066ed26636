"""A Panda that sways for as long as is wanted."""

from functools import cache

import numpy as np

from support.fixtures import exact_recording
from wrench_estimators import Recording, load_robot
from wrench_estimators.cdr import joint_bytes
from wrench_estimators.drivers.joint_state import seconds_to_stamp

ROBOT = load_robot("panda")
EPOCH_S, RATE_HZ = 1_700_000_000, 1000
# Every joint's wave fits this a whole number of times.
_PERIOD_S = 20 * np.pi


@cache
def lap(sway: float = 0.3) -> Recording:
    """One period, untouched, with noise on the torques."""
    time = np.linspace(0, _PERIOD_S, round(_PERIOD_S * RATE_HZ), endpoint=False)
    run = exact_recording(ROBOT, time=time, sway=sway)
    noise = np.random.default_rng(0).normal(0, 0.02, run.torque.shape)
    return Recording(time, run.q, run.dq, run.torque + noise)


def joint_state(tick: int, sway: float = 0.3, spoil: float = 0.0) -> bytes:
    """The serialised message of that millisecond, with ``spoil`` added to its efforts."""
    run, stamp = lap(sway), seconds_to_stamp(EPOCH_S + tick / RATE_HZ)
    row = tick % len(run)
    return joint_bytes(stamp, ROBOT.joint_names, run.q[row], run.dq[row], run.torque[row] + spoil)
