"""Each term by hand, then the same in cessions, accounts, burning costs and models."""

import math
from datetime import date

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close
from tests.losses.history.building import cells, small
from tests.pricing.building import XL, losses_of, random_losses

INDEX = {2020: 100, 2021: 110, 2022: 125}
SLOW = small((1, 2020, 2021, 6e5, 1e6), (1, 2020, 2022, 1.5e6, -1e6))
SWING = cf.SwingRate(minimum=0.02, maximum=0.1, factor=1.25, plus=0.01)


def indexed(index=INDEX, base=2020, **terms):
    return XL(limit=1e6, retention=1e6, index=cf.IndexClause(index, base=base, **terms))


@pytest.mark.parametrize(
    ("terms", "paid"),
    [({}, 896_875), ({"franchise": 0.15}, 933_333.33), ({"margin": 0.15}, 1_039_393.94)],
)
def test_index_clauses(terms, paid, tmp_path):
    layer = indexed(**terms)
    close(cf.cede(SLOW, layer)["ceded"], [paid], 1e-8)
    close(cells(cf.ceded_losses(SLOW, layer), "paid")[2], [paid], 1e-8)
    close(cf.burning_cost(SLOW, layer).detail["layer_loss"][0], paid, 1e-8)
    cf.save(layer, tmp_path / "layer.toml")
    assert cf.load(tmp_path / "layer.toml") == layer


def test_a_case_reserve_is_deflated_at_each_valuation():
    close(cells(cf.ceded_losses(SLOW, indexed()), "reported")[1], [1.6e6 - 1.1e6])
    open_claim = small((1, 2020, 2020, 0, 3e6), as_of=2022)
    ceded = cf.ceded_losses(open_claim, indexed())
    close(cells(ceded, "reported")[:3], [[1e6], [1.1e6], [1.25e6]])


def test_an_indexed_total_loss_uses_one_limit():
    layer = XL(**indexed().parameters | {"reinstatements": [1.0], "premium": 100})
    account = cf.treaty_account(small((1, 2020, 2022, 5e6, 0)), layer)
    close(account.select("ceded_loss", "reinstatement_premium").row(0), [1.25e6, 100])


def test_a_trended_claim_keeps_the_inflation_of_its_own_time():
    growth = 2.1e6 / (6e5 / 1.1 + 1.5e6 / 1.25)
    for base in (2025, None):
        price = cf.burning_cost(SLOW, indexed(base=base), trend={2020: 1, 2025: 1.1}, to=2025)
        close(price.detail["layer_loss"][0], 2.1e6 * 1.1 - 1e6 * growth)
    with pytest.warns(cf.ClaimframeWarning, match="index_base_after_losses"):
        cf.burning_cost(SLOW, indexed(base=2022))


def test_an_index_clause_in_a_model_follows_the_payments():
    claim, payments = cf.Discrete(values=[2.1e6], probabilities=[1]), [0, 6 / 21, 15 / 21]
    price = cf.model_price(cf.Poisson(mean=1), claim, indexed(), payments=payments)
    close(price.total["expected_loss"], [896_875])
    short = indexed({2019: 90, 2020: 100}, future=0.1)
    price = cf.model_price(cf.Poisson(mean=1), claim, short, payments=[0, 0, 1])
    close(price.total["expected_loss"], [2.1e6 - 1.21e6], 1e-3)  # a day in the year's middle


