"""`claimframe review`: a close from the command line."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated, Literal

import polars as pl
from cyclopts import Group, Parameter

from claimframe import reserving
from claimframe._core._arrays import nullable
from claimframe._core._errors import ClaimframeError
from claimframe._core._text_tables import table_text
from claimframe._core._words import label
from claimframe.cli._factors import Factors
from claimframe.cli._options import Names, Reading, Switch, named_numbers
from claimframe.cli._output import TABLES, Output, suffix_of
from claimframe.cli._ranges import Ranges
from claimframe.cli._triangle import Shape
from claimframe.io import save
from claimframe.io.parsing._source import Data
from claimframe.io.saving._stored import stored_kind
from claimframe.reserving import Review
from claimframe.reserving.judgement.review._workings import movement_workings
from claimframe.triangles import Triangle

Table = Literal[
    "by_origin", "total", "weights", "diagnostics", "shifts", "factor_choices", "link_ratios",
    "attention", "log", "movement", "notes", "quantiles", "tvar", "cash_flows", "risk_adjustment",
    "progress", "sensitivity", "allocation", "by_year",
]  # fmt: skip
_OF_THE_RESERVE = ("quantiles", "tvar", "cash_flows", "risk_adjustment")
_FIRST_TO_READ = 5


@Parameter(name="*", group=Group("Review", sort_key=2))
@dataclass(frozen=True, kw_only=True)
class Close:
    paid: str | None = None
    """The value of paid amounts. By default the one so named, or the first of --values."""
    reported: str | None = None
    """The value of reported amounts. By default the one so named, or the second of --values."""
    loss_ratio: str | None = None
    """Your own a priori loss ratio: a number, or a file of them."""
    earned: Switch = False
    """Book only the claims that have happened, with origins that earn by time."""
    earned_shares: str | None = None
    """The same by a file of keys, origin and earned."""
    currency: str | None = None
    """The key that names each segment's currency."""
    rates: Annotated[list[str] | None, Parameter(negative=(), consume_multiple=True)] = None
    """The closing exchange rates, such as EUR=1 JPY=0.0062, or a file of that key and rate."""
    range_from: str | None = None
    """The method whose range the booked reserve has, such as mack or bootstrap."""
    range_moves: Literal["shift", "scale"] = "shift"
    """Whether that range is moved to the selection, or stays in proportion to it."""
    selections: str | None = None
    """The decisions: a .toml file, or the review's workbook with what was typed into it."""
    previous: str | None = None
    """The saved review before this one. Its decisions carry, unless --selections is given."""
    save: str | None = None
    """Save the whole review here, for the next one's --previous."""
    save_selections: str | None = None
    """Write the decisions that are in force to this .toml file."""

    def shape_of(self, shape: Shape) -> Shape:
        """A table of cells needs no --values where --paid and --reported name its columns."""
        if shape.values or shape.claims.roles() or not (shape.valuation or shape.age or shape.lag):
            return shape
        return replace(shape, values=[name for name in (self.paid, self.reported) if name] or None)

    def values_of(self, triangle: Triangle, listed: list[str]) -> tuple[str | None, str | None]:
        named = {name.casefold(): name for name in listed or triangle.values}
        reported = self.reported or named.get("reported") or named.get("incurred")
        others = [name for name in listed if name != reported and not name.endswith("_count")]
        paid = self.paid or named.get("paid") or next(iter(others), None)
        reported = reported or next((name for name in others if name != paid), None)
        return paid, None if paid is None and len(triangle.values) == 1 else reported


