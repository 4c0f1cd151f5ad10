import polars as pl
import pytest

import claimframe as cf
from tests.building import close, quiet
from tests.finance.test_booked_triangle import booked  # noqa: F401

SHEET = "Year,2021,2022,2023\nPrior,000,70,90\n2021,50,80,100\n2022,XXX,60,96\n2023,XXX,XXX,70\n"


def read(tmp_path, text, **options):
    (path := tmp_path / "paid.csv").write_text(text)
    return cf.read_triangle(path, cumulative=True, prior_row=True, **options)


def test_the_row_is_kept_and_spoils_no_factor(tmp_path):
    triangle = read(tmp_path, SHEET)
    assert triangle.latest().select("origins", "amount").rows() == [
        ("prior", 90), ("single", 100), ("single", 96), ("single", 70),
    ]  # fmt: skip
    single = triangle.filter(pl.col("origins") == "single")
    close(cf.chain_ladder(single).by_origin["reserve"], [0, 24, 70])


def test_each_segment_has_its_own(tmp_path):
    header, *rows = SHEET.splitlines()
    text = "\n".join([f"line,{header}", *(f"{line},{row}" for line in "ab" for row in rows)])
    latest = read(tmp_path, text, by="line").latest().filter(origins="prior")
    assert latest.select("line", "amount").rows() == [("a", 90), ("b", 90)]


@quiet
def test_our_own_schedule_p_is_read_back(booked, tmp_path):  # noqa: F811
    cf.report(booked, path := tmp_path / "p.xlsx", form="schedule_p")
    triangle = cf.read_triangle(path, sheet="part 3, paid", cumulative=True, prior_row=True)
    close(triangle.latest()["amount"], [160, *booked.latest()["paid"][-10:]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SHEET.replace("Prior,000,70,90\n", ""), "no row such as 'Prior' above 2021"),
        ("Year,12,24,36\nPrior,5,7,9\n2021,5,8,10\n2022,6,9,\n2023,7,,\n", "calendar years"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        read(tmp_path, text)
