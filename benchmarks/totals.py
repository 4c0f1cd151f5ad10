"""Aggregate-loss workloads: Poisson counts of lognormal(0, 2) claims."""

import subprocess

from benchmarks.harness import Workload

STEP, POINTS = 0.5, 65_536
ACTUAR = f"""
suppressMessages(library(actuar))
took <- system.time({{
  f <- discretize(plnorm(x, 0, 2), 0, {STEP * POINTS}, step = {STEP}, method = "rounding")
  total <- suppressWarnings(aggregateDist("recursive", model.freq = "poisson", model.sev = f,
    lambda = 100, x.scale = {STEP}, maxit = {POINTS}, tol = 0))
}})
cat(quantile(total, 0.999), took[["elapsed"]])
"""


def our_point(mean, **options):
    import claimframe as cf

    laws = cf.Poisson(mean=mean), cf.Lognormal(mu=0, sigma=2)
    return lambda: cf.compound(*laws, **options).quantile(0.999)


def on_lattice(method, ready=False):
    """With `ready`, the peer is handed its lattice. We discretise either way."""
    title = {"panjer": "Panjer's recursion", "fft": "FFT"}[method] + " on 65,536 points"
    if ready:
        job = Workload(f"{method}_ready", f"{title}, where only we discretise")
    else:
        job = Workload(method, f"{title}, with discretisation")

    @job.contender
    def claimframe():
        return our_point(100, method=method, step=STEP, points=POINTS)

    @job.contender
    def prospicio():
        from prospicio import aggregate
        from prospicio.distributions import Grid, Lognormal, Poisson

        def lattice():
            return Grid.rounding(Lognormal(0.0, 2.0), STEP, POINTS)[0]

        def work():
            claims = given if ready else lattice()
            return getattr(aggregate, method)(Poisson(100.0), claims, POINTS)[0].quantile(0.999)

        given = lattice()
        return work

    def actuar():
        def work():
            done = subprocess.run(["Rscript", "-e", ACTUAR], capture_output=True, check=True)
            return tuple(map(float, done.stdout.split()))

        return work

    if method == "panjer" and not ready:
        job.contender(actuar)
    return job


def by_default(mean, truth):
    job = Workload(
        f"default_{mean}", f"The default 99.9% point at a mean count of {mean:,}", truth=truth
    )

    @job.contender
    def claimframe():
        return our_point(mean)

    @job.contender
    def prospicio():
        from prospicio.aggregate import fft_auto
        from prospicio.distributions import Lognormal, Poisson

        return lambda: fft_auto(Poisson(float(mean)), Lognormal(0.0, 2.0))[0].quantile(0.999)

    @job.contender
    def aggregate():
        from aggregate import build

        return lambda: build(f"agg Total {mean} claims sev lognorm 2 poisson").q(0.999)

    return job


def by_segment(name, severity, segments=500, claims=200):
    """The floor is the budget: five plain FFT round trips on 65,536 points for each segment."""
    sizes = "observed" if severity is None else f"fitted {severity}".replace("_p", " P")
    job = Workload(name, f"The 99% point and TVaR of {segments} segments, with {sizes} claims")

    @job.contender
    def claimframe():
        import numpy as np

        import claimframe as cf

        random, count = np.random.default_rng(1), segments * claims
        is_pareto = severity == "generalized_pareto"
        rows = {
            "loss": 25e3 * random.pareto(2.5, count)
            if is_pareto
            else random.lognormal(9, 1.5, count),
            "year": random.integers(2014, 2024, count),
            "segment": np.arange(count) % segments,
        }
        losses = cf.LossTable.from_frame(rows, amount="loss", date="year", by="segment")
        return lambda: cf.compound_by(losses, severity=severity)["tvar_0.99"].count()

    @job.contender
    def floor():
        import numpy as np
        from scipy import fft

        masses = np.random.default_rng(1).random(POINTS)

        def work():
            for _ in range(5 * segments):
                fft.irfft(fft.rfft(masses))
            return segments

        return work

    return job


WORKLOADS = [
    on_lattice("panjer"),
    on_lattice("fft"),
    on_lattice("panjer", ready=True),
    on_lattice("fft", ready=True),
    # The true points are from a plain FFT on 2²³ points, and are good to about 2 in a million.
    by_default(10, 1779.158),
    by_default(1000, 21149.40),
    by_default(1_000_000, 7597460),
    by_segment("segments_observed", None),
    by_segment("segments_fitted", "lognormal"),
    by_segment("segments_pareto", "generalized_pareto"),
]
