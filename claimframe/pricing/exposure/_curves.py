"""Exposure curves: the share G(d) of the expected loss that lies below d sums insured."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from numbers import Number
from typing import Any, Literal, Self

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats, floats
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError, check_choice, check_number
from claimframe._core._notes import Code, warn
from claimframe._core._segments import plain_name
from claimframe._core._value import Value, WithTables, described
from claimframe.aggregate.model._inputs import severity_of
from claimframe.distributions import Empirical, Law
from claimframe.distributions.numerics._vectorise import Numbers, apply, as_floats
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.losses import LossTable
from claimframe.losses._claims import Claims
from claimframe.pricing.base._checks import claims_basis, small_claims_missing
from claimframe.pricing.exposure._profile import FREE_TEXT

_FINEST_DIP = 1e-3  # of a table's height; less is taken for rounding


class ExposureCurve(Value):
    """G(d) = E[min(Y, d)] / E[Y], for the loss degree Y = loss / sum insured. Call it for G.

    Build one with `from_table`, `from_severity` or `from_losses`, or take an `Mbbefd`. It is not a
    distribution function.
    """

    _is_in_money = False  # whether it is a function of the amount, whatever the sum insured
    _basis = Basis()  # of the claims that it was made from
    _warnings: tuple[Code, ...] = ()  # that making it gave, and that its prices list

    def _warned(self, codes: list[Code]) -> Self:
        warn(*codes)
        self._keep(_warnings=tuple(replace(c, serious=False, has_warned=True) for c in codes))
        return self

    def _made_concave(self) -> ExposureCurve:
        """Return the lowest concave curve above it. Only a table can be other than concave."""
        return self

    def __call__(self, degree: ArrayLike) -> Numbers:
        return apply(lambda d: self._below(d, self._unit(d)), as_floats("degree", degree, 0))

    def mean_degree(self) -> float:
        """E[Y], which is 1 over the curve's slope at 0."""
        with np.errstate(all="ignore"):
            return float(1 / self._slope(np.zeros(1), self._unit(np.zeros(1)))[0])

    def _unit(self, like: Floats) -> Floats:
        return np.ones(len(like))

    def _below(self, degree: Floats, insured: Floats) -> Floats:
        raise NotImplementedError

    def _slope(self, degree: Floats, insured: Floats) -> Floats:
        """G′ just above the degree, which is P(Y > degree) / E[Y]."""
        raise NotImplementedError

    @staticmethod
    def from_table(data: Data, *, shows: Literal["below", "above"]) -> ExposureCurve:
        """Build a curve that is linear between points, which may run past 100% of the sum insured.

        Args:
            data: `{degree: share}`, or a table of these two columns, as fractions.
            shows: Whether the shares are of the loss `"below"` each degree, G, or `"above"` it.

        Examples:
            >>> cf.ExposureCurve.from_table({0.5: 0.8, 1.0: 1.0}, shows="below")(0.25)
            0.4
        """
        check_choice("shows", shows, ["below", "above"])
        degrees, shares = read_points(data, "degree", "share", "the curve")
        return TabulatedCurve(degrees=degrees, shares=shares if shows == "below" else 1 - shares)

    @staticmethod
    def from_severity(severity: Any, *, sum_insured: float | None = None) -> ExposureCurve:
        """Build the curve of losses that follow a distribution, cut off at the sum insured.

        Args:
            severity: A distribution, a fit or a `LossTable`, of all claims from the ground up.
            sum_insured: The one that the severity is for; 1 if it is of degrees. By default it is
                the same in money for every risk, as in liability, and each has its own curve.

        Examples:
            >>> cf.ExposureCurve.from_severity(cf.Uniform(upper=100), sum_insured=100)(0.5)
            0.75
        """
        sizes, basis = severity_of(severity), claims_basis(severity)
        curve = SeverityCurve(severity=sizes, sum_insured=sum_insured, cap=1.0)
        curve._keep(_basis=basis)
        if sum_insured is None:  # only the risks' attachments say whether small claims matter
            return curve
        return curve._warned(small_claims_missing(sizes, basis, sum_insured))

    @staticmethod
    def from_losses(losses: LossTable) -> ExposureCurve:
        """Build the curve of the observed loss degrees, which may pass 100%.

        Examples:
            >>> losses = cf.LossTable.from_frame({"x": [10, 30]}, amount="x", sum_insured=100)
            >>> round(cf.ExposureCurve.from_losses(losses)(0.1), 9)
            0.5
        """
        degrees, claims = loss_degrees(losses)
        sizes = Empirical(degrees, probabilities=claims.weight)
        curve = SeverityCurve(severity=sizes, sum_insured=1.0, cap=sizes.support[1])
        basis = Basis(threshold=float(claims.threshold.max()))
        amounts = Empirical(claims.amount.clip(claims.threshold.max()), probabilities=claims.weight)
        codes = small_claims_missing(amounts, basis, np.inf)
        remedy = "Give all the claims, or use cf.Mbbefd.fit, which allows for a threshold."
        return curve._warned([replace(code, remedy=remedy) for code in codes])


