"""Text that looks like a workbook's own markup stays text."""

import polars as pl

from claimframe.io.saving._tables import write_table


def test_text_in_the_tags_of_rich_text_is_read_back_as_it_was(tmp_path):
    keys = ["<r></r>", "<r>a & b</r>", "<r><t>motor</t></r>", "plain"]
    write_table(pl.DataFrame({"<r>key</r>": keys}), str(tmp_path / "t.xlsx"))
    assert pl.read_excel(tmp_path / "t.xlsx").to_dict(as_series=False) == {"<r>key</r>": keys}
