"""Workloads on the reserve review, each beside the methods that it runs."""

from benchmarks.harness import Workload

VALUES = ("paid", "reported")
ONE = {"company": 1767, "line": "commercial_auto"}


def schedule_p(copies):
    """Return Schedule P, with each company so many times."""
    import polars as pl

    import claimframe as cf

    rows = cf.datasets.schedule_p_frame()
    return cf.Triangle.from_frame(
        pl.concat(rows.with_columns(pl.col("company") + 100_000 * n) for n in range(copies)),
        origin="accident_year",
        valuation="calendar_year",
        values=VALUES,
        by=["company", "line"],
        exposure="premium",
        cumulative=True,
        as_of=1997,
    )


def whole_review(name, title, copies):
    job = Workload(name, title)

    @job.contender
    def claimframe():
        import claimframe as cf

        book = schedule_p(copies)

        def work():
            review = cf.review(book, pool="line")
            return review.by_origin["ultimate"].sum() + 0 * review.total.height

        return work

    @job.contender
    def floor():
        """The five methods, one after another."""
        import claimframe as cf

        book = schedule_p(copies)

        def work():
            fits = [cf.best_estimate(book, "paid", reported="reported", pool="line")]
            fits += [method(book, v) for method in (cf.chain_ladder, cf.cape_cod) for v in VALUES]
            tables = [(fit.by_origin, fit.total) for fit in fits]
            return tables[0][0]["ultimate"].sum()

        return work

    return job


def decisions():
    job = Workload("review_decisions", "Weights and new factors for one segment of Schedule P")

    def decided(review):
        import claimframe as cf

        review = review.select(weights={"paid_chain_ladder": 1}, where=ONE, reason="Stable")
        review = review.develop("paid", cf.Development(last=3), where=ONE, reason="Faster")
        return review.by_origin["ultimate"].sum()

    @job.contender
    def claimframe():
        import claimframe as cf

        review = cf.review(schedule_p(1), pool="line")
        return lambda: decided(review)

    @job.contender
    def from_the_start():
        import claimframe as cf

        book = schedule_p(1)
        return lambda: decided(cf.review(book, pool="line"))

    return job


def quarters_close():
    job = Workload("review_close", "A signed close of 10,127 segments, with all that it can book")
    rates = {"commercial_auto": 0.5, "private_passenger_auto": 0.0062}

    @job.contender
    def claimframe():
        import claimframe as cf

        book = schedule_p(13)
        options = {"pool": "line", "loss_ratio": 0.7, "range_moves": "scale", "currency": "line"}
        options["rates"] = dict.fromkeys(book.segments["line"], 1.0) | rates
        previous = cf.review(book.as_of(1996), earned={1996: 0.9}, **options)

        def work():
            review = cf.review(book, previous=previous, earned={1997: 0.9}, **options)
            review = review.expect(loss_ratio={1997: 0.75}, reason="Rate cuts")
            review = review.select(add={1997: 1e4}, where=ONE, reason="Storm")
            review = review.accept(reason="As expected").sign_off("Chief actuary")
            return review.by_origin["paid"].sum() + 0 * review.total.height * review.movement.height

        return work

    @job.contender
    def floor():
        """The seven methods, one after another."""
        import claimframe as cf

        book = schedule_p(13)

        def work():
            fits = [
                cf.best_estimate(book, "paid", reported="reported", pool="line", loss_ratio=0.7)
            ]
            fits += [method(book, v) for method in (cf.chain_ladder, cf.cape_cod) for v in VALUES]
            fits += [cf.bornhuetter_ferguson(book, value, loss_ratio=0.7) for value in VALUES]
            tables = [(fit.by_origin, fit.total) for fit in fits]
            return tables[0][0]["latest"].sum()

        return work

    return job


WORKLOADS = [
    whole_review("review", "A review of Schedule P's 779 segments by five methods", 1),
    whole_review("review_10x", "The same on ten times the segments", 10),
    decisions(),
    quarters_close(),
]
