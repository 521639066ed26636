"""Haninger, Samuel, Rozzi, Oh and Roveda: fitting and tracking contacts, and the MPC."""

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.papers.section import Row, Section, draw, finish, pandas
from support.plots import TRUTH
from support.trials import primitives as trials
from support.trials import real_recordings as real
from support.trials.control import Arm
from wrench_estimators import fit_contact, make_estimator
from wrench_estimators.calibration.contact.windowed_stiffness import windowed_stiffness
from wrench_estimators.simulation.scenes import contact_experiments as contact

REAL = "`ur16e/pressing`"
GUESSES = (1 / 3, 3)


def measure() -> Section:
    """The authors' own recording, and their other experiments in simulation."""
    rows = [*(_real_rows() if real.FOLDER.is_dir() else []), _pressing_row()]
    return Section(
        "Contact primitives",
        "Haninger and co-authors press with a real UR16e, and probe, slide and pivot with a "
        f"torque-sensing arm. {REAL} is their own recording, though perhaps not the paper's run: "
        "it peaks at 84 N and not 105 N, and a line through its sensor's force gives 26.7 N/mm. We "
        "have no calibration of that arm, and the fit's priors were chosen after seeing that file. "
        "The other rows are the worst of three simulated Pandas. See also "
        "[the two fits side by side](results.md#contact-primitives).",
        [*rows, *_change_rows(), _point_row(), *_task_rows()],
        {
            "paper_contact_pressing": "Beside their Figs. 5 and 6: a simulated UR16e presses",
            "paper_contact_mpc": "Beside their Figs. 7 and 8: sliding and pivoting under the MPC",
        },
    )


def _real_rows() -> list[Row]:
    (robot, run), fits = trials.real_pressing(), trials.real_fits()
    sensor, regression, em = (
        f"{plane.stiffness[2] / 1e3:.1f} ± {plane.sigma['stiffness.z'] / 1e3:.1f} N/mm"
        for model in fits.values()
        for plane in model.primitives
    )
    ekf = trials.force_error(robot, run, "contact_ekf", contact=fits["Currents, by EM"])
    observer, ours = (trials.force_error(robot, run, m) for m in ("momentum_observer", "bayesian"))
    early, whole = (trials.sensor_slope(robot, run, seconds) for seconds in (2.6, np.inf))
    rows = [
        Row("Stiffness from the sensor", "25.8 N/mm", sensor, REAL),
        Row(
            "Vertical stiffness from currents, offline",
            "28.3 N/mm",
            f"{em} by EM; {regression} by regression",
            REAL,
            "The joints' friction is fitted too.",
        ),
        Row(
            "Force error, RMS (Fig. 5)",
            "Lower than a momentum observer's",
            f"{ekf:.1f} N; `momentum_observer` {observer:.1f} N; `bayesian` {ours:.1f} N",
            REAL,
            "The plane is fitted to the same file, as theirs is.",
        ),
    ]
    for measures, name in ((False, "positions measured"), (True, "torque measured too")):
        low, high = (
            trials.online_stiffness(robot, run, guess * trials.REAL_N_M, measure_torque=measures)
            for guess in GUESSES
        )
        rows.append(
            Row(
                f"Online stiffness, {name} (Fig. 6)",
                "Not shown" if measures else "About 2.6 s",
                f"Within 10 % of its last value after {low.settled:.2f} and {high.settled:.2f} s, "
                f"ending at {low.final / 1e3:.1f} and {high.final / 1e3:.1f} N/mm",
                f"{REAL}, from guesses three times too low and too high",
                ""
                if measures
                else "**Not matched.** They give no tolerance. The contact stiffens under load: "
                f"even the sensor's slope over the first 2.6 s is {1 - early / whole:.0%} under "
                "that of the whole run.",
            )
        )
    return rows


