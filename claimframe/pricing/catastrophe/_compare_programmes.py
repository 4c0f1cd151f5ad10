"""Candidate programmes side by side: what each costs, and what it saves in a bad year."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats, nullable
from claimframe._core._errors import ClaimframeError, check_number, check_whole
from claimframe._core._notes import Code, Notes, warn
from claimframe._core._segments import Segments
from claimframe.aggregate import EventTable
from claimframe.aggregate.events._curves import BEYOND_YEARS, checked_periods, years_show
from claimframe.aggregate.events._simulated import check_size
from claimframe.aggregate.model._counted import basis_of
from claimframe.aggregate.model._inputs import reconcile
from claimframe.aggregate.model._sampled import Sampled
from claimframe.aggregate.model._years import Occurrences
from claimframe.io._per_segment import per_segment
from claimframe.io.parsing._source import Data
from claimframe.pricing.base._loading import NO_CAPITAL, Loading, check_loading
from claimframe.pricing.catastrophe._cede_events import check_simulations, years_of
from claimframe.pricing.cession._cede_model import below_threshold, drawn_years
from claimframe.pricing.cession._cede_years import (
    cede_years,
    checked_stages,
    premiums_of,
    years_to_simulate,
)
from claimframe.pricing.model._model_price import require_events
from claimframe.pricing.treaties._meeting import already_ceded, table_faults
from claimframe.pricing.treaties._programme import Stage, Treaties, layers_in, treaties_in
from claimframe.pricing.treaties._reinstatements import reinstated_in_years
from claimframe.pricing.treaties._treaty import Layer, Proportional

GROSS = "gross"
_NOTHING_SAVED = "No capital is saved, so it has no cost."


class _Account(NamedTuple):
    """In each simulated year: the premiums paid, less commissions, and the losses recovered."""

    premium: Floats
    recovery: Floats
    warnings: tuple[Code, ...] = ()


def compare_programmes(
    losses: EventTable | tuple[Any, Any],
    programmes: Mapping[str, Treaties],
    *,
    return_periods: ArrayLike = (10, 100, 200),
    confidence: float = 0.995,
    loading: Loading | None = None,
    subject_premium: Data | float | None = None,
    simulations: int | None = None,
    seed: int = 0,
    strict: bool = False,
) -> pl.DataFrame:
    """Choose a reinsurance programme: set what each costs against the capital that it saves.

    All candidates meet the same simulated years, so their differences are surer than their levels.
    A year's net cost is its retained losses and its reinsurance premiums, reinstatements included,
    less commissions. Capital is that cost's quantile less its mean, as under Solvency II.

    Args:
        losses: An `EventTable`, or a frequency and a severity as a pair.
        programmes: The candidates by name: each a treaty, a list of them or a `Programme`.
        return_periods: Where to show the net result.
        confidence: The level of the capital.
        loading: Prices the layers that state no `premium=` or `rate=`.
        subject_premium: The gross premium: a number, or a table by segment. A quota share and a
            layer with a `rate=` need it.
        simulations: As in `cede_events`.
        seed: As in `cede_events`.
        strict: Raise where there would be a warning.

    Returns:
        Keys and `programme`, with a first row `"gross"` for none; `expected_premium`,
        `expected_recovery`, and their difference `expected_cost`; `capital` and `capital_saved`;
        `cost_of_capital`, the cost for each unit saved; the standard errors `cost_error` and
        `capital_error`; `net_result_10` and so on, the subject premium, if any, less the net cost
        that is passed once in so many years; a `note` on any null; and the `confidence` of the
        capital.

    Examples:
        >>> events = cf.EventTable.from_years({"year": [1, 2], "loss": [100, 40]}, years=10)
        >>> cover = {"cover": cf.ExcessOfLoss(limit=80, retention=20, premium=12)}
        >>> table = cf.compare_programmes(events, cover, return_periods=[10], confidence=0.9)
        >>> table.select("programme", "expected_cost", "capital_saved", "net_result_10").rows()
        [('gross', 0.0, 0.0, -40.0), ('cover', 2.0, 10.0, -32.0)]
    """
    periods = np.array(list(dict.fromkeys(checked_periods(return_periods))))
    confidence = check_number("confidence", confidence, above=0, below=1)
    candidates = _checked(programmes, loading, has_premium=subject_premium is not None)
    segments, years = _years(losses, candidates.values(), simulations, seed)
    premiums = per_segment(subject_premium, "subject_premium", segments, is_money=True)

    rows, notes = [], Notes()
    for stages in candidates.values():
        if isinstance(losses, EventTable):
            found = table_faults(losses, treaties_in(stages), subject_premium)
        else:
            found = already_ceded(basis_of(losses[1]), treaties_in(stages))
        for code in found:
            notes.add(code, np.arange(len(segments)))
    needs_dates = any(layer.pro_rata_time for s in candidates.values() for layer in layers_in(s))
    for segment, (gross, premium) in enumerate(zip(years, premiums.tolist(), strict=True)):
        if needs_dates and gross.elapsed is None:
            gross = _evenly_dated(gross, seed)
        accounts = [_Account(np.zeros(gross.years), np.zeros(gross.years))]
        accounts += [_account(gross, stages, premium, loading) for stages in candidates.values()]
        for code in dict.fromkeys(code for account in accounts for code in account.warnings):
            notes.add(code, segment)
        totals = gross.totals()
        compared = [_figures(gross, totals, one, premium, periods, confidence) for one in accounts]
        for figures in compared:
            saved = figures["capital_saved"] = compared[0]["capital"] - figures["capital"]
            figures["cost_of_capital"] = figures["expected_cost"] / saved if saved > 0 else np.nan
        rows += compared

    table = _table(segments, [GROSS, *candidates], rows, notes)
    notes.report(segments, strict=strict, has_table=False)
    return table.with_columns(confidence=confidence)


def _checked(
    programmes: Mapping[str, Treaties], loading: Loading | None, *, has_premium: bool
) -> dict[str, tuple[Stage, ...]]:
    """Refuse a treaty whose cost cannot be known."""
    is_named = isinstance(programmes, Mapping) and all(isinstance(name, str) for name in programmes)
    if not is_named or not programmes or GROSS in programmes:
        raise ClaimframeError(
            "Give the programmes by name, as in {'current': layers, 'higher': others}. The name "
            f"{GROSS!r} is kept for no reinsurance."
        )
    check_loading(loading)
    candidates = {
        name: checked_stages(treaties, has_premium=has_premium)
        for name, treaties in programmes.items()
    }
    for name, stages in candidates.items():
        for treaty in treaties_in(stages):
            what = f"{treaty.label!r} in the programme {name!r}"
            if not isinstance(treaty, Layer) or treaty.rate is not None or treaty.swing is not None:
                if not has_premium:
                    raise ClaimframeError(
                        f"{what} takes a share of the premium. Give subject_premium=."
                    )
            elif treaty.premium is None and loading is None:
                raise ClaimframeError(
                    f"{what} has no price. Give it premium= or rate=, or give loading=."
                )
    return candidates


def _years(
    losses: Any, candidates: Iterable[Sequence[Stage]], simulations: int | None, seed: int
) -> tuple[Segments, Iterable[Occurrences]]:
    if isinstance(losses, EventTable):
        check_simulations(losses, simulations, seed)
        numbers = range(len(losses._segments))
        return losses._segments, (years_of(losses, number, simulations, seed) for number in numbers)
    if not (isinstance(losses, tuple | list) and len(losses) == 2):
        raise ClaimframeError("Give an EventTable, or the pair (frequency, severity).")
    laws = reconcile(*losses)
    layers = [layer for stages in candidates for layer in layers_in(stages)]
    if any(layer.per == "event" for layer in layers):
        require_events(*losses)
    warn(*below_threshold(laws, layers))
    if np.isinf(laws.severity.mean()) or laws.severity.support[0] < 0:
        raise ClaimframeError(
            f"{laws.severity!r} must have a mean, and no amounts below 0. Truncate it, or cap it "
            "with covered(limit=...)."
        )
    years = years_to_simulate(simulations, laws.frequency.mean())
    check_size(years * laws.frequency.mean(), years)
    random = np.random.default_rng(check_whole("seed", seed))
    return Segments(pl.DataFrame()), [drawn_years(laws.frequency, laws.severity, years, random)]


def _evenly_dated(losses: Occurrences, seed: int) -> Occurrences:
    """Give the losses of a model random times, in the order that they have within their years."""
    times = np.random.default_rng([seed, 1]).random(len(losses.year))
    elapsed = np.empty(len(times))
    elapsed[np.argsort(losses.year, kind="stable")] = times[np.lexsort([times, losses.year])]
    return losses._replace(elapsed=elapsed)


def _account(
    gross: Occurrences, stages: Sequence[Stage], premium: float, loading: Loading | None
) -> _Account:
    ceded = cede_years(gross, stages, premium)
    recoveries = list(map(ceded.yearly, ceded.by_treaty))
    premiums = premiums_of(stages, premium)
    subjects = [premiums.subject[at].item() for at, stage in enumerate(stages) for _ in stage]
    stated = [cost.item() for stage in premiums.ceded for cost in stage]
    paid, warnings = np.zeros(gross.years), list[Code]()
    for number, treaty in enumerate(treaties_in(stages)):
        recovery = recoveries[number]
        initial = np.full(gross.years, stated[number])
        if isinstance(treaty, Proportional):
            paid += initial - treaty._commission_on(recovery, initial)
            continue
        assert isinstance(treaty, Layer)
        used = gross.take(ceded.rows)._replace(amount=ceded.used[number])
        if treaty.pro_rata_time:
            times_paid = 1 + reinstated_in_years(used, treaty._reinstatement_bands.value)
        else:
            times_paid = 1 + treaty._reinstatement_bands.value(used.totals())
        if treaty.swing is not None:
            subject = np.asarray(subjects[number])
            initial = treaty.share * treaty.swing._premium(recovery / treaty.share, subject)
        elif np.isnan(stated[number]):
            initial[:] = _loaded(gross.sampled(recovery), check_loading(loading), warnings)
            initial /= gross.mean(times_paid)
        paid += initial * times_paid
    return _Account(paid, np.sum(recoveries, axis=0), tuple(warnings))


def _loaded(recovery: Sampled, loading: Loading, warnings: list[Code]) -> float:
    """The premium that a layer's recoveries call for, its reinstatement premiums included."""
    capital = loading._capital(recovery) if loading.cost_of_capital else np.nan
    if capital == 0 and recovery.mean() > 0:
        warnings.append(NO_CAPITAL)
    if loading._lies_beyond(recovery._longest_period):
        warnings.append(BEYOND_YEARS)
    return float(loading._premium(*np.array([recovery.mean(), recovery.variance(), capital])))


