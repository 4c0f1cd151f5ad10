"""The worked renewal in examples/, from its job file."""

import io
import shutil
from pathlib import Path

import polars as pl
import pytest

import claimframe as cf
from tests.building import close

EXAMPLE = Path(__file__).parents[2] / "examples" / "renewal"
ROLES = {"claim": "claim", "date": "loss_date", "valuation": "booked", "paid": "paid"}
CLAIMS = "claims.csv --claim claim --date loss_date --valuation booked --incremental --as-of 2024"
CLAIMS += " --paid-column paid --case-column case --premium premium.csv"
EXPOSURE = "--profile limits.csv --limit-factors limit_factors.csv --loss-ratio 0.7"


@pytest.fixture(autouse=True)
def files(run):
    shutil.copytree(EXAMPLE, ".", dirs_exist_ok=True)


def history():
    return cf.ClaimHistory.from_frame("claims.csv", **ROLES, case="case", as_of=2024)


def table(run, line):
    code, out, errors = run(line)
    assert code == 0, errors
    return pl.read_csv(io.StringIO(out))


def test_the_job_gives_the_tutorials_price_and_writes_what_it_prints(run):
    code, out, errors = run("price --config job.toml --strict --out prices.csv")
    assert (code, errors) == (0, "") and out.startswith("Price selected for 2 layers")
    tutorial = (EXAMPLE.parents[1] / "docs" / "tutorials" / "renewal.md").read_text("utf-8")
    written = pl.read_csv("prices.csv")
    assert written["method"].n_unique() == 5
    assert all(f"{premium:,.0f}" in out for premium in written["initial_premium"])
    selected = written.filter(method="select_price")["initial_premium"]
    assert all(f"{premium:,.0f}" in tutorial for premium in selected)


def test_some_years_of_a_history_with_a_trend_in_the_premium(run):
    line = f"price {CLAIMS} --layer '250k xs 250k' --during 2016 2022 --premium-trend 0.03"
    layer, older = cf.ExcessOfLoss(limit=2.5e5, retention=2.5e5), history().during(2016, 2022)
    expected = cf.burning_cost(older, layer, premium="premium.csv", premium_trend=0.03)
    close(table(run, f"{line} --table total")["rate"], expected.total["rate"])


def test_a_prior_a_quote_and_weights_by_layer(run):
    line = f"price {CLAIMS} {EXPOSURE} --layer '250k xs 250k' --layer '500k xs 500k'"
    line += (
        " --development claims --tail 1.05 --method bornhuetter_ferguson --prior exposure_rating"
    )
    line += " --quote 1M,400k --weights burning_cost=0.5:0,quote=0.5:1 --table total"
    layers = [cf.ExcessOfLoss(limit=size, retention=size) for size in (2.5e5, 5e5)]
    factors = cf.LimitFactors.from_table("limit_factors.csv")
    prior = cf.exposure_rating("limits.csv", layers, curve=factors, loss_ratio=0.7)
    options = {"development": cf.Development(tail=1.05), "method": "bornhuetter_ferguson"}
    own = cf.burning_cost(history(), layers, premium="premium.csv", prior=prior, **options)
    found = table(run, line).filter(method="select_price")["initial_premium"]
    close(found, [(own.total["initial_premium"][0] + 1e6) / 2, 4e5])


