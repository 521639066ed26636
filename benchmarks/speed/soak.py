"""Half an hour of faults at 1 kHz, and ten million offline steps."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
from geometry_msgs.msg import WrenchStamped
from lifecycle_msgs.srv import ChangeState
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String

from support.dds import new_namespace
from support.endless import RATE_HZ, ROBOT, joint_state, lap
from support.paced_driver import PacedDriver, megabytes
from wrench_estimators import make_estimator
from wrench_estimators.cdr import CdrReader
from wrench_estimators.nodes.bringup.plan import make_plan
from wrench_estimators.nodes.bringup.processes import isolate_ros, running
from wrench_estimators.nodes.runtime.spinning import plain_node
from wrench_estimators.settings.settings import Settings

MINUTES = float(sys.argv[1]) if len(sys.argv) > 1 else 30.0
STEPS = 10_000_000
# The chance of each, in every millisecond.
FAULTS = {
    "not finite": 2e-3,
    "repeated": 1e-3,
    "swapped": 2e-4,
    "gap": 3e-5,
    "driver restart": 1e-5,
}
TRANSITIONS = ("deactivate", "cleanup", "configure", "activate")


def inject(driver: PacedDriver, fault: str, tick: int, chance: np.random.Generator) -> int:
    """Returns the next tick."""
    if fault == "not finite":
        driver.send(joint_state(tick, spoil=chance.choice([np.nan, np.inf, -np.inf, 1e300])))
    elif fault == "repeated":
        driver.send(joint_state(tick - 1))
    elif fault == "swapped":
        driver.send(joint_state(tick + 1))
        driver.send(joint_state(tick))
        return tick + 2
    else:
        if fault == "driver restart":
            driver.restart()
        for _ in range(silence := int(chance.integers(20, 1500))):
            driver.send(None)
        return tick + silence if fault == "gap" else int(chance.integers(0, 100_000))
    return tick + 1


def live() -> None:
    """Estimator and detector. Every third minute the estimator is cleaned up and started anew."""
    seen, injected, chance = Counter[str](), Counter[str](), np.random.default_rng(0)

    def check(read, raw: bytes) -> None:
        seen["outputs"] += 1
        seen["not finite"] += not np.isfinite(read(raw)).all()

    def check_state(raw: bytes) -> None:
        seen["detector states"] += 1
        seen["false contacts"] += b"free" not in raw and b"unknown" not in raw

    readers = CdrReader(), CdrReader(), CdrReader()
    outputs = {
        "wrench": (WrenchStamped, lambda raw: readers[0].wrench(raw)[1]),
        "external_torque": (JointState, lambda raw: readers[1].joints(raw).effort),
        "covariance": (Float64MultiArray, readers[2].array),
    }
    listeners = {f"wrench_estimator/{n}": (k, partial(check, f)) for n, (k, f) in outputs.items()}
    listeners["contact_detector/state"] = String, check_state
    plan = make_plan(Settings.check({"robot": "panda"}, "soak"), new_namespace(), detect=True)
    with plain_node("driver", plan[0].namespace) as (node, executor), running(plan) as processes:
        driver, tick, memory = PacedDriver(node, executor, listeners), 1, []
        lifecycle = node.create_client(ChangeState, "wrench_estimator/change_state")
        for second in range(round(60 * MINUTES)):
            for fault in chance.choice(
                [*FAULTS, ""], RATE_HZ, p=[*FAULTS.values(), 1 - sum(FAULTS.values())]
            ):
                if fault:
                    injected[str(fault)] += 1
                    tick = inject(driver, fault, tick, chance)
                else:
                    driver.send(joint_state(tick))
                    tick += 1
            if 0 <= (step := second % 180 - 30) < len(TRANSITIONS):
                request = ChangeState.Request()
                request.transition.label = TRANSITIONS[step]
                lifecycle.call_async(request)
                injected["node restart"] += step == 0
            if any(process.poll() is not None for process in processes):
                sys.exit(f"A node crashed after {second} s")
            memory.append([megabytes(process.pid) for process in processes])
    early, most = memory[59], np.max(memory[59:], axis=0)
    print(f"Injected in {MINUTES:g} min: {dict(injected)}\nSeen: {dict(seen)}")
    for name, first, peak in zip(("Estimator", "Detector"), early, most, strict=True):
        print(f"{name}: {first:.1f} MB after a minute, then at most {peak / first - 1:+.1%}")


def offline(method: str) -> None:
    """Laps through a stretched pose too, with bad samples and gaps."""
    estimator, chance = make_estimator(method, ROBOT), np.random.default_rng(0)
    steps, least, start = 0, np.inf, 0.0
    while steps < STEPS:
        run = lap(chance.choice([0.0, 0.3, 2.4]))
        time = start + run.time + np.cumsum(chance.random(len(run)) < FAULTS["gap"])
        torque = np.where(chance.random(run.torque.shape) < 1e-4, np.nan, run.torque)
        covariance = estimator.run(replace(run, time=time, torque=torque), resume=True).covariance
        np.linalg.cholesky(covariance)
        least = min(least, np.linalg.eigvalsh(covariance[::20]).min())
        steps, start = steps + len(covariance), time[-1] + 1 / RATE_HZ
    print(f"`{method}`: all {steps} covariances have a Cholesky factor; eigenvalues >= {least:.1e}")


if __name__ == "__main__":
    isolate_ros()
    lap()
    live()
    offline("bayesian")
    offline("momentum_kalman")
