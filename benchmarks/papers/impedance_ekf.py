"""Roveda, Bussolan, Braghin and Piga: the wrench on an impedance-controlled Panda."""

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.papers.section import Row, Section, compare, finish, pandas
from support.trials import methods as trials
from wrench_estimators import make_estimator

SCENES = {
    "impedance_step": ("A step of 20 N and 5 Nm (Figs. 1, 2)", "No steady error"),
    "impedance_sine": ("A modulated sine (Figs. 3, 4)", "It follows; plots only"),
    "impedance_probing": ("Probing (Figs. 5, 6)", "No steady error"),
    "impedance_sliding": ("Sliding (Figs. 7, 8)", "No steady error"),
    "impedance_pushes": ("Pushes by hand (Figs. 9, 10)", "Errors mostly near zero load"),
    "impedance_assembly": ("Assembly at 30 N (Figs. 12, 13)", "Steady 3 N, 0.3 Nm"),
}


def measure() -> Section:
    """Their four simulations and two experiments."""
    figure, plots = plt.subplots(len(SCENES), 2, figsize=(9, 11))
    rows = []
    for (name, (experiment, theirs)), pair in zip(SCENES.items(), plots, strict=True):
        runs = [trials.record(arm, name) for arm in pandas()]
        errors = np.max(list(map(trials.impedance_errors, pandas(), runs)), axis=0)
        ours = "Steady {:.1f} N, {:.2f} Nm; RMS {:.1f} N, {:.2f} Nm".format(*errors)
        rows.append(Row(experiment, theirs, ours, f"`{name}`"))
        estimates = make_estimator("impedance_ekf", pandas()[0].robot).run(runs[0])
        for axes, half, unit in zip(pair, (slice(3), slice(3, 6)), ("N", "Nm"), strict=True):
            compare(
                axes, estimates.time, estimates.wrench[:, half], runs[0].reference[:, half], unit
            )
            axes.set_title(name, fontsize=9)
    finish(figure, "paper_impedance_ekf")

    gains = np.min([trials.impedance_gains(arm, "impedance_step") for arm in pandas()], axis=0)
    exact, _ = trials.exact_run("impedance_ekf", "inertia_shaping")
    rows += [
        Row(
            "Bandwidth",
            "5 Hz",
            "Gains of {:.2f}, {:.2f} and {:.2f} at 5, 8 and 12 Hz".format(*gains),
            "`impedance_step`, with a ripple added",
            "Ours is the lesser gain of force and moment. 0.71 marks the bandwidth.",
        ),
        Row(
            "Steady error with an exact model",
            "None",
            f"{exact:.3%}",
            "An exact Panda under their control law",
        ),
    ]
    return Section(
        "`impedance_ekf`",
        "Roveda, Bussolan, Braghin and Piga simulate a Panda, and use a real one. Each of our "
        "figures is the worst of three simulated Pandas, and a steady error is the mean over the "
        "last 2 s. A stuck joint of the wrist can hide up to 0.8 Nm. The first four rows are their "
        "simulations, which have an exact model, while ours has friction and model errors. In the "
        "next two they compare with a real Panda's own estimate, and we with the true wrench.",
        rows,
        {"paper_impedance_ekf": "Beside their Figs. 1, 3, 5, 7, 9 and 12: force and moment"},
    )
