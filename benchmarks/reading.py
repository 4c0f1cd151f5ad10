"""Text files, from the file to a loss table."""

from benchmarks.harness import DATA, Workload
from benchmarks.pricing import generated_losses


def text_file(name, title, **dialect):
    path = DATA / f"{name}.csv"

    def prepare():
        if not path.exists():
            DATA.mkdir(exist_ok=True)
            claims = generated_losses(5_000_000)
            claims.with_columns(claims["loss"] + 1).write_csv(path, float_precision=2, **dialect)

    job = Workload(name, title, prepare=prepare)

    @job.contender
    def claimframe():
        import claimframe as cf

        roles = {"amount": "loss", "date": "date", "by": "segment"}
        return lambda: cf.LossTable.from_frame(path, **roles).to_frame()["loss"].sum()

    @job.contender
    def floor():
        import polars as pl

        return lambda: pl.read_csv(path, try_parse_dates=True, **dialect)["loss"].sum()

    return job


WORKLOADS = [
    text_file("csv", "A clean CSV of 5 million claims, to a loss table"),
    text_file("csv_commas", "The same with decimal commas", separator=";", decimal_comma=True),
]
