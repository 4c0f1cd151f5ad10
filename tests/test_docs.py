"""The Python examples in the manual run, and print what it shows."""

import ast
import doctest
import json
import re
import shutil
from pathlib import Path

import polars as pl
import pytest

import claimframe as cf
from claimframe.losses.history import _findings as history_notes
from tests.building import quiet

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
PLAIN_TABLES = {
    "tbl_formatting": "NOTHING",
    "tbl_hide_column_data_types": True,
    "tbl_hide_dataframe_shape": True,
    "tbl_width_chars": 110,
    "tbl_cols": 12,
    "fmt_str_lengths": 40,
}


def examples(page):
    return "\n".join(re.findall(r"```pycon\n(.*?)```", page.read_text("utf-8"), flags=re.S))


def run_page(page, **names):
    test = doctest.DocTestParser().get_doctest(
        examples(page), {"cf": cf, "pl": pl, **names}, page.name, None, 0
    )
    with pl.Config(**PLAIN_TABLES):
        result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert (result.failed, result.attempted > 0) == (0, True)


@quiet
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if examples(page) and page.name != "spark.md"],  # that needs a cluster
    ids=lambda page: page.name,
)
def test_page(page, tmp_path, monkeypatch):
    if (files := ROOT / "examples" / page.stem).is_dir():  # a tutorial's own data
        shutil.copytree(files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    run_page(page)


def notes_in_the_source():
    """Yield each call that makes a note, and whether it can warn."""
    maker = r"(?:\bCode|\bremark|log(?:\(\))?\.(?:note|(warn)))"
    texts = (file.read_text("utf-8") for file in (ROOT / "claimframe").rglob("*.py"))
    for text in filter(re.compile(rf"{maker}\(").search, texts):
        for node in ast.walk(ast.parse(text)):
            is_call = isinstance(node, ast.Call) and node.args
            if is_call and (found := re.search(f"{maker}$", ast.unparse(node.func))):
                is_serious = len(node.args) > 2 or any(k.arg == "serious" for k in node.keywords)
                yield node, bool(found[1]) if "log" in found[0] else is_serious


def test_every_warning_has_a_remedy_and_no_finding_has_code():
    for node, warns in notes_in_the_source():
        needs_one = warns and getattr(node.func, "attr", "") != "warn"  # which requires it
        assert not needs_one or any(k.arg == "remedy" for k in node.keywords), ast.unparse(node)
        texts = (part.value for part in ast.walk(node.args[1]) if isinstance(part, ast.Constant))
        assert not re.search(r"cf\.|\w=|\w\(\)", " ".join(map(str, texts))), ast.unparse(node)


def test_the_architecture_names_files_that_exist():
    text = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    files = [
        file.as_posix() for top in ("claimframe", "tests") for file in (ROOT / top).rglob("*.py")
    ]
    named = re.findall(r"`([\w/]+\.py)`", text)
    assert (
        named and [name for name in named if not any(f.endswith(f"/{name}") for f in files)] == []
    )


def test_every_note_code_is_listed_and_bold_if_it_warns():
    # The names of these are chosen as the code runs, so the search below cannot see them.
    warns = {name: kind.warns_above < 1 for name, kind in history_notes._KINDS.items()}
    warns |= {"year_without_losses": False, "premium_beyond_losses": True}
    warns |= {"case_shift": False, "claim_capped": False}
    warns |= {"unused_column": False, "unused_term": True}
    for node, can_warn in notes_in_the_source():
        if isinstance(code := getattr(node.args[0], "value", None), str) and code:
            warns[code] = warns.get(code, False) or can_warn
    cells = re.findall(r"(?m)^\| ([*`].*?) \|", (ROOT / "docs" / "notes.md").read_text("utf-8"))
    listed = re.findall(r"(\*\*)?`(\w+)`", " ".join(cells))
    assert {(code, bool(bold)) for bold, code in listed} ^ set(warns.items()) == set()


def test_no_amount_is_shown_with_an_exponent():
    assert [page.name for page in PAGES if re.search(r"\d\.\d+e\+?\d", examples(page))] == []


@pytest.mark.parametrize(
    "notebook", sorted(ROOT.glob("examples/*.ipynb")), ids=lambda path: path.stem
)
def test_the_site_shows_each_notebook_as_it_is(notebook):
    page = (ROOT / "docs" / "notebooks" / f"{notebook.stem}.md").read_text("utf-8")
    for cell in json.loads(notebook.read_text("utf-8"))["cells"]:
        assert "".join(cell["source"]) in page, "run examples/publish.py"
