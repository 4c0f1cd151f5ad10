"""`claimframe proportional`, which turns its flags into the arguments of `proportional_price`."""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal

import claimframe as cf
from claimframe._core._errors import ClaimframeError
from claimframe._core._text_tables import table_text
from claimframe.cli._method import Method
from claimframe.cli._options import Names, Reading, named_numbers
from claimframe.cli._output import TABLES, Output, suffix_of
from claimframe.cli._terms import (
    QUOTA_SHARE,
    SAVED,
    _in_order,
    _plain,
    _with_clauses,
    build,
    law_or_family,
    numbers_in,
    terms_of,
)
from claimframe.cli._triangle import Shape
from claimframe.io._table import open_table
from claimframe.io.saving._stored import stored_kind

Table = Literal[
    "total", "build_up", "outcomes", "detail", "steps", "at", "movement", "sensitivity", "notes"
]
_PAIR = re.compile(r"\[([^],]*),([^],]*)\]")  # a point of a sliding scale, as a job file has it


def proportional(
    data: str | None = None,
    *,
    treaty: Names,
    method: Literal["chain_ladder", "cape_cod", "best_estimate"] | None = None,
    subject_premium: str | None = None,
    rate_changes: str | None = None,
    trend: str | None = None,
    to: str | None = None,
    cv: str | None = None,
    large: str | None = None,
    frequency: Names = None,
    severity: Names = None,
    cat: str | None = None,
    cap: float | None = None,
    loss_ratio: str | None = None,
    years: int | None = None,
    premium_trend: float | None = None,
    policy_term: float = 12,
    ceded_share: str | None = None,
    loading: Names = None,
    previous: str | None = None,
    save: str | None = None,
    shape: Shape = Shape(),
    table: Annotated[list[Table] | None, TABLES] = None,
    reading: Reading = Reading(),
    output: Output = Output(),
) -> None:
    """Price a quota share or a surplus treaty: its margin, and the chance of a loss.

    ```
    claimframe proportional --example schedule_p --treaty "30% qs,commission=0.2"
    claimframe proportional 2024.review --trend 0.04 --to 2025 --cat 0.03 \\
        --treaty "30% quota share,sliding=0.6:0.3:0.8:0.15,corridor=0.8:0.9" --out price.html
    ```

    Args:
        data: A saved review, or a triangle with its premium as the exposure.
        treaty: Such as "30% quota share", or retention=1M,lines=9 for a surplus, with any of
            commission=0.25, sliding=RATIO:COMMISSION:RATIO:COMMISSION, profit=SHARE:EXPENSES and
            corridor=LOWER:UPPER:SHARE after commas. May repeat, for alternatives.
        method: How a triangle is reserved; by the chain ladder unless given.
        subject_premium: The cedant's premium for the year: a number, or a file by segment.
        rate_changes: A file of date and change.
        trend: The yearly growth of the losses, or a file with a price index.
        to: The year that is priced, by default the next.
        cv: The attritional loss ratio's coefficient of variation: a number, or a file by segment.
        large: The load for large losses: a share of the premium, a file of it by segment, a saved
            distribution of a year's total, an event loss table of rate and loss, or Oasis's.
        frequency: In its place, the number of large losses, such as poisson:mean=2.
        severity: Their sizes, such as pareto:shape=2,minimum=1e6.
        cat: The load for catastrophes, given as that for large losses is.
        cap: The highest loss ratio that the reinsurer pays.
        loss_ratio: A selected attritional loss ratio: a number, or a file by segment.
        years: How many of the latest years count.
        premium_trend: The yearly inflation of what the premium is charged on.
        policy_term: In months.
        ceded_share: The share of the premium that a surplus takes: a number, or a file by segment.
        loading: The terms of a Loading, such as brokerage=0.015,expenses=0.02.
        previous: Last year's saved price, for the movement and the rate change.
        save: Write the price, which cf.load opens.
        table: The table to write, by default total. Without --out it is printed as CSV.
    """
    given = {"subject_premium": subject_premium, "trend": trend, "cv": cv}
    given |= {"loss_ratio": loss_ratio, "ceded_share": ceded_share, "rate_changes": rate_changes}
    inputs = [data, *shape.files(), *given.values(), large, cat, previous, *(treaty or ())]
    output.check([*inputs, *(frequency or ()), *(severity or ())], table, {"--save": save})
    treaties = [_treaty_from(text) for text in treaty or ()]
    model = law_or_family(frequency, "CountLaw"), law_or_family(severity, "Law")
    if any(model) and (large is not None or not all(model)):
        raise ClaimframeError("--frequency and --severity go together, in place of --large.")

    reserve: cf.Reserve | cf.Review
    if data is not None and (suffix_of(data) == ".review" or stored_kind(data) == "Review"):
        if shape != Shape() or method:
            raise ClaimframeError("A saved review takes no flags for the data or the method.")
        reserve = cf.Review.load(data)
    else:
        job = Method().job(reading, method or "chain_ladder", shape.example)
        built = job.triangle(shape, data)
        reserve = job(built, shape.value(built))
    numbers: dict[str, Any] = {name: reading.number_or_source(text) for name, text in given.items()}
    price = cf.proportional_price(
        reserve,
        treaties,
        to=to,
        large=model if all(model) else _load(large, "large", reading),
        cat=_load(cat, "cat", reading),
        cap=cap,
        years=years,
        premium_trend=premium_trend,
        policy_term=policy_term,
        loading=build(cf.Loading, named_numbers(loading or []), "--loading"),
        previous=previous,
        **numbers,
    )
    shown = [price.build_up, price.movement] if previous else [price.build_up]
    output.write(
        "\n\n".join([repr(price), *(table_text(one, len(price.by) + 1, 20) for one in shown)]),
        table,
        lambda name: price.at() if name == "at" else getattr(price, name or "total"),
        result=price,
        notes=lambda: price.notes,
        valuation=reserve.triangle.valuation,
        saves=[(save, price.save)],
    )


