import math
import pickle

import numpy as np
import polars as pl
import pytest
from scipy import integrate, special, stats

import claimframe as cf
from claimframe.distributions.numerics._beta_tail import beta_tail
from tests.building import close

STORMS = {"rate": [0.1, 0.02, 0.004], "loss": [10, 50, 200]}


def uncertain(count):
    random = np.random.default_rng(count)
    loss = random.lognormal(12, 1.5, count)
    rate = random.lognormal(0, 1, count)
    maximum = loss * random.uniform(3, 30, count)
    std = loss * random.uniform(0.1, 1.3, count)
    return pl.DataFrame(
        {"rate": 2 * rate / rate.sum(), "loss": loss, "std": std, "maximum": maximum}
    )


def read(rows, **options):
    return cf.EventTable.from_frame(rows, std="std", maximum="maximum", **options)


def rate_above(rows):
    """The yearly rate of losses above an amount, from SciPy's beta distributions."""
    rate, loss, std, maximum = rows.to_numpy().T
    size = loss * (maximum - loss) / std**2 - 1
    laws = stats.beta(size * loss / maximum, size * (1 - loss / maximum), scale=maximum)
    return lambda x: laws.sf(x) @ rate


def test_certain_losses_against_all_their_sums():
    events = cf.EventTable.from_frame(STORMS)
    table = events.exceedance([5, 10, 100, 500])
    counts = np.indices((9, 7, 5)).reshape(3, -1).T
    chances = stats.poisson.pmf(counts, STORMS["rate"]).prod(axis=1)
    p = 1 - 1 / table["return_period"].to_numpy()
    largest = np.where(counts > 0, STORMS["loss"], 0).max(axis=1)
    for name, amounts in (("aggregate", counts @ STORMS["loss"]), ("occurrence", largest)):
        true = cf.Discrete(values=amounts, probabilities=chances / chances.sum())
        close(table[name], true.quantile(p))
        close(table[f"{name}_tvar"], true.tvar(p), rtol=1e-7)
    close(events.summary().row(0), [0.124, 2.8, 0, 220**0.5])


@pytest.mark.parametrize("count", [1, 30, 2000])
def test_the_occurrence_curve_is_within_its_stated_error(count):
    rows = uncertain(count)
    above = rate_above(rows)
    table = read(rows).exceedance([2, 20, 200, 5000])
    for period, found, error in table.select(
        "return_period", "occurrence", "occurrence_error"
    ).rows():
        rate = -math.log1p(-1 / period)
        assert above(found - error) >= rate >= above(found + error)
        assert error < 1e-4 * found


def test_the_occurrence_tvar_is_the_integral_of_the_curve():
    rows = uncertain(3)
    above = rate_above(rows)
    row = read(rows).exceedance([100]).row(0, named=True)
    ends = np.unique(np.maximum([0, *rows["maximum"]], row["occurrence"]))
    area = integrate.quad(lambda x: -math.expm1(-above(x)), ends[0], ends[-1], points=ends)[0]
    close(row["occurrence_tvar"], row["occurrence"] + 100 * area, rtol=5e-6)


def test_uniform_losses_have_their_closed_form_total():
    # A beta law with both shapes 1 is uniform, and sums of those have the Irwin-Hall law.
    rows = {"rate": [1.5], "loss": [0.5], "std": [12**-0.5], "maximum": [1.0]}

    def cdf(x):
        def of(n):
            terms = ((-1) ** k * math.comb(n, k) * (x - k) ** n for k in range(int(x) + 1))
            return math.fsum(terms) / math.factorial(n) if x < n else 1.0

        return sum(stats.poisson.pmf(n, 1.5) * of(n) for n in range(25))

    table = read(rows).exceedance([3, 50, 1000])
    for period, found, error in table.select(
        "return_period", "aggregate", "aggregate_error"
    ).rows():
        assert cdf(found - error) <= 1 - 1 / period <= cdf(found + error)
        assert error < 2e-5 * found


def test_the_total_has_the_exact_moments_and_agrees_with_simulation():
    rows = uncertain(500).with_columns(std=pl.when(pl.int_range(pl.len()) % 3 > 0).then("std"))
    events = read(rows)
    total = cf.compound(events, None)
    rate, loss, std = rows.select("rate", "loss", pl.col("std").fill_null(0)).to_numpy().T
    close([total.mean(), total.variance()], [rate @ loss, rate @ (loss**2 + std**2)])
    exact = events.exceedance([5, 50])
    simulated = events.simulate(100_000, seed=1).exceedance([5, 50])
    for name in ("occurrence", "aggregate", "occurrence_tvar", "aggregate_tvar"):
        assert ((simulated[name] - exact[name]).abs() < 4 * simulated[f"{name}_error"]).all()


def test_the_quick_beta_tail_against_scipy():
    random = np.random.default_rng(1)
    a, b = random.lognormal(1, 2.5, (2, 20_000))
    x = np.clip(random.beta(a, b) ** random.uniform(0.3, 2, len(a)), 1e-12, 1 - 1e-9)
    with np.errstate(all="ignore"):
        found = beta_tail(a, b, special.betaln(a, b), x)
    close(found, special.betaincc(a, b, x), rtol=1e-7, atol=1e-200)


