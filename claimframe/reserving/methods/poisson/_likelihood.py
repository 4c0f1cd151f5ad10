"""The likelihood equations of the Poisson model, for any pattern of known increments.

An increment y[i, j] has the mean mu[i] × gamma[j]. `y` (0 where unknown) and `known` have the
shape `(origin, age, segment)`, `mu` has `(origin, segment)` and `gamma` has `(age, segment)`.
The fitted row and column sums over the known cells must equal the observed ones.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Flags, Floats, ratio

_ITERATIONS = 60
_SETTLED = 1e-11  # the last change in log gamma; the next would be about its square


@dataclass(frozen=True)
class Solution:
    """`live` marks the known cells outside the all-zero rows and columns, whose parameter is 0."""

    mu: Floats
    gamma: Floats
    live: Flags
    connected: Flags
    solved: Flags


def solve(y: Floats, known: Flags) -> Solution:
    """Return the maximum-likelihood parameters, with gamma summing to 1."""
    nonzero = y != 0
    rows, columns = nonzero.any(axis=1), nonzero.any(axis=0)
    live = known & rows[:, None] & columns
    row_sums, column_sums = y.sum(axis=1), y.sum(axis=0)
    connected = _is_connected(live, columns) & known.any(axis=0).all(axis=0)
    positive = ((row_sums > 0) == rows).all(axis=0) & ((column_sums > 0) == columns).all(axis=0)
    weights = live.astype(np.float64)

    gamma = _start(weights, row_sums, column_sums)
    solved = connected & positive
    fitted = _row_parameters(weights, row_sums, gamma)
    gap = np.abs(np.einsum("oas,os->as", weights, fitted) * gamma - column_sums)
    active = np.flatnonzero(solved & ~(gap <= 1e-13 * column_sums).all(axis=0))
    for _ in range(_ITERATIONS):
        if not len(active):
            break
        parts = (array[..., active] for array in (weights, row_sums, column_sums, gamma))
        gamma[:, active], change = _newton_step(*parts)
        solved[active[np.isnan(change)]] = False
        active = active[change > _SETTLED]
    solved[active] = False

    gamma /= np.where(columns.any(axis=0), gamma.sum(axis=0), 1.0)
    gamma[0, ~columns.any(axis=0)] = 1.0
    mu = _row_parameters(weights, row_sums, gamma)
    # Where the likelihood has no maximum, some mean falls towards 0 until rounding stops it.
    least = np.where(live, mu[:, None] * gamma / np.minimum(row_sums[:, None], column_sums), 1.0)
    solved &= least.min(axis=(0, 1)) > 1e-13
    mu[:, ~solved] = gamma[:, ~solved] = np.nan
    return Solution(mu, gamma, live, connected, solved)


def _is_connected(live: Flags, columns: Flags) -> Flags:
    """Whether each live column can be reached from the first through shared rows."""
    reached = np.arange(len(columns))[:, None] == columns.argmax(axis=0)
    while True:
        rows = (live & reached).any(axis=1)
        wider = reached | (live & rows[:, None]).any(axis=0)
        if (wider >= columns).all() or (wider == reached).all():
            return np.asarray((wider >= columns).all(axis=0))
        reached = wider


def _start(weights: Floats, row_sums: Floats, column_sums: Floats) -> Floats:
    """Verbeek's recursion from the last age back, which is exact for a plain triangle."""
    gamma, mu = np.zeros_like(column_sums), np.zeros_like(row_sums)
    rest = np.ones(gamma.shape[1])
    for age in range(len(gamma) - 1, -1, -1):
        mu = np.where((weights[:, age] > 0) & (mu == 0), row_sums / rest, mu)
        exposed = np.einsum("os,os->s", weights[:, age], mu)
        gamma[age] = np.where(column_sums[age] == 0, 0.0, column_sums[age] / exposed)
        rest = rest - gamma[age]
    plain = (np.isfinite(gamma) & ((gamma > 0) == (column_sums > 0))).all(axis=0)
    return np.where(plain, gamma, column_sums / np.maximum(weights.sum(axis=0), 1))


def _row_parameters(weights: Floats, row_sums: Floats, gamma: Floats) -> Floats:
    return np.where(row_sums == 0, 0.0, row_sums / np.einsum("oas,as->os", weights, gamma))


