"""`claimframe indicate` and `claimframe tariff`."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
import polars as pl
from cyclopts import Group, Parameter

import claimframe as cf
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._notes import quietly
from claimframe._core._segments import Segments
from claimframe.cli._options import Names, Reading
from claimframe.cli._output import TABLES, Output
from claimframe.io._table import Table, open_table
from claimframe.io.parsing._source import Source
from claimframe.io.saving._writer import replacing

if TYPE_CHECKING:
    from claimframe.ratemaking import Tariff, TariffComparison

_Table = Literal["relativities", "scores", "lift", "double_lift", "changes", "by_level"]


@Parameter(name="*", group=Group("Assumptions: each a number, or a file by segment", sort_key=1))
@dataclass(frozen=True, kw_only=True)
class Assumptions:
    trend: str | None = None
    """The yearly trend in losses, such as 0.05. A file may also hold a price index."""
    future_trend: str | None = None
    """The trend after the latest origin, where it differs."""
    premium_trend: str | None = None
    """The yearly trend in the average premium at today's rates."""
    large: str | None = None
    """Large losses that are not in the review, as a share of premium."""
    cat: str | None = None
    """Catastrophes, likewise."""
    ulae: str | None = None
    """Unallocated claims expense, as a share of losses."""
    fixed_expense: str | None = None
    """As a share of the premium at today's rates."""
    variable_expense: str | None = None
    """As a share of the new premium."""
    profit: str | None = None
    """Likewise."""
    claims: str | None = None
    """The number of claims in the years used, which sets the credibility."""
    credibility: str | None = None
    """Your own weight, or "segments" to estimate it from their loss ratios."""
    complement: str | None = None
    """The change that gets the rest of the weight."""


def indicate(
    review: str,
    *,
    effective: str | None = None,
    premium: str | None = None,
    rate_changes: str | None = None,
    years: int | None = None,
    policy_term: float = 12,
    months_in_force: float = 12,
    full_credibility: float = 1082,
    assumptions: Assumptions = Assumptions(),
    table: Annotated[list[Literal["total", "steps", "detail"]] | None, TABLES] = None,
    reading: Reading = Reading(),
    output: Output = Output(),
) -> None:
    """Find how far rates must move, from a saved review.

    ```
    claimframe indicate 2024.review --effective 2026 --trend 0.04 --variable-expense 0.25
    ```

    Args:
        review: A file that claimframe review --save wrote.
        effective: The first day of the new rates. By default they follow the valuation.
        premium: A file of premium by origin, if the review's exposure is something else.
        rate_changes: A file of date and change.
        years: Use only the latest so many years.
        policy_term: In months.
        months_in_force: For how long policies will be written at the new rates.
        full_credibility: The number of claims that is fully credible.
        table: The table to write, by default total. Without --out it is printed as CSV.
    """
    texts = {"premium": premium, "rate_changes": rate_changes, **asdict(assumptions)}
    output.check([review, *texts.values()], table)
    given: dict[str, Any] = {
        name: text if text == "segments" else reading.number_or_source(text)
        for name, text in texts.items()
        if text is not None
    }
    found = cf.rate_indication(
        cf.Review.load(review),
        effective=effective,
        years=years,
        policy_term=policy_term,
        months_in_force=months_in_force,
        full_credibility=full_credibility,
        **given,
    )
    output.write(
        found,
        table,
        lambda name: getattr(found, name or "total"),
        result=found,
        notes=lambda: found.notes,
    )