@Parameter(name="*", group=Group("Booking", sort_key=3))
@dataclass(frozen=True, kw_only=True)
class Booking:
    part: Names = None
    """In place of the data, a saved review to combine, as large=large.review. Give it for each."""
    correlation: float | None = None
    """Between the errors of the parts; 0.5 unless given."""
    reopen: str | None = None
    """Reopen a signed review, for this reason."""
    accept: str | None = None
    """Accept all the open segments that stand, for this reason."""
    sign_off: str | None = None
    """Sign the review off under this name. It is a record, and no access control."""
    allocate: str | None = None
    """A file of keys, finer keys, origin and weights, over which to allocate the IBNR."""
    allocate_on: str = "premium"
    """Its column of weights."""

    def parts(self) -> dict[str, str]:
        pairs = [word.partition("=")[::2] for word in self.part or ()]
        if not all(name and path for name, path in pairs) or len(dict(pairs)) < len(pairs):
            raise ClaimframeError("Give each --part its own name and file, as large=large.review.")
        if self.correlation is not None and not pairs:
            raise ClaimframeError("--correlation is between the parts. Name them with --part.")
        return dict(pairs)

    def combined(self) -> Review:
        given = {} if self.correlation is None else {"correlation": self.correlation}
        parts = {name: Review.load(path) for name, path in self.parts().items()}
        return reserving.combine(parts, strict=False, **given)

    def applied_to(self, result: Review) -> Review:
        result = result if self.reopen is None else result.reopen(reason=self.reopen)
        result = result if self.accept is None else result.accept(reason=self.accept)
        return result if self.sign_off is None else result.sign_off(self.sign_off)


def review(
    data: str | None = None,
    *,
    shape: Shape = Shape(),
    close: Close = Close(),
    booking: Booking = Booking(),
    factors: Factors = Factors(),
    ranges: Ranges = Ranges(),
    table: Annotated[list[Table] | None, TABLES] = None,
    reading: Reading = Reading(),
    output: Output = Output(),
) -> None:
    """Review a book: methods side by side, your decisions, and the movement since last time.

    ```
    claimframe review --example schedule_p --pool line
    claimframe review book.parquet --origin accident_year --valuation calendar_year \\
        --paid paid --reported reported --exposure premium --by line --cumulative \\
        --selections selections.toml --previous 2023.review --save 2024.review --out 2024.xlsx
    claimframe review 2024.review --out 2024.html
    claimframe review --part attritional=small.review --part large=large.review \\
        --sign-off "Chief actuary" --save whole.review
    ```

    Args:
        data: A wide sheet, a long table, a claim history, a saved triangle or a saved review.
        table: The table to write: by default by_origin, or what --quantiles, --confidence or
            --discount ask for. Without --out it is printed as CSV.
    """
    for path in output.out or ():
        if suffix_of(path) == ".review":
            others = [other for other in output.out or () if other != path]
            if close.save is not None or (table and not others):
                raise ClaimframeError(
                    "--out FILE.review saves the review. Leave out --save and --table."
                )
            close, output = replace(close, save=path), replace(output, out=others)
    inputs = [data, *shape.files(), close.loss_ratio, close.previous, *factors.files()]
    inputs += [ranges.discount, ranges.calibration, close.earned_shares, *(close.rates or ())]
    inputs += [booking.allocate, *booking.parts().values()]
    output.check([*inputs, close.selections], table, {"--save": close.save})
    if close.save_selections is not None:  # which alone may bring --selections up to date
        if suffix_of(close.save_selections) not in (".toml", ".json"):
            raise ClaimframeError("--save-selections writes a .toml file.")
        saves = {"--save": close.save, "--save-selections": close.save_selections}
        output.check(inputs, table, saves)
    default = ranges.default_table(table)
    default = "allocation" if booking.allocate and default == "by_origin" and not table else default
    if ("allocation" in (default, *(table or ()))) != (booking.allocate is not None):
        raise ClaimframeError("--table allocation goes with --allocate, the file of weights.")
    if booking.part and data is not None:
        raise ClaimframeError("--part combines saved reviews, and takes no data besides.")
    is_saved = data is not None and (suffix_of(data) == ".review" or stored_kind(data) == "Review")
    is_saved |= bool(booking.part)
    asked = (shape, replace(close, save=None, save_selections=None), factors)
    if is_saved and asked != (Shape(), Close(), Factors()):
        raise ClaimframeError(
            "A saved review opens as it was booked, so it takes no flags for the data, the factors "
            "or the decisions. To start the next review from it, name it in --previous."
        )
    if "movement" in (table or ()) and close.previous is None and not is_saved:
        raise ClaimframeError("--table movement needs --previous, the saved review before.")

    if is_saved:
        result = booking.combined() if booking.part else Review.load(str(data))
    else:
        result = _reviewed(data, shape, close, factors, reading)
    result = booking.applied_to(result)

    @cache
    def table_of(asked: str | None) -> pl.DataFrame:
        name = asked or default
        if name in _OF_THE_RESERVE:
            return ranges.table(result.reserve, name, reading)
        if name == "allocation":
            return result.allocate(reading.source(str(booking.allocate)), on=booking.allocate_on)
        if name == "by_year":
            return result.total_by([*result.triangle.by, "year"])
        found: pl.DataFrame = getattr(result, name)
        return found

    shown = _summary(result)
    if default != "by_origin":
        shown += f"\n\n{table_text(table_of(None), len(result.triangle.by), 20)}"
    output.write(
        shown,
        table,
        table_of,
        result=result if default == "by_origin" else None,
        notes=lambda: result.notes,
        valuation=result.triangle.valuation,
        saves=[
            (close.save, result.save),
            (close.save_selections, lambda path: save(result.selections, path)),
        ],
    )


