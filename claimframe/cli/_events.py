"""`claimframe events` and `claimframe portfolio`."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Group, Parameter

import claimframe as cf
from claimframe._core._errors import ClaimframeError
from claimframe._core._text_tables import table_text
from claimframe.cli._options import Names, Reading, Switch, flag, named_numbers
from claimframe.cli._output import TABLES, Output
from claimframe.cli._terms import build, files_in, law_or_family, layers_from, treaties_from

if TYPE_CHECKING:
    import polars as pl

    from claimframe.aggregate import EventTable
    from claimframe.io import Source
    from claimframe.pricing import Price

_OF_RATES = {"rate", "mean", "std", "maximum"}
_OF_YEARS = {"year", "amount", "day", "weight"}
_OF_ORD = {"sample_type", "samples"}
_SHOWN = ("return_period", "occurrence", "aggregate", "aggregate_tvar", "note")


@Parameter(name="*", group=Group("Catastrophe table", sort_key=1))
@dataclass(frozen=True, kw_only=True)
class EventColumns:
    rate: str | None = None
    """The column of yearly rates; by default rate."""
    mean: str | None = None
    """The column of mean losses; by default loss."""
    std: Names = None
    """The column of their standard deviations. Or twice: the independent, then the correlated."""
    maximum: str | None = None
    """The column of the largest possible losses."""
    years: int | None = None
    """The number of simulated years, which makes it a year loss table."""
    year: str | None = None
    """The column that numbers those years; by default year."""
    amount: str | None = None
    """The column of their losses; by default loss."""
    day: str | None = None
    """The column that orders a year's events."""
    weight: str | None = None
    """The column of the years' weights, if they are not equally likely."""
    event: str | None = None
    """The column that names events."""
    by: Names = None
    """A key column. May be repeated."""
    sample_type: int | None = None
    """Of an Oasis table: 1 for the analytical means, or 2 for the samples."""
    samples: int | None = None
    """The number of samples of an Oasis SPLT; by default its highest."""
    scale: float | None = None
    """A factor on every loss."""

    def build(self, source: Source) -> EventTable:
        events = self._read(source)
        return events if self.scale is None else events.scaled(self.scale)

    def _read(self, source: Source) -> EventTable:
        from claimframe.aggregate.events._ord import is_ord
        from claimframe.io._table import open_table
        from claimframe.io.parsing._read_log import ReadLog

        given = {name: value for name, value in asdict(self).items() if value is not None}
        given.pop("scale", None)
        columns = given.keys() - _OF_ORD - {"years"}
        if given.keys() & _OF_ORD or (not columns and is_ord(open_table(source, log=ReadLog()))):
            if columns:
                raise ClaimframeError(
                    f"An Oasis table names its columns. Leave out {flag(min(columns))}."
                )
            return cf.EventTable.from_ord(source, **given)
        if self.years is None:
            if misplaced := given.keys() & _OF_YEARS:
                raise ClaimframeError(
                    f"{flag(min(misplaced))} needs --years, the number simulated."
                )
            return cf.EventTable.from_frame(source, **given)
        if misplaced := given.keys() & _OF_RATES:
            raise ClaimframeError(f"{flag(min(misplaced))} is for events with rates, not --years.")
        return cf.EventTable.from_years(source, **given)


