"""The published methods on the real recordings, and every method on scenes that suit it."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import logging
from collections.abc import Iterable

import numpy as np

from support.trials import methods as trials
from support.trials import payload
from support.trials import real_recordings as real
from support.trials.control import Arm
from wrench_estimators import (
    Estimates,
    Recording,
    Robot,
    WrenchError,
    calibrate,
    fit_contact,
    load_robot,
    make_estimator,
    read_recording,
)
from wrench_estimators.estimators.needs import describe_missing_inputs
from wrench_estimators.estimators.registry import METHODS
from wrench_estimators.simulation.plant.servo import PID_GAINS
from wrench_estimators.simulation.scenes.registry import SCENES

# Another arm than those that the tests use, and than those that the defaults were chosen on.
SEED = 21
# Scenes for each method, with one in which the observer beats `bayesian`, and its worst coverage.
SHOWN_SCENES = (
    "pushed",
    "lifting",
    "impedance_step",
    "impedance_probing",
    "servo_pushed",
    "contact_pressing",
    "contact_sliding",
    "payload_swing",
    "payload_guiding",
)
# estimation.py scores the other two on the real recordings.
PUBLISHED = [name for name in METHODS if name not in ("bayesian", "momentum_observer")]
ONE_PLANE = ("contact_pressing", "contact_sliding")
HEADER = (
    "| Run | Method | Force error | Gain | Rise | Within 2 sigma | As published |\n"
    + "|---" * 7
    + "|"
)


def rise(estimates: Estimates, recording: Recording) -> float | None:
    """Time to 90 % of the first step in the true force, if it has one."""
    if recording.reference is None:
        return None
    true = recording.reference[estimates.rows, :3]
    size = np.linalg.norm(true, axis=1)
    start = int(np.argmax(size > 0))
    since = estimates.time - estimates.time[start - 1]
    if start == 0 or np.ptp(size[since > 0.02]) > 0.01 * size[-1]:
        return None
    reached = (estimates.wrench[:, :3] * true).sum(axis=1) > 0.9 * size[-1] ** 2
    return since[reached][0] if reached.any() else np.inf


def rows(
    title: str,
    robot: Robot,
    recording: Recording,
    methods: Iterable[str] = METHODS,
    tare: float = 0.0,
    real_arm: str = "",
) -> None:
    """One for each method that has its inputs. `contact_ekf` gets a plane fitted to the run."""
    shown = title
    for name in methods:
        values = {"tare": tare} | (PID_GAINS if name == "position_ekf" and not real_arm else {})
        if name == "contact_ekf" and title.strip("`") in ONE_PLANE:
            values["contact"] = fit_contact(recording, robot)
        if describe_missing_inputs(name, recording.present | values.keys()):
            continue
        try:
            estimator = make_estimator(name, robot, **values)
        except WrenchError:
            print(f"| | `{name}` | Refused | | | | |")
            continue
        estimates = estimator.run(recording)
        result, published = real.summarize(estimates, recording, robot), None
        if hasattr(estimator.parameters, "model_error"):
            plain = make_estimator(name, robot, model_error=False, **values).run(recording)
            published = real.summarize(plain, recording, robot)["coverage"]
        rising = None if real_arm else rise(estimates, recording)
        if real_arm and "effort" in estimator.needs:
            rising = real.rise_time(real_arm, method=name)
        cells = [
            f"{result['force_rms']:.2f} N",
            f"{result['gain']:.2f}" if result["gain"] else "",
            f"{1e3 * rising:.0f} ms" if rising else "",
            *(
                "" if part is None else f"{100 * part:.1f} %"
                for part in (result["coverage"], published)
            ),
        ]
        print(f"| {shown} | `{name}` | {' | '.join(cells)} |", flush=True)
        shown = ""


def real_tables() -> None:
    """The files that calibration never sees, and how well a PID explains real servos."""
    print(HEADER)
    for case in real.CASES:
        robot = real.calibrated(case.arm)
        recording = read_recording(real.FOLDER / case.arm / f"{case.file}.csv", robot)
        rows(f"`{case.arm}/{case.file}`", robot, recording, PUBLISHED, case.tare, case.arm)
    panda = load_robot("panda")
    beams = [read_recording(path, panda) for path in sorted(real.FOLDER.glob("panda/beam_*.csv"))]
    print("\n| Servo | Feed-forward | Kp, Nm/rad | Explained |\n|---|---|---|---|")
    fits = {
        "ur5/free_*": real.calibrated("ur5").calibration,
        "panda/beam_*": calibrate(beams, panda),
    }
    for name, calibration in fits.items():
        stiffness = ", ".join(f"{joint.servo.kp:.0f}" for joint in calibration.joints)
        shares = ", ".join(f"{max(joint.servo.explained, 0):.0%}" for joint in calibration.joints)
        print(f"| `{name}` | {calibration.servo.feed_forward} | {stiffness} | {shares} |")


def scene_table(panda: Arm, ur5: Arm) -> None:
    """On one arm of each make."""
    print(f"\n{HEADER}")
    for name in SHOWN_SCENES:
        scene = SCENES[name]
        if scene.payload:
            rows(
                f"`{name}`", payload.identified(SEED), payload.scene(name, SEED), ["payload_kalman"]
            )
            continue
        arm = {"panda": panda, "ur5": ur5}.get(scene.robot) or Arm.calibrated(scene.robot, SEED)
        rows(f"`{name}`", arm.robot, trials.record(arm, name))


def exact_table() -> None:
    """The filters on data that are just what they assume."""
    print("\n| Exact model | Error | Mean innovation |\n|---|---|---|")
    laws = [("impedance_ekf", law) for law in ("inertia_shaping", "jacobian_transpose")]
    for case in [("momentum_kalman",), ("position_ekf",), *laws]:
        print("| `{}` | {:.3%} | {:.2f} |".format("`, `".join(case), *trials.exact_run(*case)))


if __name__ == "__main__":
    logging.getLogger("wrench_estimators").setLevel(logging.ERROR)
    if real.FOLDER.is_dir():
        real_tables()
    scene_table(Arm.calibrated("panda", SEED), trials.lifting_arm(SEED))
    exact_table()
