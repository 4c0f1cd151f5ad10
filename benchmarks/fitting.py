"""Fitting workloads: claims with a threshold and a limit that differ from row to row."""

from benchmarks.harness import DATA, Workload, parquet

LAWS = {
    "weibull": ("Weibull", {"shape": 0.7, "scale": 10_000}),
    "lognormal": ("Lognormal", {"mu": 9, "sigma": 1.4}),
    "gamma": ("Gamma", {"shape": 0.8, "scale": 15_000}),
    "burr": ("Burr", {"shape": 1.5, "power": 1.3, "scale": 10_000}),
}


def generated_claims(family, rows, segments):
    import numpy as np
    import polars as pl

    import claimframe as cf

    random, (name, parameters) = np.random.default_rng(1), LAWS[family]
    claims = pl.DataFrame(
        {
            "loss": getattr(cf, name)(**parameters).sample(2 * rows, seed=random),
            "threshold": random.choice([250.0, 500.0, 1000.0, 2500.0], 2 * rows),
            "cap": random.choice([25e3, 50e3, 100e3, 250e3], 2 * rows),
        }
    )
    recorded = claims.filter(pl.col("loss") >= pl.col("threshold")).head(rows)
    return recorded.with_columns(
        loss=pl.min_horizontal("loss", "cap"), segment=pl.int_range(rows) % segments
    )


def fit(family, segments=1):
    path = DATA / f"claims_{family}_{segments}.parquet"
    size = "200,000 claims" if segments == 1 else f"{segments:,} segments of 200 claims"
    job = Workload(
        f"fit_{family}" if segments == 1 else "fit_segments",
        f"Truncated, censored {LAWS[family][0]} fit to {size}",
        prepare=parquet(path.name, lambda: generated_claims(family, 200_000, segments)),
    )

    @job.contender
    def claimframe():
        import polars as pl

        import claimframe as cf

        claims, by = pl.read_parquet(path), "segment" if segments > 1 else None
        roles = {"amount": "loss", "threshold": "threshold", "censored_at": "cap", "by": by}

        def work():
            found = cf.fit_severity(cf.LossTable.from_frame(claims, **roles), family)
            return found.parameters, found._estimates.log_likelihood.sum()

        return lambda: work()[1]

    @job.contender
    def prospicio():
        import polars as pl
        from prospicio.distributions import fit_severity

        claims = pl.read_parquet(path).with_columns(censored=pl.col("loss") >= pl.col("cap"))
        parts = [
            [part[name].to_list() for name in ("loss", "threshold", "censored")]
            for part in claims.partition_by("segment")
        ]
        return lambda: sum(fit_severity(family, *part).log_likelihood for part in parts)

    return job


WORKLOADS = [*map(fit, LAWS), fit("lognormal", 1000)]
