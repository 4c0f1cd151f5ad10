"""The ways in which users see the world, and the truth as each of them should show it."""

import random
import tempfile
from dataclasses import dataclass, fields, replace
from datetime import date, timedelta
from functools import cache, cached_property
from pathlib import Path

import polars as pl

import claimframe as cf
from tests.world import claims as world
from tests.world.claims import FIRST_YEAR, last_day, layer, month

MONTHS = {"year": 12, "half": 6, "quarter": 3, "month": 1}
LATE_START = 2020
THRESHOLD, RETENTION, LIMIT, SHARE, YEARLY_LIMIT = 200_000, 150_000, 400_000, 0.25, 9_000_000
HISTORIES = ("movements", "runs")

CHOICES = {
    "form": ["movements", "runs", "transactions", "cells", "sheet"],
    "as_of": [month(2024), month(2025, 3), month(2024, 6), month(2024, 9), month(2024, 11)],
    "grain": ["year", "quarter"],
    "step": ["year", "half", "quarter", "month"],
    "dates": ["regular", "from_2020", "cut_late", "year_ends", "one_missing", "moved_from_june"],
    "extract": ["whole", "late_and_stated", "late"],
    "keys": [("line",), (), ("line", "region")],
    "scale": [1, 1000],
    "part": ["gross", "quota_share", "net", "ceded", "capped", "excess", "large"],
    "origin_kind": ["accident", "underwriting"],
    "saved": [False, True],
}


