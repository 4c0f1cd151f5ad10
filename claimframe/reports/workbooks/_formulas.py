"""The formulas that workbooks share. Arguments are cells, and what is not known stays empty."""

from __future__ import annotations

import math
from collections.abc import Sequence


def if_known(cells: Sequence[str], formula: str, otherwise: str = '""') -> str:
    return f"IF(COUNT({','.join(cells)})={len(cells)},{formula},{otherwise})"


def combined(sign: str, *cells: str) -> str:
    """Return the sum, the difference or the product of some cells."""
    return if_known(cells, sign.join(cells))


def of_all(function: str, span: str, count: int) -> str:
    """Return the SUM or the PRODUCT of a range of so many cells."""
    return f'IF(COUNT({span})={count},{function}({span}),"")'


def ratio_of_sums(above: str, below: str, if_zero: str) -> str:
    """Return an average factor. `above` and `below` are the arguments of a SUMPRODUCT."""
    return f"IF(SUMPRODUCT({below})=0,{if_zero},SUMPRODUCT({above})/SUMPRODUCT({below}))"


def share_developed(to_ultimate: str, its_value: float) -> str:
    """An age by which nothing has developed has no factor to ultimate, until one is typed in."""
    otherwise = "0" if math.isinf(its_value) else '""'
    return f"IFERROR(1/{to_ultimate},{otherwise})"


def ladder_ultimate(latest: str, to_ultimate: str) -> str:
    """The chain ladder. Nothing to date stays nothing, even without a factor."""
    return f"IF({_is_zero(latest)},0,{combined('*', latest, to_ultimate)})"


def prior_reserve(prior: Sequence[str], developed: str) -> str:
    """Bornhuetter-Ferguson. The a priori ultimate is the product of the cells of `prior`."""
    product = "*".join(prior)
    is_nil = f"OR({developed}=1,{_is_zero(prior[0])},{if_known(prior, f'{product}=0', 'FALSE')})"
    to_come = if_known(prior, f'IFERROR({product}*(1-{developed}),"")')
    return f"IF({is_nil},0,{to_come})"


def in_layer(amount: str, retention: float, limit: float, growth: str = "") -> str:
    """`growth` is a cell that multiplies the terms."""
    times = growth and f"*{growth}"
    excess = f"MAX({amount}-{retention:.15g}{times},0)" if retention else f"({amount})"
    return excess if math.isinf(limit) else f"MIN({excess},{limit:.15g}{times})"


def _is_zero(cell: str) -> str:
    return f"AND(COUNT({cell})=1,{cell}=0)"
