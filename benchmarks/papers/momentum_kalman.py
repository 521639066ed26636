"""Cao, Docherty and Chen: a UR5 lifts unexpected masses."""

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.papers.section import SEEDS, Row, Section, draw, finish
from support.plots import TRUTH
from support.trials import methods as trials
from wrench_estimators import make_estimator

FILTERS = {"Plain": {"span": 1}, "Averaged": {}, "Plain, retuned": {"span": 1, "rise_time": 0.03}}
DATA = "`lifting`, mean of three simulated UR5s"


def measure() -> Section:
    """Twelve masses, with and without the moving average."""
    arms = [trials.lifting_arm(seed) for seed in SEEDS]
    by_mass = {
        name: np.mean([trials.lifting_by_mass(arm, **values) for arm in arms], axis=0)
        for name, values in FILTERS.items()
    }
    figure, (trace, errors, responses) = plt.subplots(1, 3, figsize=(9, 3))
    run = trials.lifting_run(SEEDS[0], 1.4)
    for name, values in FILTERS.items():
        estimates = make_estimator("momentum_kalman", arms[0].robot, axes="root", **values).run(run)
        draw(trace, estimates.time, -estimates.wrench[:, 2], label=name)
        errors.plot(trials.MASSES_KG, by_mass[name][:, 0], ".-")
        responses.plot(trials.MASSES_KG, 1e3 * by_mass[name][:, 1], ".-")
    draw(trace, run.time, np.linalg.norm(run.reference[:, :3], axis=1), **TRUTH)
    trace.set(ylabel="Downward force (N)", ylim=(-12, 26))
    errors.set(xlabel="Mass (kg)", ylabel="RMS error (N)", ylim=(0, None))
    responses.set(xlabel="Mass (kg)", ylabel="Response time (ms)", ylim=(0, None))
    finish(figure, "paper_momentum_kalman", columns=1)

    plain, averaged, retuned = (values.mean(axis=0) for values in by_mass.values())
    gain = 1 - averaged / plain
    span = len(arms[0].robot.calibration.joints[2].smoothing.variances)
    rows = [
        Row(
            "RMS error over twelve masses (Fig. 15)",
            "20.8 % lower with averaging",
            f"{gain[0]:.0%} lower: {plain[0]:.2f} to {averaged[0]:.2f} N",
            DATA,
            "Their abstract and their discussion disagree on which percentage is which.",
        ),
        Row(
            "Response time (Figs. 14 and 16)",
            "55.2 % lower with averaging",
            f"{gain[1]:.0%} lower: {1e3 * plain[1]:.0f} to {1e3 * averaged[1]:.0f} ms",
            DATA,
            "Ours is the time to 90 % of the value that the estimate settles on.",
        ),
        Row(
            "The plain filter, with `rise_time: 0.03`",
            "Not tried",
            f"{retuned[0]:.2f} N, {1e3 * retuned[1]:.0f} ms",
            DATA,
            "Much of the improvement is thus a matter of tuning.",
        ),
        Row(
            "Longest span of the elbow's average",
            "19 samples",
            f"{span} samples",
            "`sweeps` and `free`, one simulated UR5",
            "It depends on the current's noise, which is simulated.",
        ),
    ]
    return Section(
        "`momentum_kalman`",
        "Cao, Docherty and Chen lift 0.4 to 2.0 kg with a real UR5. Their logs are not public.",
        rows,
        {"paper_momentum_kalman": "Beside their Figs. 14 to 16: lifting 1.4 kg, and all masses"},
    )
