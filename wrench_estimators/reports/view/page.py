"""The view's page: the 3D scene, and beside it the readings, plots, nodes and warnings."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import viser

from wrench_estimators.model.robot import Robot
from wrench_estimators.reports.view import scene
from wrench_estimators.reports.view.arm_shapes import arm_shapes
from wrench_estimators.reports.view.plots import VectorPlot
from wrench_estimators.reports.view.snapshot import Snapshot

PERIOD_S = 0.05
"""How often a source should call `Page.show`."""
_PLOT_PERIOD_S = 0.15


class Page:
    """Draws snapshots for every browser that is connected.

    Args:
        server: From `private_server`.
        robot: The arm.
        descriptions: Where to look for its shapes, as for `arm_shapes`.

    Attributes:
        scene: Also gives the force of a drag.
    """

    def __init__(
        self, server: viser.ViserServer, robot: Robot, descriptions: Sequence[str]
    ) -> None:
        self.server, gui = server, server.gui
        gui.configure_theme(show_logo=False, show_share_button=False, control_width="large")
        gui.main_panel.dock_right()
        self.scene = scene.Scene(server, robot, arm_shapes(robot.chain, descriptions))
        # All text goes through this template, which escapes it.
        template = Path(__file__).with_name("panel.html").read_text(encoding="utf-8")
        self._template = jinja2.Template(template, autoescape=True)
        self._reading = gui.add_html("", order=1)
        force = self.scene.strong_push / 4
        self._force_plot = VectorPlot(gui, "Force, N (dashed: reference)", force, True)
        self._moment_plot = VectorPlot(gui, "Moment, Nm", force / 10, False)
        self._nodes = gui.add_html("", order=3)
        self._plotted_at = -np.inf

    def show(self, view: Snapshot, is_live: bool = True) -> None:
        """Update the page. A live one covers its readings if the updates cease."""
        now = time.monotonic()
        with self.server.atomic():
            self.scene.show(view)
            self._reading.content = self._template.render(
                part="reading",
                view=view,
                rows=_reading_rows(view, "True force" if is_live else "Reference"),
                handle_rgb=scene.HANDLE_RGB,
                location_rgb=scene.LOCATION_RGB,
                tick=round(4 * now) if is_live else None,
            )
            self._nodes.content = self._template.render(view=view, scale_note=self.scene.scale_note)
            if now - self._plotted_at >= _PLOT_PERIOD_S or not is_live:
                self._plotted_at, history = now, view.history
                self._force_plot.show(history[:, 0], np.c_[history[:, 1:4], history[:, 7:]])
                self._moment_plot.show(history[:, 0], history[:, 4:7])


def _reading_rows(view: Snapshot, truth_label: str) -> list[tuple[str, str, Any, Any, int]]:
    """Return each row of the table: its id, label, colour, three values and their decimals."""
    force, moment = (None, None) if view.wrench is None else np.split(view.wrench, 2)
    spreads = (None, None) if view.sigma is None else np.split(2 * view.sigma, 2)
    rows = [
        ("force", "Force, N", scene.FORCE_RGB, force, 1),
        ("force-sigma", "± 2 sigma", None, spreads[0], 1),
        ("truth", f"{truth_label}, N", scene.TRUTH_RGB, view.true_force, 1),
        ("moment", "Moment, Nm", scene.MOMENT_RGB, moment, 2),
        ("moment-sigma", "± 2 sigma", None, spreads[1], 2),
    ]
    return [row for row in rows if row[0] != "truth" or view.true_force is not None]
