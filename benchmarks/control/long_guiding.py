"""Hand guiding over DDS on busy cores, with 1 % of all packets lost: are there needless stops?

It runs in a network namespace of its own, and needs ``unshare``, ``ip``, ``nft``, and test/ on the
path. The one argument is the duration in s.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path

import numpy as np

from support.rig import Rig, rig
from support.trials.control import Arm
from wrench_estimators.drivers.joint_state import stamp_to_seconds
from wrench_estimators.nodes.bringup.processes import exit_with_parent, isolate_ros

LOSS = """table inet loss { chain input { type filter hook input priority 0;
    meta l4proto udp counter; meta l4proto udp numgen random mod 100 < 1 counter drop; }; }"""
# Shared memory would go around the packet filter.
UDP_ONLY = Path(__file__).parents[2] / "support/fast_dds.xml"


def guide(system: Rig, seconds: float) -> dict[str, str]:
    """Push the tool this way and that, mostly back towards where it began."""
    random, received = np.random.default_rng(0), system.peer.received
    system.until_state("running")
    home = position = system.watch(0.1)[1][-1]
    states, gaps, travel, start = ["running"], [], 0.0, time.monotonic()
    while time.monotonic() - start < seconds:
        direction = home + random.uniform(-0.12, 0.12, 3) - position
        size = random.uniform(8, 22) * (random.random() > 0.2)
        system.push(size * direction / np.linalg.norm(direction))
        positions = system.watch(random.uniform(0.5, 1.2))[1]
        travel += np.linalg.norm(positions[-1] - position)
        position = positions[-1]
        states += [message.data for message in received["state"]]
        gaps += list(np.diff([stamp_to_seconds(m.header.stamp) for m in received["joints"]]))
        for messages in received.values():
            del messages[:-1]
        if states[-1] == "stopped":
            print(system.peer.says("stopped", **system.node).message, file=sys.stderr)
            system.push((0, 0, 0))
            system.watch(2.0)
            system.peer.trigger("reset", node="contact_detector")
            system.peer.trigger("reset", **system.node)
    entered = Counter(state for state, _ in groupby(states))
    return {
        "Duration": f"{time.monotonic() - start:.0f} s",
        "Tool's path": f"{travel:.0f} m",
        "Longest gap in the stamps": f"{1e3 * max(gaps):.0f} ms",
        "Pauses": str(entered["paused"]),
        "Stops": str(entered["stopped"]),
    }


def main(seconds: float) -> None:
    """Within the namespace."""
    subprocess.run(["ip", "link", "set", "lo", "up", "multicast", "on"], check=True)
    isolate_ros()
    for name in ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"):
        os.environ[name] = str(UDP_ONLY)
    with rig(Arm.calibrated("panda", seed=0), patient=False) as system, ExitStack() as stack:
        subprocess.run(["nft", "-f", "-"], input=LOSS, text=True, check=True)
        for _ in os.sched_getaffinity(0):
            busy = [sys.executable, "-c", "while True: pass"]
            stack.callback(subprocess.Popen(busy, preexec_fn=exit_with_parent).kill)
        figures = guide(system, seconds)
    rules = subprocess.run(["nft", "list", "ruleset"], capture_output=True, text=True, check=True)
    sent, lost = (int(part.split()[0]) for part in rules.stdout.split("packets")[1:])
    figures["Packets lost"] = f"{lost} of {sent}"
    print(
        f"| {' | '.join(figures)} |\n{'|---' * len(figures)}|\n| {' | '.join(figures.values())} |"
    )
    sys.exit(figures["Stops"] != "0")


if __name__ == "__main__":
    if sys.argv[-1] != "--in-namespace":
        own_network = ["unshare", "--net", "--map-root-user"]
        os.execvp("unshare", [*own_network, sys.executable, *sys.argv, "--in-namespace"])
    main(float(sys.argv[1]) if len(sys.argv) > 2 else 600.0)
