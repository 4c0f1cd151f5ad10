"""The equations of docs/best-estimate.md, cell by cell, on regular data that no guard touches."""

from math import exp, log, sqrt

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import build, close

N = 6
AGES, ORIGINS = range(N - 1), range(N)
STEPS = [(i, j) for j in AGES for i in range(N - 1 - j)]
RECENCY = {(i, j): 0.8 ** (N - 2 - i - j) for i, j in STEPS}


def drawn(seed, speed, growth):
    """Return a segment's paid amounts, case reserves and premiums."""
    random = np.random.default_rng(seed)
    premium = 1000 * seed * growth ** np.arange(N)
    ultimate = 0.7 * premium * random.lognormal(0, 0.04, N)
    unpaid = (1 - speed) ** np.arange(N + 1)
    paid = np.cumsum(np.outer(ultimate, -np.diff(unpaid)) * random.lognormal(0, 0.06, (N, N)), 1)
    case = 0.7 * np.outer(ultimate, unpaid[1:]) * random.lognormal(0, 0.06, (N, N))
    return paid, case, premium


class Segment:
    def __init__(self, paid, case, premium):
        self.paid, self.case, self.premium = paid, case, premium
        self.reported = paid + case
        self.next = {"payment": np.diff(paid), "case": case[:, 1:]}
        self.losses = [self.reported[i, N - 1 - i] for i in ORIGINS]
        self.weight = 30 / np.mean([max(self.reported[i, : N - i]) for i in ORIGINS])
        self.dispersion, self.multiple, self.multiple_variance, self.residual = {}, {}, {}, {}


def near(values, i):
    return sum(0.65 ** abs(i - k) * values[k] for k in ORIGINS)


def shares_developed(pool):
    def total(j, later):
        return sum(s.weight * s.reported[i, j + later] for s in pool for i in range(N - 1 - j))

    return [np.prod([total(j, 0) / total(j, 1) for j in AGES if j >= N - 1 - i]) for i in ORIGINS]


def set_priors(pool, z):
    ratio = sum(s.weight * sum(s.losses) for s in pool) / sum(
        s.weight * s.premium @ z for s in pool
    )
    for s in pool:
        base, peers = [], [t for t in pool if t is not s]
        for i in ORIGINS:
            actual = sum(t.weight * t.losses[i] for t in peers)
            usual = sum(
                t.weight * t.premium[i] * z[i] * sum(t.losses) / (t.premium @ z) for t in peers
            )
            base.append(s.premium[i] * (actual + 30) / (usual + 30))
        borrowed = 6 * s.dispersion.get("payment", 0) / ratio
        used = [near(np.multiply(base, z), i) for i in ORIGINS]
        s.prior = [
            base[i] * (near(s.losses, i) + borrowed * ratio) / (used[i] + borrowed) for i in ORIGINS
        ]
        s.size = np.mean([max(s.prior[i], base[i] * ratio) for i in ORIGINS])


def set_priors_without_premium(s, z):
    logs = [log(s.losses[i] / z[i]) for i in ORIGINS]
    weights = np.array([z[i] * 0.8 ** (N - 1 - i) for i in ORIGINS])
    slope, level = np.polyfit(ORIGINS, logs, 1, w=np.sqrt(weights))
    scatter = sum(weights[i] * (logs[i] - level - slope * i) ** 2 for i in ORIGINS) / (N - 2)
    spread = weights @ (np.array(ORIGINS) - np.average(ORIGINS, weights=weights)) ** 2
    growth = spread / (spread + scatter / 0.1**2) * slope**3 / (slope**2 + 0.05**2)
    base = [exp(growth * i) for i in ORIGINS]
    s.prior = [base[i] * near(s.losses, i) / near(np.multiply(base, z), i) for i in ORIGINS]
    s.size = np.mean(s.prior)


