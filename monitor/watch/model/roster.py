"""Which instrument each solution belongs to, and the network that the instruments form."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np
from msgspec import Struct

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats
from monitor.geodesy.transformation import Model, parameter_names
from monitor.watch.epochs.solutions import Axes, Solutions
from monitor.watch.model.instrument import Instrument

RECEIVERS = "gnss"
"""The name of the instrument that the receivers, and sources of a point or two, form together."""
_FEWEST_FOR_OWN_FRAME = 3
_FEWEST_RECEIVERS_FOR_MODEL = 5
_FEWEST_FOR_ATMOSPHERE = 12
_LONGEST_SIGHTS = 5000.0


@dataclass(frozen=True)
class Sighted:
    """An epoch's solutions, laid out by channel."""

    times: Floats
    coordinates: Floats
    stated: Floats | None
    matrix: Floats | None


class Roster(Struct):
    instruments: list[Instrument] = []
    own_frame: set[str] = set()
    """The sources that have a transformation to themselves."""

    def enrol(self, solutions: Sequence[Solutions], settings: SiteSettings, terms: int) -> bool:
        """Make room for new sources and points. Says whether there were any."""
        declared = {name: rank for rank, name in enumerate(settings.sources)}
        changed = False
        for one in sorted(solutions, key=lambda one: declared.get(one.source, len(declared))):
            source = settings.source(one.source)
            many = source.kind is None and len(one.points) >= _FEWEST_FOR_OWN_FRAME
            if many or source.kind == "total-station" or source.model or source.station:
                self.own_frame.add(one.source)
            instrument = self._instrument_of(one.source, one.axes)
            if instrument is None:
                station = None if source.station is None else np.array(source.station)
                instrument = Instrument.create(self._name(one.source), one, station, terms)
                self.instruments.append(instrument)
            known = instrument.channels_of(one.source)
            if not all(map(known.__contains__, one.points)):
                instrument.add_channels([(one.source, p) for p in one.points if p not in known])
                changed = True
        if changed:
            for instrument in self.instruments:
                # A model is part of the reference: it is chosen while that forms, and then stays.
                if instrument.points.shots.max() < settings.baseline:
                    instrument.model = self._model(instrument, settings)
                    instrument.through_air = _sees_through_air(instrument, solutions, settings)
        return changed

    def sight(self, instrument: Instrument, solutions: Sequence[Solutions]) -> Sighted:
        """An instrument's share of the solutions. Points not yet enrolled are left out."""
        own = [one for one in solutions if self._instrument_of(one.source, one.axes) is instrument]
        return _laid_out(instrument, own)

    def last_seen(self, source: str, axes: Axes, point: str) -> Floats | None:
        instrument = self._instrument_of(source, axes)
        if instrument is None or point not in (channels := instrument.channels_of(source)):
            return None
        position: Floats = instrument.last_seen[channels[point]]
        return position

    def _name(self, source: str) -> str:
        return source if source in self.own_frame else ""

    def _instrument_of(self, source: str, axes: Axes) -> Instrument | None:
        wanted = (self._name(source), axes)
        return next((one for one in self.instruments if (one.name, one.axes) == wanted), None)

    def _model(self, instrument: Instrument, settings: SiteSettings) -> Model:
        """Too few points to test a model are taken as absolute, and so are a few receivers."""
        count, dimension = len({point for _, point in instrument.keys}), len(instrument.axes)
        model = settings.source(instrument.name).model or settings.model
        if not instrument.name:
            asked = "model" in settings.model_fields_set and count >= _FEWEST_FOR_OWN_FRAME
            if self.own_frame or not (asked or count >= _FEWEST_RECEIVERS_FOR_MODEL):
                return "none"
        spare = count * dimension - len(parameter_names(model, dimension))
        return model if spare >= dimension else "none"


def _sees_through_air(
    instrument: Instrument, solutions: Sequence[Solutions], settings: SiteSettings
) -> bool:
    """Also for what looks like a total station whose `station` is not given.

    About any other origin, scale and refraction differ only by a translation and a tilt.
    """
    if instrument.has_station:
        return True
    if (
        len(instrument.axes) < 3
        or len(instrument.keys) < _FEWEST_FOR_ATMOSPHERE
        or instrument.model not in ("congruence", "similarity")
        or settings.source(instrument.name).kind == "gnss"
    ):
        return False
    own = [
        one.coordinates
        for one in solutions
        if (one.source, one.axes) == (instrument.name, instrument.axes)
    ]
    return instrument.through_air or any(np.ptp(one, axis=0).max() < _LONGEST_SIGHTS for one in own)


def _laid_out(instrument: Instrument, solutions: Sequence[Solutions]) -> Sighted:
    count, dimension = len(instrument.keys), len(instrument.axes)
    # A spare row at the end takes the points that have no channel.
    times, coordinates = np.full(count + 1, np.nan), np.full((count + 1, dimension), np.nan)
    stated = matrix = None
    for one in solutions:
        row_of = instrument.channels_of(one.source)
        rows = np.fromiter(map(row_of.get, one.points, repeat(count)), np.intp, len(one.points))
        times[rows], coordinates[rows] = one.times, one.coordinates
        if one.stated is not None:
            if stated is None:
                stated = np.full((count + 1, dimension, dimension), np.nan)
            stated[rows] = one.stated
        if one.matrix is not None and len(solutions) == 1 and rows.max() < count:
            flat = (rows[:, None] * dimension + np.arange(dimension)).ravel()
            matrix = np.zeros((count * dimension, count * dimension))
            matrix[np.ix_(flat, flat)] = one.matrix
    return Sighted(times[:-1], coordinates[:-1], None if stated is None else stated[:-1], matrix)
