"""`claimframe reserve`, and the flags that choose a method and its assumptions."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Group, Parameter

from claimframe._core._errors import ClaimframeError
from claimframe._core._text_tables import table_text
from claimframe.cli._options import OUTPUT, Names, Output, Reading, flag
from claimframe.cli._ranges import Ranges
from claimframe.cli._triangle import Shape
from claimframe.io import load
from claimframe.io.parsing._source import Data, Source
from claimframe.reserving import Development, Pattern, Reserve, Tail
from claimframe.reserving.methods._registry import METHODS

if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[tuple(METHODS)]
Table = Literal[
    "by_origin", "total", "factors", "link_ratios", "projection", "parameters", "priors", "tail",
    "workings", "notes", "quantiles", "tvar", "simulations", "cash_flows", "risk_adjustment",
    "one_year", "residuals", "tests",
]  # fmt: skip
_EXAMPLE_OPTIONS: dict[tuple[str | None, str], dict[str, Any]] = {
    ("schedule_p", "best_estimate"): {"reported": "reported", "pool": "line"}
}


@Parameter(name="*", group=Group("Factors", sort_key=3))
@dataclass(frozen=True, kw_only=True)
class Factors:
    average: Literal["volume", "simple", "regression"] | None = None
    """How the ratios of an age are averaged; by volume unless given."""
    last: int | None = None
    """Use the latest so many ratios of each age."""
    drop_high: int | None = None
    """Leave out so many of the highest ratios of each age."""
    drop_low: int | None = None
    """Leave out so many of the lowest."""
    exclude: Names = None
    """A ratio to leave out, as ORIGIN:AGE, repeated; or a file of them."""
    selected: Names = None
    """A factor to use, as AGE=FACTOR, repeated; or a file of them."""
    pool: Names = None
    """A key by which to pool the estimates, repeated; or "all" for the whole book."""
    tail: str | None = None
    """The factor to ultimate, or a curve: exponential, inverse_power, weibull or bondy."""
    tail_ages: Annotated[list[int] | None, Parameter(negative=(), consume_multiple=True)] = None
    """The starting ages of the factors to fit the curve to."""
    tail_years: int | None = None
    """How far past the last age the curve runs."""
    tail_std_error: float | None = None
    """Its standard error, for Mack."""
    tail_sigma: float | None = None
    """Its sigma, for Mack."""
    pattern: str | None = None
    """In place of all these, a file of keys, age and factor."""
    development: str | None = None
    """Or a saved Development or Pattern, alone or under the name "development"."""

    def assumptions(self, reading: Reading) -> Development | Pattern | None:
        given = {name: value for name, value in asdict(self).items() if value is not None}
        for whole in given.keys() & {"pattern", "development"}:
            if others := sorted(given.keys() - {whole}):
                raise ClaimframeError(f"{flag(others[0])} does not go with {flag(whole)}.")
        if self.development is not None:
            saved = load(self.development)
            saved = saved.get("development") if isinstance(saved, dict) else saved
            if not isinstance(saved, Development | Pattern):
                raise ClaimframeError(
                    f"{self.development!r} holds no Development or Pattern, either alone or under "
                    "the name 'development'."
                )
            return saved
        if self.pattern is not None:
            return Pattern.from_factors(reading.source(self.pattern))
        return Development(**options) if (options := self.options(reading)) else None

    def options(self, reading: Reading) -> dict[str, Any]:
        """Return the flags that were given, as the arguments that they stand for."""
        given = {name: value for name, value in asdict(self).items() if value is not None}
        terms = {name[5:]: given.pop(name) for name in list(given) if name.startswith("tail_")}
        factor = reading.number_or_source(self.tail or "1")
        if isinstance(factor, Source):
            given["tail"] = Tail(curve=self.tail, **terms)
        elif terms.keys() & {"ages", "years"}:
            raise ClaimframeError(
                "--tail-ages and --tail-years are for a curve, such as --tail exponential."
            )
        elif terms or self.tail:
            given["tail"] = Tail.constant(factor or 0.0, **terms)
        if self.exclude:
            given["exclude"] = pairs_or_file(self.exclude, ":", reading)
        if self.selected:
            pairs = pairs_or_file(self.selected, "=", reading)
            given["selected"] = dict(pairs) if isinstance(pairs, list) else pairs
        if self.pool == ["all"]:
            given["pool"] = []
        return given

    def files(self) -> list[str | None]:
        return [self.pattern, self.development, *(self.exclude or []), *(self.selected or [])]


@Parameter(name="*", group=Group("Method", sort_key=2))
@dataclass(frozen=True, kw_only=True)
class Method:
    method: MethodName | None = None
    """The reserving method: chain_ladder unless given, and mack for an example."""
    reported: str | None = None
    """The column of paid amounts plus case reserves, for the methods that use both."""
    sigma: Literal["mack", "log_linear"] | None = None
    """How Mack's last sigma is found."""
    loss_ratio: str | None = None
    """The expected loss ratio: a number, or a file of them."""
    prior: str | None = None
    """In its place, a file of keys, origin and prior ultimate."""
    iterations: int | None = None
    """Benktander's iterations."""
    trend: float | None = None
    """Cape Cod's yearly trend."""
    decay: float | None = None
    """Cape Cod's weight for an origin one year away."""
    dispersion: float | None = None
    """A fixed dispersion for poisson_ml; 1 for counts."""
    simulations: int | None = None
    """The bootstrap's number of simulations."""
    seed: int | None = None
    """Its seed."""
    dependence: Literal["independent", "in_step"] | None = None
    """Whether its segments are resampled in step."""

    def function(
        self, factors: Factors, reading: Reading, default: str, example: str | None = None
    ) -> Callable[..., Reserve]:
        """Return the method with its arguments, and refuse flags that it would ignore."""
        given: dict[str, Any] = {n: value for n, value in asdict(self).items() if value is not None}
        name = given.pop("method", default)
        for argument in given.keys() & {"loss_ratio", "prior"}:
            given[argument] = reading.number_or_source(given[argument])
        function = METHODS[name].function
        accepted = inspect.signature(function).parameters
        if "development" in accepted:
            given["development"] = factors.assumptions(reading)
        else:
            given = _EXAMPLE_OPTIONS.get((example, name), {}) | given | factors.options(reading)
        if unused := sorted(given.keys() - accepted.keys()):
            raise ClaimframeError(f"{flag(unused[0])} does not apply to --method {name}.")
        return partial(function, **given)


