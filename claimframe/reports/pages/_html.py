"""An exhibit as one HTML file that needs nothing else."""

from __future__ import annotations

import base64
import hashlib
import json
from html import escape
from string import Template
from typing import Any
from urllib.parse import quote

from claimframe._core import _html_tables
from claimframe._core._text_tables import rows_of
from claimframe._version import __version__
from claimframe.reports.documents._exhibit import Exhibit
from claimframe.reports.pages._browser import browser_file, script_of, style
from claimframe.reports.pages._exhibit_page import exhibit_page

_NO_SCRIPTS = "To explore this page, open it in a browser that runs scripts."


def html_of(exhibit: Exhibit, title: str | None) -> str:
    script = script_of("page.js")
    reports = _reports(exhibit, title)
    pictures = _moved_pictures(reports)
    content = {"title": title or reports[0]["title"], "reports": reports}
    if exhibit.parts:
        content["title"] = title or exhibit.heading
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
        fingerprint=exhibit.fingerprint,
    )


def _reports(exhibit: Exhibit, title: str | None) -> list[dict[str, Any]]:
    """Return one report, or one for each part. Their addresses then start with its name."""
    if not exhibit.parts:
        return [(exhibit.page or exhibit_page)(exhibit).record(title)]
    reports = []
    for name, part in exhibit.parts.items():
        report = (part.page or exhibit_page)(part).record(name)
        for place in report["places"]:
            own = [f"result={quote(name, safe='')}", place["address"]]
            place["address"] = "&".join(filter(None, own))
        reports.append(report)
    return reports


def _moved_pictures(reports: list[dict[str, Any]]) -> str:
    """Take Matplotlib's markup out of the data, so that the script never parses any."""
    sections = (
        section for report in reports for view in report["views"].values() for section in view
    )
    pictures = [block for section in sections for block in section["blocks"] if "svg" in block]
    for number, block in enumerate(pictures):
        block["template"] = f"picture-{number}"
    return "".join(f'<template id="{p["template"]}">{p.pop("svg")}</template>' for p in pictures)


def _without_scripts(exhibit: Exhibit, title: str | None) -> str:
    """Return what a mail program's preview shows: the figures, the main table, the assumptions."""
    figures = [f"{name}: {text}" for name, text in exhibit.figures.items()]
    parts = [f"<h1>{escape(title or exhibit.heading)}</h1>", _html_tables.bullets(figures)]
    for table in list(exhibit.tables.values())[:1]:
        if table.width:
            parts.append(_html_tables.table(rows_of(table, 40), 0))
    parts.append(_html_tables.bullets([": ".join(pair) for pair in exhibit.stated.items()]))
    return "".join([*parts, _html_tables.paragraph(_NO_SCRIPTS)])
