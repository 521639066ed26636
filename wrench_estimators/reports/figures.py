"""The helpers that all plots use, and the plot of the demo."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from wrench_estimators.reports.guided import GuidedRun
from wrench_estimators.types import Array

COLORS = ("#1f77b4", "#e67e22", "#2ca02c", "#9467bd", "#d62728", "#8c564b", "#17becf")
"""The colours of methods, axes or joints, in turn."""
_STATE_COLORS = {
    **dict.fromkeys(("free", "running"), "#9fd39f"),
    **dict.fromkeys(("contact", "paused"), "#f7cf7a"),
    **dict.fromkeys(("collision", "stopped"), "#ef8f8f"),
}
_MAX_POINTS = 4000  # per line, which keeps a page small and quick to zoom


class Subplot:
    """One cell of a figure from `make_subplots`, with its axis titles. Cells count from one."""

    def __init__(
        self, figure: go.Figure, row: int, col: int, y_title: str, x_title: str | None = None
    ) -> None:
        self._figure, self._cell = figure, {"row": row, "col": col}
        figure.update_xaxes(title_text=x_title, **self._cell)
        figure.update_yaxes(title_text=y_title, **self._cell)

    def line(
        self, x: Array, y: Array, name: str, color: str = "black", width: float = 1.2, **style: Any
    ) -> None:
        """Add a line; ``style`` holds further arguments of `go.Scatter`.

        Lines of one name show and hide together, and by default have one entry in the legend.
        """
        listed = any(trace.name == name and trace.showlegend for trace in self._figure.data)
        pen = {"color": color, "width": width}
        style = {"mode": "lines", "showlegend": not listed, "line": pen, **style}
        x, y = x.astype(np.float32), y.astype(np.float32)
        line = go.Scatter(x=x, y=y, name=name, legendgroup=name, **style)
        self._figure.add_trace(line, **self._cell)

    def band(self, x: Array, y: Array, sigma: Array, name: str, color: str, **style: Any) -> None:
        """Shade two sigmas either side of ``y``, in a ``color`` of the form ``#rrggbb``.

        A NaN in ``y`` interrupts the band.
        """
        # Plotly fills between two lines even across their gaps, so each piece is its own outline.
        known = np.flatnonzero(np.isfinite(y + sigma))
        lower, upper = np.c_[x, y - 2 * sigma], np.c_[x, y + 2 * sigma]
        pieces = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
        outlines = [np.r_[lower[rows], upper[rows[::-1]]] for rows in pieces]
        self.areas(outlines, name, color, 0.2, **style)

    def areas(
        self,
        outlines: Sequence[Array],
        name: str,
        color: str,
        opacity: float,
        edge: float = 0.0,
        **style: Any,
    ) -> None:
        """Fill outlines of (corners, 2). One line for all is far quicker than a shape for each."""
        fill = "rgba({},{},{},{})".format(*bytes.fromhex(color[1:]), opacity)
        x, y = np.vstack([part for outline in outlines for part in (outline, [np.nan] * 2)])[:-1].T
        self.line(x, y, name, color, edge, fill="toself", fillcolor=fill, hoverinfo="skip", **style)


def with_breaks(values: Array, pieces: Array) -> Array:
    """Insert a row of NaN, which interrupts a line, wherever the number in ``pieces`` changes."""
    return np.insert(values, np.flatnonzero(np.diff(pieces)) + 1, np.nan, axis=0)


def decimation(count: int, limit: int = _MAX_POINTS) -> slice:
    """Return a slice that keeps at most ``limit`` of ``count`` rows, evenly spaced."""
    return slice(None, None, count // limit + 1)


def apply_style(figure: go.Figure, height: int) -> go.Figure:
    """Give the figure the look that all reports have, and a height in pixels."""
    return figure.update_layout(
        template="plotly_white",
        height=height,
        margin={"l": 60, "r": 20, "t": 50, "b": 50},
        legend={"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
    )


def guided_figure(run: GuidedRun) -> go.Figure:
    """Plot the demo's force, position, speed and node states over time, with the impact marked."""
    heights, time = [4, 3, 2, 1.2], run.time
    figure = make_subplots(4, 1, shared_xaxes=True, vertical_spacing=0.03, row_heights=heights)
    titles = ("force ± 2 sigma (N)", "tool's travel (mm)", "speed (mm/s)")
    force, travel, speed = (Subplot(figure, row, 1, title) for row, title in enumerate(titles, 1))
    for k, (axis, color) in enumerate(zip("xyz", COLORS, strict=False)):
        force.band(time, run.force[:, k], run.sigma[:, k], axis, color, showlegend=False)
        force.line(time, run.force[:, k], axis, color)
        force.line(time, run.true_force[:, k], "the hand's true force", showlegend=k == 2)
        travel.line(time, 1e3 * (run.position[:, k] - run.position[0, k]), axis, color, 2)
    speed.line(time, 1e3 * run.speed, "speed", "#555", 2, showlegend=False)
    for node in reversed(run.states):
        for state, start, end in run.state_intervals(node):
            bar = go.Bar(
                base=[start],
                x=[end - start],
                y=[node],
                orientation="h",
                text=escape(state),
                name=escape(state),
                insidetextanchor="middle",
                textposition="inside",
                marker_color=_STATE_COLORS.get(state, "#bbb"),
                showlegend=False,
            )
            figure.add_trace(bar, row=4, col=1)
    figure.add_vline(run.impact_time, line={"color": "red", "dash": "dash", "width": 1})
    figure.add_annotation(
        x=run.impact_time, y=1, yref="paper", yanchor="bottom", text="blow", showarrow=False
    )
    figure.update_xaxes(title_text="time (s)", row=4)
    figure.update_layout(barmode="overlay", uniformtext={"minsize": 11, "mode": "hide"})
    return apply_style(figure, 680)
