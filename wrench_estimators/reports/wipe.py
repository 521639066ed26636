"""The record and the scores of the demo's cell program."""

from typing import Any, NamedTuple

from plotly.subplots import make_subplots

from wrench_estimators.reports.figures import COLORS, Subplot, apply_style
from wrench_estimators.reports.pages import Section
from wrench_estimators.reports.tables import Table
from wrench_estimators.types import Array

_HEIGHT_PX = 480
_SLIDING_PART = 0.05, 0.95  # of the way


class Wipe(NamedTuple):
    """A touch, and a slide along y under a downward force. Forces are upwards, in N.

    Attributes:
        travel: The tool's way from its start, (rows, 3) in m.
        height_error: That of the table as the touch found it, in m; None if it did not.
        problem: Why a skill was refused or failed, if one was.
    """

    time: Array
    travel: Array
    true_force: Array
    estimate: Array
    target: float
    height_error: float | None
    problem: str

    def summary(self) -> dict[str, Any]:
        """Return the scores in SI units."""
        if self.problem:
            return {"problem": self.problem}
        progress = self.travel[:, 1] / self.travel[-1, 1]
        sliding = self.true_force[(progress > _SLIDING_PART[0]) & (progress < _SLIDING_PART[1])]
        force = {"target_force": self.target, "mean_force": float(sliding.mean())}
        return {"height_error": self.height_error, **force}

    def table(self) -> Table:
        """Format the `summary` for the terminal or a page."""
        if self.problem:
            rows = [["It could not", self.problem]]
        else:
            scores = self.summary()
            rows = [
                ["Error of the table's height", f"{1e3 * abs(scores['height_error']):.2f} mm"],
                [f"True force while asking for {self.target:g} N", f"{scores['mean_force']:.1f} N"],
            ]
        return Table("Touching a table, and wiping it", ["", "Measured"], rows)

    def section(self) -> Section:
        """Return the table with a plot of the force and the motion."""
        figure = make_subplots(2, 1, shared_xaxes=True, vertical_spacing=0.05)
        force = Subplot(figure, 1, 1, "upward force (N)")
        force.line(self.time, self.estimate, "estimated force", COLORS[2])
        force.line(self.time, self.true_force, "true force")
        travel = Subplot(figure, 2, 1, "tool's travel (mm)")
        for k, axis in enumerate("xyz"):
            travel.line(self.time, 1e3 * self.travel[:, k], axis, COLORS[k], 2)
        figure.update_xaxes(title_text="time (s)", row=2)
        caption = "move_until_contact, press and retract, simulated without ROS."
        return Section(self.table(), [apply_style(figure, _HEIGHT_PX)], caption=caption)
