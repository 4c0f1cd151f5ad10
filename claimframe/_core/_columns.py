"""Every column of a result: its words, how it is written, and whether it adds up.

Printed text, pages and workbooks all read this table. A column that is not in it, such as one that
the user named, is written as an amount under its own name.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias

Kind: TypeAlias = Literal[
    "money",  # an amount, with as many decimals as its table needs
    "number",  # a count or a statistic, on a scale of its own
    "share",  # 62.5%
    "rate",  # 1.25%
    "factor",  # 1.250
    "label",  # a year, an age, a date or a name, as it is
    "term",  # a name that code uses, put into words
    "prose",  # sentences
]


class Column(NamedTuple):
    """One column, wherever it occurs.

    Attributes:
        name: As in the frame. `movement.opening` is for `opening` in the table `movement` alone.
        adds_up: Whether its sum over origins or segments means anything.
        words: For a sentence or a printed header. By default the name, with spaces.
        label: The heading on a page or a sheet. By default the words, with a capital.
    """

    name: str
    kind: Kind
    adds_up: bool = False
    words: str = ""
    label: str = ""


def _each(kind: Kind, names: str, *, adds_up: bool = False) -> Iterable[Column]:
    return (Column(name, kind, adds_up) for name in names.split())


_AMOUNTS = """
    actual actual_paid actual_reported allocated amount assumptions average_annual_loss
    best_estimate blended cash_flow ceded ceded_loss ceded_premium closing commission developed_loss
    difference discounted_loss error expected expected_cost expected_loss expected_paid
    expected_premium expected_recovery expected_reported experience exposure from_case from_paid
    from_prior from_tail future_inflation gross initial_premium large_claims latest layer_loss
    liability loss net new_origins opening paid paid_chain_ladder paid_difference paid_in_period
    pattern pool_reserve predicted premium present_value prior prior_loss reinstatement_premium
    reported reported_chain_ladder reported_difference reported_ultimate reserve restated result
    retained scope selection standalone subject_loss subject_premium swing_premium total trended
    ultimate uncovered unpaid whole_loss
"""
_OTHER_MONEY = """
    aggregate aggregate_error at_stake capital capital_error capital_saved cost_error
    cost_of_capital diversification effect fitted largest limit lower maximum mean mean_excess
    mean_loss median net_result occurrence occurrence_error override parameter_error process_error
    quantile quantile_error retention risk_adjustment risk_load sum_insured threshold
    ultimate_severity upper
"""
_COUNTS = """
    censored claims count expected_count observations outcomes ratios
    segments ultimate_count unknown_cells
"""
_NUMBERS = """
    ages at average_case between blank calendar_mean calendar_variance calibrated case_to_case
    change collective correlation_variance count_factor degrees_of_freedom density deviance
    dispersion distinct estimate growth_of_terms hazard hill hill_error
    lost_mass mean_error moments_below normal observed origins paid_severity paid_slope
    paid_to_case points probability reinstatements_expected reported_factor reported_severity
    reported_slope residual return_period scale score severity_factor shape share_after_yearly_terms
    sigma skewness skewness_error step survival_ratio trend value variance variance_error weight
    within years_listed
"""
_SHARES = """
    closure_rate coverage credibility developed expense_ratio in_layer incremental_loss_ratio
    loss_ratio loss_ratio_credibility median_error paid_loss_ratio paid_share paid_to_reported
    percentile pool_loss_ratio relative_error reported_loss_ratio selected_weight share
    share_developed
"""
_LABELS = """
    age claim code column converged date decision end event first_origin greatest heavier k law
    layer least loss_date name origin period programme rank simulation start treaty used valuation
    warning year
