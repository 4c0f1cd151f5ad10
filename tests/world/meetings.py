"""What is made from one view and used on another: a pattern, a prior, a review or a price.

A job takes both views and their data, and returns its error against the later view's truth.
"""

import random
import tempfile
from dataclasses import replace
from pathlib import Path

import polars as pl

import claimframe as cf
from tests.world import claims as world
from tests.world.claims import FIRST_YEAR, month
from tests.world.jobs import EXACT, NEAR, Outcome, cost_of_a_year, error, heard, reserve_error
from tests.world.views import CHOICES, HISTORIES, MONTHS, View

LADDERS = {"paid_chain_ladder": 0.5, "reported_chain_ladder": 0.5}
UNEXPLAINED = ["experience", "assumptions", "selection", "restated", "scope"]


def through_a_file(thing, name):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / name
        cf.save(thing, path) if name.endswith("toml") else thing.save(path)
        return cf.load(path)


def pattern(first, second, before, after):
    earlier = cf.chain_ladder(before, "paid").pattern
    earlier = through_a_file(earlier, "pattern.parquet") if first.saved else earlier
    return reserve_error(second, cf.chain_ladder(after, "paid", development=earlier).by_origin)


def prior(first, second, before, after):
    """The earlier ultimates as the a priori, for the origins that have one."""
    earlier = cf.chain_ladder(before, "paid")
    known = pl.col("origin") <= world.last_day(first.as_of)
    ladder = cf.chain_ladder(after, "paid").pattern
    fit = cf.bornhuetter_ferguson(after.filter(known), "paid", prior=earlier, development=ladder)
    keys = [*second.keys, "origin"]
    true = second.truth.filter(known).select(*keys, "unpaid")
    return error(fit.by_origin.select(*keys, "reserve"), true, keys)


def actual_vs_expected(first, second, before, after):
    found = cf.actual_vs_expected(cf.chain_ladder(before, "paid"), after)
    return found["difference"].abs().sum() / second.truth["unpaid"].sum()


def roll_forward(first, second, before, after):
    found = cf.roll_forward(cf.chain_ladder(before, "paid"), cf.chain_ladder(after, "paid"))
    surprise = found["experience"].abs().sum() + found["pattern"].abs().sum()
    return surprise / second.truth["unpaid"].sum()


def decided(view, triangle, **options):
    """Return a review with a decision of each kind, all of which agree with the truth."""
    review = cf.review(triangle, **options).select(weights=LADDERS, max_age=24, reason="Young")
    later = 24 + MONTHS[view.step]
    review = review.select(weights={"paid_chain_ladder": 1}, min_age=later, reason="Mature")
    ratios = triangle.cumulative().link_ratios("paid").filter(pl.col("origin").dt.year() == 2021)
    age = ratios["age"].filter(ratios["age"] >= 12).min()
    for row in ratios.filter(age=age).unique(list(view.keys) or "age").iter_rows(named=True):
        where = {key: row[key] for key in view.keys} or None
        without = (
            cf.Development(exclude=[(2020, age)]) if view.grain == "year" else cf.Development()
        )
        review = review.develop("paid", without, where=where, reason="A slow year")
        review = review.develop("paid", {age: row["ratio"]}, where=where, reason="As in 2021")
    return review


def next_review(first, second, before, after):
    previous = decided(first, before)
    previous = through_a_file(previous, "earlier.review") if first.saved else previous
    review = cf.review(after, previous=previous)
    surprise = review.movement.select(pl.sum_horizontal(pl.col(UNEXPLAINED).abs().sum())).item()
    unpaid = second.truth["unpaid"].sum()
    return max(reserve_error(second, review.by_origin, "unpaid"), surprise / unpaid)


def selections(first, second, before, after):
    decisions = through_a_file(decided(first, before).selections, "selections.toml")
    return reserve_error(second, cf.review(after, selections=decisions).by_origin, "unpaid")


def blend(first, second, before, after):
    """Two fits of one date, weighed together."""
    triangles = {"ours": after, "theirs": replace(first, as_of=second.as_of).triangle()}
    fits = {name: cf.chain_ladder(triangle, "paid") for name, triangle in triangles.items()}
    return reserve_error(second, cf.blend_reserves(fits, weights=[0.5, 0.5]).by_origin)


ON_TRIANGLES = {
    "pattern": pattern,
    "prior": prior,
    "actual_vs_expected": actual_vs_expected,
    "roll_forward": roll_forward,
    "next_review": next_review,
    "selections": selections,
    "blend": blend,
}


