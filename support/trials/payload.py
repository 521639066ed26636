"""How wrist sensors and payloads are measured."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy import signal
from scipy.spatial.transform import Rotation

from support.trials import real_recordings as real
from support.trials.control import Arm, require_running
from wrench_estimators import (
    ContactDetector,
    Payload,
    Recording,
    Robot,
    WrenchError,
    identify_payload,
    load_robot,
    make_estimator,
    read_recording,
)
from wrench_estimators.calibration.payload.identification import weigh, weigh_motion
from wrench_estimators.model.payload import WEIGHING_S
from wrench_estimators.settings.settings import Settings
from wrench_estimators.settings.simulator import SimulatorParameters
from wrench_estimators.simulation.closed_loop import ClosedLoop
from wrench_estimators.simulation.plant.imperfections import realistic
from wrench_estimators.simulation.plant.loads import Push
from wrench_estimators.simulation.plant.wrist_sensor import SimulatedSensor, random_axes
from wrench_estimators.simulation.scenes import payload_experiments as wrist
from wrench_estimators.simulation.scenes import registry as scenes
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import Script

SETTLED_S = 0.5


def rms(vectors: np.ndarray) -> float:
    """Of their length."""
    return float(np.sqrt((vectors**2).sum(axis=1).mean()))


def real_sensor(name: str) -> Recording:
    """One of the wrist sensor's files."""
    return read_recording(real.FOLDER / "wrist_sensor" / f"{name}.csv", load_robot(None))


def real_tool() -> Robot:
    """With the payload that the still poses give."""
    return load_robot(None, payload=identify_payload(real_sensor("poses"), load_robot(None)))


def contacts(robot: Robot, estimates: Any) -> list:
    """What ``wrench detect`` lists."""
    detector = ContactDetector(robot)
    return detector.update(estimates) + detector.finish()


def real_load(name: str = "check_loaded") -> tuple[Payload, float]:
    """The UR10e's tool from its currents, and the RMS of the force estimated with it."""
    robot = real.calibrated("ur10e")
    recording = read_recording(real.FOLDER / "ur10e" / f"{name}.csv", robot)
    tool = identify_payload(recording, robot)
    return tool, rms(
        make_estimator("bayesian", robot.with_payload(tool)).run(recording).wrench[:, :3]
    )


@cache
def scene(name: str, seed: int) -> Recording:
    """On the paper's arm, with its cylinder."""
    experiment = scenes.find_scene(name)
    return scenes.simulate(experiment, load_robot(experiment.robot), {"simulator.seed": seed})


@cache
def identified(seed: int) -> Robot:
    """As a user would have it, after ``wrench payload``."""
    bare = load_robot("lwr4plus")
    return load_robot("lwr4plus", payload=identify_payload(scene("payload_poses", seed), bare))


def swing_errors(seed: int) -> tuple[float, float, int]:
    """Force RMS of ours and of weight-only compensation behind the same filter; false contacts."""
    robot, recording = identified(seed), scene("payload_swing", seed)
    estimates = make_estimator("payload_kalman", robot).run(recording)
    # Orientations at the origin, with no weight on their rates, leave only gravity to subtract.
    turns = Rotation.from_matrix(robot.tool_pose(recording.q)[:, :3, :3])
    weight = robot.payload.mass * turns.inv().apply(robot.gravity.copy())
    left = recording.sensor_wrench - np.c_[weight, 0 * weight]
    still = np.tile([0.0, 0, 0, 0, 0, 0, 1], (len(left), 1))
    bare = load_robot(None, sensor={"bias": robot.sensor.bias})
    plain = make_estimator("payload_kalman", bare).run(
        Recording(recording.time, pose=still, sensor_wrench=left)
    )
    return rms(estimates.wrench[:, :3]), rms(plain.wrench[:, :3]), len(contacts(robot, estimates))


def threshold_crossings(seed: int, stride: int = 1, **parameters: Any) -> float:
    """The share of the swing in which some component lies beyond its threshold."""
    estimator = make_estimator("payload_kalman", identified(seed), **parameters)
    estimates = estimator.run(scene("payload_swing", seed)[::stride])
    return float((np.abs(estimates.wrench) > 2 * estimates.sigma).any(axis=1).mean())


