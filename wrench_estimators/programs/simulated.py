"""A program's link to a simulated arm in its own process. Time passes only within its calls."""

from collections.abc import Callable
from dataclasses import replace

from wrench_estimators.calibration.arm.identification import calibrate
from wrench_estimators.control.skills.messages import Request, Status
from wrench_estimators.errors import SkillError
from wrench_estimators.model.payload import Payload
from wrench_estimators.settings.settings import Settings
from wrench_estimators.simulation.closed_loop import ClosedLoop, Log
from wrench_estimators.simulation.plant.imperfections import make_imperfections
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import FREE_MOTION

_EXCHANGE_S = 0.02
_CALIBRATION_RATE_HZ = 125.0
# Unless the user chooses a scene, there is a table to touch.
_TABLE = {"simulator.scene": "wall", "simulator.gap": 0.02}


class SimulatedLink:
    """The `Link` to a `ClosedLoop` that has been started. ``on_log`` gets all that it simulates."""

    def __init__(self, loop: ClosedLoop, on_log: Callable[[Log], None] = lambda _: None) -> None:
        self.loop, self._on_log = loop, on_log
        loop.keeps_samples = False

    def exchange(self, request: Request | None) -> tuple[Status, float]:
        """See `Link`, also for the other methods."""
        if request:
            self.loop.supervisor.on_skill(self.loop.now, request)
        self._on_log(self.loop.run(max(_EXCHANGE_S, self.loop.cell.period)))
        return self.loop.supervisor.status(), self.loop.now

    def hold(self) -> None:
        self.loop.supervisor.hold(self.loop.now)

    def reset(self) -> None:
        self.loop.supervisor.reset(self.loop.now)

    def payload(self) -> Payload:
        return self.loop.estimator.robot.payload

    def set_payload(self, payload: Payload) -> None:
        self.loop.change_estimate(lambda estimator: estimator.set_payload(payload))

    def hold_part(self, holds: bool) -> None:
        cell = self.loop.cell
        if holds:
            cell.pick_up(cell.parameters.load)
        else:
            cell.drop()


def start_simulation(settings: Settings) -> ClosedLoop:
    """Start an imperfect arm under the admittance. Without a calibration it is calibrated first."""
    if "simulator.scene" not in settings.values:
        settings = Settings.check({**_TABLE, **settings.values}, "connect")
    true_robot = robot = settings.load_robot()
    if robot.calibration is None:
        imperfections = make_imperfections(robot, settings.groups.simulator)
        free = record_script(FREE_MOTION, robot, imperfections, _CALIBRATION_RATE_HZ)
        robot = replace(robot, calibration=calibrate(free, robot))
    loop = ClosedLoop(settings, "admittance", robot, replace(true_robot, calibration=None)).start()
    if loop.supervisor.state != "running":
        raise SkillError(f"the simulated controller does not start: {loop.supervisor.reason}")
    return loop
