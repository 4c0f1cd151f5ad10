"""Each reserving method's back-test on Schedule P: `python -m benchmarks.choosing`.

It prints the table of docs/choosing.md. Every method is fitted to the paid amounts at 1997, and
predicts each segment's payments up to its tenth year. A null counts as no reserve.
"""

import warnings
from functools import partial

import polars as pl

import claimframe as cf

POOLED = cf.Development(pool="line")
METHODS = {
    "`best_estimate`": partial(cf.best_estimate, reported="reported"),
    "`chain_ladder`, `mack`": cf.chain_ladder,
    "`munich`": cf.munich,
    "`case_development`": cf.case_development,
    "`cape_cod`": cf.cape_cod,
    "`bornhuetter_ferguson`": partial(cf.bornhuetter_ferguson, loss_ratio=0.7),
    "`benktander`": partial(cf.benktander, loss_ratio=0.7),
    "`expected_loss`": partial(cf.expected_loss, loss_ratio=0.7),
    "`additive`": cf.additive,
    "`inflation_adjusted`": partial(cf.inflation_adjusted, past=0.03, future=0.03),
    "`clark`, Weibull": partial(cf.clark, curve="weibull"),
    "`clark`, Weibull, Cape Cod": partial(cf.clark, curve="weibull", method="cape_cod"),
    "`poisson_ml`": cf.poisson_ml,
}
POOLED_BY = {
    cf.best_estimate: {"pool": "line"},
    cf.case_development: {"pool": "line"},
    cf.additive: {"pool": "line"},
    cf.clark: None,
    cf.poisson_ml: None,
}


def is_positive():
    """Whether each segment's paid and reported amounts were positive throughout, at 1997."""
    least = pl.min_horizontal("paid", "reported").min() > 0
    cells = cf.datasets.schedule_p().to_frame()
    return cells.group_by("company", "line", maintain_order=True).agg(least)["paid"]


def errors(squares, positive, method, **options):
    """Return the typical error of a positive segment, that of the whole book, and the nulls."""
    total = cf.backtest(squares, "paid", as_of=1997, method=partial(method, **options)).total
    miss = (total["predicted"].fill_null(0) - total["actual"]).abs()
    typical = (miss / total["actual"].abs()).fill_nan(0).filter(positive).median()
    return [
        f"{typical:.0%}",
        f"{miss.sum() / total['actual'].sum():.0%}",
        str(total["predicted"].null_count()),
    ]


def rows():
    squares, positive = cf.datasets.schedule_p(as_of=None), is_positive()
    for name, method in METHODS.items():
        pooled = POOLED_BY.get(getattr(method, "func", method), {"development": POOLED})
        cells = errors(squares, positive, method)
        cells += ["", "", ""] if pooled is None else errors(squares, positive, method, **pooled)
        yield "| " + " | ".join([name, *cells]) + " |"


if __name__ == "__main__":
    warnings.simplefilter("ignore", cf.ClaimframeWarning)
    print("| method | typical | book | nulls | pooled: typical | book | nulls |")
    print("|---|--:|--:|--:|--:|--:|--:|", *rows(), sep="\n")
