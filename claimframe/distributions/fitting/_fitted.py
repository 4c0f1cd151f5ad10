"""The result of fitting a family to each segment."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, nullable
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError, check_choice, check_number, counted
from claimframe._core._exhibit import Exhibit, Result, money
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments
from claimframe._core._value import Value, described
from claimframe._core._words import DASH, capitalised, class_words
from claimframe.distributions.base._count_law import CountLaw
from claimframe.distributions.fitting._likelihood import ParameterEstimates
from claimframe.io._per_segment import per_segment
from claimframe.io.parsing._source import Data
from claimframe.losses import LossTable

Fitted = TypeVar("Fitted")

NONE_FITS = Code(
    "no_family_fits",
    "None of the {} families could be fitted to the segment.",
    serious=True,
    remedy="Each row's note says why. Try other families, or pool segments.",
)
_SEGMENT = "\0segment"  # no user's column has this name


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result, Generic[Fitted]):
    """A family fitted to each segment. A segment that could not be fitted has nulls and a note.

    `fit[key]` is one segment's fit; with several key columns the key is a tuple. A fit of one
    segment is accepted wherever its distribution is.

    Examples:
        >>> claims = {"line": ["a", "a", "b", "b"], "loss": [1, 3, 10, 30]}
        >>> losses = cf.LossTable.from_frame(claims, amount="loss", by="line")
        >>> cf.fit_severity(losses, cf.Exponential)["b"].distribution
        Exponential(scale=20)
    """

    family: type
    method: str
    _data: Any  # the losses, or a CountSample
    _all: Segments  # the arrays cover all segments, also once one is chosen
    _observations: Floats
    _threshold: Floats
    _estimates: ParameterEstimates
    _free: int
    _build: Callable[..., Fitted]
    _tests: Callable[[Fit[Fitted]], Mapping[str, Floats]]
    _notes_on_law: Notes
    _notes_on_errors: Notes = field(default_factory=Notes)  # a total or a price does not take these
    _chosen: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    _exposure: Floats | None = None
    # Of a family that is made of others: its name, and its formulas at arrays of parameters.
    _composite: str | None = None
    _formulas: Callable[..., Any] | None = None

    @property
    def _family_name(self) -> str:
        return self._composite or self.family.__name__

    @property
    def _members(self) -> Ints:
        return self._chosen if len(self._chosen) else np.arange(len(self._all))

    @property
    def by(self) -> list[str]:
        """The names of the key columns."""
        return self._all.by

    @cached_property
    def _notes(self) -> Notes:
        notes = self._notes_on_law.copy()
        notes._entries += self._notes_on_errors._entries
        if self._losses is not None:
            notes.carry(self._losses._claims.notes, self._all)
        return notes

    @property
    def _losses(self) -> LossTable | None:
        """The individual claims that were fitted, if it was not bands or a table of counts."""
        losses = self._data.losses if issubclass(self.family, CountLaw) else self._data
        return losses if isinstance(losses, LossTable) else None

    @property
    def basis(self) -> Basis:
        """The basis of the claims that were fitted, with the lowest threshold among them."""
        is_frequency = issubclass(self.family, CountLaw)
        losses = self._data.losses if is_frequency else self._data
        if losses is None:
            return Basis(measure="count")
        threshold = float(self._threshold[self._members].min())
        measure = "count" if is_frequency else "money"
        of_claims: Basis = losses.basis
        return replace(of_claims, measure=measure, threshold=threshold)

    def _law(self, segment: int) -> Fitted:
        values = {name: float(v[segment]) for name, v in self._estimates.values.items()}
        exposure = {} if self._exposure is None else {"exposure": float(self._exposure[segment])}
        return self._build(**values, **exposure)

    def for_exposure(self, exposure: Data | float) -> Fit[Fitted]:
        """Return a frequency fit whose distribution counts the claims of so much exposure.

        `parameters` and `statistics` stay as they were fitted.

        Args:
            exposure: A number, or a table of keys and `exposure`. It is in the unit of
                `fit_frequency`'s `exposure=`, or without that in years.

        Examples:
            >>> fit = cf.fit_frequency([3, 5], cf.Poisson, exposure=[100, 300])
            >>> fit.for_exposure(500).distribution
            Poisson(mean=10)
        """
        if not issubclass(self.family, CountLaw):
            raise ClaimframeError("Exposure scales the number of claims. Use the frequency's fit.")
        amounts = np.full(len(self._all), np.nan)
        chosen = self._all.take(self._members)
        amounts[self._members] = per_segment(exposure, "exposure", chosen, is_money=True)
        return replace(self, _exposure=amounts)

    def _only(self) -> int:
        if len(self._members) > 1:
            key = self._all.keys.row(0)
            raise ClaimframeError(
                f"The fit has {counted(len(self._members), 'segment')}. Choose one, as in "
                f"fit[{key[0] if len(key) == 1 else key!r}]."
            )
        return int(self._members[0])

    @property
    def distribution(self) -> Fitted:
        """The fitted distribution, of a fit with one segment."""
        segment = self._only()
        if not self._estimates.converged[segment]:
            reasons = " ".join(self.notes["message"])
            raise ClaimframeError(
                f"No {self._family_name} distribution was fitted to {self._all.name(segment)}. "
                f"{reasons}"
            )
        return self._law(segment)

    @property
    def threshold(self) -> float:
        """The lowest threshold among the claims of a fit with one segment; 0 if they have none."""
        return float(self._threshold[self._only()])

    @cached_property
    def parameters(self) -> pl.DataFrame:
        """Keys, `parameter, estimate, std_error`. A fixed parameter has no error."""
        found, unknown = self._estimates, np.full(len(self._all), np.nan)
        errors = [found.errors.get(name, unknown) for name in found.values]
        numbers = {"estimate": list(found.values.values()), "std_error": errors}
        return self._table({name: np.transpose(v) for name, v in numbers.items()}, [*found.values])

    @cached_property
    def covariance(self) -> pl.DataFrame:
        """Keys, `parameter`, and a column for each estimated parameter: their covariance matrix.

        Fixed parameters are left out, and the diagonal is the square of `std_error`. It is the
        inverse of the observed information, or for matched moments comes from the delta method.

        Examples:
            >>> fit = cf.fit_severity([1, 2, 3, 6], cf.Exponential)
            >>> fit.covariance.with_columns(pl.col("scale").round(4)).rows()
            [('scale', 2.25)]
        """
        found = self._estimates
        numbers = {name: found.covariance[:, :, at] for at, name in enumerate(found.free)}
        return self._table(numbers, found.free)

    def _table(self, numbers: Mapping[str, Floats], names: list[str]) -> pl.DataFrame:
        """Return keys, `parameter`, and a column for each array `(segment, parameter)`."""
        members, is_fitted = self._members, self._estimates.converged[:, None]
        columns = [pl.Series("parameter", names * len(members), pl.String)]
        for name, values in numbers.items():
            columns.append(nullable(name, np.where(is_fitted, values, np.nan)[members].ravel()))
        return self._all.label(np.repeat(members, len(names)), columns)

    @cached_property
    def statistics(self) -> pl.DataFrame:
        """Keys, `log_likelihood, aic, bic`, the tests of fit, `observations`, `converged`."""
        found, members = self._estimates, self._members
        with np.errstate(all="ignore"):
            numbers = {
                "log_likelihood": found.log_likelihood,
                "aic": 2 * self._free - 2 * found.log_likelihood,
                "bic": self._free * np.log(self._observations) - 2 * found.log_likelihood,
                **self._tests(self),
            }
        if_fitted = np.where(found.converged, 0.0, np.nan)
        columns = [nullable(name, (v + if_fitted)[members]) for name, v in numbers.items()]
        columns.append(pl.Series("observations", self._observations[members]))
        columns.append(pl.Series("converged", found.converged[members]))
        return self._all.label(members, columns)

    @cached_property
    def notes(self) -> pl.DataFrame:
        """Keys, `code, message`."""
        notes = self._notes.to_frame(self._all)
        return notes.filter(np.isin(self._all.find(notes), self._members))

    def __getitem__(self, key: object) -> Fit[Fitted]:
        values = key if isinstance(key, tuple) else (key,)
        if len(values) != len(self.by):
            raise ClaimframeError(f"The fit's keys are {self.by}, so {key!r} names no segment.")
        number = self._all.find_key(values)
        if number not in self._members:
            raise ClaimframeError(
                f"The fit has no segment {key!r}. "
                f"One that it has is {self._all.name(self._members[0])}."
            )
        return replace(self, _chosen=np.array([number]))

    __iter__ = None  # indexing is by key, not by position

    def _heading(self) -> str:
        method = "maximum likelihood" if self.method == "likelihood" else self.method
        size = f"{self._observations[self._members].sum():,.0f} observations"
        segments = f" in {counted(len(self._members), 'segment')}" if self.by else ""
        level = self.basis.price_level
        prices = f", {level}" if level and level.to else ""
        return f"{self._family_name} fitted by {method} to {size}{segments}{prices}"

    def _in_words(self) -> str:
        text = self._heading().replace(self._family_name, record_of(self).family, 1)
        if len(self._members) == 1 and not len(self.notes):
            text = f"{described(self.distribution)}: {text}"
        if self._losses is None:
            return text
        if threshold := record_of(self).lowest_threshold:
            text += f", from {threshold:,.10g} up"
        is_developed = self._losses._claims.diagonals is not None
        return text + "; open claims and late reports are developed" * is_developed

    def __exhibit__(self) -> Exhibit:
        statistics, (family, _, lowest) = self.statistics, record_of(self)
        figures = {"segments fitted": f"{statistics['converged'].sum():,} of {len(statistics):,}"}
        if statistics.height == 1:
            estimates = self.parameters.select("parameter", "estimate").rows()
            figures = {name: DASH if v is None else f"{v:,.6g}" for name, v in estimates}
            figures |= money({"aic": statistics["aic"][0]})
        threshold = f"{lowest:,.10g}" if np.isfinite(lowest) else "none"
        is_count = issubclass(self.family, CountLaw)
        return Exhibit(
            self._heading().replace(self._family_name, family, 1),
            {"parameters": self.parameters, "statistics": statistics},
            figures,
            {"family": family, "method": self.method, "lowest threshold": threshold},
            notes=self.notes,
            inputs=[self],
            charts=["counts"] if is_count else ["survival", "qq", "density", "mean_excess"],
        )

    def _printed(self) -> Exhibit:
        """The parameters alone, since the tests of fit take longer than the fit."""
        texts = pl.col("estimate", "std_error").map_elements("{:,.6g}".format, pl.String)
        table, basis = self.parameters.with_columns(texts), replace(self.basis, measure=None)
        return Exhibit(self._heading(), {"parameters": table}, basis=basis, notes=self.notes)


class FitRecord(NamedTuple):
    """`data` is the losses or the `CountSample` of all segments. The family is in words."""

    family: str
    data: Any
    lowest_threshold: float


def record_of(fit: Fit[Any]) -> FitRecord:
    family = capitalised(class_words(fit._family_name))
    return FitRecord(family, fit._data, float(fit._threshold[fit._members].min()))


def ranked(fits: list[Fit[Any]]) -> pl.DataFrame:
    """Return the statistics of several families' fits to the same data, ranked by AIC."""
    if not fits:
        raise ClaimframeError("Give at least one family to compare.")
    segments, count = fits[0]._all, len(fits[0]._all)
    table = pl.concat(
        pl.DataFrame({_SEGMENT: np.arange(count), "family": [fit._family_name] * count})
        .hstack(fit.statistics.drop(fit.by))
        .with_columns(fit._notes.by_segment(segments))
        for fit in fits
    ).sort(_SEGMENT, "aic", nulls_last=True, maintain_order=True)
    rank = pl.col("aic").rank("ordinal").over(_SEGMENT).cast(pl.Int32)
    columns = table.select("family", rank.alias("rank"), pl.exclude(_SEGMENT, "family"))
    notes = Notes()
    has_a_fit = np.any([fit._estimates.converged for fit in fits], axis=0)
    note_each(notes, NONE_FITS, ~has_a_fit, np.full(count, len(fits)))
    notes.report(segments, strict=False)
    return segments.label(table[_SEGMENT].to_numpy(), columns)


