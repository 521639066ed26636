"""Helpers shared by the tests. The physics here is Pinocchio's, not the package's."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pinocchio as pin
import pytest

from support.shared_work import once_a_run
from support.trials.control import Arm, require_running
from support.trials.methods import exact_robot as exact_robot
from wrench_estimators import Payload, Recording, calibrate, load_robot
from wrench_estimators.nodes.bringup.processes import exit_with_parent
from wrench_estimators.simulation.plant.imperfections import realistic
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import FREE_MOTION

ROOT = Path(__file__).resolve().parents[1]
RECORDINGS = Path(os.environ.get("WRENCH_RECORDINGS", ROOT / "../shared/recordings"))
ODD_ARM = ROOT / "test/model/odd_arm.urdf"
TOOL = Payload(
    mass=2.0, center_of_mass=[0.02, -0.01, 0.08], inertia=[0.03, 0.002, -0.003, 0.025, 0.001, 0.02]
)

needs_recordings = pytest.mark.skipif(
    not RECORDINGS.is_dir(), reason="set WRENCH_RECORDINGS to the folder of real recordings"
)


def exact_recording(
    robot, wrench=(0,) * 6, *, seconds=2.0, sway=0.3, start=0.0, point=(0, 0, 0), time=None,
    pose=None, extra_mass=None,
):  # fmt: skip
    """A sway under ``wrench`` in root axes, at ``point`` in flange axes, from ``start`` on.

    ``extra_mass`` is ``(kg, position)`` on the flange. The reference is in flange axes.
    """
    model = pin.buildModelFromUrdf(str(ROOT / "urdf" / f"{robot.name}.urdf"))
    model.gravity = pin.Motion(robot.gravity, np.zeros(3))
    frame = model.getFrameId(robot.chain.flange)
    if extra_mass:
        body = pin.Inertia(extra_mass[0], np.array(extra_mass[1], float), np.zeros((3, 3)))
        model.appendBodyToJoint(model.nv, body, model.frames[frame].placement)
    data = model.createData()
    time = np.arange(0, seconds, 0.002) if time is None else time
    rates = 1.0 + 0.3 * np.arange(model.nv)
    phase = np.outer(time, rates) + np.arange(model.nv)
    q = np.array(robot.profile.home if pose is None else pose) + sway * np.sin(phase)
    dq, ddq = sway * rates * np.cos(phase), -sway * rates**2 * np.sin(phase)
    torque, reference = np.empty_like(q), np.zeros((len(time), 6))
    halves = np.reshape(wrench, (2, 3))
    to_flange = pin.SE3(np.eye(3), np.array(point, float)).toDualActionMatrix()
    for row, is_loaded in enumerate((np.asarray(time) >= start) & halves.any()):
        torque[row] = pin.rnea(model, data, q[row], dq[row], ddq[row])
        if is_loaded:
            jacobian = pin.computeFrameJacobian(model, data, q[row], frame, pin.LOCAL)
            pin.framesForwardKinematics(model, data, q[row])
            reference[row] = halves.dot(data.oMf[frame].rotation).ravel()
            torque[row] -= jacobian.T.dot(to_flange.dot(reference[row]))
    return Recording(time, q, dq, torque, reference=reference)


def exact_sensor(
    seconds=2.0, sway=1.0, start=(0, 0, 0), *, tool=TOOL, contact=((0,) * 6, (0, 0, 0)),
    offset=(0, 0, 0), rpy=(0, 0, 0), sign=1, bias=0.0, delay=0.0,
):  # fmt: skip
    """A wrist sensor at 1 kHz, on a flange that sways about the rotation vector ``start``.

    ``contact`` is a wrench and its point, in the flange frame.
    """
    tensor = np.array(tool.inertia)[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
    body = pin.Inertia(tool.mass, np.array(tool.center_of_mass, float), tensor * bool(tool.mass))
    mount = pin.SE3(np.eye(3), np.array(offset, float))
    axes = mount * pin.SE3(pin.rpy.rpyToMatrix(*map(float, rpy)), np.zeros(3))
    touch = pin.SE3(np.eye(3), np.array(contact[1], float)).act(
        pin.Force(np.array(contact[0], float))
    )

    rates, phases, start = np.array([2.1, 2.7, 3.2, 2.3, 1.7, 2.9]), np.arange(6.0), np.array(start)

    def flange(time):
        waves = sway * np.sin(time * rates + phases)
        return pin.SE3(pin.exp3(start + 0.9 * waves[3:]), 0.1 * waves[:3])

    def reading(time, step=1e-4):
        before, now, after = (flange(time + k * step) for k in (-1, 0, 1))
        early, late = (
            pin.log6(a.actInv(b)).vector / step for a, b in ((before, now), (now, after))
        )
        twist, rate = pin.Motion((early + late) / 2), pin.Motion((late - early) / step)
        rate -= pin.Motion(now.rotation.T @ [0, 0, -9.81], np.zeros(3))
        return axes.actInv(touch - body * rate - twist.cross(body * twist)).vector

    time = np.arange(0, seconds, 0.001)
    poses = np.array([pin.SE3ToXYZQUAT(flange(t) * mount) for t in time])
    readings = sign * np.array([reading(t - delay) for t in time]) + bias
    return Recording(time, pose=poses, sensor_wrench=readings)


@cache
def simulated(name):
    """An imperfect simulated arm, its free run, and the robot calibrated on that."""
    nominal = load_robot(name)
    imperfections = realistic(nominal, seed=3)
    free = once_a_run(f"{name}.free", lambda: record_script(FREE_MOTION, nominal, imperfections))
    robot = load_robot(name, once_a_run(f"{name}.fit", lambda: calibrate(free, nominal)))
    return SimpleNamespace(nominal=nominal, imperfections=imperfections, free=free, robot=robot)


def controlled(name="panda"):
    """The same arm, ready for closed loops."""
    return Arm(simulated(name).robot, seed=3)


def running_loop(output="position", arm="panda", **values):
    """Its closed loop, started, with the controller that has this output."""
    loop = controlled(arm).sending(output, **values).start()
    require_running(loop)
    return loop


def wrench_command(*arguments):
    return [sys.executable, "-m", "wrench_estimators", *map(str, arguments)]


def _as_from_a_terminal():
    exit_with_parent()
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def started(*arguments, **options):
    """Run the real command until the ``with`` block ends."""
    command = wrench_command(*arguments)
    with subprocess.Popen(command, preexec_fn=_as_from_a_terminal, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()


def run_wrench(*arguments, status=0, input="", **options):
    """Run the real command, and check its exit status unless ``status`` is None."""
    command = wrench_command(*arguments)
    result = subprocess.run(
        command, input=input, capture_output=True, text=True, timeout=300, **options
    )
    assert status in (None, result.returncode), result.stderr
    assert "Traceback" not in result.stderr
    return result
