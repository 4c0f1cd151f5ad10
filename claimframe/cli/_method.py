"""The flags that choose a reserving method, and the steps before and after it."""

from __future__ import annotations

import inspect
from dataclasses import dataclass, make_dataclass, replace
from functools import partial
from typing import Annotated, Any, Literal

import polars as pl
from cyclopts import Group, Parameter

from claimframe import reserving
from claimframe._core._errors import ClaimframeError
from claimframe.cli._factors import Factors
from claimframe.cli._options import Reading, flag, given_flags
from claimframe.cli._triangle import Shape
from claimframe.reserving import Reserve
from claimframe.reserving.methods._registry import METHODS
from claimframe.triangles import Triangle

_OPTIONS = {
    option.flag or option.name: option for method in METHODS.values() for option in method.options
}
_EXAMPLE_OPTIONS: dict[tuple[str | None, str], dict[str, Any]] = {
    ("schedule_p", "best_estimate"): {"reported": "reported", "pool": "line"}
}


def _field(name: str, kind: Any, words: str) -> tuple[str, Any, None]:
    return name, Annotated[kind | None, Parameter(help=words, negative=())], None


# The flags of the methods, from their rows in the registry.
MethodOptions: Any = Parameter(name="*", group=Group("Method", sort_key=2))(
    make_dataclass(
        "MethodOptions",
        [
            _field(
                "method",
                Literal[tuple(METHODS)],
                "The reserving method: chain_ladder unless given, and mack for an example.",
            ),
            *(_field(name, option.kind, option.help) for name, option in _OPTIONS.items()),
        ],
        frozen=True,
        kw_only=True,
    )
)
MethodOptions.__module__ = __name__  # Python 3.11 says `types`, whose classes the parser skips


@Parameter(name="*", group=Group("Restating, and unallocated expense", sort_key=3))
@dataclass(frozen=True, kw_only=True)
class Adjustments:
    adjust: Literal["case", "settlement", "both"] | None = None
    """First restate the triangle, by Berquist-Sherman."""
    case_trend: float | None = None
    """The yearly growth in the size of claims, for restated case reserves."""
    reported_count: str | None = None
    """The column of reported claims, for --adjust or for the best estimate."""
    closed_count: str | None = None
    """The column of closed claims, likewise."""
    open_count: str | None = None
    """The column of open claims, which can stand for those two in restating case reserves."""
    paid: str | None = None
    """The column of paid amounts, if --values names the reported ones."""
    paid_expense: str | None = None
    """Reserve the unallocated expense of these claims: a file of period and paid_expense."""
    expense_method: Literal["kittel", "paid_to_paid"] | None = None
    """What that expense is divided by; kittel unless given."""

    def check(self, method: str) -> None:
        """Refuse a flag whose step is not taken."""
        is_taken = {
            "case_trend": self.adjust in ("case", "both"),
            **dict.fromkeys(self.counts, self.adjust or method == "best_estimate"),
            "paid": self.adjust or self.paid_expense,
            "expense_method": self.paid_expense,
        }
        for name, applies in is_taken.items():
            if getattr(self, name) is not None and not applies:
                step = "--paid-expense" if name == "expense_method" else "--adjust case or both"
                raise ClaimframeError(f"{flag(name)} goes with {step}.")

    @property
    def counts(self) -> dict[str, str]:
        """The columns of counts that were named, by their roles."""
        return {role: name for role, name in given_flags(self).items() if role.endswith("_count")}

    @property
    def use_reported(self) -> bool:
        return self.adjust in ("case", "both") or self.paid_expense is not None

    def columns(self, value: str, reported: str) -> dict[str, str]:
        """Return the triangle's values that the steps need, by their roles."""
        columns = {"reported": reported} if self.use_reported else {}
        if self.adjust or self.paid_expense:
            columns["paid"] = self.paid or ("paid" if value == reported else value)
        if self.adjust and not (self.adjust == "case" and self.open_count):
            columns |= {"reported_count": "reported_count", "closed_count": "closed_count"}
        return columns | self.counts


@dataclass(frozen=True)
class Job:
    """A method with its arguments, between any restating and any expense reserve."""

    function: partial[Reserve]
    steps: Adjustments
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
        steps = self.steps
        columns: dict[str, Any] = steps.columns(value, self.reported)
        if steps.adjust is not None:
            triangle = reserving.berquist_sherman(
                triangle, adjust=steps.adjust, trend=steps.case_trend or 0, **columns
            )
        elif renamed := {role: pl.col(c) for role, c in steps.counts.items() if c != role}:
            triangle = triangle.with_values(**renamed)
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
    options: MethodOptions = MethodOptions()  # noqa: RUF009 (it is frozen)
    factors: Factors = Factors()  # noqa: RUF009 (it is frozen)
    steps: Adjustments = Adjustments()

    def files(self) -> list[str | None]:
        paths = [getattr(self.options, name) for name, o in _OPTIONS.items() if o.may_be_file]
        return [*paths, self.steps.paid_expense, *self.factors.files()]

    def job(self, reading: Reading, default: str, example: str | None) -> Job:
        """Return the work to do, and refuse flags that it would ignore."""
        flags = given_flags(self.options)
        name = flags.pop("method", default)
        self.steps.check(name)
        method, arguments = METHODS[name], dict[str, Any]()
        offered = {option.flag or option.name: option for option in method.options}
        if self.steps.use_reported and "reported" not in offered:
            flags.pop("reported", None)
        accepted = inspect.signature(method.function).parameters
        if "development" in accepted:
            arguments["development"] = self.factors.assumptions(reading)
        else:  # such a method takes some of the factors' flags as its own arguments
            arguments = _EXAMPLE_OPTIONS.get((example, name), {}) | self.factors.options(reading)
        if unused := sorted((flags.keys() - offered.keys()) | (arguments.keys() - accepted.keys())):
            raise ClaimframeError(f"{flag(unused[0])} does not apply to --method {name}.")
        for given, value in flags.items():
            option = offered[given]
            value = reading.number_or_source(value) if option.may_be_file else value
            arguments[option.name] = [] if value == ["all"] else value
        required = [needed for needed in method.needs if accepted[needed].default is not None]
        if missing := [flag(needed) for needed in required if needed not in arguments]:
            raise ClaimframeError(f"--method {name} needs {' and '.join(missing)}.")
        reported = self.options.reported or "reported"
        return Job(partial(method.function, **arguments), self.steps, reported, reading)
