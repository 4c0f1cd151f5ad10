"""The flags that say how age-to-age factors are estimated."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

from claimframe._core._errors import ClaimframeError
from claimframe.cli._options import Names, Reading, flag, given_flags
from claimframe.io import load
from claimframe.io.parsing._source import Data, Source
from claimframe.reserving import Development, Pattern, Tail
from claimframe.triangles.periods._months import Grain


@Parameter(name="*", group=Group("Factors", sort_key=3))
@dataclass(frozen=True, kw_only=True)
class Factors:
    average: Literal["volume", "simple", "regression", "geometric"] | None = None
    """How the ratios of an age are averaged; by volume unless given."""
    last: int | None = None
    """Use the latest so many ratios of each age."""
    average_at: Names = None
    """In place of --average, that of one age, as AGE=AVERAGE, repeated."""
    last_at: Names = None
    """In place of --last, that of one age, as AGE=COUNT, repeated."""
    drop_high: int | None = None
    """Leave out so many of the highest ratios of each age."""
    drop_low: int | None = None
    """Leave out so many of the lowest."""
    exclude: Names = None
    """A ratio to leave out, as ORIGIN:AGE, repeated; or a file of them."""
    selected: Names = None
    """A factor to use, as AGE=FACTOR, repeated; or a file of them."""
    chosen_step: Grain | None = None
    """The step of the factors that these flags choose, if it is longer than the triangle's."""
    pool: Names = None
    """A key by which to pool the estimates, repeated; or "all" for the whole book."""
    tail: str | None = None
    """The factor to ultimate, or a curve: exponential, inverse_power, weibull or bondy."""
    tail_ages: Annotated[list[int] | None, Parameter(negative=(), consume_multiple=True)] = None
    """The starting ages of the factors to fit the curve to."""
    tail_from_age: int | None = None
    """The starting age from which the tail replaces the factors."""
    tail_years: int | None = None
    """How far past the last age the curve runs."""
    tail_std_error: float | None = None
    """Its standard error, for Mack."""
    tail_sigma: float | None = None
    """Its sigma, for Mack."""
    pattern: str | None = None
    """In place of all these, a file of keys, age and factor."""
    development: str | None = None
    """Or a saved Development or Pattern, alone or under the name "development"."""

    def assumptions(self, reading: Reading) -> Development | Pattern | None:
        given = given_flags(self)
        for whole in given.keys() & {"pattern", "development"}:
            if others := sorted(given.keys() - {whole}):
                raise ClaimframeError(f"{flag(others[0])} does not go with {flag(whole)}.")
        if self.development is not None:
            saved = load(self.development)
            saved = saved.get("development") if isinstance(saved, dict) else saved
            if not isinstance(saved, Development | Pattern):
                raise ClaimframeError(
                    f"{self.development!r} holds no Development or Pattern, either alone or under "
                    "the name 'development'."
                )
            return saved
        if self.pattern is not None:
            return Pattern.from_factors(reading.source(self.pattern))
        return Development(**options) if (options := self.options(reading)) else None

    def options(self, reading: Reading) -> dict[str, Any]:
        """Return the flags that were given, as the arguments that they stand for."""
        given = given_flags(self)
        terms = {name[5:]: given.pop(name) for name in list(given) if name.startswith("tail_")}
        factor = reading.number_or_source(self.tail or "1")
        if isinstance(factor, Source):
            given["tail"] = Tail(curve=self.tail, **terms)
        elif terms.keys() & {"ages", "years"}:
            raise ClaimframeError(
                "--tail-ages and --tail-years are for a curve, such as --tail exponential."
            )
        elif terms or self.tail:
            given["tail"] = Tail.constant(factor or 0.0, **terms)
        for name in ("average", "last"):
            if words := given.pop(f"{name}_at", None):
                if name in given:
                    raise ClaimframeError(f"--{name}-at does not go with --{name}. Name each age.")
                given[name] = _by_age(words, f"{name}_at")
        if self.exclude:
            given["exclude"] = pairs_or_file(self.exclude, ":", reading)
        if self.selected:
            pairs = pairs_or_file(self.selected, "=", reading)
            given["selected"] = dict(pairs) if isinstance(pairs, list) else pairs
        if self.chosen_step:
            given["step"] = given.pop("chosen_step")
        if self.pool == ["all"]:
            given["pool"] = []
        return given

    def files(self) -> list[str | None]:
        return [self.pattern, self.development, *(self.exclude or []), *(self.selected or [])]


def pairs_or_file(words: list[str], mark: str, reading: Reading) -> Data:
    """Return words such as 1982:12 as pairs, or the one word that is a file's path."""
    pairs = [tuple(word.rsplit(mark, 1)) for word in words]
    if all(len(pair) == 2 and pair[1].replace(".", "", 1).strip().isdigit() for pair in pairs):
        return pairs
    if len(words) > 1:
        raise ClaimframeError(f"Expected one file, or pairs joined by {mark!r}, not {words}.")
    return reading.source(words[0])


def _by_age(words: list[str], name: str) -> dict[int, str | int]:
    """Return words such as 12=simple or 24=3 as a dict."""
    pairs = [[part.strip() for part in word.split("=")] for word in words]
    if not all(len(pair) == 2 and pair[0].isdigit() for pair in pairs):
        raise ClaimframeError(f"{flag(name)} takes AGE=CHOICE with the age in months, not {words}.")
    return {int(age): int(choice) if choice.isdigit() else choice for age, choice in pairs}
