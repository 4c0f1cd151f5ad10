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
from claimframe._core._notes import SERIOUS_CODES
from claimframe._core._text_tables import rows_of
from claimframe._version import __version__
from claimframe.io.saving._excel import SHARES
from claimframe.reports.charts._canvas import Choice, extra
from claimframe.reports.charts._plot import axes_for, charts_of
from claimframe.reports.documents._exhibit import Exhibit
from claimframe.reserving import Reserve
from claimframe.reserving.results._summary import summary_of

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
    summary = summary_of(reserve._estimate, reserve.notes, largest=15)
    table = summary.table_html() + _html_tables.bullets(summary.remarks)
    if reserve.total.height == 1:
        sections = {"By origin": table, "Link ratios": reserve._ratios_html()}
        return {name: html for name, html in sections.items() if html}
    title = "The book" if reserve._estimate.description.summary_by else "The largest reserves"
    sections, keys = {title: table}, reserve.triangle.by
    serious = reserve.notes.filter(pl.col("code").is_in(list(SERIOUS_CODES)))
    if serious.height:
        first_sentence = pl.col("message").str.replace(r"\. .*", ".")
        why = serious.group_by(keys).agg(note=first_sentence.unique().sort().str.join(" "))
        noted = reserve.total.join(why, on=keys, nulls_equal=True, maintain_order="left")
        noted = noted.select(*keys, "latest", "reserve", "note").sort(
            pl.col("latest").abs(), descending=True, nulls_last=True, maintain_order=True
        )
        sections[f"Segments that need attention ({noted.height:,})"] = _table(noted, 25)
    return sections


def _table(frame: pl.DataFrame, most: int = _MOST_ROWS) -> str:
    """A wide table is cut into parts of few columns, so that it fits on a page."""
    shown = frame.head(most)
    shares = [name for name in _SHARES if name in shown.columns and shown[name].dtype.is_float()]
    shown = shown.with_columns(_as_percentages(shown[name]) for name in shares)
    left = next((at for at, dtype in enumerate(frame.dtypes) if dtype.is_float()), 0)
    places = shown.columns[:left]
    numbers = [n for n in shown.columns[left:] if shown[n].count() or n in ("reserve", "estimate")]
    parts = np.array_split(np.array(numbers, dtype=object), max(-(-len(numbers) // 8), 1))
    html = "".join(
        _html_tables.table(rows_of(shown.select(*places, *part)), left)
        for part in parts
        if places or len(part)
    )
    if frame.height > most:
        remark = f"The first {most:,} of {frame.height:,} rows. A workbook holds them all."
        html += _html_tables.paragraph(remark)
    return html


def _as_percentages(shares: pl.Series) -> pl.Series:
    decimals = 2 if shares.name == "rate" else 1
    texts = [None if share is None else f"{share:.{decimals}%}" for share in shares]
    return pl.Series(shares.name, texts, pl.String)


def _svg(thing: Any, kind: str, choice: Choice, name: str) -> str | None:
    """Return a chart with its text as text, or None if the result has nothing to draw."""
    figure = extra("matplotlib.figure").Figure(figsize=(6.2, 3.7), layout="constrained")
    out = io.StringIO()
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
