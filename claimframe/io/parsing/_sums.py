"""The arithmetic of totals: which numbers of a column add up the ones beside them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from claimframe._core._arrays import Floats

_NESTED_TOTALS = 200  # how many earlier subtotals a total may span, short of the whole table
_EQUAL_NEIGHBOURS = 50  # so many more runs of one row than longer ones end the search
FINE = 20  # from this many steps of the column's precision, an equal sum is hardly chance


def slack(total: float, count: int, *, rounded: bool) -> float:
    """Return by how much a total may miss. `rounded` allows for rows rounded to whole units."""
    root = np.sqrt(max(count, 1))
    if not rounded:
        return float(1e-9 * abs(total) + 1e-9)
    return float(1e-6 * abs(total) + np.clip(0.005 * abs(total), 0.005 * root, root))


def adds_up(total: float, parts: Floats, *, rounded: bool = True) -> bool:
    return bool(abs(np.nansum(parts) - total) <= slack(total, len(parts), rounded=rounded))


def summarises(number: float, parts: Floats) -> bool:
    """Whether a number is the sum, mean, median, least, greatest or count of the others."""
    known = parts[~np.isnan(parts)]
    if not len(known):
        return False
    figures = np.array([known.mean(), np.median(known), known.min(), known.max(), len(known)])
    is_figure = (np.abs(figures - number) <= slack(number, 1, rounded=True)).any()
    return bool(is_figure or adds_up(number, known))


def steps_in(total: float, numbers: Floats) -> float:
    """Return the total in units of the numbers' precision: 30 for 300 among multiples of 10."""
    cents = np.round(np.nan_to_num(numbers[:1000]).clip(-1e15, 1e15) * 100).astype(np.int64)
    return abs(total) * 100 / max(int(np.gcd.reduce(cents)), 1)


def subtotals_among(numbers: Floats, candidates: Iterable[int]) -> list[int]:
    """Return the candidates that add up the rows above, back to the top or to another total.

    The first row may be the grand total.
    """
    candidates = list(candidates)
    if candidates[:1] == [0] and adds_up(numbers[0], np.delete(numbers, candidates)):
        below = subtotals_among(numbers[1:], (row - 1 for row in candidates[1:]))
        return [0, *(row + 1 for row in below)] if numbers[0] else []
    running = np.concatenate([[0.0], np.nancumsum(numbers)])
    found: list[int] = []
    found_sum = 0.0
    starts = [(0.0, 0)]  # the sum and the count of the data above each place where a total starts
    for row in candidates:
        total = numbers[row]
        above, count = running[row] - found_sum, row - len(found)
        if any(
            count > earlier
            and abs(above - start - total) <= slack(total, count - earlier, rounded=True)
            for start, earlier in [starts[0], *starts[-_NESTED_TOTALS:]]
        ):
            found.append(row)
            found_sum += total
            starts.append((above, count))
    return found if np.any(numbers[found]) else []


def closing_totals(numbers: Floats) -> list[int]:
    """Return rows that cut the whole column into runs, each followed by its sum; or none.

    One row is a total of all the others. Several may have a grand total, first or last.
    """
    last = len(numbers) - 1
    for end in (last, last - 1):
        runs = list(_runs_back(numbers[: end + 1])) if end > 1 else []
        if not runs or runs[-1][0] > (end == last):
            continue
        totals = [total for _, total in reversed(runs)]
        parts = (np.count_nonzero(np.nan_to_num(numbers[start:total])) for start, total in runs)
        long_runs = sum(count > 1 for count in parts)
        if long_runs < max(len(runs) / 2, 1):  # equal neighbours are not totals
            continue
        if end == last and runs[-1][0] == 0:
            return totals
        grand = 0 if end == last else last
        if adds_up(numbers[grand], numbers[totals]) and (grand or len(totals) > 1):
            return sorted([*totals, grand])
    return []


def may_close_with_total(tail: Floats) -> bool:
    """Whether `closing_totals` could find any in a long column that ends like this."""
    for end in (len(tail), len(tail) - 1):
        rest = end
        for start, total in _runs_back(tail[:end]) if end > 2 else ():
            if total - start > 1 and steps_in(tail[total], tail) >= FINE:
                return True
            rest = start
        if rest > 2 and abs(tail[rest - 1]) >= abs(np.nansum(tail[: rest - 1])) > 0:
            return True
    return False


def _runs_back(numbers: Floats) -> Iterator[tuple[int, int]]:
    """From the end, yield the first row and the total's row of each run, as long as they add up."""
    running = np.concatenate([[0.0], np.nancumsum(numbers)])
    order = np.argsort(running, kind="stable")
    ordered = running[order]
    total, short_runs = len(numbers) - 1, 0
    while total > 0 and np.nan_to_num(numbers[total]) != 0 and short_runs < _EQUAL_NEIGHBOURS:
        start_sum = running[total] - numbers[total]
        margin = slack(numbers[total], total, rounded=True)
        low, high = np.searchsorted(ordered, [start_sum - margin, start_sum + margin])
        starts = np.sort(order[low:high])
        starts = starts[starts < total]
        if not len(starts):
            return
        start = int(starts[np.argmin(np.abs(running[starts] - start_sum))])
        if not adds_up(numbers[total], numbers[start:total]):
            return
        yield start, total
        short_runs += 1 if total - start == 1 else -1
        total = start - 1
