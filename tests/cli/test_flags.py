"""What holds for the flags of every command."""

from pathlib import Path

import pytest


@pytest.mark.parametrize(
    "line",
    [
        "reserve --example raa --last 2.6",
        "reserve --example raa --tail exponential --tail-ages 24 2.6",
        "triangle --example raa --first-lag 2.6",
        "fit --example danish_fire --year-end 2.6",
        "reserve --example raa --config job.toml",
    ],
)
def test_a_fraction_is_no_whole_number(run, line):
    Path("job.toml").write_text("last = 2.6")
    code, _, errors = run(line)
    assert (code, "takes a whole number, not 2.6" in errors) == (2, True)


def test_a_whole_number_may_be_written_with_a_point(run):
    assert run("reserve --example raa --last 5.0") == run("reserve --example raa --last 5")