def concave_above(x: Floats, y: Floats) -> Floats | None:
    """Return the lowest concave line above the points and the origin, if rounding cannot be why."""
    x, y = np.append(0.0, x), np.append(0.0, y)
    corners = [0]
    while (at := corners[-1]) < len(x) - 1:
        slopes = (y[at + 1 :] - y[at]) / (x[at + 1 :] - x[at])
        corners.append(at + 1 + int(slopes.argmax()))
    line = np.interp(x, x[corners], y[corners])
    rounding = 0.01 if np.allclose(y, y.round(2), rtol=0, atol=1e-9) else _FINEST_DIP * y[-1]
    return line[1:] if (line - y).max() > rounding * (1 + 1e-6) else None


def read_points(data: Data, x: str, y: str, what: str) -> tuple[Floats, Floats]:
    """Return a dict `{x: y}`, or a table's two columns by name or else by position, sorted."""
    if isinstance(data, Mapping) and all(isinstance(value, Number) for value in data.values()):
        data = {x: [float(key) for key in data], y: [float(value) for value in data.values()]}
    table, rows = open_table(data, what).loaded()
    names = [table.find(x), table.find(y)]
    others = [n for n in rows.columns if n not in names and not FREE_TEXT.fullmatch(plain_name(n))]
    if None in names and len(others) != names.count(None):
        raise ClaimframeError(
            f"The table of {what} has the columns {x!r} and {y!r}, not {rows.columns}."
        )
    found = [name or others.pop(0) for name in names]
    for name in found:
        table.refuse(table.number(name).is_null(), f"{name!r} is null", "Fill it in.")
    xs, ys = (floats(table.amounts(rows, name)) for name in found)
    order = np.argsort(xs)
    return xs[order], ys[order]


def loss_degrees(losses: LossTable) -> tuple[Floats, Claims]:
    if not isinstance(losses, LossTable):
        raise ClaimframeError("Give a LossTable with sums insured.")
    claims = losses._claims
    insured = claims.column("sum_insured", "An exposure curve")
    table = open_table(claims.rows, "the loss table")
    table.refuse(
        pl.col(insured.name).is_null(), "The sum insured is null", "Filter those rows out."
    )
    return claims.amount / floats(insured), claims


class TabulatedCurve(ExposureCurve):
    degrees: Floats
    shares: Floats

    def __init__(self, *, degrees: ArrayLike, shares: ArrayLike) -> None:
        x = as_floats("A degree", degrees, 0, 10)
        y = np.round(as_floats("A share", shares), 14)  # so that 1 − (1 − G) is G
        if x[0] > 0:
            x, y = np.append(0.0, x), np.append(0.0, y)
        if x[-1] < 1 and y[-1] < 1:
            x, y = np.append(x, 1.0), np.append(y, 1.0)
        if (np.diff(x) <= 0).any():
            raise ClaimframeError("The curve repeats a degree.")
        if np.abs(y).max() > 1:
            raise ClaimframeError("The curve has shares outside 0 to 1. Write 45% as 0.45.")
        falls = np.diff(y) < 0
        if falls.any():
            raise ClaimframeError(
                f"The curve decreases after the degree {x[falls.argmax()]:g}. Check the table, and "
                "shows=."
            )
        if y[0] != 0 or y[-1] != 1:
            raise ClaimframeError(
                "The curve must run from none of the loss at degree 0 to all of it at the last."
            )
        self._define(degrees=x, shares=y)

    def _below(self, degree: Floats, insured: Floats) -> Floats:
        return np.asarray(np.interp(degree, self.degrees, self.shares))

    def _slope(self, degree: Floats, insured: Floats) -> Floats:
        slopes = np.append(np.diff(self.shares) / np.diff(self.degrees), 0.0)
        return slopes[np.searchsorted(self.degrees, degree, side="right") - 1]

    def _made_concave(self) -> ExposureCurve:
        shares = concave_above(self.degrees[1:], self.shares[1:])
        return self if shares is None else TabulatedCurve(degrees=self.degrees[1:], shares=shares)

    def _in_words(self) -> str:
        table = pl.DataFrame({"degree": self.degrees, "share": self.shares})
        return WithTables("the listed shares of the loss below each degree", {"": table})


class SeverityCurve(ExposureCurve):
    severity: Law
    sum_insured: float | None
    cap: float

    def __init__(self, *, severity: Law, sum_insured: float | None = None, cap: float) -> None:
        if severity.support[0] < 0 or severity.support[1] == 0:
            raise ClaimframeError(
                f"An exposure curve needs positive losses, which {severity!r} does not give."
            )
        insured = None if sum_insured is None else check_number("sum_insured", sum_insured, above=0)
        self._define(severity=severity, sum_insured=insured, cap=cap)
        self._keep(_is_in_money=insured is None)

    def _unit(self, like: Floats) -> Floats:
        if self.sum_insured is None:
            raise ClaimframeError(
                "This curve differs by sum insured. Build it with sum_insured= to read it alone."
            )
        return super()._unit(like)

    def _money(self, insured: Floats) -> Floats:
        return insured if self.sum_insured is None else np.array([self.sum_insured])

    def _below(self, degree: Floats, insured: Floats) -> Floats:
        money = self._money(insured)
        below = self.severity._limited(np.minimum(degree, self.cap) * money, 1)
        return below / self.severity._limited(self.cap * money, 1)

    def _slope(self, degree: Floats, insured: Floats) -> Floats:
        money = self._money(insured)
        survival = np.where(degree < self.cap, self.severity._sf(degree * money), 0.0)
        return survival * money / self.severity._limited(self.cap * money, 1)

    def _in_words(self) -> str:
        return f"that of the distribution {described(self.severity)}"
