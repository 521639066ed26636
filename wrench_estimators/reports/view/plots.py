"""The view's scrolling plots."""

from typing import Any

import numpy as np
import viser

from wrench_estimators.types import Array

_HEIGHT_PX = 125
# The colours of x, y and z. They differ from the arrows', which tell force from moment.
_AXIS_COLORS = ("#e67e22", "#9467bd", "#17becf")
_GAP_COLOR = "rgba(200,40,40,0.15)"


class VectorPlot:
    """Plots a vector's components over time, and shades the times at which it is unknown.

    uPlot cannot scale an axis to data that hold NaN, and draws its lines across them. So two
    invisible lines set the range, and a filled one marks the gaps.

    Args:
        title: Trusted HTML.
        least_range: The axis reaches at least this far either way, so that noise looks small.
        with_reference: Whether to add a second vector, dashed.
    """

    def __init__(
        self, gui: viser.GuiApi, title: str, least_range: float, with_reference: bool
    ) -> None:
        self._least_range = least_range
        invisible = {"width": 0, "points": {"show": False}}
        lines = [invisible | {"stroke": c, "width": 1.5, "auto": False} for c in _AXIS_COLORS]
        dashed = [line | {"dash": (4, 4)} for line in lines if with_reference]
        gaps = invisible | {"scale": "gaps", "fill": _GAP_COLOR}
        series: Any = ({}, invisible, invisible, gaps, *lines, *dashed)
        keys = (f'<b style="color: {c}">{a}</b>' for a, c in zip("xyz", _AXIS_COLORS, strict=True))
        gui.add_html(f'<div class="wrench">{title}: {" ".join(keys)}</div>', order=2)
        self._plot = gui.add_uplot(
            tuple(np.zeros((len(series), 0))),
            series,
            scales={"x": {"time": False}, "gaps": {"auto": False, "range": (0, 1)}},
            axes=({"size": 28}, {"size": 42, "space": 18}),
            legend={"show": False},
            cursor={"show": False},
            padding=(8, 8, 0, 0),
            height=_HEIGHT_PX,
            order=2,
        )

    def show(self, times: Array, columns: Array) -> None:
        """Plot three columns, or with the reference six, against ``times`` in s."""
        values = np.append(np.nan_to_num(columns), [-self._least_range, self._least_range])
        limits = (np.full(len(times), limit) for limit in (values.min(), values.max()))
        self._plot.data = (times, *limits, np.isnan(columns[:, 0]).astype(float), *columns.T)
