"""CPU, latency and losses of the nodes at 1 kHz, over DDS."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import gc
import struct
import sys
import time
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped

from support.dds import OUTPUTS, new_namespace
from support.endless import EPOCH_S, RATE_HZ, ROBOT, joint_state, lap
from support.paced_driver import PacedDriver, cpu_seconds
from wrench_estimators.nodes.bringup.plan import NodePlan, make_plan
from wrench_estimators.nodes.bringup.processes import isolate_ros, running
from wrench_estimators.nodes.runtime.spinning import plain_node
from wrench_estimators.settings.settings import Settings

SECONDS = float(sys.argv[1]) if len(sys.argv) > 1 else 60.0
TWO = {f"wrench_estimator/{name}": OUTPUTS[name] for name in ("wrench", "external_torque")}
FOUR = {f"wrench_estimator/{n}": kind for n, kind in OUTPUTS.items() if n != "covariance"}


def measure(
    plan: list[NodePlan], topics: dict, sway: float = 0.3, seconds: float = SECONDS
) -> list[float]:
    """Seconds to the first answer, µs of CPU, two latencies in µs, and the share answered.

    A sample counts as answered once every topic has brought its stamp.
    """
    arrivals: dict[str, dict[int, float]] = {topic: {} for topic in topics}

    def note(times: dict[int, float], raw: bytes) -> None:
        now, (sec, nanosec) = time.perf_counter(), struct.unpack_from("<iI", raw, 4)
        times.setdefault((sec - EPOCH_S) * RATE_HZ + round(nanosec * RATE_HZ / 1e9), now)

    listeners = {topic: (kind, partial(note, arrivals[topic])) for topic, kind in topics.items()}
    lap(sway)
    with plain_node("driver", plan[0].namespace) as given, running(plan) as processes:
        driver, ticks, start = PacedDriver(*given, listeners), count(), time.perf_counter()

        def play(seconds: float) -> dict[int, float]:
            numbers = (next(ticks) for _ in range(round(seconds * RATE_HZ)))
            return {tick: driver.send(joint_state(tick, sway)) for tick in numbers}

        while not all(arrivals.values()):
            play(0.01)
            if time.perf_counter() > start + 60:
                sys.exit(f"Nothing comes on {[t for t in topics if not arrivals[t]]}")
        first = time.perf_counter() - start
        play(3.0)
        before, sent = sum(cpu_seconds(p.pid) for p in processes), play(seconds)
        cpu = sum(cpu_seconds(p.pid) for p in processes) - before
        play(0.2)
    late = np.array(
        [max(times.get(k, np.inf) for times in arrivals.values()) - at for k, at in sent.items()]
    )
    latencies = 1e6 * np.percentile(late[np.isfinite(late)], [50, 99])
    return [first, 1e6 * cpu / len(sent), *latencies, np.isfinite(late).mean()]


def plan_of(control: str = "", **values: Any) -> list[NodePlan]:
    """What `wrench up` would start."""
    settings = Settings.check({"robot": "panda", **values}, "benchmark")
    return make_plan(settings, new_namespace(), control=control, activate=bool(control))


if __name__ == "__main__":
    isolate_ros()
    os.environ["PYTHONPATH"] = str(Path(__file__).parents[2])
    gc.disable()
    # This also fills the kernel cache.
    Settings.check({}, "benchmark").make_estimator(ROBOT)
    poses = {"admittance.output": "pose", "control.command_topic": "commands"}
    cases = {
        "Stock rclpy, only republishing two": (
            [replace(plan_of()[0], module="benchmarks.speed.republisher")],
            TWO,
        ),
        "`wrench_estimator`, the same two": (plan_of(), TWO),
        "With both sigmas too": (plan_of(), FOUR),
        "Two topics, `executor: stock`": (plan_of(executor="stock"), TWO),
        "Estimator, detector and admittance, to the command": (
            plan_of("admittance", **poses),
            {"commands": PoseStamped},
            0.0,
        ),
    }
    print("| Node | CPU, µs | Ratio | Median, µs | 99 %, µs | Answered |")
    print("|---" * 6 + "|")
    baseline = 0.0
    for name, case in cases.items():
        _, cpu, median, tail, share = measure(*case)
        baseline = baseline or cpu
        cells = f"{cpu:.0f} | {cpu / baseline:.2f} | {median:.0f} | {tail:.0f}"
        print(f"| {name} | {cells} | {100 * share:.2f} % |", flush=True)
    starts = sorted(measure(plan_of(), TWO, seconds=0.1)[0] for _ in range(9))
    print(
        f"\nFrom its start to its first wrench: median {starts[4]:.1f} s, worst {starts[-1]:.1f} s"
    )
