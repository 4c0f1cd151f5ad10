"""Tariffs side by side on the same policies: which fits better, and who gains and loses."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from scipy.special import xlogy

from claimframe._core._arrays import Flags, Floats, floats, sums_by
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError, check_whole, counted
from claimframe._core._exhibit import Exhibit, Result
from claimframe._core._notes import Code, Notes, gathering
from claimframe._core._segments import Segments
from claimframe.io._table import Table, open_table
from claimframe.io.parsing._read_log import note_reading, reads_files
from claimframe.io.parsing._source import Data
from claimframe.ratemaking.tariff._feed import (
    AMOUNT,
    CLAIMS,
    EXPOSURE,
    check_copies,
    check_files,
    check_premiums,
)
from claimframe.ratemaking.tariff._policies import figures_of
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

    Use policies that no tariff was fitted to, or the one that overfits most wins.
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
    given, notes, table = _named(tariffs), Notes(), open_table(policies, "the policies")
    rated = [one for one in given.values() if isinstance(one, Tariff)]
    units = {t: t.exposure for t in rated if not exposure and t.exposure and table.find(t.exposure)}
    roles, measure = _roles(rated, table, claims, exposure, amount)
    in_money = measure == "pure_premium"
    others = {one for one in given.values() if isinstance(one, str)} | {*units.values()}
    table, rows = table.select({**roles, "tariffs": others}).loaded()
    actual, years = _experience(table, rows, roles, notes)

    def charges(one: Tariff | str) -> pl.DataFrame:
        """Return what each policy is charged for its own exposure, by measure."""
        if isinstance(one, str):
            check_premiums(one, floats(premium := table.amounts(rows, one)), years)
            return premium.to_frame("pure_premium")
        unit = table.amounts(rows, units[one]) if one in units else pl.Series(years)
        return one.predict(policies).select(pl.exclude("severity") * unit)

    with gathering(notes, 0):
        charged = {name: charges(one) for name, one in given.items()}
        levels = _levels(list(given.values()), policies)
    is_used = _usable(actual, years, (floats(one[:, -1]) for one in charged.values()), notes)
    first = next(iter(given))
    book = pl.DataFrame({"exposure": years, "actual": actual, "current": charged[first][:, -1]})
    book, levels = book.filter(is_used), [one.filter(is_used) for one in levels]

    parts: dict[str, list[pl.DataFrame]] = {}
    for name, one in given.items():
        proposed = charged[name][:, -1].filter(is_used)
        has_both = isinstance(one, Tariff) and one.amount  # counts then judge its frequency
        predicted = charged[name][measure].filter(is_used) if has_both else proposed
        balance = floats(book["actual"]).sum() / floats(predicted).sum()
        is_in_measure = predicted.name == measure
        if np.isfinite(balance) and not (_is_cost(one) and is_in_measure and not in_money):
            predicted = predicted * balance
        if not _are_alike(given[first], one):
            proposed = proposed * (floats(book["current"]).sum() / floats(proposed).sum())
            finding = (
                f"{name!r} is scaled to the total of {first!r}, as they are not both premiums."
            )
            notes.add(Code("same_total", finding, remedy="Rebalance it for an overall change."), 0)
        rank = _ranks(predicted / book["exposure"], book["exposure"])
        book = book.with_columns(predicted=predicted, proposed=proposed, rank=rank)
        book = book.with_columns(benchmark="predicted") if name == first else book
        tables = _tables(book, levels, bands)
        scores = _scores(book, tables["lift"], of_amounts=in_money)
        scores["balance"] = balance if is_in_measure else np.nan
        scores["change"] = floats(proposed).sum() / floats(book["current"]).sum() - 1
        for kind, part in (tables | {"total": pl.DataFrame(scores)}).items():
            is_void = name == first and kind in ("double_lift", "changes")
            named = part.select(pl.lit(name).alias("tariff"), pl.all())
            parts.setdefault(kind, []).append(named.clear() if is_void else named)

    whole = Segments(pl.DataFrame())
    unit = table.unit_of(roles.get("amount", "")) if in_money else None
    note_reading(notes, 1)
    notes.report(whole, strict=strict)
    return TariffComparison(
        **{kind: pl.concat(tables).fill_nan(None) for kind, tables in parts.items()},
        measure=measure,
        notes=notes.to_frame(whole),
        basis=Basis(measure="money" if in_money else "count", unit=unit),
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


def _roles(
    rated: list[Tariff], table: Table, claims: str | None, exposure: str | None, amount: str | None
) -> tuple[dict[str, str], str]:
    """Return the columns to read, by default those of the first fit, and the measure to judge."""
    is_named = claims or amount
    if fitted := [one for one in rated if one.claims]:
        if claims is None and all(one.amount for one in fitted):
            amount = amount or fitted[0].amount
        claims, exposure = claims or fitted[0].claims, exposure or fitted[0].exposure
    elif exposure is None:
        raise ClaimframeError("Name the columns: exposure=, and for scores claims= or amount=.")
    roles = {"exposure": exposure}
    if is_named or table.find(amount or claims or ""):
        roles["amount"] = amount
        roles["claims"] = claims if not amount or table.find(claims or "") else None
    return {k: v for k, v in roles.items() if v}, "pure_premium" if amount else "frequency"


def _is_cost(one: Tariff | str) -> bool:
    """Whether it is the fitted cost of claims, and no premium."""
    return isinstance(one, Tariff) and one.claims is not None and not one._is_rebalanced


def _are_alike(first: Tariff | str, other: Tariff | str) -> bool:
    """Whether the overall change between them means something."""
    if isinstance(first, Tariff) and isinstance(other, Tariff) and first.claims and other.claims:
        return first.measure == other.measure
    return not _is_cost(first) and not _is_cost(other)


def _experience(
    table: Table, rows: pl.DataFrame, roles: Mapping[str, str], notes: Notes
) -> tuple[Floats, Floats]:
    """Return each policy's claims, or NaN without their column, and exposure. A blank is 0."""
    figures = pl.DataFrame(figures_of(table, rows, roles))
    years, outcome = floats(figures[EXPOSURE]), AMOUNT if AMOUNT in figures else CLAIMS
    if outcome not in figures:
        notes.add(NOT_SCORED, 0)
        return np.full(rows.height, np.nan), years
    actual = floats(figures[outcome].fill_null(0))
    if (actual < 0).any():
        share = -actual.clip(max=0).sum() / np.abs(actual).sum()
        finding = f"Amounts below 0 count as 0. They are {share:.1%} of all amounts."
        remedy = "Net each against the row that it corrects."
        notes.add(Code("amounts_below_zero", finding, share > _MATERIAL, remedy=remedy), 0)
    claims = figures.get_column(CLAIMS, default=pl.Series(actual > 0)).cast(pl.Float64)
    if lacking := float(claims.filter(figures[outcome].is_null()).sum()):
        share = lacking / float(claims.sum())
        finding = f"{share:.1%} of the claims have no amount, and count as costing nothing."
        remedy = "Fill in their amounts, or judge the counts with claims=."
        notes.add(Code("amounts_missing", finding, share > _MATERIAL, remedy=remedy), 0)
    check_copies(table, rows, claims > 0)
    premiums = {n: table.amounts(rows, n) for n in rows.columns if n not in roles.values()}
    check_files(table, figures.with_columns(claims.alias(CLAIMS), **premiums), premiums)
    return actual.clip(0), years


