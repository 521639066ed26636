"""Writing a report as one self-contained HTML page that works offline."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from wrench_estimators.files.kinds import Kind
from wrench_estimators.files.outputs import replacing
from wrench_estimators.reports.tables import Table
from wrench_estimators.reports.verdict import Verdict

# Listed one by one, because the default set has a button that uploads the data.
_BUTTONS = ["zoom2d", "pan2d", "resetScale2d", "toImage"]


class Section(NamedTuple):
    """A part of a page, under its table's title.

    Attributes:
        table: It may have no rows.
        figures: Several are placed side by side, as far as the window's width allows.
        caption: Explains the figures.
        verdict: Stands before the table.
    """

    table: Table
    figures: Sequence[go.Figure] = ()
    caption: str = ""
    verdict: Verdict | None = None


def write_page(
    path: Path,
    title: str,
    note: str,
    sections: Sequence[Section],
    settings: Mapping[str, Any],
    verdict: Verdict | None = None,
) -> None:
    """Write the title, the verdict and the note, then each section, and the settings used."""
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    config = {"displaylogo": False, "modeBarButtons": [_BUTTONS]}
    page = jinja2.Template(template, autoescape=True).render(
        title=title,
        verdict=verdict,
        note=note,
        sections=sections,
        settings=settings,
        plotly=get_plotlyjs(),
        html_of=lambda figure: figure.to_html(config, full_html=False, include_plotlyjs=False),
    )
    with replacing(path, Kind.REPORT) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