"""

COLUMNS = {
    column.name: column
    for column in (
        *_each("money", _AMOUNTS, adds_up=True),
        Column("as_if", "money", True, "as-if loss"),
        Column("case", "money", True, label="Case reserves"),
        Column("ibnr", "money", True, "IBNR"),
        Column("on_level_premium", "money", True, "on-level premium"),
        Column("paid_bornhuetter_ferguson", "money", True, "paid Bornhuetter-Ferguson"),
        Column("paid_cape_cod", "money", True, "paid Cape Cod"),
        Column("reported_bornhuetter_ferguson", "money", True, "reported Bornhuetter-Ferguson"),
        Column("reported_cape_cod", "money", True, "reported Cape Cod"),
        Column("ulae", "money", True, "ULAE"),
        Column("known", "money", True, "IBNR on known claims"),
        Column("unreported", "money", True, "unreported claims"),
        Column("paid_change", "money", True, "change in paid"),
        Column("reported_change", "money", True, "change in reported"),
        *_each("money", "unexpired load ageing earning exchange", adds_up=True),
        *_each("money", "expenses current_service past_service other", adds_up=True),
        *_each("money", "claims_provision risk_margin finance_expense", adds_up=True),
        Column("unwind", "money", True, "unwind of discount"),
        Column("rate_change", "money", True, "change in discount rates"),
        Column("profit_or_loss", "money", True),
        Column("oci", "money", True, "OCI"),
        Column("accumulated_oci", "money", True, "accumulated OCI"),
        Column("reconciliation.part", "term"),
        *_each("label", "movement review_part"),
        Column("one_year_development", "money", True, "one-year development"),
        Column("two_year_development", "money", True, "two-year development"),
        Column("cash_flows.years", "number"),
        Column("curve.years", "number"),
        Column("earned", "share"),
        Column("exchange_rate", "number"),
        *_each("label", "part stands"),
        Column("movement.opening", "money", True, label="Unpaid at the last review"),
        Column("movement.paid_in_period", "money", True, label="Paid since"),
        Column("movement.assumptions", "money", True, label="Changed assumptions"),
        Column("movement.selection", "money", True, label="Changed selections"),
        Column("movement.restated", "money", True, label="Restated history"),
        Column("movement.scope", "money", True, label="Segments added or removed"),
        Column("movement.closing", "money", True, label="Unpaid now"),
        Column("selection.ultimate", "money", True, label="Selected ultimate"),
        *_each("money", _OTHER_MONEY),
        Column("aggregate_tvar", "money", words="aggregate TVaR"),
        Column("aggregate_tvar_error", "money", words="aggregate TVaR error"),
        Column("if_recurring", "money", words="if it recurs"),
        Column("occurrence_tvar", "money", words="occurrence TVaR"),
        Column("occurrence_tvar_error", "money", words="occurrence TVaR error"),
        Column("one_year_error", "money", words="one-year error"),
        Column("std", "money", words="standard deviation"),
        Column("std_error", "money", words="standard error"),
        Column("tvar", "money", words="TVaR"),
        Column("tvar_error", "money", words="TVaR error"),
        Column("log.effect", "money", True, label="Effect on unpaid"),
        *_each("number", _COUNTS, adds_up=True),
        *_each("number", _NUMBERS),
        Column("aic", "number", words="AIC"),
        Column("anderson_darling", "number", words="Anderson-Darling"),
        Column("bic", "number", words="BIC"),
        Column("calendar_p", "number", words="calendar p-value"),
        Column("calendar_z", "number", words="calendar Z"),
        Column("cdf", "number", words="distribution function"),
        Column("chi_square", "number", words="chi-square"),
        Column("correlation_p", "number", words="correlation p-value"),
        Column("correlation_t", "number", words="correlation T"),
        Column("ks", "number", words="K-S distance"),
        Column("log_likelihood", "number", words="log-likelihood"),
        Column("p_value", "number", words="p-value"),
        Column("sf", "number", words="survival function"),
        Column("events.rate", "number", True),  # of events in a year
        Column("changes.effect", "share"),
        Column("tail.fitted", "factor"),
        *_each("share", _SHARES),
        Column("above_95", "share", words="above 95%"),
        Column("above_99.5", "share", words="above 99.5%"),
        Column("below_5", "share", words="below 5%"),
        Column("case_run_off", "share", words="case run-off"),
        Column("p", "share", words="probability"),
        *_each("rate", "mean_of_ratios rate rate_on_line ratio_of_sums"),
        *_each("factor", "development discount_factor factor ratio to_ultimate"),
        Column("factors.selected", "factor"),
        Column("on_level", "factor", words="on-level factor"),
        Column("factors.volume", "factor", label="Volume-weighted"),
        Column("factors.simple", "factor", label="Simple average"),
        Column("factors.pool", "factor"),
        Column("factors.previous", "factor", label="Last review"),
        Column("last_3", "factor", label="Latest 3"),
        Column("last_5", "factor", label="Latest 5"),
        Column("ex_high_low", "factor", label="Without high and low"),
        *_each("label", _LABELS),
        Column("as_of", "label"),
        *_each("money", "volume new_claims terms written unearned", adds_up=True),
        *_each("money", "renewal.trend renewal.development earning.earned", adds_up=True),
        *_each("money", "pure_premium"),
        Column("result_100", "money", words="1-in-100 result"),
        *_each("rate", "premium_rate"),
        *_each("share", "attritional large catastrophe corridor cap gross_loss_ratio"),
        *_each("share", "target_margin discounted_margin"),
        *_each("share", "proportional.commission proportional.expenses_and_brokerage"),
        Column("cv", "share", words="coefficient of variation"),
        Column("price.rate", "rate", words="loss cost", label="Loss cost rate"),
        Column("price.lower", "money", label="Expected loss, low"),
        Column("price.upper", "money", label="Expected loss, high"),
        Column("years.rate", "rate", label="Loss cost rate"),
        Column("expected_in_experience", "number", True, label="Losses expected in the experience"),
        *_each("share", "combined_ratio return_on_capital margin chance_of_loss indication"),
        Column("quotes.rate_change", "share", words="risk-adjusted rate change"),
        Column("deficit", "share", words="expected deficit"),
        *_each("number", "frequency gini lift"),
        *_each("factor", "relativity relativities.lower relativities.upper"),
        *_each("money", "discount loading brokerage technical_premium swing to_come", adds_up=True),
        Column("used_up_premium", "money", True, "used-up premium"),
        *_each("rate", "prior_rate trend_2y trend_3y trend_5y trends.trend trends.std_error"),
        *_each("rate", "std_error_2y std_error_3y std_error_5y"),
        *_each("share", "brokerage_ratio expenses_and_brokerage load_on_mean explained balance"),
        Column("r_squared", "share", words="R²"),
        *_each("number", "trend_years"),
        Column("policies", "number", True),
        *_each("factor", "premium_trend as_if.trend"),
        *_each("label", "seasonal tariff"),
        *_each("number", "fits.observed fits.predicted fits.current"),
        Column("fits.change", "share"),
        Column("indication.step", "term"),
        Column("std_independent", "money", words="independent standard deviation"),
        Column("repeat", "number"),
        Column("confidence", "share"),
        Column("programmes.confidence", "share", words="level of the capital"),
        *_each("label", "second_band second_level band_from band_to table"),
        *_each("number", "levels relativities.observed relativities.fitted"),
        Column("relativities.exposure", "number", True),
        *_each("factor", "frequency_relativity severity_relativity lowest highest before after"),
        Column("scores.change", "share"),
        *_each("money", "current proposed", adds_up=True),
        Column("fits.factor", "label"),
        *_each("label", "level band"),
        Column("log.decision", "label", label="No."),
        *_each("term", "approach concern discretisation family kind measure method parameter"),
        *_each("term", "severity side status"),
        *_each("prose", "choice message note reason remark remedy log.origins log.segments"),
    )
}


# Tables that are known by these columns, under whatever name they are shown.
_KNOWN_BY = (
    ("renewal", {"opening", "new_claims"}),
    ("scores", {"gini", "explained"}),
    ("programmes", {"programme", "capital"}),
    ("indication", {"step", "share"}),
    ("fits", {"observed", "predicted"}),
    ("trends", {"trend", "r_squared"}),
    ("proportional", {"commission", "margin"}),
    ("price", {"layer", "rate", "initial_premium"}),
    ("years", {"layer", "rate", "as_if"}),
    ("events", {"rate", "average_annual_loss"}),
    ("events", {"rate", "mean", "maximum"}),
    ("changes", {"change", "expected_loss", "effect"}),
    ("as_if", {"on_level", "trend", "as_if"}),
    ("earning", {"written", "earned", "unearned"}),
    ("quotes", {"premium", "combined_ratio", "rate_change"}),
    ("relativities", {"relativity", "lower", "upper"}),
)


def table_of(columns: Iterable[str], name: str) -> str:
    """Return the name under which a table's columns are looked up."""
    present = set(columns)
    return next((table for table, names in _KNOWN_BY if names <= present), name)


def column_of(name: str, table: str = "") -> Column:
    """Return a column's entry. `table` names the table that it is in, where that matters."""
    return COLUMNS.get(f"{table}.{name}") or COLUMNS.get(name) or Column(name, "money")
