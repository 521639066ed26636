"""A command that is interrupted, or cannot write, leaves no half file and no process."""

import os
import resource
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import polars as pl
import pytest

from support.fixtures import exact_recording, run_wrench, wrench_command
from wrench_estimators import load_robot
from wrench_estimators.recordings.writing import write_recording

ARM = ("--robot", "panda")
INTERPRETED = ("--method", "momentum_observer", "--set", "compile=false")


@pytest.fixture(autouse=True)
def work(tmp_path, monkeypatch):
    robot = load_robot("panda")
    for name, force in (("a.csv", 40), ("b.csv", -60)):
        write_recording(tmp_path / name, exact_recording(robot, (force, 0, 0, 0, 0, 0)), robot)
    monkeypatch.chdir(tmp_path)


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "out.mcap"])
def test_a_full_disk_is_named_and_the_old_output_stays(name):
    options = ("--out", name, *INTERPRETED)
    run_wrench("estimate", "b.csv", *ARM, *options)
    before = files()
    result = run_wrench(
        *("estimate", "a.csv", *ARM, *options),
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
    )
    assert f"{name}: cannot write it" in result.stderr
    assert ".wrench-" not in result.stderr
    assert files() == before


def test_a_cache_that_cannot_be_written_only_costs_time():
    environment = {**os.environ, "XDG_CACHE_HOME": str(Path("a.csv").resolve())}
    options = ("--method", "momentum_observer", "--out", "out.csv", "--json")
    result = run_wrench("estimate", "a.csv", *ARM, *options, env=environment)
    assert "cannot make the kernel cache" in result.stderr
    assert '"compiled": true' in result.stdout


def test_inputs_in_parallel_give_what_they_give_in_turn():
    for jobs in (1, 2):
        run_wrench("estimate", "a.csv", "b.csv", *ARM, "--jobs", jobs, "--out", jobs)
    assert all(pl.read_csv(f"1/{n}").equals(pl.read_csv(f"2/{n}")) for n in ("a.csv", "b.csv"))
    assert not pl.read_csv("2/a.csv").equals(pl.read_csv("2/b.csv"))
    run_wrench("detect", "a.csv", "b.csv", *ARM, "--jobs", 2, "--out", "events")
    peaks = [pl.read_csv(f"events/{name}.csv")["peak_force"].max() for name in "ab"]
    assert peaks == pytest.approx([40, 60], rel=0.15)


@contextmanager
def halfway(jobs, repeats, *launcher):
    """`estimate` in a process group of its own, once it has written some rows."""
    header, rows = Path("a.csv").read_text().split("\n", 1)
    Path("a.csv").write_text(f"{header}\n{rows * repeats}")
    options = ("--jobs", jobs, "--out", "out", *INTERPRETED)
    command = [*launcher, *wrench_command("estimate", "a.csv", "b.csv", *ARM, *options)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, **pipes, start_new_session=True) as process:
        while not any(path.stat().st_size for path in Path("out").rglob("a.csv")):
            assert process.poll() is None
            time.sleep(0.02)
        yield process


@pytest.mark.parametrize(
    ("number", "jobs"),
    [(signal.SIGINT, 2), (signal.SIGTERM, 1), (signal.SIGHUP, 1), (signal.SIGHUP, 2)],
)
def test_a_signal_leaves_no_output_and_no_process(number, jobs):
    with halfway(jobs, 200) as process:
        # A terminal signals the workers too.
        (os.kill if number == signal.SIGTERM else os.killpg)(process.pid, number)
        # The pipe ends only once every child that inherited it has gone.
        errors = process.communicate(timeout=60)[1]
    assert process.returncode not in (0, -number)
    assert b"Traceback" not in errors
    assert not list(Path("out").iterdir())


def test_under_nohup_a_hang_up_changes_nothing():
    with halfway(1, 25, "nohup") as process:
        assert not Path("out/a.csv").exists()
        process.send_signal(signal.SIGHUP)
        process.communicate(timeout=60)
    assert (process.returncode, sorted(os.listdir("out"))) == (0, ["a.csv", "b.csv"])
