"""The two kinds of treaty. Their terms are at 100%, and `share` applies to what those give.

A new treaty extends one kind and is exported. A `Proportional` one gives `_terms` and `_shares`,
and a `Layer` gives `_loss_terms` and `_yearly_terms`. Cessions, accounts and prices then take it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._text_tables import short_money
from claimframe._core._value import Value, WithTables, described, percent
from claimframe.distributions.numerics._polyline import Polyline
from claimframe.pricing.treaties._commission import Commission
from claimframe.pricing.treaties._index_clause import IndexClause
from claimframe.pricing.treaties._loss_sensitive import LossCorridor, SwingRate

Amounts = TypeVar("Amounts", Floats, pl.Expr)
ROUNDING = 1e-12  # amounts that differ by less than this share of their size are equal


_TERM_NAMES = {
    "index": "index clause",
    "event_limit": "event limit",
    "pro_rata_time": "reinstatement pro rata to time",
    "swing": "swing rate",
    "corridor": "loss corridor",
    "risks_attaching": "cover on risks attaching",
}


def layer_of(amounts: Amounts, retention: Any, limit: Any) -> Amounts:
    """min((amounts − retention)₊, limit)."""
    excess: Amounts = amounts - retention
    return excess.clip(0, limit)


def optional_limit(name: str, value: float | None) -> float | None:
    """Return a positive number, or None for no limit, which may also be given as infinity."""
    number = None if value is None else check_number(name, value, above=0, infinite=True)
    return None if number == math.inf else number


class Shares(NamedTuple):
    """The shares of a risk that are ceded, and that lie beyond the treaty's capacity."""

    ceded: pl.Expr
    beyond: pl.Expr


class Terms(NamedTuple):
    """A retention and a limit: numbers, or arrays or expressions if they follow the premium."""

    retention: Any
    limit: Any


class Bands(NamedTuple):
    """Bands of an amount, and what each unit within a band is worth."""

    start: Floats
    width: Floats
    rate: Floats

    @classmethod
    def of(cls, line: Polyline) -> Bands:
        """The stretches in which a line that starts level rises."""
        rising = [(start, end - start, slope) for start, end, _, _, slope in line.pieces() if slope]
        return cls(*np.array(rising).reshape(-1, 3).T)

    def value(self, amounts: Floats) -> Floats:
        return np.asarray(layer_of(amounts[..., None], self.start, self.width) @ self.rate)


NO_BANDS = Bands(np.zeros(0), np.zeros(0), np.zeros(0))


class Treaty(Value):
    _PLAIN_TERMS: ClassVar[dict[str, Any]] = {  # of a treaty that does not take these arguments
        "corridor": None,
        "index": None,
        "event_limit": None,
        "expenses": "included",
        "pro_rata_time": False,
        "swing": None,
        "risks_attaching": False,
    }

    name: str | None
    share: float
    corridor: LossCorridor | None
    risks_attaching: bool

    def _define_treaty(
        self, *, share: float, name: str | None, risks_attaching: bool = False, **terms: Any
    ) -> None:
        if not isinstance(risks_attaching, bool):
            raise ClaimframeError(f"risks_attaching= is True or False, not {risks_attaching!r}.")
        if risks_attaching:  # other treaties are saved as they always were
            terms["risks_attaching"] = True
        if name is not None and not (isinstance(name, str) and name):
            raise ClaimframeError(f"name must be text, not {name!r}.")
        self._keep(**self._PLAIN_TERMS)
        self._define(**terms, share=check_number("share", share, above=0, at_most=1), name=name)

    @property
    def label(self) -> str:
        """The name, or else the main terms."""
        return self.name or self._terms()

    def _terms(self) -> str:
        raise NotImplementedError

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._keep(**self._PLAIN_TERMS | state)

    @property
    def _has_yearly_terms(self) -> bool:
        """Whether what a claim cedes depends on the year's other claims."""
        return self.corridor is not None

    @property
    def _needs_subject_premium(self) -> bool:
        """Whether what is ceded depends on the subject premium."""
        return self.corridor is not None and self.corridor.basis == "loss_ratio"

    def _whole_premium(self, subject: Any) -> Any:
        """The treaty's premium at 100%, of which a corridor's loss ratios are shares."""
        return subject

    def _after_corridor(self, total: Any, subject: Any) -> Any:
        """What is left of a year's recoveries at 100%, given the subject premium."""
        if self.corridor is None:
            return total
        return total - self.corridor._kept(total, self._whole_premium(subject))

    def _refusal(self, term: str, where: str, remedy: str) -> ClaimframeError:
        return ClaimframeError(
            f"The {_TERM_NAMES[term]} ({term}=) of {self.label!r} cannot be applied to {where}. "
            f"{remedy}"
        )

    def _refuse(self, terms: Iterable[str], where: str, remedy: str) -> None:
        """Refuse the first of these terms that the treaty has."""
        for term in terms:
            if getattr(self, term):
                raise self._refusal(term, where, remedy)


