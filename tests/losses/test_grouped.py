import numpy as np
from scipy import optimize

import claimframe as cf
from tests.building import close


def grouped(lower, upper, count):
    bands = {"lower": lower, "upper": upper, "count": count}
    return cf.GroupedLosses.from_frame(bands, lower="lower", upper="upper", count="count")


def test_intervals_may_overlap():
    lower, upper = np.array([[0, 5, 8, 2], [10, 20, np.inf, 6]])
    count = np.array([30, 25, 10, 7])

    def misfit(mean):
        return -count @ np.log(np.exp(-lower / mean) - np.exp(-upper / mean))

    best = optimize.minimize_scalar(misfit, bounds=(1, 50), options={"xatol": 1e-9}).x
    fit = cf.fit_severity(grouped(lower, upper, count), cf.Exponential)
    close(fit.distribution.mean(), best, rtol=1e-6)


def test_rows_with_one_band_are_added_up():
    assert grouped([0, 5, 0], [5, 9, 5], [1, 2, 3]) == grouped([0, 5], [5, 9], [4, 2])
