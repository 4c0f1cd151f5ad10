"""The public surface is the lines of `api.txt`. A line may be added or gain an option, no more."""

import dataclasses
import inspect
from pathlib import Path

import polars as pl

import claimframe as cf
from claimframe.cli._app import app
from tests.building import quiet

# These come from functions or class methods. Their constructors are private.
RESULTS = "Aggregate Backtest Cession Check Diagnostics Fit GroupedLosses LossTable OneYear Pattern"
RESULTS += " Price Reserve Triangle ExposureCurve Law CountLaw"
RESULTS += " Indication Liability Provisions Tariff TariffComparison"
RESULTS += " ClaimHistory EventCession EventTable Portfolio Review Selections"


def signature(function):
    def shown(default):
        if isinstance(default, tuple):
            return tuple(map(shown, default))
        return getattr(default, "__name__", default)

    parameters = [
        parameter.replace(
            annotation=parameter.empty,
            default=parameter.default
            if parameter.default is parameter.empty
            else shown(parameter.default),
        )
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self" and not parameter.name.startswith("_")
    ]
    return str(inspect.Signature(parameters))


def names():
    for module, prefix in ((cf, ""), (cf.datasets, "datasets."), (cf.spark, "spark.")):
        for name in module.__all__:
            thing = getattr(module, name)
            is_plain = not callable(thing) or name in RESULTS.split() or name.endswith("Warning")
            yield prefix + name + ("" if is_plain else signature(thing))
            if inspect.isclass(thing) and not issubclass(thing, Exception):
                yield from members(name, thing)


def members(name, kind):
    bases = [base for base in kind.__mro__[1:] if base.__name__ in RESULTS.split()]
    if bases:
        yield f"{name} is a {bases[0].__name__}"
    declared = (
        {field.name for field in dataclasses.fields(kind)}
        if dataclasses.is_dataclass(kind)
        else set()
    )
    annotated = set().union(*map(inspect.get_annotations, kind.__mro__))
    if name not in RESULTS.split():  # a law's attributes count where they are its arguments
        annotated &= {"parameters", *inspect.signature(kind).parameters}
    declared = declared.union(dir(kind), annotated)
    for member in sorted(member for member in declared if not member.startswith("_")):
        found = getattr(kind, member, None)
        call = signature(found) if inspect.isroutine(found) and callable(found) else ""
        inherited = getattr(bases[0], member, ...) if bases else ...
        is_same = inherited is not ... and (not call or call == signature(inherited))
        if not is_same:
            yield f"{name}.{member}{call}"


def flags():
    for command in (name for name in app if not name.startswith("-")):
        for argument in app[command].assemble_argument_collection(parse_docstring=False):
            if not argument.children:
                choices = "".join(f" {choice}" for choice in argument.get_choices(force=True) or ())
                yield f"claimframe {command} {' '.join(sorted(set(argument.names)))}{choices}"


