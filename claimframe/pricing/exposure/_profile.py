"""A risk profile: bands or single risks, with their sums insured, terms and premiums."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats
from claimframe._core._errors import counted
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import names_of, plain_name
from claimframe._core._words import amount_in_words
from claimframe.io._table import Table, open_table
from claimframe.io.parsing._source import Data
from claimframe.losses._claims import refuse_first

_TERMS = ("deductible", "limit", "share")
_NUMBERS = ("sum_insured", "lower", "upper", "premium", "loss_ratio", *_TERMS)
_OTHER_NAMES = {"deductible": "attachment", "limit": "policy_limit"}
_LABELS = ("band", "risk", "risk_id", "risks", "policy", "policy_id", "policies", "id", "count")
FREE_TEXT = re.compile(r"(remark|comment|note|description)s?")
_LIKE_A_TERM = re.compile(
    r"\b(limit|share|deduct|attach|excess|retention|coinsur|particip|pml\b|eml\b|mpl\b|sir\b)"
)
_A_COUNT = re.compile(r"\b(count|risks|policies|locations)\b")  # such as "number of risks"
_AN_UPPER_BOUND = re.compile(r"\b(to|upper|max|maximum|top)\b")
_END_OF_A_RANGE = r"(?i)(?:[-–<≤]|to)\s*=?\s*[$€£]?\s*(\d[\d,']*(?:\.\d+)?)\s*(k|mn|mio|m|bn)?\s*$"
_SCALES = {"k": 1e3, "m": 1e6, "mn": 1e6, "mio": 1e6, "bn": 1e9}
_LOWEST_RATE = 2e-5  # of premium on the sum insured, which is far below any tariff
_LEAST_BOUND = 10_000  # smaller bounds without a suffix may be in thousands, or not be money


@dataclass(frozen=True, eq=False)
class Profile:
    """A term is None if the profile has no column for it. All but `premium` are at 100%."""

    table: Table
    rows: pl.DataFrame
    by: list[str]
    insured: Floats
    premium: Floats
    deductible: Floats | None
    limit: Floats | None
    share: Floats | None
    is_liability: bool  # it has no sums insured, and `insured` is where each policy ends

    @property
    def line(self) -> Floats:
        """The insurer's own part of each sum insured, which is what a surplus treaty sees."""
        covered = self.insured if self.limit is None else np.minimum(self.insured, self.limit)
        return covered if self.share is None else covered * self.share

    @property
    def largest_loss(self) -> Floats:
        """The most that the insurer pays for one loss on each risk."""
        if self.deductible is None:
            return self.line
        return replace(self, insured=self.insured - self.deductible).line

    def note_columns(self, notes: Notes, segments: int, used: Sequence[str] = ()) -> None:
        """Name each numeric column that is not used, and sums insured that look like totals."""
        labels = set(map(plain_name, _LABELS))
        everywhere = np.arange(segments)
        if sign := _sign_of_totals(self.rows):
            finding = f"{sign} The profile seems to have each band's total sum insured."
            remedy = "Give the average: divide each total by the band's number of risks."
            notes.add(Code("total_sum_insured", finding, serious=True, remedy=remedy), everywhere)
        for name, dtype in self.rows.schema.items():
            is_known = name in (*_NUMBERS, *self.by, *used) or plain_name(name) in labels
            if dtype.is_numeric() and not is_known:
                is_term = bool(_LIKE_A_TERM.search(plain_name(name)))
                code = Code(
                    "unused_term" if is_term else "unused_column",
                    f"The profile's column {name!r} does not enter the price.",
                    serious=is_term,
                    remedy="The terms that do are 'sum_insured', 'deductible', 'limit' and "
                    "'share'. Rename it, or drop it.",
                )
                notes.add(code, everywhere)


def read_profile(
    data: Data, by: str | Sequence[str] | None, *, optional_keys: bool = False
) -> Profile:
    """By default the keys are the other columns of text or of repeated whole numbers."""
    table = open_table(data, "the profile")
    keys = [key for key in names_of(by) if not optional_keys or table.find(key)]
    table, rows = _loaded(table, keys)
    rows = _without_totals(table, rows)
    if by is None:
        keys = [name for name in rows.columns if _is_key(rows[name])]
    is_liability = not {"sum_insured", "upper"} & set(rows.columns)
    if "sum_insured" not in rows.columns and not is_liability:
        rows = rows.with_columns(sum_insured=(pl.col("lower") + pl.col("upper")) / 2)
    table = replace(open_table(rows, table.what), scan=table.scan)
    _check(table, rows)

    def term(name: str, missing: float) -> Floats | None:
        return floats(rows[name].fill_null(missing)) if name in rows.columns else None

    limit, deductible = term("limit", np.inf), term("deductible", 0.0)
    insured = floats(rows["limit" if is_liability else "sum_insured"])
    if is_liability and deductible is not None:
        insured = insured + deductible
    premium, share = floats(rows["premium"]), term("share", 1.0)
    return Profile(table, rows, keys, insured, premium, deductible, limit, share, is_liability)


def _loaded(table: Table, keys: list[str]) -> tuple[Table, pl.DataFrame]:
    """Read every column, with those that have a role spelled and typed as the role needs."""
    has_bands = table.find("lower") and table.find("upper")
    has_limits = (table.find("limit") or table.find("policy_limit")) and not table.find("upper")
    needed = ["premium", *keys] if has_bands or has_limits else ["premium", "sum_insured", *keys]
    spelled = {table.column(name): name for name in needed}
    for role in (*_NUMBERS, "curve"):
        found = table.find(role) or table.find(_OTHER_NAMES.get(role, role))
        if found is not None:
            spelled[found] = role
    rows = table.collect(table.frame.rename(spelled), streaming=False)
    if rows.is_empty():
        table.refuse_empty()
    table = replace(table, frame=rows.lazy(), schema=rows.schema, rows=rows)
    numbers = [name for name in _NUMBERS if name in rows.columns]
    rows = table.keys(rows.with_columns(_typed(table, rows, name) for name in numbers), keys)
    if table.untyped:
        others = [name for name in rows.columns if name not in {*numbers, *keys}]
        rows = table.guess_types(rows, others)
    return table, rows


