"""The `Review` that users hold."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NoReturn

import polars as pl

from claimframe._core._arrays import floats
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError, MissingTableError, check_choice, check_whole
from claimframe._core._notes import Code, Notes, quietly, warn
from claimframe._core._segments import names_of
from claimframe._core._text_tables import note_sentences
from claimframe.io.parsing._source import Data
from claimframe.io.saving._stored import FilePath
from claimframe.io.saving._types import register_types
from claimframe.losses import ClaimHistory
from claimframe.reserving.claims._behind import claims_behind
from claimframe.reserving.development._developed import check_triangle
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.judgement.review import (
    _attention,
    _booked,
    _decisions,
    _factor_tables,
    _log,
    _movement,
    _notes,
    _tables,
)
from claimframe.reserving.judgement.review._allocation import allocated
from claimframe.reserving.judgement.review._currencies import added_currencies
from claimframe.reserving.judgement.review._deciding import decided, replayed
from claimframe.reserving.judgement.review._decisions import Decision, Selections
from claimframe.reserving.judgement.review._diagnostics import Diagnosis, diagnose
from claimframe.reserving.judgement.review._factor_tables import usual_averages
from claimframe.reserving.judgement.review._methods import BEST, Inputs, Recipe
from claimframe.reserving.judgement.review._movement import Opening
from claimframe.reserving.judgement.review._scope import Scope, Where, filtered
from claimframe.reserving.judgement.review._sensitivity import sensitivity
from claimframe.reserving.judgement.review._sign_off import (
    Event,
    Signature,
    check_open,
    fingerprint_of,
    signature_of,
)
from claimframe.reserving.judgement.review._state import State
from claimframe.reserving.results._estimate import Estimate
from claimframe.reserving.results._reserve import Reserve
from claimframe.reserving.results._summary import Summary
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.periods._periods import When
from claimframe.triangles.storage._contents import merge_notes


@dataclass(frozen=True, eq=False)
class SharedResults:
    """`opened` gives the opening position, or is None without a previous review.

    `notes` are about the whole book, and say where it does not follow on from that review.
    """

    inputs: Inputs
    opened: Opening | Callable[[], Opening] | None
    notes: tuple[Code, ...] = ()
    strict: bool = False
    changed_arguments: tuple[str, ...] = ()

    @cached_property
    def opening(self) -> Opening | None:
        return self.opened() if callable(self.opened) else self.opened

    @cached_property
    def diagnosis(self) -> Diagnosis:
        return diagnose(self.inputs)

    @cached_property
    def averages(self) -> dict[str, dict[str, Pattern | None]]:
        return usual_averages(self.inputs)


class Review:
    """Methods side by side, the decisions made on them, and the reserve that follows.

    Start one with `cf.review`. A review never changes: each decision returns a new one. Its tables
    are Polars frames that start with the keys.
    """

    _state: State
    _shared: SharedResults
    _events: tuple[Event, ...]

    def __init__(self, state: State, shared: SharedResults, events: tuple[Event, ...] = ()) -> None:
        self.__dict__.update(_state=state, _shared=shared, _events=events)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Review cannot be changed. Keep the one that a decision returns.")

    @property
    def triangle(self) -> Triangle:
        """The triangle under review."""
        return self._state.inputs.triangle

    @property
    def basis(self) -> Basis:
        """What the booked amounts are figures of, such as their unit and their cover."""
        inputs, basis = self._state.inputs, self._state.fit(BEST).basis
        unit = inputs.reporting_triangle.unit if inputs.rates else basis.unit
        return replace(basis, unit=unit, earned=basis.earned or inputs.is_earned)

    @property
    def parts(self) -> dict[str, Review]:
        """The reviews that `cf.combine` made this one of, by name. Any other review has none."""
        return {}

    @property
    def signature(self) -> Signature | None:
        """While the review is signed off: `by` whom, `at` what time, and its `fingerprint`."""
        return signature_of(self._events)

    @property
    def paid(self) -> str:
        """The value column of paid amounts."""
        return self._state.inputs.paid

    @property
    def reported(self) -> str | None:
        """The value column of reported amounts, if there is one."""
        return self._state.inputs.reported

    @property
    def pool(self) -> list[str] | None:
        """The keys within which the best estimate lets segments learn from each other."""
        return None if self._state.inputs.pool is None else list(self._state.inputs.pool)

    @property
    def assumptions(self) -> dict[str, str]:
        """What holds for the whole book, in words."""
        return _booked.assumptions(self._state)

    @property
    def methods(self) -> dict[str, Reserve]:
        """Each method's result by its name, on the factors that are selected."""
        return {name: self._state.fit(name) for name in self._state.recipes}

    @cached_property
    def by_origin(self) -> pl.DataFrame:
        """Keys, `origin, exposure, paid, reported, case`, each method's ultimate under its name,
        and the selected `ultimate, ibnr, unpaid, loss_ratio`, with its `reason` and a `note`.

        With `earned=` it has the `earned` share and the `unexpired` amount, which `ibnr` and
        `unpaid` leave out. With currencies its amounts are in each segment's own, beside the
        `exchange_rate`.
        """
        note = _notes.note_column(self._own_notes, self._state.inputs.grid)
        return _tables.by_origin(self._state, note)

    @cached_property
    def total(self) -> pl.DataFrame:
        """The amounts of each segment, in the reporting currency."""
        return _tables.total(self._state)

    def total_by(self, by: str | Sequence[str] | None = None) -> pl.DataFrame:
        """Return the amounts for each value of some keys, of `"origin"` or of `"year"`.

        By default they are the book's. A sum with a null is null. For the range of a sum, use
        `reserve.sum(by)`.
        """
        inputs, keys = self._state.inputs, names_of(by)
        if not inputs.rates and (mixed := added_currencies(inputs.grid.segments, keys)):
            warn(mixed, strict=self._shared.strict)
        return _tables.total_by(self._state, keys)

    @cached_property
    def weights(self) -> pl.DataFrame:
        """Keys, `origin`, each method's weight, the `override` of the ultimate, and `reason`."""
        return _tables.weights(self._state)

    @property
    def diagnostics(self) -> pl.DataFrame:
        """Keys, `origin, age, valuation`, the ratios that the data allows, and a `note` on shifts.

        They are `paid_to_reported, case_run_off, average_case, closure_rate, paid_severity,
        reported_severity, paid_loss_ratio, reported_loss_ratio`.
        """
        return self._shared.diagnosis.table

    @property
    def shifts(self) -> pl.DataFrame:
        """Keys, `valuation, measure, change, score, message`: diagonals unlike earlier ones."""
        return self._shared.diagnosis.shifts

    @cached_property
    def factor_choices(self) -> pl.DataFrame:
        """Keys, `value, age`, the averages `volume, simple, last_3, last_5, ex_high_low`, then
        `pool, previous, selected, to_ultimate, reason`. The last age's factor is the tail."""
        opening = self._shared.opening
        previous = {} if opening is None else opening.patterns
        return _factor_tables.factor_choices(self._state, self._shared.averages, previous)

    @cached_property
    def link_ratios(self) -> pl.DataFrame:
        """Keys, `value, origin, age, ratio, used, reason`, under each segment's own decisions."""
        return _factor_tables.link_ratios(self._state)

    @cached_property
    def attention(self) -> pl.DataFrame:
        """Keys, `at_stake, unpaid, concern, message`: the segments to read first, largest first."""
        shared = self._shared
        return _attention.attention(self._state, self._own_notes, shared.diagnosis, shared.opening)

    @cached_property
    def progress(self) -> pl.DataFrame:
        """Keys, `status, stands, unpaid`: what is left to do at this close.

        `status` is `open`, `accepted` or `decided`. `stands` is true where the paid and the
        reported movements were near the expected ones, and no decision has lapsed.
        """
        return _attention.progress(self._state, self._shared.opening)

    @cached_property
    def sensitivity(self) -> pl.DataFrame:
        """`change, effect, note`: what another tail, a priori, inflation or method does to the
        book's unpaid amount, each on its own."""
        return sensitivity(self._state, self.reserve)

    @cached_property
    def log(self) -> pl.DataFrame:
        """`decision, as_of, kind, segments, origins, choice, reason, status, effect, note`.

        `effect` is the change in the total unpaid amount, so the effects lead from the best
        estimate to the selection. `status` is `new`, `carried` from an earlier valuation, or
        `lapsed`. Changed arguments, sign-offs and reopenings have rows without a number.
        """
        return _log.log(self._state, self._shared.changed_arguments, self._events)

    @cached_property
    def selections(self) -> Selections:
        """The decisions that have not lapsed, to save or to give to the next review."""
        kept = (entry.decision for entry in self._state.entries if entry.status != "lapsed")
        return Selections(tuple(kept), tuple(self._state.added.items()))

    @cached_property
    def reserve(self) -> Reserve:
        """The booked reserve, on paid amounts and in the reporting currency, with its range."""
        return _booked.booked(self._state, _booked.of_whole_origins(self._state, self._all_notes()))

    @cached_property
    def movement(self) -> pl.DataFrame:
        """Keys, `origin, opening, paid_in_period, new_origins, experience, assumptions, selection,
        restated, scope, closing, note`: from the previous review's unpaid amount to this one's.

        `closing` is `opening`, less `paid_in_period`, plus all the columns between. With
        `earned=` or currencies, `ageing`, `earning` and `exchange` are among those.
        """
        if self._shared.opening is None:
            raise MissingTableError("A movement needs the review before. Give previous=.")
        return _movement.movement(self._state, self._shared.opening)

    @cached_property
    def notes(self) -> pl.DataFrame:
        """Keys, `origin, age, code, message`: what bears on the booked figures."""
        table = self._all_notes().to_frame(self._state.inputs.grid.segments)
        return merge_notes(self.triangle._contents.notes, table)

    def select(
        self,
        *,
        weights: Mapping[str, float] | None = None,
        ultimate: float | Mapping[Any, float] | None = None,
        ibnr: float | Mapping[Any, float] | None = None,
        add: float | Mapping[Any, float] | None = None,
        where: Where | None = None,
        origins: When | Iterable[When] | None = None,
        min_age: int | None = None,
        max_age: int | None = None,
        reason: str,
    ) -> Review:
        """Return the review with weights or an amount selected. Later decisions win.

        Args:
            weights: By the names of `methods`. They add up to 1.
            ultimate: In their place, one origin's amount, or `{origin: amount}`. For several
                segments it is their total, which they share as they do the unpaid amount.
            ibnr: The same for the IBNR. With `earned=` it is that of incurred claims.
            add: A load on top of the selection, such as for a named event. Loads add up, and
                carry to later closes. `add=0` releases them.
            where: The segments: `{key: value or list}`, a list of those, a table of keys, or a
                Polars expression. By default, all.
            origins: Such as `range(2015, 2021)` or `["2024Q1"]`. By default, all.
            min_age: Only origins that are at least so many months old, now and at later reviews.
            max_age: The same for at most so many months.
            reason: Why. It is kept in the log.

        Examples:
            >>> review = cf.review(cf.datasets.taylor_ashe())
            >>> review = review.select(weights={"paid_chain_ladder": 1}, reason="A stable book")
            >>> round(review.total["unpaid"].item())
            18680856
        """
        choices = zip(_decisions.SELECTED, (weights, ultimate, ibnr, add), strict=True)
        chosen = [(name, given) for name, given in choices if given is not None]
        if len(chosen) != 1:
            raise ClaimframeError("Select either weights= or ultimate=, or else ibnr= or add=.")
        [(name, given)] = chosen
        pairs: Iterable[tuple[Any, object]] = [(origins, given)]
        if isinstance(given, Mapping) and name != "weights":
            if origins is not None or not given:
                raise ClaimframeError(f"Name the origins once: in {name}={{...}} or in origins=.")
            pairs = given.items()
        return self._decided(
            _decisions.selection(name, choice, **self._about(reason, where, when, min_age, max_age))
            for when, choice in pairs
        )

    def expect(
        self,
        *,
        loss_ratio: float | Mapping[Any, float] | None = None,
        tail: float | None = None,
        where: Where | None = None,
        origins: When | Iterable[When] | None = None,
        reason: str,
    ) -> Review:
        """Return the review with another a priori loss ratio or tail, for every method.

        Args:
            loss_ratio: A number, or `{origin: ratio}`. A year stands for all of its origins. It
                adds Bornhuetter-Ferguson, if the review lacks it.
            tail: In its place, the factor from the last age to ultimate.
            where: The segments, as in `select`.
            origins: Those that one loss ratio is for. By default all, later ones included.
            reason: Why. It is kept in the log.

        Examples:
            >>> review = cf.review(cf.datasets.schedule_p().sum())
            >>> review.expect(loss_ratio={1997: 0.8}, reason="Rate cuts").log["choice"].item()
            'a priori loss ratio: 80%'
        """
        if (loss_ratio is None) == (tail is None):
            raise ClaimframeError("Expect either a loss_ratio= or a tail=.")
        if origins is not None and (tail is not None or isinstance(loss_ratio, Mapping)):
            raise ClaimframeError("origins= goes with one number as loss_ratio=. Leave it out.")
        about = self._about(reason, where, origins)
        if tail is not None:
            return self._decided([_decisions.tail_decision(tail, **about)])
        return self._decided([_decisions.loss_ratio_decision(loss_ratio, **about)])

    def accept(self, *, where: Where | None = None, reason: str) -> Review:
        """Return the review with some segments marked as looked at, and left as they are.

        Args:
            where: The segments, as in `select`. An expression may use the columns of `progress`,
                and `{}` means all. By default, all the open ones that stand.
            reason: Why. It is kept in the log.
        """
        check_open(self._events)
        if where is None and self.triangle.by:
            status, stands = map(pl.col, self.progress.columns[-3:-1])
            where = stands & (status == "open")
        if isinstance(where, pl.Expr):
            where = filtered(self.progress, where)
        if isinstance(where, pl.DataFrame):
            if where.is_empty():
                return self
            where = where if self.triangle.by else None
        return self._decided([_decisions.Acceptance(**self._about(reason, where))])

    def sign_off(self, by: str) -> Review:
        """Return the review signed off, with the name, the time and a fingerprint in its log.

        It takes no decision until it is reopened. This is a record and no access control: anyone
        who has the file can reopen it, or sign under any name.
        """
        check_open(self._events)
        places = [*self.triangle.by, "origin"]
        with quietly():
            figures = self.total_by(places).select(*places, latest="paid", reserve="unpaid")
        decisions = self.log.drop_nulls("decision").select("as_of", "kind", "reason", "effect")
        fingerprint = fingerprint_of(figures, decisions)
        return self._with_event(Event.now(by, decisions.height, fingerprint))

    def reopen(self, *, reason: str) -> Review:
        """Return a signed review open to decisions again. The log keeps both steps."""
        if self.signature is None:
            raise ClaimframeError("The review is not signed off, so it is open already.")
        return self._with_event(Event.now(reason, self.log["decision"].count()))

    def allocate(
        self, table: Data, *, on: str = "premium", amount: Literal["ibnr", "unpaid"] = "ibnr"
    ) -> pl.DataFrame:
        """Return a table of finer segments with each row's share of the IBNR, and a `note`.

        The shares of each segment and origin add up to its amount, to the cent, in its own
        currency. An origin without weights takes those of its segment, in new rows if need be.

        Args:
            table: The review's keys, finer keys, `origin` and the weights.
            on: The column of weights, such as premium or case reserves.
            amount: What to allocate.

        Examples:
            >>> review = cf.review(cf.datasets.schedule_p().sum())
            >>> table = {"region": ["east", "west"], "origin": [1997, 1997], "premium": [3, 1]}
            >>> shares = review.allocate(table, on="premium")
            >>> round(shares["ibnr"].sum()) == round(review.total["ibnr"].item())
            True
        """
        check_choice("amount", amount, ["ibnr", "unpaid"])
        if amount == "ibnr" and self.reported is None:
            raise ClaimframeError("An IBNR needs reported amounts. Allocate amount='unpaid'.")
        return allocated(self.triangle, floats(self.by_origin[amount]), table, on, amount)

    def develop(
        self,
        value: str,
        development: Development | Pattern | Mapping[int | str, float],
        *,
        where: Where | None = None,
        reason: str,
    ) -> Review:
        """Return the review with other age-to-age factors for one value.

        They reach every method that takes `development=`, and so the ultimate as far as such
        methods have weight. The best estimate keeps its own pattern.

        Args:
            value: The paid or the reported amounts.
            development: A `Development` or a `Pattern` replaces the segments' earlier one. Factors
                by starting age, such as `{12: 2.1, "tail": 1.02}`, replace only those.
            where: The segments, as in `select`.
            reason: Why. It is kept in the log.
        """
        about = self._about(reason, where)
        return self._decided([_decisions.factors_decision(value, development, **about)])

    def development_of(self, value: str, where: Where | None = None) -> Development | Pattern:
        """Return the assumptions behind some segments' factors, to amend and give to `develop`."""
        inputs = self._state.inputs
        segments = inputs.grid.segments
        members = Scope.of(where, segments=segments).members(segments, needs_all=True)
        return _factor_tables.development_of(self._state, inputs.role_of(value), members)

    def with_method(
        self, name: str, function: Callable[..., Reserve], /, *arguments: Any, **options: Any
    ) -> Review:
        """Return the review with one more method: `function(triangle, *arguments, **options)`.

        One that takes `development=` and is given none follows the selected factors.
        """
        if not callable(function):
            raise ClaimframeError("with_method takes a name and a function, such as cf.mack.")
        check_open(self._events)
        state = self._state.with_method(name, Recipe(function, arguments, options))
        state.fit(name)
        state.check_range()
        return Review(state, self._shared, self._events)

    def without(self, decision: int) -> Review:
        """Return the review as if the decision with this number in `log` had not been made."""
        check_open(self._events)
        decisions = [entry.decision for entry in self._state.entries]
        if not decisions:
            raise ClaimframeError("The review has no decision to take back.")
        del decisions[check_whole("decision", decision, at_least=1, at_most=len(decisions)) - 1]
        return self._followed_by(replayed(self._state, decisions))

    def actual_vs_expected(self, later: Triangle) -> pl.DataFrame:
        """Return what has happened by a later date beside what the booked reserve expected.

        The columns are keys, `origin, expected_paid, actual_paid, paid_difference`, and the same
        for `reported`. Use it between closes: the later triangle may be at any month. An origin
        that it lacks is null.
        """
        check_triangle(later, self.paid)
        return _movement.actual_vs_expected(self._state, self._whole, later)

    def claims_behind(self, claims: ClaimHistory, top: int = 10) -> pl.DataFrame:
        """Return the claims of each segment that have moved most since the previous review.

        The columns are keys, `origin, claim, paid_change, reported_change, paid, case, status`,
        in the segment's own currency. The largest change in the reported amount comes first.

        Args:
            claims: The history that the triangle was built from.
            top: The most claims to list for a segment.
        """
        if self._shared.opening is None:
            raise MissingTableError("A movement needs the review before. Give previous=.")
        return claims_behind(claims, self.triangle, self.paid, self._shared.opening.month, top)

    def save(self, path: FilePath) -> None:
        """Write the whole review as one file, which opens with the figures that it has now."""
        from claimframe.reserving.judgement.review._saving import save

        save(self, path)

    @classmethod
    def load(cls, path: FilePath) -> Review:
        """Return a review that `save` wrote. No method is run again."""
        from claimframe.reserving.judgement.review._saving import load

        return load(path)

    @cached_property
    def _whole(self) -> Estimate:
        """The selection as a later triangle will show it: whole origins, in their own currency."""
        if _booked.is_whole(self._state):
            return self.reserve._estimate
        return _booked.of_whole_origins(self._state, self._all_notes())

    def _with_event(self, event: Event) -> Review:
        """The figures that are worked out already stay, so a saved review keeps its own."""
        after = copy(self)
        after.__dict__["_events"] = (*self._events, event)
        after.__dict__.pop("log", None)
        return after

    @cached_property
    def _own_notes(self) -> list[_notes.Finding]:
        return _notes.review_notes(self._state)

    def _all_notes(self) -> Notes:
        return _notes.all_notes(self._state, self._own_notes, self._shared.notes)

    def _about(self, reason: str, where: Where | None, *origins: Any) -> dict[str, Any]:
        scope = Scope.of(where, *origins, segments=self.triangle._contents.grid.segments)
        return {"reason": reason, "as_of": self.triangle.valuation, "scope": scope}

    def _decided(self, decisions: Iterable[Decision]) -> Review:
        check_open(self._events)
        return self._followed_by(decided(self._state, list(decisions)))

    def _followed_by(self, state: State) -> Review:
        after = Review(state, self._shared, self._events)
        grid, strict = state.inputs.grid, self._shared.strict
        _notes.report_change(grid, self._own_notes, after._own_notes, strict=strict)
        return after

    def _summary(self) -> Summary:
        signed = [f"{self.signature}."] if self.signature else []
        return _booked.summary(self._state, [*signed, *note_sentences(self.notes)])

    def _repr_html_(self) -> str:
        return self._summary().html()

    def __repr__(self) -> str:
        return self._summary().text()


register_types(Review)
