"""The result of every reserving method."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import NoReturn

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, nullable
from claimframe._core._errors import ClaimframeError
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.results import _quantiles, _tables
from claimframe.reserving.results._calibration import Calibration
from claimframe.reserving.results._display import as_html, as_text
from claimframe.reserving.results._estimate import Fit
from claimframe.reserving.results._quantiles import Level
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._contents import merge_notes


class Reserve:
    """Reserves by one method. Its tables are Polars frames, built when first asked for.

    Every table starts with the keys, and is sorted by keys, origin and age. What cannot be
    estimated is null, and `notes` says why.
    """

    _fit: Fit

    def __init__(self, fit: Fit, *, strict: bool, **options: object) -> None:
        self.__dict__["_fit"] = fit = replace(fit, options=options)
        fit.note_nulls()
        fit.developed.notes.report(fit.developed.grid.segments, strict=strict)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Reserve cannot be changed. Fit again with other assumptions.")

    @property
    def method(self) -> str:
        """The name of the function that made it."""
        return self._fit.method

    @property
    def triangle(self) -> Triangle:
        """The triangle that was reserved."""
        return self._fit.developed.triangle

    @property
    def value(self) -> str:
        """The value column that was reserved."""
        return self._fit.developed.value

    @property
    def development(self) -> Development | Pattern | None:
        """The assumptions or the pattern that were given."""
        return self._fit.developed.development

    @cached_property
    def by_origin(self) -> pl.DataFrame:
        """Keys, `origin, latest, developed, ultimate, reserve`.

        `developed` is the pattern's share at the origin's latest age. Stochastic methods add
        `std_error, process_error, parameter_error`.
        """
        return _tables.by_origin(self._fit)

    @cached_property
    def total(self) -> pl.DataFrame:
        """The same for each segment, with `developed` as latest over ultimate."""
        return _tables.total(self._fit)

    @cached_property
    def factors(self) -> pl.DataFrame:
        """Keys, `age, factor, to_ultimate, developed, ratios`. The last age's factor is the tail.

        `ratios` counts the link ratios in the average. `mack` adds `sigma` and the factor's
        `std_error`.
        """
        return _tables.factors(self._fit)

    @cached_property
    def link_ratios(self) -> pl.DataFrame:
        """Keys, `origin, age, ratio, used, reason`: every link ratio, and why any was left out."""
        return _tables.link_ratios(self._fit)

    @cached_property
    def pattern(self) -> Pattern:
        """The factors, to apply to another triangle. Pooled ones have the pool's keys."""
        return _tables.pattern(self._fit.developed)

    @cached_property
    def projection(self) -> pl.DataFrame:
        """Keys, `origin, age, valuation`, the cumulative amount under its own name, `observed`.

        A tail is shown as one more step, so the last age always holds the ultimate.
        """
        return _tables.projection(self._fit)

    @cached_property
    def parameters(self) -> pl.DataFrame:
        """Of `poisson_ml`: keys, `parameter` (`"mu"` or `"gamma"`), `origin, age, estimate`."""
        return self._table("parameters", "poisson_ml")

    @cached_property
    def priors(self) -> pl.DataFrame:
        """Of the methods that use one: keys, `origin, exposure, loss_ratio, prior`."""
        return self._table("priors", "bornhuetter_ferguson, benktander, cape_cod or expected_loss")

    @cached_property
    def notes(self) -> pl.DataFrame:
        """Keys, `origin, age, code, message`, including the triangle's own notes."""
        state = self._fit.developed
        return merge_notes(self.triangle._contents.notes, state.notes.to_frame(state.grid.segments))

    @cached_property
    def tail(self) -> pl.DataFrame:
        """Of a fitted tail: keys, `age, factor`, the curve's own `fitted`, and `used`."""
        return _tables.tail(self._fit.developed)

    def quantile(
        self,
        p: float | Iterable[float],
        *,
        calibration: Calibration | None = None,
        level: Level = "segment",
    ) -> pl.DataFrame:
        """Return keys, `p, reserve`: the reserve that suffices with each probability.

        A bootstrap reads it from its simulations. Otherwise, and under any calibration, the
        ultimate is lognormal with the fitted mean and standard error.

        Args:
            p: One probability or several.
            calibration: Widens the range as back-tests showed: `cf.Calibration.schedule_p()`.
            level: `"origin"`, `"segment"`, or for a bootstrap the whole `"book"`.
        """
        return _quantiles.tail_table(self._fit, p, level, calibration, mean_beyond=False)

    def tvar(self, p: float | Iterable[float], *, level: Level = "segment") -> pl.DataFrame:
        """Return keys, `p, reserve`: the mean of the quantiles above each probability."""
        return _quantiles.tail_table(self._fit, p, level, None, mean_beyond=True)

    def simulations(self, *, level: Level = "segment") -> pl.DataFrame:
        """Of a bootstrap: keys, `simulation` from 1, and `reserve`. Up to 200 million rows."""
        draws, grid = self._fit.draws, self._fit.developed.grid
        if draws is None:
            raise ClaimframeError(f"{self.method} has no simulations. Use cf.bootstrap.")
        _quantiles.check_level(self._fit, level)
        rows = {"origin": int(grid.row_starts[-1]), "segment": len(grid.segments), "book": 1}[level]
        if rows * draws.count > 200_000_000:
            raise ClaimframeError(
                f"That would be {rows * draws.count:,} rows. Filter the triangle, or simulate less."
            )
        amounts = nullable("reserve", np.vstack(draws.map(level, lambda part: part)).ravel())
        number = pl.Series(
            "simulation", np.tile(np.arange(1, draws.count + 1, dtype=np.int32), rows)
        )
        return _quantiles.label(
            grid, level, np.repeat(np.arange(rows), draws.count), [number, amounts]
        )

    def _table(self, name: str, methods: str) -> pl.DataFrame:
        if name not in self._fit.tables:
            raise ClaimframeError(f"{self.method} has no {name}. Use {methods}.")
        return self._fit.tables[name]()

    def _repr_html_(self) -> str:
        return as_html(self)

    def __repr__(self) -> str:
        return as_text(self)


def fit_of(reserve: Reserve) -> Fit:
    if not isinstance(reserve, Reserve):
        raise ClaimframeError(
            f"Expected the result of a method such as cf.mack, not a {type(reserve).__name__}."
        )
    return reserve._fit


def null_note(
    where: Flags, reason: str = "A reserve is null, as the notes of its fit explain."
) -> pl.Series:
    return pl.Series("note", [None, reason])[where.astype(np.int8)]