def test_every_term_can_be_typed(run):
    pl.DataFrame({"year": range(2015, 2025), "index": range(100, 130, 3)}).write_csv("wages.csv")
    terms = "index=wages.csv,base=2015,margin=0.1,swing=0.02:0.1:1.25,corridor=100k:300k:0.5"
    terms += ",corridor_basis=money,reinstatements=1,pro_rata_time=true,aggregate_deductible=50k"
    layer = cf.ExcessOfLoss(
        limit=2.5e5,
        retention=2.5e5,
        index=cf.IndexClause("wages.csv", base=2015, margin=0.1),
        swing=cf.SwingRate(minimum=0.02, maximum=0.1, factor=1.25),
        corridor=cf.LossCorridor(lower=1e5, upper=3e5, share=0.5, basis="money"),
        reinstatements=[1],
        pro_rata_time=True,
        aggregate_deductible=5e4,
    )
    found = table(run, f"price {CLAIMS} --layer '250k xs 250k,{terms}' --table total")
    expected = cf.burning_cost(history(), layer, premium="premium.csv").total
    for name in ("initial_premium", "swing_premium"):
        close(found[name], expected[name])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--discount 0.03", "--discount needs --payments"),
        ("--quote 5,6", "for each of the 1 layers"),
        ("--loss-cost 0.01", "needs its --reason"),
        ("--table movement", "needs --previous"),
        ("--previous premium.csv", "premium.csv"),
        ("--save premium.csv", "would overwrite the input"),
        ("--layer '30% quota share'", "claimframe proportional"),
        ("--weights half", "credibility, or NAME=NUMBER"),
        ("--amount paid", "--amount does not go with a claim history"),
        ("--prior model_price", "needs the inputs of that approach"),
        ("--layer '1 xs 1,swing=3'", "minimum:maximum"),
    ],
)
def test_bad_input(run, flags, message):
    code, _, errors = run(f"price {CLAIMS} --layer '1M xs 1M' {flags}")
    assert code == 2 and message in errors


def test_several_tables_and_the_notes_in_one_run(run):
    line = "price --config job.toml --out a.csv --table total --out b.parquet --table losses"
    assert run(f"{line} --notes notes.csv")[0] == 0
    assert "trended" in pl.read_parquet("b.parquet").columns and pl.read_csv("a.csv").height == 10
    thin = pl.read_csv("notes.csv").filter(code="thin_triangle")
    assert thin.select("method", "layer").rows() == [("burning_cost", "2M xs 1M")]


def test_a_warning_stops_a_strict_run_unless_it_is_allowed(run):
    line = f"price {CLAIMS} --layer '50k xs 50k' --threshold 100000 --strict --out a.csv"
    code, _, errors = run(f"{line} --notes notes.csv")
    assert code != 0 and errors.count("are only known from") == 1 and not Path("a.csv").exists()
    assert "threshold_above_retention" in pl.read_csv("notes.csv")["code"]
    assert run(f"{line} --allow threshold_above_retention")[0] == 0


def test_a_price_is_saved_and_next_year_s_is_set_against_it(run):
    line = f"price {CLAIMS} --layer '250k xs 250k' --layer '500k xs 500k' --trend 0.04"
    assert run(f"{line.replace('2024', '2023')} --save last.price")[0] == 0
    line += " --previous last.price --expiring 700k,none --quote 800k,none"
    line += " --loss-cost none,0.03 --reason 'Higher limits'"
    code, out, _ = run(f"{line} --save now.price --out moved.csv --table movement")
    assert code == 0 and "new claims" in out and "rate change" in out and "Higher limits" in out

    last_year = cf.load("last.price")
    job = {"premium": "premium.csv", "trend": 0.04, "reason": "Higher limits"}
    job |= {"previous": last_year, "expiring": [7e5, None], "loss_cost": [None, 0.03]}
    expected = cf.renewal(history(), last_year.layers, **job)
    assert cf.load("now.price").movement.equals(expected.movement)
    close(pl.read_csv("moved.csv")["selection"], expected.movement["selection"])
    judged = table(run, f"{line} --table quotes")
    close(judged["rate_change"], expected.at([8e5, None])["rate_change"])


def test_risks_attaching_and_fixed_limits_from_a_list_of_losses(run):
    rows = {"loss": [150.0, 300, 240], "began": ["2020-06-01", "2020-10-01", "2021-03-01"]}
    rows |= {"day": ["2020-09-01", "2021-04-01", "2021-11-01"]}
    pl.DataFrame(rows).write_csv("losses.csv")
    line = "price losses.csv --amount loss --date day --inception began --trend 0.1 --to 2023"
    line += " --policy-limit 300 --fixed-limits"
    found = table(run, f"{line} --layer '300 xs 100,risks_attaching=true' --table total")
    losses = cf.LossTable.from_payments(
        rows, amount="loss", date="day", inception="began", limit=300, fixed_limits=True
    )
    layer = cf.ExcessOfLoss(limit=300, retention=100, risks_attaching=True)
    expected = cf.burning_cost(losses, layer, trend=0.1, to=2023)
    close(found["expected_loss"], expected.total["expected_loss"])