def _newton_step(
    weights: Floats, row_sums: Floats, column_sums: Floats, gamma: Floats
) -> tuple[Floats, Floats]:
    """Improve log gamma on the likelihood with mu profiled out, which is concave."""

    def likelihood(trial: Floats) -> Floats:
        exposed = np.einsum("oas,as->os", weights, trial)
        rows = np.where(row_sums == 0, 0.0, row_sums * np.log(exposed)).sum(axis=0)
        columns = np.where(column_sums == 0, 0.0, column_sums * np.log(trial)).sum(axis=0)
        return np.asarray(columns - rows)

    means = weights * _row_parameters(weights, row_sums, gamma)[:, None] * gamma
    information, free = _information(means)
    score = (column_sums - means.sum(axis=0)) * free
    step = _substitute(_cholesky(information), score[:, None], back=True)[:, 0]
    change = np.abs(step).max(axis=0)
    step /= np.maximum(change / 2, 1)
    before = likelihood(gamma)
    for _ in range(8):
        if not (worse := (likelihood(gamma * np.exp(step)) < before) & (change > 1e-3)).any():
            break
        step[:, worse] /= 2
    return gamma * np.exp(step), change


def _information(means: Floats) -> tuple[Floats, Flags]:
    """Return the information `(age, age, segment)` for log gamma, and which ages are free.

    The largest column is held fixed, as are the empty ones; they get a row of the identity.
    """
    row_sums, column_sums = means.sum(axis=1), means.sum(axis=0)
    ages = np.arange(len(column_sums))
    free = (column_sums > 0) & (ages[:, None] != column_sums.argmax(axis=0))
    scaled = means * free / np.sqrt(np.where(row_sums > 0, row_sums, 1.0))[:, None]
    information = -np.einsum("ojs,oks->jks", scaled, scaled)
    information[ages, ages] += np.where(free, column_sums, 1.0)
    return information, free


def _cholesky(matrix: Floats) -> Floats:
    """Factor `(n, n, segment)` column by column: for small n this beats a LAPACK call each."""
    lower = np.zeros_like(matrix)
    for k in range(len(matrix)):
        column = matrix[k:, k] - np.einsum("jms,ms->js", lower[k:, :k], lower[k, :k])
        lower[k:, k] = column / np.sqrt(column[0])
    return lower


def _substitute(lower: Floats, right: Floats, *, back: bool) -> Floats:
    """Solve L x = right for `(n, column, segment)`, and with `back` then Lᵀ z = x."""
    x = np.empty_like(right)
    for k in range(len(lower)):
        x[k] = (right[k] - np.einsum("ms,mcs->cs", lower[k, :k], x[:k])) / lower[k, k]
    for k in range(len(lower) - 1, -1, -1) if back else ():
        x[k] = (x[k] - np.einsum("ms,mcs->cs", lower[k + 1 :, k], x[k + 1 :])) / lower[k, k]
    return x


def parameter_variances(fitted: Floats, future: Floats) -> tuple[Floats, Floats]:
    """Return the delta-method variance of the reserves, by origin and in total, at dispersion 1.

    `fitted` holds the means of the known cells and `future` those of the cells to come.
    """
    information, free = _information(fitted)
    row_sums, reserve = fitted.sum(axis=1), future.sum(axis=1)
    leverage = np.where(row_sums > 0, reserve / row_sums, 0.0)
    gradient = (future - leverage[:, None] * fitted) * free
    whitened = _substitute(_cholesky(information), gradient.transpose(1, 0, 2), back=False)
    from_level = leverage * reserve
    by_origin = from_level + np.einsum("aos,aos->os", whitened, whitened)
    return by_origin, from_level.sum(axis=0) + (whitened.sum(axis=1) ** 2).sum(axis=0)


def statistics(y: Floats, fitted: Floats, found: Solution) -> tuple[Floats, Floats, Floats]:
    """Return each segment's Pearson dispersion, deviance and Poisson log-likelihood."""
    from scipy.special import gammaln

    live = found.live
    parameters = live.any(axis=1).sum(axis=0) + live.any(axis=0).sum(axis=0) - 1
    freedom = np.where(live.any(axis=(0, 1)), live.sum(axis=(0, 1)) - parameters, 0)
    somewhere = live.any(axis=2)
    y, mean = y[somewhere], np.where(live[somewhere], fitted[somewhere], 1.0)
    gap = np.where(live[somewhere], y - mean, 0.0)
    pearson = ratio((gap * gap / mean).sum(axis=0), freedom * found.solved, np.nan)
    size = np.where(y > 0, y, 1.0)
    deviance = np.maximum(2 * (y * np.log(size / mean) - gap).sum(axis=0), 0.0)
    saturated = (y * np.log(size) - y - gammaln(size + 1)).sum(axis=0)
    deviance[(y < 0).any(axis=0) | ~found.solved] = np.nan
    return pearson, deviance, saturated - deviance / 2