@pytest.mark.parametrize(
    ("expenses", "ceded"), [("pro_rata", [0, 55, 120]), ("included", [10, 65, 100])]
)
def test_expenses(expenses, ceded):
    losses = losses_of([90, 150, 400], expenses=[20, 15, 80], date=[2020] * 3)
    layer = XL(limit=100, retention=100, expenses=expenses)
    table = cf.cede(losses, layer)
    close(table["ceded"], ceded)
    close(table["ceded"] + table["retained"], [110, 165, 480])
    close(cf.burning_cost(losses, layer).total["expected_loss"], [sum(ceded)])
    side = cf.ceded_losses(losses, layer).to_frame()
    close(
        [side["expenses"].sum(), side["loss"].sum()],
        [table["ceded_expenses"].sum(), sum(ceded) - side["expenses"].sum()],
    )
    columns = ("claim", "loss_date", "booked", "paid", "case", "fees")
    rows = [(n, 2020, 2020, 0, x, e) for n, (x, e) in enumerate(losses.to_frame()[:, :2].rows())]
    ceded_history = cf.ceded_losses(small(*rows, columns=columns, expenses="fees"), layer)
    close(sum(cells(ceded_history, "reported", "expenses")[0]), sum(ceded))

    same_ratio = losses_of([90, 150, 400], expenses=[18, 30, 80], date=[2020] * 3)
    model = cf.model_price(cf.Poisson(mean=3), same_ratio, layer).total["expected_loss"]
    close(model, [cf.cede(same_ratio, layer)["ceded"].sum()])


def test_an_event_limit():
    losses = losses_of([200, 200, 150, 200], event=[1, 1, 1, 2], date=[2020] * 4)
    table = cf.cede(losses, XL(limit=100, retention=100, event_limit=200))
    close(table["ceded"], [80, 80, 40, 100])
    close(table["uncovered"], [20, 20, 10, 0])


def test_reinstatements_pro_rata_to_time():
    days = [date(2021, 10, 20), date(2021, 1, 1), date(2021, 3, 15)]
    losses = losses_of([200, 150, 200], date=days)
    layer = XL(limit=100, retention=100, reinstatements=[1, 0.5], pro_rata_time=True, premium=10)
    expected = 0.5 * 1 + (0.5 + 0.5 * 0.5) * 0.8 + 0.5 * 0.5 * 0.2
    close(cf.treaty_account(losses, layer)["reinstatement_premium"], [10 * expected])
    close(cf.burning_cost(losses, layer).total["initial_premium"], [250 / (1 + expected)])

    # With total losses only, the first is reinstated, and it comes after an exponential time.
    once = XL(limit=100, retention=100, reinstatements=[1], pro_rata_time=True)
    total = cf.model_price(cf.Poisson(mean=2), cf.Uniform(lower=300, upper=400), once).total
    close(
        total["reinstatement_premium"] / total["initial_premium"],
        [1 - (1 - math.exp(-2)) / 2],
        1e-5,
    )


def test_swing_rates_and_corridors_by_hand():
    losses = losses_of([140, 200, 200], date=[2021, 2022, 2022])
    premium = dict.fromkeys([2020, 2021, 2022], 1000)
    account = cf.treaty_account(
        losses, XL(limit=100, retention=100, swing=SWING, share=0.5), premium=premium
    )
    close(account["ceded_premium"], [10, 30, 50])
    corridor = cf.LossCorridor(lower=0.5, upper=1.5, share=0.5)
    layer = XL(limit=100, retention=100, rate=0.06, corridor=corridor, reinstatements=[1])
    account = cf.treaty_account(losses, layer, premium=premium)
    close(account["ceded_loss"], [0, 35, 170])
    close(account["reinstatement_premium"], [0, 24, 60])


TERMS = [
    {"swing": SWING, "aggregate_deductible": 50},
    {"corridor": cf.LossCorridor(lower=1, upper=2, share=0.7), "rate": 0.04, "swing": SWING},
    {"corridor": cf.LossCorridor(lower=50, upper=150, basis="money"), "reinstatements": [1, 1]},
]


@pytest.mark.parametrize(
    "terms",
    [
        *TERMS,
        {"event_limit": 70, "aggregate_limit": 300},
        {"per": "event", "reinstatements": [1, 0.5, 1], "pro_rata_time": True},
    ],
)
def test_a_burning_cost_is_the_mean_of_the_accounts(terms):
    losses = random_losses(3).regroup()
    losses = cf.LossTable.from_frame(
        losses.to_frame().with_columns(fees=pl.col("loss") / 8),
        amount="loss",
        date="day",
        event="event",
        expenses="fees",
    )
    layer = XL(limit=80, retention=70, share=0.6, **{"rate": 0.05} | terms)
    premium = dict.fromkeys([2020, 2021, 2022], 4000)
    account = cf.treaty_account(losses, layer, premium=premium).mean()
    total = cf.burning_cost(losses, layer, premium=premium).total
    close(total["expected_loss"], account["ceded_loss"])
    close(
        total["reinstatement_premium"] / total["initial_premium"],
        account["reinstatement_premium"] / 120,
    )
    if layer.swing:
        close(total["swing_premium"], account["ceded_premium"])