class Round:
    def __init__(self, pool, kinds, first):
        self.pool, self.kinds = pool, kinds
        self.whole = self.by_age(lambda s, i, j: s.prior[i])
        self.paid = self.by_age(lambda s, i, j: s.paid[i, j]) / self.whole
        self.case = self.by_age(lambda s, i, j: s.case[i, j]) / self.whole
        self.mean = {
            kind: self.by_age(lambda s, i, j, kind=kind: s.next[kind][i, j]) / self.whole
            for kind in ("payment", "case")
        }
        pay, kept = self.mean.values()
        claims = 0 if first else np.mean([s.weight * s.dispersion["payment"] for s in pool])
        trace = np.maximum(claims / self.whole, 1e-6)
        unpaid = np.array([max(sum(pay[j:]) + kept[-1], kept[j]) for j in AGES]) + trace
        self.so_far = np.array([max(self.paid[j], sum(pay[:j])) for j in AGES])
        self.basis = self.so_far + (0.1 if first else self.credibility_constant()) * unpaid
        self.turned = pay + kept + trace
        self.case_unit = {"payment": pay / self.turned, "case": (kept + trace) / self.turned}
        self.on_case = np.minimum(self.turned / (self.case + 1e-300), 1)
        self.on_paid = np.maximum(1 - self.case / self.turned, 0)
        self.movement = {kind: np.maximum(self.mean[kind], 0.05 * unpaid) for kind in kinds}
        self.b, self.c = {"case": 0 * pay}, {"case": 0 * pay}
        for kind in kinds:
            self.fit(kind, first)

    def by_age(self, term):
        sums = np.zeros(N - 1)
        for s in self.pool:
            for i, j in STEPS:
                sums[j] += s.weight * RECENCY[i, j] * term(s, i, j)
        return sums

    def unusual(self, s, i, j):
        return s.case[i, j] - self.case[j] * s.prior[i], s.paid[i, j] - self.paid[j] * s.prior[i]

    def credibility_constant(self):
        pay, paid = self.mean["payment"], self.paid

        def missed(s, i, j):
            return (s.next["payment"][i, j] - pay[j] / paid[j] * s.paid[i, j]) ** 2 / s.prior[i]

        weights = self.by_age(lambda s, i, j: 1 / s.weight)
        freedom = sum(weights[j] * (1 - 1 / (len(self.pool) * (N - 1 - j))) for j in AGES)
        within = sum(self.by_age(missed) / (pay * (1 + pay / paid))) / freedom
        apart = self.by_age(lambda s, i, j: self.unusual(s, i, j)[1] ** 2 / s.prior[i]) / paid
        between = sum(2 * apart - weights * within) / sum(self.whole * paid)
        found = within * sum(weights) / (between * sum(self.whole)) if between > 0 else 1
        return sqrt(0.1 * min(found, 1))

    def volume(self, s, i, j):
        case, paid = self.unusual(s, i, j)
        more = self.on_case[j] * case / self.turned[j] + self.on_paid[j] * paid / self.basis[j]
        return s.prior[i] + max(more, 0)

    def scale(self, kind, s, i, j):
        return self.movement[kind][j] * self.volume(s, i, j)

    def rule(self, kind, j, prior, case, paid):
        case, paid = case - self.case[j] * prior, paid - self.paid[j] * prior
        return self.mean[kind][j] * prior + self.b[kind][j] * case + self.c[kind][j] * paid

    def expected(self, kind, s, i, j):
        return self.rule(kind, j, s.prior[i], s.case[i, j], s.paid[i, j])

    def fit(self, kind, first):
        units = np.array([self.case_unit[kind], self.mean[kind] / self.basis])
        self.b[kind], self.c[kind] = units * [self.on_case, self.on_paid]
        if not first:
            self.b[kind], self.c[kind] = (
                units * np.array([self.ridge(kind, j, units) for j in AGES]).T
            )
        for s in self.pool:
            s.multiple[kind], s.multiple_variance[kind] = np.ones(N - 1), np.zeros(N - 1)
        if len(self.pool) > 1:
            if first:
                self.set_dispersions(kind, self.about_own_multiples, len(STEPS) - len(AGES))
            self.set_multiples(kind)
        for s in self.pool:
            s.residual[kind] = {
                (i, j): s.next[kind][i, j] - s.multiple[kind][j] * self.expected(kind, s, i, j)
                for i, j in STEPS
            }
        self.freedom = len(STEPS) - len(AGES) / len(self.pool)
        self.set_dispersions(kind, lambda kind, s, i, j: s.residual[kind][i, j], self.freedom)

    def ridge(self, kind, j, units):
        matrix, pull = 8 * np.eye(2), np.zeros(2)
        for s in self.pool:
            for i in range(N - 1 - j):
                x = units[:, j] * self.unusual(s, i, j)
                precision = RECENCY[i, j] / (s.dispersion[kind] * self.scale(kind, s, i, j))
                left = s.next[kind][i, j] - s.multiple[kind][j] * self.expected(kind, s, i, j)
                matrix, pull = matrix + precision * np.outer(x, x), pull + precision * x * left
        share = self.case[j] / self.turned[j]
        on_case = max(self.on_case[j] + np.linalg.solve(matrix, pull)[0], 0)
        on_case = min(on_case, 1 / share) if share else on_case
        on_paid = (
            self.on_paid[j] + (pull[1] - matrix[0, 1] * (on_case - self.on_case[j])) / matrix[1, 1]
        )
        return on_case, np.clip(on_paid, 0, (1 - on_case * share) * self.basis[j] / self.so_far[j])

    def about_own_multiples(self, kind, s, i, j):
        pairs = [
            (k, self.expected(kind, s, k, j) / self.scale(kind, s, k, j)) for k in range(N - 1 - j)
        ]
        actual = sum(x * s.next[kind][k, j] for k, x in pairs)
        multiple = actual / sum(x * self.expected(kind, s, k, j) for k, x in pairs)
        return s.next[kind][i, j] - multiple * self.expected(kind, s, i, j)

    def set_dispersions(self, kind, residual, freedom):
        found = [
            sum(residual(kind, s, i, j) ** 2 / self.scale(kind, s, i, j) for i, j in STEPS)
            / freedom
            for s in self.pool
        ]
        usual = exp(np.mean([log(own / s.size) for own, s in zip(found, self.pool, strict=True)]))
        for own, s in zip(found, self.pool, strict=True):
            s.dispersion[kind] = (
                (freedom * sqrt(own) + 6 * sqrt(usual * s.size)) / (freedom + 6)
            ) ** 2

    def set_multiples(self, kind):
        sums = np.zeros((3, len(self.pool), N - 1))
        for at, s in enumerate(self.pool):
            for i, j in STEPS:
                chance = RECENCY[i, j] * s.dispersion[kind] * self.scale(kind, s, i, j)
                terms = [s.next[kind][i, j], self.expected(kind, s, i, j), chance]
                sums[:, at, j] += RECENCY[i, j] * np.array(terms)
        observed, precision = sums[0] / sums[1] - 1, sums[1] ** 2 / sums[2]
        beyond, spread = np.minimum(observed**2 - 1 / precision, 1), 0.2**2
        for _ in range(2):
            z = (precision * spread / (precision * spread + 1)) ** 2
            spread = max(((z * beyond).sum() + 2.5 * 0.2**2) / (z.sum() + 2.5), 1e-6)
        for at, s in enumerate(self.pool):
            own = max((z[at] @ beyond[at] + 6 * spread) / (z[at].sum() + 6), spread / 4)
            before = own * 0.6 ** np.abs(np.subtract.outer(AGES, AGES))
            after = np.linalg.inv(np.linalg.inv(before) + np.diag(precision[at]))
            s.multiple[kind] = 1 + after @ (precision[at] * observed[at])
            s.multiple_variance[kind] = after.diagonal()

    def set_trend(self, s):
        pull, spread, middles = 0, 1 / 0.01**2, []
        for j in AGES:
            origins, ladder = range(N - 1 - j), self.mean["payment"][j] / self.so_far[j]
            ago = np.array([N - 2 - i - j for i in origins])
            more = np.array(
                [(ladder - self.c["payment"][j]) * self.unusual(s, i, j)[1] for i in origins]
            )
            expected = [self.expected("payment", s, i, j) for i in origins] + more
            variance = [s.dispersion["payment"] * self.scale("payment", s, i, j) for i in origins]
            weight = 0.8**ago * expected**2 / variance
            middles.append(np.average(ago, weights=weight))
            pull += weight @ ((middles[j] - ago) * (s.next["payment"][origins, j] / expected - 1))
            spread += weight @ (middles[j] - ago) ** 2
        s.multiple["payment"] = np.exp(pull / spread * np.array(middles))

    def rolled(self, s, i, age, case, paid):
        """Return the payments from an age, and the case reserve that is left."""
        payments = []
        for j in AGES[age:]:
            after = {
                k: s.multiple[k][j] * self.rule(k, j, s.prior[i], case, paid) for k in self.kinds
            }
            payments.append(after["payment"])
            case, paid = after.get("case", 0), paid + after["payment"]
        return [*payments, case]

    def future(self, s, i):
        return self.rolled(s, i, N - 1 - i, s.case[i, N - 1 - i], s.paid[i, N - 1 - i])

    def correlation(self):
        def products(one, other):
            return sum(
                s.residual[one][i, j]
                * s.residual[other][i, j]
                / sqrt(s.dispersion[one] * self.scale(one, s, i, j))
                / sqrt(s.dispersion[other] * self.scale(other, s, i, j))
                for s in self.pool
                for i, j in STEPS
            )

        if len(self.kinds) == 1:
            return 0
        whole = sqrt(products("payment", "payment") * products("case", "case"))
        return products("payment", "case") / (whole + 6)

    def error(self, s, one_year):
        claim, variance, r = s.dispersion["payment"], 0, self.correlation()
        for j in AGES:
            plain = sum(self.rolled(s, 0, j + 1, 0, 0))
            slopes = {"payment": 1 + sum(self.rolled(s, 0, j + 1, 0, 1)) - plain}
            slopes["case"] = sum(self.rolled(s, 0, j + 1, 1, 0)) - plain
            x, y, *_ = (
                *(slopes[k] * sqrt(s.dispersion[k] * self.movement[k][j]) for k in self.kinds),
                0,
            )
            unit = (x * x + 2 * r * x * y + y * y) * (1 + 20 / (self.freedom + 1))
            seen = [
                (RECENCY[i, j], self.volume(t, i, j) / t.dispersion["payment"])
                for t in self.pool
                for i in range(N - 1 - j)
            ]
            of_rule = sum(w * w * v for w, v in seen) / sum(w * v for w, v in seen) ** 2
            of_rule += (
                s.multiple_variance["payment"][j]
                * self.mean["payment"][j] ** 2
                / self.movement["payment"][j]
            )
            volumes = [self.volume(s, i, N - 1 - i) for i in range(N - 1 - j, N)]
            later = sum(volumes[1:]) * one_year
            gain = 1 / (1 + 0.8 * sum(0.8**ago for ago in range(N - 1 - j)))
            variance += unit * (sum(volumes) - later)
            variance += unit * of_rule / claim * (sum(volumes) ** 2 - (1 - gain) * later**2)
        timed = 0
        for i in ORIGINS:
            years = [*(k + 0.5 for k in range(i)), max(i, 1)]
            timed += np.dot(self.future(s, i), np.sqrt(np.minimum(years, 1 if one_year else N)))
        timed *= (0.8 if one_year else 1) * (1.45 if len(self.kinds) == 1 else 1)
        own_drift = 0.17 * (claim / (claim + s.size / 30)) ** 0.25
        return sqrt(variance + (own_drift**2 + 0.048**2) * timed**2)