def events(
    data: str,
    *,
    columns: EventColumns = EventColumns(),
    whole: Switch = False,
    return_periods: Annotated[
        list[float] | None, Parameter(negative=(), consume_multiple=True)
    ] = None,
    rule: Literal["quantile", "rank"] | None = None,
    layer: Names = None,
    programme: Names = None,
    loading: Names = None,
    subject_premium: str | None = None,
    simulations: int | None = None,
    seed: int = 0,
    table: Annotated[list[Literal["exceedance", "summary", "price"]] | None, TABLES] = None,
    reading: Reading = Reading(),
    output: Output = Output(),
) -> None:
    """Give a catastrophe table's exceedance curves, gross and net, or compare programmes on it.

    ```
    claimframe events events.csv --std std --maximum exposure --return-periods 10 100 200
    claimframe events years.parquet --years 10000 --layer "50M xs 50M,reinstatements=1"
    ```

    Args:
        data: A file, folder or glob: an event loss table, or with --years a year loss table.
            An MPLT, SPLT or MELT from Oasis is known by its columns.
        whole: Add up the segments first.
        return_periods: In years; by default ten from 2 to 1000.
        rule: How simulated years give them; by default rank for Oasis tables, and else quantile.
        layer: A layer such as "50M xs 50M", or a saved programme. May be repeated.
        programme: A candidate to compare, as NAME=LAYER or NAME=FILE. A name may be repeated.
        loading: For prices, the terms of a Loading, such as std=0.1,expenses=0.05.
        subject_premium: The gross premium: a number, or a file by segment.
        simulations: The number of years, where they must be simulated.
        seed: Their seed.
        table: The table to write, by default exceedance. Without --out it is printed as CSV.
    """
    candidates = _named(programme, "--programme")
    texts = [text for terms in candidates.values() for text in terms]
    output.check([data, subject_premium, *files_in([*(layer or []), *texts])], table)
    is_priced = "price" in (table or ())
    if candidates and (layer or table or rule):
        raise ClaimframeError(
            "--programme gives its own table. Leave out --layer, --table and --rule."
        )
    if loading and not candidates and not is_priced:
        raise ClaimframeError("--loading is for --table price or --programme.")
    if is_priced and not layer:
        raise ClaimframeError("--table price needs --layer.")
    losses = columns.build(reading.main_source(data))
    losses = losses.sum() if whole else losses
    losses = replace(losses, _rule=rule) if rule else losses
    premium = reading.number_or_source(subject_premium)
    load = build(cf.Loading, named_numbers(loading), "--loading") if loading else None
    periods: dict[str, Any] = {"return_periods": return_periods} if return_periods else {}
    simulation: dict[str, Any] = {
        "subject_premium": premium,
        "simulations": simulations,
        "seed": seed,
    }

    if candidates:
        programmes = {name: treaties_from(texts) for name, texts in candidates.items()}
        found = cf.compare_programmes(losses, programmes, loading=load, **periods, **simulation)
        output.write(table_text(found, len(losses.by) + 1), None, lambda _: found, result=found)
        return

    @cache
    def price() -> Price:
        layers = layers_from(layer or [])
        return cf.model_price(losses, layer=layers, loading=load, subject_premium=premium)

    if table == ["price"] and len(output.out or ()) < 2:
        output.write(price(), table, lambda _: price().total)
        return
    result = cf.cede_events(losses, treaties_from(layer), **simulation) if layer else losses

    @cache
    def table_of(name: str | None) -> pl.DataFrame:
        if name == "price":
            return price().total
        return result.summary() if name == "summary" else result.exceedance(**periods)

    curves = _curves_text(table_of("summary" if table == ["summary"] else None), losses.by)
    output.write(
        f"{result!r}\n\n{curves}", table, table_of, result=result, notes=lambda: losses.notes
    )


def _curves_text(table: pl.DataFrame, keys: list[str]) -> str:
    labels = [*keys, "side"] if "side" in table.columns else keys
    shown = table.select(*labels, *(name for name in _SHOWN if name in table.columns))
    return table_text(shown, len(labels))


def _named(words: list[str] | None, option: str) -> dict[str, list[str]]:
    named: dict[str, list[str]] = {}
    for word in words or []:
        name, _, text = word.partition("=")
        if not (name.strip() and text):
            raise ClaimframeError(
                f"{option} takes a name, then =, then what it names, not {word!r}."
            )
        named.setdefault(name.strip(), []).append(text)
    return named


def portfolio(
    *,
    part: Names = None,
    events: Names = None,
    columns: EventColumns = EventColumns(),
    correlation: str = "0",
    copula: Literal["gaussian", "student"] = "gaussian",
    degrees_of_freedom: float | None = None,
    level: float = 0.99,
    simulations: int = 1_000_000,
    seed: int = 0,
    table: Annotated[list[Literal["allocation", "diversification"]] | None, TABLES] = None,
    reading: Reading = Reading(),
    output: Output = Output(),
) -> None:
    """Join the parts of a book under a copula, and allocate its TVaR.

    ```
    claimframe portfolio --part fire=lognormal:mean=100,cv=0.4 --part motor=motor.toml \\
        --events storm=events.csv --correlation 0.25
    ```

    Args:
        part: NAME=DISTRIBUTION, such as fire=gamma:mean=5,cv=2, or NAME=FILE with a saved
            distribution or aggregate. May be repeated.
        events: NAME=FILE, with a catastrophe table. May be repeated.
        correlation: A number for every pair, or a file with a row and a column for each part.
        copula: Under student, extreme years coincide more often.
        degrees_of_freedom: Of the Student copula; by default 4.
        level: The level of the TVaR.
        simulations: The number of years.
        seed: Their seed.
        table: The table to write, by default allocation. Without --out it is printed as CSV.
    """
    laws = _named(part, "--part")
    files = _named(events, "--events")
    texts = [text for named in (laws, files) for terms in named.values() for text in terms]
    output.check([None, correlation, *texts], table)
    if not texts or len(texts) > len(laws | files):
        raise ClaimframeError(
            "Give each part a name of its own, as in --part fire=gamma:mean=5,cv=2."
        )
    parts = {name: law_or_family(terms, "Law") for name, terms in laws.items()}
    parts |= {name: columns.build(reading.source(terms[0])) for name, terms in files.items()}
    book = cf.portfolio(
        parts,
        correlation=reading.number_or_source(correlation),
        copula=copula,
        degrees_of_freedom=degrees_of_freedom,
        simulations=simulations,
        seed=seed,
    )
    allocation = book.allocation(level)
    text = f"{book._heading()}\nTVaR at {level * 100:g}%\n{table_text(allocation, 1)}"
    output.write(
        text,
        table,
        lambda name: book.diversification(level) if name == "diversification" else allocation,
        result=book,
    )
