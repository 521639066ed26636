"""Runs the MuJoCo arm in real time, for the hardware plugin in ``simulated_arm/``.

    python -m support.ros2_control.arm_server FOLDER ARM DRIVER

In each cycle the plugin sends doubles on the socket in FOLDER: its mode, the position commands and
the effort commands. The answer has positions, velocities, efforts and the driver's status values.
A test pushes and watches the arm through the file that `open_shared` maps.
"""

import socket
import sys
import time
from pathlib import Path

import numpy as np

from wrench_estimators import load_robot
from wrench_estimators.drivers.profile import driver_profile
from wrench_estimators.settings.simulator import SimulatorParameters
from wrench_estimators.simulation.driver_emulator import DriverEmulator
from wrench_estimators.simulation.plant.cell import Workcell
from wrench_estimators.simulation.plant.surroundings import Wall

HOLD, POSITION, EFFORT = range(3)
NO_FAULT, NAN_EFFORTS, FROZEN, HALTED = range(4)
# The same arm as `support.fixtures.simulated`, so that its calibration fits.
SEED = 3
# A position command counts as changed once it has moved this far.
CHANGED_RAD = 1e-5
MAX_JOINTS = 7
SHARED = np.dtype(
    [
        # Written by the test: the force on the tool in root axes, the time constant with which it
        # comes on, and one of the faults above.
        ("force", float, 3),
        ("rise", float),
        ("fault", int),
        # Requests, which are set back to zero once they are met: to put a table this far under the
        # tool, and to pick up a part of this mass.
        ("table_gap", float),
        ("part_mass", float),
        # The true position and speed of the tool, and the plugin's mode.
        ("tool", float, 3),
        ("speed", float),
        ("mode", int),
        # The table's force.
        ("contact", float),
        # The extremes of all simulated samples, which a test that polls would miss.
        ("top_speed", float),
        ("top_joint_speed", float),
        ("top_contact", float),
        ("lowest_q", float, MAX_JOINTS),
        ("highest_q", float, MAX_JOINTS),
        # The seconds from the last change of `force` to a changed command; NaN until then.
        ("delay", float),
        ("cycles", int),
    ]
)


def open_shared(folder, mode="r+"):
    return np.memmap(Path(folder, "shared"), SHARED, mode, shape=(1,)).view(np.ndarray)[0]


def meet_requests(cell, shared):
    if shared["table_gap"]:
        up, scene = np.array([0, 0, 1.0]), cell.parameters
        point = cell.arm.tool().position - shared["table_gap"] * up
        cell.surroundings.append(Wall(scene.stiffness, scene.friction, point, up))
        shared["table_gap"] = 0
    if shared["part_mass"]:
        cell.pick_up(shared["part_mass"])
        shared["part_mass"] = 0


def watch(cell, shared):
    arm = cell.arm
    shared["contact"] = cell.contact_force
    shared["top_speed"] = max(shared["top_speed"], shared["speed"])
    shared["top_joint_speed"] = max(shared["top_joint_speed"], np.abs(arm.dq).max())
    shared["top_contact"] = max(shared["top_contact"], shared["contact"])
    for name, extreme in (("lowest_q", np.minimum), ("highest_q", np.maximum)):
        shared[name][: len(arm.q)] = extreme(shared[name][: len(arm.q)], arm.q)


def serve(folder, arm, driver):
    robot, profile, shared = load_robot(arm), driver_profile(driver), open_shared(folder)
    # An arm that takes torques applies them in the next cycle.
    delay = {"command_delay": 0} if profile.ros2_control.effort_gains else {}
    parameters = SimulatorParameters(rate=1000, seed=SEED, **delay)
    cell = Workcell(robot, parameters, profile.quirks.command_lag)
    emulator, size = DriverEmulator(robot, profile, "", in_nm=False), robot.chain.size
    status = np.array([low for low, _ in profile.ros2_control.status.values()])
    force, wrench = np.zeros(3), np.zeros(6)
    shared["lowest_q"], shared["highest_q"] = np.inf, -np.inf

    def push(_, tool):
        shared["tool"], shared["speed"] = tool.position, np.linalg.norm(tool.twist[:3])
        wrench[:3] += (force - wrench[:3]) * cell.period / (cell.period + shared["rise"])
        return wrench

    cell.surroundings.append(push)
    listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    listener.bind(str(Path(folder, "socket")))
    listener.listen()
    plugin, epoch, pushed_at, before_push = listener.accept()[0], time.monotonic(), 0.0, 0.0
    while request := plugin.recv(4096):
        values, now = np.frombuffer(request), time.monotonic()
        mode, positions, efforts = values[0], values[1 : 1 + size], values[1 + size :]
        if (shared["force"] != force).any():
            force[:], shared["delay"] = shared["force"], np.nan
            pushed_at, before_push = now, positions
        elif np.isnan(shared["delay"]) and np.abs(positions - before_push).max() > CHANGED_RAD:
            shared["delay"] = now - pushed_at
        meet_requests(cell, shared)
        if mode == HOLD or shared["fault"] == HALTED:
            cell.drive.send("velocity", np.zeros(size))
        else:
            cell.drive.send(*(("position", positions) if mode == POSITION else ("torque", efforts)))
        # As a real arm does, it goes on while the manager is late. A long pause is left out.
        behind = round((now - epoch - cell.arm.time) / cell.period)
        if not 0 <= behind <= 50:
            epoch, behind = now - cell.arm.time, 1
        for _ in range(max(behind, 1)):
            sample = cell.advance()
            watch(cell, shared)
        if shared["fault"] != FROZEN:
            _, q, dq, effort = emulator.emulate(sample, sample.q)
        reported = effort * np.nan if shared["fault"] == NAN_EFFORTS else effort
        plugin.send(np.concatenate([q, dq, reported, status - (shared["fault"] == HALTED)]))
        shared["mode"], shared["cycles"] = mode, shared["cycles"] + 1


if __name__ == "__main__":
    serve(*sys.argv[1:])