def estimated(pool, kinds, has_premium):
    z = np.array(shares_developed(pool))
    if has_premium:
        set_priors(pool, z)
    else:
        set_priors_without_premium(pool[0], z)
    first = Round(pool, kinds, first=True)
    for s in pool:
        s.weight = 1 / (s.dispersion["payment"] + s.size / 30)
    if len(pool) > 1:
        for s in pool:
            s.losses = [(s.paid[i, N - 1 - i] + sum(first.future(s, i))) * z[i] for i in ORIGINS]
        set_priors(pool, z)
    second = Round(pool, kinds, first=False)
    if len(pool) == 1:
        second.set_trend(pool[0])
    return second


@pytest.mark.parametrize("reported", ["reported", None])
@pytest.mark.parametrize(("count", "premium"), [(3, "premium"), (1, "premium"), (1, None)])
def test_the_whole_model_is_its_equations(count, premium, reported):
    data = [drawn(1, 0.35, 1.06), drawn(2, 0.42, 1.0), drawn(3, 0.3, 0.97)][:count]
    rows = [
        (name, 2018 + i, 12 * (j + 1), paid[i, j], paid[i, j] + case[i, j], premiums[i])
        for name, (paid, case, premiums) in enumerate(data)
        for i in ORIGINS
        for j in range(N - i)
    ]
    frame = pl.DataFrame(rows, ["name", "year", "age", "paid", "reported", "premium"], orient="row")
    tri = build(frame, values=["paid", "reported"], by="name", exposure=premium)
    fit = cf.best_estimate(tri, "paid", reported=reported, pool=[])
    assert (fit.workings["large_claims"] == 0).all()

    pool = [Segment(paid, case * bool(reported), premiums) for paid, case, premiums in data]
    model = estimated(pool, ["payment", "case"][: 1 + bool(reported)], premium)
    close(fit.workings["prior"], [prior for s in pool for prior in s.prior], rtol=1e-9)
    reserves = [sum(model.future(s, i)) for s in pool for i in ORIGINS]
    close(fit.by_origin["reserve"], reserves, rtol=1e-9)
    close(fit.total["std_error"], [model.error(s, one_year=False) for s in pool], rtol=1e-9)
    in_a_year = [model.error(s, one_year=True) for s in pool]
    close(cf.one_year(fit).total["one_year_error"], in_a_year, rtol=1e-9)
