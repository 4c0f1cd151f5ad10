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


_ENTRIES = (
    # Amounts that add up over origins and segments
    *_each(
        "money",
        """
        actual actual_paid actual_reported ageing allocated amount assumptions average_annual_loss
        best_estimate blended brokerage cash_flow ceded ceded_loss ceded_premium claims_provision
        closing commission current current_service developed_loss difference discount
        discounted_loss earning error exchange expected expected_cost expected_loss expected_paid
        expected_premium expected_recovery expected_reported expenses experience exposure
        finance_expense from_case from_paid from_prior from_tail future_inflation gross
        initial_premium large_claims latest layer_loss liability load loading loss net new_claims
        new_origins opening other paid paid_chain_ladder paid_difference paid_in_period past_service
        pattern pool_reserve predicted premium present_value prior prior_loss profit_or_loss
        proposed reinstatement_premium reported reported_chain_ladder reported_difference
        reported_ultimate reserve restated result retained risk_margin scope selection standalone
        subject_loss subject_premium swing swing_premium technical_premium terms to_come total
        trended ultimate uncovered unearned unexpired unpaid volume whole_loss written
        earning.earned renewal.development renewal.trend
        """,
        adds_up=True,
    ),
    Column("accumulated_oci", "money", adds_up=True, words="accumulated OCI"),
    Column("as_if", "money", adds_up=True, words="as-if loss"),
    Column("case", "money", adds_up=True, label="Case reserves"),
    Column("ibnr", "money", adds_up=True, words="IBNR"),
    Column("known", "money", adds_up=True, words="IBNR on known claims"),
    Column("oci", "money", adds_up=True, words="OCI"),
    Column("on_level_premium", "money", adds_up=True, words="on-level premium"),
    Column("one_year_development", "money", adds_up=True, words="one-year development"),
    Column("paid_bornhuetter_ferguson", "money", adds_up=True, words="paid Bornhuetter-Ferguson"),
    Column("paid_cape_cod", "money", adds_up=True, words="paid Cape Cod"),
    Column("paid_change", "money", adds_up=True, words="change in paid"),
    Column("rate_change", "money", adds_up=True, words="change in discount rates"),
    Column(
        "reported_bornhuetter_ferguson",
        "money",
        adds_up=True,
        words="reported Bornhuetter-Ferguson",
    ),
    Column("reported_cape_cod", "money", adds_up=True, words="reported Cape Cod"),
    Column("reported_change", "money", adds_up=True, words="change in reported"),
    Column("two_year_development", "money", adds_up=True, words="two-year development"),
    Column("ulae", "money", adds_up=True, words="ULAE"),
    Column("unreported", "money", adds_up=True, words="unreported claims"),
    Column("unwind", "money", adds_up=True, words="unwind of discount"),
    Column("used_up_premium", "money", adds_up=True, words="used-up premium"),
    Column("log.effect", "money", adds_up=True, label="Effect on unpaid"),
    Column("movement.assumptions", "money", adds_up=True, label="Changed assumptions"),
    Column("movement.closing", "money", adds_up=True, label="Unpaid now"),
    Column("movement.opening", "money", adds_up=True, label="Unpaid at the last review"),
    Column("movement.paid_in_period", "money", adds_up=True, label="Paid since"),
    Column("movement.restated", "money", adds_up=True, label="Restated history"),
    Column("movement.scope", "money", adds_up=True, label="Segments added or removed"),
    Column("movement.selection", "money", adds_up=True, label="Changed selections"),
    Column("selection.ultimate", "money", adds_up=True, label="Selected ultimate"),
    # Other amounts
    *_each(
        "money",
        """
        aggregate aggregate_error at_stake capital capital_error capital_saved cost_error
        cost_of_capital diversification effect fitted largest limit lower maximum mean mean_excess
        mean_loss median net_result occurrence occurrence_error override parameter_error
        process_error pure_premium quantile quantile_error retention risk_adjustment risk_load
        sum_insured threshold ultimate_severity upper
        """,
    ),
    Column("aggregate_tvar", "money", words="aggregate TVaR"),
    Column("aggregate_tvar_error", "money", words="aggregate TVaR error"),
    Column("if_recurring", "money", words="if it recurs"),
    Column("occurrence_tvar", "money", words="occurrence TVaR"),
    Column("occurrence_tvar_error", "money", words="occurrence TVaR error"),
    Column("one_year_error", "money", words="one-year error"),
    Column("result_100", "money", words="1-in-100 result"),
    Column("std", "money", words="standard deviation"),
    Column("std_error", "money", words="standard error"),
    Column("std_independent", "money", words="independent standard deviation"),
    Column("tvar", "money", words="TVaR"),
    Column("tvar_error", "money", words="TVaR error"),
    Column("price.lower", "money", label="Expected loss, low"),
    Column("price.upper", "money", label="Expected loss, high"),
    # Counts that add up
    *_each(
        "number",
        """
        censored claims count expected_count observations outcomes policies ratios segments
        ultimate_count unknown_cells events.rate relativities.exposure
        """,
        adds_up=True,
    ),
    Column(
        "expected_in_experience", "number", adds_up=True, label="Losses expected in the experience"
    ),
    # Other numbers
    *_each(
        "number",
        """
        ages at average_case between blank calendar_mean calendar_variance calibrated case_to_case
        change collective correlation_variance count_factor degrees_of_freedom density deviance
        dispersion distinct estimate exchange_rate frequency gini growth_of_terms hazard hill
        hill_error levels lift lost_mass mean_error moments_below normal observed origins
        paid_severity paid_slope paid_to_case points probability reinstatements_expected repeat
        reported_factor reported_severity reported_slope residual return_period scale score
        severity_factor shape share_after_yearly_terms sigma skewness skewness_error step
        survival_ratio trend trend_years value variance variance_error weight within years_listed
        cash_flows.years curve.years fits.current fits.observed fits.predicted relativities.fitted
        relativities.observed
        """,
    ),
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
    # Shares
    *_each(
        "share",
        """
        attritional balance brokerage_ratio cap catastrophe chance_of_loss closure_rate
        combined_ratio confidence corridor coverage credibility developed discounted_margin earned
        expense_ratio expenses_and_brokerage explained gross_loss_ratio in_layer
        incremental_loss_ratio indication large load_on_mean loss_ratio loss_ratio_credibility
        margin median_error paid_loss_ratio paid_share paid_to_reported percentile pool_loss_ratio
        relative_error reported_loss_ratio return_on_capital selected_weight share share_developed
        target_margin changes.effect fits.change proportional.commission
        proportional.expenses_and_brokerage scores.change
        """,
    ),
    Column("above_95", "share", words="above 95%"),
    Column("below_5", "share", words="below 5%"),
    Column("case_run_off", "share", words="case run-off"),
    Column("cv", "share", words="coefficient of variation"),
    Column("deficit", "share", words="expected deficit"),
    Column("p", "share", words="probability"),
    Column("r_squared", "share", words="R²"),
    Column("above_99.5", "share", words="above 99.5%"),
    Column("programmes.confidence", "share", words="level of the capital"),
    Column("quotes.rate_change", "share", words="risk-adjusted rate change"),
    # Rates
    *_each(
        "rate",
        """
        mean_of_ratios premium_rate prior_rate rate rate_on_line ratio_of_sums std_error_2y
        std_error_3y std_error_5y trend_2y trend_3y trend_5y trends.std_error trends.trend
        """,
    ),
    Column("price.rate", "rate", words="loss cost", label="Loss cost rate"),
    Column("years.rate", "rate", label="Loss cost rate"),
    # Factors
    *_each(
        "factor",
        """
        after before development discount_factor factor frequency_relativity highest lowest
        premium_trend ratio relativity severity_relativity to_ultimate as_if.trend factors.pool
        factors.selected relativities.lower relativities.upper tail.fitted
        """,
    ),
    Column("ex_high_low", "factor", label="Without high and low"),
    Column("last_3", "factor", label="Latest 3"),
    Column("last_5", "factor", label="Latest 5"),
    Column("on_level", "factor", words="on-level factor"),
    Column("factors.previous", "factor", label="Last review"),
    Column("factors.simple", "factor", label="Simple average"),
    Column("factors.volume", "factor", label="Volume-weighted"),
    # Labels
    *_each(
        "label",
        """
        age as_of band band_from band_to claim code column converged date decision end event
        first_origin greatest heavier k law layer least level loss_date movement name origin part
        period programme rank review_part seasonal second_band second_level simulation stands start
        table tariff treaty used valuation warning year fits.factor
        """,
    ),
    Column("log.decision", "label", label="No."),
    # Terms
    *_each(
        "term",
        """
        approach concern discretisation family kind measure method parameter severity side status
        indication.step reconciliation.part
        """,
    ),
    # Prose
    *_each("prose", "choice message note reason remark remedy log.origins log.segments"),
)
COLUMNS = {column.name: column for column in _ENTRIES}
assert len(COLUMNS) == len(_ENTRIES), "A column has two entries. Name one of them `table.name`."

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