def tariff(
    policies: str,
    *,
    claims: str,
    exposure: str,
    factors: Annotated[list[str], Parameter(negative=())],
    amount: str | None = None,
    large: float | None = None,
    increasing: Names = None,
    decreasing: Names = None,
    smooth: bool = True,
    interactions: bool = True,
    current: str | None = None,
    change: float | None = None,
    cap: float | None = None,
    holdout: float = 0.2,
    holdout_by: Names = None,
    seed: int = 0,
    save: str | None = None,
    sql: str | None = None,
    dialect: Literal["standard", "spark", "sqlite"] = "standard",
    table: Annotated[list[_Table] | None, TABLES] = None,
    reading: Reading = Reading(),
    output: Output = Output(),
) -> None:
    """Fit a tariff to a file of policies, judge it on held-out rows, and write it out.

    The tariff is fitted to all rows. To judge it, the same fit is made without the held-out ones.

    ```
    claimframe tariff policies.csv --claims claim_count --exposure years --factors age \\
        --factors region --out tariff.html --out tariff.xlsx --sql tariff.sql --save tariff.json
    ```

    Args:
        policies: A file, a folder or a glob.
        claims: The column of claim counts.
        exposure: The column of exposure.
        factors: A column to rate by. May be repeated.
        amount: The column of claim amounts, for a pure premium in place of a frequency.
        large: Cap each claim at this, and spread the excess. By default one claim in 200 is.
        increasing: A factor whose relativities may only rise. May be repeated.
        decreasing: A factor whose relativities may only fall. May be repeated.
        smooth: Smooth the bands, and give thin levels credibility.
        interactions: Look for pairs of factors.
        current: The current tariff: the column of each policy's premium, or a saved tariff.
        change: Rebalance to this overall change from --current, such as 0.04.
        cap: The most by which any policy's premium may then change, such as 0.15.
        holdout: The share of the rows to judge on. With 0, the fit is not judged.
        holdout_by: Hold out all or none of the rows that share this column, such as the policy.
        seed: Of the draw of the held-out rows.
        save: Write the tariff, to .json or .toml.
        sql: Write its SQL expression.
        dialect: Of that SQL.
        table: The table to write, by default relativities. Without --out it is printed as CSV.
    """
    output.check([policies, current], table, {"--save": save, "--sql": sql})
    holdout = check_number("holdout", holdout, at_least=0, below=1)
    if (change is None and cap is not None) or (change is not None and current is None):
        raise ClaimframeError("--cap goes with --change, and --change with --current.")
    source = reading.main_source(policies)
    opened = open_table(source, "the policies")
    old: Any = current
    if current is not None:
        is_file = Path(current).suffix and not opened.find(current)
        old = cf.load(current) if is_file else opened.column(current, "current")
    if both := set(increasing or ()) & set(decreasing or ()):
        raise ClaimframeError(f"{min(both)!r} is both --increasing and --decreasing.")
    monotone = dict.fromkeys(increasing or (), "increasing")
    monotone |= dict.fromkeys(decreasing or (), "decreasing")

    def fitted(data: Source) -> Tariff:
        found = cf.fit_tariff(
            data,
            claims=claims,
            exposure=exposure,
            amount=amount,
            large="auto" if large is None else large,
            factors=factors,
            smooth=smooth,
            interactions="auto" if interactions else None,
            monotone=monotone or None,
        )
        return (
            found if change is None else found.rebalance(data, change=change, current=old, cap=cap)
        )

    def compared(new: Tariff, data: Source) -> TariffComparison:
        tariffs = {"proposed": new} if old is None else {"current": old, "proposed": new}
        return cf.compare_tariffs(tariffs, data, claims=claims, amount=amount, exposure=exposure)

    new = fitted(source)
    results: dict[str, Any] = {"Tariff": new}
    if holdout:
        kept, held = _split(opened, new, holdout, holdout_by or [], seed)
        with quietly():  # what matters of it has been said of the whole
            results["Held-out rows"] = compared(fitted(kept), held)
    if old is not None:
        results["All policies"] = compared(new, source)

    def write_sql(path: str) -> None:
        with replacing(path) as file:
            file.write(f"{new.sql(dialect=dialect)}\n".encode())

    output.write(
        "\n\n".join(
            repr(one) if one is new else f"{name}. {one!r}" for name, one in results.items()
        ),
        table,
        lambda name: _table_of(results, name or "relativities"),
        result=results,
        notes=lambda: new.notes,
        saves=[(save, new.save), (sql, write_sql)],
    )


def _split(
    table: Table, whole: Tariff, share: float, by: list[str], seed: int
) -> tuple[Source, Source]:
    """Return the rows to fit and those to judge on, with the factors typed as in the whole fit."""
    from claimframe.ratemaking.tariff._policies import rated_rows
    from claimframe.ratemaking.tariff._tariff import rating_of

    table, rows = table.loaded()
    group = np.arange(rows.height)
    if keys := [table.column(name, "holdout_by") for name in by]:
        group = Segments.of(table.keys(rows, keys), keys)[1]
    is_held = (np.random.default_rng(seed).random(group.max() + 1) < share)[group]
    if is_held.all() or not is_held.any():
        raise ClaimframeError(f"--holdout {share:g} leaves no rows on one side.")
    axes = [one.axes[0] for one in rating_of(whole).tables if one.axes[0].is_ordered]
    if axes and table.untyped:
        rows = rows.with_columns(
            column.alias(table.column(column.name)) for column in rated_rows(table.source, axes)
        )
    options: dict[str, Any] = {"decimal": table.source.decimal, "unit": table.source.unit}
    return Source(rows.filter(~is_held), **options), Source(rows.filter(is_held), **options)


def _table_of(results: dict[str, Any], name: str) -> pl.DataFrame:
    if name == "relativities":
        tables = results["Tariff"].tables.items()
        as_levels = {"band": "level", "second_band": "second_level"}
        named = [
            one.select(pl.lit(title).alias("table"), pl.all()).rename(as_levels, strict=False)
            for title, one in tables
        ]
        base = pl.DataFrame({"table": "base", "relativity": results["Tariff"].base})
        return pl.concat([*named, base], how="diagonal_relaxed")
    is_impact = name in ("changes", "by_level")
    if (found := results.get("All policies" if is_impact else "Held-out rows")) is None:
        raise ClaimframeError(f"--table {name} needs {'--current' if is_impact else '--holdout'}.")
    table: pl.DataFrame = getattr(found, "total" if name == "scores" else name)
    return table
