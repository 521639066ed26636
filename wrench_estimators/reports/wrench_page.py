"""The report of ``estimate`` and ``evaluate``: contacts, peaks, warnings, and the plots."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from wrench_estimators.evaluation.events import (
    CLOCK_JUMP,
    NO_ESTIMATE,
    OUTSIDE_CALIBRATION,
    SINGULAR,
    WIDE_SIGMA,
    WITHHELD,
    Events,
)
from wrench_estimators.reports.figures import COLORS, Subplot, apply_style, with_breaks
from wrench_estimators.reports.pages import Section
from wrench_estimators.reports.tables import Table
from wrench_estimators.reports.trace import Trace
from wrench_estimators.reports.verdict import Grade, Verdict
from wrench_estimators.types import WRENCH_AXES, Array

_MAX_LISTED_CONTACTS, _MAX_LISTED_STRETCHES = 20, 5
_START_UP_S = 0.5  # every filter starts with wide sigmas, which deserve no remark
# For each reason not to trust a stretch: its shade, and what it means.
_UNTRUSTED = {
    NO_ESTIMATE: ("#c82828", "there is no estimate, as samples are missing or faulty"),
    OUTSIDE_CALIBRATION: ("#ebb400", "the pose, speed or load is outside the calibration's motion"),
    WIDE_SIGMA: (
        "#6e6e6e",
        "the sigma is so wide that a strong push, or the load on a joint, could go unseen",
    ),
    SINGULAR: (
        "#8c50be",
        "the arm is stretched or folded so that it cannot feel a force in one direction",
    ),
    WITHHELD: ("#e377c2", "faulty samples are left out, too few in a row to restart the filter"),
    CLOCK_JUMP: (
        "#8c564b",
        "the plots pause because the clock jumps back, and later times count on from there",
    ),
}
_CONTACT_COLORS = {"contact": "#2ca02c", "collision": "#d62728"}
_CONTACT_BAR = 0.07  # of a plot's height


def event_sections(
    name: str, trace: Trace, events: Events, warnings: Sequence[str]
) -> list[Section]:
    """Return the sections that open the report on the input ``name``."""
    stretches = _distrusted(events)
    remarks = [_describe(reason, spans, events) for reason, spans in stretches.items()]
    remarks += [f"Warning: {warning}" for warning in warnings]
    peaks = _peak_table(name, trace, events)
    if (contacts := events.contacts) is None:
        headline = "Contacts are not detected by this method, or when smoothing."
    else:
        collisions = sum(contact.kind == "collision" for contact in contacts)
        headline = f"Contacts: {len(contacts)}, of which collisions: {collisions}."
    headline += f" The largest force is {peaks.rows[0][1]}."
    if stretches:
        headline += " The estimate is distrusted at these times, which the plots shade:"
    elif warnings:
        headline += " No stretch is distrusted, but these warnings may apply throughout:"
    else:
        headline += " No stretch is distrusted, and there are no warnings."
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


def _distrusted(events: Events) -> dict[str, Array]:
    """Return the stretches of each reason that has any, less the wide sigmas of each start."""
    stretches = dict(events.stretches)
    starts = np.r_[events.start, stretches[NO_ESTIMATE][:, 1], stretches[CLOCK_JUMP][:, 1]]
    wide = stretches[WIDE_SIGMA]
    is_start_up = ((wide[:, :1] >= starts) & (wide[:, 1:] <= starts + _START_UP_S)).any(axis=1)
    stretches[WIDE_SIGMA] = wide[~is_start_up]
    return {reason: spans for reason, spans in stretches.items() if len(spans)}


def _describe(reason: str, spans: Array, events: Events) -> str:
    """Say for how long a reason applies, and when its longest stretches are."""
    lengths = np.diff(spans)[:, 0]
    # The closest of very many stretches have been joined, with the time between them.
    seconds = min(float(lengths.sum()), events.untrusted_seconds[reason])
    longest = spans[np.sort(np.argsort(-lengths)[:_MAX_LISTED_STRETCHES])] - events.start
    times = ", ".join(f"{first:.2f} to {last:.2f} s" for first, last in longest)
    more = ", and in shorter stretches" * (len(spans) > len(longest))
    duration = np.format_float_positional(seconds, 3, fractional=False, trim="-")
    return f"For {duration} s, {_UNTRUSTED[reason][1]}: {times}{more}."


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

    With ``events``, the stretches that are not to be trusted are shaded, and a bar along the top
    of each plot marks each contact.
    """
    figure = make_subplots(6, 1, shared_xaxes=True, vertical_spacing=0.02)
    start = events.start if events else min(trace.start for trace in traces.values())
    for k, (axis, limits) in enumerate(
        zip(WRENCH_AXES, _axis_ranges(traces.values()), strict=True)
    ):
        plot = Subplot(figure, k + 1, 1, f"{axis} ({'N' if k < 3 else 'Nm'})")
        figure.update_yaxes(range=limits, row=k + 1)
        if events:
            _mark_events(plot, events, *limits)
        for index, ((method, trace), color) in enumerate(zip(traces.items(), cycle(COLORS))):
            stamps, *columns = trace.columns()
            rows = np.column_stack([stamps - start, *(column[:, k] for column in columns)])
            time, wrench, sigma, reference = with_breaks(rows, trace.pieces).T
            if np.isfinite(sigma).any():
                plot.band(time, wrench, sigma, f"{method} ± 2 sigma", color)
            plot.line(time, wrench, method, color, zorder=-index)
            # A line does not show a point that has a break on both sides.
            is_break = np.r_[True, np.isnan(time), True]
            if (is_alone := is_break[:-2] & is_break[2:]).any():
                dots: dict[str, Any] = {"mode": "markers", "marker": {"color": color, "size": 3}}
                plot.line(time[is_alone], wrench[is_alone], method, **dots)
            if index == 0 and np.isfinite(reference).any():
                plot.line(time, reference, "reference", zorder=1)
    figure.update_xaxes(title_text="time since the first sample (s)", row=6)
    return apply_style(figure, 900)


def _mark_events(plot: Subplot, events: Events, low: float, high: float) -> None:
    """Draw the stretches and the contacts. Their edges keep a short one visible among hours."""

    def rectangles(spans: Any, bottom: float) -> list[Array]:
        heights = [bottom, high, high, bottom]
        return [np.c_[np.repeat(span, 2) - events.start, heights] for span in spans]

    for reason, spans in _distrusted(events).items():
        plot.areas(rectangles(spans, low), reason, _UNTRUSTED[reason][0], 0.13, edge=0.5)
    for kind, color in _CONTACT_COLORS.items():
        if times := [(c.start, c.end) for c in events.contacts or () if c.kind == kind]:
            bars = rectangles(times, high - _CONTACT_BAR * (high - low))
            plot.areas(bars, kind, color, 1.0, edge=2.0)


def _axis_ranges(traces: Iterable[Trace]) -> list[list[float]]:
    """Return each axis's range. It cuts off the band where that is briefly wide, as at a start."""
    extremes = []
    for trace in traces:
        _, wrench, sigma, reference = map(np.nan_to_num, trace.columns())
        band = 2 * np.minimum(sigma, np.quantile(sigma, 0.98, axis=0))
        extremes += [wrench - band, wrench + band, reference]
    low, high = np.concatenate(extremes).min(axis=0), np.concatenate(extremes).max(axis=0)
    margin = 0.05 * (high - low) + 1e-3
    # The contacts' bars need room at the top.
    return np.column_stack([low - margin, high + 2 * margin]).tolist()