def layer_of(view):
    return cf.ExcessOfLoss(limit=250_000 / view.scale, retention=100_000 / view.scale)


def price_error(view, price):
    true = cost_of_a_year(view, 250_000 / view.scale, 100_000 / view.scale)
    return error(price.total.select(*view.keys, "expected_loss"), true, view.keys)


def priced(view, claims, layer, **options):
    past = claims.during(FIRST_YEAR, view.last_whole_year)
    options = {"development": "claims"} | options
    return cf.burning_cost(past, layer, premium=view.yearly_premium(), **options)


def selected_price(first, second, before, after):
    """Two burning costs of the second view's layer, weighed together."""
    layer = layer_of(second)
    prices = {"ours": priced(second, after, layer), "theirs": priced(first, before, layer)}
    return price_error(second, cf.select_price(prices, weights=[0.5, 0.5]))


def price_as_prior(first, second, before, after):
    earlier = priced(first, before, layer_of(second))
    options = {"method": "bornhuetter_ferguson", "prior": earlier}
    return price_error(second, priced(second, after, layer_of(second), **options))


def counts_and_sizes(first, second, before, after):
    """The counts of one view's settled years, with the sizes of the other's, net or gross."""
    counted, sized = (claims.during(FIRST_YEAR, 2019).losses() for claims in (after, before))
    price = cf.model_price(cf.fit_frequency(counted, cf.Poisson), sized, layer_of(second))
    return price_error(replace(second, as_of=month(2019), part=first.part), price)


ON_HISTORIES = {
    "selected_price": selected_price,
    "price_as_prior": price_as_prior,
    "counts_and_sizes": counts_and_sizes,
}
# To borrow these from other segments is a judgement, and no slip.
BORROWING = ("pattern", "selections", "price_as_prior", "counts_and_sizes")


def is_exact(first, second):
    """Whether the first view has every figure that the second needs, without interpolation."""
    ages_meet = (second.as_of - first.as_of) % MONTHS[first.step] == 0
    is_finer = MONTHS[second.step] % MONTHS[first.step] == 0
    return first.is_regular and second.is_regular and ages_meet and is_finer


def outcomes(first, second):
    """Yield each job's name, its tolerance, and its outcome with what reading the views said."""
    sources = [(View.triangle, ON_TRIANGLES)]
    if first.form in HISTORIES and second.form in HISTORIES:
        sources.append((View.history, ON_HISTORIES))
    for read, jobs in sources:
        before, after = heard(read, first), heard(read, second)
        for name, job in jobs.items():
            if first.keys != second.keys and name in BORROWING:
                continue
            done = Outcome(None, ())
            if before.value is not None and after.value is not None:
                done = heard(job, first, second, before.value, after.value)
            said = tuple(dict.fromkeys(before.said + after.said + done.said))
            yield name, EXACT if is_exact(first, second) else NEAR, Outcome(done.value, said)


def pairs(count, seed):
    """Return an earlier and a later view, which differ in their date and in a way or two."""
    draw, found = random.Random(seed), {}
    while len(found) < count:
        shared = {n: draw.choice(c) for n, c in CHOICES.items() if draw.random() < 0.3}
        second = View(**shared)
        changes = {name: draw.choice(CHOICES[name]) for name in draw.sample(sorted(CHOICES), 2)}
        first = replace(second, **(changes | {"as_of": second.as_of - draw.choice([3, 6, 9, 12])}))
        if first.is_possible and second.is_possible:
            found[first, second] = None
    return list(found)


def one_difference_each():
    """Return the plain view a year before and now, and pairs that differ in one more way."""
    december, earlier = View(), View(as_of=month(2023))
    differences = [
        {}, {"saved": True}, {"form": "runs"}, {"step": "quarter"}, {"keys": ()},
        {"keys": ("line", "region")}, {"scale": 1000}, {"part": "quota_share"}, {"part": "net"},
        {"part": "ceded"}, {"part": "capped"}, {"part": "large"}, {"origin_kind": "underwriting"},
        {"grain": "quarter", "step": "quarter"},
    ]  # fmt: skip
    return [
        *((replace(earlier, **changes), december) for changes in differences),
        (earlier, View(step="quarter")),
        (earlier, View(as_of=month(2024, 3), step="quarter")),
        (earlier, View(as_of=month(2024, 9))),
        (View(as_of=month(2024, 9), step="quarter"), december),
    ]
