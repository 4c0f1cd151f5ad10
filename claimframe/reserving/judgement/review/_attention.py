"""Review by exception: the segments to look at first, and those that can stand."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, nullable, sums_by
from claimframe._core._notes import Code, quietly
from claimframe._core._words import amount_in_words, words
from claimframe.reserving.analysis._movement import outturn_of
from claimframe.reserving.judgement.review import _notes
from claimframe.reserving.judgement.review._decisions import Acceptance
from claimframe.reserving.judgement.review._diagnostics import Diagnosis
from claimframe.reserving.judgement.review._methods import BEST, Inputs
from claimframe.reserving.judgement.review._movement import Opening
from claimframe.reserving.judgement.review._notes import Finding, noted_rows, notes_of_best
from claimframe.reserving.judgement.review._scope import beside, origins_in_words
from claimframe.reserving.judgement.review._state import Entry, State
from claimframe.reserving.methods._chain_ladder import chain_ladder
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.periods._months import end_date
from claimframe.triangles.storage._reshape import cut

_WIDE = 0.25  # of the unpaid amount, by which methods differ
_FAR = 0.25  # of the expected movement
_NOTICEABLE = {"paid": 0.05, "reported": 0.15}  # of the segment's unpaid amount
_OF_OLD_FACTORS = 0.05  # the share of the unpaid amount that counts as at stake
_MATERIAL = 0.0002  # of the book's unpaid amount
_RECENT_MONTHS = 24
_ALWAYS_LISTED = ("lapsed_decision", "override_out_of_scale", "carried_factors", "carried_load")
_LARGE_CLAIMS = ("large_claim", "claim_capped")


@dataclass(frozen=True)
class Concern:
    """The money at stake in each segment, which is 0 where there is no cause, and its sentence."""

    name: str
    at_stake: Floats
    sentence: Callable[[int], str]


def attention(
    state: State, findings: list[Finding], diagnosis: Diagnosis, opening: Opening | None
) -> pl.DataFrame:
    book = _Book(state)
    with np.errstate(all="ignore"):
        concerns = [
            book.disagreement(),
            *(book.surprise(role, opening) for role in state.inputs.values),
            *book.shifts(diagnosis),
            *book.odd_data(),
            *book.warnings(),
            *([] if opening is None else [book.restatement(opening)]),
            *book.decisions(findings),
        ]
    rate = state.inputs.segment_rate
    stakes, unpaid = np.nan_to_num([c.at_stake for c in concerns]) * rate, book.unpaid * rate
    always = np.array([concern.name in _ALWAYS_LISTED for concern in concerns])[:, None]
    stakes[(stakes < _MATERIAL * np.nansum(np.abs(unpaid))) & ~always] = 0.0
    at_stake, ranks = stakes.max(axis=0), np.argsort(-stakes, axis=0, kind="stable")
    ranked = np.argsort(-at_stake, kind="stable")[: np.count_nonzero(at_stake)]

    def message(segment: int) -> str:
        raised = [at for at in ranks[:, segment].tolist() if stakes[at, segment] > 0]
        return " ".join(concerns[at].sentence(segment) for at in raised)

    columns = [
        pl.Series("at_stake", at_stake[ranked]),
        nullable("unpaid", unpaid[ranked]),
        pl.Series("concern", [concerns[at].name for at in ranks[0, ranked]], pl.String),
        pl.Series("message", [message(segment) for segment in ranked.tolist()], pl.String),
    ]
    return book.grid.segments.label(ranked, beside(book.grid.segments, columns))


def progress(state: State, opening: Opening | None) -> pl.DataFrame:
    grid = state.inputs.grid
    count, segment = len(grid.segments), grid.rows[0]

    def covered(entries: list[Entry]) -> Flags:
        flags = np.zeros(count, dtype=bool)
        for entry in entries:
            flags[segment[entry.rows]] = True
        return flags

    new = [entry for entry in state.entries if entry.status == "new"]
    accepted = [entry for entry in new if isinstance(entry.decision, Acceptance)]
    # A decision for the whole book is a policy, and shows no look at any one segment.
    decided = [e for e in new if e not in accepted and (e.decision.scope.groups or count == 1)]
    status = np.select([covered(decided), covered(accepted)], ["decided", "accepted"], "open")

    unpaid = sums_by(segment, state.unpaid * state.inputs.rate)
    with np.errstate(all="ignore"):
        surprises = [_Book(state).surprise(role, opening).at_stake for role in state.inputs.values]
    stands = ~np.greater(surprises, 0).any(axis=0) & ~np.isnan(unpaid)
    stands &= ~covered([entry for entry in state.entries if entry.status == "lapsed"])
    if opening is not None:  # nothing was expected of a segment that is new
        stands &= np.bincount(segment[opening.places[opening.stays]], minlength=count) > 0
    columns = [pl.Series("status", status), pl.Series("stands", stands), nullable("unpaid", unpaid)]
    return grid.segments.label(np.arange(count), beside(grid.segments, columns))


class _Book:
    """A review's amounts by segment, and the concerns that they raise."""

    def __init__(self, state: State) -> None:
        self.state, self.inputs, self.grid = state, state.inputs, state.inputs.grid
        self.paid, self.reported = (self.inputs.latest[role] for role in ("paid", "reported"))
        self.unpaid = self.sums(state.unpaid)
        # Stakes are capped at this, so an erratic method cannot lift a small segment to the top.
        case = np.nan_to_num(self.reported - self.paid)
        self.size = self.sums(np.fmax(np.abs(state.unpaid), np.abs(case)))

    def sums(self, by_row: Floats) -> Floats:
        return np.add.reduceat(by_row, self.grid.row_starts[:-1])

    def disagreement(self) -> Concern:
        names = list(self.state.recipes)
        unpaid = np.array([self.sums(self.state.unpaid_of(name)) for name in names])
        low = np.where(np.isnan(unpaid), np.inf, unpaid).argmin(axis=0)
        high = np.where(np.isnan(unpaid), -np.inf, unpaid).argmax(axis=0)
        spread = np.fmax.reduce(unpaid) - np.fmin.reduce(unpaid)

        def sentence(at: int) -> str:
            least, most = (
                f"{amount_in_words(unpaid[end, at])} by {words(names[end])}"
                for end in (low[at], high[at])
            )
            return f"The methods disagree: unpaid runs from {least} to {most}."

        stake = np.where(spread > _WIDE * self.size, np.fmin(spread, self.size), 0.0)
        return Concern("methods_disagree", stake, sentence)

    def surprise(self, role: str, opening: Opening | None) -> Concern:
        if opening is None:
            actual, expected, month = _last_diagonal(self.inputs, role)
        else:
            actual, expected = np.full((2, len(self.paid)), np.nan)
            stays = opening.stays & ~opening.is_rough
            rows, month = opening.places[stays], opening.month
            if f"_actual_{role}" in opening.rows.columns:
                actual[rows] = opening.column(f"actual_{role}")[stays]
                expected[rows] = opening.column(f"expected_{role}")[stays]
        is_known = np.isfinite(actual + expected)
        actual, expected = map(self.sums, np.where(is_known, [actual, expected], 0.0))
        gap = np.abs(actual - expected)
        is_far = (gap > _FAR * np.abs(expected)) & (gap > _NOTICEABLE[role] * self.size)
        source = "the chain ladder" if opening is None else "the last review"

        def sentence(at: int) -> str:
            return (
                f"Actual is far from expected: {amount_in_words(actual[at])} was {role} since "
                f"{end_date(month)}, where {source} expected {amount_in_words(expected[at])}."
            )

        stake = np.where(is_far, np.fmin(gap, np.fmax(self.size, np.abs(actual))), 0.0)
        return Concern("actual_vs_expected", stake, sentence)

    def shifts(self, diagnosis: Diagnosis) -> list[Concern]:
        """A shift puts that share of the case reserves, or of all that is unpaid, at stake."""
        table, segment = diagnosis.found, diagnosis.segment
        is_recent = diagnosis.month > self.grid.calendar.as_of - _RECENT_MONTHS
        is_closure = (table["measure"] == "closure_rate").to_numpy()
        share = np.minimum(np.abs(1 - 1 / (1 + table["change"].to_numpy())), 1)
        case = np.abs(self.sums(np.nan_to_num(self.reported - self.paid)))

        def concern(name: str, lead: str, which: Flags, base: Floats) -> Concern:
            stake, place = np.zeros(len(base)), np.zeros(len(base), dtype=np.int64)
            found = np.flatnonzero(which & is_recent)
            found = found[np.argsort(share[found])]  # the largest is written last, and stays
            stake[segment[found]] = share[found] * base[segment[found]]
            place[segment[found]] = found
            messages = table["message"]
            return Concern(name, stake, lambda at: f"{lead}: a{messages[int(place[at])][1:]}")

        return [
            concern("case_reserving", "Case reserving has shifted", ~is_closure, case),
            concern("settlement", "Settlement has shifted", is_closure, self.size),
        ]

    def odd_data(self) -> list[Concern]:
        grid, exposure = self.grid, self.inputs.latest["exposure"]
        cells = self.inputs.triangle._contents.values[self.inputs.paid].flat(grid, cumulative=True)
        row, _, cell = grid.past()
        has_holes = sums_by(row, np.isnan(cells[cell]) * 1.0, len(self.paid)) > 0
        has_holes &= self.inputs.triangle.basis.records_from is None
        last = grid.row_cells + grid.row_lengths - 1
        fall = np.where(grid.row_lengths > 1, cells[last - 1] - cells[last], 0.0)
        unpaid, excess = np.abs(self.state.unpaid), self.paid - self.reported
        has_fallen = fall > 0.05 * np.abs(self.paid)
        unknown = np.where(np.isnan(unpaid), np.abs(self.state.ultimate), unpaid)
        causes = [
            ("paid is above reported", excess > 1e-9 * np.abs(self.paid), excess),
            ("the paid amount to date is negative", self.paid < 0, -self.paid),
            ("the paid amount fell by over 5% in the last period", has_fallen, fall),
            ("there are claims without exposure", (exposure <= 0) & (self.paid > 0), unpaid),
            ("paid amounts are missing", has_holes, unknown),
        ]
        return [
            self.of_rows("odd_data", f"The data is odd: {text} in {{}}.", rows, stake)
            for text, rows, stake in causes
        ]

    def warnings(self) -> list[Concern]:
        """The best estimate's warnings put the unpaid amount at stake, or a large claim's size."""
        best, found = self.state.fit(BEST)._estimate, dict[str, list[tuple[Code, Ints]]]()
        for code, rows, _ in noted_rows(notes_of_best(self.state), self.grid):
            if code.serious or code.name in _LARGE_CLAIMS:
                found.setdefault(code.name, []).append((code, rows))

        def concern(name: str) -> Concern:
            which, stake = np.full(len(self.paid), -1), np.abs(self.state.unpaid)
            for at, (_, rows) in enumerate(found[name]):
                which[rows] = at
            if name in _LARGE_CLAIMS:
                amounts = best.tables["workings"]().select("large_claims", "if_recurring")
                stake = np.fmax.reduce(np.abs(amounts.to_numpy()), axis=1)
            stake = np.where(which >= 0, np.nan_to_num(stake), -1.0)

            def sentence(at: int) -> str:
                first, end = self.grid.row_starts[at : at + 2]
                largest = which[first + stake[first:end].argmax()]
                origins = self.origins_text(at, which[first:end] == largest)
                return f"For {origins}: {found[name][largest][0].finding}"

            kind = "large_claim" if name in _LARGE_CLAIMS else "odd_data"
            return Concern(kind, self.sums(np.maximum(stake, 0)), sentence)

        return [concern(name) for name in found]

    def restatement(self, opening: Opening) -> Concern:
        """What is at stake is the change in the earlier ultimate or paid amount, the larger."""
        stays, stake = opening.stays, np.zeros(len(self.paid))
        payments = opening.column("paid_before") - opening.column("paid")
        change = np.fmax(np.abs(opening.column("restated")), np.abs(payments))
        is_restated = (opening.rows["_kind"] == "restated").to_numpy()
        stake[opening.places[stays]] = np.where(is_restated, change, 0.0)[stays]
        text = "The history of {} has been restated since the last review."
        return self.of_rows("restated", text, stake > 0, stake)

    def decisions(self, findings: list[Finding]) -> list[Concern]:
        flagged = _notes.flags_by_code(findings, self.grid)
        unpaid = np.abs(self.state.unpaid)
        loads = np.abs(self.state.blend.load) + np.zeros(len(unpaid))
        # Even a lapsed decision on an origin that is fully paid should be seen.
        stale = np.fmax(unpaid, 1e-9)
        far = "The ultimate of {} is out of scale with the methods."
        causes = {
            "negative_unpaid": ("The unpaid amount is negative in {}.", unpaid),
            "lapsed_decision": ("An earlier decision on {} has lapsed.", stale),
            "override_out_of_scale": (far, stale),
            "carried_factors": (_notes.CARRIED_FACTORS.message, stale * _OF_OLD_FACTORS),
            "carried_load": ("An earlier load on {} has not been released.", loads),
        }
        return [self.of_rows(n, text, flagged[n], stake) for n, (text, stake) in causes.items()]

    def of_rows(self, name: str, text: str, rows: Flags, stake: Floats) -> Concern:
        """Return a concern about some origins, whose names take the place of `{}` in the text."""

        def sentence(at: int) -> str:
            first, end = self.grid.row_starts[at : at + 2]
            return text.replace("{}", self.origins_text(at, rows[first:end]))

        return Concern(name, self.sums(np.where(rows, np.nan_to_num(stake), 0.0)), sentence)

    def origins_text(self, segment: int, which: Flags) -> str:
        grain = self.grid.calendar.grain
        return origins_in_words(self.grid.first[segment] + grain * np.flatnonzero(which), grain)


def _last_diagonal(inputs: Inputs, role: str) -> tuple[Floats, Floats, int]:
    """Return the last step's movement by row, what the ladder expected of it, and its start."""
    grid = inputs.grid
    month = grid.calendar.as_of - grid.calendar.step
    actual, expected = np.full((2, grid.row_starts[-1]), np.nan)
    if month >= grid.first.min():
        with quietly():
            fit = chain_ladder(Triangle(cut(inputs.triangle._contents, month)), inputs.values[role])
        earlier = fit._estimate.developed
        outturn = outturn_of(fit._estimate, inputs.triangle)
        has_factor = earlier.position < earlier.horizon[earlier.grid.rows[0]] - 1
        rows = outturn.later_rows[has_factor]
        actual[rows], expected[rows] = outturn.actual[has_factor], outturn.expected[has_factor]
    return actual, expected, month
