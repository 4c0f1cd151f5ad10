"""Agreement with one run of the Oasis framework: python -m benchmarks.oasis FOLDER.

The folder has the run's tables in the Open Results Data format, with names that end in palt.csv,
ept.csv and any of mplt.csv, splt.csv and melt.csv. Each line gives the largest relative difference.
"""

import sys
from pathlib import Path

import polars as pl

import claimframe as cf

COLUMNS = {1: "occurrence", 2: "occurrence_tvar", 3: "aggregate", 4: "aggregate_tvar"}
CURVES = [  # EPCalc, and the table, sample type and samples= that give it
    (1, "mplt", 1, "pooled"),
    (1, "splt", 1, "pooled"),
    (2, "splt", 2, "pooled"),
    (3, "splt", 2, "mean_curve"),
    (4, "splt", 2, "mean_year"),
]


def gap(ours, theirs):
    return ((ours - theirs).abs() / theirs.clip(lower_bound=1)).max()


def main(folder):
    files = {path.stem.rsplit("_")[-1].lower(): path for path in Path(folder).glob("*.csv")}
    averages, curves = pl.read_csv(files["palt"]), pl.read_csv(files["ept"])
    periods = None
    for name in filter(files.get, ["mplt", "splt", "melt"]):
        for (kind,), theirs in averages.group_by("SampleType", maintain_order=True):
            events = cf.EventTable.from_ord(files[name], kind, years=periods)
            periods = periods or events.years
            both = theirs.join(events.summary(), on="SummaryId")
            found = gap(both["average_annual_loss"], both["MeanLoss"])
            print(f"{name}, sample type {kind}: average annual loss {found:.1e}")
    for calculation, name, kind, samples in CURVES:
        theirs = curves.filter(EPCalc=calculation)
        if name in files and theirs.height:
            events = cf.EventTable.from_ord(files[name], kind)
            ours = events.exceedance(theirs["ReturnPeriod"].unique(), samples=samples)
            ours = ours.rename({"return_period": "ReturnPeriod"})
            for number, column in COLUMNS.items():
                both = theirs.filter(EPType=number).join(ours, on=["SummaryId", "ReturnPeriod"])
                if both.height:
                    found = gap(both[column], both["Loss"])
                    print(f"{name}, EPCalc {calculation}: {both.height} of {column} {found:.1e}")


if __name__ == "__main__":
    main(sys.argv[1])
