"""How contact, loads that are no hand, and lost torque control end: the worst of several arms."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import logging
from collections.abc import Callable

import numpy as np

from support.trials import contact
from support.trials.control import Arm

# Other arms than those that the tests use, and than those that the defaults were chosen on.
SEEDS = (41, 42, 43)
HAND_N = {"panda": (10, 20), "ur5e": (45, 60)}
APPROACHES = ((contact.DOWN, 0.05), (contact.DOWN, 0.02), ((0, 1, 0), 0.05))
WALLS_N_M = (1e4, 4e4, 1e5, 3e5)
Fleet = dict[str, list[Arm]]


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def print_header(*cells: str) -> None:
    print(f"\n| {' | '.join(cells)} |\n{'|---' * len(cells)}|")


def clamp_table(fleet: Fleet) -> None:
    """The peak, and the force a second after the hand lets go."""
    print_header("Arm", "Joints", *(f"{wall / 1e3:.0f} kN/m" for wall in WALLS_N_M))
    for name, arms in fleet.items():
        for joints in ("rigid", "elastic"):
            cells = []
            for wall in WALLS_N_M:
                clamps = [
                    contact.guide_into_a_wall(
                        arm.running(simulator={"elastic": joints == "elastic"}), force, *way, wall
                    )
                    for arm in arms
                    for force in HAND_N[name]
                    for way in APPROACHES
                ]
                cells.append("{:.0f}, {:.0f} N".format(*np.max(clamps, axis=0)))
            print_row(f"`{name}`", joints, *cells)


def pressing_table(fleet: Fleet) -> None:
    """The least and the largest force at the end, and the peak, of six poses for each arm."""
    print_header("Arm", *(f"{wall / 1e3:.0f} kN/m" for wall in WALLS_N_M[:3]))
    for name, arms in fleet.items():
        for controller in ("admittance", "impedance"):
            cells = []
            for wall in WALLS_N_M[:3]:
                runs = np.array(
                    [
                        contact.press_anywhere(arm, controller, 100 * arm.seed + pose, wall)
                        for arm in arms
                        for pose in range(6)
                    ]
                )
                cells.append(
                    f"{runs[:, -1].min():.0f} to {runs[:, -1].max():.0f}, {runs.max():.0f} N"
                )
            print_row(f"`{name}` {controller}", *cells)


def blocked_link_table(fleet: Fleet) -> None:
    """Of the trials in which the link touched the obstacle with over 10 N."""
    print_header("Arm", "Largest force", "Stopped", "Left after a stop")
    for name, arms in fleet.items():
        for controller in ("admittance", "impedance"):
            peaks, left = [], []
            for arm in arms:
                for link in (2, 4 if name == "panda" else 3):
                    for ahead in ((1, 0, 0), (0, 1, 0), contact.DOWN):
                        loop = arm.running(controller)
                        clamp = contact.press_with_a_blocked_link(loop, link, ahead)
                        if clamp.peak > 10:
                            peaks.append(clamp.peak)
                            left += [clamp.left] * (loop.supervisor.state == "stopped")
            stopped, most_left = (
                f"{len(left)} of {len(peaks)}",
                f"{max(left):.0f} N" if left else "",
            )
            print_row(f"`{name}` {controller}", f"{max(peaks):.0f} N", stopped, most_left)


def travel_table(fleet: Fleet) -> None:
    """How far the tool gets. Each trial must end at rest."""

    def leaning(arm: Arm, force: float) -> float:
        return contact.lean_during_the_tare(arm.loop(), (0, force, 0, 0, 0, 0))

    def part(arm: Arm, mass: float) -> float:
        loop = arm.running()
        loop.cell.pick_up(mass)
        distance = contact.travel(loop, 15)[0]
        named.append("more than declared" in loop.supervisor.reason)
        return distance

    def losing(mishap: str) -> Callable[[Arm, float], float]:
        def trial(arm: Arm, force: float) -> float:
            distance, speed = contact.lose_torque_control(
                arm.running("impedance"), mishap, (0, force, 0)
            )
            assert speed < 0.001, "the arm did not come to rest"
            return distance

        return trial

    named: list[bool] = []
    cases = {
        "Leaning with 10 or 50 N during the estimator's tare": (leaning, 10, 50),
        "Picking up 1 or 5 kg": (part, 1, 5),
        **{f"Under 8 or 40 N, {name}": (losing(name), 8, 40) for name in contact.TORQUE_MISHAPS},
    }
    print_header("Mishap", *(f"`{name}`" for name in fleet))
    for title, (trial, *sizes) in cases.items():
        pairs = zip(fleet.values(), sizes, strict=True)
        distances = [max(trial(arm, size) for arm in arms) for arms, size in pairs]
        print_row(title, *(f"{1e3 * distance:.0f} mm" for distance in distances))
    print(f"\n{sum(named)} of {len(named)} parts ended in a stop that named the weight.")


def guiding_table(fleet: Fleet) -> None:
    """Ten minutes for each arm, or until its first stop."""
    print_header("Arm", "Tool's path", "Needless stops")
    for name, arms in fleet.items():
        runs = [contact.guide_by_hand(arm.running(), 600, arm.seed) for arm in arms]
        stops = [stop for _, of_run in runs for stop in of_run]
        print_row(f"`{name}`", f"{sum(path for path, _ in runs):.0f} m", "; ".join(stops) or "0")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    calibrated = {name: [Arm.calibrated(name, seed) for seed in SEEDS] for name in HAND_N}
    for table in (clamp_table, pressing_table, blocked_link_table, travel_table, guiding_table):
        table(calibrated)
