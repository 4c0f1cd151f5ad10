"""An exhibit as one HTML file that needs nothing else, with its script and its styles."""

from __future__ import annotations

import base64
import hashlib
import json
import re
from html import escape
from importlib import resources
from string import Template
from typing import Any
from urllib.parse import quote

import polars as pl

from claimframe._core import _html_tables
from claimframe._core._exhibit import Exhibit, basis_of
from claimframe._core._text_tables import basis_in_brief, rows_of
from claimframe._version import __version__
from claimframe.reports._exhibits import exhibit_of, joined
from claimframe.reports._fingerprint import fingerprint
from claimframe.reports._price_exhibit import Prices
from claimframe.reports.pages._exhibit_page import exhibit_page
from claimframe.reports.pages._layout import Page
from claimframe.reports.pages._price_page import price_page
from claimframe.reports.pages._reserve_page import reserve_page
from claimframe.reports.pages._review_page import review_page
from claimframe.reports.pages._triangle_page import triangle_page
from claimframe.reserving import Reserve, Review
from claimframe.triangles import Triangle

_NO_SCRIPTS = "To explore this page, open it in a browser that runs scripts."
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(\w+\.js)";\n', flags=re.MULTILINE)


def html_of(result: Any, title: str | None, claims_behind: pl.DataFrame | None = None) -> str:
    """`result` is one thing, or a dict of them whose addresses then start with their names."""
    if isinstance(result, dict) and result:
        parts = {name: exhibit_of(part) for name, part in result.items()}
        exhibit = joined(parts)
        reports = [_page(result[name], part).record(name) for name, part in parts.items()]
        title = title or exhibit.heading
        for name, report in zip(parts, reports, strict=True):
            for place in report["places"]:
                address = [f"result={quote(name, safe='')}", place["address"]]
                place["address"] = "&".join(filter(None, address))
    else:
        exhibit = exhibit_of(result)
        reports = [_page(result, exhibit, claims_behind).record(title)]
    script, pictures = script_of("page.js"), _moved_pictures(reports)
    content = {"title": title or reports[0]["title"], "reports": reports}
    data = json.dumps(content, separators=(",", ":"), ensure_ascii=False, allow_nan=False)
    return Template(browser_file("page.html")).substitute(
        title=escape(str(content["title"])),
        pictures=pictures,
        style=style("print.css"),
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        report=data.replace("<", r"\u003c"),  # so that no text can end the element that holds it
        without_scripts=_without_scripts(exhibit, title),
        version=__version__,
        fingerprint=fingerprint(exhibit.inputs or ()),
    )


def _page(result: Any, exhibit: Exhibit, claims_behind: pl.DataFrame | None = None) -> Page:
    match result:
        case Review():
            return review_page(result, exhibit, claims_behind=claims_behind)
        case Reserve():
            return reserve_page(result, exhibit)
        case Triangle():
            return triangle_page(result, exhibit)
        case Prices():
            return price_page(result, exhibit)
    return exhibit_page(result, exhibit)


def _moved_pictures(reports: list[dict[str, Any]]) -> str:
    """Take Matplotlib's markup out of the data, so that the script never parses any."""
    views = (view for report in reports for view in report["views"].values())
    sections = (section for view in views for section in view)
    pictures = [block for section in sections for block in section["blocks"] if "svg" in block]
    for number, block in enumerate(pictures):
        block["template"] = f"picture-{number}"
    return "".join(f'<template id="{p["template"]}">{p.pop("svg")}</template>' for p in pictures)


def _without_scripts(exhibit: Exhibit, title: str | None) -> str:
    """Return what a mail program's preview shows: the figures, the main table, the assumptions."""
    figures = [f"{name}: {text}" for name, text in exhibit.figures.items()]
    figures += [f"amounts {brief}"] if (brief := basis_in_brief(basis_of(exhibit))) else []
    parts = [f"<h1>{escape(title or exhibit.heading)}</h1>", _html_tables.bullets(figures)]
    for table in list(exhibit.tables.values())[:1]:
        if table.width:
            parts.append(_html_tables.table(rows_of(table, 40), 0))
    parts.append(_html_tables.bullets([f"{n}: {text}" for n, text in exhibit.assumptions.items()]))
    return "".join([*parts, _html_tables.paragraph(_NO_SCRIPTS)])


def browser_file(name: str) -> str:
    return (resources.files("claimframe.reports") / "browser" / name).read_text("utf-8")


def style(last: str) -> str:
    """Return the styles that all pages share, and then those of one more file."""
    return "".join(map(browser_file, ["report.css", "tables.css", last]))


def script_of(entry: str) -> str:
    """Return a module and all that it imports as one, so that users need no bundler.

    The modules then share one scope, and so no two may define the same name.
    """
    sources: dict[str, str] = {}

    def add(name: str) -> None:
        source = browser_file(name)
        for imported in _IMPORT.findall(source):
            if imported not in sources:
                add(imported)
        source = re.sub(r"^export (?!default)", "", _IMPORT.sub("", source), flags=re.MULTILINE)
        sources[name] = source

    add(entry)
    return "\n".join(sources.values())