def _without_totals(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Drop rows that are labelled as totals and repeat the others' premium, as a file's are."""
    labels = [pl.col(pl.String).str.contains(r"(?i)^\s*(grand |sub-?)?totals?\b"), pl.lit(False)]
    is_total = rows.with_columns(pl.any_horizontal(labels).fill_null(False).alias("\0"))["\0"]
    totals, others = (floats(rows["premium"].filter(one)).sum() for one in (is_total, ~is_total))
    if not (totals > 0 and np.isclose(totals, [others, 2 * others], rtol=0.01).any()):
        return rows
    finding = f"Left out of the profile, as totals: {counted(int(is_total.sum()), 'row')}."
    table.log.add(Code("rows_skipped", finding))
    return rows.filter(~is_total)


def _typed(table: Table, rows: pl.DataFrame, name: str) -> pl.Series:
    if name == "limit":  # no limit may be written as infinity
        return rows.select(table.number(name).fill_nan(None).alias(name)).to_series()
    return table.amounts(rows, name)


def _is_key(column: pl.Series) -> bool:
    name = plain_name(column.name)
    if name in map(plain_name, (*_LABELS, "curve")) or FREE_TEXT.fullmatch(name):
        return False
    if column.dtype.is_integer():
        repeats = column.n_unique() < len(column) or len(column) == 1
        return repeats and not (_LIKE_A_TERM.search(name) or _A_COUNT.search(name))
    return not (column.dtype.is_numeric() or column.dtype.is_temporal())


def _check(table: Table, rows: pl.DataFrame) -> None:
    insured = pl.col("sum_insured")
    has_no_size = (
        (insured <= 0).fill_null(True),
        "The sum insured is null or not above 0",
        "Give each band's average sum insured, the open one's too.",
    )
    if "sum_insured" not in rows.columns:
        insured = pl.lit(np.inf)
        has_no_size = (
            pl.col("limit").is_infinite().fill_null(True),
            "The limit is null or infinite",
            "Without sums insured, each policy needs one. For no limit, give a very high one.",
        )
    checks = [
        has_no_size,
        ((pl.col("premium") < 0).fill_null(True), "The premium is null or negative", "Correct it."),
    ]
    optional = {
        "upper": (
            insured > pl.col("upper"),
            "The sum insured is above its band's upper bound",
            "Give the average sum insured of a band's risks, and not their total.",
        ),
        "deductible": (
            ~pl.col("deductible").is_between(0, insured, closed="left"),
            "The deductible is negative, or not below the sum insured,",
            "Correct it.",
        ),
        "limit": (pl.col("limit") <= 0, "The limit is not above 0", "Use null for no limit."),
        "share": (
            ~pl.col("share").is_between(0, 1, closed="right"),
            "The share is not above 0 and at most 1",
            "Write the insurer's 25% of a risk as 0.25.",
        ),
    }
    checks += [check for name, check in optional.items() if name in rows.columns]
    refuse_first(table, checks)


def _sign_of_totals(rows: pl.DataFrame) -> str | None:
    """Say why the sums insured look like bands' totals. A column `upper` is checked on reading."""
    if "sum_insured" not in rows.columns or "upper" in rows.columns:
        return None
    insured, premium = floats(rows["sum_insured"]), floats(rows["premium"]).sum()
    for column in rows.drop("sum_insured", "premium"):
        name = plain_name(column.name)
        bounds = _upper_bounds(column, name)
        if bounds is not None and _is_above(insured, bounds):
            row = int(np.nanargmax(insured / bounds))
            amount, bound = amount_in_words(insured[row]), amount_in_words(bounds[row])
            return f"A sum insured of {amount} is above its band's upper bound, {bound}."
        if column.dtype.is_numeric() and _A_COUNT.search(name):
            whole = insured @ floats(column.fill_null(1))
            if 0 < premium < _LOWEST_RATE * whole and whole > 2 * insured.sum():
                return (
                    "If each risk of a band has the band's sum insured, the premium is only "
                    f"{premium / whole * 1000:.2g} per mille of the sums insured."
                )
    return None


def _upper_bounds(column: pl.Series, name: str) -> Floats | None:
    """Return the numbers of a column of bounds, or the ends of labels such as `1-5m`."""
    if column.dtype.is_numeric():
        return floats(column) if _AN_UPPER_BOUND.search(name) else None
    if "band" not in name or column.dtype not in (pl.String, pl.Categorical, pl.Enum):
        return None
    number, suffix = column.cast(pl.String).str.extract_groups(_END_OF_A_RANGE).struct.unnest()
    scale = suffix.str.to_lowercase().replace_strict(_SCALES, default=1.0)
    return floats(number.str.replace_all("[,']", "").cast(pl.Float64) * scale)


def _is_above(insured: Floats, bounds: Floats) -> bool:
    """Bounds that are all in thousands rise as the sums insured do, which totals do not."""
    is_known = bounds > 0
    if not (bounds >= _LEAST_BOUND).any():
        return False
    ratio = insured[is_known] / bounds[is_known]
    return bool(ratio.max() > 1.01 and not (ratio.min() > 100 and ratio.max() <= 1000))
