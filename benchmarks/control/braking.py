"""How soon the arm brakes when a process is killed, over DDS."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import time

import numpy as np
from sensor_msgs.msg import JointState

from support.fixtures import ROOT
from support.rig import rig
from support.trials.control import Arm
from wrench_estimators.nodes.bringup.processes import isolate_ros
from wrench_estimators.nodes.runtime.wait_set import take

RUNS = 5


def braking(arm: Arm, victim: str) -> tuple[float, float]:
    """Wall-clock ms from the kill until the speed stays under 90 %, and under 5 %."""
    with rig(arm, patient=False) as system:
        arrivals, speeds = [], []

        def listen(seconds: float) -> None:
            end = time.monotonic() + seconds
            while time.monotonic() < end:
                while (taken := take(joints)) is not None:
                    message = taken[0]
                    arrivals.append(time.monotonic())
                    speeds.append(np.array(message.velocity))
                time.sleep(0.001)

        joints = system.peer.node.create_subscription(
            JointState, "joint_states", lambda _: None, 99
        )
        system.until_state("running")
        system.push((0, 12, 0))
        listen(1.2)
        before, killed = np.median(speeds[-50:], axis=0), time.monotonic()
        assert np.linalg.norm(before) > 0.05, "the arm was not moving"
        system.processes[victim].kill()
        listen(1.0)
    # Only the speed onwards counts: an arm that has lost its estimate then goes back a little.
    since, shares = 1e3 * (np.array(arrivals) - killed), speeds @ before / (before @ before)
    return since[np.flatnonzero(shares > 0.9)[-1] + 1], since[np.flatnonzero(shares > 0.05)[-1] + 1]


if __name__ == "__main__":
    isolate_ros()
    # Over shared memory, a process that comes or is killed can stall the simulator itself.
    os.environ["FASTDDS_DEFAULT_PROFILES_FILE"] = str(ROOT / "support/fast_dds.xml")
    panda = Arm.calibrated("panda", seed=0)
    print("| Killed | Slower by a tenth | No longer advancing |\n|---|---|---|")
    for node in ("wrench_estimator", "contact_detector", "cartesian_admittance"):
        slower, rest = np.max([braking(panda, node) for _ in range(RUNS)], axis=0)
        print(f"| `{node}` | {slower:.0f} ms | {rest:.0f} ms |", flush=True)
