"""Experience rating: what the layer would have cost in past years, at today's levels."""

from __future__ import annotations

from typing import Literal, get_args

from claimframe._core._errors import ClaimframeError, check_choice
from claimframe.io.parsing._read_log import reads_files
from claimframe.io.parsing._source import Data
from claimframe.losses import ClaimHistory, LossTable
from claimframe.losses._experience import experience_of
from claimframe.pricing.base._checks import note_past_volume
from claimframe.pricing.base._costing import Costing
from claimframe.pricing.base._layer_notes import price_notes
from claimframe.pricing.base._loading import Loading, check_loading
from claimframe.pricing.base._payments import Payments
from claimframe.pricing.base._per_layer import LayerDevelopment, development_by_layer
from claimframe.pricing.base._price import Price, costing_of, reported, require_premium
from claimframe.pricing.experience._approach import BurningCost
from claimframe.pricing.experience._development import Prior, prior_rates
from claimframe.pricing.experience._findings import check_burning_cost
from claimframe.pricing.experience._loss_record import LossRecord
from claimframe.pricing.experience._on_level import Premium
from claimframe.pricing.experience._underwriting_years import underwriting_years
from claimframe.pricing.treaties._programme import Treaties, are_attaching, layers_of
from claimframe.pricing.treaties._subject import latest_claims
from claimframe.reserving import Pattern
from claimframe.triangles.periods._periods import When

Method = Literal["chain_ladder", "bornhuetter_ferguson", "cape_cod"]


@reads_files
def burning_cost(
    losses: LossTable | ClaimHistory,
    layer: Treaties,
    *,
    premium: Data | None = None,
    trend: Data | float | None = None,
    to: When | None = None,
    on_level: Data | None = None,
    rate_changes: Data | None = None,
    policy_term: float = 12,
    premium_trend: float | None = None,
    development: LayerDevelopment | None = None,
    method: Method = "chain_ladder",
    prior: Prior | None = None,
    as_of: When | None = None,
    average: Literal["volume", "simple"] = "volume",
    subject_premium: Data | float | None = None,
    loading: Loading | None = None,
    payments: Payments | None = None,
    strict: bool = False,
) -> Price:
    """Price a layer or a tower from its own history.

    Use it for layers that past losses have reached often. Each loss is trended and cut to the
    layer. Each year's sum is developed and brought to the volume being priced, and then the yearly
    terms apply. Years without a loss count. `total` adds `ratio_of_sums` and `mean_of_ratios`, and
    `detail` has a row for each layer and year. Source: Clark, *Basics of Reinsurance Pricing*.

    Args:
        losses: The claims: a `LossTable` with dates, or a `ClaimHistory`.
        layer: An `ExcessOfLoss` or a `StopLoss`, or a list of them, which may overlap.
        premium: A table of keys, `year` and `premium`, or `{year: premium}`. Without it, the cost
            is per year of observation. On risks attaching, it is the written premium.
        trend: As in `LossTable.trend`.
        to: The date to trend to; by default the middle of the year after the last. On risks
            attaching it is half a policy term later, which is that year's average date of loss.
        on_level: Factors on the premium, by `year`.
        rate_changes: In their place, a history as in `on_level_factors`.
        policy_term: In months: for that history, and for a layer on risks attaching.
        premium_trend: The yearly inflation of what the premium is charged on, such as wages or
            sums insured. It brings each year's premium to the date of the losses' prices, on top
            of any change in rates.
        development: `"claims"` builds each layer's triangle from a history and develops it, and a
            `Development` does so with your settings. Or factors to ultimate by `year`, or a
            `Pattern`, either of which may have a column `layer` of labels. Or a dict of any of
            these by label, or a list with one for each layer.
        method: The chain ladder multiplies each year's losses up. The other two add the share of
            an expected loss that is still to come: that of `prior`, or for Cape Cod that of all
            the years together.
        prior: Another `Price` of the layers. Or each layer's expected loss before yearly terms, as
            a rate on the on-level premium; without `premium`, as an amount for a year.
        as_of: When the losses were valued, for a pattern; by default the end of the last year. A
            history is cut there.
        average: `"volume"` for the ratio of the sums, or `"simple"` for the mean of the ratios.
        subject_premium: That of the year being priced: a number or a table. By default, the latest
            year's on-level premium.
        loading: Its σ is that of the yearly ratios, had each year been whole and fully developed.
        payments: For an index clause, when the losses are paid, as in `Price.discounted`. A history
            that dates its payments needs none, and takes it for its case reserves alone.
        strict: Raise where there would be a warning.

    Examples:
        >>> claims = {"loss": [300, 150, 120], "year": [2021, 2021, 2023]}
        >>> losses = cf.LossTable.from_frame(claims, amount="loss", date="year")
        >>> layer = cf.ExcessOfLoss(limit=100, retention=100)
        >>> cf.burning_cost(losses, layer, premium={2021: 1000, 2022: 1000, 2023: 1400})
        Price by burning cost of 1 layer
        layer       expected loss  initial premium  loss cost  premium rate  rate on line
        100 xs 100             70               70      5.00%         5.00%        70.00%
    """
    layers = layers_of(layer, "burning_cost")
    check_choice("average", average, ["volume", "simple"])
    _check_method(method, development, prior)
    if to is not None and trend is None:
        raise ClaimframeError("to= goes with trend=.")
    if premium_trend is not None and premium is None:
        raise ClaimframeError("premium_trend= goes with premium=.")
    if premium is None:
        require_premium(layers, "premium")
    by_layer = development_by_layer(development, layers)
    if isinstance(losses, ClaimHistory) and as_of is not None:
        losses, as_of = losses.as_of(as_of), None
    if as_of is not None and not any(isinstance(given, Pattern) for given in by_layer):
        raise ClaimframeError("as_of= goes with a Pattern as development=.")
    notes = price_notes()

    if are_attaching(layers):
        losses = underwriting_years(losses, premium, policy_term, as_of)
    given = experience_of(latest_claims(losses, "burning_cost"), premium, "A burning cost", notes)
    record = LossRecord.of(losses, given, layers, trend, to, payments)
    experience, term = record.experience, 0 if are_attaching(layers) else policy_term
    premiums = Premium.of(record, on_level, rate_changes, term, premium_trend)
    if subject_premium is not None:
        premiums = premiums.with_subject(subject_premium, experience.claims.segments, notes)
    subject = premiums.subject
    rates = None if prior is None else prior_rates(prior, experience, layers, subject, notes)
    approach = BurningCost(
        losses=losses,
        trend=trend,
        record=record,
        premium=premiums,
        development=development,
        by_layer=by_layer,
        as_of=as_of,
        development_method=method,
        prior=prior,
        prior_rates=rates,
        average=average,
        notes=notes,
    )
    segments, costs = experience.claims.segments, approach.years.costs(average)
    costing = Costing(approach, layers, check_loading(loading), segments, costs, subject, notes)
    check_burning_cost(costing, approach)
    if isinstance(prior, Price) and costing_of(prior).approach.facts.counts_past:
        note_past_volume(notes, approach.years.growth)
    return reported(costing, strict=strict)


def _check_method(method: str, development: object, prior: object) -> None:
    check_choice("method", method, get_args(Method))
    if method != "chain_ladder" and development is None:
        raise ClaimframeError(
            f"method={method!r} needs development=: 'claims' for a history, or a pattern."
        )
    if (prior is None) == (method == "bornhuetter_ferguson"):
        raise ClaimframeError(
            "method='bornhuetter_ferguson' and prior= go together. The prior is a rate on the "
            "premium, or another Price."
        )
