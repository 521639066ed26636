"""Farsoni, Talignani Landi, Ferraguti, Secchi and Bonfè: a wrist sensor on a KUKA LWR4+."""

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.papers.section import SEEDS, Row, Section, draw, finish
from support.plots import TRUTH
from support.trials import payload as trials
from wrench_estimators import make_estimator

SWING = "`payload_swing`"


def measure() -> Section:
    """The motion filters, the swing and the hand guiding."""
    _plot(SEEDS[0])
    errors = [trials.motion_errors(seed) for seed in SEEDS]
    kalman, differences, fir = (np.max([e[way] for e in errors], axis=0) for way in errors[0])
    ours, plain, false_contacts = np.max([trials.swing_errors(seed) for seed in SEEDS], axis=0)
    fixed, adaptive, slow = (
        max(trials.threshold_crossings(seed, **values) for seed in SEEDS)
        for values in ({"adaptive_threshold": False}, {}, {"stride": 5})
    )
    followed, knocked = 1e3 * np.array([trials.push_and_blow(seed) for seed in SEEDS]).T
    rows = [
        Row(
            "Angular velocity, RMS error (Fig. 3)",
            "Smoother than differences",
            f"{kalman[1]:.3f} rad/s; differences {differences[1]:.3f}",
            SWING,
        ),
        Row(
            "Angular acceleration, RMS error (Fig. 4)",
            "Differences are too noisy, and an FIR filter lags",
            f"{kalman[2]:.2f} rad/s²; differences {differences[2]:.1f}; with FIR {fir[2]:.2f}",
            SWING,
        ),
        Row(
            "Linear acceleration, RMS error",
            "Not shown",
            f"{kalman[0]:.2f} m/s²; differences {differences[0]:.1f}; with FIR {fir[0]:.2f}",
            SWING,
        ),
        Row(
            "Against a gyroscope (Fig. 5)",
            "The filter is smoother",
            "Not repeated",
            "",
            "The rows above compare with the true motion, which the simulator knows.",
        ),
        Row(
            "Swinging 1.042 kg at 1 m/s and 3 m/s² (Fig. 6)",
            "Contact near zero",
            f"{ours:.2f} N RMS; {plain:.2f} N if only the weight is subtracted",
            SWING,
            "The tool is identified, not known.",
        ),
        Row(
            "Adaptive threshold (Fig. 7)",
            "No false contact, unlike a fixed one",
            f"{false_contacts:.0f} false contacts; beyond it {adaptive:.1%} of the time, and "
            f"beyond a fixed one {fixed:.1%}",
            SWING,
            "The threshold also allows for vibration.",
        ),
        Row(
            "Samples 10 ms apart",
            "Still acceptable",
            f"Beyond the threshold {slow:.1%} of the time",
            f"{SWING}, every fifth sample",
        ),
        Row(
            "A push and a blow (Fig. 8)",
            "It follows the push, and not the blow",
            f"{followed.min():.0f} mm under 3 N for 2 s; "
            f"{knocked.max():.2f} mm after 50 N for 20 ms",
            "`payload_guiding`",
            "The intent's rate is limited too.",
        ),
        Row(
            "Time of a step",
            "408 µs, in C++",
            "See [speed](results.md#speed)",
            "",
            "Their processor is from 2011.",
        ),
    ]
    return Section(
        "`payload_kalman`",
        "Farsoni and co-authors use a real LWR4+ with an ATI Mini45. Each of our figures is the "
        "worst of three simulated arms, and a [real sensor](results.md#wrist-sensors-and-payloads) "
        "is measured elsewhere.",
        rows,
        {"paper_payload_kalman": "Beside their Figs. 4, 6, 7 and 8"},
    )


def _plot(seed: int) -> None:
    robot, run = trials.identified(seed), trials.scene("payload_swing", seed)
    figure, (motion, reading, contact, intent) = plt.subplots(4, 1, figsize=(9, 8))
    true, ways = trials.motions(seed)
    for name in ("Differences and FIR", "Kalman filters"):
        draw(motion, run.time, ways[name][:, 6], label=name)
    draw(motion, run.time, true[:, 6], **TRUTH)
    motion.set(ylabel="Angular accel. x (rad/s²)", ylim=(-12, 12))
    draw(reading, run.time, run.sensor_wrench[:, :3] - robot.sensor.bias[:3])
    reading.set(ylabel="Reading x, y, z (N)")
    estimates = make_estimator("payload_kalman", robot).run(run)
    draw(contact, run.time, estimates.wrench[:, :3])
    draw(contact, run.time, np.outer(2 * estimates.sigma[:, 0], [-1, 1]), **TRUTH)
    contact.set(ylabel="Contact, threshold (N)", ylim=(-2.5, 2.5))
    guided = trials.scene("payload_guiding", seed)
    for cutoff, color in ((0.0, "tab:orange"), (2.5, "black")):
        force = make_estimator("payload_kalman", robot, intent_cutoff=cutoff).run(guided).wrench
        draw(intent, guided.time, np.linalg.norm(force[:, :3], axis=1), color=color)
    intent.set(ylabel="Contact, and intent (N)")
    finish(figure, "paper_payload_kalman")
