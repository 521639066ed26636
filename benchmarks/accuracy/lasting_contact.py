"""Clamps, guiding, loads at rest and pushes on links, as the tables of docs/results.md."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.accuracy.estimation import error_and_gain, print_table, simulated_arm
from support.trials import lasting_contact as trials
from support.trials import real_recordings as real
from wrench_estimators import load_robot

METHODS = ("bayesian", "momentum_observer")


def clamp_row(method: str, pattern: str) -> list[str]:
    """The observer has neither a sigma nor a detector."""
    clamps = trials.clamps(method, pattern)
    shares = (f"{100 * share:.0f} %" for share in (clamps.within_two_sigma, clamps.found))
    detected = [*shares, str(clamps.false_alarms)] if method == "bayesian" else [""] * 3
    read = [str(clamps.runs), f"{clamps.gain:.2f}", f"{clamps.false_force:.1f} N"]
    return [f"`{pattern.removesuffix('.csv')}`", f"`{method}`", *read, *detected]


def sensor_row(files: str, is_calibrated: bool) -> list[str]:
    """Without a tare."""
    arm = files.split("/")[0]
    robot = real.calibrated(arm) if is_calibrated else load_robot(arm)
    ours, observer = (trials.against_sensor(robot, f"{files}.csv", method) for method in METHODS)
    cells = error_and_gain(ours), error_and_gain(observer), f"{100 * ours['coverage']:.0f} %"
    return [f"`{files}`", "Yes" if is_calibrated else "No", *cells]


def gain_and_coverage(score: dict[str, float]) -> str:
    """One cell."""
    return f"{score['gain']:.2f}, {100 * score['coverage']:.0f} %"


def rest_table() -> None:
    """Forty newtons on a calibrated arm at rest."""
    rows = []
    for arm in ("ur5e", "ur10e"):
        scores = (trials.simulated_at_rest(*simulated_arm(arm), ramp) for ramp in trials.RAMPS_S)
        rows.append([f"`{arm}`, simulated", *map(gain_and_coverage, scores)])
    for arm in ("ur5", "ur10e") if real.FOLDER.is_dir() else ():
        scores = (trials.added_at_rest(arm, "pushed_still", ramp) for ramp in trials.RAMPS_S)
        rows.append([f"`{arm}`, added to a log", *map(gain_and_coverage, scores)])
    ramps = " | ".join(f"{ramp:g} s" if ramp else "From the start" for ramp in trials.RAMPS_S)
    print_table(f"Arm | {ramps}", rows)


def link_row(link: int) -> list[str]:
    """Twenty newtons on the simulated Panda."""
    robot, imperfections = simulated_arm("panda")
    result = trials.on_a_link(robot, imperfections, link)
    shares = (f"{100 * result[name]:.0f} %" for name in ("right", "claimed"))
    return [f"`{robot.link_names[link]}`", *shares, f"{100 * result['miss']:.1f} cm"]


if __name__ == "__main__":
    if real.FOLDER.is_dir():
        cases = [(method, "clamped_*.csv") for method in METHODS]
        print_table(
            "Files | Method | Runs | Gain | False force | Within 2 sigma | Found | False alarms",
            (clamp_row(*case) for case in [*cases, ("bayesian", "clamped_[39]0_*.csv")]),
        )
        logs = ("ur5e/guided_*", False), ("ur16e/pressing", False), ("ur5/pushed_still", True)
        print_table(
            "Files | Calibrated | `bayesian` | Observer | Within 2 sigma",
            (sensor_row(*log) for log in logs),
        )
        print("\nThe struck link is named in {} of {} contacts.".format(*trials.struck_links()))
    rest_table()
    print_table("Link | Right link | Tool force beyond 3 sigma | Point", map(link_row, (2, 3, 4)))
