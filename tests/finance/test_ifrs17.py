import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import claimframe as cf
from tests.building import build, cells, close, quiet
from tests.finance.building import ROWS, adds_up, closes, ladder, lines, steps

pytestmark = quiet
WORSE = [*ROWS[:2], [1000, 1700], [1500]]  # the factor from 12 to 24 months is now 1.65


@pytest.fixture(scope="module")
def reviews():
    return closes()


@pytest.fixture(scope="module")
def book():
    return cf.review(cf.datasets.schedule_p().sum("line"))


def value(flows, rate, start=0.5):
    return sum(flow * (1 + rate) ** -(start + year) for year, flow in enumerate(flows))


def test_the_balance_by_hand(reviews):
    lic = cf.ifrs17(reviews[1], discount=0.1, expenses=0.05, confidence=None)
    close(lic.balance["unpaid"], [0, 0, 400, 1500], atol=1e-9)
    close(lic.balance["expenses"], [0, 0, 20, 75], atol=1e-9)
    close(lic.balance["liability"][2:], [value([420], 0.1), value([945, 630], 0.1)])
    assert lic.cash_flows["present_value"].sum() == approx(lic.total["present_value"].item())


def test_the_reconciliation_by_hand():
    first, second = closes(WORSE)
    opening = cf.ifrs17(first, discount=0.1, expenses=0.05)
    lic = cf.ifrs17(second, discount=0.04, expenses=0.05, previous=opening)
    claims = {
        "opening": value([800, 400], 0.1),
        "current_service": 1500 + value([975, 618.75], 0.04),
        "past_service": 100 + value([25], 0.1),
        "paid": -(200 + 700 + 1500),
        "unwind": 800 - value([800], 0.1) + value([400], 0.1) - value([0, 400], 0.1),
        "rate_change": value([425], 0.04) - value([425], 0.1),
        "exchange": 0,
        "other": 0,
        "closing": value([1400, 618.75], 0.04),
    }
    assert steps(lic) == approx({name: 1.05 * amount for name, amount in claims.items()})
    adjustment, moved = lic.balance["risk_adjustment"], steps(lic, "risk_adjustment")
    assert moved["current_service"] == approx(adjustment[-1]) and adjustment[-1] > 0
    assert moved["past_service"] == approx(adjustment[:-1].sum() - moved["opening"])
    adds_up(lic, opening)
    close(lic.roll_forward["present_value"], list(steps(lic).values()))


def test_a_sloped_curve_is_rolled_forward_or_held(reviews):
    curve = {0.5: 0.02, 1: 0.03, 1.5: 0.04}
    opening = cf.ifrs17(reviews[0], discount=curve)
    forward = steps(cf.ifrs17(reviews[1], discount=curve, previous=opening))
    assert forward["rate_change"] == approx(400 * (1.02**-0.5 - 1.03 * 1.04**-1.5))
    assert forward["unwind"] == approx(800 * (1 - 1.02**-0.5) + 400 * 0.03 * 1.04**-1.5)
    held = steps(cf.ifrs17(reviews[1], discount=curve, previous=opening, roll="constant"))
    close([held["rate_change"], held["past_service"], forward["past_service"]], 0, atol=1e-9)


def test_one_segment_has_the_adjustment_of_risk_adjustment():
    fit = cf.mack(cf.datasets.taylor_ashe())
    lic = cf.ifrs17(fit, discount=0.03)
    close(lic.total["liability"], cf.risk_adjustment(fit, discount=0.03)["liability"])
    shares = lic.balance["risk_adjustment"][1:] / fit.by_origin["std_error"][1:]
    close(shares, shares[0])


def test_the_adjustment_is_the_books_and_adds_up(book):
    total = cf.ifrs17(book, discount=0.0, confidence=0.9).total
    close(total["liability"].sum(), book.reserve.quantile(0.9, level="book").item(0, 1))
    alone = cf.risk_adjustment(book, confidence=0.9)["risk_adjustment"]
    assert (total["risk_adjustment"] < alone).all()
    shares = total["risk_adjustment"] / book.reserve.total["std_error"]
    close(shares, shares[0])


