"""Reserving workloads."""

from benchmarks.harness import DATA, Workload, parquet

TEXT_KEYS = ("line", "segment")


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


def named_book(segments, shuffle):
    """The same book under two text keys."""
    import polars as pl

    number = pl.col("segment")
    keys = {"line": pl.format("line {}", number % 8), "segment": pl.format("firm {}", number // 8)}
    return generated_book(segments).with_columns(**keys).sample(fraction=1, shuffle=shuffle, seed=1)


def mack(name="mack", note="", by=("segment",), build=lambda: generated_book(20_000)):
    path, by = DATA / ("book.parquet" if name == "mack" else f"{name}.parquet"), list(by)
    title = f"Mack on 20,000 segments of 10×10, from Parquet{note}"
    job = Workload(name, title, prepare=parquet(path.name, build))

    @job.contender
    def claimframe():
        import claimframe as cf

        return lambda: cf.mack(book_triangle(cf, path, by)).by_origin["std_error"].sum()

    @job.contender
    def prospicio():
        import polars as pl
        from prospicio.reserving import Mack, Triangle

        def work():
            age = (pl.col("calendar_year") - pl.col("accident_year") + 1) * 12
            cells = pl.read_parquet(path).with_columns(age=age)
            triangle = Triangle.from_frame(cells, "accident_year", "age", ["paid"], keys=by)
            return sum(Mack(sigma_interpolation="mack").fit(triangle, "paid").standard_error)

        return work

    @job.contender
    def chainladder():
        import chainladder as cl
        import numpy as np
        import pandas as pd

        def work():
            columns = {"origin": "accident_year", "development": "calendar_year", "columns": "paid"}
            triangle = cl.Triangle(pd.read_parquet(path), **columns, index=by, cumulative=True)
            developed = cl.Development(sigma_interpolation="mack").fit_transform(triangle)
            return np.nansum(cl.MackChainladder().fit(developed).mack_std_err_.values[..., -1])

        return work

    return job


def transactions(rate=1):
    """A rate of exchange leaves amounts that are not whole cents."""

    def converted():
        payments = generated_payments(10_000_000)
        return payments.with_columns(payments["paid"] * rate)

    name, path = "transactions", DATA / "payments.parquet"
    title = "10 million transactions in 200 segments, from Parquet to quarterly reserves"
    if rate != 1:
        name, path = "transactions_converted", DATA / "payments_converted.parquet"
        title = "The same with amounts that are not whole cents"
    job = Workload(name, title, prepare=parquet(path.name, converted))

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


WORKLOADS = [
    mack(),
    mack("mack_text", ", with two text keys", TEXT_KEYS, lambda: named_book(20_000, False)),
    mack("mack_shuffled", ", the same shuffled", TEXT_KEYS, lambda: named_book(20_000, True)),
    transactions(),
    transactions(rate=1.0837),
    bootstrap(),
]