def _usable(actual: Floats, years: Floats, charges: Iterable[Floats], notes: Notes) -> Flags:
    is_used = np.logical_and.reduce([years > 0, *(charge > 0 for charge in charges)])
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


def _ranks(score: pl.Series, exposure: pl.Series) -> Floats:
    """Return the share of the exposure that scores below each policy. Ties count by half."""
    # Single precision, so that rates which differ by rounding alone are tied.
    _, level = np.unique(floats(score).astype(np.float32), return_inverse=True)
    shares = sums_by(level, floats(exposure)) / float(exposure.sum())
    return np.asarray((shares.cumsum() - shares / 2)[level])


def _scores(book: pl.DataFrame, lift: pl.DataFrame, *, of_amounts: bool) -> dict[str, float]:
    """The deviance is Poisson for counts, and Tweedie of power 1.5 for amounts."""
    years, actual, predicted, rank = (
        floats(book[n]) for n in ("exposure", "actual", "predicted", "rank")
    )

    def deviance(mean: Floats) -> float:
        if of_amounts:
            return float(np.mean(4 * (actual**0.5 - mean**0.5) ** 2 * (years / mean) ** 0.5))
        return float(np.mean(2 * (xlogy(actual, actual / mean) - actual + mean)))

    score, flat = deviance(predicted), deviance(years * actual.sum() / years.sum())
    lowest, highest = lift["observed"].gather([0, -1])
    return {
        "deviance": score,
        "explained": 1 - score / flat if flat else np.nan,
        "gini": 2 * float(actual @ rank) / actual.sum() - 1,
        "lift": highest / lowest if lowest else np.nan,
    }


def _tables(book: pl.DataFrame, levels: list[pl.Series], bands: int) -> dict[str, pl.DataFrame]:
    """Add up one tariff's policies, whose amounts are each for the policy's exposure."""

    def summed(key: pl.Series) -> pl.DataFrame:
        return book.group_by(key).agg(pl.all().sum(), policies=pl.len()).sort(key.name)

    def by_band(rank: Floats) -> pl.DataFrame:
        return summed(pl.Series("band", (rank * bands).astype(np.int64) + 1))

    exposure = pl.col("exposure")
    rates = exposure, pl.col("actual").alias("observed") / exposure, pl.col("predicted") / exposure
    change = (pl.col("proposed") / pl.col("current") - 1).alias("change")
    departure = _ranks(book["predicted"] / book["benchmark"], book["exposure"])
    # A change that is capped at an edge belongs to the band on the side of 0.
    size = np.searchsorted(_EDGES, floats(book.select(change).to_series()) * (1 - 1e-9))
    by_level = [
        summed(column.alias("level")).select(
            pl.lit(column.name).alias("factor"), pl.col("level").cast(pl.String), *rates, change
        )
        for column in levels
    ]
    return {
        "lift": by_band(floats(book["rank"])).select("band", *rates),
        "double_lift": by_band(departure).select(
            "band", *rates, current=pl.col("benchmark") / exposure
        ),
        "changes": summed(pl.Series("band", size)).select(
            pl.lit(pl.Series(_CHANGES)).gather(pl.col("band")).alias("band"),
            *(
                pl.col("policies").cast(pl.Int64),
                exposure,
                (exposure / exposure.sum()).alias("share"),
            ),
            *("current", "proposed", "actual"),
        ),
        "by_level": pl.concat(by_level) if by_level else pl.DataFrame(schema={"factor": pl.String}),
    }
