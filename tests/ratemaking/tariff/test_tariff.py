"""A tariff in production: every route gives one premium, and edits and rebalancing keep to it."""

import json
import math
import sqlite3
from contextlib import closing
from datetime import date, datetime, timedelta

import duckdb
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import claimframe as cf

NAME = 'driver\'s "age"; -- `x`.y'
LEVELS = ["O'Hare", "'); DROP TABLE rows; --", "back\\", "", "é\n中", "a\0b", "=1+1", None]
FACTORS = [NAME, "select", "garaged", "start", "value"]


def book(size=4000):
    draw = np.random.default_rng(0)
    age, years = draw.integers(18, 80, size), draw.uniform(0.1, 1, size)
    level, is_garaged = draw.integers(0, len(LEVELS), size), draw.random(size) < 0.5
    claims = draw.poisson(years * (0.3 + 0.05 * level) * np.where((age < 30) & is_garaged, 3, 1))
    columns = {
        NAME: age,
        "select": [LEVELS[k] for k in level],
        "garaged": is_garaged,
        "start": [date(2020, 1, 1) + timedelta(int(k)) for k in draw.integers(0, 900, size)],
        "value": np.where(draw.random(size) < 0.1, np.nan, draw.normal(0, 1e-3, size)),
    }
    amount, premium = draw.gamma(2.0 * claims, 20 * age), years * draw.uniform(500, 2000, size)
    return pl.DataFrame(
        {**columns, "years": years, "claim_count": claims, "amount": amount, "premium": premium}
    )


POLICIES = book()
YEARS = POLICIES["years"].to_numpy()
CURRENT = cf.Tariff.from_tables(900, {NAME: {18: 1.5, 30: 1.0}, "garaged": {True: 1.1, False: 1}})


@pytest.fixture(scope="module")
def tariff():
    pairs = [(NAME, "garaged"), ("select", "value")]
    return cf.fit_tariff(POLICIES, factors=FACTORS, amount="amount", interactions=pairs)


@pytest.fixture(scope="module")
def awkward(tariff):
    """Policies on the very edges of the bands, beyond them, and with what was never seen."""
    edges = tariff.tables["value"]["band_from"].drop_nulls().to_list()
    values = [*edges, *np.nextafter(edges, -1), math.inf, -math.inf, math.nan, None]
    rows = POLICIES.head(len(values)).with_columns(value=pl.Series(values))
    odd = POLICIES.head(5).with_columns(
        pl.Series(NAME, [None, -5, 200, 30, 29]),
        select=pl.Series(["new", "o'hare", "O'Hare ", "(other)", None]),
        garaged=pl.Series([None, True, False, None, True]),
        start=pl.Series([None, date(1900, 1, 1), date(2100, 1, 1), None, None]),
        premium=pl.Series([None, 0, math.nan, -1, 100], dtype=pl.Float64),
    )
    return pl.concat([rows, odd, POLICIES.head(2).with_columns(years=0.0)])


def premium(tariff, rows=POLICIES):
    return tariff.predict(rows)[tariff.measure].to_numpy()


def test_the_rate_is_the_base_times_the_tables(tariff):
    def holds(row, start, value):
        if value is None or value != value:
            return row.get(f"{start}band", row.get(f"{start}level")) == "(missing)"
        if f"{start}level" in row:
            return row[f"{start}level"] == (
                str(value).lower() if isinstance(value, bool) else value
            )
        low, high = row["band_from"], row["band_to"]
        return (low is None or low <= value) and (high is None or value < high)

    singles = cf.fit_tariff(POLICIES, factors=FACTORS, amount="amount", interactions=None)
    rows = POLICIES.head(60)
    for policy, rates in zip(rows.to_dicts(), singles.predict(rows).to_dicts(), strict=True):
        found = [
            next(row for row in table.to_dicts() if holds(row, "", policy[name]))
            for name, table in singles.tables.items()
        ]
        product = math.prod(row["relativity"] for row in found)
        assert rates["pure_premium"] == pytest.approx(singles.base * product, rel=1e-12)
        product = math.prod(row["frequency_relativity"] for row in found)
        assert rates["frequency"] == pytest.approx(singles._frequency.base * product, rel=1e-12)
        assert rates["frequency"] * rates["severity"] == pytest.approx(rates["pure_premium"])


