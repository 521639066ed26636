"""The report of a calibration: its verdict, friction curves, residuals and coverage."""

from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from wrench_estimators.calibration.arm.identification import Identification
from wrench_estimators.calibration.arm.regressors import Regressors
from wrench_estimators.model.joints.friction import FRICTION, TERMS, steady_friction_terms
from wrench_estimators.model.robot import Robot
from wrench_estimators.reports.figures import COLORS, Subplot, apply_style, decimation
from wrench_estimators.reports.pages import Section, write_page
from wrench_estimators.reports.tables import Table, calibration_table, method_tables, push_tables
from wrench_estimators.reports.verdict import Verdict, describe_detected_force, next_step
from wrench_estimators.types import Array

_MAX_DOTS = 1500  # in one friction plot
_CURVE_POINTS = 100  # in each direction
_MAP_CELLS = 25  # along each axis; odd, so that rest has a row of its own
_SMALL_HEIGHT_PX = 290


def write_calibration_page(
    path: Path,
    result: Identification,
    verdict: Verdict,
    settings: Mapping[str, Any],
    inputs: Sequence[Path],
    output: Path,
) -> None:
    """Write the page for `identify_arm`'s result, which was fitted to ``inputs`` and saved."""
    robot, data, calibration = result.robot, result.data, result.calibration
    smallest_before = describe_detected_force(result.uncalibrated_detected_force())
    files = [*([str(path), "recording"] for path in inputs), [str(output), "written"]]
    command, advice = next_step(str(settings.get("robot", robot.name)), str(output))
    sections = [
        Section(Table("Files", ["File", "Role"], files)),
        Section(Table("What to do next", ["Command"], [[command]]), caption=advice),
        *map(Section, push_tables(calibration, smallest_before)),
        Section(
            Table("Friction", [], []),
            _friction_figures(robot, data),
            "The dots are the measured torque less the rest of the model. The line is the fitted "
            "friction in steady sliding at the joint's mean load. At rest, friction can take any "
            "value between its two ends.",
        ),
        Section(
            calibration_table(calibration),
            [_residual_figure(robot.joint_names, result)],
            "The torque that would be taken for contact although there was none. Each fifth of "
            "each recording is predicted by a fit that did not see it.",
        ),
        Section(
            Table("Poses and speeds that were covered", [], []),
            [*_tool_maps(robot, data), *_joint_maps(robot, data)],
            "Darker cells were visited for longer, and white ones never. Outside the visited "
            "poses and speeds the model extrapolates, and the sigmas are wider.",
        ),
        *map(Section, method_tables(calibration)),
    ]
    write_page(path, f"Calibration of {robot.name}", "", sections, settings, verdict)


def _small_plot(title: str, y_title: str, x_title: str) -> tuple[go.Figure, Subplot]:
    """Return a figure of one plot, of which a page puts several side by side."""
    figure = apply_style(make_subplots(1, 1), _SMALL_HEIGHT_PX)
    heading = {"text": escape(title), "font": {"size": 14}, "x": 0.55}
    figure.update_layout(title=heading, showlegend=False, margin={"t": 35})
    return figure, Subplot(figure, 1, 1, y_title, x_title)


def _units(robot: Robot, joint: int) -> tuple[str, str]:
    """Return the units of a joint's position and of its effort."""
    return ("m", "N") if robot.chain.prismatic[joint] else ("rad", "Nm")


