"""The files that a page and the widget give to the browser."""

from __future__ import annotations

import re
from importlib import resources

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(\w+\.js)";\n', flags=re.MULTILINE)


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