def check_family(family: object, known: Sequence[type], example: str) -> type:
    """Return the family, given as a class or by a name such as "generalized_pareto"."""
    names = {re.sub(r"(?<=.)(?=[A-Z])", "_", member.__name__).lower(): member for member in known}
    if isinstance(family, str):
        plain = {name.replace("_", ""): name for name in names}
        name = plain.get(family.casefold().replace("_", "").replace("-", ""), family)
        check_choice("family", name, names)
        return names[name]
    if not isinstance(family, type) or family not in known:
        raise ClaimframeError(
            f"Give a family such as {example}, not {family!r}. The choices are: {', '.join(names)}."
        )
    return family


def check_fixed(fixed: Mapping[str, float] | None, example: Value, *more: str) -> dict[str, float]:
    """Return the fixed parameters, which with the example's others must make a distribution.

    `more` names parameters of the fit that are not the family's own.
    """
    usual = example.parameters
    given = {}
    for name, value in (fixed or {}).items():
        check_choice("fixed", name, [*usual, *more])
        given[name] = check_number(name, value)
    if "maximum" in usual:  # the example's other end must not be in the way
        usual["minimum"] = given.get("maximum", 2.0) / 2
        usual["maximum"] = given.get("minimum", 1.0) * 2
    type(example)(**{name: given.get(name, value) for name, value in usual.items()})
    return given


def note_each(notes: Notes, code: Code, where: Flags, figure: Floats) -> None:
    """Note the flagged segments, each with its own figure in the finding's braces."""
    segments = np.flatnonzero(where)
    if not len(segments):
        return
    figures, counts = np.unique(figure[segments], return_counts=True)
    groups = np.split(segments[np.argsort(figure[segments])], counts.cumsum()[:-1])
    for number, group in zip(figures, groups, strict=True):
        notes.add(replace(code, finding=code.finding.format(number)), group)