def tables():
    raa, lines = cf.datasets.raa(), cf.datasets.schedule_p().sum()
    fires = cf.LossTable.from_frame(cf.datasets.danish_fire(), amount="loss", date="date")
    counts, sizes = cf.Poisson(mean=2), cf.Gamma(shape=2, scale=10)
    layer, premium = cf.ExcessOfLoss(limit=20, retention=20), dict.fromkeys(range(1980, 1991), 1e3)
    mack, total = cf.mack(raa), cf.compound(counts, sizes)
    earlier, simulated = cf.mack(raa.as_of(1989)), cf.bootstrap(raa, simulations=10, seed=1)
    tailed = cf.chain_ladder(raa, development=cf.Development(tail=cf.Tail.exponential()))
    profile = {"sum_insured": [50], "premium": [1]}
    bands = {"from": [0, 1], "to": [1, 2], "n": [3, 4]}
    review = cf.review(lines, previous=cf.review(lines.as_of(1996)))
    by_line, options = (
        cf.datasets.schedule_p().sum(by="line").filter(pl.col("line") == "commercial_auto"),
        {"earned": True, "currency": "line", "rates": {"commercial_auto": 1}},
    )
    earlier_close = cf.review(by_line.as_of(1996), **options)
    booked = cf.review(by_line, previous=earlier_close, **options).select(
        add={1997: 1}, reason="Storm"
    )
    roles = {"claim": "claim", "date": "loss_date", "valuation": "booked", "paid": "paid"}
    claims = cf.ClaimHistory.from_frame(cf.datasets.claim_history(300), **roles, case="case")
    swing = cf.ExcessOfLoss(retention=2e4, swing=cf.SwingRate(minimum=0.01, maximum=0.5))
    yearly = dict.fromkeys(range(2015, 2025), 1e6)
    developed = cf.burning_cost(
        claims, swing, premium=yearly, development="claims", method="cape_cod"
    )
    ultimate = claims.ultimate_losses()
    ranged = cf.model_price(ultimate, ultimate, swing, subject_premium=1e6, confidence=0.9)
    renewed = cf.renewal(fires, layer, previous=cf.renewal(fires.during(1980, 1989), layer))
    policies, paid = cf.datasets.policies(2000), cf.chain_ladder(lines, "paid")
    columns = {"claims": "claim_count", "exposure": "years", "factors": ["age", "region"]}
    tariff = cf.fit_tariff(policies, **columns, amount="amount")
    earned = cf.earn(policies, as_of=2024)
    results = {
        "renewal": renewed,
        "proportional_price": cf.proportional_price(paid, cf.QuotaShare(share=0.3)),
        "extrapolate": cf.extrapolate(renewed, cf.ExcessOfLoss(limit=40, retention=40)),
        "rate_indication": cf.rate_indication(paid, effective=1998),
        "fit_tariff": tariff,
        "compare_tariffs": cf.compare_tariffs({"a": "current_premium", "b": tariff}, policies),
        "developed burning_cost": developed,
        "model_price with a range": ranged,
        "select_price": cf.select_price([developed, ranged]).discounted([1], 0.03),
        "review": review,
        "Triangle": lines,
        "LossTable": fires,
        "chain_ladder": tailed,
        "mack": mack,
        "best_estimate": cf.best_estimate(lines, "paid", reported="reported"),
        "bootstrap": simulated,
        "poisson_ml": cf.poisson_ml(raa),
        "cape_cod": cf.cape_cod(lines, "paid"),
        "bornhuetter_ferguson": cf.bornhuetter_ferguson(lines, "paid", loss_ratio=0.7),
        "munich": cf.munich(lines, "paid"),
        "case_development": cf.case_development(lines, "paid"),
        "additive": cf.additive(lines, "paid"),
        "frequency_severity": cf.frequency_severity(lines, "paid", count="reported"),
        "inflation_adjusted": cf.inflation_adjusted(raa, past=0.03, future=0.03),
        "clark": cf.clark(lines, "paid", method="cape_cod"),
        "ulae": cf.ulae(cf.munich(lines, "paid"), paid_expense={1997: 1e6}),
        "one_year": cf.one_year(mack),
        "diagnose": cf.diagnose(mack),
        "backtest": cf.backtest(raa, as_of=1988),
        "fit_severity": cf.fit_severity(fires, cf.Lognormal),
        "fit_frequency": cf.fit_frequency(fires, cf.Poisson),
        "compound": total,
        "burning_cost": cf.burning_cost(fires, layer, premium=premium),
        "exposure_rating": cf.exposure_rating(
            profile, layer, curve=cf.Mbbefd.swiss_re(2), loss_ratio=1
        ),
        "model_price": cf.model_price(counts, sizes, layer),
        "ler_rating": cf.ler_rating(sizes, layer, subject_premium=1),
    }
    for name, result in results.items():
        for member in (member for member in dir(result) if not member.startswith("_")):
            try:
                found = getattr(result, member)
            except cf.ClaimframeError:  # a table of another method
                continue
            if isinstance(found, pl.DataFrame) and found.width:
                yield f"{name}.{member}", found
    empirical = cf.Empirical.from_losses(fires)
    storms = cf.EventTable.from_frame({"rate": [0.1], "loss": [30]})
    years = cf.EventTable.from_years({"year": [1], "loss": [30]}, years=1000)
    whole_book = cf.portfolio({"fire": sizes}, simulations=2000)
    yield from {
        "Price.at": renewed.at(10),
        "earn": earned,
        "fit_trend": cf.fit_trend(earned, date="origin", value="earned"),
        "Tariff.predict": tariff.predict(policies),
        "Tariff.tables of bands": tariff.tables["age"],
        "Tariff.tables of levels": tariff.tables["region"],
        "Triangle.to_frame": raa.to_frame(),
        "Triangle.latest": raa.latest(),
        "check.table": cf.check(raa).table,
        "check.notes": cf.check(raa).notes,
        "check.table of columns": cf.check(fires).table,
        "threshold_scan": cf.threshold_scan(fires, [10]),
        "credibility": cf.credibility(fires.counts("half"), by="year", value="count"),
        "ClaimHistory.ultimate_losses": ultimate.to_frame(),
        "EventTable.summary": storms.summary(),
        "EventTable.exceedance": storms.exceedance([10]),
        "EventTable.to_frame": storms.to_frame(),
        "EventTable.to_frame of years": years.to_frame(),
        "EventCession.summary": cf.cede_events(years, layer).summary(),
        "EventCession.exceedance": cf.cede_events(years, layer).exceedance([10]),
        "model_price.total of years": cf.model_price(
            years, layer=layer, loading=cf.Loading(cost_of_capital=0.06)
        ).total,
        "compare_programmes": cf.compare_programmes(years, {"one": layer}, loading=cf.Loading()),
        "Portfolio.allocation": whole_book.allocation(),
        "Portfolio.diversification": whole_book.diversification(),
        "Portfolio.correlation": whole_book.correlation,
        "Triangle.link_ratios": raa.link_ratios(),
        "Triangle.to_wide": raa.as_of(1982).to_wide(),
        "Pattern.to_frame": mack.pattern.to_frame(),
        "Calibration.to_frame": cf.Calibration(range(1, 30)).to_frame(),
        "Reserve.quantile": mack.quantile(0.5),
        "Reserve.tvar": mack.tvar(0.5, level="origin"),
        "Reserve.simulations": simulated.simulations(),
        "cash_flows": cf.cash_flows(mack),
        "risk_adjustment": cf.risk_adjustment(mack),
        "actual_vs_expected": cf.actual_vs_expected(earlier, raa),
        "roll_forward": cf.roll_forward(earlier, mack),
        "compare_reserves": cf.compare_reserves([mack], weights={"mack": 1}),
        "Review.total_by": review.total_by(),
        "Review.total_by year": review.total_by("year"),
        "earned review.by_origin": booked.by_origin,
        "earned review.total": booked.total,
        "earned review.movement": booked.movement,
        "Review.allocate": review.allocate(lines.exposure, on="exposure"),
        "combine.total": cf.combine({"one": review}).total,
        "OneYear.quantile": cf.one_year(mack).quantile(0.5),
        "Review.actual_vs_expected": review.actual_vs_expected(lines),
        "compare_reviews": cf.compare_reviews({"gross": review, "net": review}),
        "LossTable.counts": fires.counts(),
        "LossTable.summary": fires.summary(),
        "GroupedLosses.to_frame": cf.GroupedLosses.from_frame(
            bands, lower="from", upper="to", count="n"
        ).to_frame(),
        "Empirical.to_frame": empirical.to_frame(),
        "Empirical.histogram": empirical.histogram(),
        "ab0_diagnostic": cf.ab0_diagnostic(fires),
        "compare_severities": cf.compare_severities(fires, [cf.Lognormal]),
        "compare_frequencies": cf.compare_frequencies(fires),
        "compare_tails": cf.compare_tails(sizes, sizes),
        "Aggregate.to_frame": total.to_frame(),
        "discretise": cf.discretise(sizes, step=1, points=2),
        "compound_by": cf.compound_by(fires.above(50)),
        "compare_methods": cf.compare_methods(counts, sizes, quantiles=[0.9], methods=["normal"]),
        "cede": cf.cede(fires, layer),
        "treaty_account": cf.treaty_account(fires, layer, premium=premium),
        "compare_prices": cf.compare_prices([results["model_price"]], weights=[1]),
        "increased_limits": cf.increased_limits(sizes, limits=[2], base=1),
        "stop_loss_factors": cf.stop_loss_factors(total, retentions=[2], base=1),
        "on_level_factors": cf.on_level_factors({"date": ["2020-07-01"], "change": [0.1]}, [2020]),
    }.items()


def surface():
    columns = (
        f"{name}: {', '.join(f'{column} {dtype}' for column, dtype in table.schema.items())}"
        for name, table in tables()
    )
    return [*names(), *columns, *flags()]


@quiet
def test_the_public_surface_is_the_pinned_one():
    pinned = set((Path(__file__).parent / "api.txt").read_text("utf-8").splitlines())
    found = set(surface())
    assert not pinned - found, "removed or changed, which breaks users' programs"
    assert not found - pinned, "new: add these lines to api.txt"
