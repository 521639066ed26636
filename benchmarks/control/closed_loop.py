"""The controllers in closed loop on the estimate: the worst of several simulated arms."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from collections.abc import Callable
from functools import partial

import numpy as np

from support.trials import control as trials

# Other arms than those that the tests use, and than those that the defaults were chosen on.
SEEDS = (21, 22, 23)
WALLS_N_M = (1e4, 4e4, 1e5)


def worst(arms: list[trials.Arm], trial: Callable, form: str) -> str:
    """The largest of each figure over the arms, or why one of them stopped."""
    try:
        return form.format(*np.max([np.atleast_1d(trial(arm)) for arm in arms], axis=0))
    except AssertionError as error:
        return str(error)


def task_rows(name: str, arms: list[trials.Arm], controller: str) -> None:
    """Guiding, pressing and inserting."""

    def peg(arm: trials.Arm) -> tuple[float, float]:
        depth, sideways = trials.insert_peg(arm, controller)
        return max(0.0, 15 - 1e3 * depth), sideways

    guiding = controller == "admittance"
    cells = [worst(arms, lambda arm: 1e3 * trials.drift(arm)[1], "{:.2f} mm") if guiding else ""]
    for wall in WALLS_N_M:
        cells.append(
            worst(arms, lambda a, k=wall: trials.press(a, k, controller), "{:.1f}, {:.0f} N")
        )
    cells.append(worst(arms, peg, "{:.1f} mm short, {:.0f} N"))
    print(f"| `{name}` {controller} | {' | '.join(cells)} |", flush=True)


def dither_row(arms: list[trials.Arm]) -> None:
    """Pressing with a dither of 3 mm."""
    presses = (partial(trials.press, stiffness=k, admittance={"dither": 0.003}) for k in WALLS_N_M)
    cells = " | ".join(worst(arms, press, "{:.1f}, {:.0f} N") for press in presses)
    print(f"| `ur5e` admittance with dither | | {cells} | |", flush=True)


def start_table(arms: list[trials.Arm]) -> None:
    """Starting on an arm that stiction holds, after six different motions."""
    pushes = [sign * 70 * np.eye(6)[axis] for axis in range(3) for sign in (1, -1)]

    def standing(arm: trials.Arm) -> float:
        return max(trials.start_after_a_motion(arm, wrench) for wrench in pushes)

    print("\n| Starts without a jog | Largest standing force |\n|---|---|")
    print(f"| {len(arms) * len(pushes)} | {worst(arms, standing, '{:.1f} N')} |", flush=True)


def fidelity_table(arms: list[trials.Arm]) -> None:
    """The largest relative error over arms and axes."""

    def admittance(arm: trials.Arm) -> np.ndarray:
        cases = [(axis, (30, 150, 800) if axis < 3 else (1, 5, 30)) for axis in range(6)]
        shown = [trials.shown_admittance(arm, axis, *gains)[:3] / gains for axis, gains in cases]
        return np.abs(np.array(shown) - 1).max(axis=0)

    def stiffness(arm: trials.Arm) -> float:
        shown = [trials.shown_stiffness(arm, axis) for axis in range(6)]
        return np.abs(shown / np.repeat([800, 30], 3) - 1).max()

    def step(arm: trials.Arm) -> np.ndarray:
        shown = np.array([trials.shown_step(arm, axis) for axis in range(3)])
        return np.abs(shown - [1, 1, 1, 0]).max(axis=0)

    three = "{:.1%} | {:.1%} | {:.1%}"
    print("\n| Law | Mass | Damping | Stiffness | Path |\n|---|---|---|---|---|")
    print(f"| Admittance | {worst(arms, admittance, three)} | |")
    print(f"| `jacobian_transpose` | | | {worst(arms, stiffness, '{:.1%}')} | |")
    print(f"| `inertia_shaping` | {worst(arms, step, three + ' | {:.1%}')} |")


if __name__ == "__main__":
    fleet = {name: [trials.Arm.calibrated(name, s) for s in SEEDS] for name in ("panda", "ur5e")}
    print("| Arm | Drift | 10 kN/m | 40 kN/m | 100 kN/m | Peg |\n" + "|---" * 6 + "|")
    for name, arms in fleet.items():
        for controller in ("admittance", "impedance"):
            task_rows(name, arms, controller)
    dither_row(fleet["ur5e"])
    start_table(fleet["ur5e"])
    fidelity_table(fleet["panda"])
