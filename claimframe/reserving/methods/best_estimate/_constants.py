"""Every constant of the best estimate. docs/best-estimate.md has the equations that they enter.

None belongs to a line, a currency or a shape of triangle. Those with a time scale are per year.
"""

# From the literature.
POOL_CORRELATION = 0.5  # of two pools' drifts: Solvency II's higher correlation between lines

# Fitted: to Schedule P at 1993 to 1997, and to simulated books. For the reserve...
DIAGONAL_DECAY = 0.8  # the weight of a diagonal one year older
ORIGIN_DECAY = 0.65  # the weight, in an a priori ultimate, of an origin one year away
POOL_CLAIMS = 6.0  # the pool's loss ratio counts as so many of a segment's typical claims
MOST_CLAIMS = 30.0  # that one origin of one segment counts for in its pool
FEW_STEPS = 6.0  # a starting value counts as so many observations
ACTIVE_YEARS = 3  # the first years of an origin, whose payments show whether a segment is sparse
SPARSE_POWER = 3.0  # a typical claim, over the size of an origin, rises so fast with sparseness
GROWTH_SPREAD = 0.1  # of yearly growth, before any data. Growth of half of this is half carried on
TREND_SPREAD = 0.01  # of the yearly trend in age-to-age factors, before any data
PAID_CREDIBILITY = 0.1  # the starting value of the credibility constant of paid amounts
RIDGE = 8.0  # the precision of a rule's starting weights, which are about 1
DEPARTURE_SPREAD = 0.2  # of a segment's multiples, before any data
AGE_CORRELATION = 0.6  # of the multiples at ages one year apart
# ...for a change in case reserving...
CASE_RAMPS = ((1, 0), (2, 1), (2, 0), (3, 2), (3, 0))  # the years ago of its start and its end
CASE_SPREAD = 0.2  # of its size, before any data
CASE_ODDS = 0.5  # of a change in the last year, before any data. Older ones matter less
COUNTS_WEIGHT = 0.5  # of the counts' evidence, which partly repeats that of the link ratios
COUNTS_SHARE = 0.25  # of the change, that the counts must show by themselves
# ...and for the range.
FEW_RESIDUALS = 20.0  # variances grow by this over their degrees of freedom
SMOOTHING = 1.6  # undoes steps mixed of ¾ and ¼ of two others: 1 / (¾² + ¼²)
UNSEEN_CLAIM = 1.5  # in origins: the claim that a half-empty segment has yet to see
DRIFT = 0.17  # of a thin segment's payments, for each square root of a year ahead
DRIFT_POWER = 0.25  # how the drift falls as a segment grows steady
POOL_DRIFT = 0.048
PAID_DRIFT = 1.45  # times both drifts, where no case reserves show a change in settlement
ONE_YEAR_DRIFT = 0.8  # the share of a year's drift that next year's estimate shows
LEAST_SPREAD = 0.4  # of the normal variable within Johnson's distribution
SPREAD_GROWTH = 0.7  # of its square, with the lognormal's variance of logs

# Guards, which do nothing to regular data.
CLAIM_EFFECT = 0.08  # of the other origins' reserves: what one cell may add through the rules...
CLAIM_LOAD = 0.1  # ...and what it may add to the pool's reserve through the load
CLAIM_SHARE = 0.5  # of its origin's ultimate: the most that a mature cell's allowance can be
MOST_RISE = 3.0  # from one year of ages to the next, before the peak, that one origin alone shows
SPARSE_CLAIM = 3.0  # times a very sparse segment's second largest origin, which is never capped
LEAST_PRIOR = 0.5  # of the largest amount that the origin has shown
MOST_GROWTH = 0.2  # that is carried on, in a year
MOST_PRIOR = 2.0  # without peers: times the worst that any origin has shown
MOST_MULTIPLE = 10.0  # from an amount to date to a prior, and from a prior to a reserve
MOST_CASE_SHARE = 0.75  # of the case reserves, that a change in reserving can have added
LEAST_MOVEMENT = 0.05  # of what is unpaid, in a year: every age has some variance
SLOWEST_RUN_OFF = 0.9  # the most of the last age's case reserve that is unpaid a year later
PACE_YEARS = 2  # before the last age, over which the pace of that run-off is measured
LAST_SHARE = 0.01  # of that case reserve, at which its run-off ends
TRACE = 1e-6  # the weight of a step across a hole, and the least divisor of a rule
ROUNDING = 1e-10  # a share of an amount that is no more than what rounding leaves

# Guards that decide which notes are given, and change no figure.
NOTICEABLE = 0.5  # of a reserve: a large claim, or a segment's difference from its pool
MATERIAL = 0.002  # of the book's reserve, below which a large claim is only a note
LARGE_SHIFT = 0.1  # of the case reserves...
SHIFT_ERROR = 0.075  # ...if it is measured at least so well
LAST_GROWTH = 0.02  # in the last year of ages
EMPTY_ORIGINS = 0.02  # of a reserve, held for origins after the business seems to have ended
STEADY = 0.4  # of its a priori ultimate: how far off an origin of a busy segment may be
NEGATIVE_CASE = 0.03  # of the paid amounts