@pytest.mark.parametrize("terms", TERMS)
def test_a_model_gives_the_exact_mean_over_the_counts(terms):
    layer = XL(limit=80, retention=70, share=0.6, **{"rate": 0.05} | terms)
    counts, sizes = cf.Poisson(mean=2), cf.Discrete(values=[110], probabilities=[1])
    years = 2000 + np.arange(20)  # the year 2000 + k has k claims
    losses = losses_of([110] * 190, date=np.repeat(years, years - 2000))
    account = cf.treaty_account(losses, layer, premium=dict.fromkeys(years.tolist(), 1500))
    chance, ceded = counts.pmf(np.arange(20)), account["ceded_loss"].to_numpy()
    loading = cf.Loading(std=0.1)
    total = cf.model_price(counts, sizes, layer, subject_premium=1500, loading=loading).total
    close(total["expected_loss"], [chance @ ceded], 1e-5)
    close(total["std"] ** 2, [chance @ ceded**2 - (chance @ ceded) ** 2], 1e-4)
    close(
        cf.cede_model(counts, sizes, layer, subject_premium=1500).ceded.mean(), chance @ ceded, 1e-5
    )
    if layer.swing:
        close(total["swing_premium"], [chance @ account["ceded_premium"].to_numpy()], 1e-5)


def test_alternatives_that_overlap_are_priced_in_one_call():
    layers = [XL(limit=100, retention=50), XL(limit=100, retention=50, reinstatements=[])]
    laws = cf.Poisson(mean=2), cf.Exponential(scale=80)
    together = cf.model_price(*laws, layers)
    alone = [cf.model_price(*laws, layer).total["expected_loss"].item() for layer in layers]
    close(together.total["expected_loss"], alone)
    assert "layers_overlap" in together.notes["code"]
    with pytest.raises(cf.ClaimframeError, match="ceded twice"):
        cf.cede(losses_of([1]), layers)


LAWS = cf.Poisson(mean=1), cf.Exponential(scale=1e6)
PROFILE = {"sum_insured": [5e6], "premium": [1]}
EVENT_LIMIT = XL(limit=1, retention=1, event_limit=2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cf.cede(SLOW.losses(), indexed()), "index clause.*ClaimHistory"),
        (lambda: cf.burning_cost(SLOW.losses(), indexed()), "index clause.*ClaimHistory"),
        (lambda: cf.model_price(*LAWS, indexed()), "index clause.*payments="),
        (lambda: cf.cede_model(*LAWS, indexed()), "index clause"),
        (lambda: cf.cede(SLOW, indexed({2020: 100, 2021: 110})), "2022-12-31.*future="),
        (lambda: cf.model_price(*LAWS, EVENT_LIMIT), "event limit"),
        (lambda: cf.cede_model(*LAWS, EVENT_LIMIT), "event limit"),
        (
            lambda: cf.exposure_rating(PROFILE, EVENT_LIMIT, curve=cf.Mbbefd.swiss_re(3)),
            "event limit",
        ),
        (lambda: cf.cede(losses_of([5]), EVENT_LIMIT), "event="),
        (
            lambda: cf.model_price(*LAWS, XL(retention=1, swing=SWING)),
            "swing rate.*subject_premium=",
        ),
        (lambda: XL(retention=1, corridor=cf.LossCorridor(lower=1, upper=2)), "premium= or rate="),
        (lambda: XL(limit=1, retention=1, pro_rata_time=True), "needs reinstatements="),
        (lambda: XL(retention=1, index=INDEX), "cf.IndexClause"),
        (lambda: cf.IndexClause(0.03, franchise=0.1, margin=0.1), "not both"),
    ],
)
def test_a_term_that_cannot_apply_is_refused_by_name(call, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        call()
