"""Roveda, Riva, Bucca and Piga: external torques on a position-controlled Panda."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.papers.section import Row, Section, compare, finish, pandas
from support.trials import methods as trials
from support.trials import real_recordings as real
from support.trials.control import Arm
from wrench_estimators import calibrate, make_estimator
from wrench_estimators.simulation.plant.servo import PID_GAINS


def measure() -> Section:
    """A hand pushes the arm; then the same filter on a real industrial servo."""
    arm = pandas()[0]
    run = trials.record(arm, "servo_guiding")
    estimates = make_estimator("position_ekf", arm.robot, **PID_GAINS).run(run)
    figure, (torques, forces, moments) = plt.subplots(3, 1, figsize=(9, 6), sharex=True)
    true = trials.true_external_torque(arm.robot, run)
    compare(torques, run.time, estimates.tau_ext, true, "Joint torque (Nm)", "1234567")
    compare(forces, run.time, estimates.wrench[:, :3], run.reference[:, :3], "Force (N)")
    compare(moments, run.time, estimates.wrench[:, 3:], run.reference[:, 3:], "Moment (Nm)")
    finish(figure, "paper_position_ekf", columns=7)

    identified = []
    for arm in pandas():
        calibration = calibrate(trials.record(arm, "servo_free"), arm.robot)
        identified.append(Arm(replace(arm.robot, calibration=calibration), arm.seed))
    given = max(trials.servo_torque_error(arm, "servo_guiding", **PID_GAINS) for arm in pandas())
    found = max(trials.servo_torque_error(arm, "servo_pushed") for arm in identified)
    guided = 1e3 * np.max([trials.guide_by_positions(arm) for arm in pandas()], axis=0)
    rows = [
        Row(
            "Joint torques and wrench under pushes (Figs. 2, 3)",
            "Accurate; plots only",
            f"{given:.2f} Nm on the worst joint, under a steady push",
            "`servo_guiding`, with their gains",
            "Stiction at the start remains as a bias.",
        ),
        Row(
            "The same with identified gains",
            "Not tried",
            f"{found:.2f} Nm",
            "`servo_free`, then `servo_pushed`",
        ),
        Row(
            "Compliance on the estimate",
            "It works; no figure",
            "It stops {:.1f} mm short, shakes by {:.1f} mm and drifts by {:.1f} mm".format(*guided),
            "A hand leads the tool by 15 cm",
            "Our default admittance",
        ),
    ]
    return Section(
        "`position_ekf`",
        "Roveda, Riva, Bucca and Piga run a soft PID of their own on a real Panda. Each simulated "
        "figure is the worst of three Pandas.",
        rows + _real_servo_rows() if real.FOLDER.is_dir() else rows,
        {"paper_position_ekf": "Beside their Figs. 2 and 3: joint torques, force and moment"},
    )


def _real_servo_rows() -> list[Row]:
    """The three large joints of the real UR5."""
    moving, still = (
        [trials.real_servo(name, joint) for joint in range(3)]
        for name in ("pushed_moving", "pushed_still")
    )

    def span(values: list[float], form: str) -> str:
        return f"{min(values):{form}} to {max(values):{form}}"

    at_rest = [fit.explained_by(gains) for fit, gains in zip(still, moving, strict=True)]
    return [
        Row(
            "An industrial servo in motion",
            "Expected to work; not tried",
            f"A PID explains {span([fit.explained for fit in moving], '.0%')} of the torque, with "
            f"Kp {span([fit.kp for fit in moving], '.0f')} Nm/rad, "
            f"Ki {span([fit.ki for fit in moving], '.0f')} Nm/(rad s) and a delay of "
            f"{span([1e3 * fit.delay for fit in moving], '.2f')} ms",
            "`ur5/pushed_moving`, joints 1 to 3, from 0.2 to 5 Hz",
            "Fitted to that log. [The method refuses this arm](without_efforts.md#on-a-real-ur5).",
        ),
        Row(
            "The same servo at rest",
            "Expected to work; not tried",
            f"That PID explains {span(at_rest, '.0%')}",
            "`ur5/pushed_still`",
            "The logged tracking error stays near zero under load.",
        ),
    ]