def test_mack_needs_a_correlation(book):
    fit = cf.mack(book.triangle, "paid")
    with pytest.raises(cf.ClaimframeError, match="Give correlation="):
        cf.ifrs17(fit, discount=0.0)
    found = cf.ifrs17(fit, discount=0.0, correlation=0.3).total["liability"].sum()
    close(found, fit.sum(correlation=0.3).quantile(0.75)["reserve"].item())


def test_expenses_and_curves_by_key():
    review = ladder(lines(home=ROWS, motor=ROWS))
    curves = {"line": ["motor", "home"], "years": [1, 1], "rate": [0.1, 0.0]}
    table = {"line": ["motor", "home"], "expenses": [0.0, 0.1]}
    for expenses in ({"home": 0.1, "motor": 0}, table):
        total = cf.ifrs17(review, discount=curves, expenses=expenses).total
        close(total["present_value"], [2090, value([1300, 600], 0.1)])
    with pytest.raises(cf.ClaimframeError, match="lacks 1 segment"):
        cf.ifrs17(review, discount=0.0, expenses={"home": 0.1})


def test_locked_in_curves_keep_the_change_of_rates_out_of_profit(reviews):
    opening = cf.ifrs17(reviews[0], discount=0.1, locked_in={2021: 0.1, 2022: 0.06})
    table = cf.ifrs17(reviews[1], discount=0.04, previous=opening).finance_expense
    at_six = 600 + value([400], 0.06) - value([600, 400], 0.06)
    close(table["profit_or_loss"], [0, 200 - value([200], 0.1), at_six, 0], atol=1e-9)
    close(table["accumulated_oci"], [0, 0, value([400], 0.04) - value([400], 0.06), 0], atol=1e-9)
    close(table["oci"] + table["profit_or_loss"], table["finance_expense"], atol=1e-9)
    plain = cf.ifrs17(reviews[1], discount=0.04, previous=cf.ifrs17(reviews[0], discount=0.1))
    close(plain.finance_expense["oci"], 0)


def test_a_locked_in_curve_runs_from_its_origins_date(reviews):
    curves = {"origin": [2022, 2022], "years": [1, 1.5], "rate": [0.02, 0.06]}
    opening = cf.ifrs17(reviews[0], discount=0.0)
    lic = cf.ifrs17(reviews[1], discount=0.0, previous=opening, locked_in=curves)
    assert lic.finance_expense["accumulated_oci"].sum() == approx(400 - 400 * 1.02 * 1.06**-1.5)
    assert lic.notes.is_empty()
    with pytest.raises(cf.ClaimframeError, match="locked in for 1 origin from 2021"):
        cf.ifrs17(reviews[0], discount=0.0, locked_in={2022: 0.06}, strict=True)


def test_oci_is_the_change_in_what_has_accumulated(reviews):
    opening = cf.ifrs17(reviews[0], discount=0.1, expenses=0.1, locked_in={2021: 0.0, 2022: 0.0})
    lic = cf.ifrs17(reviews[1], discount=0.0, previous=opening)
    # At the locked-in 0%, all that profit sees of the earlier claims is the release of expenses.
    assert lic.finance_expense["profit_or_loss"].sum() + steps(lic)["past_service"] == approx(-40)
    assert steps(lic)["paid"] == approx(-1.1 * 800 - 1500)  # the expenses that were provided for


def test_locked_in_curves_by_key():
    triangle = lines(home=ROWS, motor=ROWS)
    curves = {"line": ["motor", "home"], "years": [1, 1], "rate": [0.1, 0.05]}
    opening = cf.ifrs17(ladder(triangle.as_of(2022)), discount=curves, locked_in=True)
    table = cf.ifrs17(ladder(triangle), discount=0.0, previous=opening).finance_expense
    of_2022 = table["accumulated_oci"].gather([2, 6])
    close(of_2022, [400 - value([400], 0.05), 400 - value([400], 0.1)])


def test_a_close_within_a_period_takes_its_payments_as_even():
    rows = {
        "year": [2021] * 5 + [2022] * 3 + [2023],
        "age": [6, 12, 18, 24, 30, 6, 12, 18, 6],
        "paid": [25, 50, 75, 100, 100, 25, 50, 75, 25],
    }
    options = {"discount": 0.1, "confidence": None}
    opening = cf.ifrs17(cf.chain_ladder(build(cells([[50, 100], [50]], 2021))), **options)
    lic = cf.ifrs17(cf.chain_ladder(build(rows)), previous=opening, **options)
    assert steps(lic)["unwind"] == approx(25 * (1 - 1.1**-0.25) + 25 * (1.1**-0.25 - 1.1**-0.75))


