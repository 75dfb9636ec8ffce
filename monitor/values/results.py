"""What the analysis of one epoch found."""

from dataclasses import dataclass, field
from statistics import median
from typing import Any, Literal

import msgspec
import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from monitor.values.times import rfc3339

Floats = NDArray[np.floating[Any]]
EpochState = Literal["baseline", "analysed", "insufficient"]
Cause = Literal["temperature", "water-level", "rain", "other", "day", "season"]


class OverallTest(Struct, frozen=True):
    f: float
    critical: float
    ratio: float
    rejected: bool


class Movement(Struct, frozen=True, omit_defaults=True):
    """A block or a single point that is away from the reference. Vectors have the site's axes."""

    points: tuple[str, ...]
    shift: tuple[float, ...]
    sigma: tuple[float, ...]
    ratio: float
    confirmed: bool
    """False until it has lasted: it may still prove to be a bad shot."""
    window: int = 1
    """How many epochs were averaged to find it."""
    doubtful: tuple[str, ...] = ()


class RankedHypothesis(Struct, frozen=True, omit_defaults=True):
    kind: str
    points: tuple[str, ...]
    ratio: float
    name: str = ""
    """Of one that the site declares."""


class Motion(Struct, frozen=True):
    """How fast a confirmed block goes along its direction of travel, in metres and days."""

    points: tuple[str, ...]
    velocity: float
    velocity_sigma: float
    acceleration: float
    acceleration_sigma: float


class Transformation(Struct, frozen=True, omit_defaults=True):
    """What the connection of one instrument absorbed, counted from the reference."""

    source: str
    parameters: dict[str, float]
    """By name: `tx`..`tz` in metres, `rx`..`rz` in radians, `scale`, `refraction`."""
    station: tuple[float, ...] | None = None
    """Where the instrument stands in the site's frame, if that is known."""


class BaselineStrain(Struct, frozen=True):
    start: str
    end: str
    strain: tuple[float, float, float]


class Strains(Struct, frozen=True):
    """DiSTFA of the epoch's baselines against those of the reference."""

    rotation: tuple[float, float, float]
    baselines: tuple[BaselineStrain, ...]


@dataclass(frozen=True)
class PointTable:
    """A row for each point that the site knows. NaN stands for what is not known this epoch.

    Vectors always have three columns, east, north and up; a 2D site has NaN for up.
    """

    names: tuple[str, ...]
    position: Floats
    """The zero reading, in the site's frame."""
    displacement: Floats
    """From the zero reading, in the datum of the stable points."""
    sigma: Floats
    """The standard deviation of one epoch's displacement."""
    velocity: Floats
    """Metres a day."""
    velocity_sigma: Floats
    ratio: Floats
    """The point test against the reference: above 1 rejects."""
    mdd: Floats
    """The largest semi-axis of the shift that this epoch's point test could have detected."""
    expected: Floats | None = None
    """The displacement that the model predicted for this epoch. Results of 0.1.0 have none."""
    expected_sigma: Floats | None = None
    """The standard deviation of the displacement about `expected`."""
    explained: dict[Cause, Floats] = field(default_factory=dict)
    """The part of the displacement that is a response to each cause."""

    @property
    def seen(self) -> NDArray[np.bool_]:
        east, _, up = np.isfinite(self.displacement).T
        seen: NDArray[np.bool_] = east | up
        return seen


@dataclass(frozen=True)
class EpochResult:
    site: str
    time: float
    """The epoch's label, which is its start."""
    state: EpochState
    points: int
    """How many points were measured."""
    table: PointTable
    overall: OverallTest | None = None
    moved: tuple[Movement, ...] = ()
    hypotheses: tuple[RankedHypothesis, ...] = ()
    motions: tuple[Motion, ...] = ()
    transformations: tuple[Transformation, ...] = ()
    strains: Strains | None = None
    warnings: tuple[str, ...] = ()
    """Things that the log should say once, such as a baseline that was itself moving."""

    def to_dict(self) -> dict[str, Any]:
        return msgspec.json.decode(self.to_json(), type=dict[str, Any])

    def to_json(self) -> bytes:
        """The `epoch` event of the API and of `replay --json`."""
        detectable = np.sort(self.table.mdd[np.isfinite(self.table.mdd)]).tolist()
        event = {
            "event": "epoch",
            "site": self.site,
            "time": rfc3339(self.time),
            "state": self.state,
            "points": self.points,
            "overall": self.overall,
            "moved": self.moved,
        }
        extras = {
            "hypotheses": self.hypotheses,
            "motions": self.motions,
            "transformations": self.transformations,
            "strains": self.strains,
            "warnings": self.warnings,
            "mdd": detectable and {"median": median(detectable), "worst": detectable[-1]},
        }
        event |= {key: value for key, value in extras.items() if value}
        return msgspec.json.encode(event)
