"""`solvency2` and `risk_margin`. Articles are those of Delegated Regulation (EU) 2015/35."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats, floats, ratio, sums_by
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError, check_choice, check_number
from claimframe._core._exhibit import Exhibit, Result, money
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments, as_text
from claimframe._core._words import amount_in_words
from claimframe.finance._payments import (
    Payments,
    Shares,
    book_notes,
    in_proportion,
    inputs_of,
    payments_of,
    refuse_nulls,
    shares_in_words,
    shares_of,
)
from claimframe.io.parsing._source import Data
from claimframe.reserving import Reserve, Review, one_year
from claimframe.reserving.analysis._discounting import discount_factors
from claimframe.reserving.results._correlation import correlation_between
from claimframe.reserving.results._reserve import estimate_of, reserve_of

RulesName: TypeAlias = Literal["eu", "eu_2027", "uk"]


class _Rules(NamedTuple):
    """Year t of the capital costs `cost_of_capital` × max(`taper`^t, `floor`)."""

    cost_of_capital: float
    taper: float
    floor: float
    source: str


_RULES = {
    "eu": _Rules(0.06, 1.0, 1.0, "Delegated Regulation 2015/35, articles 37 and 39"),
    "eu_2027": _Rules(0.0475, 0.96, 0.5, "Delegated Regulation 2015/35 as amended by 2026/269"),
    # The UK tapers only life obligations.
    "uk": _Rules(0.04, 1.0, 1.0, "Statutory Instrument 2023/1347, regulation 7B"),
}
_NEW_RULES_FROM = date(2027, 1, 30)
_CONFIDENCE = 0.995
_VOLATILITIES = 3  # article 115

OLD_RULES = Code(
    "old_rules",
    "The risk margin has a cost of capital of 6%, which the EU replaces from 30 January 2027.",
    serious=True,
    remedy="Give rules='eu_2027'.",
)
CEDED = Code(
    "ceded_provision",
    "These are recoverables, which have no capital and no risk margin of their own.",
    serious=True,
    remedy="Use only the claims provision, and take the other two from the net review.",
)


@dataclass(frozen=True, eq=False, repr=False)
class Provisions(Result):
    """The claims provision under Solvency II, with the capital and the margin for reserve risk.

    Attributes:
        total: Keys, `claims_provision, capital, risk_margin, standalone`. `capital` is the
            segment's share of the book's, and `standalone` what it would need alone.
        by_origin: Keys, `origin, unpaid, expenses, claims_provision`.
        run_off: The book's `year, claims_provision, capital, risk_margin`, from year 0. The margin
            is what that year's capital adds to today's.
        assumptions: What it rests on, in words.
        notes: `code, message`, about the whole book.
    """

    total: pl.DataFrame
    by_origin: pl.DataFrame
    run_off: pl.DataFrame
    basis: Basis
    assumptions: Mapping[str, str]
    notes: pl.DataFrame

    def __exhibit__(self) -> Exhibit:
        names = ("claims_provision", "capital", "risk_margin")
        return Exhibit(
            f"Solvency II claims provision as of {self.basis.valued}",
            {"total": self.total, "run_off": self.run_off, "by_origin": self.by_origin},
            money({name.replace("_", " "): float(self.total[name].sum()) for name in names}),
            self.assumptions,
            notes=self.notes,
        )


def solvency2(
    review: Review | Reserve,
    *,
    discount: Data | float,
    rules: RulesName = "eu",
    volatility: Shares | None = None,
    correlation: ArrayLike | None = None,
    expenses: Shares = 0.0,
    tail_years: int | None = None,
    strict: bool = False,
) -> Provisions:
    """Return the claims provision, the capital for reserve risk, and its risk margin.

    The provision is the present value of the unpaid claims and their expenses. Each segment's
    capital runs off as its provision does (article 58). This is reserve risk alone: there is no
    premium provision and no other risk module, so the margin is not the undertaking's whole one.
    For the capital that the regulation means, give the review net of reinsurance.

    Args:
        review: A review, or a reserve of paid amounts. Between year ends, give it `earned=True`.
        discount: The risk-free rate or spot curves, as in `cash_flows`.
        rules: As in `risk_margin`.
        volatility: The standard deviation for reserve risk: a number, a dict by the values of one
            key, or a table of keys and `volatility`. The capital is then 3 × it × the provision
            (article 115). By default the capital is the 99.5% point of `one_year`.
        correlation: A number or a matrix, between the lines that `volatility` names, or else
            between segments (article 117). By default, the one-year range's own, or else 1.
        expenses: As in `ifrs17`.
        tail_years: As in `cash_flows`.
        strict: Raise where there would be a warning.

    Examples:
        >>> fit = cf.chain_ladder(cf.datasets.raa())
        >>> provisions = cf.solvency2(fit, discount=0.0, volatility=0.1)
        >>> provisions.total.select("claims_provision", "capital").cast(int).row(0)
        (52135, 15640)
    """
    check_choice("rules", rules, _RULES)
    fit, notes = reserve_of(review), Notes()
    payments = payments_of(review, discount, expenses, tail_years, notes)
    grid, segments = payments.grid, payments.grid.segments
    basis = replace(review.basis, discount="discounted")
    provision, pattern = _run_off(payments)
    if volatility is None:
        alone, capital = _from_one_year(fit, correlation, notes)
        source = "the 99.5% point of the one-year change"
    else:
        sigma, keys = shares_of(volatility, "volatility", segments)
        lines, line = segments.grouped(keys or segments.by)
        volume = np.maximum(provision[:, 0], 0)
        alone = _VOLATILITIES * sigma * volume
        of_lines = np.maximum(sums_by(line, _VOLATILITIES * sigma * provision[:, 0]), 0)
        capital = in_proportion(_diversified(of_lines, lines, correlation, notes), alone, line)
        source = f"3 times a volatility of {shares_in_words(sigma)} times the provision"
    capitals = capital[:, None] * pattern
    margins = capitals * _cost(rules, _margin_curve(review, payments), segments, pattern.shape[1])

    if rules == "eu" and basis.valued and basis.valued >= _NEW_RULES_FROM:
        notes.add(OLD_RULES, 0)
    if basis.cover == "ceded":
        notes.add(CEDED, 0)
    by_year = {"claims_provision": provision, "capital": capitals, "risk_margin": margins}
    total = {
        "claims_provision": provision[:, 0],
        "capital": capital,
        "risk_margin": margins.sum(axis=1),
        "standalone": alone,
    }
    by_origin = {
        "unpaid": payments.unpaid,
        "expenses": payments.unpaid * payments.expense_ratio[grid.rows[0]],
        "claims_provision": payments.present_value,
    }
    assumptions = {
        "scope": "reserve risk alone, with no premium provision and no other risk module",
        "rules": _RULES[rules].source,
        "cost of capital": f"{100 * _RULES[rules].cost_of_capital:g}%",
        "capital": source,
        "spot rates": shares_in_words(payments.curve["rate"].to_numpy()),
        "claims handling expenses": f"{shares_in_words(payments.expense_ratio)} of the claims",
    }
    if correlation is not None:
        is_number = isinstance(correlation, int | float)
        assumptions["correlation"] = f"{correlation:g}" if is_number else "a matrix"
    run_off = pl.DataFrame({name: amounts.sum(axis=0) for name, amounts in by_year.items()})
    return Provisions(
        segments.label(np.arange(len(segments)), [pl.Series(*pair) for pair in total.items()]),
        grid.label_rows(slice(None), [pl.Series(*pair) for pair in by_origin.items()]),
        run_off.select(pl.int_range(pl.len(), dtype=pl.Int32).alias("year"), pl.all()),
        basis,
        assumptions,
        book_notes(notes, strict=strict),
    )


def risk_margin(
    capital: Iterable[float], *, discount: Data | float, rules: RulesName = "eu"
) -> float:
    """Return the Solvency II risk margin of the capital that is needed in each year from now.

    Use it where you project the capital yourself, with all its risk modules. The margin is
    c × Σ w(t) × capital(t) / (1 + r(t + 1))^(t + 1), from t = 0 (article 37).

    Args:
        capital: Today's, then that of each later year.
        discount: The risk-free rate or one spot curve, as in `cash_flows`.
        rules: `"eu"` has c = 6% and w = 1. `"eu_2027"`, from 30 January 2027, has c = 4.75% and
            w(t) = max(0.96^t, 0.5). `"uk"` has c = 4%, and w = 1 for non-life business.

    Examples:
        >>> round(cf.risk_margin([100, 100], discount=0.0, rules="eu_2027"), 2)
        9.31
    """
    check_choice("rules", rules, _RULES)
    if isinstance(capital, str | Mapping | pl.DataFrame) or not isinstance(capital, Iterable):
        raise ClaimframeError("capital takes a list with an amount for each year, today's first.")
    amounts = np.array([check_number("capital", amount, at_least=0) for amount in capital])
    return float(amounts @ _cost(rules, discount, Segments(pl.DataFrame()), len(amounts))[0])


def _cost(rules: str, discount: Data | float, segments: Segments, years: int) -> Floats:
    """Return what a capital of 1 in each year adds to the margin, `(segment, year)`."""
    rule, year = _RULES[rules], np.arange(years, dtype=np.float64)
    weight = np.maximum(rule.taper**year, rule.floor)
    return rule.cost_of_capital * weight * discount_factors(discount, segments, year + 1)


def _margin_curve(review: Review | Reserve, payments: Payments) -> pl.DataFrame:
    """The margin is discounted on the curve of the reporting currency (article 37)."""
    inputs, curve = inputs_of(review), payments.curve
    if inputs is None or inputs.rates is None or inputs.currency not in curve.columns:
        return curve
    reporting = [name for name, rate in inputs.rates.items() if rate == 1]
    ours = curve.filter(as_text(curve[inputs.currency]).is_in(reporting[:1]))
    if ours.is_empty():
        raise ClaimframeError(
            "The risk margin is discounted in the reporting currency. Give that currency a rate of "
            "1 in the review's rates=, and a curve in discount=."
        )
    return ours.drop(inputs.currency)


def _run_off(payments: Payments) -> tuple[Floats, Floats]:
    """Return the provision at the start of each year `(segment, year)`, and its share of today's.

    Where recoveries cancel most of the payments, the shares follow their absolute amounts.
    """
    values = payments.by_period(payments.flows.amount * payments.loading[payments.flows.owner])
    values *= payments.factors
    per_year = 12 // payments.grid.calendar.step
    years = np.arange(0, values.shape[1], per_year) / per_year
    to_year = discount_factors(payments.curve, payments.grid.segments, years)
    provision, size = (
        np.cumsum(amounts[:, ::-1], axis=1)[:, ::-1][:, ::per_year] / to_year
        for amounts in (values, np.abs(values))
    )
    driver = np.where(provision[:, :1] > size[:, :1] / 2, np.maximum(provision, 0), size)
    return provision, ratio(driver, driver[:, :1], 1.0 * (years == 0))


def _from_one_year(
    fit: Reserve, correlation: ArrayLike | None, notes: Notes
) -> tuple[Floats, Floats]:
    """Return each segment's capital alone, and its share of the book's."""
    estimate = estimate_of(fit)
    segments = estimate.developed.grid.segments
    if estimate.uncertainty is None:
        raise ClaimframeError(
            f"{fit.method} gives no range to take the capital from. Give volatility=, or a review."
        )
    year = one_year(fit)
    alone = np.maximum(floats(year.quantile(_CONFIDENCE)["change"]), 0)
    refuse_nulls(alone, segments, "one-year range")
    if correlation is not None or len(segments) == 1 or not estimate.uncertainty.adds_up:
        return alone, _diversified(alone, segments, correlation, notes)
    book = np.maximum(floats(year.quantile(_CONFIDENCE, level="book")["change"]), 0)
    return alone, in_proportion(book, alone, np.zeros(len(alone), dtype=np.int64))


def _diversified(
    alone: Floats, lines: Segments, correlation: ArrayLike | None, notes: Notes
) -> Floats:
    """Return each line's contribution to √(Σ ρ × capital × capital), by Euler's rule."""
    if correlation is None:
        finding = f"The capital of {amount_in_words(alone.sum())} allows for no diversification."
        if np.count_nonzero(alone) > 1:
            notes.add(Code("not_diversified", finding, remedy="Give correlation=."), 0)
        return alone
    rho = correlation_between(correlation, lines, len(lines))
    with_book = alone + rho * (alone.sum() - alone) if isinstance(rho, float) else rho @ alone
    book = np.sqrt(max(float(alone @ with_book), 0.0))
    return np.asarray(alone * with_book / book if book else alone * 0)