def _pressing_row() -> Row:
    arm, true = Arm.calibrated("ur16e", 21), contact.JOGGING["simulator.stiffness"]
    run = trials.record(arm, "contact_pressing")
    figure, (forces, stiffnesses) = plt.subplots(2, 1, figsize=(9, 5), sharex=True)
    model = fit_contact(run, arm.robot)
    for method, values in (("momentum_observer", {}), ("contact_ekf", {"contact": model})):
        estimates = make_estimator(method, arm.robot, **values).run(run)
        draw(forces, estimates.time, estimates.wrench[:, 2], label=method)
    draw(forces, run.time, run.reference[:, 2], label="true", **TRUTH)
    stamps, windowed = windowed_stiffness(run, arm.robot)
    draw(stiffnesses, stamps, windowed[:, 2] / 1e3, label="windowed observer")
    settled = []
    for guess in GUESSES:
        stamps, vectors = trials.tracked_stiffness(arm.robot, run, guess * true)
        draw(stiffnesses, stamps, vectors[:, 2] / 1e3, label=f"from {guess * true / 1e3:.1f} N/mm")
        settled.append(trials.settling(run, stamps, vectors[:, 2], true))
    stiffnesses.axhline(true / 1e3, **TRUTH)
    stiffnesses.set(ylabel="Stiffness (N/mm)", ylim=(-5, 85))
    stiffnesses.legend(fontsize=7)
    forces.set(ylabel="Force along the tool (N)")
    finish(figure, "paper_contact_pressing")
    return Row(
        "Online stiffness of a linear spring",
        "Not tried",
        "Within 20 % of the truth after {:.2f} and {:.2f} s".format(*settled),
        "`contact_pressing`, one calibrated UR16e, the same guesses",
    )


def _change_rows() -> list[Row]:
    rows = []
    for name, experiment, unit in (
        ("contact_material", "A change of material, from 3 to 10 N/mm", " N/mm"),
        ("contact_normal", "A change of the normal, from 0 to 20°", "°"),
    ):
        found = []
        for arm in pandas():
            stamps, vectors = trials.tracked_stiffness(arm.robot, trials.record(arm, name), 1000)
            moments = contact.SURFACE_CHANGE_S + np.array([-1, 1])
            x, _, z = vectors[np.searchsorted(stamps - stamps[0], moments)].T
            found.append(np.degrees(np.arctan2(x, z)) if unit == "°" else np.hypot(x, z) / 1e3)
        before, after = (f"{min(v):.1f} to {max(v):.1f}{unit}" for v in np.transpose(found))
        ours = f"{before} before, and {after} at the next press"
        rows.append(Row(experiment, "Detected; video only", ours, f"`{name}`, range of the three"))
    return rows


def _point_row() -> Row:
    errors = []
    for arm in pandas():
        run = trials.record(arm, "contact_hinge", rate=500)
        for offset in (-0.02, 0.02):
            time, error = trials.tracked_point(arm, run, offset)
            errors.append([np.abs(error[time > start]).max() for start in (2, 8)])
    return Row(
        "Tracking the contact point",
        "It diverges if the rest position is tracked too",
        "From 20 mm off to {:.1f} mm after 2 s, and {:.1f} mm after 8 s".format(
            *1e3 * np.max(errors, axis=0)
        ),
        "`contact_hinge`",
        "Only the point's place along the tool is tracked.",
    )


def _task_rows() -> list[Row]:
    figure, plots = plt.subplots(2, 2, figsize=(9, 5), sharex="col")
    tasks = "Sliding at 3 N (Fig. 7)", "Pivoting at 15 N (Fig. 8)"
    rows = []
    for name, task, limit, (forces, places) in zip(
        trials.TASKS, tasks, (15, 30), plots.T, strict=True
    ):
        worst = []
        for tracks, label in ((True, "tracked"), (False, "fixed")):
            outcomes = [trials.run_task(arm, name, tracks) for arm in pandas()]
            worst.append(np.max([outcome[:3] for outcome in outcomes], axis=0) * [1, 1e3, 1])
            time, force, place = outcomes[0].history.T
            draw(forces, time, force, label=label)
            draw(places, time, 1e3 * place)
        forces.axhline(trials.TASKS[name][0], **TRUTH)
        forces.set(ylabel="Vertical force (N)", title=name)
        places.set(ylabel="Error of the rest position (mm)")
        (force, place, pull), (fixed_force, fixed_place, _) = worst
        ours = (
            f"Force error {force:.2f} N RMS, or {fixed_force:.1f} N without tracking. The position "
            f"is {place:.1f} mm off, not {fixed_place:.0f} mm. The spring pulls with {pull:.0f} N."
        )
        theirs = f"Better with tracking; the spring under {limit} N"
        departure = "Our own [solver](contact_mpc.md) in place of IPOPT"
        rows.append(Row(task, theirs, ours, f"`{name}`, from 2 s on", departure))
    finish(figure, "paper_contact_mpc")
    return rows
