"""Points that share one transformation: a total station's prisms, or a site's receivers."""

import numpy as np
from msgspec import Struct, field

from monitor.geodesy.arrays import Floats, Mask
from monitor.geodesy.total_station import atmosphere_columns, refraction_in_plan
from monitor.geodesy.transformation import (
    Model,
    Transformation,
    parameter_names,
    transformation_columns,
)
from monitor.watch import reference
from monitor.watch.channels import Channels
from monitor.watch.connection import Design, loose_priors
from monitor.watch.epochs.solutions import Axes, Solutions
from monitor.watch.history import WINDOWS, History, Recent
from monitor.watch.parameters import ParameterWatch
from monitor.watch.persistence import Persistence, assumed_persistence

_ATMOSPHERE = {"air_scale": 20e-6, "refraction": 0.5}
"""The prior sigmas of the two parameters: wider than any weather."""


class Instrument(Struct, kw_only=True, dict=True):
    name: str
    """Its source; empty for the one that the receivers form together."""
    axes: Axes
    origin: Floats
    """The station where it is known, else the middle of the first points."""
    has_station: bool
    model: Model = "none"
    through_air: bool = False
    """Air scale and refraction are parameters."""
    keys: list[tuple[str, str]] = []
    """The source and the point of each channel."""
    channels: Channels
    transformation: Transformation
    modes: Floats
    persistence: Persistence = field(default_factory=assumed_persistence)
    coherence: dict[int, float] = {}
    """For each window, how alike the noise of neighbouring points is."""
    matrix_factor: float = 1.0
    """The variance factor of the full matrices that come with sets."""
    history: History = field(default_factory=History)
    recent: Recent
    parameters: ParameterWatch = field(default_factory=ParameterWatch)
    unlearnt: int = 0
    """Epochs since the noise was last learnt."""

    @classmethod
    def create(cls, name: str, first: Solutions, station: Floats | None) -> "Instrument":
        dimension = len(first.axes)
        return cls(
            name=name,
            axes=first.axes,
            origin=first.coordinates.mean(axis=0) if station is None else station[list(first.axes)],
            has_station=station is not None and dimension == 3,
            channels=Channels.fresh(0, dimension),
            transformation=Transformation.identity(dimension),
            modes=np.zeros((0, dimension, 0)),
            recent=Recent.empty(dimension),
            coherence=dict.fromkeys(WINDOWS, 0.0),
        )

    def add_channels(self, keys: list[tuple[str, str]]) -> None:
        self.keys = self.keys + keys
        self.channels = self.channels.extended(len(keys))
        self.modes = np.pad(self.modes, ((0, len(keys)), (0, 0), (0, 0)))
        self.history.extend_channels(len(keys))
        self.recent.extend_channels(len(keys))

    def parameter_names(self) -> tuple[str, ...]:
        """Those that stand for something physical. Lesser effects and common modes follow them."""
        atmosphere = tuple(_ATMOSPHERE) if self.through_air else ()
        return parameter_names(self.model, len(self.axes)) + atmosphere

    def design(self) -> Design:
        """Kept from epoch to epoch, for as long as nothing changes that it rests on."""
        arrays = self.channels.anchor, self.channels.mean, self.modes
        basis = self.model, self.through_air, *(array.tobytes() for array in arrays)
        kept: dict[object, Design] = vars(self).setdefault("_design", {})
        if basis not in kept:
            kept.clear()
            kept[basis] = self.fresh_design(with_modes=True)
        return kept[basis]

    def fresh_design(self, with_modes: bool) -> Design:
        anchor = self.channels.anchor
        positions = np.where(np.isnan(anchor), 0.0, anchor) + self.channels.mean
        columns = [transformation_columns(self.model, positions)]
        prior_weights = loose_priors(self.model, len(self.axes))
        if self.through_air:
            columns.append(atmosphere_columns(positions))
            prior_weights += [sigma**-2 for sigma in _ATMOSPHERE.values()]
            # It has a coefficient of its own, since an instrument may or may not correct for it.
            columns.append(refraction_in_plan(positions, self.has_station))
            prior_weights += [_ATMOSPHERE["refraction"] ** -2] * columns[-1].shape[2]
        if with_modes:
            columns.append(self.modes)
            prior_weights += [1.0] * self.modes.shape[2]
        return Design(self.model, np.concatenate(columns, axis=2), np.array(prior_weights))

    def reference_variance(self, time: float | Floats) -> Floats:
        """Of the expected positions, in units of one epoch's covariance."""
        channels = self.channels
        return (
            self.persistence.of_mean(channels.count) * channels.leverage(time) * channels.slowness
        )

    def accept(self, chosen: Mask) -> None:
        reference.accept_positions(self.channels, self.history, chosen)
        self.recent.forget(chosen)
