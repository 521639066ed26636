"""The exported controller under a real controller manager at 1 kHz, on the MuJoCo arm."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import tempfile
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

import numpy as np
from std_msgs.msg import String

from support.fixtures import ROOT
from support.ros2_control import arm_server
from support.ros2_control.manager import (
    MISSING,
    controller_manager,
    exported,
    guided,
    probed,
    process,
)
from wrench_estimators.nodes.bringup.plan import make_plan
from wrench_estimators.nodes.bringup.processes import isolate_ros, running
from wrench_estimators.settings.settings import Settings

PANDA, UR5E = ("panda", "franka_ros2"), ("ur5e", "ur_robot_driver")
IIWA = "iiwa14", "lbr_fri_ros2_stack"
# On the position interface, so that both kinds of admittance give the same kind of command.
PLAIN_PANDA = "panda", "generic"
PUSHES = 10


@contextmanager
def own_core():
    """Give the manager's real-time thread a core that never sleeps, as a real-time system does."""
    cores, family, threads = os.sched_getaffinity(0), [os.getpid()], []
    for process_id in family:
        for task in Path(f"/proc/{process_id}/task").iterdir():
            threads.append(int(task.name))
            family += (task / "children").read_text().split()
    own = {max(cores)}
    for thread in threads:
        is_real_time = os.sched_getscheduler(thread) == os.SCHED_FIFO
        os.sched_setaffinity(thread, own if is_real_time else cores - own)
    busy = "chrt", "--idle", 0, "taskset", "-c", max(cores), "sh", "-c", "while :; do :; done"
    with process(busy):
        yield
    for thread in threads:
        os.sched_setaffinity(thread, cores)


def update_times():
    figures = "Median, µs | 99 %, µs | Ratio | Most, µs | Allocations | Locks"
    print(f"| `update()` of | Cycles | {figures} |")
    print("|---" * 8 + "|")
    baseline = None
    cases = (
        ("admittance_controller", False),
        ("wrench_estimator", False),
        ("wrench_estimator", True),
    )
    for name, isolated in cases:
        with tempfile.TemporaryDirectory() as folder:
            environment, records = probed(name, folder)
            with controller_manager(*PANDA, environment=environment) as manager:
                manager.start_chain()
                with own_core() if isolated else nullcontext():
                    first = len(records())
                    for k in range(PUSHES):
                        manager.push([0, 10 * (-1) ** k, 0], 1.5)
                    rows = records()[first:]
        median, tail, most = np.percentile(rows[:, 0] / 1e3, [50, 99, 100])
        baseline, (allocations, locks) = baseline or tail, rows[:, 1:].sum(axis=0)
        times = f"{median:.1f} | {tail:.1f} | {tail / baseline:.2f} | {most:.0f}"
        label = f"`{name}`" + ", on its own core" * isolated
        print(f"| {label} | {len(rows)} | {times} | {allocations} | {locks} |")


def delays_ms(manager):
    delays = []
    for k in range(PUSHES):
        manager.push([0, 10 * (-1) ** k, 0], 0.5, rise=0)
        delays.append(1e3 * manager.arm["delay"])
        manager.push([0, 0, 0], 2.5)
    return f"{np.median(delays):.0f} | {np.max(delays):.0f}"


def delays():
    print("\n| From a 10 N step to a changed command | Median, ms | Most, ms |\n|---|---|---|")
    with controller_manager(*PLAIN_PANDA) as manager:
        manager.start_chain()
        print(f"| The plugin and the stock admittance | {delays_ms(manager)} |")
    with controller_manager(*PLAIN_PANDA) as manager, tempfile.NamedTemporaryFile("w") as file:
        values = {"robot": "panda", "calibration": str(exported(*PLAIN_PANDA) / "arm.yaml")}
        # The plugin has no detector either.
        values["control.use_detector"] = False
        settings, other = Settings.check(values, "benchmark"), manager.peer
        shipped = (ROOT / "config/controllers/forward_position.yaml").read_text()
        head, _, tail = shipped.partition("joints: [")
        joints = ", ".join(settings.load_robot().joint_names)
        print(f"{head}joints: [{joints}]{tail.partition(']')[2]}", file=file, flush=True)
        manager.spawn("joint_state_broadcaster")
        manager.spawn("forward_position_controller", file=file.name)
        other.listen(String, "cartesian_admittance/state", "state")
        with running(make_plan(settings, other.namespace, control="admittance", activate=True)):
            other.until(lambda: "running" in [state.data for state in other.received["state"]], 90)
            print(f"| Our Python nodes and the forward controller | {delays_ms(manager)} |")


