import polars as pl

import claimframe as cf
from tests.building import close


def test_a_tail_from_a_file(run):
    cf.datasets.danish_fire().write_csv("fires.csv")
    code, _, _ = run(
        "fit fires.csv --amount loss --above 10 --family generalized_pareto --out fit.csv"
    )
    assert code == 0
    close(pl.read_csv("fit.csv")["estimate"], [0.496986, 6.975466, 10], rtol=1e-6)


def test_payments_with_a_fixed_parameter(run):
    pl.DataFrame({"paid": [100, 200, 400], "excess": 500}).write_csv("paid.csv")
    code, out, _ = run(
        "fit paid.csv --amount paid --deductible excess --family gamma --fixed shape=1"
    )
    assert code == 0
    assert "233.333" in out


def test_rankings_and_counts(run):
    assert run("fit --example danish_fire")[1].splitlines()[1].startswith("Burr")
    assert "197" in run("fit --example danish_fire --frequency --family poisson")[1]


def test_bad_input(run):
    code, out, error = run("fit --example danish_fire --family pareto --threshold 2")
    assert (code, out) == (2, "")
    assert "below its threshold" in error


def test_strict_stops_at_a_warning_about_the_file(run, tmp_path):
    (tmp_path / "t.csv").write_text("id,loss\na,1\nTotal,5\nb,2\n")
    line = "fit t.csv --amount loss --family exponential --out fit.csv"
    assert (run(f"{line} --strict")[0], (tmp_path / "fit.csv").exists()) == (2, False)
    assert "total_kept" in run(line)[2]


def test_families_that_are_made_of_others(run):
    spliced = "spliced:body=lognormal,tail=generalized_pareto,threshold=10"
    assert "0.4969" in run(f"fit --example danish_fire --family {spliced}")[1]
    code, out, _ = run("fit --example danish_fire --family mixed_exponential:components=3")
    assert (code, "mean_3" in out) == (0, True)


def test_limits_that_stay_under_a_trend(run):
    pl.DataFrame({"paid": [100, 200, 400], "year": 2020}).write_csv("paid.csv")
    pl.DataFrame({"year": [2020, 2021], "index": [100, 200]}).write_csv("index.csv")
    line = "fit paid.csv --amount paid --date year --trend index.csv --to 2021 --family gamma"
    code, out, _ = run(f"{line} --fixed shape=1 --policy-limit 500 --fixed-limits")
    assert code == 0
    assert "550" in out  # (200 + 400 + 500) over the two claims that are not censored
    assert "needs --policy-limit" in run(f"{line} --fixed-limits")[2]
