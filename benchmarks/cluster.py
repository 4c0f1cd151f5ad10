"""The same jobs through Spark, in local mode on the same cores. Its start is not timed."""

import os
import sys

from benchmarks.growth import BOOK, many_payments
from benchmarks.harness import DATA, Workload
from benchmarks.reserving import book_triangle, payments_triangle


def session():
    from pyspark.sql import SparkSession

    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    settings = {
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.memory": "4g",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": os.cpu_count(),
        "spark.executorEnv.POLARS_MAX_THREADS": 1,
    }
    return SparkSession.builder.master("local[*]").config(map=settings).getOrCreate()


def transactions():
    path = DATA / "payments_100m"
    job = Workload(
        "spark_transactions",
        "100 million transactions to reserves, beside Spark",
        prepare=many_payments,
        in_child=("spark",),
    )

    def reserve(read):
        import claimframe as cf

        return lambda: cf.chain_ladder(payments_triangle(cf, read())).total["reserve"].sum()

    @job.contender
    def claimframe():
        return reserve(lambda: path)

    @job.contender
    def spark():
        reader = session().read
        return reserve(lambda: reader.parquet(str(path)))

    return job


def by_segment(name, title, segments, method):
    job = Workload(name, f"{title}, beside Spark", prepare=BOOK, in_child=("spark",))
    path = DATA / "book.parquet"

    def reserve(rows):
        import claimframe as cf

        return method(cf, book_triangle(cf, rows)).total

    @job.contender
    def claimframe():
        import polars as pl

        rows = pl.scan_parquet(path).filter(pl.col("segment") < segments)
        return lambda: reserve(rows)["std_error"].sum()

    @job.contender
    def spark():
        import claimframe as cf

        rows = session().read.parquet(str(path)).filter(f"segment < {segments}")
        return lambda: (
            cf.spark.by_segment(rows, reserve, by="segment").agg({"std_error": "sum"}).first()[0]
        )

    return job


WORKLOADS = [
    transactions(),
    by_segment("spark_mack", "Mack on 20,000 segments", 20_000, lambda cf, tri: cf.mack(tri)),
    by_segment(
        "spark_bootstrap",
        "10,000 simulations of each of 1,000 segments",
        1000,
        lambda cf, tri: cf.bootstrap(tri, seed=1),
    ),
]
