"""Pricing workloads."""

import math

from benchmarks.claims import history_file, movement, read_history, running_totals
from benchmarks.growth import TENTH, beside
from benchmarks.harness import DATA, Workload, parquet

TEN_LAYERS = [(25e3 * 1.5**k / 2, 25e3 * 1.5**k) for k in range(10)]
TOWER = [(50e3 * 2**k, 50e3 * 2**k) for k in range(5)]  # limit, retention


def generated_losses(rows):
    import numpy as np
    import polars as pl

    random = np.random.default_rng(1)
    return pl.DataFrame(
        {
            "segment": random.integers(0, 1000, rows),
            "date": pl.Series(random.integers(16436, 20089, rows)).cast(pl.Date),
            "loss": random.lognormal(10, 1.5, rows),
        }
    )


def generated_risks(rows):
    import numpy as np
    import polars as pl

    insured = np.random.default_rng(1).lognormal(13, 1.2, rows)
    return pl.DataFrame({"sum_insured": insured, "premium": insured / 1000})


def burning_cost():
    path = DATA / "losses.parquet"
    job = Workload(
        "burning_cost",
        "Burning cost of 5 layers on 5 million claims in 1,000 segments, from Parquet",
        prepare=parquet(path.name, lambda: generated_losses(5_000_000)),
    )

    @job.contender
    def claimframe():
        import polars as pl

        import claimframe as cf

        tower = [cf.ExcessOfLoss(limit=limit, retention=retention) for limit, retention in TOWER]
        cells = [(segment, year, 1e7) for segment in range(1000) for year in range(2015, 2025)]
        premium = pl.DataFrame(cells, ["segment", "year", "premium"], orient="row")

        def work():
            losses = cf.LossTable.from_frame(path, amount="loss", date="date", by="segment")
            return 10 * cf.burning_cost(losses, tower, premium=premium).total["expected_loss"].sum()

        return work

    @job.contender
    def floor():
        import polars as pl

        sums = {f"{r}": (pl.col("loss") - r).clip(0, limit).sum() for limit, r in TOWER}
        query = pl.scan_parquet(path).group_by("segment", pl.col("date").dt.year()).agg(**sums)
        return lambda: sum(query.collect().select(list(sums)).sum().row(0))

    return job


def developed_tower(cf, rows):
    tower = [cf.ExcessOfLoss(limit=limit, retention=retention) for limit, retention in TEN_LAYERS]
    premium = dict.fromkeys(range(2015, 2025), 1e9)
    return cf.burning_cost(
        read_history(cf, rows), tower, premium=premium, development="claims", method="cape_cod"
    ).detail


def share_developed(cf, rows):
    detail = developed_tower(cf, rows)
    return detail["layer_loss"].sum() / detail["developed_loss"].sum()


def more_developed(sizes=(10_000_000, 1_000_000)):
    title = "Burning cost of 10 developed layers on 10 million movements"
    files = [history_file(rows) for rows in sizes]
    return beside("more_developed", title, TENTH, files, share_developed, *sizes, rtol=2e-2)


def developed_burning_cost(rows=1_000_000):
    path = DATA / f"history_{rows}.parquet"
    job = Workload(
        "developed_burning_cost",
        "Burning cost of 10 layers, each developed from its claims, on 1 million movements",
        prepare=history_file(rows),
    )

    @job.contender
    def claimframe():
        import claimframe as cf

        return lambda: developed_tower(cf, rows)["layer_loss"].sum()

    @job.contender
    def floor():
        """The layers' triangles alone."""
        import polars as pl

        inside = {
            f"{r}": movement((pl.col("reported") - r).clip(0, limit)) for limit, r in TEN_LAYERS
        }
        query = (
            running_totals(path)
            .with_columns(**inside)
            .group_by(pl.col("loss_date", "booked").dt.year())
            .agg(pl.col(list(inside)).sum())
        )
        return lambda: sum(query.collect().select(list(inside)).sum().row(0))

    return job


def exposure_rating():
    path = DATA / "risks.parquet"
    job = Workload(
        "exposure_rating",
        "Exposure rating of 1 million risks, from Parquet",
        prepare=parquet(path.name, lambda: generated_risks(1_000_000)),
    )

    @job.contender
    def claimframe():
        import claimframe as cf

        layer, curve = cf.ExcessOfLoss(limit=1e6, retention=5e5), cf.Mbbefd.swiss_re(3)
        return lambda: cf.exposure_rating(path, layer, curve=curve, loss_ratio=0.6).total[
            "expected_loss"
        ][0]

    @job.contender
    def floor():
        import polars as pl

        b, g = math.exp(3.1 - 0.15 * 12), math.exp(3 * (0.78 + 0.36))

        def curve(amount):
            power = ((amount / pl.col("sum_insured")).clip(0, 1) * math.log(b)).exp()
            return (((g - 1) * b + (1 - g * b) * power) / (1 - b)).log() / math.log(g * b)

        loss = (0.6 * pl.col("premium") * (curve(1.5e6) - curve(5e5))).sum()
        return lambda: pl.scan_parquet(path).select(loss).collect().item()

    return job


def reinstatements():
    # The true premium is known to six figures.
    job = Workload("reinstatements", "100 xs 100 with a paid reinstatement", truth=24.9798)

    @job.contender
    def claimframe():
        import claimframe as cf

        laws = cf.Poisson(mean=0.5), cf.Pareto(shape=1.2, minimum=100)
        layer = cf.ExcessOfLoss(limit=100, retention=100, reinstatements=[1.0])
        return lambda: cf.model_price(*laws, layer).total["initial_premium"][0]

    @job.contender
    def gemact():
        import gemact as gem

        def work():
            layer = gem.Layer(cover=100, deductible=100, n_reinst=1, reinst_percentage=1)
            model = gem.LossModel(
                frequency=gem.Frequency(dist="poisson", par={"mu": 0.5}),
                severity=gem.Severity("genpareto", {"c": 1 / 1.2, "scale": 100 / 1.2, "loc": 100}),
                policystructure=gem.PolicyStructure(layers=layer),
                aggr_loss_dist_method="fft",
                n_sev_discr_nodes=256,
                sev_discr_step=100 / 255,
                n_aggr_dist_nodes=4096,
            )
            return model.pure_premium_dist[0]

        return work

    return job


WORKLOADS = [
    burning_cost(),
    developed_burning_cost(),
    more_developed(),
    exposure_rating(),
    reinstatements(),
]
