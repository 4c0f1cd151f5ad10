"""A whole renewal: every approach that has its inputs, on one basis, and the selected price."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from os import PathLike
from typing import Any, Literal, cast

import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly
from claimframe.aggregate import EventTable
from claimframe.distributions import Fit, Law, Poisson, fit_frequency, fit_severity
from claimframe.distributions.fitting._fit_severity import Composite
from claimframe.io.parsing._source import Data, FilePath, Source
from claimframe.losses import ClaimHistory, LossTable
from claimframe.pricing.base._costing import Renewed
from claimframe.pricing.base._layer_notes import price_notes
from claimframe.pricing.base._loading import Loading
from claimframe.pricing.base._payments import Payments
from claimframe.pricing.base._per_layer import LayerDevelopment
from claimframe.pricing.base._price import Price, costing_of
from claimframe.pricing.experience._approach import BurningCost
from claimframe.pricing.experience._burning_cost import Method, burning_cost
from claimframe.pricing.experience._development import Prior
from claimframe.pricing.exposure._curves import ExposureCurve
from claimframe.pricing.exposure._exposure_rating import exposure_rating
from claimframe.pricing.exposure._limit_factors import LimitFactors
from claimframe.pricing.exposure._mbbefd import Mbbefd
from claimframe.pricing.model._layer_model import expenses_by_layer
from claimframe.pricing.model._model_price import model_price
from claimframe.pricing.movement._inputs import by_year, inputs_of, subject_table
from claimframe.pricing.movement._movement import Pairing, against, previous_price
from claimframe.pricing.selection._select import select_price
from claimframe.pricing.selection._weights import CREDIBILITY
from claimframe.pricing.treaties._programme import Treaties, layers_of
from claimframe.pricing.treaties._subject import has_payment_dates
from claimframe.pricing.treaties._treaty import Layer
from claimframe.reserving import Development, Pattern
from claimframe.triangles.periods._periods import When

# Arguments that do not move the approaches' expected loss, or that are kept as part of another.
_NOT_INPUTS = (
    *("on_level", "rate_changes", "tail", "pattern", "shows", "limit_factors", "confidence"),
    *("expected_loss", "loss_cost", "reason", "previous", "expiring", "strict"),
)


def renewal(
    claims: LossTable | ClaimHistory | None,
    layers: Treaties,
    *,
    premium: Data | None = None,
    subject_premium: Data | float | None = None,
    trend: Data | float | None = None,
    to: When | None = None,
    on_level: Data | None = None,
    rate_changes: Data | None = None,
    policy_term: float | None = None,
    premium_trend: float | None = None,
    development: LayerDevelopment | None = None,
    tail: float | None = None,
    pattern: Pattern | Data | None = None,
    method: Method | None = None,
    prior: Prior | str | None = None,
    as_of: When | None = None,
    average: Literal["volume", "simple"] | None = None,
    profile: Data | None = None,
    curve: Any = None,
    shows: Literal["below", "above"] | None = None,
    limit_factors: LimitFactors | Data | None = None,
    loss_ratio: Data | float | None = None,
    scale: bool | None = None,
    frequency: Any = None,
    severity: Any = None,
    above: float | None = None,
    confidence: float | None = None,
    cap_by_profile: bool = False,
    claims_expenses: float | Sequence[float] | None = None,
    loading: Loading | None = None,
    payments: Payments | Data | None = None,
    discount: Data | float | None = None,
    weights: Literal["credibility"] | Mapping[str, ArrayLike] | None = None,
    half_credibility: float = 10.0,
    quote: Any = None,
    expected_loss: Any = None,
    loss_cost: Any = None,
    reason: str | None = None,
    previous: Price | FilePath | None = None,
    expiring: Any = None,
    strict: bool = False,
) -> Price:
    """Price layers by every approach whose inputs are given, and select one price.

    Use it in place of separate calls, so that the approaches share one basis: the same subject
    premium, trend, development, claims expenses, loading and discounting. `claims` give a burning
    cost, `profile` an exposure rating and `severity` a model price. The result's `approaches` has
    them as `burning_cost`, `exposure_rating` and `model_price`. `claimframe price` calls this.

    These arguments are as in the separate calls, with the same defaults:

    - `burning_cost`: `premium`, `trend`, `to`, `on_level`, `rate_changes`, `policy_term`,
      `premium_trend`, `development`, `method` and `average`. The model is fitted to the same
      trended claims and on-level premium, and with `development` to `ultimate_losses()`.
    - `exposure_rating`: `profile`, whose keys are those of the claims, and `loss_ratio`.
    - `model_price`: `confidence`.
    - `select_price`: `half_credibility`, `quote`, `expected_loss`, `loss_cost` and `reason`.

    Args:
        claims: A `LossTable` or a `ClaimHistory`, as recorded; or None.
        layers: An `ExcessOfLoss` or a `StopLoss`, or a list of them.
        subject_premium: That of the year being priced; by default the latest on-level premium.
        tail: With `development="claims"`, the burning cost's factor from the last age to ultimate.
        pattern: In place of `development`, a `Pattern`, or a table of keys, `age` and `factor`.
        prior: As in `burning_cost`, or `"exposure_rating"` or `"model_price"` for that approach.
        as_of: When the losses were valued. A history is cut there, for every approach.
        curve: As in `exposure_rating`. Or the c of a Swiss Re curve, a distribution of ground-up
            losses, or with `shows` a table of degree and share.
        shows: Whether that table's shares are of the loss `"below"` each degree or `"above"` it.
        limit_factors: In place of `curve`, `LimitFactors` or their table.
        scale: The profile is brought to the subject premium, unless this is False.
        frequency: A family to fit, by default the Poisson; a distribution; or an `EventTable`,
            which needs no severity.
        severity: A family to fit, or a distribution.
        above: Fit to the claims of at least this size, after the trend.
        cap_by_profile: Cut the model's losses off at the profile's sums insured or limits. Without
            a curve, the profile does only that.
        claims_expenses: For the exposure rating and the model. By default, each layer has the
            ratio of the claims that reach it.
        loading: For every approach.
        payments: As in `Price.discounted`, or a table of `age` and `factor`. `discount` needs it,
            and so does an index clause, except on a history that dates its payments.
        discount: A yearly rate, or spot rates as in `Price.discounted`.
        weights: As in `select_price`, by the approaches' names and `quote`. By default they are by
            credibility, and a single approach is returned as it is.
        previous: Last year's price, or the file that it was saved in. The result then has a
            `movement`, and its `at` a `rate_change`.
        expiring: The initial premiums that were paid, in the order of last year's layers or by
            their labels. By default they are those that its treaties state, or else its own.
        strict: Raise where there would be a warning.

    Examples:
        >>> fires = cf.LossTable.from_frame(cf.datasets.danish_fire(), amount="loss", date="date")
        >>> layer = cf.ExcessOfLoss(limit=100, retention=50)
        >>> price = cf.renewal(fires, layer, severity=cf.GeneralizedPareto, above=10)
        >>> price.detail.select("approach", pl.col("weight", "expected_loss").round(2)).rows()
        [('burning_cost', 0.42, 29.46), ('model_price', 0.58, 22.95)]
    """
    given = {name: value for name, value in locals().items() if name not in _NOT_INPUTS}
    layers = layers_of(layers, "renewal")
    volume = _given(premium=premium, on_level=on_level, rate_changes=rate_changes)
    volume |= _given(trend=trend, to=to, policy_term=policy_term, premium_trend=premium_trend)
    development = _development(development, tail, pattern)
    choices = _given(development=development, method=method, prior=prior, average=average)
    curves = _given(curve=curve, limit_factors=limit_factors, shows=shows)
    _require(claims, "the claims", **volume, **choices, as_of=as_of, above=above)
    _require(profile, "profile=", **curves, loss_ratio=loss_ratio, scale=scale)
    _require(profile, "profile=", cap_by_profile=cap_by_profile or None)
    is_modelled = severity is not None or isinstance(frequency, EventTable)
    _require(is_modelled or None, "severity=", frequency=frequency)
    _require(severity, "severity=", above=above, confidence=confidence)
    _require(severity, "severity=", cap_by_profile=cap_by_profile or None)
    _require(payments, "payments=", discount=discount)
    _require(weights, "weights=", quote=quote)
    _require(previous, "previous=", expiring=expiring)
    last_year = None if previous is None else previous_price(previous, of_layers=True)
    if claims is None and profile is None and not is_modelled:
        raise ClaimframeError("Give the claims, a profile=, or a frequency= and a severity=.")
    paid = _payments(payments, discount, layers)
    if isinstance(claims, ClaimHistory) and as_of is not None:
        claims, as_of = claims.as_of(as_of), None

    has_index = any(layer.index for layer in layers)
    if has_index and not has_payment_dates(claims):
        volume["payments"] = paid

    # The burning cost is made last, since it may take a prior. Its volume is needed first.
    past = None
    if claims is not None:
        with quietly():  # the one that is returned gives the warnings
            plain = burning_cost(claims, layers, subject_premium=subject_premium, **volume)
        past = cast(BurningCost, costing_of(plain).approach)
        subject_premium = subject_table(costing_of(plain))
    shared: dict[str, Any] = {"subject_premium": subject_premium, "loading": loading}
    shared["strict"] = strict
    modelled: dict[str, Any] = shared | {"payments": paid if has_index else None}
    expenses = 0.0 if claims_expenses is None else claims_expenses
    if claims_expenses is None and past is not None and past.facts.has_expenses:
        expenses = expenses_by_layer(_losses(past)._claims, layers)

    prices: dict[str, Price] = {}
    is_rated = bool(curves) or loss_ratio is not None or scale is not None or not cap_by_profile
    if profile is not None and is_rated:
        given["curve"] = _curve(**curves)
        prices["exposure_rating"] = exposure_rating(
            profile,
            layers,
            curve=given["curve"],
            loss_ratio=loss_ratio,
            by=None if claims is None else claims.by,
            scale=scale is not False and subject_premium is not None,
            claims_expenses=expenses,
            **modelled,
        )
    if is_modelled:
        model = Poisson if frequency is None else frequency, severity
        prices["model_price"] = model_price(
            *_fitted(*model, past, above, is_developed=development is not None, strict=strict),
            layers,
            confidence=confidence,
            profile=profile if cap_by_profile else None,
            claims_expenses=claims_expenses if _is_family(severity) else expenses,
            **modelled,
        )
    if claims is not None:
        if isinstance(prior, str):
            if prior not in prices:
                raise ClaimframeError(
                    f"The prior {prior!r} needs the inputs of that approach, which is "
                    "exposure_rating or model_price."
                )
            choices["prior"] = prices[prior]
        shared["subject_premium"] = given["subject_premium"]  # as it came, to be checked
        experience = burning_cost(claims, layers, as_of=as_of, **volume, **choices, **shared)
        prices = {"burning_cost": experience, **prices}

    if discount is not None:
        prices = {name: price.discounted(paid, discount) for name, price in prices.items()}
    judgement = _given(expected_loss=expected_loss, loss_cost=loss_cost, reason=reason)
    price = next(iter(prices.values()))
    if len(prices) == 1 and quote is None and isinstance(weights, str) and weights == CREDIBILITY:
        weights = None
    if weights is not None or len(prices) > 1 or judgement:
        usual = CREDIBILITY if len(prices) > 1 else dict.fromkeys(prices, 1)
        price = select_price(
            prices | _given(quote=quote),
            weights=usual if weights is None else weights,
            half_credibility=half_credibility,
            **judgement,
            strict=strict,
        )

    costing = costing_of(price)
    given |= {"claims": claims, "layers": layers, "as_of": as_of, "development": development}
    inputs = inputs_of(given | {"payments": paid}, costing, past)
    if last_year is None:
        return Price(replace(costing, renewed=Renewed(inputs)))
    notes = price_notes()
    renewed = against(Pairing(last_year, costing), inputs, expiring, renewal, notes)
    notes.report(costing.segments, strict=strict)
    notes._entries += costing.notes._entries
    return Price(replace(costing, renewed=renewed, notes=notes))


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _require(needed: object, what: str, /, **options: Any) -> None:
    """Refuse an option that would have no effect."""
    if needed is None and (given := _given(**options)):
        raise ClaimframeError(f"{next(iter(given))}= needs {what}.")


def _development(development: Any, tail: float | None, pattern: Any) -> Any:
    if pattern is not None and development is not None:
        raise ClaimframeError("Give development= or pattern=, not both.")
    if tail is not None:
        if not (isinstance(development, str) and development == "claims"):
            raise ClaimframeError("tail= needs development='claims'.")
        return Development(tail=tail)
    if pattern is None:
        return development
    return pattern if isinstance(pattern, Pattern) else Pattern.from_factors(pattern)


def _payments(payments: Any, discount: object, layers: Sequence[Layer]) -> Any:
    if payments is not None and discount is None and not any(layer.index for layer in layers):
        raise ClaimframeError("payments= needs discount=, or a layer with an index clause.")
    is_table = isinstance(payments, str | PathLike | Source | pl.DataFrame)
    return Pattern.from_factors(payments) if is_table else payments


def _curve(curve: Any = None, limit_factors: Any = None, shows: Any = None) -> Any:
    if (curve is None) == (limit_factors is None):
        raise ClaimframeError("profile= needs curve=, such as curve=3, or limit_factors=.")
    if shows is not None:
        _require(curve, "curve=", shows=shows)
        return ExposureCurve.from_table(curve, shows=shows)
    if curve is None:
        is_built = isinstance(limit_factors, LimitFactors)
        return limit_factors if is_built else LimitFactors.from_table(limit_factors)
    if isinstance(curve, Real):
        return Mbbefd.swiss_re(float(curve))
    if isinstance(curve, Law | Fit):
        return ExposureCurve.from_severity(curve)
    if isinstance(curve, str | PathLike | Source | pl.DataFrame):
        raise ClaimframeError(
            "Say what the curve's table holds, with shows='below' or shows='above'."
        )
    return curve


def _losses(past: BurningCost, *, is_developed: bool = False) -> LossTable:
    """Return the losses that the layers see: trended, then developed, then summed by event."""
    losses = past.losses
    if past.trend is not None:
        assert past.record.to is not None
        losses = losses.trend(past.trend, to=past.record.to)
    if isinstance(losses, ClaimHistory):
        losses = losses.ultimate_losses() if is_developed else losses.losses()
    return losses.by_event() if past.record.layers[0].per == "event" else losses


def _is_family(given: object) -> bool:
    return isinstance(given, type | str | Composite)


def _fitted(
    frequency: Any,
    severity: Any,
    past: BurningCost | None,
    above: float | None,
    *,
    is_developed: bool,
    strict: bool,
) -> tuple[Any, Any]:
    """Fit what is given as a family. The frequency is for the volume being priced."""
    if not (_is_family(frequency) or _is_family(severity)):
        return frequency, severity
    if past is None:
        raise ClaimframeError(
            "Without claims to fit, give frequency= and severity= their parameters."
        )
    losses = _losses(past, is_developed=is_developed)
    losses = losses if above is None else losses.above(above)
    if _is_family(frequency):
        volumes = past.premium.whole_years / past.premium.subject[:, None]  # in years being priced
        exposure = by_year(past, volumes, "exposure")
        frequency = fit_frequency(losses, frequency, exposure=exposure, strict=strict)
        frequency = frequency.for_exposure(1)
    if _is_family(severity):
        severity = fit_severity(losses, severity, strict=strict)
    return frequency, severity
