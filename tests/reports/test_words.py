import copy

import polars as pl
import pytest

import claimframe as cf
from claimframe._core._value import described
from claimframe._core._words import plain_message, words
from tests.building import _, quiet, triangle
from tests.reports.reading import PYTHON


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (cf.Loading(), "none"),
        (cf.Pareto(shape=1.5, minimum=1e6), "Pareto (shape 1.5, minimum 1,000,000)"),
        ({2020: 0.7, 2021: 2.5e-7}, "2020: 0.7; 2021: 0.00000025"),
        (1_666_398.2, "1,666,398"),
        ("Our_own(layer=1)", "Our_own(layer=1)"),
        (
            cf.Development(last=5, drop_high=1, pool="line", tail=1.05),
            "volume-weighted average of the latest 5 origins; without the highest ratio of each "
            "age; pooled by line; tail factor 1.05",
        ),
    ],
)
def test_assumptions_are_put_into_words(value, text):
    assert described(value) == text


def test_a_table_of_assumptions_is_listed_whole(tmp_path):
    ratios = pl.DataFrame({"origin": [2021, 2022, 2023], "loss_ratio": [0.6, 0.7, 0.8]})
    rows = {"origin": [2021] * 3 + [2022] * 2 + [2023], "age": [12, 24, 36, 12, 24, 12]}
    rows |= {"paid": [1, 2, 3, 1, 2, 1], "premium": [5] * 6}
    cells = {"origin": "origin", "age": "age", "values": "paid", "exposure": "premium"}
    built = cf.Triangle.from_frame(rows, **cells, cumulative=True)
    cf.report(cf.bornhuetter_ferguson(built, loss_ratio=ratios), tmp_path / "a.xlsx")
    sheets = pl.read_excel(tmp_path / "a.xlsx", sheet_id=0, raise_if_empty=False)
    assert sheets["loss ratio"].equals(ratios)
    assert dict(sheets["about"].rows())["method"] == "Bornhuetter-Ferguson"
    assert copy.copy(described(ratios)).tables[""] is ratios


def test_notes_keep_every_sentence_and_say_missing_for_null():
    note = "The std_error is null. Set x=1 for the key 'null'. See cf.best_estimate."
    assert plain_message(note) == note.replace("std_error is null", "standard error is missing")
    assert (words("tvar_0.995"), words("rate_on_line")) == ("99.5% TVaR", "rate on line")


@quiet
def test_printed_summaries_speak_no_python(results):
    holed = triangle([0, _, 6], [0, 4], [3])
    things = [results[name] for name in ("book", "backtest", "sizes", "reserve")]
    things += [*results["prices"], holed, cf.mack(holed), cf.one_year(cf.mack(holed))]
    for thing in things:
        text = repr(thing).replace("=1+1", "")
        assert not PYTHON.search(text), text
        assert not {"std_error", "chain_ladder", "rate_on_line"} & set(text.split())
