"""Assumptions as JSON or TOML. Only the types listed here are ever built, by their constructors."""

from __future__ import annotations

import dataclasses
import importlib
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._errors import ClaimframeError, nearest
from claimframe._core._value import Value
from claimframe.io.formats._encoding import read_text
from claimframe.io.formats._files import find_files
from claimframe.io.saving._stored import FORMAT, FilePath, check_format, damage_named, stored_facts
from claimframe.io.saving._writer import replacing

# These names are part of the stored format. Each is found in the module of its line.
_MODULES = {
    "reserving": "Calibration Development Pattern Tail",
    "distributions": "BetaBinomial Binomial Burr Cauchy CompoundCounts Counts Discrete Empirical "
    "Exponential ExtendedNegativeBinomial Gamma GeneralizedPareto GeneralizedWaring Geometric "
    "InverseExponential InverseGamma InverseGaussian InverseTransformedGamma InverseWeibull "
    "LogGamma Logarithmic Loglogistic Lognormal Lomax MixedPoisson Mixture NegativeBinomial Normal "
    "Ogive Pareto Poisson Spliced TransformedBeta TransformedGamma Uniform Weibull",
    "distributions._mapped": "Mapped",
    "distributions._truncated": "Truncated",
    "distributions._powered": "Powered",
    "distributions._count_tables": "Thinned",
    "distributions._zero_modified": "ZeroModified",
    "aggregate": "Aggregate",
    "pricing": "ExcessOfLoss Loading Mbbefd ProfitCommission Programme QuotaShare SlidingScale "
    "StopLoss Surplus",
    "pricing._curves": "SeverityCurve TabulatedCurve",
}
_HOME = {name: module for module, names in _MODULES.items() for name in names.split()}
_TABLES = {"Triangle": "triangles", "LossTable": "losses", "Pattern": "reserving"}


def save(thing: Any, path: FilePath) -> None:
    """Save assumptions as `.json` or `.toml`, or a triangle, loss table or pattern as Parquet.

    Assumptions are laws, treaties, curves, loadings, patterns, a `Development` or a `Calibration`,
    or a list or a dict of them. The file is replaced only once the new one is whole.

    Examples:
        >>> job = {"counts": cf.Poisson(mean=12), "development": cf.Development(last=5)}
        >>> cf.save(job, "assumptions.toml")
        >>> cf.load("assumptions.toml") == job
        True
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".json", ".toml"):
        if type(thing).__name__ not in _TABLES:
            raise ClaimframeError(f"Assumptions are saved as .json or .toml, not as {suffix!r}.")
        thing.save(path)
        return
    document = {"claimframe_format": FORMAT, "content": encoded(thing)}
    if suffix == ".toml":
        import tomli_w

        text = tomli_w.dumps(document)
    else:
        text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    with replacing(path) as handle:
        handle.write(text.encode())


def load(path: FilePath) -> Any:
    """Return whatever `save`, or a `save` method, wrote. Nothing is unpickled or evaluated."""
    if (facts := stored_facts(path)) is not None:
        with damage_named(path):
            return _type(facts["kind"], _TABLES).load(path)
    import tomllib

    with damage_named(path):
        text = read_text(find_files(os.fspath(path))[0], None)
        document = json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)
        check_format(document["claimframe_format"], repr(os.fspath(path)))
        return _decoded(document["content"])


def _type(name: str, homes: Mapping[str, str]) -> Any:
    if name not in homes:
        raise ClaimframeError(f"The type {name!r} is not known. {nearest(str(name), homes)}")
    return getattr(importlib.import_module(f"claimframe.{homes[name]}"), name)


def encoded(thing: Any) -> Any:
    """None is left out, since TOML has none, and it is every such argument's default."""
    if isinstance(thing, np.ndarray | np.generic):
        return thing.tolist()
    if isinstance(thing, float) and not math.isfinite(thing):
        return {"type": "number", "value": str(thing)}
    if isinstance(thing, bool | int | float | str):
        return thing
    if isinstance(thing, list | tuple):
        return [encoded(entry) for entry in thing]
    if isinstance(thing, pl.DataFrame):
        plain = thing.with_columns(
            pl.col(pl.Date, pl.Datetime, pl.Categorical, pl.Enum, pl.Decimal).cast(pl.String)
        )
        dates = [name for name, dtype in thing.schema.items() if dtype == pl.Date]
        return {
            "type": "table",
            "columns": thing.columns,
            "dates": dates,
            "rows": [_fields(row) for row in plain.to_dicts()],
        }
    if isinstance(thing, Mapping):
        if (
            all(isinstance(key, str) for key in thing)
            and "type" not in thing
            and None not in thing.values()
        ):
            return _fields(thing)
        return {
            "type": "pairs",
            "keys": encoded(list(thing)),
            "values": encoded(list(thing.values())),
        }
    known = (
        kind.__name__ for kind in type(thing).__mro__ if kind.__module__.startswith("claimframe.")
    )
    if (name := next((name for name in known if name in _HOME), None)) is None:
        raise ClaimframeError(
            f"A {type(thing).__name__} cannot be saved as an assumption. Of a fit, save its "
            "distribution; of a result, write its tables; a Triangle or a LossTable goes to "
            "Parquet."
        )
    if hasattr(thing, "_stored"):
        return {"type": name, **_fields(thing._stored())}
    if isinstance(thing, Value):
        return {"type": name, **_fields(thing.parameters)}
    return {
        "type": name,
        **_fields({f.name: getattr(thing, f.name) for f in dataclasses.fields(thing)}),
    }


def _fields(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: encoded(value) for name, value in values.items() if value is not None}


def _decoded(entry: Any) -> Any:
    if isinstance(entry, list):
        return [_decoded(item) for item in entry]
    if not isinstance(entry, dict):
        return entry
    if entry.get("type") == "table":
        columns = {name: [row.get(name) for row in entry["rows"]] for name in entry["columns"]}
        return pl.DataFrame(columns, strict=False).with_columns(
            pl.col(entry["dates"]).cast(pl.String).str.to_date("%Y-%m-%d")
        )
    given = {name: _decoded(value) for name, value in entry.items()}
    if (name := given.pop("type", None)) is None:
        return given
    if name == "number":
        return float(given["value"])
    if name == "pairs":
        return dict(zip(given["keys"], given["values"], strict=True))
    kind = _type(name, _HOME)
    return getattr(kind, "_restored", kind)(**given)
