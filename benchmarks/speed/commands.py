"""Time and memory of each command that needs no ROS, beside a warm ``wrench estimate``."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import shutil
import subprocess
import sys
import tempfile
import time


def measure_command(*arguments: str, cache: str) -> tuple[float, float]:
    """Seconds and peak megabytes of one ``wrench`` command."""
    command, start = [sys.executable, "-m", "wrench_estimators", *arguments], time.perf_counter()
    environment = {**os.environ, "XDG_CACHE_HOME": cache}
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"wrench {arguments[0]} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1000


def table(folder: str) -> None:
    """``large`` is 100 s of a Panda at 1 kHz, and ``small`` is 10 s of it."""
    arm, calibrated = "--robot panda", "--robot panda --calibration panda.yaml"
    for name, scene in {
        "large": "free --duration 100 --sample-rate 1000",
        "small": "pushed --duration 10 --sample-rate 1000",
        "poses": "payload_poses",
        "pressing": "contact_pressing",
    }.items():
        measure_command(*f"simulate {scene} {arm} --out {name}.csv".split(), cache=folder)
    measure_command(*f"calibrate large.csv {arm} --out panda.yaml".split(), cache=folder)
    commands = {
        "`estimate`, 100 s": f"estimate large.csv {calibrated} --out out/w.csv",
        "`estimate`, 10 s": f"estimate small.csv {calibrated} --out out/w.csv",
        "`estimate --smooth`, 100 s": f"estimate large.csv {calibrated} --smooth --out out/w.csv",
        "`estimate --report`, 100 s": f"estimate large.csv {calibrated} --out out/w.csv "
        "--report out/w.html",
        "`detect`, 100 s": f"detect large.csv {calibrated} --out out/c.csv",
        "`evaluate --add-pushes`, 100 s": f"evaluate large.csv {calibrated} --add-pushes",
        "`doctor`, 100 s": f"doctor large.csv {calibrated}",
        "`calibrate`, 100 s": f"calibrate large.csv {arm} --out out/c.yaml",
        "`payload`": f"payload poses.csv {arm} --out out/p.yaml",
        "`fit-contact`": f"fit-contact pressing.csv {arm} --out out/f.yaml",
        "`excite`": f"excite {arm} --out out/m.csv",
        "`simulate`, 10 s": f"simulate pushed --duration 10 {arm} --out out/s.csv",
        "`export-c`": f"export-c {calibrated} --out out/c",
        "`export-ros2-control`": f"export-ros2-control {calibrated} --out out/plugin",
    }

    def run(command: str, cache: str) -> tuple[float, float]:
        shutil.rmtree("out", ignore_errors=True)
        os.mkdir("out")
        return measure_command(*command.split(), cache=cache)

    print(
        "| Command | First run, s | Ratio | Later, s | Ratio | Peak, MB |" + "\n" + "|---" * 6 + "|"
    )
    base = 0.0
    for name, command in commands.items():
        cache = tempfile.mkdtemp(dir=folder)
        cold, (warm, memory) = run(command, cache)[0], min(run(command, cache) for _ in range(2))
        base = base or warm
        cells = f"{cold:.1f} | {cold / base:.1f} | {warm:.1f} | {warm / base:.1f} | {memory:.0f}"
        print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        table(scratch)
