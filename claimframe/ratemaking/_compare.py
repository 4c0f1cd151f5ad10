"""Tariffs side by side on the same policies: which fits better, and who gains and loses."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, floats
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError, check_whole, counted
from claimframe._core._exhibit import Exhibit, Result
from claimframe._core._notes import Code, Notes, gathering
from claimframe._core._segments import Segments
from claimframe.io._table import Table, open_table
from claimframe.io.parsing._read_log import note_reading, reads_files
from claimframe.io.parsing._source import Data
from claimframe.ratemaking._scores import bands_of, deviance, gini, ranks
from claimframe.ratemaking.tariff._tariff import Tariff

Rates: TypeAlias = Tariff | str | Mapping[str, Any]

NOT_SCORED = Code(
    "tariffs_not_scored",
    "The policies have no column of claims, so the scores and what was observed are null.",
    remedy="If they have one under another name, give claims= or amount=.",
)
_MATERIAL = 0.01
_EDGES = (-0.2, -0.1, -0.05, -0.01, 0.01, 0.05, 0.1, 0.2)
_CHANGES = (
    f"below {_EDGES[0]:+.0%}",
    *(f"{low:+.0%} to {high:+.0%}" for low, high in pairwise(_EDGES)),
    f"above {_EDGES[-1]:+.0%}",
)
_CAPTIONS = {
    "total": "A lower deviance and a higher Gini are better. Explained is the share of one flat "
    "rate's deviance that the tariff removes. Lift is the claims rate of its top band over that of "
    "its bottom one, and balance is all the claims over all that it charges.",
    "lift": "Policies in bands of equal exposure, from the lowest rate to the highest.",
    "double_lift": "Policies in bands by how far the tariff departs from the first. The better "
    "tariff stays closer to what was observed.",
    "changes": "Policies by the change in their premium from the first tariff.",
}


@dataclass(frozen=True, eq=False, repr=False)
class TariffComparison(Result):
    """What `compare_tariffs` found. Rates are for one unit of exposure.

    Attributes:
        total: For each `tariff`, its `deviance`, the share of a flat rate's that is `explained`,
            `gini`, `lift`, `balance`, and the overall `change` from the first tariff.
        lift: By `band` of the tariff's rate: `exposure`, and the `observed` and `predicted` rates.
        double_lift: The same by band of its ratio to the first tariff, whose rate is `current`.
        changes: By `band` of change: `policies`, `exposure` and its `share`, the `current` and
            the `proposed` premium, and the `actual` claims.
        by_level: The same rates as in `lift`, and the `change`, by `factor` and `level`.
        measure: What was observed: "frequency" or "pure_premium".
    """

    total: pl.DataFrame
    lift: pl.DataFrame
    double_lift: pl.DataFrame
    changes: pl.DataFrame
    by_level: pl.DataFrame
    measure: str
    notes: pl.DataFrame
    basis: Basis

    def __exhibit__(self) -> Exhibit:
        names = ("total", "lift", "double_lift", "changes", "by_level")
        tables = {name: table for name in names if (table := getattr(self, name)).height}
        return Exhibit("Tariffs compared", tables, notes=self.notes, captions=_CAPTIONS)


@reads_files
def compare_tariffs(
    tariffs: Mapping[str, Rates],
    policies: Data,
    *,
    claims: str | None = None,
    exposure: str | None = None,
    amount: str | None = None,
    bands: int = 10,
    strict: bool = False,
) -> TariffComparison:
    """Judge tariffs on the same policies, and show who would pay more or less than under the first.

    Use policies that no tariff was fitted to, or the most flexible one wins by remembering them.
    Premiums hold expenses and profit, so each tariff is scaled to the claims' total before it is
    scored. Only a fitted frequency is scored as it stands.

    Args:
        tariffs: By name, the current one first. Each is a `Tariff`; the column of each policy's
            premium for its own exposure; or tables such as `{"base": 400, "area": {"A": 0.9}}`.
        policies: A table with the factors, the exposure and the claims. Without claims, as for
            the book in force, the scores are null and the changes remain.
        claims: The column of claim counts. By default, as a tariff was fitted.
        exposure: The column of exposure, likewise.
        amount: The column of claim amounts, which are then what is judged. By default they are if
            every fitted tariff has a severity, and `claims` is not given.
        bands: The number of bands for lift and calibration.
        strict: Raise where there would be a warning.

    Examples:
        >>> book = cf.datasets.policies(5000)
        >>> new = cf.fit_tariff(book, claims="claim_count", exposure="years", factors=["age"])
        >>> cf.compare_tariffs({"current": "premium", "proposed": new}, book).total.columns
        ['tariff', 'deviance', 'explained', 'gini', 'lift', 'balance', 'change']
    """
    bands = check_whole("bands", bands, at_least=2, at_most=100)
    given = _named(tariffs)
    fitted = [one for one in given.values() if isinstance(one, Tariff) and one.claims]
    table, is_named = open_table(policies, "the policies"), bool(claims or amount)
    units = {} if exposure else _other_units(fitted, table)
    if fitted:
        if claims is None and all(one.amount for one in fitted):
            amount = amount or fitted[0].amount
        claims, exposure = claims or fitted[0].claims, exposure or fitted[0].exposure
    elif exposure is None:
        raise ClaimframeError("Name the columns: exposure=, and for scores claims= or amount=.")
    outcome, notes = amount or claims, Notes()
    if outcome is None or not (is_named or table.find(outcome)):
        outcome = None
        notes.add(NOT_SCORED, 0)

    roles = {"amount" if amount else "claims": outcome, "exposure": exposure}
    premiums = {one for one in given.values() if isinstance(one, str)}
    counts = claims if outcome and amount and claims and table.find(claims) else None
    others = {"tariffs": premiums | set(units.values()), "counts": counts}
    table, rows = table.select({**roles, **others}).loaded()
    actual, years = _experience(table, rows, roles, notes)
    if amount and counts:
        _note_missing_amounts(table.amounts(rows, counts), table.amounts(rows, amount), notes)
    with gathering(notes, 0), np.errstate(all="ignore"):
        predictions = {
            name: one.predict(policies)
            if isinstance(one, Tariff)
            else pl.DataFrame({"pure_premium": floats(table.amounts(rows, one)) / years})
            for name, one in given.items()
        }
        for name, one in given.items():
            if isinstance(one, Tariff) and one in units:
                scale = pl.Series(floats(table.amounts(rows, units[one])) / years)
                predictions[name] = predictions[name].select(pl.exclude("severity") * scale)
        rates = {name: floats(predictions[name][_measure(one)]) for name, one in given.items()}
        levels = _levels(list(given.values()), policies)
    is_used = _usable(actual, years, rates.values(), notes)
    actual, years, levels = actual[is_used], years[is_used], [one.filter(is_used) for one in levels]
    rates = {name: rate[is_used] for name, rate in rates.items()}

    first, measure = next(iter(given)), "pure_premium" if amount else "frequency"
    book = pl.DataFrame({"exposure": years, "actual": actual, "current": rates[first] * years})
    flat = np.full(len(years), actual.sum() / years.sum())
    flat_deviance = deviance(actual, years, flat, of_amounts=bool(amount))
    parts: dict[str, list[pl.DataFrame]] = {}
    for name, rate in rates.items():
        one = given[name]
        # Counts judge the frequency of a tariff that has a severity too.
        column = measure if isinstance(one, Tariff) and one.amount else _measure(one)
        judged = floats(predictions[name][column])[is_used]
        balance = actual.sum() / (judged @ years)
        is_as_fitted = _is_cost(one) and column == measure == "frequency"
        predicted, charged = (
            judged * (1 if is_as_fitted or outcome is None else balance),
            rate * years,
        )
        if not _are_alike(given[first], one):
            charged *= (rates[first] @ years) / charged.sum()
            finding = f"{name!r} is on another level than {first!r}, so its changes add up to 0."
            notes.add(Code("same_total", finding, remedy="Rebalance it for an overall change."), 0)
        rank = ranks(judged, years)
        scored = book.with_columns(predicted=predicted * years, proposed=charged)
        if name == first:
            book = scored = scored.with_columns(benchmark="predicted")
        tables = _tables(scored, rank, levels, bands)
        score = deviance(actual, years, predicted, of_amounts=bool(amount))
        lowest, highest = tables["lift"]["observed"].gather([0, -1])
        tables["total"] = pl.DataFrame(
            {
                "deviance": score,
                "explained": 1 - score / flat_deviance if flat_deviance else np.nan,
                "gini": gini(actual, rank),
                "lift": highest / lowest if lowest else np.nan,
                "balance": balance if column == measure else np.nan,
                "change": charged.sum() / (rates[first] @ years) - 1,
            }
        )
        for kind, part in tables.items():
            is_void = name == first and kind in ("double_lift", "changes")
            named = part.select(pl.lit(name).alias("tariff"), pl.all())
            parts.setdefault(kind, []).append(named.clear() if is_void else named)

    whole = Segments(pl.DataFrame())
    note_reading(notes, 1)
    notes.report(whole, strict=strict)
    return TariffComparison(
        **{kind: pl.concat(tables).fill_nan(None) for kind, tables in parts.items()},
        measure=measure,
        notes=notes.to_frame(whole),
        basis=Basis(measure="money", unit=table.unit_of(amount))
        if amount
        else Basis(measure="count"),
    )


def _named(tariffs: Mapping[str, Rates]) -> dict[str, Tariff | str]:
    if not isinstance(tariffs, Mapping) or not tariffs:
        raise ClaimframeError('Give the tariffs by name: {"current": "premium", "proposed": new}.')
    given: dict[str, Tariff | str] = {}
    for name, one in tariffs.items():
        if isinstance(one, Mapping) and "base" in one:
            one = Tariff.from_tables(one["base"], {k: v for k, v in one.items() if k != "base"})
        if not isinstance(one, Tariff | str):
            raise ClaimframeError(
                f"The tariff {name!r} is no Tariff, no column's name, and no tables with a 'base'."
            )
        given[str(name)] = one
    return given


def _other_units(fitted: list[Tariff], table: Table) -> dict[Tariff, str]:
    """Return the columns of exposure of the tariffs that rate by another one than the first."""
    return {
        one: one.exposure
        for one in fitted
        if one.exposure and one.exposure != fitted[0].exposure and table.find(one.exposure)
    }


def _measure(one: Tariff | str) -> str:
    return one.measure if isinstance(one, Tariff) else "pure_premium"


def _is_cost(one: Tariff | str) -> bool:
    """Whether its level is that of the claims that it was fitted to."""
    return isinstance(one, Tariff) and one.claims is not None and not one._is_rebalanced


def _are_alike(first: Tariff | str, other: Tariff | str) -> bool:
    """Whether the overall change between them means something."""
    if all(isinstance(one, Tariff) and one.claims for one in (first, other)):
        return _measure(first) == _measure(other)
    return not _is_cost(first) and not _is_cost(other)


def _experience(
    table: Table, rows: pl.DataFrame, roles: Mapping[str, str | None], notes: Notes
) -> tuple[Floats, Floats]:
    """Return each policy's claims, or NaN without their column, and exposure. A blank is 0."""
    found = {"exposure": np.ones(rows.height)}
    for role, name in roles.items():
        if name is not None:
            found[role] = floats(table.amounts(rows, name))
        if name is not None and role != "amount" and not (found[role] >= 0).all():
            is_faulty = (table.number(name).fill_nan(None) < 0).fill_null(True)
            table.refuse(is_faulty, f"{name!r} is null or negative", "Correct or remove them.")
    if len(found) == 1:
        return np.full(rows.height, np.nan), found["exposure"]
    actual = np.nan_to_num(found["amount" if "amount" in found else "claims"])
    if (actual < 0).any():
        share = -actual.clip(max=0).sum() / np.abs(actual).sum()
        finding = f"Amounts below 0 count as 0. They are {share:.1%} of all amounts."
        remedy = "Net each against the row that it corrects."
        notes.add(Code("amounts_below_zero", finding, share > _MATERIAL, remedy=remedy), 0)
    return actual.clip(0), found["exposure"]


