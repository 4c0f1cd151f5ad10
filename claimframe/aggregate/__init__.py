"""The law of a period's total claims."""

from claimframe.aggregate._aggregate import Aggregate
from claimframe.aggregate._compound import compound
from claimframe.aggregate._tables import compare_methods, compound_by
from claimframe.aggregate.solvers._discretise import discretise

__all__ = ["Aggregate", "compare_methods", "compound", "compound_by", "discretise"]
