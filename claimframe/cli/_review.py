"""`claimframe review`: a close from the command line."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal

import polars as pl
from cyclopts import Group, Parameter

from claimframe import reserving
from claimframe._core._errors import ClaimframeError
from claimframe._core._text_tables import table_text
from claimframe.cli._factors import Factors
from claimframe.cli._options import OUTPUT, Output, Reading
from claimframe.cli._ranges import Ranges
from claimframe.cli._triangle import Shape
from claimframe.io import save
from claimframe.reserving import Review
from claimframe.reserving.judgement.review._movement import STEP_LABELS
from claimframe.triangles import Triangle

Table = Literal[
    "by_origin", "total", "weights", "diagnostics", "shifts", "factor_choices", "link_ratios",
    "attention", "log", "movement", "notes", "quantiles", "tvar", "cash_flows", "risk_adjustment",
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
    selections: str | None = None
    """The decisions: a .toml file, or the review's workbook with what was typed into it."""
    previous: str | None = None
    """The saved review before this one. Its decisions carry, unless --selections is given."""
    save: Path | None = None
    """Save the whole review here, for the next one's --previous."""
    save_selections: Path | None = None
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


def review(
    data: str | None = None,
    *,
    shape: Shape = Shape(),
    close: Close = Close(),
    factors: Factors = Factors(),
    ranges: Ranges = Ranges(),
    table: Annotated[Table | None, Parameter(group=OUTPUT)] = None,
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
    ```

    Args:
        data: A wide sheet, a long table, a claim history, a saved triangle or a saved review.
        table: The table to write: by default by_origin, or what --quantiles, --confidence or
            --discount ask for. Without --out it is printed as CSV.
    """
    if output.out is not None and output.out.suffix.lower() == ".review":
        if close.save is not None or table is not None:
            raise ClaimframeError(
                "--out FILE.review saves the review. Leave out --save and --table."
            )
        close, output = replace(close, save=output.out), replace(output, out=None)
    inputs = [data, shape.exposure, close.loss_ratio, close.previous, *factors.files()]
    inputs += [ranges.discount, ranges.calibration]
    output.check([*inputs, close.selections])
    _check_targets(close, output, inputs)
    name = ranges.table_for(table)
    is_saved = data is not None and Path(data).suffix.lower() == ".review"
    asked = (shape, replace(close, save=None, save_selections=None), factors)
    if is_saved and asked != (Shape(), Close(), Factors()):
        raise ClaimframeError(
            "A saved review opens as it was booked, so it takes no flags for the data, the factors "
            "or the decisions. To start the next review from it, name it in --previous."
        )
    if name == "movement" and close.previous is None and not is_saved:
        raise ClaimframeError("--table movement needs --previous, the saved review before.")

    if is_saved:
        result = Review.load(str(data))
    else:
        result = _reviewed(data, shape, close, factors, reading, strict=output.strict)
    is_of_reserve = name in _OF_THE_RESERVE
    chosen = ranges.table(result.reserve, name, reading) if is_of_reserve else getattr(result, name)
    if close.save is not None:
        result.save(close.save)
    if close.save_selections is not None:
        save(result.selections, close.save_selections)
    shown = _summary(result)
    if is_of_reserve and table is None:
        shown += f"\n\n{table_text(chosen, len(result.triangle.by), 20)}"
    output.deliver(
        shown, lambda: chosen, asked=table is not None, result=None if is_of_reserve else result
    )


def _reviewed(
    data: str | None,
    shape: Shape,
    close: Close,
    factors: Factors,
    reading: Reading,
    *,
    strict: bool,
) -> Review:
    built = close.shape_of(shape).build(data, reading, strict=strict)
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
        selections=close.selections,
        previous=close.previous,
        strict=strict,
    )


def _check_targets(close: Close, output: Output, inputs: list[str | None]) -> None:
    """Refuse, before any work, a file that cannot be written or would replace another."""
    if close.save_selections and close.save_selections.suffix.lower() not in (".toml", ".json"):
        raise ClaimframeError("--save-selections writes a .toml file.")
    taken = {Path(path).expanduser().resolve() for path in [*inputs, output.out] if path}
    for option, target in (("--save-selections", close.save_selections), ("--save", close.save)):
        if target is not None:
            if (path := target.expanduser().resolve()) in taken:
                raise ClaimframeError(f"{option} would overwrite {str(target)!r}. Name another.")
            if not path.parent.is_dir():
                raise ClaimframeError(f"Cannot write {str(target)!r}: its folder does not exist.")
            taken.add(path)
        if close.selections:  # which only --save-selections may bring up to date
            taken.add(Path(close.selections).expanduser().resolve())


def _summary(result: Review) -> str:
    parts = [repr(result)]
    if (opening := result._groundwork.opening) is not None:
        notes = (f"Note: {text}" for text in opening.caveats)
        parts.append("\n".join([_movement(result.movement), *notes]))
    if (attention := result.attention).height:
        first, segments = attention.head(_FIRST_TO_READ), result.triangle._contents.grid.segments
        lines = [f"To read first ({first.height} of {attention.height:,}):"]
        for number, text in zip(segments.find(first).tolist(), first["message"], strict=True):
            lines.append(f"- {segments.title(number)}: {text}" if segments.by else f"- {text}")
        parts.append("\n".join(lines))
    return "\n\n".join(parts)


def _movement(movement: pl.DataFrame) -> str:
    """Payments are shown as negative, so that the column adds up. A sum with a null is null."""
    steps = movement.with_columns(-pl.col("paid_in_period")).select(list(STEP_LABELS))
    amounts = pl.Series([None if own.has_nulls() else own.sum() for own in steps], dtype=pl.Float64)
    return table_text(pl.DataFrame({"movement": list(STEP_LABELS.values()), "amount": amounts}), 1)
