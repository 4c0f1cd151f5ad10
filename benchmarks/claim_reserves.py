"""Reserves by claim against what the claims went on to cost.

    python benchmarks/claim_reserves.py [splice.parquet] [--seeds 100] [--claims 1000000]

The file has the positions of the SPLICE package's simulated claims to their settlement, in the
columns `scenario, claim, loss_date, booked, paid, case`. The rest uses `cf.datasets.claim_history`.
"""

import argparse
import time
import tracemalloc
import warnings

import numpy as np
import polars as pl

import claimframe as cf

ROLES = {"claim": "claim", "date": "loss_date", "valuation": "booked", "paid": "paid"}
LAYERS = {
    "400,000 xs 100,000": cf.ExcessOfLoss(limit=400_000, retention=100_000),
    "750,000 xs 250,000": cf.ExcessOfLoss(limit=750_000, retention=250_000),
    "the first, at most 6m a year": cf.ExcessOfLoss(
        limit=400_000, retention=100_000, aggregate_limit=6_000_000
    ),
}


def splice(path):
    """Reserve at the end of 2009, and compare 2001 to 2009 with what is reported at lag 10."""
    print(
        "scenario  error over the case reserves'  unpaid over the outcome: by claim, best estimate"
    )
    year = pl.col("loss_date").dt.year()
    for (scenario,), rows in pl.read_parquet(path).group_by("scenario", maintain_order=True):
        at_ten = rows.filter(year > 2000, pl.col("booked").dt.year() <= year + 9)
        outcome = at_ten.group_by("claim").agg(outcome=(pl.col("paid") + pl.col("case")).last())
        claims = cf.ClaimHistory.from_frame(rows, **ROLES, case="case", cumulative=True, as_of=2009)
        fit = cf.claim_reserves(claims)
        known = fit.by_claim.join(outcome, on="claim").filter(pl.col("case") != 0)
        errors = (
            known["outcome"] - known["ultimate"],
            known["outcome"] - known["paid"] - known["case"],
        )
        ours, theirs = (np.sqrt((error**2).mean()) for error in errors)
        best = cf.best_estimate(claims.triangle(), "paid", reported="reported")
        unpaid = outcome["outcome"].sum() - fit.by_origin["latest"][1:].sum()
        totals = [one.by_origin["reserve"][1:].sum() / unpaid for one in (fit, best)]
        print(f"{scenario:8}  {ours / theirs:29.3f}  {totals[0]:33.3f}  {totals[1]:13.3f}")


def layers(seeds, **switches):
    """Compare each layer's reserve with what it went on to pay, over many books of 5,000 claims."""
    found = {name: [] for name in LAYERS}
    for seed in range(seeds):
        rows = cf.datasets.claim_history(as_of=None, seed=seed, **switches)
        whole = cf.ClaimHistory.from_frame(rows, **ROLES, case="case")
        claims = whole.as_of(2024)
        fit = cf.claim_reserves(claims)
        for name, layer in LAYERS.items():
            ceded = cf.ceded_losses(fit, layer)
            paid = ceded.total["latest"].item()
            ladders = [cf.chain_ladder(ceded.triangle, value) for value in ("paid", "reported")]
            ultimates = [one.total["ultimate"].item() for one in (ceded, *ladders)]
            truth = cf.cede(whole, layer)["ceded"].sum()
            found[name].append(np.array([truth, *ultimates], dtype=float) - paid)
    print(f"\n{switches or 'A steady book'}: mean over the truth (root mean square error)")
    print(f"{'':30}{'by claim':>16}{'paid ladder':>16}{'reported ladder':>16}")
    for name, results in found.items():
        truth, *methods = np.array(results).T
        bias = [np.nanmean(one) / truth.mean() for one in methods]
        error = [np.sqrt(np.nanmean((one - truth) ** 2)) / truth.mean() for one in methods]
        print(
            f"{name:30}" + "".join(f"{b:9.3f} ({e:.2f})" for b, e in zip(bias, error, strict=True))
        )


def speed(count):
    rows = cf.datasets.claim_history(count, lines=4)
    claims = cf.ClaimHistory.from_frame(rows, **ROLES, case="case", by="line")

    def seconds(work):
        start = time.process_time()
        work()
        return time.process_time() - start

    triangle = min(seconds(claims.triangle) for _ in range(3))
    reserve = min(seconds(lambda: cf.claim_reserves(claims).by_claim) for _ in range(3))
    tracemalloc.start()
    cf.claim_reserves(claims).by_claim  # noqa: B018
    peak = tracemalloc.get_traced_memory()[1]
    print(
        f"\n{count:,} claims: {reserve:.2f} s of processor time, {reserve / triangle:.1f} times "
        f"their triangle's {triangle:.2f} s, and {peak / 1e9:.2f} GB of arrays at the peak"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("splice", nargs="?")
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--claims", type=int, default=1_000_000)
    given = parser.parse_args()
    warnings.simplefilter("ignore", cf.ClaimframeWarning)
    if given.splice:
        splice(given.splice)
    if given.seeds:
        layers(given.seeds)
        layers(given.seeds, inflation=0.05)
    if given.claims:
        speed(given.claims)
