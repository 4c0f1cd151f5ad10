"""A tariff: its tables, its rates, the actuary's changes, and the ways out to a rating engine."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._basis import Basis, basis_from_json, basis_to_json, require_same
from claimframe._core._errors import ClaimframeError, check_choice, check_number
from claimframe._core._exhibit import Exhibit, Result
from claimframe._core._notes import Notes
from claimframe._core._segments import Segments
from claimframe.io.parsing._source import Data, FilePath
from claimframe.io.saving._documents import load, save
from claimframe.io.saving._stored import loading, save_table, stored_facts
from claimframe.ratemaking.tariff._bands import typed_relativities, typed_table
from claimframe.ratemaking.tariff._findings import check_rated
from claimframe.ratemaking.tariff._policies import rated_rows
from claimframe.ratemaking.tariff._rating import Axis, Cap, RateTable, Rating
from claimframe.ratemaking.tariff._rebalancing import balancing_scale, check_exposure, limits_of
from claimframe.ratemaking.tariff._saving import frame_from, frame_to, rating_from, rating_to
from claimframe.ratemaking.tariff._sql import DIALECTS
from claimframe.ratemaking.tariff._tables import never_seen

_LOG = {"table": pl.String, "level": pl.String, "before": pl.Float64, "after": pl.Float64}
_LOG |= {"reason": pl.String}
_EXPERIENCE = ("exposure", "claims", "observed", "fitted", "lower", "upper")
_CAPTION = (
    "The rate for one unit of exposure is the base times a relativity from each table. Observed "
    "and fitted rates, and the 95% range from lower to upper, are those of the fit, before any "
    "edit or rebalancing."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tariff(Result):
    """A base rate times tables of relativities, as `fit_tariff` or `Tariff.from_tables` makes it.

    The rate is for one unit of exposure. It is the pure premium if the tariff was fitted to
    amounts, and otherwise the frequency. `predict`, `expression` and `sql` all give it.

    Attributes:
        claims: The column of claim counts that it was fitted to. So are `exposure` and `amount`.
        log: Each edit and rebalancing, with its reason.
    """

    _rating: Rating  # the base, the tables and any cap
    _frequency: Rating | None = None  # the same for the frequency, beside a fitted pure premium
    _experience: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    claims: str | None = None
    exposure: str | None = None
    amount: str | None = None
    assumptions: Mapping[str, str] = field(default_factory=dict)
    notes: pl.DataFrame = field(default_factory=lambda: Notes().to_frame(Segments(pl.DataFrame())))
    log: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=_LOG))
    basis: Basis = field(default_factory=Basis)

    @classmethod
    def from_tables(
        cls,
        base: float,
        tables: Mapping[str, Mapping[Any, float] | pl.DataFrame],
        *,
        measure: str = "pure_premium",
        exposure: str | None = None,
    ) -> Tariff:
        """Return the tariff of typed tables, such as the one in force.

        Args:
            tables: By factor, `{level: relativity}`, or for numbers and dates `{start of band:
                relativity}`. The first band also holds all below it. The key None is for missing
                values, and "(other)" for other levels. Both are 1 unless they are given. A frame
                has the keys in its first column, and a column `relativity`.
            measure: What the rate is: "pure_premium" or "frequency".
            exposure: The policies' column of exposure, which `rebalance` reads.
        """
        check_choice("measure", measure, ["frequency", "pure_premium"])
        if not isinstance(tables, Mapping) or not tables:
            raise ClaimframeError(f"The tables are a dict by factor, not {tables!r}.")
        typed = tuple(typed_table(name, given) for name, given in tables.items())
        basis = Basis(measure="count" if measure == "frequency" else "money")
        rating = Rating(check_number("base", base, above=0), typed)
        return cls(_rating=rating, exposure=exposure, basis=basis)

    @property
    def base(self) -> float:
        """The rate of a policy whose relativities are all 1. It has the load for large claims."""
        return self._rating.base

    @property
    def measure(self) -> str:
        """What the rate is: "frequency" or "pure_premium"."""
        return "frequency" if self.basis.measure == "count" else "pure_premium"

    @property
    def _is_rebalanced(self) -> bool:
        return self.log["table"].has_nulls()

    @property
    def factors(self) -> list[str]:
        return [table.name for table in self._rating.singles]

    @cached_property
    def tables(self) -> dict[str, pl.DataFrame]:
        """A frame for each factor, and for each pair under a name such as "age by power".

        `observed` and `fitted` are rates over the level's policies, and `lower` and `upper` are the
        95% range of the relativity. They are those of the fit, whatever was edited since.
        """
        return {table.name: self._frame(k) for k, table in enumerate(self._rating.tables)}

    def _frame(self, k: int) -> pl.DataFrame:
        table = self._rating.tables[k]
        columns: dict[str, Any] = {}
        places = np.indices(table.relativities.shape).reshape(len(table.axes), -1)
        for start, axis, at in zip(("", "second_"), table.axes, places, strict=False):
            columns[start + ("band" if axis.is_ordered else "level")] = pl.Series(axis.labels)[at]
        if len(table.axes) == 1 and axis.is_ordered:
            edges = pl.Series([None, *axis.edges, None, None], dtype=pl.Float64)
            edges = edges.cast(pl.Int32).cast(pl.Date) if axis.kind == "date" else edges
            columns |= {"band_from": edges[:-1], "band_to": edges[1:]}
        unfitted = dict.fromkeys(_EXPERIENCE, pl.Series([None] * places.shape[1], dtype=pl.Float64))
        figures = self._experience[table.name].to_dict() if self._experience else unfitted
        columns |= {name: figures[name] for name in _EXPERIENCE[:4]}
        columns["relativity"] = table.relativities.ravel()
        columns |= {name: figures[name] for name in _EXPERIENCE[4:]}
        if self._frequency is not None:
            frequency = self._frequency.tables[k].relativities.ravel()
            columns["frequency_relativity"] = frequency
            columns["severity_relativity"] = columns["relativity"] / frequency
        return pl.DataFrame(columns).filter(~self._is_default(table))

    def _is_default(self, table: RateTable) -> Any:
        """Return which positions no policy had, and the user has given no relativity."""
        relativities = table.relativities.ravel()
        if self._experience:
            exposure = self._experience[table.name]["exposure"].to_numpy()
        else:
            exposure = 1.0 * (np.arange(len(relativities)) < table.axes[0].missing)
        edited = self.log.filter(table=table.name)["level"]
        is_given = pl.Series(table.labels).is_in(edited.implode()).to_numpy()
        is_average = np.isclose(relativities, np.average(relativities, weights=exposure))
        is_plain = is_average | (len(edited) > 0) if self._experience else relativities == 1
        return never_seen(table.axes, exposure) & is_plain & ~is_given

    def predict(self, policies: Data, *, strict: bool = False) -> pl.DataFrame:
        """Return each policy's rate for one unit of exposure, in the policies' order.

        The column is `frequency`, and with amounts there are `severity` and `pure_premium` too. A
        level that the tariff has never seen gets its table's average, with a warning.
        """
        rows = self._rows(policies, strict=strict)
        if self._frequency is None:
            return rows.select(self.expression())
        rates = rows.select(self.expression(), frequency=self._frequency.expression())
        severity = pl.col("pure_premium") / pl.col("frequency")
        return rates.select("frequency", severity.alias("severity"), "pure_premium")

    def _rows(self, policies: Data, *more: Axis, strict: bool = False) -> pl.DataFrame:
        rows = rated_rows(policies, [*self._rating.axes, *more])
        singles = self._rating.singles
        unseen = {t.axes[0]: np.flatnonzero(self._is_default(t)).tolist() for t in singles}
        check_rated(rows, unseen, strict=strict)
        return rows

    def bands_of(self, policies: Data) -> pl.DataFrame:
        """Return each policy's band or level of each factor, as `tables` names it."""
        axes = [table.axes[0] for table in self._rating.singles]
        return rated_rows(policies, axes).select(
            pl.lit(pl.Series(axis.labels)).gather(axis.position()).alias(axis.column)
            for axis in axes
        )

    def expression(self) -> pl.Expr:
        """Return the rate for one unit of exposure as a Polars expression, named as `measure`."""
        return self._rating.expression().alias(self.measure)

    def sql(self, table: str | None = None, *, dialect: str = "standard") -> str:
        """Return the rate for one unit of exposure as an expression in SQL.

        Args:
            table: With a table's name, return the query that adds the rate to its columns.
            dialect: "standard", as DuckDB reads it, "spark" or "sqlite".
        """
        check_choice("dialect", dialect, DIALECTS)
        sql = DIALECTS[dialect]
        if table is None:
            return sql.rate(self._rating)
        source = ".".join(map(sql.name, table.split(".")))
        return f"SELECT *, {sql.rate(self._rating)} AS {self.measure}\nFROM {source}"

    def edit(self, table: str, relativities: Mapping[Any, float], *, reason: str) -> Tariff:
        """Return the tariff with some relativities of one table replaced. Nothing else moves.

        Args:
            relativities: By level, by a band's label, or by any value in the band. None is for
                missing values and "(other)" for levels never seen. A pair's keys are pairs.
            reason: Why, for the log.
        """
        names = [known.name for known in self._rating.tables]
        check_choice("table", table, names)
        if not isinstance(reason, str) or not reason.strip():
            raise ClaimframeError(f"An edit needs its reason in words, not {reason!r}.")
        old = self._rating.tables[names.index(table)]
        typed = typed_relativities(old.axes, relativities)
        new = RateTable(old.axes, np.where(np.isnan(typed), old.relativities, typed))
        tables = tuple(new if known is old else known for known in self._rating.tables)
        entries = [
            (table, old.labels[k], old.relativities.flat[k], typed.flat[k], reason)
            for k in np.flatnonzero(~np.isnan(typed))
        ]
        return self._changed(replace(self._rating, tables=tables), entries)

    def rebalance(
        self,
        policies: Data,
        *,
        change: float = 0.0,
        current: Tariff | str | None = None,
        cap: float | tuple[float, float] | None = None,
    ) -> Tariff:
        """Return the tariff with the base at which these policies' premium changes by `change`.

        Args:
            change: Of the total, such as 0.04 from `rate_indication`.
            current: What the change is from: another tariff, or the column of each row's premium
                for its exposure. By default it is this tariff. Rows without one do not count.
            cap: The most that any policy's rate may move from `current`: 0.1, or the two
                limits as in `(-0.05, 0.15)`. The base makes up for what the cap takes. The cap is
                then part of the rate, and moves with any later change. A new `current`
                replaces it.
        """
        target = 1 + check_number("change", change, above=-1)
        if change >= 1:
            raise ClaimframeError(f"change={change!r} is a rise of {change:.0%}. Write 4% as 0.04.")
        if cap is not None and current is None:
            raise ClaimframeError("cap= needs current=: the tariff or the premium now in force.")
        reason = f"Rebalanced to a change of {change:+.2%}"
        if (old := self._rating.cap) and current is None:  # all move alike
            moved = replace(old, lowest=old.lowest * target, highest=old.highest * target)
            rating = Rating(self.base * target, self._rating.tables, moved)
            reason += ", and the cap with it."
            return self._changed(rating, [(None, "base", self.base, rating.base, reason)])
        current = self if current is None else current
        if isinstance(current, Tariff):
            bases = {"this tariff": self.basis, "the current one": current.basis}
            require_same(bases, ["measure", "unit"])
            check_exposure(policies, self.exposure, current.exposure)
        elif not isinstance(current, str):
            raise ClaimframeError(f"current= takes a tariff or a column's name, not {current!r}.")
        source = current if isinstance(current, str) else current._rating
        limits = Cap(*limits_of(cap, target), source, self.exposure)
        free = replace(self._rating, cap=None)
        more = [Axis(self.exposure, "number")] if self.exposure else []
        rows = replace(self, _rating=replace(free, cap=limits))._rows(policies, *more)
        scale, held = balancing_scale(rows, free, limits, target)
        rating = Rating(free.base * scale, free.tables, None if cap is None else limits)
        if cap is None and old:
            reason += ", without the earlier cap"
        elif cap is not None:
            reason += f", with each policy's change from {limits.lowest - 1:+.1%} to "
            reason += f"{limits.highest - 1:+.1%}. {held:.1%} of the policies are at a limit"
        new = self._changed(rating, [(None, "base", self.base, rating.base, f"{reason}.")])
        if isinstance(current, str) and self.measure == "frequency":  # the rate is now in money
            return replace(new, _frequency=free, basis=replace(self.basis, measure="money"))
        return new

    def _changed(self, rating: Rating, entries: list[Any]) -> Tariff:
        log = pl.concat([self.log, pl.DataFrame(entries, _LOG, orient="row")])
        return replace(self, _rating=rating, log=log)

    def save(self, path: FilePath) -> None:
        """Save the whole tariff for `cf.load`, as `.json`, as `.toml`, or else as Parquet."""
        if (suffix := Path(path).suffix.lower()) in (".json", ".toml"):
            return save(self, path)
        if suffix in (".csv", ".xlsx"):
            raise ClaimframeError("Save a tariff as .json or .parquet. cf.report makes a workbook.")
        rows = [
            pl.DataFrame({"table": t.name, "level": t.labels, "relativity": t.relativities.ravel()})
            for t in self._rating.tables
        ]
        return save_table(path, "Tariff", pl.concat(rows), {"tariff": self._stored()})

    @classmethod
    def load(cls, path: FilePath) -> Tariff:
        """Return a saved tariff."""
        if stored_facts(path) is None and isinstance(tariff := load(path), cls):
            return tariff
        with loading(path, "Tariff") as (_, facts):
            return cls._restored(**facts["tariff"])

    def _stored(self) -> dict[str, Any]:
        return {
            "rating": rating_to(self._rating),
            "frequency": self._frequency and rating_to(self._frequency),
            "experience": [frame_to(frame) for frame in self._experience.values()],
            "assumptions": [list(item) for item in self.assumptions.items()],
            "notes": frame_to(self.notes),
            "log": frame_to(self.log),
            "basis": basis_to_json(self.basis),
            **{role: getattr(self, role) for role in ("claims", "exposure", "amount")},
        }

    @classmethod
    def _restored(cls, **stored: Any) -> Tariff:
        rating = rating_from(stored["rating"])
        frames = zip(rating.tables, stored["experience"], strict=False)
        return cls(
            _rating=rating,
            _frequency=stored.get("frequency") and rating_from(stored["frequency"]),
            _experience={table.name: frame_from(frame) for table, frame in frames},
            assumptions=dict(stored["assumptions"]),
            notes=frame_from(stored["notes"]),
            log=frame_from(stored["log"]),
            basis=basis_from_json(stored["basis"]),
            **{role: stored.get(role) for role in ("claims", "exposure", "amount")},
        )

    def __exhibit__(self) -> Exhibit:
        shown = {name: frame["relativity"] for name, frame in self.tables.items()}
        rows = [(name, len(column), column.min(), column.max()) for name, column in shown.items()]
        summary = pl.DataFrame(rows, ["table", "levels", "lowest", "highest"], orient="row")
        tables = {"summary": summary, **{f"table {n}": frame for n, frame in self.tables.items()}}
        figures = {f"Base {self.measure.replace('_', ' ')}": f"{self.base:,.6g}"}
        if cap := self._rating.cap:
            figures["Cap on a policy's change"] = f"{cap.lowest - 1:+.1%} to {cap.highest - 1:+.1%}"
        tables |= {"edits": self.log} if self.log.height else {}
        captions = {"summary": _CAPTION} if self._experience else {}
        return Exhibit(
            "Tariff", tables, figures, self.assumptions, notes=self.notes, captions=captions
        )


def rating_of(tariff: Tariff) -> Rating:
    return tariff._rating