def pairs_or_file(words: list[str], mark: str, reading: Reading) -> Data:
    """Return words such as 1982:12 as pairs, or the one word that is a file's path."""
    pairs = [tuple(word.rsplit(mark, 1)) for word in words]
    if all(len(pair) == 2 and pair[1].replace(".", "", 1).strip().isdigit() for pair in pairs):
        return pairs
    if len(words) > 1:
        raise ClaimframeError(f"Expected one file, or pairs joined by {mark!r}, not {words}.")
    return reading.source(words[0])


def reserve(
    data: str | None = None,
    *,
    shape: Shape = Shape(),
    method: Method = Method(),
    factors: Factors = Factors(),
    ranges: Ranges = Ranges(),
    table: Annotated[Table | None, Parameter(group=OUTPUT)] = None,
    reading: Reading = Reading(),
    output: Output = Output(),
) -> None:
    """Reserve every segment of a book.

    ```
    claimframe reserve --example schedule_p --method best_estimate
    claimframe reserve paid.xlsx --cumulative --out reserves.csv
    claimframe reserve book.parquet --origin accident_year \\
        --valuation calendar_year --values paid --by company --by line \\
        --cumulative --method mack --out reserves.parquet
    ```

    Args:
        data: A wide sheet, a long table or a saved triangle: a file, a folder or a glob.
        table: The table to write: by default by_origin, or what --quantiles, --confidence or
            --discount ask for. Without --out it is printed as CSV.
    """
    output.check(
        [
            data,
            shape.exposure,
            method.loss_ratio,
            method.prior,
            *factors.files(),
            ranges.discount,
            ranges.calibration,
        ]
    )
    default = "mack" if shape.example else "chain_ladder"
    function = method.function(factors, reading, default, shape.example)
    built = shape.build(data, reading, strict=output.strict)
    fit = function(built, shape.value(built), strict=output.strict)
    name = ranges.table_for(table)
    chosen = cache(lambda: ranges.table(fit, name, reading))
    shown = (
        repr(fit)
        if table or name == "by_origin"
        else f"{fit!r}\n\n{table_text(chosen(), len(built.by), 20)}"
    )
    output.deliver(
        shown, chosen, asked=table is not None, result=fit if name == "by_origin" else None
    )
