"""Sheets of ratios, misspelt ages, squares in run-off, and amounts that are skipped."""

import pytest

import claimframe as cf
from tests.building import close

RATIOS = "2021,400,10%,40%,55%\n2022,450,12%,44%,\n2023,520,9%,,\n"
HEADER = "Year,Premium,12,24,36\n"


@pytest.fixture
def sheet(tmp_path):
    def read(text, cumulative=True, **options):
        (tmp_path / "sheet.csv").write_text(text)
        return cf.read_triangle(tmp_path / "sheet.csv", cumulative=cumulative, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        HEADER + RATIOS,
        HEADER + "2021,400,0.1,0.4,0.55\n2022,450,0.12,0.44,\n2023,520,0.09,,\n",
        "Paid loss ratios\n" + HEADER + RATIOS.replace("%", ""),
    ],
)
def test_loss_ratios_beside_premium_warn_unless_confirmed(text, sheet):
    with pytest.warns(cf.ClaimframeWarning, match="looks_like_ratios.*ratios=True"):
        sheet(text)
    assert "looks_like_ratios" not in sheet(text, ratios=False).notes["code"]


def test_ratios_are_multiplied_by_the_premium(sheet):
    triangle = sheet(HEADER + RATIOS, ratios=True)
    close(triangle.to_frame()["amount"], [40, 160, 220, 54, 198, 46.8])
    assert triangle.basis.measure == "money"


def test_a_long_table_takes_ratios_too():
    cells = {"year": [2022, 2022, 2023], "age": [12, 24, 12], "lr": [0.2, 0.5, 0.3]}
    roles = {"origin": "year", "age": "age", "values": "lr", "cumulative": True, "ratios": True}
    triangle = cf.Triangle.from_frame(cells, **roles, exposure={2022: 10, 2023: 20})
    close(triangle.to_frame()["lr"], [2, 5, 6])
    with pytest.warns(cf.ClaimframeWarning, match="ratio_without_exposure"):
        cf.Triangle.from_frame(cells, **roles, exposure={2022: 10})


def test_percentages_without_their_sign_warn(sheet):
    with pytest.warns(cf.ClaimframeWarning, match="ratios_too_large"):
        sheet(HEADER + RATIOS.replace("%", ""), ratios=True)


def test_ratios_without_premium_say_so_and_are_not_added_in_silence(sheet):
    text = "Line,Year,12,24\na,2022,10%,40%\na,2023,12%,\nb,2022,20%,45%\nb,2023,22%,\n"
    triangle = sheet(text, ratios=True)
    assert triangle.incremental().basis.measure == "ratio"
    with pytest.warns(cf.ClaimframeWarning, match="ratio_added"):
        triangle.sum()


@pytest.mark.parametrize(
    "rows", ["2021,400,1,3,4\n2022,450,1,2,\n", "2021,4.2,0.9,2.1,2.6\n2022,4.5,1.1,2.2,\n"]
)
def test_counts_and_amounts_in_millions_are_no_ratios(rows, sheet):
    assert "looks_like_ratios" not in sheet(HEADER + rows).notes["code"]


@pytest.mark.parametrize(
    "ages",
    [
        "One year later,Two years later,Tree years later,Four years later,Five years later",
        "12,24,thirty-six,48,60",
        "Dev 1,Dev too,Dev 3,Dev 4,Dev 5",
    ],
)
def test_a_misspelt_age_is_refused(ages, sheet):
    rows = "2020,40,50,40,30,10\n2021,42,53,45,31,\n2022,45,54,49,,\n2023,47,57,,,\n2024,50,,,,\n"
    with pytest.raises(cf.ClaimframeError, match="where an age is missing"):
        sheet(f"Year,{ages}\n{rows}", cumulative=False)


def square(rows):
    lines = [
        ["Year", *range(1, len(rows[0]) + 1)],
        *([2015 + n, *row] for n, row in enumerate(rows)),
    ]
    return "\n".join(",".join(map(str, line)) for line in lines)


def test_a_yearly_square_in_run_off_stays_yearly(sheet):
    rows = [[round(size * (1 - 0.45**age)) for age in range(1, 11)] for size in (1300, 870, 60)]
    rows += [[0] * 10, [0, 8, 8, 8, 8, 8, 0, 0, 0, 0], [0] * 10, [0] * 10]
    assert sheet(square(rows)).to_frame()["age"].max() == 120


def test_quarterly_stairs_in_a_square_of_zeros_still_show(sheet):
    rows = [[100 * age * (age <= ages) for age in range(1, 13)] for ages in (12, 8, 4)]
    assert sheet(square(rows)).step == "quarter"


@pytest.mark.parametrize(
    ("text", "last_line"),
    [
        ("Year,12,24,Total\n2022,40,90,130\n2023,52,,52\nTotal,92,90,182\n", "Nothing looks wrong"),
        ("Year,12,24,Large\n2022,40,90,700\n2023,52,,20\n", "some amounts were not read"),
        ("Year,12,24\n2022,40,90\n2023,52,\n\nStorms,70,80\n", "some amounts were not read"),
    ],
)
def test_the_check_is_not_content_after_skipping_amounts(text, last_line, sheet):
    assert last_line in repr(cf.check(sheet(text))).splitlines()[-1]