def motion_errors(seed: int) -> dict[str, list[float]]:
    """RMS errors of acceleration, angular speed and angular acceleration, for each way to them."""
    (true, ways), late = motions(seed), scene("payload_swing", seed).time > SETTLED_S
    return {
        name: [rms(part) for part in np.hsplit((way - true)[late], 3)] for name, way in ways.items()
    }


@cache
def motions(seed: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Those three in the swing, (rows, 9): the true ones, and as each way gives them."""
    robot, recording = identified(seed), scene("payload_swing", seed)
    exact = replace(realistic(robot, seed), encoder_step=0.0, jitter=0.0)
    smooth = record_script(Script(8.0, 0.0, motion=wrist.swing), robot, exact, 500.0, seed)
    true = _differences(robot, smooth, np.gradient)
    plain = _differences(
        robot,
        recording,
        lambda x, t, axis: np.diff(x, axis=0, prepend=x[:1]) / np.diff(t, prepend=-1)[:, None],
    )
    taps = signal.remez(41, [0, 20, 45, 250], [1, 0], fs=500)
    found = make_estimator("payload_kalman", robot).run(recording)._field("motion")
    ways = {
        "Kalman filters": found,
        "Differences": plain,
        "Differences and FIR": signal.lfilter(taps / taps.sum(), 1, plain, axis=0),
    }
    return true, ways


def _differences(robot: Robot, recording: Recording, derive: Any) -> np.ndarray:
    poses, time = robot.tool_pose(recording.q), recording.time
    axes = poses[:, :3, :3]
    turning = derive(axes.reshape(-1, 9), time, axis=0).reshape(-1, 3, 3)
    skew = axes.swapaxes(1, 2) @ turning
    spin = (skew - skew.swapaxes(1, 2))[:, [2, 0, 1], [1, 2, 0]] / 2
    acceleration = derive(derive(poses[:, :3, 3], time, axis=0), time, axis=0)
    return np.c_[np.einsum("nji,nj->ni", axes, acceleration), spin, derive(spin, time, axis=0)]


def guiding_loop(
    robot: Robot, seed: int, true_tool: Payload = wrist.CYLINDER, **values: Any
) -> ClosedLoop:
    """The paper's loop, with no detector to stop it. It has been started."""
    given = {
        **scenes.find_scene("payload_guiding").values,
        "simulator.seed": seed,
        "simulator.rate": 500,
    }
    loop = ClosedLoop(
        Settings.check(given | values, "trial"), "admittance", robot, robot.with_payload(true_tool)
    )
    require_running(loop.start())
    return loop


def push_and_blow(seed: int, blow: Push = wrist.BLOW) -> tuple[float, float]:
    """How far the tool follows 3 N in 2 s, and how far a blow moves it; in m."""
    loop = guiding_loop(identified(seed), seed)
    loop.cell.pushes += [wrist.PUSH, blow]
    log = loop.run(7.0)
    require_running(loop)
    before = log.position[log.time < blow.start][-1]
    return float((before - log.position[0])[1]), float(np.linalg.norm(log.position[-1] - before))


def weighing_error(arm: Arm, added_kg: float, with_sensor: bool, path: int = 3) -> float | None:
    """The error as a share of the grasped mass, after `WEIGHING_S` of swaying; None if refused."""
    known = arm.robot.with_payload(wrist.CYLINDER)
    mass = known.payload.mass + added_kg
    center = (
        np.multiply(known.payload.center_of_mass, known.payload.mass)
        + added_kg * np.array([0.02, 0, 0.15])
    ) / mass
    true = known.with_payload((mass, *center))
    sensors = []

    def make_sensor(simulated: Any) -> SimulatedSensor:
        sensors.append(SimulatedSensor(simulated, true, SimulatorParameters(seed=arm.seed)))
        return sensors[0]

    sway = Script(SETTLED_S + WEIGHING_S, 0.5, seed=path, rests=())
    run = record_script(
        sway, true, realistic(true, arm.seed), 500.0, arm.seed, make_sensor=make_sensor
    )
    try:
        found = weigh(
            run[run.time > SETTLED_S], known, 0.1, sensors[0].bias if with_sensor else None
        )
    except WrenchError:
        return None
    return (found.mass - mass) / added_kg


def pick_up(
    arm: Arm,
    kg: float,
    meanwhile: Callable[[ClosedLoop, int], None] | None = None,
    **simulator: Any,
) -> tuple[ClosedLoop, Recording]:
    """The manual's way up to the fit: the held arm, and the samples since ``~/start_weighing``.

    ``meanwhile`` is called before each of the four strokes, with its index.
    """
    loop = arm.running(simulator=simulator, admittance={"stiffness": [3000.0] * 3 + [100.0] * 3})
    loop.send_relative_target((0, 0, 0), repeats=True)
    loop.cell.pick_up(kg, (0.02, 0, 0.08))
    loop.run(1)
    first = len(loop.recording())
    for stroke, rise in enumerate((0.1, -0.1, 0.1, -0.1)):
        if meanwhile:
            meanwhile(loop, stroke)
        loop.target_pose[2] += rise
        loop.run(2)
    require_running(loop)
    loop.target_pose = None
    loop.supervisor.hold(loop.now)
    loop.run(WEIGHING_S + 0.2)
    return loop, loop.recording()[first:]


def pick_up_error(arm: Arm, kg: float, **simulator: Any) -> tuple[float, float]:
    """The weighed mass's error in kg, and the tool's drift in m once hand guiding has resumed.

    The drift is NaN if stiction reads as so large a load that the reset is refused.
    """
    loop, recording = pick_up(arm, kg, **simulator)
    found = weigh_motion(recording, arm.robot, 0.1)
    loop.change_estimate(lambda estimator: estimator.set_payload(found))
    loop.pipeline.change_parameters({"admittance.stiffness": [0.0] * 6})
    loop.run(1)
    error = found.mass - arm.robot.payload.mass - kg
    try:
        loop.supervisor.reset(loop.now)
    except WrenchError:
        return error, np.nan
    position = loop.run(3).position
    require_running(loop)
    drift = np.linalg.norm(position - position[0], axis=1).max()
    return error, float(drift)


def uneven_sensor(seed: int, poses: int = 24) -> tuple[float, float, float]:
    """Calibrate a sensor with 8 % between its gains and a 3° tilt, on random still poses.

    Returns the force that is left in 200 other poses as a multiple of the noise of one reading,
    the same without fitting the axes, and the mass's error in sigmas.
    """
    random, noise = np.random.default_rng(seed), np.repeat([0.05, 0.002], 3)
    errors = SimulatorParameters(seed=seed, sensor_gain_spread=0.08, sensor_tilt=np.radians(3))
    axes, bias = random_axes(errors), np.repeat([5, 0.3], 3) * random.uniform(-1, 1, 6)
    turns, tool = Rotation.random(poses + 200, random), wrist.CYLINDER
    weights = turns.inv().apply([0, 0, -9.81 * tool.mass])
    readings = np.c_[weights, np.cross(tool.center_of_mass, weights)] @ axes.T + bias
    readings += noise * random.standard_normal(readings.shape)
    pose = np.c_[0 * weights, turns.as_quat()]
    run = Recording(np.arange(poses) * 1.0, pose=pose[:poses], sensor_wrench=readings[:poses])

    def calibrated(**sensor: Any) -> tuple[float, Payload]:
        found = identify_payload(run, load_robot(None, sensor=sensor))
        forces = np.linalg.solve(found.sensor.axes_matrix, (readings - found.sensor.bias).T).T
        left = (forces[:, :3] - found.mass / tool.mass * weights)[poses:]
        return rms(left) / np.linalg.norm(noise[:3]), found

    (left, found), (plain, _) = calibrated(), calibrated(gains=[1] * 6, misalignment=[0] * 3)
    return left, plain, (found.mass - tool.mass) / found.sigma.mass


def uneven_sensor_in_motion(seed: int) -> tuple[float, float]:
    """The force that `payload_kalman` leaves in the swing, for such a sensor and for a good one."""
    values = {"simulator.sensor_gain_spread": 0.08, "simulator.sensor_tilt": np.radians(3)}
    bare = load_robot("lwr4plus")
    poses, swing = (
        scenes.simulate(scenes.find_scene(name), bare, values | {"simulator.seed": seed})
        for name in ("payload_poses", "payload_swing")
    )
    robot = load_robot("lwr4plus", payload=identify_payload(poses, bare))
    left = make_estimator("payload_kalman", robot).run(swing).wrench[:, :3]
    return rms(left), swing_errors(seed)[0]
