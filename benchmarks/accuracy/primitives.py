"""Fitting and tracking contact primitives, and the MPC beside IPOPT."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import logging

import numpy as np

from support.trials import primitives as trials
from support.trials import real_recordings as real
from support.trials.control import Arm
from wrench_estimators import Recording, Robot, fit_contact
from wrench_estimators.calibration.contact.windowed_stiffness import windowed_stiffness
from wrench_estimators.simulation.scenes import contact_experiments as contact

# Other arms than those that the tests use, and than those that the defaults were chosen on.
SEEDS = (21, 22, 23)
GUESSES = (0.4, 2.5)


def real_table(robot: Robot, recording: Recording) -> None:
    """Both fits, and the baseline."""
    print("| Fitted to | Vertical stiffness | Force error |\n|---|---|---|")
    for name, use_reference in (("Sensor", True), ("Currents", False)):
        model = fit_contact(recording, robot, use_reference=use_reference)
        (plane,), error = (
            model.primitives,
            trials.force_error(robot, recording, "contact_ekf", contact=model),
        )
        size = f"{plane.stiffness[2] / 1e3:.1f} ± {plane.sigma['stiffness.z'] / 1e3:.1f} N/mm"
        print(f"| {name} | {size} | {error:.1f} N |")
    (early,) = fit_contact(recording[recording.time < recording.time[0] + 2.6], robot).primitives
    size = f"{early.stiffness[2] / 1e3:.1f} ± {early.sigma['stiffness.z'] / 1e3:.1f} N/mm"
    print(f"| Currents, the first 2.6 s | {size} | |")
    for method in ("bayesian", "momentum_observer"):
        print(f"| `{method}` | | {trials.force_error(robot, recording, method):.1f} N |")


def settling_row(name: str, runs: list[tuple[Robot, Recording]], true: float) -> None:
    """The slowest of the runs."""
    cells = []
    for measures in (True, False):
        times = np.zeros(len(GUESSES))
        for robot, recording in runs:
            for k, guess in enumerate(GUESSES):
                stamps, vectors = trials.tracked_stiffness(
                    robot, recording, guess * true, measure_torque=measures
                )
                times[k] = max(times[k], trials.settling(recording, stamps, vectors[:, 2], true))
        cells.append(", ".join(map(_seconds, times)))
    baselines = [(run, *windowed_stiffness(run, robot)) for robot, run in runs]
    baseline = max(
        trials.settling(run, stamps, values[:, 2], true) for run, stamps, values in baselines
    )
    print(f"| {name} | {' | '.join(cells)} | {_seconds(baseline)} |", flush=True)


def _seconds(value: float) -> str:
    return f"{value:.2f} s" if np.isfinite(value) else "never"


def change_rows(pandas: list[Arm]) -> None:
    """The tracked stiffness at the height of a press before the change, and of two after it."""
    print("\n| Scene | True | Before | First press after | Third |\n|---|---|---|---|---|")
    for name, true in (
        ("contact_material", "3.0, then 10.0 N/mm"),
        ("contact_normal", "0, then 20°"),
    ):
        found = []
        for arm in pandas:
            stamps, vectors = trials.tracked_stiffness(arm.robot, trials.record(arm, name), 1000)
            x, _, z = vectors[
                np.searchsorted(stamps - stamps[0], contact.SURFACE_CHANGE_S + np.array([-1, 1, 5]))
            ].T
            found.append(
                np.hypot(x, z) / 1e3 if "material" in name else np.degrees(np.arctan2(x, z))
            )
        cells = [
            f"{low:.1f} to {high:.1f}"
            for low, high in zip(np.min(found, 0), np.max(found, 0), strict=True)
        ]
        print(f"| `{name}` | {true} | {' | '.join(cells)} |", flush=True)


def task_table(pandas: list[Arm]) -> None:
    """The worst of the arms."""
    print(
        "\n| Task | Tracking | Force error | Error of place | Largest pull |\n" + "|---" * 5 + "|"
    )
    for name in trials.TASKS:
        for tracks in (True, False):
            force, place, pull, _ = np.max(
                [trials.run_task(arm, name, tracks) for arm in pandas], axis=0
            )
            cells = f"{force:.2f} N | {1e3 * place:.2f} mm | {pull:.1f} N"
            print(f"| `{name}` | {'yes' if tracks else 'no'} | {cells} |", flush=True)


def solver_table(arm: Arm) -> None:
    """IPOPT gets every problem again: as it is posed, and with the rest poses eliminated."""
    print("\n| Task | Median | 99 % | IPOPT | IPOPT, eliminated | Cost |\n" + "|---" * 6 + "|")
    for name, title, values in (
        ("contact_sliding", "Sliding", {}),
        ("contact_sliding", "Sliding, limited to 4 N", {"mpc.max_impedance_force": 4.0}),
        ("contact_pivoting", "Pivoting", {}),
    ):
        solves = trials.recorded_solves(arm, name, **values)
        others = [trials.by_ipopt(solves, len(trials.TASKS[name]), way) for way in (False, True)]
        median, slow = 1e3 * np.percentile([solve.seconds for solve in solves], [50, 99])
        medians = [1e3 * np.median([solve.seconds for solve in other]) for other in others]
        excess = max(a.cost / b.cost - 1 for a, b in zip(solves, others[0], strict=True))
        cells = " | ".join(f"{plain:.1f} ms, {plain / median:.1f} times" for plain in medians)
        print(f"| {title} | {median:.2f} ms | {slow:.2f} ms | {cells} | {excess:+.2%} |")


if __name__ == "__main__":
    logging.getLogger("wrench_estimators").setLevel(logging.ERROR)
    pressing = [trials.real_pressing()] if real.FOLDER.is_dir() else []
    if pressing:
        real_table(*pressing[0])
    print("\n| Run | With measured torque | Without | Windowed observer |\n|---|---|---|---|")
    if pressing:
        settling_row("`ur16e/pressing`", pressing, trials.REAL_N_M)
    arms = [Arm.calibrated("ur16e", seed) for seed in SEEDS]
    runs = [(arm.robot, trials.record(arm, "contact_pressing")) for arm in arms]
    settling_row("`contact_pressing`", runs, contact.JOGGING["simulator.stiffness"])
    pandas = [Arm.calibrated("panda", seed) for seed in SEEDS]
    change_rows(pandas)
    task_table(pandas)
    solver_table(pandas[0])
