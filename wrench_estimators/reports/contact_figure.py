"""The plots of a fitted contact."""

from html import escape

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from wrench_estimators.calibration.contact.regression import ContactFit
from wrench_estimators.estimators.base import DEFAULT_MAX_GAP_S
from wrench_estimators.evaluation.timeline import Timeline
from wrench_estimators.model.contact.primitives import ContactModel, Primitive
from wrench_estimators.reports.figures import COLORS, Subplot, apply_style, decimation, with_breaks
from wrench_estimators.samples.clock import longest_step
from wrench_estimators.types import Array, median_period


def contact_figure(fit: ContactFit, time: Array, baseline: Array) -> go.Figure:
    """Plot force against displacement for each spring, and the first one's stiffness over time.

    Args:
        fit: The fitted contact and its data.
        time: The stamps of ``baseline``, in s.
        baseline: A model-free stiffness estimate along the root's axes, (rows, 3) in N/m.
    """
    springs = _springs(fit.model)
    titles = [*(escape(name) for name, _, _ in springs), f"{escape(springs[0][0])}, over time"]
    count = len(titles)
    figure = make_subplots(count, 1, subplot_titles=titles, vertical_spacing=0.3 / count)
    for row, (_, primitive, stiffness) in enumerate(springs, 1):
        normal = stiffness / np.linalg.norm(stiffness)
        points = fit.poses[:, :3] @ np.r_[primitive.point, 1]
        depth = 1e3 * ((primitive.rest_position - points) @ normal)
        order = np.argsort(depth)
        plot = Subplot(figure, row, 1, "force (N)", "displacement into the contact (mm)")
        plot.line(depth, fit.measured_force @ normal, "measured, less friction", COLORS[0])
        plot.line(depth[order], fit.model_force[order] @ normal, "fitted", width=2)
    stiffness, rows = springs[0][2], decimation(len(time))
    fitted, pieces = 1e-3 * float(np.linalg.norm(stiffness)), _pieces(time)[rows]
    time = (time + Timeline().shifts(time))[rows] - time[:1]
    plot, axis = Subplot(figure, count, 1, "stiffness (N/mm)", "time (s)"), abs(stiffness).argmax()
    windowed = with_breaks(np.c_[time, 1e-3 * baseline[rows, axis]], pieces)
    plot.line(windowed[:, 0], windowed[:, 1], "momentum observer, windowed", COLORS[1])
    plot.line(time, np.full(len(time), fitted), "fitted", width=2)
    figure.update_yaxes(range=[-fitted, 3 * fitted], row=count)
    return apply_style(figure, 60 + 330 * count).update_layout(legend={"y": 1.05})


def _pieces(time: Array) -> Array:
    """Return for each stamp how many gaps and jumps back came before it."""
    steps = np.diff(time, prepend=time[:1])
    longest = float(longest_step(median_period(time) or 0.0, DEFAULT_MAX_GAP_S))
    return np.cumsum((steps < 0) | (steps > longest))


def _springs(model: ContactModel) -> list[tuple[str, Primitive, Array]]:
    """List each plane, and each stiff axis of the other primitives, with its stiffness vector."""
    springs = []
    for primitive in model.primitives:
        if primitive.kind == "plane":
            springs.append((primitive.name, primitive, np.array(primitive.stiffness)))
        else:
            axes = zip("xyz", np.diag(primitive.stiffness), strict=True)
            springs += [(f"{primitive.name}, {axis}", primitive, k) for axis, k in axes if k.any()]
    return springs
