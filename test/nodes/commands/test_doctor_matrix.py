"""``doctor`` on each kind of robot, effort, input and calibration.

By default a few combinations run, which have every pair of robot and effort, and every value of the
rest. With ``WRENCH_WHOLE_MATRIX=1`` all 144 do, in some minutes.
"""

import itertools
import json
import os
import shlex
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from sensor_msgs.msg import JointState

from support.bag_making import JOINT_STATE, stamp, write_bag
from support.dds import new_namespace, peer
from support.fixtures import ROOT, run_wrench, simulated
from support.in_process import Outcome, wrench
from wrench_estimators import Recording, load_robot
from wrench_estimators.drivers.joint_state import seconds_to_stamp
from wrench_estimators.model.urdf.geometry import joint_geometry
from wrench_estimators.recordings.writing import write_recording

WHOLE = itertools.product(
    ("bundled", "its_urdf", "unknown"),
    ("current", "torque", "torque_without_gravity", "absent"),
    ("table", "bag", "live"),
    ("none", "fitting", "other_arm", "other_effort"),
)
QUICK = [
    ("bundled", "current", "bag", "other_effort"),
    ("bundled", "torque", "table", "other_effort"),
    ("bundled", "torque_without_gravity", "bag", "fitting"),
    ("bundled", "absent", "table", "none"),
    ("its_urdf", "current", "table", "fitting"),
    ("its_urdf", "torque", "bag", "other_arm"),
    ("its_urdf", "torque_without_gravity", "table", "none"),
    ("its_urdf", "absent", "bag", "fitting"),
    ("unknown", "current", "table", "none"),
    ("unknown", "current", "live", "none"),
    ("unknown", "torque", "bag", "none"),
    ("unknown", "torque_without_gravity", "bag", "other_effort"),
    ("unknown", "absent", "table", "other_arm"),
]


def robot_option(kind, folder):
    if kind == "bundled":
        return "ur5e"
    text = (ROOT / "urdf/ur5e.urdf").read_text().replace('name="ur5e"', 'name="ours"')
    if kind == "unknown":
        # The wrist is so light that the UR5e's efforts still fit.
        text = text.replace('xyz="0 -0.0997 0"', 'xyz="0 -0.12 0"')
    (folder / "arm.urdf").write_text(text)
    assert (load_robot(folder / "arm.urdf").profile.name == "generic") == (kind == "unknown")
    return folder / "arm.urdf"


def calibration_for(robot, effort):
    """The simulated UR5e's calibration, as if it had been made for this robot and effort."""
    made, joints = simulated("ur5e").robot.calibration, []
    for joint, geometry in zip(made.joints, joint_geometry(robot.chain), strict=True):
        constant = joint.torque_constant if effort == "current" else None
        values = {"geometry": geometry.tolist(), "torque_constant": constant}
        joints.append(joint.model_copy(update=values))
    values = {"robot": robot.profile.name, "effort": effort, "effort_sign": 1, "joints": joints}
    return made.model_copy(update=values)


def efforts_of(kind, run, robot):
    torque = simulated("ur5e").robot.torque_from_current(run.current)
    return {
        "current": run.current,
        "torque": torque,
        "torque_without_gravity": torque - robot.gravity_torque(run.q),
        "absent": np.empty((len(run), 0)),
    }[kind]


def doctor_live(options, run, rows):
    """Publish the rows at their own rate, from when the doctor listens."""
    with peer(new_namespace(), outputs={}) as other, ThreadPoolExecutor() as pool:
        publisher = other.node.create_publisher(JointState, "joint_states", 100)
        remaining = zip(run.time + 1.0, rows, strict=True)

        def publish():
            if publisher.get_subscription_count() and (entry := next(remaining, None)):
                message = JointState(**{name: list(values) for name, values in entry[1].items()})
                message.header.stamp.sec, message.header.stamp.nanosec = seconds_to_stamp(entry[0])
                publisher.publish(message)

        other.node.create_timer(0.008, publish)
        line = f"doctor {options} --namespace {other.namespace} --seconds 1 --control none"
        pending = pool.submit(run_wrench, *shlex.split(line), status=None)
        other.until(pending.done)
    result = pending.result()
    return Outcome(result.returncode, result.stdout, result.stderr)


@pytest.mark.parametrize(
    ("arm", "effort", "source", "calibration"),
    list(WHOLE) if os.environ.get("WRENCH_WHOLE_MATRIX") else QUICK,
)
def test_the_doctor_gives_a_verdict(tmp_path, arm, effort, source, calibration):
    name = robot_option(arm, tmp_path)
    robot, options = load_robot(name), f"--json --robot {name}"
    if calibration != "none":
        made_for = load_robot("ur10e") if calibration == "other_arm" else robot
        is_current = (effort == "current") != (calibration == "other_effort")
        kind = "current" if is_current else effort if "torque" in effort else "torque"
        calibration_for(made_for, kind).save(tmp_path / "calibration.yaml")
        options += f" --calibration {tmp_path}/calibration.yaml"
    # A table's columns say what they hold.
    options += f" --effort {effort}" * (effort != "absent" and source != "table")
    run = simulated("ur5e").free[1000 : 9000 if source == "live" else 2000 : 4]
    efforts = efforts_of(effort, run, robot)
    rows = [
        {"name": robot.joint_names, "position": q, "velocity": dq, "effort": values}
        for q, dq, values in zip(run.q, run.dq, efforts, strict=True)
    ]
    if source == "table":
        field = {"current": "current", "absent": None}.get(effort, "torque")
        table = replace(Recording(run.time, run.q, run.dq), **{field: efforts} if field else {})
        write_recording(tmp_path / "run.csv", table, robot)
        outcome = wrench(f"doctor {tmp_path}/run.csv {options}")
    elif source == "bag":
        pairs = zip(run.time, rows, strict=True)
        entries = [(time, "/joint_states", JOINT_STATE, stamp(time) | row) for time, row in pairs]
        write_bag(tmp_path / "run", entries)
        outcome = wrench(f"doctor {tmp_path}/run {options}")
    else:
        outcome = doctor_live(options, run, rows)

    assert "Traceback" not in outcome.messages
    problems = json.loads(outcome.output)["findings"] if outcome.output else []
    said = " ".join([outcome.messages, *(f"{p['text']}; {p['fix']}" for p in problems)])
    if calibration == "other_arm":
        assert outcome.status == 1 and "use the robot that it was made for" in said
    elif effort == "absent":
        assert outcome.status == 1 and "no effort data" in said
    elif (arm, calibration) == ("unknown", "other_effort"):
        # A UR's torques are its currents, scaled. Those of an unknown arm may be a sensor's.
        assert (problems or outcome.status == 1) and "calibrate" in said
    elif (effort, source) == ("torque_without_gravity", "table"):
        assert "--effort torque_without_gravity" in said
    elif (arm, effort, calibration) == ("unknown", "current", "none"):
        assert "torque constants" in said and "calibrate" in said
    else:
        assert (outcome.status, problems) == (0, [])
