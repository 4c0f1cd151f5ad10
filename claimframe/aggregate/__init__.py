"""The total claims of a period: of a line, of a catastrophe model, and of the whole book."""

from claimframe.aggregate._aggregate import Aggregate
from claimframe.aggregate._compound import compound
from claimframe.aggregate._tables import compare_methods, compound_by
from claimframe.aggregate.book._portfolio import Portfolio, portfolio
from claimframe.aggregate.events._event_table import EventTable
from claimframe.aggregate.solvers._discretise import discretise

__all__ = [
    "Aggregate",
    "EventTable",
    "Portfolio",
    "compare_methods",
    "compound",
    "compound_by",
    "discretise",
    "portfolio",
]
