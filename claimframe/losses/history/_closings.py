"""When claims were closed and reopened, from a status, a date of closing or the case reserve."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, floats
from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import plain_name
from claimframe.io._table import Table
from claimframe.losses.history._history import NEVER
from claimframe.losses.history._positions import Positions, carried_forward, previous

_CLOSED = (
    r"^(c|cl|cwo?p|cnp|nil|(re.?)?clos.*|settled.*|final.*|denied|declined|rejected|withdrawn"
    r"|(ab)?geschlossen|erledigt|clôturé|fermé|cerrad[oa]|chius[oa]|(af)?gesloten|fechado)$"
)
_OPEN = (
    r"^(o|op|r|ro|(re.?)?open.*|pending|active|outstanding|new|reported|notified|in progress"
    r"|offen|wiedereröffnet|(r|ré)?ouvert|en cours|(re)?abiert[oa]|(ri)?apert[oa]|(re)?aberto)$"
)
_YES = r"^(true|yes|y|1|1\.0)$"
_NO = r"^(false|no|n|0|0\.0)$"


def read_status(table: Table, rows: pl.DataFrame, name: str) -> Floats:
    """Return 1 for closed, 0 for open and NaN for blank."""
    text = pl.col(name).cast(pl.String)
    labels = rows.select(text.unique().drop_nulls()).to_series()
    words = labels.str.strip_chars().str.to_lowercase()
    closed, is_open = words.str.contains(_CLOSED), words.str.contains(_OPEN)
    yes, no = words.str.contains(_YES), words.str.contains(_NO)
    if (yes | no).any():
        says_closed = "closed" in plain_name(name) or "settled" in plain_name(name)
        if says_closed == ("open" in plain_name(name)):
            raise ClaimframeError(
                f"The status {name!r} is true or false, and its name does not say which is closed. "
                "Call it 'closed' or 'open', or write those words in it."
            )
        closed |= yes if says_closed else no
        is_open |= no if says_closed else yes
    unknown = labels.filter(~closed & ~is_open & (words != ""))
    if len(unknown):
        table.refuse(
            text.is_in(unknown.implode()),
            f"The status {name!r} is neither open nor closed",
            "Write it as 'open', 'reopened' or 'closed'.",
        )
    meaning = pl.Series(np.where(closed, 1.0, np.where(is_open, 0.0, np.nan)))
    state = text.replace_strict(labels, meaning, default=None, return_dtype=pl.Float64)
    return floats(rows.select(state).to_series())


def closings_of(
    positions: Positions, status: Floats | None, close_day: Ints | None, *, cumulative: bool
) -> Positions | None:
    """`status` and `close_day` are by row of the positions. A blank date is `NEVER`."""
    has_case = {"paid", "reported"} <= set(positions.amounts)
    no_reserve = positions.amounts["paid"] == positions.amounts["reported"] if has_case else None
    if status is not None:
        if close_day is not None:
            status = np.where(np.isnan(status) & (close_day <= positions.day), 1.0, status)
        is_closed = carried_forward(status, positions.is_first) > 0
    elif close_day is not None:
        is_closed = _closed_by_date(positions, close_day, no_reserve, cumulative=cumulative)
    elif no_reserve is not None:
        is_closed = no_reserve
    else:
        return None

    was_closed = np.roll(is_closed, 1) & ~positions.is_first
    rows = np.flatnonzero(is_closed != was_closed)
    closed = is_closed[rows].astype(float)
    changes = Positions(
        positions.claims, positions.claim[rows], positions.day[rows], {"closed": closed}
    )
    if close_day is None:
        return changes
    return _on_own_dates(changes, rows, positions, close_day, is_closed)


def _closed_by_date(
    positions: Positions, close_day: Ints, no_reserve: Flags | None, *, cumulative: bool
) -> Flags:
    """A position without the date reopens its claim. A movement does so only with a reserve."""
    state = (close_day <= positions.day).astype(float)
    if not cumulative:
        says_nothing = close_day == NEVER
        state[says_nothing if no_reserve is None else says_nothing & no_reserve] = np.nan
    return carried_forward(state, positions.is_first) > 0


def _on_own_dates(
    changes: Positions, rows: Ints, positions: Positions, close_day: Ints, is_closed: Flags
) -> Positions:
    """Move closings back to their dates, and add those that come after a claim's last row."""
    last_seen_open = previous(positions.day.astype(float), positions.is_first)[rows]
    last_seen_open[positions.is_first[rows]] = -NEVER
    closed_on = np.clip(close_day[rows], last_seen_open + 1, changes.day).astype(np.int64)
    day = np.where(is_closed[rows], closed_on, changes.day)

    is_last = np.roll(positions.is_first, -1)
    closes_later = is_last & ~is_closed & (close_day > positions.day) & (close_day < NEVER)
    claim = np.concatenate([changes.claim, positions.claim[closes_later]])
    day = np.concatenate([day, close_day[closes_later]])
    closed = np.concatenate([changes.amounts["closed"], np.ones(closes_later.sum())])
    order = np.argsort(claim, kind="stable")
    return Positions(positions.claims, claim[order], day[order], {"closed": closed[order]})