def guiding():
    print("\n| Arm | Push, N | Travel in 2 s, mm | Drift in 2 s, from 1.5 s after it, mm |")
    print("|---" * 4 + "|")
    stops = []
    for arm, forces in ((PANDA, [10]), (IIWA, [10]), (UR5E, [10, 45, 60])):
        for force in forces:
            with controller_manager(*arm) as manager:
                manager.start_chain()
                travel = manager.push([0, force, 0], 2.0)[1]
                manager.push([0, 0, 0], 1.5)
                drift = np.linalg.norm(manager.push([0, 0, 0], 2.0))
                print(f"| {arm[0]} | {force} | {1e3 * travel:.0f} | {1e3 * drift:.2f} |")
                if force == forces[-1]:
                    manager.push([0, -force, 0], 1.0)
                    speed, manager.arm["fault"] = manager.arm["speed"], arm_server.NAN_EFFORTS
                    coasted = np.linalg.norm(manager.push([0, -force, 0], 2.0))
                    stops.append(f"{arm[0]} from {speed:.2f} m/s in {1e3 * coasted:.1f} mm")
    print(f"\nWhen the efforts turn NaN and the push goes on, it stops: {', '.join(stops)}")


def top_speed(manager, arm):
    manager.push([0, 130 if arm == UR5E else 100, 0], 1.0)
    return f"{manager.arm['top_speed']:.2f} of {manager.limits['max_speed']}"


def peak_force(manager, arm, force=20, force_on_ur=60):
    manager.arm["table_gap"] = 0.04
    manager.push([0, 0, -(force_on_ur if arm == UR5E else force)], 2.0)
    return f"{manager.arm['top_contact']:.0f}"


def least_margin(manager, arm):
    # A straight push from a UR's home pose meets none of its limits.
    if arm == UR5E:
        return ""
    manager.push([-20, 0, 0], 7.0)
    return f"{manager.least_margin:.3f}"


def sinking(manager, arm):
    manager.arm["part_mass"] = 5 if arm == UR5E else 1
    return f"{-1e3 * manager.push([0, 0, 0], 6.0)[2]:.0f}"


def bounds():
    print("\n| | Panda, by positions | Panda, by torques | iiwa 14, with lbr's filter | UR5e |")
    print("|---" * 5 + "|")
    trials = {
        "Top speed under 100 N (UR5e: 130 N), and `max_speed`, m/s": top_speed,
        "Peak force when guided onto 40 kN/m by 20 N (UR5e: 60 N), N": peak_force,
        "The same by 100 N (UR5e: 130 N), N": partial(peak_force, force=100, force_on_ur=130),
        "Least distance to a joint limit under 20 N, rad": least_margin,
        "Sinking with an undeclared 1 kg (UR5e: 5 kg), mm": sinking,
    }
    for label, trial in trials.items():
        cells = []
        for arm in (PLAIN_PANDA, PANDA, IIWA, UR5E):
            with guided(arm) as manager:
                cells.append(trial(manager, arm))
        print(f"| {label} | {' | '.join(cells)} |")


if __name__ == "__main__":
    if MISSING:
        print(f"Skipped: this needs a sourced ROS distribution with {', '.join(MISSING)}")
        sys.exit()
    isolate_ros()
    for part in (update_times, delays, guiding, bounds):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
