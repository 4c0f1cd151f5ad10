"""The result of every reserving method."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NoReturn, Protocol, cast

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Flags
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError, MissingTableError
from claimframe._core._segments import names_of
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.results import _tables
from claimframe.reserving.results._calibration import Calibration
from claimframe.reserving.results._cover import note_beyond_cover
from claimframe.reserving.results._estimate import Estimate
from claimframe.reserving.results._quantiles import quantile_table, simulation_table
from claimframe.reserving.results._ratio_grid import ratios_html
from claimframe.reserving.results._summary import summary_of
from claimframe.reserving.results._sums import summed
from claimframe.reserving.results._uncertainty import Level
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._contents import merge_notes


class Reserve:
    """Reserves by one method. Its tables are Polars frames, built when first asked for.

    Every table starts with the keys, and is sorted by keys, origin and age. What cannot be
    estimated is null, and `notes` says why.
    """

    _estimate: Estimate

    def __init__(self, estimate: Estimate, *, strict: bool) -> None:
        self.__dict__["_estimate"] = estimate
        estimate.note_nulls()
        if estimate.parts is None:  # the parts of a sum each have their own cover
            note_beyond_cover(estimate.developed.notes, estimate.developed, estimate.ultimate)
            estimate.note_other_terms()
        estimate.developed.notes.report(estimate.developed.grid.segments, strict=strict)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Reserve cannot be changed. Fit again with other assumptions.")

    @property
    def method(self) -> str:
        """The name of the function that made it."""
        return self._estimate.method

    @property
    def triangle(self) -> Triangle:
        """The triangle that was reserved."""
        return self._estimate.developed.triangle

    @property
    def value(self) -> str:
        """The value column that was reserved."""
        return self._estimate.developed.value

    @property
    def development(self) -> Development | Pattern | None:
        """The assumptions or the pattern that were given. They remember the ages of this fit."""
        developed = self._estimate.developed
        if not isinstance(developed.given, Development):
            return developed.given
        last_ages = np.unique(developed.grid.calendar.age(developed.horizon - 1)).tolist()
        last_age = last_ages[0] if len(last_ages) == 1 else None
        return developed.given._made_on(developed.basis, last_age)

    @property
    def basis(self) -> Basis:
        """What the amounts are figures of, such as their unit and their cover."""
        estimate = self._estimate
        is_earned = estimate.earned or not estimate.unearned_share.any()
        return replace(estimate.developed.basis, earned=is_earned)

    @cached_property
    def by_origin(self) -> pl.DataFrame:
        """Keys, `origin, latest, developed, ultimate, reserve`.

        `developed` is the pattern's share at the origin's latest age. Stochastic methods add
        `std_error, process_error, parameter_error`, and a best estimate `case, ibnr`.
        """
        return _tables.by_origin(self._estimate)

    @cached_property
    def total(self) -> pl.DataFrame:
        """The same for each segment, with `developed` as latest over ultimate."""
        return _tables.total(self._estimate)

    @cached_property
    def factors(self) -> pl.DataFrame:
        """Keys, `age, factor, to_ultimate, developed, ratios`. The last age's factor is the tail.

        `ratios` counts the link ratios in the average. `mack` adds `sigma` and the factor's
        `std_error`.
        """
        return _tables.factors(self._estimate)

    @cached_property
    def link_ratios(self) -> pl.DataFrame:
        """Keys, `origin, age, ratio, used, reason`: every link ratio, and why any was left out."""
        return _tables.link_ratios(self._estimate.developed)

    @cached_property
    def pattern(self) -> Pattern:
        """The factors, to apply to another triangle. Pooled ones have the pool's keys."""
        return replace(_tables.pattern(self._estimate.developed), _value=self.value)

    @cached_property
    def projection(self) -> pl.DataFrame:
        """Keys, `origin, age, valuation`, the cumulative amount under its own name, `observed`.

        A tail is shown as one more step, so the last age always holds the ultimate.
        """
        return _tables.projection(self._estimate)

    @cached_property
    def parameters(self) -> pl.DataFrame:
        """Of `poisson_ml` and `clark`: keys, `parameter, origin, age, estimate`."""
        return self._table("parameters", "poisson_ml or clark")

    @cached_property
    def priors(self) -> pl.DataFrame:
        """Of the methods that use one: keys, `origin, exposure, loss_ratio, prior`."""
        return self._table("priors", "bornhuetter_ferguson, benktander, cape_cod or expected_loss")

    @cached_property
    def workings(self) -> pl.DataFrame:
        """Of `best_estimate`: by keys and `origin`, what each reserve rests on."""
        return self._table("workings", "best_estimate")

    @cached_property
    def by_claim(self) -> pl.DataFrame:
        """Of `claim_reserves`: keys, `claim, origin, paid, case, ultimate, unpaid, std_error`."""
        return self._table("by_claim", "claim_reserves")

    @cached_property
    def notes(self) -> pl.DataFrame:
        """Keys, `origin, age, code, message`, including the triangle's own notes."""
        developed = self._estimate.developed
        of_method = developed.notes.to_frame(developed.grid.segments)
        return merge_notes(self.triangle._contents.notes, of_method)

    @cached_property
    def tail(self) -> pl.DataFrame:
        """Of a fitted tail: keys, `age, factor`, the curve's own `fitted`, and `used`."""
        if "tail" in self._estimate.tables:
            return self._estimate.tables["tail"]()
        return _tables.tail(self._estimate.developed)

    def quantile(
        self,
        p: float | Iterable[float],
        *,
        calibration: Calibration | None = None,
        level: Level = "segment",
    ) -> pl.DataFrame:
        """Return keys, `p, reserve`: the reserve that suffices with each probability.

        A bootstrap reads it from its simulations, and a best estimate has its own distribution.
        Otherwise, and under any calibration, the ultimate is lognormal with the fitted mean and
        standard error.

        Args:
            p: One probability or several.
            calibration: Widens the range as back-tests showed: `cf.Calibration.schedule_p()`.
            level: `"origin"`, `"segment"`, or the whole `"book"` where segments add up.
        """
        return quantile_table(self._estimate, p, level, calibration=calibration)

    def tvar(self, p: float | Iterable[float], *, level: Level = "segment") -> pl.DataFrame:
        """Return keys, `p, reserve`: the mean of the quantiles above each probability."""
        return quantile_table(self._estimate, p, level, mean_beyond=True)

    def simulations(self, *, level: Level = "segment") -> pl.DataFrame:
        """Of a bootstrap: keys, `simulation` from 1, and `reserve`. Up to 200 million rows."""
        return simulation_table(self._estimate, level)

    def sum(
        self,
        by: str | Sequence[str] | None = None,
        *,
        correlation: ArrayLike | None = None,
        strict: bool = False,
    ) -> Reserve:
        """Return the reserve of the sums over all keys but those in `by`.

        A sum with a null is null. A best estimate and a bootstrap know how their segments move
        together, so their sums have errors. For other methods the errors need a `correlation`.

        Args:
            by: The keys to keep. By default none, which gives the whole book.
            correlation: Between the errors of any two segments; or a matrix in the order of
                `total`. The summed ultimate is then lognormal.
            strict: Raise where there would be a warning.

        Examples:
            >>> fit = cf.mack(cf.datasets.schedule_p().sum(by="line"), "paid")
            >>> fit.sum(correlation=0.5).total.select("reserve", "std_error").cast(int).row(0)
            (25162040, 1056652)
        """
        return Reserve(summed(self._estimate, names_of(by), correlation), strict=strict)

    def _table(self, name: str, methods: str) -> pl.DataFrame:
        if name not in self._estimate.tables:
            if self._estimate.parts is not None:
                raise MissingTableError(f"A sum has no {name}. Look at those of the segments.")
            raise MissingTableError(f"{self.method} has no {name}. Use {methods}.")
        return self._estimate.tables[name]()

    def _repr_html_(self) -> str:
        summary = summary_of(self._estimate, self.notes)
        if self.total.height > 1 or not self._estimate.description.rests_on_ratios:
            return summary.html()
        return summary.html(ratios_html(self._estimate.developed, self.link_ratios))

    def __repr__(self) -> str:
        return summary_of(self._estimate, self.notes).text()


class Booked(Protocol):
    """A review."""

    @property
    def reserve(self) -> Reserve: ...


def reserve_of(result: Reserve | Booked) -> Reserve:
    """Return a reserve, or the one that a review has booked. `estimate_of` refuses the rest."""
    booked = getattr(result, "reserve", None)
    return booked if isinstance(booked, Reserve) else cast(Reserve, result)


def estimate_of(reserve: Reserve) -> Estimate:
    if not isinstance(reserve, Reserve):
        raise ClaimframeError(
            f"Expected the result of a method such as cf.mack, not a {type(reserve).__name__}."
        )
    return reserve._estimate


def null_note(
    where: Flags, reason: str = "A reserve is null, as the notes of its fit explain."
) -> pl.Series:
    return pl.Series("note", [None, reason])[where.astype(np.int8)]
