"""Development beyond the last age."""

from __future__ import annotations

from dataclasses import dataclass

from claimframe._errors import check_number


@dataclass(frozen=True, kw_only=True)
class Tail:
    """The factor from the last age to ultimate. Build one with `Tail.constant`."""

    factor: float = 1.0
    std_error: float | None = None
    sigma: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "factor", check_number("The tail factor", self.factor, above=0))
        for name in ("std_error", "sigma"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check_number(name, value, at_least=0))

    @classmethod
    def constant(
        cls, factor: float, *, std_error: float | None = None, sigma: float | None = None
    ) -> Tail:
        """Return a given tail factor.

        Args:
            factor: The factor from the last age to ultimate.
            std_error: The standard error of that factor, for `mack`.
            sigma: Mack's sigma for the step to ultimate, on the scale of `factors["sigma"]`.
        """
        return cls(factor=factor, std_error=std_error, sigma=sigma)