def test_segments_that_come_and_go_and_restated_payments_are_other():
    opening = cf.ifrs17(ladder(lines(gone=ROWS, kept=ROWS).as_of(2022)), discount=0.0)
    restated = [ROWS[0], [500, 850, 1000], *ROWS[2:]]
    review = ladder(lines(kept=restated, new=ROWS))
    lic = cf.ifrs17(review, discount=0.0, previous=opening)
    adds_up(lic, opening)
    table = lic.reconciliation.filter(part="present_value").drop("origin", "part")
    table = table.group_by("line").sum().sort("line")
    close(table["other"], [-1200, -50, 1200])
    close(table["paid"], [0, -2250, -2300])
    close(table["current_service"][2], 3000)


def test_another_unit_is_converted():
    thousands = [[amount / 1000 for amount in row] for row in ROWS]
    opening = cf.ifrs17(ladder(build(cells(ROWS), unit="EUR").as_of(2022)), discount=0.1)
    review = ladder(build(cells(thousands), unit="EUR thousands"))
    lic = cf.ifrs17(review, discount=0.1, previous=opening)
    adds_up(lic, opening, 1e-3)
    close([steps(lic)[name] for name in ("past_service", "exchange", "other")], 0, atol=1e-12)
    with pytest.raises(cf.ClaimframeError, match="in USD"):
        cf.ifrs17(ladder(build(cells(ROWS), unit="USD")), discount=0.1, previous=opening)


def test_a_saved_liability_opens_the_next_close(tmp_path):
    triangle = lines(home=ROWS, motor=WORSE[1:])
    options = {"discount": {1: 0.02, 3: 0.05}, "expenses": {"home": 0.1, "motor": 0}}
    opening = cf.ifrs17(ladder(triangle.as_of(2022)), locked_in=True, **options)
    opening.save(tmp_path / "2022")
    review = ladder(triangle)
    lic = cf.ifrs17(review, previous=opening, **options)
    cf.save(cf.ifrs17(review, previous=cf.load(tmp_path / "2022"), **options), tmp_path / "2023")
    loaded = cf.load(tmp_path / "2023")
    for name in ("balance", "total", "reconciliation", "finance_expense", "cash_flows", "notes"):
        assert_frame_equal(getattr(loaded, name), getattr(lic, name))
    assert (repr(loaded), loaded.basis) == (repr(lic), lic.basis)
    assert lic.finance_expense["oci"].abs().sum() > 0


def test_a_negative_adjustment_warns(book):
    with pytest.raises(cf.ClaimframeError, match="risk adjustment is negative"):
        cf.ifrs17(book, discount=0.0, confidence=0.3, strict=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"discount": 3}, "discount"),
        ({"discount": {1: 3, 2: 3.1}}, "3% as 0.03"),
        ({"expenses": 5}, "expenses"),
        ({"confidence": 75}, "confidence"),
        ({"previous": "2022.ledger"}, "cf.load"),
        ({"locked_in": 0.03}, "a curve for each origin"),
    ],
)
def test_bad_arguments(reviews, options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.ifrs17(reviews[1], **{"discount": 0.03} | options)


def test_what_cannot_be_booked_is_refused(reviews):
    lic = cf.ifrs17(reviews[1], discount=0.03)
    with pytest.raises(cf.ClaimframeError, match="not before 2022-12-31"):
        cf.ifrs17(reviews[0], discount=0.03, previous=lic)
    with pytest.raises(cf.ClaimframeError, match="Give previous="):
        _ = lic.reconciliation
    with pytest.raises(cf.ClaimframeError, match="confidence=None"):
        cf.ifrs17(cf.chain_ladder(reviews[1].triangle), discount=0.03)
    with pytest.raises(cf.ClaimframeError, match="null in 1 segment, such as line='new'"):
        cf.ifrs17(cf.chain_ladder(lines(new=[[0, 5], [5]], old=ROWS)), discount=0.03)


def test_currencies_without_rates_warn():
    review = ladder(lines(EUR=ROWS, USD=ROWS))
    with pytest.raises(cf.ClaimframeError, match="adds up amounts in EUR and USD"):
        cf.ifrs17(review, discount=0.03, strict=True)
