"""What a command advises on being given options that do not go together makes it succeed."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from support.fixtures import exact_recording, exact_sensor, simulated
from support.in_process import wrench
from support.remedies import cure, printed_options, swap
from wrench_estimators import load_robot
from wrench_estimators.model.payload import as_payload
from wrench_estimators.recordings.writing import write_recording

ROBOT = load_robot("ur5e")
OBSERVER = "--robot ur5e --method momentum_observer"
ESTIMATE = f"estimate run.csv {OBSERVER} --set compile=false --out out.csv"
EVALUATE = f"evaluate long.csv {OBSERVER} --add-pushes"
EXPORT = f"export-ros2-control {OBSERVER} --out package"
EXCITE = "excite --robot ur5e --duration 20 --out motion.csv"
SERVO = " ".join(f"--set servo_{name}={','.join('999999')}" for name in ("kp", "ki", "kd"))
EKF, TCP = "--method position_ekf", "--set tcp=0,0,0.1"
KUKA, AT_LINK = "--robot iiwa14 --driver kuka_drivers", "--tool-frame lbr_link_6"
GAINS = r"--set \1=500,500,500,50,50,50 --set \2=50,50,50,5,5,5"


def save(run, name="run.csv", robot=ROBOT):
    Path(name).parent.mkdir(exist_ok=True)
    write_recording(Path(name), run, robot)


# The command line, the message, and the remedy.
CASES = [
    (f"{ESTIMATE} --out run.csv", "choose another path", "--out other.csv"),
    (f"{ESTIMATE} --out out.txt", r"must end in (\.\w+)", r"--out out\1"),
    (f"{ESTIMATE} --report page.txt", r"must end in (\.\w+)", r"--report page\1"),
    (f"{ESTIMATE} copy/run.csv --out results", "give them different names", swap("copy/run", "b")),
    (f"{ESTIMATE} b.csv", "--out is a folder", "--out results"),
    (f"{ESTIMATE} --tcp 0,0,100", "give a position in metres", "--tcp 0,0,0.1"),
    (f"{ESTIMATE} --method momentum_observe", r"did you mean '(\w+)'", r"--method \1"),
    (f"{ESTIMATE} --method x", r"choose from: (\w+)", r"--method \1"),
    (f"{ESTIMATE} --probability", r"needs the method (\w+)", r"--method \1"),
    (f"{ESTIMATE} --smooth", r"only (\w+) can smooth", r"--method \1"),
    (f"{ESTIMATE} --method payload_kalman", r"these would work: (\w+)", r"--method \1"),
    (ESTIMATE.replace("run", "slow"), "raise (max_gap)", r"--set \1=1"),
    (f"{ESTIMATE} --method position_ekf", "servo_kp for each of 6 joints: set it", SERVO),
    (f"{ESTIMATE} --method impedance_ekf", r"gains; set (\w+) and (\w+)", GAINS),
    (f"{EVALUATE} --reference-topic a", "drop --reference-topic", swap("--reference-topic a")),
    (f"{EVALUATE} {EKF} {SERVO}", r"not enough for \w+; use.* momentum_observer", swap(EKF)),
    (EVALUATE.replace("long", "pushed"), "Leave out --add-pushes", swap("--add-pushes")),
    (f"export-c {OBSERVER} --out c --name My-Arm", "use lower-case", "--name my_arm"),
    (f"{EXPORT} --name arm", r"end with (\w+)", r"--name arm\1"),
    (f"{EXPORT} --out other", "choose another name", "--out new"),
    (f"{ESTIMATE} --out b.csv", "add (--force)", r"\1"),
    (f"{EXPORT} --method impedance_ekf", r"use one of (\w+)", r"--method \1"),
    (f"{EXPORT} --method impedance_ekf", "or `wrench export-c`", swap("ros2-control", "c")),
    (f"{EXPORT} --set axes=root", r"set (axes) to (\w+)", r"--set \1=\2"),
    (f"{EXPORT} --driver franka_ros2", "use --driver generic", printed_options),
    (f"{EXPORT} {TCP}", "Leave out tcp", swap(TCP)),
    (f"{EXPORT} {TCP}", "the link as --tool-frame", swap(TCP, "--tool-frame tool0")),
    (f"{EXPORT} --robot lwr4plus", "give (--driver)", r"\1 generic"),
    (f"{EXPORT} {KUKA} {AT_LINK}", "leave out tool_frame", swap(AT_LINK)),
    (EXPORT, "(--effort) and (--effort-sign) set it", r"\1 current \2 1"),
    (f"{EXCITE} --floor 2", "too near the floor", "--floor 0"),
    (f"{EXCITE} --speed 0.05", "widen them", "--speed 0.8"),
    ("payload long.csv --robot ur5e --out copy", "name a file", "--out tool.yaml"),
]  # fmt: skip


@pytest.fixture(scope="module")
def runs():
    run = exact_recording(ROBOT, time=np.arange(0, 6, 0.01))
    return replace(run, q_ref=run.q, target_pose=run.q[:, :1] * 0 + [0.4, 0, 0.4, 0, 0, 0, 1])


@pytest.mark.parametrize(("line", "pattern", "remedy"), CASES, ids=[case[1] for case in CASES])
def test_an_options_remedy(runs, line, pattern, remedy):
    for name in ("run.csv", "b.csv", "copy/run.csv"):
        save(runs[:30], name)
    save(runs, "long.csv")
    save(replace(runs[::60], dq=None), "slow.csv")
    save(replace(runs, reference=runs.reference + 10), "pushed.csv")
    Path("other").mkdir()
    Path("other/package.xml").write_text("theirs")
    cure(line, pattern, remedy)


@pytest.mark.parametrize("option", ["--tare 0.1", "--payload tool.yaml"])
def test_a_sensors_bias_is_found(option):
    save(exact_sensor(bias=2.0)[::5], robot=load_robot(None))
    assert wrench("payload run.csv --out tool.yaml").status == 0
    cure("estimate run.csv --payload 2 --out out.csv", "bias is taken as zero", option)


@pytest.mark.parametrize(
    ("factor", "options", "pattern", "remedy"),
    [
        (-1, "", r"reversed.*(--effort-sign -1)", r"\1"),
        (1, "--gravity 0,0,9.81", r"tilted.*(--gravity \S+\d)", r"\1"),
        (1, "--payload 30", "(--payload) and --robot", r"\1 0"),
    ],
)
def test_a_calibrations_remedy(factor, options, pattern, remedy):
    run = simulated("ur5e").free[0:4000:5]
    save(replace(run, current=factor * run.current, torque=None))
    cure(f"calibrate run.csv --robot ur5e --out arm.yaml {options}", pattern, remedy)


def test_recordings_of_two_kinds_are_calibrated_apart():
    run = simulated("ur5e").free[0:4000:5]
    save(run)
    save(replace(run, current=None, torque=ROBOT.measured_torque(run)), "b.csv")
    line = "calibrate run.csv b.csv --robot ur5e --out arm.yaml"
    cure(line, "calibrate from recordings of one driver", swap("b.csv"))


@pytest.mark.parametrize(
    ("factors", "order", "pattern", "remedy"),
    [
        ([1, 1, 1, 1e3, 1e3, 1e3], [3, 4, 5, 6], "must be in N and Nm", None),
        ([1] * 6, [6, 3, 4, 5], "the order qx qy qz qw", "--columns qw=qx,qx=qy,qy=qz,qz=qw"),
    ],
)
def test_a_sensors_table_is_put_right(factors, order, pattern, remedy):
    run, no_arm = exact_sensor()[::5], load_robot(None)
    pose, readings = run.pose[:, [0, 1, 2, *order]], run.sensor_wrench * factors
    save(replace(run, pose=pose, sensor_wrench=readings), robot=no_arm)
    cure("payload run.csv --out tool.yaml", pattern, remedy or (lambda *_: save(run, robot=no_arm)))
    assert as_payload("tool.yaml").mass == pytest.approx(2.0, abs=0.02)


@pytest.mark.parametrize(
    ("line", "pattern", "remedy"),
    [
        (
            "payload sensor.csv run.csv --robot ur5e --out tool.yaml",
            "all have a wrist",
            swap("run.csv"),
        ),
        (
            "estimate both.csv --method payload_kalman --out out.csv",
            "without a robot",
            "--robot ur5e",
        ),
    ],
)
def test_a_sensor_gets_its_pose_and_its_own_kind_of_recordings(runs, line, pattern, remedy):
    sensor = exact_sensor()[::5]
    save(sensor, "sensor.csv", load_robot(None))
    save(runs[:400])
    save(replace(runs[:400], sensor_wrench=sensor.sensor_wrench), "both.csv")
    cure(line, pattern, remedy)
