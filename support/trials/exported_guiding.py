"""Hand guiding by the exported loop and a model of the stock admittance, on the MuJoCo arm."""

import tempfile
from functools import cache
from typing import NamedTuple

import numpy as np
import yaml

from support.fixtures import simulated
from support.trials.control import Arm
from support.trials.exported_loop import GUIDING, IN_USE, SENSORS, UNUSED, ExportedLoop, build_loop
from support.trials.stock_admittance import StockAdmittance
from wrench_estimators.drivers.profile import driver_profile
from wrench_estimators.export.ros2_control import generate_package
from wrench_estimators.settings.settings import Settings
from wrench_estimators.settings.simulator import SimulatorParameters
from wrench_estimators.simulation.driver_emulator import DriverEmulator
from wrench_estimators.simulation.plant.cell import Workcell
from wrench_estimators.simulation.plant.loads import Push

# An arm and its driver. A Franka's own driver is commanded by torques, and the others by positions.
PANDA, FRANKA = ("panda", "generic"), ("panda", "franka_ros2")
UR5E, IIWA = ("ur5e", "ur_robot_driver"), ("iiwa14", "lbr_fri_ros2_stack")
# That of the arms of `simulated`, whose calibration other tests share.
_SEED = 3


class Log(NamedTuple):
    """True values in each cycle. ``contact`` is the size of the surroundings' force."""

    time: np.ndarray
    q: np.ndarray
    dq: np.ndarray
    position: np.ndarray
    speed: np.ndarray
    contact: np.ndarray


@cache
def exported(arm, driver, seed):
    """Return the compiled loop of the calibrated arm, and the text of its ``controllers.yaml``."""
    calibrated = simulated(arm) if seed == _SEED else Arm.calibrated(arm, seed)
    with tempfile.TemporaryDirectory() as folder:
        calibrated.robot.calibration.save(f"{folder}/arm.yaml")
        values = {"robot": arm, "driver": driver, "calibration": f"{folder}/arm.yaml"}
        files = generate_package(Settings.check(values, "trial"), "wrench_controller")
    return build_loop(files), files["config/controllers.yaml"]


class GuidedArm:
    """The exported controllers, ready for a push. After an error, the arm is held.

    Args:
        setup: The arm and its driver.
        sensor: Another sensor for the admittance than the exported one, such as ``dead_band``.
        limits: Changes to the plugin's parameters.
        gains: Changes to the admittance's gains.
        is_active: Whether the admittance has been activated.
        seed: Selects the arm's imperfections and its noise. The export is calibrated for them.
        simulator: The simulator's parameters.

    Attributes:
        stop: The cause of the plugin's error; empty until there is one.
        has_efforts: Set it to false, and the driver's efforts turn NaN.
        pauses: Every reason for which guiding has paused.
    """

    def __init__(
        self, setup, sensor=None, limits=None, gains=None, is_active=True, seed=_SEED, **simulator
    ):
        library, text = exported(*setup, seed)
        self.sections = {key[4:]: v["ros__parameters"] for key, v in yaml.safe_load(text).items()}
        self.sections["admittance_controller"]["admittance"] |= gains or {}
        self.robot, self._pd = simulated(setup[0]).nominal, self._pd_gains()
        self.limits = self.sections["wrench_estimator"] | (limits or {})
        self.loop = ExportedLoop(library, self.limits)
        exported_sensor = self.sections["admittance_controller"]["ft_sensor"]["name"]
        self._sensor = sensor or exported_sensor.removeprefix("wrench_estimator/")
        # An arm that takes torques applies them in the next cycle.
        timing = {"rate": 1000, "command_delay": 0} if self._pd else {"rate": 500}
        profile = driver_profile(setup[1])
        scene = SimulatorParameters(seed=seed, **timing | simulator)
        self.cell = Workcell(self.robot, scene, profile.quirks.command_lag)
        self._driver = DriverEmulator(self.robot, profile, "", in_nm=False)
        self._admittance, self._held, self.pauses = None, self.cell.arm.q.copy(), set()
        self.stop, self.has_efforts = "", True
        self.loop.set_use(UNUSED)
        self.run(0.4)
        if is_active:
            self.activate()

    def activate(self):
        """Activate the estimator, if it was stopped, and the admittance."""
        parameters = self.sections["admittance_controller"]
        self._admittance, self.stop = StockAdmittance(self.robot, parameters, self.cell.arm.q), ""
        self.loop.set_use(GUIDING if self._sensor == "guiding" else IN_USE)

    def push(self, wrench, seconds, ramp=0.2):
        """Apply a force or a wrench in root axes from now on, and run until it is over."""
        now, wrench = self.cell.time, np.r_[wrench, np.zeros(6 - len(wrench))]
        self.cell.pushes.append(Push(now, now + seconds, wrench, ramp))
        return self.run(seconds)

    def run(self, seconds):
        rows = [self._cycle() for _ in range(round(seconds / self.cell.period))]
        return Log(*map(np.array, zip(*rows, strict=True)))

    def _cycle(self):
        cell, sample = self.cell, self.cell.advance()
        _, q, dq, effort = self._driver.emulate(sample, sample.q)
        if not self.stop:
            self._update_controllers(q, dq, effort if self.has_efforts else np.nan * effort)
        admittance = self._admittance
        q_ref, dq_ref = (admittance.q, admittance.dq) if admittance else (self._held, 0.0)
        if self._pd:
            cell.drive.send("torque", self._pd[0] * (q_ref - q) + self._pd[1] * (dq_ref - dq))
        else:
            cell.drive.send("position", q_ref)
        arm, tool = cell.arm, cell.arm.tool()
        speed, force = np.linalg.norm(tool.twist[:3]), cell.contact_force
        return cell.time, arm.q.copy(), arm.dq.copy(), tool.position.copy(), speed, force

    def _update_controllers(self, q, dq, effort):
        period = self.cell.period
        may_go_on, sensors = self.loop.update(self.cell.time, period, q, dq, effort)
        self.pauses |= {self.loop.pause} - {""}
        # The manager still updates the readers in the cycle of an error.
        if self._admittance:
            self._admittance.update(q, sensors[SENSORS.index(self._sensor)], period)
        if not may_go_on:
            # The trajectory controller holds the last position command, if there was one.
            self._held = q if self._pd else self._admittance.q
            self._admittance, self.stop = None, self.loop.stop or "no estimate"
            self.loop.deactivate()
            self.loop.set_use(UNUSED)

    def _pd_gains(self):
        joints = self.sections.get("joint_pd_controller", {}).get("gains", {}).values()
        return [np.array([joint[name] for joint in joints]) for name in "pd" if joints]


class Landing(NamedTuple):
    """The table's peak force, its force a second after the hand let go, and the tool's touches."""

    peak: float
    left: float
    touches: int


def land(arm, force, seconds=2.0):
    """Guide the tool down onto the arm's table with a steady force, and let go."""
    contact = np.r_[arm.push([0, 0, -force], seconds).contact, arm.run(1.0).contact]
    return Landing(
        float(contact.max()), float(contact[-1]), int((np.diff(1 * (contact > 0)) > 0).sum())
    )
