import io

import polars as pl
import pytest

import claimframe as cf
from tests.building import close
from tests.losses.history.building import MOVEMENTS, history

COLUMNS = "--claim claim --origin loss_date --valuation booked --by line --incremental"
CLAIMS = f"claims.csv {COLUMNS} --paid-column paid --case-column case"
LAYER = cf.ExcessOfLoss(limit=2e4, retention=1e4)


@pytest.fixture(autouse=True)
def files(run):
    MOVEMENTS.write_csv("claims.csv")
    history().save("saved.parquet")


def table(run, line):
    code, out, errors = run(line)
    assert code == 0, errors
    return pl.read_csv(io.StringIO(out))


@pytest.mark.parametrize(
    ("flags", "part"),
    [
        (f"{CLAIMS} --cap 20000", lambda claims: claims.capped(2e4)),
        ("saved.parquet --excess 20000 --as-of 2023", lambda c: c.excess(2e4).as_of(2023)),
        (f"{CLAIMS} --ceded-to '20k xs 10k'", lambda claims: cf.ceded_losses(claims, LAYER)),
        (
            "saved.parquet --net-of '25% quota share' --net-of '20k xs 10k'",
            lambda claims: cf.retained_losses(claims, [cf.QuotaShare(share=0.25), LAYER]),
        ),
    ],
)
def test_a_triangle_of_claims(run, flags, part):
    found = table(run, f"triangle {flags} --table cells")
    for name in ("paid", "reported", "open_count"):
        close(found[name], part(history()).triangle().to_frame()[name], atol=1e-6)


def test_a_reserve_of_claims_and_a_net_triangle(run):
    found = table(run, f"reserve {CLAIMS} --values reported --method chain_ladder --table total")
    close(found["ultimate"], cf.chain_ladder(history().triangle(), "reported").total["ultimate"])
    net = table(run, "triangle --example raa --net-of '25% quota share' --table latest")
    close(net[:, -1].sum(), 160_987 * 0.75)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (f"claims.csv {COLUMNS}", "--paid-column"),
        (CLAIMS.replace("--incremental", ""), "--cumulative for a claim's position"),
        (f"{CLAIMS} --lag booked", "--lag does not go"),
        ("--example raa --cap 5", "--cap needs a file of single claims"),
        ("saved.parquet --status status", "saved history"),
    ],
)
def test_bad_input(run, flags, message):
    code, _, errors = run(f"triangle {flags}")
    assert code == 2 and message in errors
