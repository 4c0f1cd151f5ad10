"""The file that a widget keeps its selections in."""

from __future__ import annotations

from pathlib import Path

from claimframe._core._errors import ClaimframeError
from claimframe.io.saving._documents import load, save
from claimframe.io.saving._stored import FilePath
from claimframe.reserving import Review, Selections
from claimframe.reserving.judgement.review._resuming import resumed


class SelectionsFile:
    """It never writes over decisions that the widget has not taken up."""

    def __init__(self, path: FilePath) -> None:
        self.path = Path(path).absolute()  # the notebook may move to another folder
        if self.path.suffix.lower() not in (".toml", ".json"):
            raise ClaimframeError(
                f"save_to= names a .toml or a .json file, not {self.path.name!r}."
            )
        self._seen = self._content()

    def taken_up_by(self, review: Review) -> Review:
        """Return the review with the file's further decisions, and have the file hold them all."""
        if self._seen is not None:
            saved = load(self.path)
            if not isinstance(saved, Selections) or (whole := resumed(review, saved)) is None:
                raise ClaimframeError(
                    f"{self.path.name} holds other work than this review's, which the widget would "
                    "overwrite. Name another file in save_to=, or start from this one with "
                    "cf.review(..., selections=)."
                )
            review = whole
        self.write(review)
        return review

    def write(self, review: Review) -> None:
        try:
            if self._content() not in (None, self._seen):
                raise ClaimframeError(
                    f"Something else has changed {self.path.name}, so it is not overwritten."
                )
            save(review.selections, self.path)
            self._seen = self._content()
        except OSError as error:
            raise ClaimframeError(f"{self.path.name} cannot be written: {error}.") from error

    def _content(self) -> bytes | None:
        return self.path.read_bytes() if self.path.is_file() else None
