"""Reports as a scheduler sees them: the same bytes on every run, and a refusal at once."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import claimframe as cf
from claimframe.reports.workbooks import _tables
from tests.building import quiet
from tests.reviewing import book

RUN = """
import sys, warnings
import claimframe as cf
from tests.reports.test_price_exhibit import short_tail
from tests.reviewing import book, decided

warnings.simplefilter("ignore")
review = cf.review(book(2024), previous=decided())
results = {"review": review, "reserve": cf.mack(book(), "paid")}
results["price"] = short_tail(0.02, [0.5, 0.5])
for name, result in results.items():
    for suffix in ("xlsx", "html"):
        cf.report(result, f"{sys.argv[1]}/{name}.{suffix}")
assert "claimframe.ratemaking" not in sys.modules  # which is slow to load
"""


@pytest.mark.slow
def test_two_runs_write_the_same_bytes(tmp_path):
    written = []
    for seed in ("1", "2"):
        (tmp_path / seed).mkdir()
        environment = {**os.environ, "PYTHONHASHSEED": seed}
        command = [sys.executable, "-c", RUN, tmp_path / seed]
        subprocess.run(command, check=True, env=environment, cwd=Path(__file__).parents[2])
        written.append({file.name: file.read_bytes() for file in (tmp_path / seed).iterdir()})
    assert len(written[0]) == 6
    assert [name for name in written[0] if written[0][name] != written[1][name]] == []


@quiet
def test_a_review_too_large_for_a_workbook_is_refused_before_any_table_is_built(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(_tables, "MOST_CELLS", 500)
    review = cf.review(book())
    with pytest.raises(cf.ClaimframeError, match=r"about 864 cells.*limit is 500.*\.html"):
        cf.report(review, tmp_path / "a.xlsx")
    assert not {"attention", "factor_choices"} & set(vars(review))
    assert not list(tmp_path.iterdir())


def test_so_are_tables_that_are_too_large(tmp_path, monkeypatch):
    monkeypatch.setattr(_tables, "MOST_CELLS", 100)
    with pytest.raises(cf.ClaimframeError, match="about 220 cells"):
        cf.report(cf.datasets.raa().to_frame(), tmp_path / "a.xlsx")
