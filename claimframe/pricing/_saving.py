"""A whole price as one file: its figures, its workings, and the inputs of its renewal.

Loading prices nothing again. An approach is stored by what it says through `Approach`, so a new one
needs nothing here. Only `_RECORDS` are stored field by field, and their names are part of the
format: a new field needs a default.
"""

from __future__ import annotations

import dataclasses
import io
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._basis import Basis, basis_from_json, basis_to_json
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes, quietly
from claimframe._core._segments import Segments
from claimframe._core._value import WithTables, described
from claimframe.distributions import Fit
from claimframe.distributions.fitting._count_samples import CountSample
from claimframe.distributions.fitting._likelihood import ParameterEstimates
from claimframe.io.saving._documents import _decoded, encoded, load
from claimframe.io.saving._stored import FilePath, loading, save_table
from claimframe.io.saving._types import type_named
from claimframe.losses import ClaimHistory, GroupedLosses, LossTable
from claimframe.pricing._workings import BurningWorkings, ListedLosses, burning_workings
from claimframe.pricing.base._costing import (
    Approach,
    Costing,
    Costs,
    Discount,
    Facts,
    Product,
    Renewed,
)
from claimframe.pricing.base._outcomes import Outcomes
from claimframe.pricing.base._price import Price, costing_of
from claimframe.pricing.movement._inputs import NotKept
from claimframe.pricing.proportional._approach import ProportionalCosting, ProportionalPrice
from claimframe.pricing.proportional._loss_ratio import LossRatio
from claimframe.pricing.selection._quotes import Quote
from claimframe.pricing.selection._select import Selection
from claimframe.pricing.selection._weights import Blend, Past, Weights, past_of
from claimframe.pricing.treaties._treaty import Terms

_OF_THE_FIT = ("all", "observations", "threshold", "free", "notes_on_law", "chosen", "exposure")
_OF_ESTIMATES = ("values", "free", "covariance", "log_likelihood", "converged")
_OF_COUNTS = ("segments", "segment", "weight", "count", "exposure", "threshold", "losses")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SavedFit(Fit[Any]):
    """A fit inside a saved price: enough to draw it and to price with it, but not to fit again."""

    _laws: Sequence[Any]

    def _law(self, segment: int) -> Any:
        return self._laws[segment]

    @staticmethod
    def facts_of(fit: Fit[Any]) -> dict[str, Any]:
        """Raise if its family or its distributions cannot be saved."""
        estimates, data = fit._estimates, fit._data
        is_fitted = estimates.converged & [at in fit._members for at in range(len(fit._all))]
        laws = [fit._law(at) if fitted else None for at, fitted in enumerate(is_fitted)]
        encoded([law for law in laws if law is not None])
        if isinstance(data, CountSample):
            data = {name: getattr(data, name) for name in _OF_COUNTS}
        elif isinstance(data, GroupedLosses):
            data = {"data": data.to_frame(), "by": data.by, "threshold": data.threshold}
        return {name: getattr(fit, f"_{name}") for name in (*_OF_THE_FIT, "composite")} | {
            "family": type_named(fit.family.__name__),
            "method": fit.method,
            "data": data,
            "estimates": {name: getattr(estimates, name) for name in _OF_ESTIMATES},
            "laws": laws,
        }

    @classmethod
    def restored(cls, facts: Mapping[str, Any]) -> SavedFit:
        data = facts["data"]
        if isinstance(data, dict) and "data" in data:
            data = GroupedLosses.from_frame(**data, lower="lower", upper="upper", count="count")
        elif isinstance(data, dict):
            data = CountSample(**data)
        return cls(
            **{f"_{name}": facts[name] for name in (*_OF_THE_FIT, "composite", "laws")},
            family=facts["family"],
            method=facts["method"],
            _data=data,
            _estimates=ParameterEstimates(**facts["estimates"], drift={}),
            _build=facts["family"],
            _tests=lambda fit: {},  # the price has their table
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Kept(Approach):
    """What an approach said when it was saved. `workings` and `years` are a burning cost's."""

    method: str
    given: dict[str, Any]
    stated: dict[str, str]
    tables: dict[str, pl.DataFrame]
    changes: Mapping[str, Floats]
    possible_years: Outcomes
    steps: str = ""
    sizes: Any = None
    product: Product | None = None
    basis: Basis = Basis()  # noqa: RUF009  (it is frozen)
    counts_past: bool = False
    has_expenses: bool | None = None
    is_developed: bool | None = None
    workings: BurningWorkings | None = None
    years: Past | None = None

    @classmethod
    def of(cls, price: Price) -> Kept:
        costing = costing_of(price)
        approach = costing.approach
        tables = {"detail": approach.detail, **approach.other_tables()}
        with np.errstate(all="ignore"):
            return cls(
                **approach.facts._asdict(),
                method=approach.method,
                steps=approach.steps,
                given=approach.assumptions(),
                stated=approach.description(),
                tables={kind: make() for kind, make in tables.items()},
                changes=costing.what_ifs,
                possible_years=approach.outcomes(costing),
                workings=burning_workings(price),
                years=past_of(costing),
            )

    @property
    def facts(self) -> Facts:
        return Facts(*(getattr(self, name) for name in Facts._fields))

    def assumptions(self) -> dict[str, Any]:
        return dict(self.given)

    def description(self) -> dict[str, str]:
        return dict(self.stated)

    def detail(self) -> pl.DataFrame:
        return self.tables["detail"].clone()

    def other_tables(self) -> dict[str, Callable[[], pl.DataFrame]]:
        return {kind: table.clone for kind, table in self.tables.items() if kind != "detail"}

    def what_ifs(self) -> Mapping[str, Floats]:
        return self.changes

    def outcomes(self, costing: Costing) -> Outcomes:
        return self.possible_years


_RECORDS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *(Costing, Costs, Discount, Renewed, Segments, Code, Terms, NotKept),
        *(Kept, Product, Outcomes, Past, BurningWorkings, ListedLosses),
        *(Selection, Blend, Weights, Quote),
        *(ProportionalCosting, ProportionalPrice, LossRatio),
    )
}


