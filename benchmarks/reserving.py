"""Reserving workloads."""

from benchmarks.harness import DATA, Workload, parquet


def generated_book(segments):
    import claimframe as cf

    return cf.datasets.book(segments).select("segment", "accident_year", "calendar_year", "paid")


def generated_payments(rows, seed=0):
    import claimframe as cf

    payments = cf.datasets.transactions(rows, segments=200, seed=seed)
    return payments.select("segment", "loss_date", "paid_date", "paid")


def book_triangle(cf, data, by="segment"):
    columns = {"origin": "accident_year", "valuation": "calendar_year", "values": "paid"}
    return cf.Triangle.from_frame(data, **columns, by=by, cumulative=True)


def payments_triangle(cf, data):
    columns = {"origin": "loss_date", "valuation": "paid_date", "values": "paid"}
    return cf.Triangle.from_transactions(data, **columns, by="segment", grain="quarter")


def mack():
    path = DATA / "book.parquet"
    job = Workload(
        "mack",
        "Mack on 20,000 segments of 10×10, from Parquet",
        prepare=parquet(path.name, lambda: generated_book(20_000)),
    )

    @job.contender
    def claimframe():
        import claimframe as cf

        return lambda: cf.mack(book_triangle(cf, path)).by_origin["std_error"].sum()

    @job.contender
    def prospicio():
        import polars as pl
        from prospicio.reserving import Mack, Triangle

        def work():
            age = (pl.col("calendar_year") - pl.col("accident_year") + 1) * 12
            cells = pl.read_parquet(path).with_columns(age=age)
            triangle = Triangle.from_frame(
                cells, "accident_year", "age", ["paid"], keys=["segment"]
            )
            return sum(Mack(sigma_interpolation="mack").fit(triangle, "paid").standard_error)

        return work

    @job.contender
    def chainladder():
        import chainladder as cl
        import numpy as np
        import pandas as pd

        def work():
            columns = {"origin": "accident_year", "development": "calendar_year", "columns": "paid"}
            triangle = cl.Triangle(
                pd.read_parquet(path), **columns, index="segment", cumulative=True
            )
            developed = cl.Development(sigma_interpolation="mack").fit_transform(triangle)
            return np.nansum(cl.MackChainladder().fit(developed).mack_std_err_.values[..., -1])

        return work

    return job


def transactions():
    path = DATA / "payments.parquet"
    job = Workload(
        "transactions",
        "10 million transactions in 200 segments, from Parquet to quarterly reserves",
        prepare=parquet(path.name, lambda: generated_payments(10_000_000)),
    )

    @job.contender
    def claimframe():
        import claimframe as cf

        return lambda: cf.chain_ladder(payments_triangle(cf, path)).by_origin["latest"].sum()

    @job.contender
    def floor():
        import polars as pl

        dates = (pl.col("loss_date"), pl.col("paid_date"))
        quarters = [day.dt.year() * 4 + day.dt.quarter() for day in dates]
        cells = pl.scan_parquet(path).group_by("segment", *quarters).agg(pl.col("paid").sum())
        return lambda: cells.collect(engine="streaming")["paid"].sum()

    @job.contender
    def chainladder():
        import chainladder as cl
        import numpy as np
        import pandas as pd
        import pyarrow.parquet as pq

        def work():
            rows = pq.read_table(path).to_pandas(date_as_object=False)
            for name in ("loss_date", "paid_date"):
                rows[name] = pd.PeriodIndex(rows[name], freq="Q").to_timestamp()
            cells = rows.groupby(["segment", "loss_date", "paid_date"], as_index=False).sum()
            columns = {"origin": "loss_date", "development": "paid_date", "columns": "paid"}
            triangle = cl.Triangle(cells, **columns, index="segment", cumulative=False)
            fit = cl.Chainladder().fit(triangle.incr_to_cum())
            return np.nansum(fit.latest_diagonal.set_backend("numpy").values)

        return work

    return job


def bootstrap():
    path = DATA / "taylor_ashe.parquet"

    def cells():
        import claimframe as cf

        return cf.datasets.taylor_ashe().to_frame()

    title = "100,000 bootstrap simulations of Taylor-Ashe"
    job = Workload(
        "bootstrap", title, rtol=1e-2, prepare=parquet(path.name, cells)
    )  # sampling error

    @job.contender
    def claimframe():
        import claimframe as cf

        triangle = cf.datasets.taylor_ashe()
        return lambda: cf.bootstrap(triangle, simulations=100_000, seed=1).total["reserve"][0]

    @job.contender
    def prospicio():
        import polars as pl
        from prospicio.reserving import OdpBootstrap, Triangle

        rows = pl.read_parquet(path)
        columns = rows["origin"].dt.year(), rows["age"], rows["amount"]
        triangle = Triangle.from_long(*(column.to_list() for column in columns))
        return lambda: OdpBootstrap(n_sims=100_000, seed=1).fit(triangle, "values").reserves.mean()

    @job.contender
    def chainladder():
        import chainladder as cl

        def work():
            simulated = cl.BootstrapODPSample(100_000, random_state=1, hat_adj=False).fit_transform(
                triangle
            )
            return cl.Chainladder().fit(simulated).ibnr_.sum("origin").values.mean()

        triangle = cl.load_sample("genins")
        return work

    return job


WORKLOADS = [mack(), transactions(), bootstrap()]
