"""Every command line in the docs runs."""

import re
from pathlib import Path

import pytest

import claimframe as cf

ROOT = Path(__file__).parents[2]
PAGES = [
    page
    for page in sorted(ROOT.glob("docs/**/*.md"))
    if "```sh\nclaimframe" in page.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(run, page):
    cf.datasets.book(8).write_parquet("book.parquet")
    cf.datasets.transactions(5000).write_parquet("payments.parquet")
    cf.datasets.raa().to_wide().write_excel("paid.xlsx")
    for kind, text in re.findall(r"```(sh|toml)\n(.*?)```", page.read_text("utf-8"), flags=re.S):
        if kind == "toml":
            Path("job.toml").write_text(text, encoding="utf-8")
            continue
        for line in text.replace("\\\n", " ").splitlines():
            code, out, errors = run(line.removeprefix("claimframe "))
            assert (code, bool(out)) == (0, True), (line, errors)
