"""Which instrument each solution belongs to, and the network that the instruments form."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats
from monitor.geodesy.transformation import Model, parameter_names
from monitor.watch.instrument import Instrument, Sighted
from monitor.watch.solutions import Axes, Solutions

RECEIVERS = "gnss"
"""The name of the instrument that the receivers, and sources of a point or two, form together."""
_FEWEST_FOR_OWN_FRAME = 3
_FEWEST_RECEIVERS_FOR_MODEL = 5


class Roster(Struct):
    instruments: list[Instrument] = []
    own_frame: set[str] = set()
    """The sources that have a transformation to themselves."""

    def enrol(self, solutions: Sequence[Solutions], settings: SiteSettings) -> bool:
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
                instrument = Instrument.create(self._name(one.source), one, station)
                self.instruments.append(instrument)
            known = set(instrument.keys)
            if new := [(one.source, p) for p in one.points if (one.source, p) not in known]:
                instrument.add_channels(new)
                changed = True
        if changed:
            for instrument in self.instruments:
                # A model is part of the reference: it is chosen while that forms, and then stays.
                if not instrument.channels.count.any():
                    instrument.model = self._model(instrument, settings)
        return changed

    def sight(self, solutions: Sequence[Solutions]) -> list[Sighted]:
        """Each instrument's share of the solutions, by channel. Those not enrolled are left out."""
        return [
            _laid_out(one, [s for s in solutions if self._instrument_of(s.source, s.axes) is one])
            for one in self.instruments
        ]

    def last_seen(self, source: str, axes: Axes, point: str) -> Floats | None:
        instrument = self._instrument_of(source, axes)
        if instrument is None or (source, point) not in instrument.keys:
            return None
        position: Floats = instrument.channels.last_seen[instrument.keys.index((source, point))]
        return position

    def _name(self, source: str) -> str:
        return source if source in self.own_frame else ""

    def _instrument_of(self, source: str, axes: Axes) -> Instrument | None:
        wanted = (self._name(source), axes)
        return next((one for one in self.instruments if (one.name, one.axes) == wanted), None)

    def _model(self, instrument: Instrument, settings: SiteSettings) -> Model:
        """Too few points to test a model are taken as absolute, and so are a few receivers."""
        count, dimension = len(instrument.keys), len(instrument.axes)
        model = settings.source(instrument.name).model or settings.model
        if not instrument.name:
            asked = "model" in settings.model_fields_set and count >= _FEWEST_FOR_OWN_FRAME
            if self.own_frame or not (asked or count >= _FEWEST_RECEIVERS_FOR_MODEL):
                return "none"
        spare = count * dimension - len(parameter_names(model, dimension))
        return model if spare >= dimension else "none"


def _laid_out(instrument: Instrument, solutions: Sequence[Solutions]) -> Sighted:
    count, dimension = len(instrument.keys), len(instrument.axes)
    row_of = {key: row for row, key in enumerate(instrument.keys)}
    coordinates = np.full((count, dimension), np.nan)
    stated = matrix = None
    for one in solutions:
        rows = np.array([row_of.get((one.source, point), -1) for point in one.points])
        known = rows >= 0
        coordinates[rows[known]] = one.coordinates[known]
        if one.stated is not None:
            if stated is None:
                stated = np.full((count, dimension, dimension), np.nan)
            stated[rows[known]] = one.stated[known]
        if one.matrix is not None and len(solutions) == 1 and known.all():
            flat = (rows[:, None] * dimension + np.arange(dimension)).ravel()
            matrix = np.zeros((count * dimension, count * dimension))
            matrix[np.ix_(flat, flat)] = one.matrix
    return Sighted(coordinates, stated, matrix)
