"""Small work, where overheads are all there is."""

import os
import subprocess
import sys

from benchmarks.harness import DATA, Workload, parquet
from benchmarks.reserving import book_triangle, generated_book

FIRST_RESERVE = """
import claimframe as cf
cells = {"year": [2021, 2021, 2022], "at": [2021, 2022, 2022], "paid": [100.0, 150.0, 120.0]}
tri = cf.Triangle.from_frame(cells, origin="year", valuation="at", values="paid", cumulative=True)
print(cf.chain_ladder(tri).total["reserve"][0])
"""


def one_mack():
    path = DATA / "one_triangle.parquet"
    job = Workload(
        "one_mack",
        "Mack on one 10×10 triangle, from a frame",
        prepare=parquet(path.name, lambda: generated_book(1).drop("segment")),
    )

    @job.contender
    def claimframe():
        import polars as pl

        import claimframe as cf

        cells = pl.read_parquet(path)
        return lambda: cf.mack(book_triangle(cf, cells, None)).total["std_error"][0]

    @job.contender
    def chainladder():
        import chainladder as cl
        import pandas as pd

        cells = pd.read_parquet(path)

        def work():
            columns = {"origin": "accident_year", "development": "calendar_year", "columns": "paid"}
            triangle = cl.Triangle(cells, **columns, cumulative=True)
            developed = cl.Development(sigma_interpolation="mack").fit_transform(triangle)
            return cl.MackChainladder().fit(developed).total_mack_std_err_.values[0, 0]

        return work

    return job


def start():
    job = Workload("start", "Starting Python, importing, and a first chain ladder")

    def script(code):
        command = [sys.executable, "-c", code]
        # Compiled modules are kept, as they are on an ordinary installation.
        cached = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(DATA / "compiled")}
        return lambda: float(subprocess.check_output(command, env=os.environ | cached))

    job.contenders["claimframe"] = lambda: script(FIRST_RESERVE)
    job.contenders["floor"] = lambda: script("import numpy, polars; print(120 * 150 / 100 - 120)")
    job.in_child = ("claimframe", "floor")
    return job


WORKLOADS = [one_mack(), start()]
