"""The law of a period's total claims."""

from claimframe.aggregate._aggregate import Aggregate
from claimframe.aggregate._compound import compound
from claimframe.aggregate._discretise import discretise
from claimframe.aggregate._tables import compare_methods, compound_by

__all__ = ["Aggregate", "compare_methods", "compound", "compound_by", "discretise"]