def test_a_pair_s_table_names_the_cell_of_each_relativity(tariff):
    name = f"{NAME} by garaged"
    row = tariff.tables[name].row(1, named=True)
    assert (row["band"], row["second_level"]) == ("under 26", "true")
    is_in = ((POLICIES[NAME] < 26) & POLICIES["garaged"]).to_numpy()
    assert row["exposure"] == pytest.approx(POLICIES["years"].filter(is_in).sum())
    edited = tariff.edit(name, {(20, True): 2 * row["relativity"]}, reason="Test")
    np.testing.assert_allclose(premium(edited) / premium(tariff), np.where(is_in, 2, 1))


def in_sqlite(query, rows):
    names = ", ".join('"' + name.replace('"', '""') + '"' for name in rows.columns)
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute(f"CREATE TABLE rows ({names})")
        insert = f"INSERT INTO rows VALUES ({', '.join('?' * rows.width)})"
        database.executemany(insert, rows.cast({pl.Date: pl.String}).rows())
        return [row[-1] for row in database.execute(query)]


def test_sqlite_does_not_take_0_for_missing_in_standard_sql():
    tariff = cf.Tariff.from_tables(1, {"claims": {0: 2, 1: 3, None: 5}})
    assert in_sqlite(tariff.sql("rows"), pl.DataFrame({"claims": [0, 1, None]})) == [2, 3, 5]


@pytest.mark.parametrize("dtype", [pl.Float64, pl.Float32])
@pytest.mark.parametrize("writer", [{}, {"use_pyarrow": True}])
def test_nan_is_missing_in_a_parquet_file_whose_statistics_leave_it_out(dtype, writer, tmp_path):
    tariff = cf.Tariff.from_tables(1, {"x": {0: 2, 1: 3, None: 5}})
    rows = pl.DataFrame({"x": [0, 1, math.nan, -math.nan, None]}, {"x": dtype})
    rows.write_parquet(tmp_path / "a.parquet", **writer)
    rates = duckdb.read_parquet(str(tmp_path / "a.parquet")).query("rows", tariff.sql("rows"))
    assert rates.pl()["pure_premium"].to_list() == [2, 3, 5, 5, 5]


def test_single_precision_values_fall_in_the_band_that_was_typed_for_them():
    steps = [0.5, 0.6, 0.7, 0.8, 0.9, 1.1]
    tariff = cf.Tariff.from_tables(1, {"x": dict(zip(steps, steps, strict=True))})
    rows = pl.DataFrame({"x": steps}, {"x": pl.Float32})
    in_sql = duckdb.from_arrow(rows.to_arrow()).query("rows", tariff.sql("rows")).pl()
    assert premium(tariff, rows).tolist() == in_sql["pure_premium"].to_list() == steps
    assert premium(tariff, pl.DataFrame({"x": [0.699999]})).item() == 0.6


VARIANTS = {
    "fitted": lambda t: t,
    "frequency": lambda t: cf.fit_tariff(POLICIES, factors=FACTORS[:2], bands={NAME: 1}),
    "typed": lambda t: CURRENT,
    "edited": lambda t: t.edit("select", {"(other)": 3, None: 2}, reason='It\'s "new"'),
    "capped by a column": lambda t: t.rebalance(POLICIES, current="premium", cap=0.2),
    "capped by a tariff": lambda t: t.rebalance(POLICIES, current=CURRENT, cap=(-0.1, 0.3)),
}


@pytest.mark.filterwarnings("ignore:.*unseen_level")
@pytest.mark.parametrize("variant", VARIANTS)
def test_all_routes_give_one_premium(variant, tariff, awkward, tmp_path):
    tariff = VARIANTS[variant](tariff)
    expected = premium(tariff, awkward)
    assert np.isfinite(expected).all()
    for engine in ("in-memory", "streaming"):
        rates = awkward.lazy().with_columns(tariff.expression()).collect(engine=engine)
        np.testing.assert_array_equal(rates[tariff.measure], expected)
    with duckdb.connect() as database:
        database.from_arrow(awkward.to_arrow()).create("rows")
        for query in (f"SELECT 1 / {tariff.sql()} FROM rows", tariff.sql("main.rows")):
            rates = np.array([row[-1] for row in database.sql(query).fetchall()])
            np.testing.assert_allclose(1 / rates if "1 /" in query[:11] else rates, expected, 1e-13)
    np.testing.assert_allclose(
        in_sqlite(tariff.sql("rows", dialect="sqlite"), awkward), expected, 1e-13
    )
    for name in ("t.json", "t.toml", "t.parquet"):
        cf.save(tariff, tmp_path / name) if variant == "typed" else tariff.save(tmp_path / name)
        loaded = (cf.Tariff if variant == "fitted" else cf).load(tmp_path / name)
        assert_frame_equal(loaded.predict(awkward), tariff.predict(awkward), check_exact=True)
        assert (loaded.basis, loaded.exposure, repr(loaded)) == (
            tariff.basis,
            tariff.exposure,
            repr(tariff),
        )
        for part in ("notes", "log"):
            assert_frame_equal(getattr(loaded, part), getattr(tariff, part))
        for table in tariff.tables:
            assert_frame_equal(loaded.tables[table], tariff.tables[table])


