"""The flags that choose a reserving method, and the steps before and after it."""

from __future__ import annotations

import inspect
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from cyclopts import Group, Parameter

from claimframe import reserving
from claimframe._core._errors import ClaimframeError
from claimframe.cli._factors import Factors
from claimframe.cli._options import Names, Reading, flag
from claimframe.cli._triangle import Shape
from claimframe.reserving import Reserve
from claimframe.reserving.methods._registry import METHODS
from claimframe.triangles import Triangle

if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[tuple(METHODS)]

_NUMBERS_OR_FILES = ("loss_ratio", "prior", "on_level", "past", "future")
_ARGUMENT_OF = {"clark_method": "method", "pool_loss_ratio": "pool"}
_EXAMPLE_OPTIONS: dict[tuple[str | None, str], dict[str, Any]] = {
    ("schedule_p", "best_estimate"): {"reported": "reported", "pool": "line"}
}


@Parameter(name="*", group=Group("Method", sort_key=2))
@dataclass(frozen=True, kw_only=True)
class MethodOptions:
    method: MethodName | None = None
    """The reserving method: chain_ladder unless given, and mack for an example."""
    reported: str | None = None
    """The column of paid amounts plus case reserves, for the methods that use both."""
    count: str | None = None
    """The column of claim counts, for frequency_severity."""
    sigma: Literal["mack", "log_linear"] | None = None
    """How Mack's last sigma is found."""
    loss_ratio: str | None = None
    """The expected loss ratio: a number, or a file of them."""
    prior: str | None = None
    """In its place, a file of keys, origin and prior ultimate."""
    iterations: int | None = None
    """Benktander's iterations."""
    trend: float | None = None
    """The yearly trend of the loss ratio, for cape_cod and additive."""
    decay: float | None = None
    """Cape Cod's weight for an origin one year away."""
    on_level: str | None = None
    """Cape Cod's on-level factors: a file of any keys, origin and on_level."""
    pool_loss_ratio: Names = None
    """A key by which to pool Cape Cod's loss ratio, repeated; or "all"."""
    past: str | None = None
    """Past inflation, for inflation_adjusted: a yearly rate, or a file of period and index."""
    future: str | None = None
    """Future inflation, likewise."""
    curve: Literal["loglogistic", "weibull"] | None = None
    """Clark's growth curve."""
    clark_method: Literal["ldf", "cape_cod"] | None = None
    """Whether Clark fits an ultimate to each origin, or one loss ratio."""
    max_age: int | None = None
    """The age in months at which Clark's curve ends."""
    dispersion: float | None = None
    """A fixed dispersion for poisson_ml; 1 for counts."""
    simulations: int | None = None
    """The bootstrap's number of simulations."""
    seed: int | None = None
    """Its seed."""
    dependence: Literal["independent", "in_step"] | None = None
    """Whether its segments are resampled in step."""


@Parameter(name="*", group=Group("Restating, and unallocated expense", sort_key=3))
@dataclass(frozen=True, kw_only=True)
class Steps:
    adjust: Literal["case", "settlement", "both"] | None = None
    """First restate the triangle, by Berquist-Sherman."""
    case_trend: float | None = None
    """The yearly growth in the size of claims, for restated case reserves."""
    reported_count: str | None = None
    """The column of reported claims, if it has another name."""
    closed_count: str | None = None
    """The column of closed claims, if it has another name."""
    paid: str | None = None
    """The column of paid amounts, if --values names the reported ones."""
    paid_expense: str | None = None
    """Reserve the unallocated expense of these claims: a file of period and paid_expense."""
    expense_method: Literal["kittel", "paid_to_paid"] | None = None
    """What that expense is divided by; kittel unless given."""

    def check(self) -> None:
        """Refuse a flag whose step is not taken."""
        is_taken = {
            "case_trend": self.adjust in ("case", "both"),
            "reported_count": self.adjust,
            "closed_count": self.adjust,
            "paid": self.adjust or self.paid_expense,
            "expense_method": self.paid_expense,
        }
        for name, applies in is_taken.items():
            if getattr(self, name) is not None and not applies:
                step = "--paid-expense" if name == "expense_method" else "--adjust case or both"
                raise ClaimframeError(f"{flag(name)} goes with {step}.")

    @property
    def use_reported(self) -> bool:
        return self.adjust in ("case", "both") or self.paid_expense is not None

    def columns(self, value: str, reported: str) -> dict[str, str]:
        """Return the triangle's values that the steps need, by their roles."""
        columns = {"reported": reported} if self.use_reported else {}
        if self.adjust or self.paid_expense:
            columns["paid"] = self.paid or ("paid" if value == reported else value)
        if self.adjust:
            columns["reported_count"] = self.reported_count or "reported_count"
            columns["closed_count"] = self.closed_count or "closed_count"
        return columns


