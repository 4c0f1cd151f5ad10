"""Assumptions as JSON or TOML. Only registered types are ever built, by their constructors."""

from __future__ import annotations

import dataclasses
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._basis import Basis, basis_from_json, basis_to_json
from claimframe._core._errors import ClaimframeError
from claimframe._core._value import Value
from claimframe.io.formats._encoding import read_text
from claimframe.io.formats._listing import one_file
from claimframe.io.formats._stores import size_of
from claimframe.io.parsing._source import FilePath
from claimframe.io.saving._stored import FORMAT, check_format, damage_named, stored_facts
from claimframe.io.saving._types import stored_name, type_named
from claimframe.io.saving._writer import replacing

# Cut at any line, TOML is still TOML. A checksum would forbid the edits that such a file is for.
_END = "\n[end]  # Keep this line: it shows that the file was not cut short.\n"


def save(thing: Any, path: FilePath) -> None:
    """Save assumptions as `.json` or `.toml`, or a triangle, loss table or pattern as Parquet.

    Assumptions are distributions, treaties, curves, loadings, patterns, a `Development` or a
    `Calibration`, or a list or a dict of them. The file is replaced only once it is whole.

    Examples:
        >>> job = {"counts": cf.Poisson(mean=12), "development": cf.Development(last=5)}
        >>> cf.save(job, "assumptions.toml")
        >>> cf.load("assumptions.toml") == job
        True
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".json", ".toml"):
        if stored_name(thing) is None or not hasattr(thing, "save"):
            raise ClaimframeError(f"Assumptions are saved as .json or .toml, not as {suffix!r}.")
        thing.save(path)
        return
    document = {"claimframe_format": FORMAT, "content": encoded(thing)}
    if suffix == ".toml":
        import tomli_w

        text = tomli_w.dumps({"has_end": True, **document}) + _END
    else:
        text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    with replacing(path) as handle:
        handle.write(text.encode())


def load(path: FilePath) -> Any:
    """Return whatever `save`, or a `save` method, wrote.

    Use it when the file may hold any kind of thing. Nothing is unpickled or evaluated: each object
    is built by its own constructor, which checks the arguments again.

    Examples:
        >>> cf.datasets.raa().save("raa.parquet")
        >>> cf.load("raa.parquet") == cf.datasets.raa()
        True
    """
    if (facts := stored_facts(path)) is not None:
        with damage_named(path):
            return type_named(facts["kind"]).load(path)
    import tomllib

    what = repr(os.fspath(path))
    with damage_named(path):
        file = one_file(path)
        text = read_text(file, None) if size_of(file) else ""
        document = json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)
        if not document:
            raise ClaimframeError(f"{what} is empty. Restore it, or leave it out.")
        if document.get("has_end") and "end" not in document:
            raise ClaimframeError(
                f"{what} was cut short: it lacks its last line, [end]. Restore a whole copy. If "
                "you removed that line yourself, add it again."
            )
        if lacking := [name for name in ("claimframe_format", "content") if name not in document]:
            raise ClaimframeError(
                f"{what} has no {lacking[0]}, so it is damaged or was not saved by claimframe."
            )
        check_format(document["claimframe_format"], what)
        return _decoded(document["content"])


def encoded(thing: Any) -> Any:
    """Return a thing as plain values, lists and dicts, which JSON and TOML can both hold."""
    if isinstance(thing, np.ndarray | np.generic):
        is_plain = thing.dtype.kind != "f" or np.isfinite(thing).all()
        return thing.tolist() if is_plain else encoded(thing.tolist())
    if isinstance(thing, float) and not math.isfinite(thing):
        return {"type": "number", "value": str(thing)}
    if isinstance(thing, bool | int | float | str):
        return thing
    if isinstance(thing, list | tuple):
        return [encoded(entry) for entry in thing]
    if isinstance(thing, pl.DataFrame):
        return _encoded_table(thing)
    if isinstance(thing, Mapping):
        return _encoded_mapping(thing)
    name = stored_name(thing)
    arguments = None if name is None else _arguments(thing)
    if arguments is None:
        raise ClaimframeError(
            f"A {type(thing).__name__} cannot be saved as an assumption. Of a fit, save its "
            "distribution; of a result, write its tables; a Triangle or a LossTable goes to "
            "Parquet."
        )
    basis = vars(thing).get("basis") if isinstance(thing, Value) else None
    stated = {"stated_basis": _fields(basis_to_json(basis))} if isinstance(basis, Basis) else {}
    return {"type": name, **_fields(arguments), **stated}


def _encoded_table(table: pl.DataFrame) -> dict[str, Any]:
    as_text = pl.col(pl.Date, pl.Datetime, pl.Categorical, pl.Enum, pl.Decimal).cast(pl.String)
    zones = {n: t.time_zone or "" for n, t in table.schema.items() if isinstance(t, pl.Datetime)}
    scales = {n: t.scale for n, t in table.schema.items() if isinstance(t, pl.Decimal)}
    return {
        "type": "table",
        "columns": table.columns,
        "dates": [name for name, dtype in table.schema.items() if dtype == pl.Date],
        **({"times": zones} if zones else {}),
        **({"decimals": scales} if scales else {}),
        "rows": [_fields(row) for row in table.with_columns(as_text).to_dicts()],
    }


def _decoded_table(entry: Mapping[str, Any]) -> pl.DataFrame:
    def typed(name: str) -> pl.Series:
        column = pl.Series(name, [_decoded(row.get(name)) for row in entry["rows"]], strict=False)
        if name in entry["dates"]:
            return column.cast(pl.String).str.to_date("%Y-%m-%d")
        if name in entry.get("decimals", ()):
            return column.cast(pl.Decimal(38, entry["decimals"][name]))
        if name in entry.get("times", ()):
            zone = entry["times"][name] or None
            spelling = "%Y-%m-%d %H:%M:%S%.f" + ("%:z" if zone else "")
            return column.cast(pl.String).str.to_datetime(spelling, time_zone=zone)
        return column

    return pl.DataFrame([typed(name) for name in entry["columns"]])


def _encoded_mapping(mapping: Mapping[Any, Any]) -> dict[str, Any]:
    has_names = all(isinstance(key, str) for key in mapping) and "type" not in mapping
    if has_names and all(value is not None for value in mapping.values()):
        return _fields(mapping)
    keys, values = encoded(list(mapping)), encoded(list(mapping.values()))
    return {"type": "pairs", "keys": keys, "values": values}


def _arguments(thing: Any) -> Mapping[str, Any] | None:
    """Return what builds an assumption again, or None for a table."""
    if hasattr(thing, "_stored"):
        return dict(thing._stored())
    if isinstance(thing, Value):
        return thing.parameters
    if dataclasses.is_dataclass(thing):
        return {field.name: getattr(thing, field.name) for field in dataclasses.fields(thing)}
    return None


def _fields(values: Mapping[str, Any]) -> dict[str, Any]:
    """None is left out, since TOML has none, and it is every such argument's default."""
    return {name: encoded(value) for name, value in values.items() if value is not None}


def _decoded(entry: Any) -> Any:
    if isinstance(entry, list):
        return [_decoded(item) for item in entry]
    if not isinstance(entry, dict):
        return entry
    if entry.get("type") == "table":
        return _decoded_table(entry)
    given = {name: _decoded(value) for name, value in entry.items()}
    if (name := given.pop("type", None)) is None:
        return given
    if name == "number":
        return float(given["value"])
    if name == "pairs":
        return dict(zip(given["keys"], given["values"], strict=True))
    kind, basis = type_named(name), given.pop("stated_basis", None)
    thing = getattr(kind, "_restored", kind)(**given)
    if basis is not None:
        thing._keep(basis=basis_from_json(basis))
    return thing
