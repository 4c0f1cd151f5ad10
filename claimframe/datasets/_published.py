"""Published triangles and losses."""

from __future__ import annotations

from importlib import resources

import polars as pl

from claimframe._core._parallel import refuse_fork
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.periods._periods import When


def _read(name: str) -> pl.DataFrame:
    refuse_fork()
    content = (resources.files("claimframe.datasets") / "data" / name).read_bytes()
    return pl.read_parquet(content) if name.endswith(".parquet") else pl.read_csv(content)


def _triangle(name: str) -> Triangle:
    cells = _read("published_triangles.csv").filter(triangle=name)
    return Triangle.from_frame(
        cells, origin="origin", valuation="valuation", values="amount", cumulative=True
    )


def raa() -> Triangle:
    """General liability, automatic facultative business, incurred, 1981 to 1990.

    Source: Reinsurance Association of America (1991), *Historical Loss Development Study*.

    Examples:
        >>> round(cf.chain_ladder(cf.datasets.raa()).total["reserve"][0])
        52135
    """
    return _triangle("raa")


def taylor_ashe() -> Triangle:
    """Ten years of payments, the usual test of stochastic reserving. The years are labels.

    Source: Taylor and Ashe (1983), *Second moments of estimates of outstanding claims*.

    Examples:
        >>> round(cf.chain_ladder(cf.datasets.taylor_ashe()).total["reserve"][0])
        18680856
    """
    return _triangle("taylor_ashe")


def uk_motor() -> Triangle:
    """Seven years of UK motor payments. The years are labels.

    Source: Christofides (1997), *Regression models based on log-incremental payments*.

    Examples:
        >>> round(cf.chain_ladder(cf.datasets.uk_motor()).total["reserve"][0])
        28656
    """
    return _triangle("uk_motor")


def abc() -> Triangle:
    """Eleven years of a workers' compensation book with a calendar trend.

    Source: Barnett and Zehnwirth (2000), *Best estimates for reserves*.

    Examples:
        >>> round(cf.chain_ladder(cf.datasets.abc()).total["reserve"][0])
        5277760
    """
    return _triangle("abc")


def merz_wuthrich_2008() -> Triangle:
    """Nine years of payments, the usual test of one-year risk. The years are labels.

    Source: Merz and Wüthrich (2008), *Modelling the claims development result for solvency
    purposes*.

    Examples:
        >>> round(cf.chain_ladder(cf.datasets.merz_wuthrich_2008()).total["reserve"][0])
        2237826
    """
    return _triangle("merz_wuthrich_2008")


def mortgage() -> Triangle:
    """Nine years of mortgage guarantee claims, which start very slowly. The years are labels.

    Source: Sanders (1990), as used by Mack (1993).

    Examples:
        >>> round(cf.chain_ladder(cf.datasets.mortgage()).total["reserve"][0])
        14546730
    """
    return _triangle("mortgage")


def annual_by_quarter() -> Triangle:
    """Paid and incurred amounts of the years 1995 to 2006, developed by quarter.

    Source: the quarterly example of the R package ChainLadder.

    Examples:
        >>> cf.datasets.annual_by_quarter().step
        'quarter'
    """
    first_month = (pl.col("valuation") + "-01").str.to_date()
    cells = _read("annual_by_quarter.csv").with_columns(
        first_month.dt.offset_by("2mo").dt.month_end()
    )
    return Triangle.from_frame(
        cells, origin="origin", valuation="valuation", values=["paid", "incurred"], cumulative=True
    )


def schedule_p_frame() -> pl.DataFrame:
    """The long table behind `schedule_p`, with the outcomes of 1998 to 2006.

    Its columns are `company, line, accident_year, lag, calendar_year, paid, reported, premium`.

    Examples:
        >>> cf.datasets.schedule_p_frame().shape
        (77900, 8)
    """
    return _read("schedule_p.parquet")


def schedule_p(*, as_of: When | None = 1997) -> Triangle:
    """779 US company-lines, accident years 1988 to 1997, in thousands of dollars.

    The values are `paid` and `reported` (incurred less bulk reserves), and the exposure is net
    earned premium. `as_of=None` gives the full squares, with what was later paid.

    Source: NAIC Schedule P, compiled by Glenn Meyers and Peng Shi for the Casualty Actuarial
    Society.

    Examples:
        >>> cf.datasets.schedule_p().segments.height
        779
    """
    return Triangle.from_frame(
        schedule_p_frame(),
        origin="accident_year",
        valuation="calendar_year",
        values=["paid", "reported"],
        cumulative=True,
        by=["company", "line"],
        exposure="premium",
        as_of=as_of,
        unit="USD thousands",
        origin_kind="accident",
    )


def danish_fire() -> pl.DataFrame:
    """2,167 fire losses of at least 1 million kroner, 1980 to 1990, at 1985 prices.

    The columns are `date` and `loss`, in millions.

    Source: Copenhagen Reinsurance, by Mette Rytgaard; McNeil (1997).

    Examples:
        >>> cf.datasets.danish_fire().shape
        (2167, 2)
    """
    return _read("danish_fire.csv").with_columns(pl.col("date").str.to_date())
