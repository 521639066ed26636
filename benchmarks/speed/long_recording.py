"""`wrench` on long bags, beside merely deserialising them, and its time to start."""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from benchmarks.speed.commands import measure_command
from support.endless import EPOCH_S, RATE_HZ, joint_state

HOUR_S = 3600


def write_bag(path: Path, seconds: int) -> Path:
    """Joint states at 1 kHz, in MCAP."""
    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        kind, types = "sensor_msgs/msg/JointState", get_typestore(Stores.ROS2_JAZZY)
        link = writer.add_connection("/joint_states", kind, typestore=types)
        for tick in range(seconds * RATE_HZ):
            writer.write(link, EPOCH_S * 10**9 + tick * 10**9 // RATE_HZ, joint_state(tick))
    return path


def deserialising(path: Path) -> float:
    """The baseline, in seconds."""
    start = time.perf_counter()
    with AnyReader([path]) as reader:
        for link, _, raw in reader.messages():
            reader.deserialize(raw, link.msgtype)
    return time.perf_counter() - start


def cost(command: str, bag: Path) -> tuple[float, float]:
    """Seconds and peak megabytes."""
    out = bag.with_suffix(f".{command}.csv")
    options = "--robot", "panda", "--out", str(out)
    return measure_command(command, str(bag), *options, cache=str(bag.parent))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        short = write_bag(Path(folder, "short"), 10)
        cost("estimate", short), cost("detect", short)
        print("| Bag | rosbags | `estimate` | Ratio | After start-up | Peak | `detect` | Peak |")
        print("|---" * 8 + "|")
        start_up = min(
            cost("estimate", write_bag(Path(folder, f"tiny{k}"), 1))[0] for k in range(3)
        )
        for seconds in (HOUR_S // 6, HOUR_S):
            bag = write_bag(Path(folder, f"run{seconds}"), seconds)
            base, (took, memory) = deserialising(bag), cost("estimate", bag)
            with bag.with_suffix(".estimate.csv").open("rb") as table:
                if sum(1 for _ in table) != seconds * RATE_HZ + 1:
                    sys.exit("Rows are missing, so the time means nothing.")
            ratios = f"{took / base:.2f} | {(took - start_up) / base:.2f}"
            cells = f"{base:.1f} s | {took:.1f} s | {ratios} | {memory:.0f} MB"
            print(
                f"| {seconds // 60} min | {cells} |",
                "{:.1f} s | {:.0f} MB |".format(*cost("detect", bag)),
            )
        options = "--robot", "panda", "--out", f"{folder}/panda.yaml"
        took, memory = measure_command("calibrate", str(bag), *options, cache=folder)
        print(f"\nCalibrating on the hour takes {took:.0f} s and {memory:.0f} MB.")
        took = statistics.median(measure_command("--help", cache=folder)[0] for _ in range(9))
        print(f"`wrench --help` takes {took:.2f} s.")
