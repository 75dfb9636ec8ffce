"""`[[sites.hypotheses]]`, and `[[hypotheses]]` in a file for `analyse`: a declared movement."""

from typing import TYPE_CHECKING, Self

from pydantic import Field, model_validator

from monitor.config.base import Section
from monitor.geodesy.kinds import Kind

if TYPE_CHECKING:
    from monitor.geodesy.hypotheses import Hypothesis


class PartSettings(Section):
    name: str = ""
    """A name for the results."""
    kind: Kind | None = None
    """The form of the movement. Without it, the other keys decide."""
    points: tuple[str, ...] = ()
    """The points that move."""
    scales: tuple[float, ...] | None = None
    """Each point's share of one shift."""
    direction: tuple[float, ...] | None = None
    """The line to which the shift is confined."""
    matrix: tuple[tuple[float, ...], ...] | None = None
    """Your own matrix C, with a row for each coordinate."""

    def hypothesis(self) -> "Hypothesis":
        return self._hypothesis(())

    def _hypothesis(self, parts: tuple["Hypothesis", ...]) -> "Hypothesis":
        from monitor.geodesy.hypotheses import Hypothesis  # SciPy is slow to load

        clues: dict[Kind, object] = {
            "several": parts,
            "matrix": self.matrix,
            "scaled-shift": self.scales,
            "point": len(self.points) == 1,
            "same-shift": True,
        }
        kind = self.kind or next(kind for kind, clue in clues.items() if clue)
        return Hypothesis(
            self.name, self.points, kind, self.scales, self.direction, self.matrix, parts
        )


class HypothesisSettings(PartSettings):
    name: str = Field(min_length=1)
    """A name for the results."""
    parts: tuple[PartSettings, ...] = ()
    """Several movements at once, in place of `points`."""

    def hypothesis(self) -> "Hypothesis":
        return self._hypothesis(tuple(part.hypothesis() for part in self.parts))

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        self.hypothesis()
        return self


class HypothesisFile(Section):
    hypotheses: tuple[HypothesisSettings, ...]