class Proportional(Treaty):
    commission: float | Commission

    @property
    def _needs_sum_insured(self) -> bool:
        return True

    def _shares(self, insured: pl.Expr) -> Shares:
        raise NotImplementedError

    def _commission_on(self, ceded: Floats, premium: Floats) -> Floats:
        """The commission for years with these ceded losses and ceded premiums."""
        if not isinstance(self.commission, Commission):
            return self.commission * premium
        loss_ratio = ceded / np.where(premium > 0, premium, np.inf)
        return self.commission._rate(loss_ratio) * premium


class Layer(Treaty):
    limit: float | None
    retention: float
    premium: float | None
    rate: float | None
    per: str  # "risk", "event" or "year"
    index: IndexClause | None
    event_limit: float | None
    expenses: str  # "pro_rata" or "included"
    pro_rata_time: bool
    swing: SwingRate | None

    def _define_layer(
        self,
        *,
        limit: float | None,
        retention: float,
        premium: float | None = None,
        rate: float | None = None,
        **terms: Any,
    ) -> None:
        if premium is not None and rate is not None:
            raise ClaimframeError("Give the treaty's premium= in money or its rate=, not both.")
        self._define_treaty(
            limit=optional_limit("limit", limit),
            retention=check_number("retention", retention, at_least=0),
            premium=None if premium is None else check_number("premium", premium, at_least=0),
            rate=None if rate is None else check_number("rate", rate, at_least=0, at_most=1),
            **terms,
        )

    @property
    def _width(self) -> float:
        return self.limit or math.inf

    @property
    def _top(self) -> float:
        return self.retention + self._width

    def _terms(self) -> str:
        limit = "unlimited" if self.limit is None else short_money(self.limit)
        return f"{limit} xs {short_money(self.retention)}"

    def _in_words(self) -> str:
        shown = percent if self._needs_premium else described
        of = {"risk": "each loss", "event": "each event", "year": "the year's total"}[self.per]
        limit = "all" if self.limit is None else f"up to {shown(self.limit)}"
        terms = [f"{limit} of {of} above {shown(self.retention)}", *self._further_terms()]
        terms += [described(term) for term in (self.index, self.corridor, self.swing) if term]
        terms += ["on risks attaching"] * self.risks_attaching
        if self.share != 1:
            terms.append(f"a share of {percent(self.share)}")
        if self.index is None or isinstance(self.index.index, float):
            return "; ".join(terms)
        levels = self.index.index
        table = pl.DataFrame({"period": list(levels), "index": list(levels.values())})
        return WithTables("; ".join(terms), {"index": table})

    def _further_terms(self) -> list[str]:
        return []

    @property
    def _loss_terms(self) -> Terms:
        """The terms for each risk or event."""
        raise NotImplementedError

    def _yearly_terms(self, premium: Any = None) -> Terms:
        """The terms for a year's total of those, given the subject premium."""
        raise NotImplementedError

    @property
    def _needs_premium(self) -> bool:
        return False

    @property
    def _has_yearly_terms(self) -> bool:
        return self._yearly_terms(premium=1.0) != (0, math.inf) or self.corridor is not None

    @property
    def _needs_subject_premium(self) -> bool:
        return self._needs_premium or (super()._needs_subject_premium and self.premium is None)

    def _whole_premium(self, subject: Any) -> Any:
        return subject * (self.rate or 0.0) if self.premium is None else self.premium

    def _payment_line(self, subject: float, uplift: float = 1.0) -> Polyline:
        """What is paid at 100%, as a function of the year's losses in the layer.

        `uplift` is what an index clause, and expenses shared pro rata, make of each unit.
        """
        line = Polyline.cover(*self._yearly_terms(subject), 1.0)
        if uplift != 1:
            line = line.then(Polyline.affine(uplift, 0.0))
        if self.corridor is not None:
            line = line.then(self.corridor._line(self._whole_premium(subject)))
        return line

    def _recovery(self, total: Floats, premium: Floats) -> Floats:
        """What the layer pays of a year's losses in it, at a share of 100%."""
        return layer_of(total, *self._yearly_terms(premium))

    @property
    def _reinstatement_bands(self) -> Bands:
        """The bands of a year's recoveries that are reinstated, priced in initial premiums."""
        return NO_BANDS

    def _own_premium(self, subject: Floats) -> Floats:
        """The initial premium that the treaty states, after `share`; NaN if it states none."""
        if self.premium is not None:
            return np.full(subject.shape, self.premium * self.share)
        return subject * (np.nan if self.rate is None else self.rate * self.share)