def _reviewed(
    data: str | None, shape: Shape, close: Close, factors: Factors, reading: Reading
) -> Review:
    built = close.shape_of(shape).build(data, reading)
    paid, reported = close.values_of(built, shape.values or [])
    development = replace(factors, pool=None).assumptions(reading)
    return reserving.review(
        built,
        paid,
        reported=reported,
        pool=[] if factors.pool == ["all"] else factors.pool,
        tail=development.tail if isinstance(development, reserving.Development) else None,
        loss_ratio=reading.number_or_source(close.loss_ratio),
        development=development,
        earned=reading.source(close.earned_shares) if close.earned_shares else close.earned or None,
        currency=close.currency,
        rates=_rates(close.rates, reading),
        range_from=close.range_from,
        range_moves=close.range_moves,
        selections=close.selections,
        previous=close.previous,
    )


def _rates(words: list[str] | None, reading: Reading) -> Data | None:
    if words and len(words) == 1 and not re.fullmatch(r"[^=/\\]+=[\d.eE+-]+", words[0]):
        return reading.source(words[0])
    return named_numbers(words) if words else None


def _summary(result: Review) -> str:
    parts = [repr(result)]
    if hasattr(result, "movement"):
        opening = movement_workings(result)
        notes = (f"Note: {text}" for text in (opening.caveats if opening else ()))
        parts.append("\n".join([_movement(result.movement, result.triangle.by), *notes]))
    if (attention := result.attention).height:
        first, segments = attention.head(_FIRST_TO_READ), result.triangle._contents.grid.segments
        lines = [f"To read first ({first.height} of {attention.height:,}):"]
        for number, text in zip(segments.find(first).tolist(), first["message"], strict=True):
            lines.append(f"- {segments.title(number)}: {text}" if segments.by else f"- {text}")
        parts.append("\n".join(lines))
    return "\n\n".join(parts)


def _movement(movement: pl.DataFrame, keys: list[str]) -> str:
    """Payments are shown as negative, so that the column adds up. A sum with a null is null."""
    steps = movement.drop(keys).select(pl.col(pl.Float64)).with_columns(-pl.col("paid_in_period"))
    amounts = nullable("amount", steps.to_numpy().sum(axis=0))
    labels = [label(name, "movement") for name in steps.columns]
    return table_text(pl.DataFrame({"movement": labels, "amount": amounts}), 1)