def save_price(price: Price, path: FilePath) -> None:
    if (suffix := Path(path).suffix.lower()) in (".xlsx", ".html", ".csv", ".json", ".toml"):
        raise ClaimframeError(
            f"A whole price is saved as .price, not as {suffix}. cf.report writes its workbook or "
            "page, and its tables are Polars frames."
        )
    writer = _Writer()
    with quietly():
        writer.entry(price)
    rows = pl.DataFrame({"content": writer.contents}, {"content": pl.Binary})
    save_table(path, "Price", rows, {"entries": writer.entries})


def load_price(path: FilePath) -> Price:
    with loading(path, "Price") as (rows, facts), quietly():
        reader = _Reader(rows["content"])
        for entry in facts["entries"]:
            reader.things.append(reader.thing(entry))
        if not isinstance(price := reader.things[-1], Price):
            raise TypeError("it holds no price")
        return price


@dataclass
class _Writer:
    """Lists each thing once, after its parts. Arrays and tables go to `contents`, as bytes."""

    entries: list[dict[str, Any]] = field(default_factory=list)
    contents: list[bytes] = field(default_factory=list)
    _listed: dict[int, tuple[Any, int]] = field(default_factory=dict)

    def entry(self, thing: Any) -> Any:
        """Return a plain value as it is, and for anything else `{"entry": its number}`."""
        thing = thing.item() if isinstance(thing, np.generic) else thing
        if thing is None or type(thing) in (bool, int, str):
            return thing
        if isinstance(thing, float) and np.isfinite(thing):
            return thing
        if id(thing) not in self._listed:
            kind, value = self._stored(thing)
            # The thing is kept alive, so that no other gets its id.
            self._listed[id(thing)] = thing, len(self.entries)
            self.entries.append({"kind": kind, "value": value})
        return {"entry": self._listed[id(thing)][1]}

    def _content(self, write: Callable[[io.BytesIO], object]) -> int:
        write(buffer := io.BytesIO())
        self.contents.append(buffer.getvalue())
        return len(self.contents) - 1

    def _fields(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self.entry(value) for name, value in fields.items()}

    def _stored(self, thing: Any) -> tuple[str, Any]:
        match thing:
            case Price():
                return "price", self.entry(costing_of(thing))
            case Costing():
                approach = thing.approach
                approach = approach if _record_name(approach) else Kept.of(Price(thing))
                fields = _fields_of(thing) | {"approach": approach}
                return type(thing).__name__, self._fields(fields)
            case _ if name := _record_name(thing):
                return name, self._fields(_fields_of(thing))
            case np.ndarray() if thing.dtype != object:
                return "array", self._content(lambda to: np.save(to, thing, allow_pickle=False))
            case pl.DataFrame():
                return "frame", self._content(thing.write_parquet) if thing.width else None
            case LossTable() | ClaimHistory():
                with tempfile.TemporaryDirectory() as folder:
                    thing.save(path := Path(folder) / "claims.parquet")
                    return "claims", self._content(lambda to: to.write(path.read_bytes()))
            case WithTables():
                return "text", self.entry([str(thing), thing.tables])
            case Notes():
                return "notes", self.entry([list(thing.places), thing._entries])
            case Basis():
                return "basis", basis_to_json(thing)
            case date():
                return "date", thing.isoformat()[:10]
            case list() | tuple():
                return "list" if isinstance(thing, list) else "tuple", list(map(self.entry, thing))
            case Mapping():
                return "dict", [[self.entry(key), self.entry(item)] for key, item in thing.items()]
        try:
            if isinstance(thing, Fit):
                return "fit", self._fields(SavedFit.facts_of(thing))
            if isinstance(thing, type) and type_named(thing.__name__) is thing:
                return "family", thing.__name__
            return "assumption", encoded(thing)
        except ClaimframeError:
            return self._stored(NotKept(repr(thing), described(thing)))


