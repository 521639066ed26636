"""The report of ``estimate`` and ``evaluate``: contacts, peaks, warnings, and the plots."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from wrench_estimators.evaluation.events import (
    NO_ESTIMATE,
    OUTSIDE_CALIBRATION,
    SINGULAR,
    WIDE_SIGMA,
    Events,
)
from wrench_estimators.reports.figures import COLORS, Subplot, apply_style
from wrench_estimators.reports.pages import Section
from wrench_estimators.reports.tables import Table
from wrench_estimators.reports.trace import Trace
from wrench_estimators.reports.verdict import Grade, Verdict
from wrench_estimators.types import WRENCH_AXES, Array

_MAX_LISTED_CONTACTS = 20
_START_UP_S = 0.5  # every filter starts with wide sigmas, which deserve no remark
# For each reason not to trust a stretch: its shade, and what it means.
_UNTRUSTED = {
    NO_ESTIMATE: ("rgba(200,40,40,0.22)", "there is no estimate, as samples are missing or faulty"),
    OUTSIDE_CALIBRATION: (
        "rgba(235,165,0,0.22)",
        "the pose, speed or load is outside the calibration's motion",
    ),
    WIDE_SIGMA: (
        "rgba(110,110,110,0.22)",
        "the sigma is so wide that a strong push, or the load on a joint, could go unseen",
    ),
    SINGULAR: (
        "rgba(140,80,190,0.22)",
        "the arm is stretched or folded so that it cannot feel a force in one direction",
    ),
}


def event_sections(
    name: str, trace: Trace, events: Events, warnings: Sequence[str]
) -> list[Section]:
    """Return the sections that open the report on the input ``name``."""
    remarks = [
        f"For {seconds:.3g} s, {_UNTRUSTED[reason][1]}. These stretches are shaded in the plots."
        for reason, seconds in events.untrusted_seconds.items()
        if seconds > (0.0 if reason == NO_ESTIMATE else _START_UP_S)
    ]
    remarks += [f"Warning: {warning}" for warning in warnings]
    peaks = _peak_table(name, trace, events)
    if (contacts := events.contacts) is None:
        headline = "Contacts are not detected by this method, or when smoothing."
    else:
        collisions = sum(contact.kind == "collision" for contact in contacts)
        headline = f"Contacts: {len(contacts)}, of which collisions: {collisions}."
    headline += f" The largest force is {peaks.rows[0][1]}." + " No warnings." * (not remarks)
    grade: Grade = "fair" if remarks else "good"
    sections = [Section(peaks, verdict=Verdict(grade, headline, remarks))]
    if contacts:
        strongest = sorted(contacts, key=lambda c: -c.peak_force)[:_MAX_LISTED_CONTACTS]
        rows = [
            [
                c.link,
                c.kind,
                _since(c.start, events),
                f"{c.end - c.start:.2f} s",
                f"{c.peak_force:.1f} N",
            ]
            for c in sorted(strongest)
        ]
        title = "Contacts"
        if len(rows) < len(contacts):
            title = f"The {len(rows)} strongest contacts; `wrench detect` lists them all"
        sections.append(Section(Table(title, ["Link", "Kind", "At", "For", "Force"], rows)))
    return sections


def _since(stamp: float, events: Events) -> str:
    return f"{stamp - events.start:.2f} s"


def _peak_table(title: str, trace: Trace, events: Events) -> Table:
    """List the largest force and moment, each with its time and any reason not to trust it."""
    stamps, wrench, sigma, _ = trace.columns()
    rows = []
    for label, part, unit in (("Force", slice(0, 3), "N"), ("Moment", slice(3, 6), "Nm")):
        sizes = np.linalg.norm(wrench[:, part], axis=1)
        peak = sizes.argmax()
        stamp, spread = stamps[peak], 2 * sigma[peak, part].max()
        doubts = [
            reason
            for reason, spans in events.stretches.items()
            if ((spans[:, 0] < stamp) & (stamp <= spans[:, 1])).any()
        ]
        rows.append(
            [
                label + "".join(f" ({reason})" for reason in doubts[:1]),
                f"{sizes[peak]:.1f} {unit}",
                f"{spread:.1f} {unit}" if np.isfinite(spread) else "",
                _since(stamp, events),
            ]
        )
    return Table(title, ["", "Peak", "2 sigma", "At"], rows)


def wrench_figure(traces: Mapping[str, Trace], events: Events | None = None) -> go.Figure:
    """Plot each wrench component over time: every method's estimate and band, and the reference.

    With ``events``, the stretches that are not to be trusted are shaded.
    """
    figure = make_subplots(6, 1, shared_xaxes=True, vertical_spacing=0.02)
    start = events.start if events else min(trace.start for trace in traces.values())
    for k, (axis, limits) in enumerate(
        zip(WRENCH_AXES, _axis_ranges(traces.values()), strict=True)
    ):
        plot = Subplot(figure, k + 1, 1, f"{axis} ({'N' if k < 3 else 'Nm'})")
        figure.update_yaxes(range=limits, row=k + 1)
        for reason, spans in events.stretches.items() if events else ():
            if len(spans):
                _shade(plot, spans - start, limits, reason)
        for index, ((method, trace), color) in enumerate(zip(traces.items(), cycle(COLORS))):
            stamps, wrench, sigma, reference = trace.columns()
            time = stamps - start
            if np.isfinite(sigma).any():
                plot.band(time, wrench[:, k], sigma[:, k], f"{method} ± 2 sigma", color)
            plot.line(time, wrench[:, k], method, color, zorder=-index)
            if index == 0 and np.isfinite(reference[:, k]).any():
                plot.line(time, reference[:, k], "reference", zorder=1)
    figure.update_xaxes(title_text="time since the first sample (s)", row=6)
    return apply_style(figure, 900)


def _shade(plot: Subplot, spans: Array, limits: Sequence[float], reason: str) -> None:
    """Draw a rectangle over each span. One outline for all is far quicker than a shape for each."""
    x, y = np.repeat(spans, 2), np.tile(np.array(limits)[[0, 1, 1, 0]], len(spans))
    plot.line(
        x, y, reason, width=0, fill="toself", fillcolor=_UNTRUSTED[reason][0], hoverinfo="skip"
    )


def _axis_ranges(traces: Iterable[Trace]) -> list[list[float]]:
    """Return each axis's range. It cuts off the band where that is briefly wide, as at a start."""
    extremes = []
    for trace in traces:
        _, wrench, sigma, reference = map(np.nan_to_num, trace.columns())
        band = 2 * np.minimum(sigma, np.quantile(sigma, 0.98, axis=0))
        extremes += [wrench - band, wrench + band, reference]
    low, high = np.concatenate(extremes).min(axis=0), np.concatenate(extremes).max(axis=0)
    margin = 0.05 * (high - low) + 1e-3
    return np.column_stack([low - margin, high + margin]).tolist()
