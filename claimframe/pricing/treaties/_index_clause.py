"""The index clause, by which the cedant and the reinsurer share the inflation on a slow claim."""

from __future__ import annotations

import math
from numbers import Number

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import ClaimframeError, check_number, counted
from claimframe._core._notes import warn
from claimframe._core._segments import Segments
from claimframe._core._value import Value
from claimframe.io.parsing._read_log import reads_files
from claimframe.io.parsing._source import Data
from claimframe.losses._price_index import DAYS_A_YEAR, PriceIndex, read_index, yearly_rate
from claimframe.triangles.periods._months import day_of
from claimframe.triangles.periods._periods import When, read_one

_AT_THE_FRANCHISE = 1e-12  # a rise that equals it must not pass it by rounding


class IndexClause(Value):
    """A layer's retention and limit keep their value while a claim is being paid.

    Each payment is deflated by the index at its date over the index at the base date, and the case
    reserve by that at the valuation. The retention and the limit then grow by the claim's total
    over its deflated total. Give the clause to `ExcessOfLoss` as `index=`.

    Args:
        index: `{period: level}`, a table of a period and `index`, or a yearly rate. An index by
            period holds for the whole period, and one by date is interpolated.
        base: The base date, or a period for its first day. By default it is the start of each
            claim's own treaty year, as when the treaty is renewed every year.
        franchise: An index that is within this share of the base counts as the base. Beyond it,
            the whole change counts.
        margin: Only the rise beyond this share counts, as in a severe inflation clause.
        future: The yearly rate at which the index goes on after its last period.

    Examples:
        >>> rows = {"on": [2021, 2022], "paid": [600_000, 1_500_000], "id": 1, "loss": 2020}
        >>> claims = cf.ClaimHistory.from_frame(
        ...     pl.DataFrame(rows), claim="id", date="loss", valuation="on", paid="paid"
        ... )
        >>> clause = cf.IndexClause({2020: 100, 2021: 110, 2022: 125}, base=2020)
        >>> layer = cf.ExcessOfLoss(limit=1e6, retention=1e6, index=clause)
        >>> round(cf.cede(claims, layer)["ceded"].item())
        896875
    """

    index: dict[str, float] | float
    base: int | str | None
    franchise: float | None
    margin: float | None
    future: float | None
    _table: PriceIndex | None

    def __init__(
        self,
        index: Data | float,
        *,
        base: When | None = None,
        franchise: float | None = None,
        margin: float | None = None,
        future: float | None = None,
    ) -> None:
        if franchise is not None and margin is not None:
            raise ClaimframeError("An index clause has a franchise= or a margin=, not both.")
        if isinstance(index, Number) and future is not None:
            raise ClaimframeError("future= continues a table. A rate runs on by itself.")
        if base is not None:
            read_one(base, "base")
        table = None if isinstance(index, Number) else _read(index)
        levels = table and _levels(table)
        self._define(
            index=levels or yearly_rate("The index's yearly rate", index, above=-0.5),
            base=base if base is None or isinstance(base, int) else str(base),
            franchise=_share("franchise", franchise),
            margin=_share("margin", margin),
            future=None if future is None else yearly_rate("future", future, above=-0.5),
        )
        self._keep(_table=table)

    def _base_day(self, year_end: int) -> int | None:
        if self.base is None:
            return None
        return int(read_one(self.base, "base", year_end=year_end).first_day[0])

    def _logs(self, days: Ints) -> Floats:
        """Return the logarithm of the index on each day."""
        table = self._table
        if table is None:
            assert isinstance(self.index, float)
            return np.asarray(math.log1p(self.index) * days / DAYS_A_YEAR)
        logs, lacking = table.logs(np.zeros(len(days), dtype=np.int64), days)
        is_later = days > table.last[-1]
        if self.future is not None:
            lacking &= ~is_later
        if lacking.any():
            raise ClaimframeError(
                f"The index clause's index does not cover {counted(int(lacking.sum()), 'date')}, "
                f"such as {day_of(days[lacking.argmax()])}. It must span the base date and the "
                "payments. To continue it at a yearly rate, give future=."
            )
        years_on = (days - (table.first[-1] + table.last[-1]) / 2) / DAYS_A_YEAR
        return np.asarray(logs + is_later * years_on * math.log1p(self.future or 0))

    def _deflators(self, days: Ints, base_logs: Floats) -> Floats:
        """Return what an amount of each day is divided by, given the index at its base."""
        ratio = np.exp(self._logs(days) - base_logs)
        if self.franchise is not None:
            return np.where(np.abs(ratio - 1) <= self.franchise + _AT_THE_FRANCHISE, 1.0, ratio)
        if self.margin is not None:
            return np.asarray(np.maximum(ratio / (1 + self.margin), 1.0))
        return np.asarray(ratio)

    def _in_words(self) -> str:
        if isinstance(self.index, float):
            index = f"an index that grows by {self.index * 100:g}% a year"
        else:
            first, *_, last = [*self.index, *self.index]
            index = f"an index from {first} to {last}"
            if self.future is not None:
                index += f", and then {self.future * 100:g}% a year"
        kind = "a full index clause"
        for name, share in (("franchise", self.franchise), ("margin", self.margin)):
            if share is not None:
                kind = f"an index clause with a {name} of {share * 100:g}%"
        return f"{kind}, based on {self.base or 'the start of the treaty year'}, on {index}"


@reads_files
def _read(data: Data) -> PriceIndex:
    """Rates only warn here, since a clause that was saved with them must still open."""
    index = read_index(data, "the index", Segments(pl.DataFrame()), 12, refuses_rates=False)
    warn(*index.warnings)
    return index


def _levels(table: PriceIndex) -> dict[str, float]:
    """Return the index in one spelling, so that a clause can be compared and saved."""
    labels = []
    for first, last in zip(table.first.tolist(), table.last.tolist(), strict=True):
        day = day_of(first)
        by_months = {
            0: day.isoformat(),
            1: f"{day:%Y-%m}",
            3: f"{day.year}Q{(day.month + 2) // 3}",
            6: f"{day.year}H{(day.month + 5) // 6}",
            12: str(day.year) if day.month == 1 else f"{day.year}/{day.year + 1}",
        }
        labels.append(by_months[round((last - first) / 30.4)])
    return dict(zip(labels, table.levels.tolist(), strict=True))


def _share(name: str, share: float | None) -> float | None:
    if share is None:
        return None
    return check_number(f"{name}, such as 0.1 for 10%,", share, at_least=0, at_most=2)