def _record_name(thing: object) -> str | None:
    name = type(thing).__name__
    return name if _RECORDS.get(name) is type(thing) else None


def _fields_of(record: Any) -> dict[str, Any]:
    return {name: getattr(record, name) for name in _field_names(record)}


def _field_names(kind: Any) -> list[str]:
    return list(getattr(kind, "_fields", ())) or [one.name for one in dataclasses.fields(kind)]


@dataclass
class _Reader:
    contents: pl.Series
    things: list[Any] = field(default_factory=list)

    def _found(self, entry: Any) -> Any:
        return self.things[entry["entry"]] if isinstance(entry, dict) else entry

    def thing(self, entry: Mapping[str, Any]) -> Any:
        kind, value = entry["kind"], entry["value"]
        match kind:
            case "price":
                return Price(self._found(value))
            case "array":
                return np.load(io.BytesIO(self.contents[value]), allow_pickle=False)
            case "frame":
                return pl.DataFrame() if value is None else pl.read_parquet(self.contents[value])
            case "claims":
                with tempfile.TemporaryDirectory() as folder:
                    (path := Path(folder) / "claims.parquet").write_bytes(self.contents[value])
                    return load(path)
            case "text":
                return WithTables(*self._found(value))
            case "notes":
                places, entries = self._found(value)
                return Notes(dict.fromkeys(places, pl.Int32), entries)
            case "basis":
                return basis_from_json(value)
            case "date":
                return date.fromisoformat(value)
            case "list" | "tuple":
                return (list if kind == "list" else tuple)(map(self._found, value))
            case "dict":
                return {self._found(key): self._found(item) for key, item in value}
            case "family":
                return type_named(value)
            case "assumption":
                return _decoded(value)
        fields = {name: self._found(item) for name, item in value.items()}
        if kind == "fit":
            return SavedFit.restored(fields)
        record = _RECORDS[kind]
        return record(**{name: fields[name] for name in _field_names(record) if name in fields})
