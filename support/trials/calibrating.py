"""Calibrating from ordinary logs, and staying calibrated while the friction changes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from support.trials import known_loads, lasting_contact
from support.trials import real_recordings as real
from support.trials.detection import detect
from wrench_estimators import (
    Recording,
    Robot,
    calibrate,
    load_robot,
    make_estimator,
    read_recording,
)
from wrench_estimators.calibration.known_pushes import FORCE_RANGES_N, PushAdder
from wrench_estimators.detection.detector import ContactDetector
from wrench_estimators.simulation.plant.imperfections import Imperfections
from wrench_estimators.simulation.plant.loads import Push, smooth_step
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import Script

_WARM_UP_S = 900.0  # the time constant


class WithContact(NamedTuple):
    """The shares of the time with a push and with contact found, and the error's ratio."""

    pushed: float
    found: float
    error_ratio: float


def _mostly_pushed(run: Recording, robot: Robot, random: np.random.Generator) -> Recording:
    """Add pushes of the usual sizes in random directions, for 1.5 s in every 2.5 s."""
    adder, log_range = PushAdder(run, robot), np.log(FORCE_RANGES_N[robot.profile.sensing])
    wrench = np.zeros((len(run), 6))
    for start in np.arange(random.uniform(0.3, 1.0), adder.clock[-1], 2.5):
        force = random.normal(size=3)
        force *= np.exp(random.uniform(*log_range)) / np.linalg.norm(force)
        moment = np.cross(random.uniform(-0.06, 0.06, 3), force)
        wrench += Push(start, start + 1.5, (*force, *moment), 0.25).wrenches(adder.clock)
    return adder.add(wrench)


def calibrated_under_pushes(arm: str, seed: int) -> WithContact:
    """Calibrate on ``free*.csv`` with pushes added, and compare with the clean calibration."""
    clean, files = real.calibrated(arm), sorted((real.FOLDER / arm).glob("free*.csv"))
    random = np.random.default_rng(seed)
    pushed = [_mostly_pushed(read_recording(file, clean), clean, random) for file in files]
    calibration = calibrate(pushed, load_robot(arm))
    adder = PushAdder(read_recording(real.FOLDER / arm / "check_free.csv", clean), clean)
    errors = [
        known_loads.under_pushes(adder, robot)["force_rms"]
        for robot in (load_robot(arm, calibration), clean)
    ]
    score = calibration.held_out
    return WithContact(
        np.concatenate([run.reference.any(axis=1) for run in pushed]).mean(),
        score.contact_seconds / (score.contact_seconds + score.seconds),
        errors[0] / errors[1],
    )


def calibrated_on(arm: str, files: list[str]) -> Robot:
    """The arm, calibrated on these of its real logs."""
    nominal = load_robot(arm)
    runs = [read_recording(real.FOLDER / arm / f"{file}.csv", nominal) for file in files]
    return load_robot(arm, calibrate(runs, nominal))


def guided_errors() -> list[tuple[float, float]]:
    """For each guided run, its error in N without a calibration, and with one from the others."""
    files = [path.stem for path in sorted((real.FOLDER / "ur5e").glob("guided_*.csv"))]
    return [
        tuple(
            lasting_contact.against_sensor(robot, f"ur5e/{file}.csv")["force_rms"]
            for robot in (load_robot("ur5e"), calibrated_on("ur5e", sorted({*files} - {file})))
        )
        for file in files
    ]


def with_friction_scaled(robot: Robot, factor: float) -> Robot:
    """The robot with a calibration whose friction the real arm has ``factor`` times."""
    change = np.full(robot.chain.size, 1 / factor - 1)
    return replace(robot, calibration=robot.calibration.with_friction_change(change))


def under_other_friction(case: real.Case, factor: float) -> tuple[float, int]:
    """The error in N, and the contacts found. A free run has pushes added for the error."""
    robot = real.calibrated(case.arm)
    changed, recording = with_friction_scaled(robot, factor), real.read(case, robot)
    if case.gain:
        error = real.score(case, changed)["force_rms"]
    else:
        error = known_loads.under_pushes(PushAdder(recording, robot), changed)["force_rms"]
    return error, len(detect(changed, recording))


class WarmUp(NamedTuple):
    """The mean force of each minute in root axes in N, and the friction's change at the end."""

    forces: np.ndarray
    contacts: int
    friction_change: np.ndarray


def _cycle(robot: Robot, time: np.ndarray) -> np.ndarray:
    """Work that repeats each minute, with two rests."""
    minute, home = time[time < 60], np.array(robot.profile.home)
    sway = Script(60.0, 0.7, seed=11, rests=(25.0,)).set_points(robot, minute) - home
    envelope = smooth_step((np.minimum(minute, 60 - minute) - 0.5) / 3)
    return np.resize(home + envelope[:, None] * sway, (len(time), len(home)))


def warm_up(robot: Robot, imperfections: Imperfections, force: tuple = (0, 0, 0)) -> WarmUp:
    """The arm repeats one cycle for an hour, while its friction falls to 70 %.

    The cycle is simulated cold and warm, and the efforts pass from the one to the other. The steady
    ``force`` is there from the start.
    """
    names = "coulomb", "viscous", "load_friction"
    lower = {name: 0.7 * getattr(imperfections, name) for name in names}
    script = Script(70.0, 0.0, pushes=[Push(-1.0, 100.0, (*force, 0, 0, 0))], motion=_cycle)
    # A minute that begins in motion ends with its friction in the same state, so it can repeat.
    cold, warm = (
        record_script(script, load_robot(robot.name), arm, rate=125)[10 * 125 :]
        for arm in (imperfections, replace(imperfections, **lower))
    )
    estimator = make_estimator("bayesian", robot, axes="root")
    detector, forces, contacts = ContactDetector(robot), [], []
    for minute in range(60):
        time = cold.time + 60 * minute
        share = 1 - np.exp(-time[:, None] / _WARM_UP_S)
        current = cold.current + share * (warm.current - cold.current)
        estimates = estimator.run(replace(cold, time=time, current=current), resume=bool(minute))
        contacts += detector.update(estimates)
        forces.append(estimates.wrench[:, :3].mean(axis=0))
    return WarmUp(
        np.array(forces), len(contacts + detector.finish()), estimates.friction_change[-1]
    )