def _note_missing_amounts(counts: pl.Series, amounts: pl.Series, notes: Notes) -> None:
    claims = np.nan_to_num(floats(counts))
    if (lacking := claims[np.isnan(floats(amounts))].sum()) > 0:
        share = float(lacking / claims.sum())
        finding = f"{share:.1%} of the claims have no amount, and count as costing nothing."
        remedy = "Fill in their amounts, or judge the counts with claims=."
        notes.add(Code("amounts_missing", finding, share > _MATERIAL, remedy=remedy), 0)


def _usable(actual: Floats, years: Floats, rates: Iterable[Floats], notes: Notes) -> Flags:
    is_used = np.logical_and.reduce([years > 0, *(rate > 0 for rate in rates)])
    if actual[is_used].sum() == 0:
        raise ClaimframeError("No policy has exposure, a premium and a claim to judge by.")
    if not is_used.all():
        shares = np.nan_to_num(
            [figure[~is_used].sum() / figure.sum() for figure in (actual, years)]
        )
        finding = (
            f"Left out for lack of exposure or premium: {counted(int((~is_used).sum()), 'row')}, "
            f"with {shares[0]:.1%} of the claims and {shares[1]:.1%} of the exposure."
        )
        remedy = "Complete them, and add each policy's transactions up to one row."
        notes.add(Code("policies_left_out", finding, shares.max() > _MATERIAL, remedy=remedy), 0)
    return np.asarray(is_used)