def _load(text: str | None, name: str, reading: Reading) -> Any:
    from claimframe.aggregate.events._ord import is_ord

    if text is not None and suffix_of(text) in SAVED:
        return cf.load(text)
    given = reading.number_or_source(text)
    if given is None or isinstance(given, float):
        return given
    table = open_table(given, f"--{name}")
    if table.find(name):
        return given
    if is_ord(table):
        return cf.EventTable.from_ord(given)
    uncertainty = {role: role for role in ("std", "maximum", "event") if table.find(role)}
    return cf.EventTable.from_frame(given, **uncertainty)


def _treaty_from(text: str) -> Any:
    if suffix_of(text) in SAVED:
        return cf.load(text)
    if short := QUOTA_SHARE.match(text):
        text = f"share={float(short[1]) / 100}{text[short.end() :]}"
    kind, terms = terms_of([_PAIR.sub(r"\1:\2", text)])
    if kind:
        raise ClaimframeError(
            f"Write a treaty like '30% quota share' or retention=1M,lines=9, not {text!r}."
        )
    terms = _with_clauses({name: _plain(name, value) for name, value in terms.items()})
    if "sliding" in terms:
        points = numbers_in([str(terms.pop("sliding"))], "sliding=")
        if len(points) % 2 or terms.keys() & {"commission", "profit"}:
            raise ClaimframeError(
                "sliding= lists pairs of a loss ratio and its commission, as 0.5:0.35:0.7:0.25, "
                "and is the whole commission."
            )
        terms["commission"] = cf.SlidingScale(dict(zip(points[::2], points[1::2], strict=True)))
    if "profit" in terms:
        profit = _in_order(terms.pop("profit"), ("share", "expenses"), "profit=0.3:0.05")
        terms["commission"] = cf.ProfitCommission(**profit, fixed=terms.get("commission", 0.0))
    return build(cf.Surplus if "lines" in terms else cf.QuotaShare, terms, "--treaty")
