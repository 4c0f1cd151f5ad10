"""Triangles written in every layout, with and without labels, come back right or not at all."""

import csv
import io
import random
import warnings

import numpy as np
import pytest

import claimframe as cf
from tests.building import rows_of

AGES = {
    "none": None,
    "months": lambda k: 12 * k + 12,
    "from 0": lambda k: k,
    "from 1": lambda k: k + 1,
    "words": lambda k: f"Dev {k + 1}",
    "R": lambda k: f"X{k + 1}",
}
ORIGINS = {
    "none": None,
    "years": lambda i: 2011 + i,
    "from 0": lambda i: i,
    "from 1": lambda i: i + 1,
    "words": lambda i: f"AY {2011 + i}",
}


def amounts(dice, *, cumulative):
    """Counts of a few claims, or amounts that could pass for ages, years or Excel's dates."""
    origins = dice.choice([3, 4, 5, 7, 11])
    ages = dice.choice([origins, origins, origins, max(origins - 2, 3)])
    size = dice.choice([4, 12, 150, 2000, 40_000, 3e6])
    rows = []
    for origin in range(origins):
        steps = [max(round(size * dice.uniform(0.5, 1.5) / (1 + k) ** 1.3), 1) for k in range(ages)]
        row = np.cumsum(steps).tolist() if cumulative else steps
        rows.append(row[: origins - origin])
    return rows


def sheet(dice, rows):
    """Return the cells, and whether the labels alone leave no doubt."""
    age, origin = dice.choice(list(AGES)), dice.choice(list(ORIGINS))
    width, filler = len(rows[0]), dice.choice(["", "", "NA", "0", "-"])
    body = [[*row, *[filler] * (width - len(row))] for row in rows]
    header = [[AGES[age](k) for k in range(width)]] if AGES[age] else []
    has_both = bool(AGES[age] and ORIGINS[origin])
    if ORIGINS[origin]:
        body = [[ORIGINS[origin](i), *row] for i, row in enumerate(body)]
        header = [[dice.choice(["", "origin"]), *row] for row in header]
    if has_both and dice.random() < 0.3:
        header = [[*header[0], "Latest"]]
        body = [[*line, row[-1]] for line, row in zip(body, rows, strict=True)]
    body = body[::-1] if dice.random() < 0.2 else body
    if has_both and dice.random() < 0.3:
        sums = [sum(row[k] for row in rows if k < len(row)) for k in range(width)]
        body.append(
            [dice.choice(["Total", "Razem", ""]), *sums, *[""] * (len(body[0]) - width - 1)]
        )
    grid = header + body
    shows_direction = origin in ("years", "words") or age in ("months", "words")
    if shows_direction and dice.random() < 0.3:
        grid = [list(line) for line in zip(*grid, strict=True)]
    grid = [["Paid claims"], [], *grid, [], ["Source: ledger"]] if dice.random() < 0.3 else grid
    return grid, has_both and shows_direction


def outcome(path, seed):
    dice = random.Random(seed)
    cumulative = dice.random() < 0.7
    rows = amounts(dice, cumulative=cumulative)
    grid, is_clear = sheet(dice, rows)
    text = io.StringIO()
    csv.writer(text, delimiter=dice.choice(",;\t")).writerows(grid)
    path.write_text(text.getvalue(), newline="")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = rows_of(cf.read_triangle(path, cumulative=cumulative))
        except cf.ClaimframeError as error:
            return "refused", is_clear, f"{text.getvalue()}{error}"
    verdict = "warned" if caught else "right" if found == rows else "wrong"
    return verdict, is_clear, f"{text.getvalue()}{found} {[str(own.message) for own in caught]}"


@pytest.mark.parametrize("batch", range(3))
def test_right_or_refused_and_never_wrong(tmp_path, batch):
    outcomes = [outcome(tmp_path / "t.csv", 50 * batch + seed) for seed in range(50)]
    for verdict, is_clear, shown in outcomes:
        assert verdict == "right" if is_clear else verdict != "wrong", shown
    assert sum(verdict == "right" for verdict, _, _ in outcomes) >= 40