def test_a_level_never_seen_gets_the_average_and_a_warning():
    fixed = {"garaged": {True: 5.0}}
    rows = POLICIES.with_columns(pl.col("select").fill_null("x"))
    tariff = cf.fit_tariff(rows, factors=["select", "garaged"], fixed=fixed, interactions=None)
    new = pl.DataFrame({"select": ["new", None], "garaged": [True, None]})
    with pytest.warns(cf.ClaimframeWarning, match=r"'select' in 2 rows \('new', None\); 'garaged'"):
        rates = premium(tariff, new)
    table = tariff.tables["garaged"]
    average = np.average(table["relativity"], weights=table["exposure"])
    np.testing.assert_allclose(rates, [5 * tariff.base, average * tariff.base])
    with pytest.raises(cf.ClaimframeError, match="unseen_level"):
        tariff.predict(new, strict=True)
    told = tariff.edit("select", {"(other)": 2.0, None: 1.0}, reason="New business")
    told = told.edit("garaged", {None: 3.0}, reason="Unknown")
    np.testing.assert_allclose(premium(told, new), [10 * tariff.base, 3 * tariff.base])
    assert told.tables["select"]["level"][-2:].to_list() == ["(missing)", "(other)"]


def test_policies_are_rated_whatever_the_types_of_their_columns(tariff, tmp_path):
    rows = POLICIES.filter(pl.col("select").is_in(LEVELS[:3])).head(50)
    noon = pl.col("start").cast(pl.Datetime) + timedelta(hours=12)
    retyped = rows.with_columns(noon, pl.col("select").cast(pl.Categorical), pl.col(NAME) + 0.5)
    np.testing.assert_array_equal(retyped.select(tariff.expression())[:, 0], premium(tariff, rows))
    texts = rows.with_columns(pl.col("garaged").cast(pl.String).str.to_uppercase()).fill_nan(None)
    texts.write_csv(tmp_path / "rows.csv")
    for data in (retyped, texts.cast({"start": pl.String}), tmp_path / "rows.csv"):
        assert_frame_equal(tariff.predict(data), tariff.predict(rows))
    assert tariff.predict(rows.clear()).shape == (0, 3)
    with pytest.raises(cf.ClaimframeError, match="takes 'start' as dates"):
        tariff.predict(rows.with_columns(start=2020))
    with pytest.raises(cf.ClaimframeError, match="no column 'value'"):
        tariff.predict(rows.drop("value"))


def test_an_edit_moves_only_its_levels_and_is_logged(tariff):
    table = tariff.tables[NAME]
    edited = tariff.edit(NAME, {18: 2.0, "40": 0.5}, reason="Market")
    before = table.filter(pl.col("band").is_in(["under 19", "40"]))["relativity"]
    assert edited.log.rows() == [
        (NAME, "under 19", before[0], 2.0, "Market"),
        (NAME, "40", before[1], 0.5, "Market"),
    ]
    change = POLICIES[NAME].replace_strict({18: 2 / before[0], 40: 0.5 / before[1]}, default=1.0)
    np.testing.assert_allclose(premium(edited) / premium(tariff), change)
    assert tariff.log.is_empty()
    assert edited.predict(POLICIES)["frequency"].equals(tariff.predict(POLICIES)["frequency"])