REGIONS = pl.DataFrame(
    {
        "event": [1, 2, 1, 3],
        "region": ["north", "north", "south", "south"],
        "rate": [0.05, 0.1, 0.05, 0.02],
        "loss": [30.0, 10, 40, 5],
        "std": [6.0, 2, 8, 0],
        "maximum": [100.0, 50, 200, None],
    }
)


def test_segments_that_share_events():
    events = read(REGIONS, event="event", by="region")
    assert events.sum().to_frame().rows() == [
        (1, 0.05, 70, 14, 300),
        (2, 0.1, 10, 2, 50),
        (3, 0.02, 5, 0, 5),
    ]
    assert events.sum(correlation=0).to_frame()["std"][0] == 10
    alone = read(REGIONS.filter(region="south")).exceedance([50])
    assert events.exceedance([50]).filter(region="south").drop("region").equals(alone)
    assert events["south"].exceedance([50]).drop("region").equals(alone)
    close(cf.compound(events, None).variance(), 0.05 * (70**2 + 14**2) + 0.1 * 104 + 0.02 * 25)


def test_simulated_years_keep_the_segments_together():
    events = read(REGIONS, event="event", by="region")
    years = events.simulate(50_000, seed=2)
    close(years.sum().summary()["std"], events.sum().summary()["std"], rtol=0.04)  # sampling
    close(years.summary()["rate"], [0.15, 0.07], rtol=0.05)
    assert years.to_frame().equals(events.simulate(50_000, seed=2).to_frame())


def test_a_sum_warns_if_the_events_were_not_named():
    with pytest.warns(cf.ClaimframeWarning, match="give it as event="):
        read(REGIONS, by="region").sum()
    read(REGIONS.drop("event"), by="region").sum()


def test_a_table_without_losses_and_one_from_a_file(tmp_path):
    nothing = cf.EventTable.from_frame({"rate": [0.0, 0.1], "loss": [5.0, 0.0]})
    assert nothing.exceedance([100]).row(0)[1:5] == (0, 0, 0, 0)
    (tmp_path / "events.csv").write_text("Rate;Loss\n0,1;10\n0,02;50\n0,004;200\n")
    events = pickle.loads(pickle.dumps(cf.EventTable.from_frame(tmp_path / "events.csv")))
    assert events.to_frame().equals(cf.EventTable.from_frame(STORMS).to_frame())


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("rate", -0.1, "'rate' is null or negative"),
        ("rate", None, "'rate' is null or negative"),
        ("rate", math.inf, "'rate' is infinite"),
        ("loss", math.nan, "'loss' is null or negative"),
        ("loss", 60.0, "'loss' is above its maximum"),
        ("std", -1.0, "'std' is negative"),
        ("std", 20.0, "too large for a beta distribution"),
        ("maximum", None, "'maximum' is null"),
        ("event", None, "'event' is null"),
    ],
)
def test_a_faulty_row_is_named(column, value, message):
    rows = REGIONS.clone()
    rows[1, column] = value
    with pytest.raises(cf.ClaimframeError, match=f"{message}.* in 1 row .*row 2 ") as caught:
        read(rows, event="event", by="region")
    assert caught.value.rows.height == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: read(REGIONS, event="event"), "name that column in by="),
        (
            lambda: read(REGIONS.with_columns(rate=pl.col("loss")), event="event", by="region"),
            "different rates",
        ),
        (lambda: cf.EventTable.from_frame(REGIONS, std="std"), "needs maximum="),
        (lambda: read(REGIONS, by="region").exceedance([0.995]), "years above 1"),
        (lambda: read(REGIONS, by="region").simulate(10).simulate(10), "simulated years already"),
        (
            lambda: cf.EventTable.from_frame({"rate": [1e6], "loss": [1]}).simulate(10**6),
            "Simulate fewer",
        ),
        (
            lambda: cf.compound(read(REGIONS.drop("event")), cf.Exponential(mean=1)),
            "Leave out the severity",
        ),
        (lambda: cf.compound(cf.Poisson(mean=1), None), "Give a severity"),
        (lambda: read(REGIONS, by="region")["east"], "no segment 'east'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        call()


def test_a_total_with_secondary_uncertainty_is_saved(tmp_path):
    total = cf.compound(read(uncertain(3)))
    cf.save(total, tmp_path / "total.json")
    close(cf.load(tmp_path / "total.json").quantile(0.99), total.quantile(0.99))


def test_a_change_of_scale_leaves_the_unit_unknown():
    events = cf.EventTable.from_frame({"rate": [0.1], "loss": [5]}, unit="USD millions")
    assert [events.scaled(by).basis.unit for by in (1.1, 1000)] == ["USD millions", None]


@pytest.mark.parametrize("name", ["maximum", "EXPVALUE", "Exposure"])
def test_a_table_of_two_deviations_has_its_maximum_found(name):
    rows = {"rate": [0.1], "loss": [30.0], "independent": [4.0], "correlated": [6.0]}
    events = cf.EventTable.from_frame(rows | {name: [100.0]}, std=["independent", "correlated"])
    assert events.to_frame().select("std", "maximum").row(0) == (10, 100)
    with pytest.raises(cf.ClaimframeError, match="needs maximum="):
        cf.EventTable.from_frame(rows, std=["independent", "correlated"])
