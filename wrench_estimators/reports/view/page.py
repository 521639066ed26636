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
from wrench_estimators.types import Array

PERIOD_S = 0.05
"""How often a source should call `Page.show`."""
_PLOT_PERIOD_S = 0.15
_SENDING_S = 0.2  # viser drops what it has not sent when it stops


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
        gui.add_html(f"<style>{_read('panel.css')}</style>", order=1)
        # All text goes through these templates, which escape it.
        self._template = jinja2.Template(_read("panel.html"), autoescape=True)
        self._banner_template = jinja2.Template(_read("banner.html"), autoescape=True)
        self._banner = gui.add_html("", order=1)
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
                is_live=is_live,
            )
            tick = round(4 * now) if is_live else None
            self._banner.content = self._banner_template.render(view=view, tick=tick)
            self._nodes.content = self._template.render(view=view, scale_note=self.scene.scale_note)
            if now - self._plotted_at >= _PLOT_PERIOD_S or not is_live:
                self._plotted_at, history = now, view.history
                self._force_plot.show(history[:, 0], np.c_[history[:, 1:4], history[:, 7:]])
                self._moment_plot.show(history[:, 0], history[:, 4:7])

    def show_end(self) -> None:
        """Withdraw the arrows, readings and nodes, since a browser keeps the last that it got."""
        ended = Snapshot("STALE: the view has ended. See its terminal.", is_stale=True)
        self.show(ended, is_live=False)
        self.server.flush()
        time.sleep(_SENDING_S)


def _read(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _reading_rows(view: Snapshot, truth_label: str) -> list[tuple[str, str, Any, list[str]]]:
    """Return each row of the table: its id, label and colour, and its x, y, z and size as text."""
    force, moment = (None, None) if view.wrench is None else np.split(view.wrench, 2)
    spreads = (None, None) if view.sigma is None else np.split(2 * view.sigma, 2)
    rows = [
        ("force", "Force, N", scene.FORCE_RGB, _cells(force, 1)),
        ("force-sigma", "± 2 sigma", None, [*_cells(spreads[0], 1)[:3], ""]),
        ("truth", f"{truth_label}, N", scene.TRUTH_RGB, _cells(view.true_force, 1)),
        ("moment", "Moment, Nm", scene.MOMENT_RGB, _cells(moment, 2)),
        ("moment-sigma", "± 2 sigma", None, [*_cells(spreads[1], 2)[:3], ""]),
    ]
    return [row for row in rows if row[0] != "truth" or view.true_force is not None]


def _cells(vector: Array | None, decimals: int) -> list[str]:
    """Return a vector's components and its length as text."""
    if vector is None:
        return ["-"] * 4
    # Adding zero turns -0.0 into 0.0.
    values = np.r_[vector, np.linalg.norm(vector)].round(decimals) + 0.0
    return [f"{value:.{decimals}f}" for value in values]