def test_rebalancing_moves_only_the_base(tariff):
    moved = tariff.rebalance(POLICIES, change=0.04)
    np.testing.assert_allclose(premium(moved), 1.04 * premium(tariff))
    assert (moved._is_rebalanced, tariff._is_rebalanced) == (True, False)
    edited = tariff.edit("garaged", {True: 2.0}, reason="Theft")
    back = edited.rebalance(POLICIES, current=tariff)
    assert premium(back) @ YEARS == pytest.approx(premium(tariff) @ YEARS)


@pytest.mark.parametrize("current", ["premium", CURRENT])
@pytest.mark.parametrize(("cap", "limits"), [(0.1, (0.9, 1.1)), ((-0.02, 0.3), (0.98, 1.3))])
def test_a_capped_rebalancing_meets_the_total_and_holds_every_policy(tariff, current, cap, limits):
    moved = tariff.rebalance(POLICIES, change=0.04, current=current, cap=cap)
    years = POLICIES["years"].to_numpy()
    old = premium(CURRENT) if current is CURRENT else POLICIES["premium"].to_numpy() / years
    assert premium(moved) @ years == pytest.approx(1.04 * old @ years, rel=1e-12)
    uncapped = premium(tariff) * moved.base / tariff.base
    np.testing.assert_allclose(premium(moved), uncapped.clip(limits[0] * old, limits[1] * old))
    assert f"{np.mean(~np.isclose(premium(moved), uncapped, 1e-12)):.1%}" in moved.log["reason"][0]


def test_a_policy_without_a_current_premium_is_neither_counted_nor_held(tariff):
    rows = pl.concat([POLICIES, POLICIES.head(500).with_columns(premium=None)])
    one, other = (tariff.rebalance(data, current="premium", cap=0.1) for data in (POLICIES, rows))
    assert one.base == pytest.approx(other.base)
    uncapped = premium(tariff)[:500] * one.base / tariff.base
    np.testing.assert_allclose(premium(one, rows)[-500:], uncapped)


def test_a_cap_at_the_change_itself_moves_every_policy_by_it(tariff):
    for change in (0.1, -0.1):
        moved = tariff.rebalance(POLICIES, change=change, current=CURRENT, cap=0.1)
        np.testing.assert_allclose(premium(moved), (1 + change) * premium(CURRENT))


def test_frequencies_rebalanced_to_a_premium_become_money():
    counts = cf.fit_tariff(POLICIES, factors="garaged")
    priced = counts.rebalance(POLICIES, current="premium")
    assert (counts.basis.measure, priced.basis.measure) == ("count", "money")
    assert priced.predict(POLICIES)["frequency"].equals(counts.predict(POLICIES)["frequency"])
    assert premium(priced) @ YEARS == pytest.approx(POLICIES["premium"].sum())
    with pytest.raises(cf.ClaimframeError, match="in counts, but the current one is in money"):
        counts.rebalance(POLICIES, current=CURRENT)


def test_typed_tables():
    tables = {
        "age": {25: 1.0, 18: 2.0, None: 3.0},
        "start": {date(2020, 1, 1): 1.0, date(2021, 1, 1): 1.1},
        "area": pl.DataFrame({"area": ["a", "(other)"], "relativity": [0.5, 4.0]}),
    }
    tariff = cf.Tariff.from_tables(100, tables)
    days = [datetime(2019, 1, 1), datetime(2020, 12, 31, 23), datetime(2021, 1, 1)]
    rows = pl.DataFrame({"age": [10, 25, None], "start": days, "area": ["a", "a", "b"]})
    np.testing.assert_allclose(premium(tariff, rows), [100, 50, 1320])
    assert tariff.bands_of(rows).row(2) == ("(missing)", "2021-01-01 and over", "(other)")
    again = cf.Tariff.from_tables(tariff.base, tariff.tables)
    assert again.sql() == tariff.sql()


