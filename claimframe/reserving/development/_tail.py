"""Development beyond the last age: a given factor, or a curve through the factors."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

from claimframe._core._errors import (
    ClaimframeError,
    check_choice,
    check_number,
    check_whole,
    counted,
)
from claimframe._core._words import words
from claimframe.io.saving._types import register_types

CURVES = ("exponential", "inverse_power", "weibull", "bondy")


@dataclass(frozen=True, kw_only=True, repr=False)
class Tail:
    """The factor from the last age to ultimate. Build one with `constant`, or name a curve.

    A curve is a least-squares line through the factors above 1, after any selections, and is
    multiplied out from the last age. `Reserve.tail` shows the points. Each curve takes:

    Args:
        ages: The starting ages of the factors to fit, such as `range(48, 120, 12)`; by default all.
        from_age: The curve also replaces the factors from this starting age on, except selected
            ones. Use it where the last factors rest on one or two erratic ratios.
        years: How far past the last age the curve runs.
        std_error: The tail's standard error. By default it is read off a log-linear line through
            the factors' own, at the age whose factor would equal the tail.
        sigma: The same for Mack's sigma.

    Examples:
        >>> development = cf.Development(tail=cf.Tail.exponential())
        >>> fit = cf.chain_ladder(cf.datasets.raa(), development=development)
        >>> round(fit.factors["factor"][-1], 6)
        1.009436
    """

    curve: str | None = None
    factor: float = 1.0
    ages: tuple[int, ...] | None = None
    years: int = 100
    std_error: float | None = None
    sigma: float | None = None
    from_age: int | None = None

    def __post_init__(self) -> None:
        settled: dict[str, Any] = {
            "factor": check_number("The tail factor", self.factor, above=0.5)
        }
        settled["years"] = check_whole("years", self.years, at_least=1, at_most=200)
        if self.curve is not None:
            check_choice("curve", self.curve, CURVES)
        if self.ages is not None:
            if not isinstance(self.ages, Iterable):
                raise ClaimframeError("ages= lists the ages to fit, such as range(48, 120, 12).")
            settled["ages"] = tuple(
                sorted({check_whole("An age", a, at_least=1) for a in self.ages})
            )
        if self.from_age is not None:
            settled["from_age"] = check_whole("from_age", self.from_age, at_least=1)
        for name in ("std_error", "sigma"):
            if (value := getattr(self, name)) is not None:
                settled[name] = check_number(name, value, at_least=0)
        for name, value in settled.items():
            object.__setattr__(self, name, value)

    @classmethod
    def constant(
        cls,
        factor: float,
        *,
        std_error: float | None = None,
        sigma: float | None = None,
        from_age: int | None = None,
    ) -> Tail:
        """Return a given tail factor.

        Args:
            factor: The factor from the last age to ultimate, such as 1.05. It is above 0.5.
            std_error: The standard error of that factor, for `mack` and `bootstrap`.
            sigma: Mack's sigma for the step to ultimate, on the scale of `factors["sigma"]`.
            from_age: The age in months that the factor is from, if not the triangle's last. A
                triangle that has grown past it gets what is left of the tail, and a shorter one
                the larger tail that runs off to it.
        """
        return cls(factor=factor, std_error=std_error, sigma=sigma, from_age=from_age)

    @classmethod
    def exponential(
        cls,
        *,
        ages: Iterable[int] | None = None,
        years: int = 100,
        std_error: float | None = None,
        sigma: float | None = None,
        from_age: int | None = None,
    ) -> Tail:
        """log(f − 1) is a line in the age."""
        return _fitted("exponential", ages, years, std_error, sigma, from_age)

    @classmethod
    def inverse_power(
        cls,
        *,
        ages: Iterable[int] | None = None,
        years: int = 100,
        std_error: float | None = None,
        sigma: float | None = None,
        from_age: int | None = None,
    ) -> Tail:
        """log(f − 1) is a line in the log of the age (Sherman, 1984). `years` matters here."""
        return _fitted("inverse_power", ages, years, std_error, sigma, from_age)

    @classmethod
    def weibull(
        cls,
        *,
        ages: Iterable[int] | None = None,
        years: int = 100,
        std_error: float | None = None,
        sigma: float | None = None,
        from_age: int | None = None,
    ) -> Tail:
        """log(−log(1 − 1 / f)) is a line in the log of the age."""
        return _fitted("weibull", ages, years, std_error, sigma, from_age)

    @classmethod
    def bondy(
        cls,
        *,
        ages: Iterable[int] | None = None,
        years: int = 100,
        std_error: float | None = None,
        sigma: float | None = None,
        from_age: int | None = None,
    ) -> Tail:
        """Each factor is a power of the one before.

        By default it is the square root, from the last factor, so the tail repeats that factor; or
        from the one before `from_age`. With `ages` the power is fitted: log log f is a line in
        the age.
        """
        return _fitted("bondy", ages, years, std_error, sigma, from_age)

    def _from(self, age: int | None) -> Tail:
        """Return a given factor as the tail from this age, unless it states its own."""
        is_bare = self.factor != 1 and not (self.curve or self.from_age)
        return replace(self, from_age=age) if is_bare else self

    @property
    def _stated_age(self) -> int | None:
        """The age that a given factor is from, if that is not simply the last."""
        return None if self.curve else self.from_age

    def _given(self) -> dict[str, Any]:
        values = ((field, getattr(self, field.name)) for field in fields(self))
        return {field.name: value for field, value in values if value != field.default}

    def _in_words(self) -> str:
        if self.curve:
            curve = self.curve.title() if self.curve in ("weibull", "bondy") else words(self.curve)
            ages = f" to the ages {', '.join(map(str, self.ages))}" if self.ages else ""
            text = f"{curve} tail fitted{ages} and run for {counted(self.years, 'year')}"
            if self.from_age is not None:
                text += f", in place of the factors from {self.from_age} months on"
        else:
            text = "no tail" if self.factor == 1 else f"tail factor {self.factor:.6g}"
            text += f" from {self.from_age} months" if self.from_age else ""
        for name in ("std_error", "sigma"):
            if (value := getattr(self, name)) is not None:
                text += f", {words(name)} {value:,.6g}"
        return text

    def __repr__(self) -> str:
        terms = [f"{n}={v!r}" for n, v in self._given().items() if n not in ("curve", "factor")]
        terms = terms if self.curve else [repr(self.factor), *terms]
        return f"Tail.{self.curve or 'constant'}({', '.join(terms)})"


def _fitted(curve: str, *options: Any) -> Tail:
    names = ("ages", "years", "std_error", "sigma", "from_age")
    return Tail(curve=curve, **dict(zip(names, options, strict=True)))


register_types(Tail)
