"""Points that share one transformation: a total station's prisms, or a site's receivers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from msgspec import Struct

from monitor.config.site import SiteSettings
from monitor.config.source import DataSheet
from monitor.geodesy.adjustment import Adjustment, adjust
from monitor.geodesy.arrays import Floats, Mask, traces, transposed
from monitor.geodesy.total_station import (
    atmosphere_columns,
    refraction_in_plan,
    sight_axes,
    sight_covariances,
)
from monitor.geodesy.transformation import (
    Model,
    Transformation,
    parameter_names,
    transformation_columns,
)
from monitor.watch import tuning
from monitor.watch.epochs.solutions import Axes, Solutions
from monitor.watch.model.points import Points, joined

_ATMOSPHERE = {"air_scale": 20e-6, "refraction": 0.5}
"""The prior sigmas of the two parameters: wider than any weather."""
_LOOSE_TRANSLATION, _LOOSE_ROTATION = 100.0, 2e-3
"""Priors too wide to matter, except that points on a line cannot spin about it."""
_USUAL_TOTAL_STATION = DataSheet(distance_mm=1.0, distance_ppm=1.0, angle_mgon=0.3)
_USUAL_SPREAD_OF_STATED = 1.2
_FOLLOWING = 0.05
"""The share of each epoch in the running means of the weather and of the stated precision."""


@dataclass(frozen=True)
class Design:
    """The parameters of an epoch: first the model's, which are as good as free, then the others."""

    model: Model
    columns: Floats
    prior_weights: Floats
    is_held: bool = False
    """The model's parameters have priors that matter too."""

    @cached_property
    def free(self) -> int:
        return len(parameter_names(self.model, self.columns.shape[1]))

    def testable(self, points: Mask) -> bool:
        """Whether these points fix the model, with something left over to test."""
        return bool(np.count_nonzero(points) * self.columns.shape[1] > self.free)

    def effect(self, parameters: Floats, first: int = 0) -> Floats:
        """What these values of the parameters, from the `first` on, do to each point."""
        count, dimension, unknowns = self.columns.shape
        flat = self.columns.reshape(count * dimension, unknowns)
        return (flat[:, first : first + len(parameters)] @ parameters).reshape(count, dimension)

    def extended(self, columns: Floats) -> "Design":
        """With further parameters, each of unit prior variance."""
        weights = np.concatenate([self.prior_weights, np.ones(columns.shape[2])])
        return Design(self.model, np.concatenate([self.columns, columns], axis=2), weights)

    def held(self, variances: Floats) -> "Design":
        """With these prior variances for the model's parameters."""
        weights = np.concatenate([1 / variances, self.prior_weights[self.free :]])
        return Design(self.model, self.columns, weights, is_held=True)

    def adjust(self, differences: Floats, weights: Floats) -> Adjustment:
        return adjust(differences, weights, self.columns, self.prior_weights, loose=self.free)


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
    points: Points
    last_seen: Floats
    """Each channel's last coordinates, as the source gave them."""
    stated: Floats
    """The usual trace of the covariance that comes with each channel's records, or NaN."""
    firmness: Floats
    """The share of its weight that each channel has in the datum of displacements."""
    transformation: Transformation
    usual: Floats
    """The recent mean of each of the design's parameters."""
    settled: Floats
    """What those means were at the end of the baseline."""
    parameters: Floats
    """How the last epoch differed from the first, by `parameter_names`."""
    connected: float = -np.inf
    """The day of the last connection."""

    @classmethod
    def create(cls, name: str, first: Solutions, station: Floats | None, regressors: int) -> Self:
        dimension = len(first.axes)
        return cls(
            name=name,
            axes=first.axes,
            origin=first.coordinates.mean(axis=0) if station is None else station[list(first.axes)],
            has_station=station is not None and dimension == 3,
            points=Points.create(0, dimension, regressors),
            last_seen=np.zeros((0, dimension)),
            stated=np.zeros(0),
            firmness=np.zeros(0),
            transformation=Transformation.identity(dimension),
            usual=np.zeros(0),
            settled=np.zeros(0),
            parameters=np.zeros(0),
        )

    def add_channels(self, keys: list[tuple[str, str]]) -> None:
        count, dimension = len(keys), len(self.axes)
        self.keys = self.keys + keys
        vars(self).pop("_rows", None)
        fresh = Points.create(count, dimension, len(self.points.first_regressors))
        self.points = joined(self.points, fresh)
        self.last_seen = np.vstack([self.last_seen, np.full((count, dimension), np.nan)])
        self.stated = np.append(self.stated, np.full(count, np.nan))
        self.firmness = np.append(self.firmness, np.ones(count))

    def channels_of(self, source: str) -> dict[str, int]:
        """The row of each of a source's points."""
        rows: dict[str, dict[str, int]] = vars(self).setdefault("_rows", {})
        if source not in rows:
            rows[source] = {p: row for row, (own, p) in enumerate(self.keys) if own == source}
        return rows[source]

    def parameter_names(self) -> tuple[str, ...]:
        """Those that stand for something physical. Lesser effects follow them."""
        atmosphere = tuple(_ATMOSPHERE) if self.through_air else ()
        return parameter_names(self.model, len(self.axes)) + atmosphere

    def design(self) -> Design:
        """Kept from epoch to epoch, for as long as nothing changes that it rests on."""
        basis = self.model, self.through_air, self.points.anchor.tobytes()
        if vars(self).get("_basis") != basis:
            vars(self).update(_basis=basis, _design=self._fresh_design())
        design: Design = vars(self)["_design"]
        return design

    def _fresh_design(self) -> Design:
        positions = np.nan_to_num(self.points.anchor)
        columns = [transformation_columns(self.model, positions)]
        names = parameter_names(self.model, len(self.axes))
        sigmas = [_LOOSE_TRANSLATION if name[0] == "t" else _LOOSE_ROTATION for name in names]
        if self.through_air:
            columns.append(atmosphere_columns(positions))
            sigmas += _ATMOSPHERE.values()
            # It has a coefficient of its own, since an instrument may or may not correct for it.
            columns.append(refraction_in_plan(positions, self.has_station))
            sigmas += [_ATMOSPHERE["refraction"]] * columns[-1].shape[2]
        return Design(self.model, np.concatenate(columns, axis=2), np.array(sigmas) ** -2.0)

    def air(self) -> Floats | float:
        """What the recent weather does to each sight."""
        design = self.design()
        if len(self.usual) != len(design.prior_weights):
            return 0.0
        return design.effect(self.usual[design.free :], first=design.free)

    def follow_connection(
        self, transformation: Transformation, fit: Adjustment, day: float
    ) -> None:
        design = self.design()
        free, count = design.free, len(design.prior_weights)
        if len(self.usual) != count:
            self.usual, self.settled = np.zeros((2, count))
        self.transformation = transformation.corrected(self.model, fit.parameters[:free])
        model = self.transformation.inverse().parameters(self.model)
        now = np.concatenate([model, self.usual[free:] + fit.parameters[free:count]])
        share = max(_FOLLOWING, 1 / (1 + self.points.shots.max()))
        self.usual, self.connected = self.usual + share * (now - self.usual), day
        self.parameters = now[: free + len(_ATMOSPHERE)]

    def inflation(self, stated: Floats) -> Floats:
        """How much worse than usual each record says that it is, as a factor of the variance."""
        worse: Floats = np.fmax(1.0, traces(stated) / self.stated / _USUAL_SPREAD_OF_STATED)
        return worse[:, None]

    def follow_stated(self, stated: Floats) -> None:
        """Keep a running mean of what the records state, which one poor record cannot drag."""
        now = traces(stated) + tuning.SMALLEST_SIGMA**2
        usual = np.where(np.isnan(self.stated), now, self.stated)
        self.stated = usual + _FOLLOWING * np.nan_to_num(np.minimum(now, 2 * usual) - usual)

    def assume_noise(
        self, new: Mask, sights: Floats, stated: Floats | None, settings: SiteSettings
    ) -> None:
        """Give new channels their axes, and their noise as stated or as the others show it."""
        points, noise = self.points, self.points.noise
        if self.has_station:
            points.directions[:, new] = sight_axes(sights[new]).swapaxes(0, 1)
        planned = self._planned(np.nan_to_num(sights), stated, settings)
        variances = np.einsum("nii->ni", points.basis @ planned @ transposed(points.basis))
        known = np.isfinite(variances[:, 0])
        variances = np.where(known[:, None], variances, tuning.DEFAULT_SIGMA**2)
        variances = variances.clip(tuning.SMALLEST_SIGMA**2)
        peers = points.established & np.isfinite(sights[:, 0]) & (known == known[new][0])
        if peers.any():
            variances = variances * np.median((noise.total / variances)[peers], axis=0)
        noise.variances[0, new] = variances[new]
        noise.shots[new] = tuning.STATED_SHOTS * (known[new, None] | peers.any())

    def _planned(self, sights: Floats, stated: Floats | None, settings: SiteSettings) -> Floats:
        """From the records' own precision, else from their source's settings; else NaN."""
        identity = np.eye(len(self.axes))
        planned = np.full((len(sights), *identity.shape), np.nan)
        sources = np.array([source for source, _ in self.keys])
        for name in set(sources.tolist()):
            source, own = settings.source(name), sources == name
            if self.has_station and (source.precision or not source.sigma):
                sheet = source.precision or _USUAL_TOTAL_STATION
                distance, target = sheet.distance_mm / 1000, sheet.target_mm / 1000
                planned[own] = sight_covariances(
                    sights[own], distance, sheet.distance_ppm, sheet.angle_radians, target
                )
            elif source.sigma:
                planned[own] = source.sigma**2 * identity
        return planned if stated is None else np.where(np.isnan(stated), planned, stated)