@dataclass(frozen=True)
class View:
    """The default is the plainest: all movements by line, gross, yearly, at a year's end."""

    form: str = "movements"
    as_of: int = month(2024)
    grain: str = "year"
    step: str = "year"
    dates: str = "regular"  # of loss runs, and of the cells that are made from them
    extract: str = "whole"  # of movements
    keys: tuple = ("line",)
    scale: int = 1
    part: str = "gross"  # or "yearly_limit", to which no method is exact
    origin_kind: str = "accident"
    saved: bool = False

    def __str__(self):
        shown = {own.name: getattr(self, own.name) for own in fields(self)}
        shown = {name: value for name, value in shown.items() if value != getattr(View, name)}
        if "as_of" in shown:
            shown["as_of"] = f"{last_day(self.as_of):%Y-%m}"
        if "keys" in shown:
            shown["keys"] = len(self.keys)
        return ",".join(f"{name}={value}" for name, value in shown.items()) or "plain"

    @property
    def is_possible(self):
        has_movements = self.form in ("movements", "transactions")
        return (
            MONTHS[self.step] <= MONTHS[self.grain]
            and (self.grain == "year" or self.as_of % 3 == 2)
            and (self.dates == "regular" or self.form in ("runs", "cells"))
            and (self.dates not in ("year_ends", "moved_from_june") or self.step == "year")
            and (self.extract == "whole" or has_movements)
            and (self.form in HISTORIES or self.part in ("gross", "quota_share"))
            and (self.form != "sheet" or not self.keys)
            and (self.form not in ("runs", "sheet") or self.step != "month")
        )

    @property
    def is_regular(self):
        """Whether its cells are all that a method needs to be exact."""
        return self.extract == "whole" and self.dates in ("regular", "from_2020", "cut_late")

    @property
    def is_plain(self):
        """Whether nothing about it deserves a warning: it is regular, and its origins are whole."""
        is_mature = self.grain == "year" and self.as_of % 12 == 11 and self.step == "year"
        is_thick = self.part in ("gross", "quota_share", "net", "capped")
        return self.is_regular and is_mature and is_thick and self.origin_kind == "accident"

    @property
    def by(self):
        return list(self.keys) or None

    @property
    def unit(self):
        return "EUR" if self.scale == 1 else "EUR thousands"

    # What the user has

    @cached_property
    def rows(self):
        """The claims' positions, of which a list of large losses has those past its threshold."""
        rows = world.positions(self.origin_kind)
        if self.part == "large":
            rows = rows.filter(pl.col("reported") > THRESHOLD)
        return rows.with_columns(pl.col("ultimate", "paid", "reported") / self.scale)

    @property
    def valuations(self):
        regular = list(range(self.as_of, month(FIRST_YEAR, 1) - 1, -MONTHS[self.step]))[::-1]
        decembers = [*range(month(FIRST_YEAR), self.as_of, 12), self.as_of]
        return {
            "from_2020": [when for when in regular if when >= month(LATE_START, 1)],
            "year_ends": decembers,
            "one_missing": regular[:-3] + regular[-2:],
            "moved_from_june": [m - 6 * (m < month(LATE_START)) for m in decembers],
        }.get(self.dates, regular)

    def runs(self):
        late = timedelta(days=3 * (self.dates == "cut_late"))
        return pl.concat(
            world.at(self.rows, when).with_columns(run=last_day(when) + late)
            for when in self.valuations
        )

    def movements(self):
        first = 0 if self.extract == "whole" else month(LATE_START, 1)
        rows = _movements(View(part=self.part, origin_kind=self.origin_kind, scale=self.scale))
        return rows.filter(pl.col("month").is_between(first, self.as_of))

    def origin_of(self, start):
        return world.day_in(start - start % MONTHS[self.grain], 1)

    @cached_property
    def premium(self):
        """Premium by origin, at which the gross ultimates have the world's loss ratio."""
        claims = world.positions(self.origin_kind).unique("claim")
        return (
            claims.group_by(*self.keys, origin=self.origin_of(pl.col("start")))
            .agg(premium=pl.col("ultimate").sum() / world.LOSS_RATIO / self.scale)
            .filter(pl.col("origin") <= last_day(self.as_of))
            .sort(*self.keys, "origin")
        )

    @property
    def stated(self):
        stated = {"unit": self.unit, "origin_kind": self.origin_kind}
        return stated | ({"records_from": LATE_START} if self.extract == "late_and_stated" else {})

    @property
    def treaty(self):
        terms = {"limit": LIMIT / self.scale, "retention": RETENTION / self.scale}
        if self.part == "yearly_limit":
            terms["aggregate_limit"] = YEARLY_LIMIT / self.scale
        return (
            cf.QuotaShare(share=SHARE) if self.part == "quota_share" else cf.ExcessOfLoss(**terms)
        )

    def history(self):
        roles = {"claim": "claim", "date": "date", "paid": "paid", "by": self.by, **self.stated}
        if self.part == "large":
            roles["threshold"] = THRESHOLD / self.scale
        if self.form == "runs":
            rows = self.runs().select("claim", *self.keys, "date", "run", "paid", "reported")
            roles |= {"valuation": "run", "reported": "reported", "cumulative": True}
        else:
            rows = self.movements().select("claim", *self.keys, "date", "booked", "paid", "case")
            roles |= {"valuation": "booked", "case": "case", "as_of": last_day(self.as_of)}
        claims = cf.ClaimHistory.from_frame(rows, **roles)
        if self.part in ("quota_share", "net"):
            claims = cf.retained_losses(claims, self.treaty)
        elif self.part in ("ceded", "yearly_limit"):
            claims = cf.ceded_losses(claims, self.treaty)
        elif self.part in ("capped", "excess"):
            claims = getattr(claims, self.part)(RETENTION / self.scale)
        return self.stored(claims)

    def cells(self):
        keys = [*self.keys, self.origin_of(pl.col("start")).alias("origin"), "run"]
        cells = self.runs().group_by(keys).agg(pl.col("paid", "reported").sum())
        return cells.sort(*self.keys, "origin", "run")

    def triangle(self):
        periods = {"grain": self.grain, "step": self.step, "exposure": self.premium}
        if self.form in HISTORIES:
            return self.stored(self.history().triangle(**periods))
        roles = {"values": ["paid", "reported"], "by": self.by, **self.stated}
        if self.form == "transactions":
            rows = self.movements().with_columns(reported=pl.col("paid") + pl.col("case"))
            triangle = cf.Triangle.from_transactions(
                rows,
                origin="date",
                valuation="booked",
                as_of=last_day(self.as_of),
                **roles,
                **periods,
            )
        elif self.form == "cells":
            triangle = cf.Triangle.from_frame(
                self.cells(), origin="origin", valuation="run", cumulative=True,
                exposure=self.premium, **roles,
            )  # fmt: skip
        else:
            triangle = self.sheet("paid", exposure=self.premium).join(self.sheet("reported"))
        if self.part == "quota_share":
            triangle = cf.retained_losses(triangle, self.treaty)
        return self.stored(triangle)

    def sheet(self, value, **options):
        run, origin = (
            pl.col(day).dt.year() * 12 + pl.col(day).dt.month() for day in ("run", "origin")
        )
        cells = self.cells().with_columns(age=run - origin + 1).sort("age")
        wide = cells.pivot("age", index="origin", values=value).sort("origin")
        return cf.Triangle.from_wide(wide, cumulative=True, value=value, **self.stated, **options)

    def stored(self, thing):
        if not self.saved:
            return thing
        with tempfile.TemporaryDirectory() as folder:
            thing.save(path := Path(folder) / "saved.parquet")
            return cf.load(path)

    # What is true

    def share_of(self, amount):
        """Return the part of a claim's amount that this view is of, before any yearly limit."""
        retention = RETENTION / self.scale
        ceded = layer(amount, LIMIT / self.scale, retention)
        return {
            "quota_share": amount * (1 - SHARE),
            "net": amount - ceded,
            "ceded": ceded,
            "yearly_limit": ceded,
            "capped": amount.clip(upper_bound=retention),
            "excess": (amount - retention).clip(0),
        }.get(self.part, amount)

    def amounts(self, value, when):
        """Return the true `amount` at a month's end, for the keys and origins that the view has."""
        claims = world.at(self.rows, when).sort("date", "claim")
        amount = self.share_of(pl.col(value))
        if self.part == "yearly_limit":
            so_far = amount.cum_sum().clip(upper_bound=YEARLY_LIMIT / self.scale)
            amount = (so_far - so_far.shift(fill_value=0)).over(*self.keys, pl.col("start") // 12)
        sums = (
            claims.with_columns(amount=amount)
            .group_by(*self.keys, origin=self.origin_of(pl.col("start")))
            .agg(pl.col("amount").sum())
        )
        keys = [*self.keys, "origin"]
        return self.premium.select(keys).join(sums, on=keys, how="left").fill_null(0).sort(keys)

    @cached_property
    def truth(self):
        """The keys and `origin`, with the true `paid`, `reported`, `ultimate` and `unpaid`."""
        ultimate = self.amounts("paid", month(2099))
        return ultimate.drop("amount").with_columns(
            ultimate=ultimate["amount"],
            **{value: self.amounts(value, self.as_of)["amount"] for value in ("paid", "reported")},
        ).with_columns(unpaid=pl.col("ultimate") - pl.col("paid"))  # fmt: skip

    @cached_property
    def incurred(self):
        """The view of the claims that have happened by its date, for their truth."""
        view = replace(self)
        view.__dict__["rows"] = self.rows.filter(pl.col("occurs") <= self.as_of)
        return view

    @property
    def last_whole_year(self):
        return (self.as_of + 1) // 12 - 1

    def yearly_premium(self):
        """Return the premium of the whole years."""
        years = replace(self, grain="year").premium
        years = years.filter(pl.col("origin") <= date(self.last_whole_year, 1, 1))
        return years.select(*self.keys, year=pl.col("origin").dt.year(), premium="premium")


def one_change_each():
    """Return the plain view, and for each other choice the plainest view that has it."""
    views = [View()]
    for name, choices in CHOICES.items():
        for choice in choices[1:]:
            view = View(**{name: choice})
            if name == "dates":
                odd = month(2024, 9) if choice == "year_ends" else view.as_of
                view = replace(view, form="runs", as_of=odd)
            view = replace(view, step="quarter") if view.grain == "quarter" else view
            views.append(replace(view, keys=()) if view.form == "sheet" else view)
    return views


def mixed(count, seed):
    """Return views that differ from the plain one in several ways at once."""
    draw, views = random.Random(seed), {}
    while len(views) < count:
        view = View(
            **{
                name: draw.choice(choices)
                for name, choices in CHOICES.items()
                if draw.random() < 0.6
            }
        )
        if view.is_possible:
            views[view] = None
    return list(views)


@cache
def _movements(view):
    return world.movements(view.rows)
