"""Catastrophe tables and the whole book: beside a peer or a floor, and at ten times the size."""

from benchmarks.growth import TENTH, beside
from benchmarks.harness import DATA, Workload, parquet

EVENTS_A_YEAR = 10
TOWER = ((20e6, 10e6), (40e6, 30e6), (100e6, 70e6))  # limits and retentions, reinstated once
PERIODS = (2, 5, 10, 25, 50, 100, 200, 250, 500, 1000)
PARTS = [(100.0 * (k + 1), 0.2 + 0.1 * k) for k in range(10)]  # means and CVs
SIMULATIONS = 1_000_000


def generated_years(rows):
    import numpy as np
    import polars as pl

    random = np.random.default_rng(1)
    year = np.sort(random.integers(1, rows // EVENTS_A_YEAR + 1, rows))
    return pl.DataFrame({"year": year, "loss": random.lognormal(14, 1.5, rows)})


def generated_events(rows):
    import numpy as np
    import polars as pl

    random = np.random.default_rng(1)
    mean = random.lognormal(14, 1.5, rows)
    return pl.DataFrame(
        {
            "rate": random.exponential(5 / rows, rows),
            "loss": mean,
            "std": mean * random.uniform(0.3, 1.5, rows),
            "exposure": mean * random.uniform(8, 40, rows),
        }
    )


def years_file(rows):
    return parquet(f"years_{rows}.parquet", lambda: generated_years(rows))


def events_file(rows):
    return parquet(f"events_{rows}.parquet", lambda: generated_events(rows))


def tower_price(cf, rows):
    years = cf.EventTable.from_years(DATA / f"years_{rows}.parquet", years=rows // EVENTS_A_YEAR)
    tower = [
        cf.ExcessOfLoss(limit=limit, retention=retention, reinstatements=[1.0], per="event")
        for limit, retention in TOWER
    ]
    return cf.model_price(years, layer=tower).total["initial_premium"].sum()


def event_table(cf, rows):
    return cf.EventTable.from_frame(DATA / f"events_{rows}.parquet", std="std", maximum="exposure")


def allocated(cf, simulations):
    parts = {
        str(number): cf.Lognormal.from_mean_cv(mean=mean, cv=cv)
        for number, (mean, cv) in enumerate(PARTS)
    }
    book = cf.portfolio(parts, correlation=0.25, simulations=simulations, seed=1)
    return book.allocation(0.99)["allocated"].sum()


def year_table(rows=10_000_000):
    job = Workload(
        "year_table",
        "A year loss table of 10 million rows through a three-layer tower, from Parquet",
        prepare=years_file(rows),
    )

    @job.contender
    def claimframe():
        import claimframe as cf

        return lambda: tower_price(cf, rows)

    @job.contender
    def floor():
        import polars as pl

        years = rows // EVENTS_A_YEAR
        sums, premiums = {}, []
        for number, (limit, retention) in enumerate(TOWER):
            sums[str(number)] = (pl.col("loss") - retention).clip(0, limit).sum()
            paid, reinstated = (
                pl.col(str(number)).clip(0, n * limit).sum() / years for n in (2, 1)
            )
            premiums.append(paid / (1 + reinstated / limit))
        query = pl.scan_parquet(DATA / f"years_{rows}.parquet").group_by("year").agg(**sums)
        return lambda: query.select(sum(premiums)).collect().item()

    return job


def curves(name, title, answer, peers_answer, rtol, rows=100_000):
    """Ours gives both curves with their TVaRs, whichever of them the peer is asked for."""
    job = Workload(
        name, f"100,000 events with secondary uncertainty: {title}", rtol, prepare=events_file(rows)
    )

    @job.contender
    def claimframe():
        import claimframe as cf

        return lambda: event_table(cf, rows).exceedance(PERIODS)[answer].sum()

    @job.contender
    def prospicio():
        import polars as pl
        from prospicio.aggregate import EventLossTable

        def work():
            table = pl.read_parquet(DATA / f"events_{rows}.parquet").with_columns(other=0.0)
            names = ("rate", "loss", "std", "other", "exposure")
            return peers_answer(EventLossTable(*(table[name].to_list() for name in names)))

        return work

    return job


def exact_occurrences(table):
    return sum(table.occurrence_pml(1 / period) for period in PERIODS)


def simulated_totals(table):
    """The peer has no analytic aggregate curve of such a table, so it simulates 100,000 years."""
    totals = table.simulate(100_000, seed=1)[0].totals()
    return sum(totals.quantile(1 - 1 / period) for period in PERIODS)


def whole_book():
    job = Workload(
        "portfolio", "Ten parts by a million simulations, with TVaR allocated", rtol=1e-2
    )

    @job.contender
    def claimframe():
        import claimframe as cf

        return lambda: allocated(cf, SIMULATIONS)

    @job.contender
    def prospicio():
        from prospicio.distributions import Lognormal
        from prospicio.risk import Distortion, GaussianCopula, allocate, simulate

        def work():
            copula = GaussianCopula([[1.0 if i == j else 0.25 for i in PARTS] for j in PARTS])
            parts = [Lognormal.from_mean_cv(*part) for part in PARTS]
            return sum(allocate(simulate(copula, parts, SIMULATIONS, 1), Distortion.tvar(0.99)))

        return work

    return job


WORKLOADS = [
    year_table(),
    curves("occurrence_curve", "the occurrence curve", "occurrence", exact_occurrences, 1e-5),
    curves("aggregate_curve", "the aggregate curve", "aggregate", simulated_totals, 5e-2),
    whole_book(),
    beside(
        "year_table_10x",
        "A year loss table of 100 million rows",
        TENTH,
        [years_file(10_000_000), years_file(100_000_000)],
        tower_price,
        100_000_000,
        10_000_000,
        1e-2,
    ),
    beside(
        "event_table_10x",
        "A million events with secondary uncertainty",
        TENTH,
        [events_file(100_000), events_file(1_000_000)],
        lambda cf, rows: event_table(cf, rows).exceedance(PERIODS)["aggregate"][0],
        1_000_000,
        100_000,
        3e-2,
    ),
    beside(
        "portfolio_10x",
        "Ten parts by 10 million simulations",
        TENTH,
        [],
        allocated,
        10 * SIMULATIONS,
        SIMULATIONS,
        1e-2,
    ),
]
