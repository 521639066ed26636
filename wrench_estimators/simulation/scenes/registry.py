"""The registry of the scenes of ``wrench simulate``, and the function that runs one."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from wrench_estimators.errors import ParameterError, unknown_name
from wrench_estimators.model.payload import Payload
from wrench_estimators.model.robot import Robot
from wrench_estimators.settings.settings import Settings
from wrench_estimators.settings.simulator import SimulatorParameters
from wrench_estimators.simulation.closed_loop import ClosedLoop
from wrench_estimators.simulation.plant.imperfections import make_imperfections
from wrench_estimators.simulation.plant.wrist_sensor import SimulatedSensor
from wrench_estimators.simulation.scenes import contact_experiments as contact
from wrench_estimators.simulation.scenes import ekf_experiments as ekf
from wrench_estimators.simulation.scenes import momentum_experiments as momentum
from wrench_estimators.simulation.scenes import payload_experiments as wrist
from wrench_estimators.simulation.scenes.recording import check_duration, record_script
from wrench_estimators.simulation.scenes.scripted import FREE_MOTION, PUSHED_MOTION, Script
from wrench_estimators.types import Progress, Recording, no_progress

Setup = Callable[[ClosedLoop], None]


class OpenLoopScene(NamedTuple):
    """A scene in which the arm follows a script that is fixed in advance.

    Attributes:
        script: Builds the script for an arm and the simulator's parameters.
        robot: The bundled arm to use if the user names none.
        rate: The default sample rate, in Hz.
        payload: If set, the arm has a wrist sensor, and carries this unless it has a payload.
    """

    script: Callable[[Robot, SimulatorParameters], Script]
    robot: str = "panda"
    rate: float = 500.0
    payload: Payload | None = None


class ClosedLoopScene(NamedTuple):
    """A scene in which one of this package's controllers moves the arm.

    Attributes:
        controller: ``admittance``, ``impedance`` or ``mpc``.
        values: The scene's parameter values, by dotted name.
        play: Is called once the controller runs. It adds loads and targets, and may run the loop.
        duration: How long the loop runs after ``play`` has returned, in s.
        robot: The bundled arm to use if the user names none.
        rate: The default sample rate, in Hz.
        payload: What the arm carries unless it has a payload.
    """

    controller: str
    values: Mapping[str, Any]
    play: Setup
    duration: float
    robot: str = "panda"
    rate: float = 1000.0
    payload: Payload | None = None


def _impedance(play: Setup, seconds: float, **values: Any) -> ClosedLoopScene:
    return ClosedLoopScene("impedance", ekf.IMPEDANCE | values, play, seconds)


# The robot, rate and payload of the scenes with a wrist sensor.
_WRIST = ("lwr4plus", 500.0, wrist.CYLINDER)
_POSES = Script(wrist.POSES_S, 0.0, motion=wrist.poses)
_GUIDING = wrist.GUIDING | {"control.use_detector": False}
SCENES: dict[str, OpenLoopScene | ClosedLoopScene] = {
    "free": OpenLoopScene(lambda *_: FREE_MOTION),
    "pushed": OpenLoopScene(lambda *_: PUSHED_MOTION),
    "sweeps": OpenLoopScene(momentum.sweeps, "ur5", 125),
    "lifting": OpenLoopScene(momentum.lifting, "ur5", 125),
    "impedance_step": _impedance(ekf.step, 4.0),
    "impedance_sine": _impedance(ekf.sine, 10.0),
    "impedance_probing": _impedance(ekf.probing, 4.0, **ekf.APPROACH),
    "impedance_sliding": _impedance(ekf.sliding, 5.0, **ekf.APPROACH),
    "impedance_turn": _impedance(ekf.turn, 8.0, **ekf.TURN),
    "impedance_pushes": _impedance(ekf.pushes, 10.0, **ekf.ON_HARDWARE),
    "impedance_assembly": _impedance(ekf.assembly, 10.0, **ekf.ASSEMBLY),
    "servo_free": OpenLoopScene(lambda *_: replace(FREE_MOTION, servo="pid"), rate=1000),
    "servo_pushed": OpenLoopScene(lambda *_: replace(PUSHED_MOTION, servo="pid"), rate=1000),
    "servo_guiding": ClosedLoopScene("admittance", ekf.SERVO, ekf.pushes, 10.0),
    "contact_pressing": ClosedLoopScene(
        "admittance", contact.JOGGING, contact.pressing, 4.0, "ur16e", 500
    ),
    "contact_plane": ClosedLoopScene("impedance", contact.PROBING, contact.plane, 0.5),
    "contact_hinge": ClosedLoopScene("impedance", contact.CORNER, contact.hinge, 0.5),
    "contact_material": ClosedLoopScene("impedance", contact.PROBING, contact.material, 0.5),
    "contact_normal": ClosedLoopScene("impedance", contact.PROBING, contact.normal, 0.5),
    "contact_sliding": ClosedLoopScene(
        "mpc", contact.preset("contact_sliding") | contact.BARE_TORQUES, lambda _: None, 8.0
    ),
    "contact_pivoting": ClosedLoopScene(
        "mpc", contact.preset("contact_pivoting") | contact.BARE_TORQUES, lambda _: None, 9.0
    ),
    "payload_poses": OpenLoopScene(lambda *_: _POSES, *_WRIST),
    "payload_swing": OpenLoopScene(lambda *_: Script(8.0, 0.0, motion=wrist.swing), *_WRIST),
    "payload_guiding": ClosedLoopScene("admittance", _GUIDING, wrist.push_and_blow, 7.0, *_WRIST),
}


def find_scene(name: str) -> OpenLoopScene | ClosedLoopScene:
    """Return the scene called ``name``, or raise an error that lists the choices."""
    if name not in SCENES:
        raise ParameterError(unknown_name("scene", name, SCENES))
    return SCENES[name]


def simulate(
    scene: OpenLoopScene | ClosedLoopScene,
    robot: Robot,
    values: Mapping[str, Any],
    duration: float | None = None,
    progress: Progress = no_progress,
) -> Recording:
    """Run a scene, and return a recording whose reference is the true wrench.

    Args:
        values: Parameter values by dotted name, which override the scene's.
        duration: Replaces the scene's duration, in s.
        progress: Is called with the fraction that is done.
    """
    defaults = scene.values if isinstance(scene, ClosedLoopScene) else {}
    settings = Settings.check({"simulator.rate": scene.rate, **defaults, **values}, "scene")
    if scene.payload and not robot.payload.mass:
        robot = robot.with_payload(scene.payload)
    if isinstance(scene, OpenLoopScene):
        simulator = settings.groups.simulator
        rate, seed = simulator.rate, simulator.seed
        script = scene.script(robot, simulator)
        script = script if duration is None else replace(script, duration=duration)
        imperfections = make_imperfections(robot, simulator)
        sensor = partial(SimulatedSensor, robot=robot, parameters=simulator)
        make_sensor = sensor if scene.payload or simulator.wrist_sensor else None
        return record_script(script, robot, imperfections, rate, seed, progress, make_sensor)
    seconds = scene.duration if duration is None else duration
    check_duration(seconds)
    loop = ClosedLoop(settings, scene.controller, robot).start()
    scene.play(loop)
    for step in range(20):
        loop.run(seconds / 20)
        progress((step + 1) / 20)
        if loop.supervisor.state != "running":
            raise ParameterError(f"on this arm the controller stops: {loop.supervisor.reason}")
    return loop.recording()