def _levels(given: list[Tariff | str], policies: Data) -> list[pl.Series]:
    """Return each policy's level of each factor of the last tariff that has tables."""
    for one in reversed(given):
        if isinstance(one, Tariff):
            axes = [table.axes[0] for table in one._rating.singles]
            labels = one.bands_of(policies)
            return [labels[a.column].cast(pl.Enum(list(dict.fromkeys(a.labels)))) for a in axes]
    return []


def _tables(
    scored: pl.DataFrame, rank: Floats, levels: list[pl.Series], bands: int
) -> dict[str, pl.DataFrame]:
    """Add up one tariff's policies, whose columns are all amounts for the policy's exposure."""

    def summed(key: pl.Series) -> pl.DataFrame:
        return scored.group_by(key).agg(pl.all().sum(), policies=pl.len()).sort(key.name)

    exposure, sums = pl.col("exposure"), scored.sum().row(0, named=True)
    rates = [
        exposure,
        (pl.col("actual") / exposure).alias("observed"),
        pl.col("predicted") / exposure,
    ]
    current = (pl.col("benchmark") / exposure).alias("current")
    change = (pl.col("proposed") / pl.col("current") - 1).alias("change")
    moves = floats(scored.select(change).to_series())
    by_move = bands_of(
        ranks(floats(scored["predicted"] / scored["benchmark"]), floats(scored["exposure"])), bands
    )
    # A change that is capped at an edge belongs to the band on the side of 0.
    size = np.searchsorted(_EDGES, moves * (1 - 1e-9))
    by_level = [
        summed(column.alias("level")).select(
            pl.lit(column.name).alias("factor"), pl.col("level").cast(pl.String), *rates, change
        )
        for column in levels
    ]
    return {
        "lift": summed(pl.Series("band", bands_of(rank, bands))).select("band", *rates),
        "double_lift": summed(pl.Series("band", by_move)).select("band", *rates, current),
        "changes": summed(pl.Series("band", size)).select(
            pl.lit(pl.Series(_CHANGES)).gather(pl.col("band")).alias("band"),
            *(pl.col("policies").cast(pl.Int64), exposure),
            (exposure / sums["exposure"]).alias("share"),
            *("current", "proposed", "actual"),
        ),
        "by_level": pl.concat(by_level) if by_level else pl.DataFrame(schema={"factor": pl.String}),
    }