def test_a_fitted_tariff_s_own_tables_can_be_typed_back_in():
    fitted = cf.fit_tariff(POLICIES, factors=FACTORS, interactions=None)
    typed = cf.Tariff.from_tables(fitted.base, fitted.tables, measure="frequency")
    assert_frame_equal(typed.predict(POLICIES), fitted.predict(POLICIES))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda t: t.edit("garage", {True: 1}, reason="x"), "Did you mean 'garaged'"),
        (lambda t: t.edit("garaged", {True: 1}, reason=" "), "needs its reason"),
        (lambda t: t.edit("garaged", {"yes": 1}, reason="x"), "has no level 'yes'"),
        (lambda t: t.edit("select by value", {"": 1}, reason="x"), "a pair of levels"),
        (lambda t: t.rebalance(POLICIES, change=-1), "above -1"),
        (
            lambda t: t.rebalance(POLICIES, change=0.2, current=t, cap=0.1),
            r"cannot change by \+20.0%",
        ),
        (lambda t: t.rebalance(POLICIES, change=1.04), "Write 4% as 0.04"),
        (lambda t: t.rebalance(POLICIES, current=t, cap=10), "Write 10% as 0.1"),
        (lambda t: t.rebalance(POLICIES, cap=0.1), "needs current="),
        (lambda t: t.rebalance(POLICIES, current=3), "a tariff or a column"),
        (lambda t: t.rebalance(POLICIES.with_columns(years=-1)), "negative or infinite in 4,000"),
        (lambda t: t.rebalance(POLICIES.clear()), "must add up to a finite sum above 0"),
        (lambda t: t.sql(dialect="oracle"), "'standard', 'spark'"),
        (lambda t: t.save("t.xlsx"), "cf.report makes a workbook"),
        (lambda t: cf.Tariff.from_tables(t.base, t.tables), "no pairs"),
        (lambda t: cf.Tariff.from_tables(1, {}), "a dict by factor"),
        (lambda t: cf.Tariff.from_tables(1, {"a": POLICIES}), "'relativity'"),
    ],
)
def test_refusals(tariff, call, words):
    with pytest.raises(cf.ClaimframeError, match=words):
        call(tariff)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda table: table["relativities"].pop(), "damaged"),
        (lambda table: table["relativities"].__setitem__(0, -1), "above 0"),
        (lambda table: table["axes"][0].update(edges=[30, 20]), "must be rising"),
    ],
)
def test_a_saved_file_that_was_edited_wrongly_is_refused(tmp_path, damage, words):
    CURRENT.save(path := tmp_path / "t.json")
    document = json.loads(path.read_text())
    damage(document["content"]["rating"]["tables"][0])
    path.write_text(json.dumps(document))
    with pytest.raises(cf.ClaimframeError, match=words):
        cf.load(path)


def test_a_later_change_moves_capped_policies_like_the_rest(tariff):
    capped = tariff.rebalance(POLICIES, current="premium", cap=0.1)
    later = capped.rebalance(POLICIES, change=0.02)
    np.testing.assert_allclose(premium(later), 1.02 * premium(capped))
    freed = capped.rebalance(POLICIES, current="premium")
    assert freed._rating.cap is None
    assert "without the earlier cap" in freed.log["reason"][-1]


def test_a_flag_may_come_as_1_and_0():
    rows = POLICIES.head(20).with_columns(pl.col("garaged").cast(pl.Int8))
    expected = premium(CURRENT, POLICIES.head(20))
    np.testing.assert_array_equal(premium(CURRENT, rows), expected)
    rates = duckdb.from_arrow(rows.to_arrow()).query("rows", CURRENT.sql("rows")).fetchnumpy()
    np.testing.assert_allclose(rates["pure_premium"], expected)


def test_codes_may_come_as_floats_unless_that_is_another_level():
    tariff = cf.Tariff.from_tables(1, {"code": {"10": 2, "20.0": 3, "30": 5, "30.0": 7}})
    for codes, expected in (([10.0, 20.0, 30.0], [2, 3, 7]), ([10, 20, 30], [2, 3, 5])):
        rows = pl.DataFrame({"code": codes})
        assert premium(tariff, rows).tolist() == expected
        rates = duckdb.from_arrow(rows.to_arrow()).query("rows", tariff.sql("rows")).fetchnumpy()
        assert rates["pure_premium"].tolist() == expected


def test_rates_for_other_units_of_exposure_are_not_compared(tariff):
    current = cf.Tariff.from_tables(100, {"garaged": {True: 1, False: 1}}, exposure="months")
    with pytest.raises(cf.ClaimframeError, match="one of 'months', which differs"):
        tariff.rebalance(POLICIES.with_columns(months=12 * YEARS), current=current)
    moved = tariff.rebalance(POLICIES.with_columns(months=YEARS), current=current)
    assert premium(moved) @ YEARS == pytest.approx(100 * YEARS.sum())