@dataclass(frozen=True)
class Job:
    """A method with its arguments, between any restating and any expense reserve."""

    function: partial[Reserve]
    steps: Steps
    reported: str
    reading: Reading

    def argument(self, name: str) -> Any:
        """Return what the method gets for this argument, or None if it has none such."""
        parameter = inspect.signature(self.function).parameters.get(name)
        return None if parameter is None else parameter.default

    def triangle(self, shape: Shape, data: str | None) -> Triangle:
        """Build the triangle, with the further values that the job needs."""
        if shape.values:
            needed = [self.argument("reported"), self.argument("count")]
            needed += self.steps.columns(shape.values[0], self.reported).values()
            shape = replace(
                shape, values=list(dict.fromkeys(filter(None, [*shape.values, *needed])))
            )
        return shape.build(data, self.reading)

    def __call__(self, triangle: Triangle, value: str) -> Reserve:
        steps, columns = self.steps, self.steps.columns(value, self.reported)
        if steps.adjust is not None:
            triangle = reserving.berquist_sherman(
                triangle, adjust=steps.adjust, trend=steps.case_trend or 0, **columns
            )
        fit = self.function(triangle, value)
        if steps.paid_expense is None:
            return fit
        return reserving.ulae(
            fit,
            paid_expense=self.reading.source(steps.paid_expense),
            method=steps.expense_method or "kittel",
            paid=columns["paid"],
            reported=self.reported,
        )


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Method:
    options: MethodOptions = MethodOptions()
    factors: Factors = Factors()  # noqa: RUF009 (it is frozen)
    steps: Steps = Steps()

    def files(self) -> list[str | None]:
        own = [getattr(self.options, name) for name in _NUMBERS_OR_FILES]
        return [*own, self.steps.paid_expense, *self.factors.files()]

    def job(self, reading: Reading, default: str, example: str | None) -> Job:
        """Return the work to do, and refuse flags that it would ignore."""
        self.steps.check()
        given = {name: own for name, own in asdict(self.options).items() if own is not None}
        name = given.pop("method", default)
        function = METHODS[name].function
        accepted = inspect.signature(function).parameters
        for argument in given.keys() & set(_NUMBERS_OR_FILES):
            given[argument] = reading.number_or_source(given[argument])
        if self.steps.use_reported and "reported" not in accepted:
            given.pop("reported", None)
        if given.get("pool_loss_ratio") == ["all"]:
            given["pool_loss_ratio"] = []
        if "development" in accepted:
            given["development"] = self.factors.assumptions(reading)
        else:
            given = (
                _EXAMPLE_OPTIONS.get((example, name), {}) | given | self.factors.options(reading)
            )

        # Without development=, a method's own pool= is the one that --pool gives.
        renamed = _ARGUMENT_OF if "development" in accepted else {"clark_method": "method"}
        if unused := sorted(own for own in given if renamed.get(own, own) not in accepted):
            raise ClaimframeError(f"{flag(unused[0])} does not apply to --method {name}.")
        required = [own for own in METHODS[name].needs if accepted[own].default is not None]
        if missing := [flag(own) for own in required if own not in given]:
            raise ClaimframeError(f"--method {name} needs {' and '.join(missing)}.")
        arguments = {renamed.get(own, own): value for own, value in given.items()}
        reported = self.options.reported or "reported"
        return Job(partial(function, **arguments), self.steps, reported, reading)