def _figures(
    losses: Occurrences,
    gross: Floats,
    account: _Account,
    premium: float,
    periods: Floats,
    confidence: float,
) -> dict[str, float]:
    cost = account.premium - account.recovery
    net = losses.sampled(gross + cost)
    years, spread = net._longest_period, losses.mean((cost - losses.mean(cost)) ** 2)
    can_show = years_show(years, confidence)
    figures = {
        "expected_premium": losses.mean(account.premium),
        "expected_recovery": losses.mean(account.recovery),
        "expected_cost": losses.mean(cost),
        "capital": net.quantile(confidence) - net.mean() if can_show else np.nan,
        "capital_saved": np.nan,
        "cost_of_capital": np.nan,
        "cost_error": math.sqrt(spread / net._effective_draws),
        "capital_error": net.quantile_error(confidence) if can_show else np.nan,
    }
    results = np.nan_to_num(premium) - net.quantile(1 - 1 / periods)
    for period, result in zip(periods, results, strict=True):
        figures[f"net_result_{period:.12g}"] = result if period <= years else np.nan
    return figures


def _table(
    segments: Segments, names: list[str], rows: list[dict[str, float]], notes: Notes
) -> pl.DataFrame:
    """Label the rows, and say why any figure is null."""
    numbers = pl.DataFrame([nullable(n, np.array([row[n] for row in rows])) for n in rows[0]])
    is_beyond = numbers.select(pl.any_horizontal(pl.exclude("cost_of_capital").is_null()))[:, 0]
    no_saving = pl.when(pl.col("cost_of_capital").is_null()).then(pl.lit(_NOTHING_SAVED))
    note = pl.when(is_beyond).then(pl.lit(BEYOND_YEARS.message)).otherwise(no_saving)
    segment = np.arange(len(segments)).repeat(len(names))
    notes.add(BEYOND_YEARS, np.unique(segment[is_beyond.to_numpy()]))
    programme = pl.Series("programme", names * len(segments))
    return segments.label(segment, [programme, *numbers.with_columns(note=note)])
