"""An exhibit as one HTML file that needs nothing else."""

from __future__ import annotations

import io
import re
import warnings
from importlib import resources
from typing import Any

import numpy as np
import polars as pl

from claimframe._core import _html_tables
from claimframe._core._errors import ClaimframeError
from claimframe._core._text_tables import rows_of
from claimframe._version import __version__
from claimframe.io.saving._excel import SHARES
from claimframe.reports.charts._canvas import Choice, extra
from claimframe.reports.charts._plot import axes_for, charts_of
from claimframe.reports.documents._exhibit import Exhibit
from claimframe.reserving import Reserve
from claimframe.reserving.results._display import ratios_html, summary_html

_MOST_ROWS = 1000
_SHARES = (*SHARES, "coverage")


def page(exhibit: Exhibit, title: str | None) -> str:
    environment = extra("jinja2").Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(
        (resources.files("claimframe.reports") / "page.html").read_text("utf-8")
    )
    leading, tables = {}, dict(exhibit.tables)
    if (reserve := exhibit.reserve) is not None:
        leading = _reserve_sections(reserve)
        if reserve.total.height == 1:
            del tables["total"], tables["by_origin"]
        else:  # a large book's rows by origin and age belong in a workbook
            tables = {
                name: table
                for name, table in tables.items()
                if name == "total" or table.height <= 200
            }
    sections = {
        name.replace("_", " ").capitalize(): _table(table) for name, table in tables.items()
    }
    charts = (_svg(*chart, f"chart{number}") for number, chart in enumerate(exhibit.charts))
    return str(
        template.render(
            title=title or exhibit.heading,
            exhibit=exhibit,
            style=_html_tables.STYLE,
            leading=leading,
            charts=list(filter(None, charts)),
            sections=sections,
            notes=_html_tables.notes_table(exhibit.notes, 60),
            version=__version__,
        )
    )


def _reserve_sections(reserve: Reserve) -> dict[str, str]:
    if reserve.total.height == 1:
        sections = {"By origin": summary_html(reserve), "Link ratios": ratios_html(reserve)}
        return {name: html for name, html in sections.items() if html}
    sections, keys = {"The largest reserves": summary_html(reserve, 15)}, reserve.triangle.by
    serious = reserve.notes.filter(
        pl.col("code").is_in(reserve._fit.developed.notes.serious_codes())
    )
    if serious.height:
        codes = serious.group_by(keys).agg(note=pl.col("code").unique().sort().str.join(", "))
        table = reserve.total.join(codes, on=keys, nulls_equal=True, maintain_order="left").select(
            *keys, "latest", "reserve", "note"
        )
        table = table.sort(
            pl.col("latest").abs(), descending=True, nulls_last=True, maintain_order=True
        )
        sections[f"Segments that need attention ({table.height:,})"] = _table(table, 25)
    return sections


def _table(frame: pl.DataFrame, most: int = _MOST_ROWS) -> str:
    """A wide table is cut into parts of few columns, so that it fits on a page."""
    shown = frame.head(most)
    shown = shown.with_columns(
        pl.Series(
            name,
            [
                None if v is None else f"{v:.1%}" if name != "rate" else f"{v:.2%}"
                for v in shown[name]
            ],
            pl.String,
        )
        for name in _SHARES
        if name in shown.columns and shown[name].dtype.is_float()
    )
    left = next((at for at, dtype in enumerate(frame.dtypes) if dtype.is_float()), 0)
    places = shown.columns[:left]
    rest = [
        name
        for name in shown.columns[left:]
        if shown[name].count() or name in ("reserve", "estimate")
    ]
    parts = np.array_split(np.array(rest, dtype=object), max(-(-len(rest) // 8), 1))
    html = "".join(
        _html_tables.table(rows_of(shown.select(*places, *part)), left)
        for part in parts
        if places or len(part)
    )
    return html + _html_tables.paragraph(
        f"The first {most:,} of {frame.height:,} rows. A workbook holds them all."
    ) * (frame.height > most)


def _svg(thing: Any, kind: str, choice: Choice, name: str) -> str | None:
    """Return a chart with its text as text, or None if the result has nothing to draw."""
    figure, out = (
        extra("matplotlib.figure").Figure(figsize=(6.2, 3.7), layout="constrained"),
        io.StringIO(),
    )
    settings = {"svg.fonttype": "none", "svg.hashsalt": name, "font.size": 9}
    with (
        extra("matplotlib").rc_context(settings),
        warnings.catch_warnings(),
        np.errstate(all="ignore"),
    ):
        warnings.filterwarnings("ignore", "Glyph")  # the browser has the fonts
        try:
            charts_of(thing)[kind](axes_for(figure, kind), thing, choice)
        except ClaimframeError:
            return None
        figure.savefig(
            out, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
        )
    svg = out.getvalue()
    return re.sub(r' xmlns(:\w+)?="[^"]*"', "", svg[svg.index("<svg") :])