def _friction_figures(robot: Robot, data: Regressors) -> list[go.Figure]:
    """Plot each joint's fitted friction against its speed, over the data that it was fitted to."""
    joints = robot.calibration.joints if robot.calibration else []
    torque = data.effort * [joint.torque_constant or joint.torque_scale for joint in joints]
    other_terms = robot.terms.copy()
    other_terms[:, FRICTION] = 0.0
    measured = torque - data.rigid_body @ robot.inertias.ravel() - data.joint_torque(other_terms)
    # These regressors have passed the same filter as the efforts.
    speed, loaded, sliding = (
        data.joint[..., TERMS.index(name)] for name in ("viscous", "load", "dahl_medium")
    )
    mean_load = np.abs(loaded).sum(axis=0) / (np.abs(sliding).sum(axis=0) + 1e-12)
    rows, figures = decimation(len(data), _MAX_DOTS), []
    for j, name in enumerate(robot.joint_names):
        length, effort = _units(robot, j)
        figure, plot = _small_plot(name, f"friction ({effort})", f"speed ({length}/s)")
        dots: dict[str, Any] = {
            "mode": "markers",
            "marker": {"color": "#999", "size": 3, "opacity": 0.5},
        }
        plot.line(speed[rows, j], measured[rows, j], "measured", **dots)
        # The points crowd towards rest, where the curve bends.
        forward = np.abs(speed[:, j]).max() * np.linspace(0.01, 1, _CURVE_POINTS) ** 2
        for speeds in (forward, -forward):
            friction = steady_friction_terms(speeds, mean_load[j]) @ robot.terms[j, FRICTION]
            plot.line(speeds, friction, "fitted", COLORS[0], 2.5)
        figures.append(figure)
    return figures


def _residual_figure(names: Sequence[str], result: Identification) -> go.Figure:
    """Plot the joints' torque errors before and after calibration."""
    seconds = np.cumsum(result.data.seconds)
    titles, rows = [escape(name) for name in names], decimation(len(seconds))
    figure = make_subplots(len(names), 1, shared_xaxes=True, subplot_titles=titles)
    for j in range(len(names)):
        plot = Subplot(figure, j + 1, 1, "error (Nm)")
        plot.line(seconds[rows], result.uncalibrated_torque[rows, j], "before", "#aaa")
        plot.line(seconds[rows], result.held_out_torque[rows, j], "after", COLORS[0])
    figure.update_xaxes(title_text="time, recordings end to end (s)", row=len(names))
    figure.update_annotations(font_size=14)
    return apply_style(figure, 100 + 150 * len(names))


def _joint_maps(robot: Robot, data: Regressors) -> list[go.Figure]:
    """Map the time at each position and speed, within each joint's limits or one turn."""
    top_speed, figures = np.abs(data.dq).max(), []
    for j, name in enumerate(robot.joint_names):
        unit, q = _units(robot, j)[0], data.q[:, j]
        middle = (q.min() + q.max()) / 2
        lower, upper = np.clip(robot.chain.position_limits[j], middle - np.pi, middle + np.pi)
        limits = [(min(lower, q.min()), max(upper, q.max())), (-top_speed, top_speed)]
        figure, _ = _small_plot(name, f"speed ({unit}/s)", f"position ({unit})")
        figures.append(figure.add_trace(_time_map(q, data.dq[:, j], data.seconds, limits)))
    return figures


def _tool_maps(robot: Robot, data: Regressors) -> list[go.Figure]:
    """Map the time that the tool point spent at each place, from above and from the side."""
    rows, figures = decimation(len(data)), []
    tool = robot.tool_pose(data.q[rows])[:, :3, 3]
    reach, seconds = 1.1 * np.linalg.norm(tool, axis=1).max(), data.seconds[rows] * rows.step
    for axis, side in ((1, "above"), (2, "the side")):
        figure, _ = _small_plot(f"The tool, from {side}", f"{'xyz'[axis]} (m)", "x (m)")
        figure.add_trace(_time_map(tool[:, 0], tool[:, axis], seconds, [(-reach, reach)] * 2))
        figures.append(figure.update_yaxes(scaleanchor="x"))
    return figures


def _time_map(x: Array, y: Array, seconds: Array, limits: Any) -> go.Heatmap:
    """Return a histogram of the seconds in each cell. Any cell with a second or more is darkest."""
    total, x_edges, y_edges = np.histogram2d(x, y, _MAP_CELLS, limits, weights=seconds)
    return go.Heatmap(
        x=x_edges,
        y=y_edges,
        z=np.where(total.T > 0, total.T, np.nan).astype(np.float32),
        zmin=0,
        zmax=1,
        colorscale=["#b5d3ea", "#08306b"],
        showscale=False,
        hoverongaps=False,
        hovertemplate="%{z:.2f} s<extra></extra>",
    )
