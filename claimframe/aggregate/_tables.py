"""Aggregates side by side: by segment, and by method."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, get_args

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import Notes
from claimframe._core._parallel import map_blocks
from claimframe._core._segments import Segments
from claimframe.aggregate._aggregate import Aggregate
from claimframe.aggregate._compound import compound
from claimframe.aggregate.model._inputs import Reconciled, reconcile
from claimframe.aggregate.model._model import NOTHING, Model, Part
from claimframe.aggregate.model._segment_laws import not_computed, segment_laws
from claimframe.aggregate.solvers._settings import Method
from claimframe.distributions import CountLaw, Law, Poisson
from claimframe.distributions.numerics._vectorise import as_floats
from claimframe.losses import LossTable

_USUAL_LEVELS = (0.5, 0.9, 0.99, 0.999)
_USUAL_METHODS = [method for method in get_args(Method) if method not in ("panjer", "convolution")]
_SIMULATED_CLAIMS = 1e8


def compound_by(
    losses: LossTable,
    *,
    quantiles: ArrayLike = (0.99,),
    frequency: Any = Poisson,
    severity: Any = None,
    strict: bool = False,
    **options: Any,
) -> pl.DataFrame:
    """Work out a year's total for every segment of a loss table, as `compound` does for one.

    Returns keys, `threshold`, `claims` (expected from the threshold up, in a year or in a frequency
    fit's unit of exposure), `mean, std`, then `quantile_0.99, error_0.99, tvar_0.99` for each
    level, and `note`. A segment that cannot be worked out has nulls, and the reason as its note.

    Args:
        losses: The claims, with dates.
        quantiles: The levels.
        frequency: A family to fit to each segment's yearly counts, a fit, a frame of yearly counts
            with the keys, or one distribution for all.
        severity: A family, a fit or a distribution for the sizes. By default, each segment's
            empirical distribution.
        strict: Raise where there would be a warning.
        options: Those of `compound`.

    Examples:
        >>> claims = {"year": [2022, 2023, 2023], "line": ["a", "a", "b"], "loss": [10, 10, 30]}
        >>> losses = cf.LossTable.from_frame(claims, amount="loss", date="year", by="line")
        >>> cf.compound_by(losses).select("line", "mean", "quantile_0.99").rows()
        [('a', 10.0, 40.0), ('b', 15.0, 90.0)]
    """
    if not isinstance(losses, LossTable):
        raise ClaimframeError("compound_by takes a LossTable. Build one with LossTable.from_frame.")
    sizes = losses if severity is None else severity
    return totals_table(losses, frequency, sizes, quantiles, options, strict=strict)


def laws_alone(losses: LossTable | None, frequency: Any, severity: Any) -> tuple[CountLaw, Law]:
    """Return the two distributions of a table without keys."""
    if losses is not None and losses.by:
        raise ClaimframeError("This is for one segment. Leave out the keys, or filter first.")
    notes = Notes()
    alone = Segments(pl.DataFrame())
    (found,) = segment_laws(alone, frequency, severity, notes, losses)
    notes.report(alone, strict=False)
    assert found is not None
    return found[:2]


def totals_table(
    losses: LossTable | None,
    frequency: Any,
    severity: Any,
    quantiles: ArrayLike,
    options: dict[str, Any],
    *,
    strict: bool,
    keep: Callable[[Aggregate], None] = lambda total: None,
) -> pl.DataFrame:
    """`keep` is given each aggregate, for a caller that will ask it more."""
    levels = np.array(list(dict.fromkeys(np.ravel(as_floats("quantiles", quantiles, 0, 1)))))
    names = ["threshold", "claims", "mean", "std"]
    names += [f"{kind}_{p:.12g}" for p in levels for kind in ("quantile", "error", "tvar")]
    # A bad option is no segment's fault.
    settings = compound(Poisson(mean=0), NOTHING, **options)._settings
    notes = Notes()
    segments = Segments(pl.DataFrame()) if losses is None else losses._claims.segments
    table = np.full((len(segments), len(names)), np.nan)

    def row_of(found: Reconciled) -> Floats | ClaimframeError:
        try:
            total = Aggregate(Model((Part(found.frequency, found.severity),)), settings)
            keep(total)
            moments = found.threshold, found.frequency.mean(), total.mean(), total.std()
            return np.append(moments, np.column_stack(total._tail_measures(levels)))
        except ClaimframeError as error:
            if not segments.by:
                raise
            return ClaimframeError(str(error))  # without the lattices that its traceback holds

    laws = enumerate(segment_laws(segments, frequency, severity, notes, losses))
    known = {number: found for number, found in laws if found is not None}
    for number, row in zip(known, map_blocks(row_of, list(known.values())), strict=True):
        if isinstance(row, ClaimframeError):
            notes.add(not_computed(row), number)
        else:
            table[number] = row
    notes.report(segments, strict=strict)
    columns = [pl.Series(name, table[:, at], nan_to_null=True) for at, name in enumerate(names)]
    return segments.label(np.arange(len(segments)), [*columns, notes.by_segment(segments)])


def compare_methods(
    frequency: Any,
    severity: Any,
    *,
    quantiles: ArrayLike | None = None,
    amounts: ArrayLike | None = None,
    methods: Iterable[Method] | None = None,
    seed: int = 0,
) -> pl.DataFrame:
    """See how far an approximation or a simulation is from the total that `compound` computes.

    Returns `method, measure, at, value, difference, note` for each method and point.
    `measure` is `"quantile"` at each of `quantiles`, and `"cdf"` at each of `amounts`.
    `difference` is from the `"auto"` method: relative for a quantile, and absolute for a
    probability. A method that does not apply has nulls, and the reason as its note.

    Args:
        frequency: As in `compound`.
        severity: As in `compound`.
        quantiles: The levels; by default 0.5, 0.9, 0.99 and 0.999, unless `amounts` are given.
        amounts: Where to compare the distribution functions.
        methods: By default all but Panjer's and the convolution, which give what the FFT does.
        seed: For the simulation, which draws up to 100,000 periods.

    Examples:
        >>> laws = cf.Poisson(mean=20), cf.Exponential(mean=1)
        >>> table = cf.compare_methods(*laws, quantiles=[0.99], methods=["exact", "normal"])
        >>> table["difference"].round(3).to_list()
        [0.0, -0.058]
    """
    if quantiles is None:
        quantiles = _USUAL_LEVELS if amounts is None else ()
    levels = np.ravel(as_floats("quantiles", quantiles, 0, 1))
    points = np.ravel(as_floats("amounts", () if amounts is None else amounts))
    chosen = _USUAL_METHODS if methods is None else list(methods)
    if not chosen:
        raise ClaimframeError("Give at least one method to compare.")
    for method in chosen:
        check_choice("methods", method, get_args(Method))
    counts, sizes, _ = reconcile(frequency, severity)
    periods = int(np.clip(_SIMULATED_CLAIMS / (counts.mean() + 1), 100, 100_000))

    def values_by(method: Method) -> tuple[Floats, str | None]:
        options: dict[str, Any] = {}
        if method == "simulation":
            options = {"simulations": periods, "seed": seed}
        try:
            total = compound(counts, sizes, method=method, **options)
            return np.append(total.quantile(levels), total.cdf(points)), None
        except ClaimframeError as error:
            return np.full(len(levels) + len(points), np.nan), str(error)

    reference, _ = values_by("auto")
    unit = np.append(np.abs(reference[: len(levels)]), np.ones(len(points)))
    measure = pl.Series(["quantile"] * len(levels) + ["cdf"] * len(points), dtype=pl.String)
    questions = pl.DataFrame({"measure": measure, "at": np.append(levels, points)})

    def rows_of(method: Method) -> pl.DataFrame:
        values, note = values_by(method)
        with np.errstate(all="ignore"):
            difference = np.where(values == reference, 0.0, (values - reference) / unit)
        rows = questions.with_columns(value=values, difference=difference).fill_nan(None)
        return rows.select(pl.lit(method).alias("method"), pl.all(), note=pl.lit(note, pl.String))

    return pl.concat(map(rows_of, chosen))
