"""JSON and JSON Lines, as lists of rows or in the layouts that pandas writes."""

from __future__ import annotations

import json
import re
from itertools import zip_longest
from typing import Any

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe.io.parsing._sheet import levels_of


def read_json(text: str, what: str) -> pl.DataFrame:
    if not text.strip():
        raise ClaimframeError(f"The file {what} is empty.")
    try:
        columns = _columns(_parsed(text, what))
    except ClaimframeError:
        raise
    except (ValueError, RecursionError) as error:
        raise ClaimframeError(f"{what} is not valid JSON: {error}.") from error
    if columns is None:
        raise ClaimframeError(f"{what} holds no table. Expected a list of rows, each an object.")
    return pl.DataFrame([_column(name, values) for name, values in columns.items()])


def _parsed(text: str, what: str) -> Any:
    """Return one document, or the list of those on each line."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if not error.msg.startswith("Extra data"):
            raise
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            rows += [json.loads(line)] if line.strip() else []
        except json.JSONDecodeError as error:
            raise ClaimframeError(
                f"Line {number:,} of {what} is not valid JSON: {error.msg}."
            ) from error
    return rows


def _columns(document: Any) -> dict[str, list[Any]] | None:
    if isinstance(document, list):
        if document and all(isinstance(row, list) for row in document):
            return _columns({"columns": document[0], "data": document[1:]})
        if not all(isinstance(row, dict) for row in document):
            return None
        fields = dict.fromkeys(name for row in document for name in row)
        return {name: [row.get(name) for row in document] for name in fields}
    if not isinstance(document, dict) or not document:
        return None
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return _split_layout(document["columns"], document["data"], document.get("index"))
    tables = [v for v in document.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
    if tables:
        return _columns(tables[0]) if len(tables) == 1 else None
    if all(isinstance(values, dict) for values in document.values()):
        return _nested_layout(document)
    if all(isinstance(values, list) for values in document.values()):
        return document if len({len(values) for values in document.values()}) == 1 else None
    return _columns([document])


def _nested_layout(document: dict[str, dict[str, Any]]) -> dict[str, list[Any]] | None:
    """Read an object of columns, or of rows if those are numbered and their fields have names."""
    index = list(dict.fromkeys(key for values in document.values() for key in values))
    if all(map(str.isdecimal, document)) and not any(re.search(r"\d", key) for key in index):
        return _columns(list(document.values()))
    columns = {name: [values.get(key) for key in index] for name, values in document.items()}
    if index == [str(number) for number in range(len(index))]:
        return columns
    levels = list(zip_longest(*map(levels_of, index)))
    names = ["index"] if len(levels) == 1 else [f"level {at + 1}" for at in range(len(levels))]
    return dict(zip(names, map(list, levels), strict=True)) | columns


def _split_layout(names: list[Any], rows: list[Any], index: Any) -> dict[str, list[Any]] | None:
    if not all(isinstance(row, list) and len(row) == len(names) for row in rows):
        return None
    columns = {str(name): [row[at] for row in rows] for at, name in enumerate(names)}
    has_labels = isinstance(index, list) and len(index) == len(rows)
    return {"index": index} | columns if has_labels and index != [*range(len(rows))] else columns


def _column(name: str, values: list[Any]) -> pl.Series:
    """A column that mixes numbers and text is text, which the parsers read."""
    kinds = {type(value) for value in values} - {type(None)}
    if kinds == {bool} or (kinds == {int} and all(abs(v or 0) < 1 << 63 for v in values)):
        return pl.Series(name, values)
    are_numbers = float in kinds and kinds <= {int, float}
    if are_numbers and all(abs(v) < 1e300 for v in values if isinstance(v, int)):
        return pl.Series(name, [None if v is None else float(v) for v in values], pl.Float64)
    texts = (v if v is None or isinstance(v, str) else json.dumps(v) for v in values)
    valid = [text and text.encode(errors="replace").decode() for text in texts]
    return pl.Series(name, valid, pl.String)
