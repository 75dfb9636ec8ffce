"""A shot's distance corrected for its prism and for the air."""

from bisect import bisect_left
from collections.abc import Iterable
from operator import itemgetter

from msgspec.structs import replace

from monitor.config.source import SourceSettings
from monitor.config.total_station import AirSettings, PrismSettings
from monitor.geodesy.polar import LEICA_AIR_CONSTANTS, air_ppm
from monitor.values.measurements import Reading, Shot
from monitor.values.times import HOUR

_STALE = 6 * HOUR
_POSSIBLE = {"temperature": (-70, 70), "pressure": (400, 1100)}
_ANY_PRISM = PrismSettings()


class Weather:
    """The readings of one instrument's sensors that its shots can still need."""

    def __init__(self, air: AirSettings, last: dict[str, list[float]]) -> None:
        self._sensors = {"temperature": air.temperature, "pressure": air.pressure}
        self._readings = {kind: [(time, value)] for kind, (time, value) in last.items()}

    def last(self) -> dict[str, list[float]]:
        """The time and value of the newest temperature and pressure."""
        return {kind: list(own[-1]) for kind, own in self._readings.items()}

    def advance(self, readings: Iterable[Reading]) -> None:
        """Take the next epoch's readings, without those that only a broken sensor gives."""
        self._readings = {kind: own[-1:] for kind, own in self._readings.items()}
        for reading in readings:
            for kind, (lowest, highest) in _POSSIBLE.items():
                if reading.sensor == self._sensors[kind] and lowest <= reading.value <= highest:
                    own = self._readings.setdefault(kind, [])
                    at = bisect_left(own, reading.time, key=itemgetter(0))
                    corrects = at < len(own) and own[at][0] == reading.time
                    own[at : at + corrects] = [(reading.time, reading.value)]

    def at(self, kind: str, time: float, warnings: list[str]) -> float | None:
        """The nearest reading. An old one is kept, since none would make every distance jump."""
        sensor = self._sensors[kind]
        if not isinstance(sensor, str):
            return sensor
        own = self._readings.get(kind, [])
        after = bisect_left(own, time, key=itemgetter(0))
        around = own[max(0, after - 1) : after + 1]
        nearest = min(around, key=lambda reading: abs(reading[0] - time), default=None)
        if nearest is None:
            warnings.append(f"sensor {sensor} has no reading, so the air is not corrected for")
        elif abs(nearest[0] - time) > _STALE:
            warnings.append(f"the air is corrected for with an old reading of sensor {sensor}")
        return nearest and nearest[1]


def corrected(shot: Shot, source: SourceSettings, weather: Weather, warnings: list[str]) -> Shot:
    """The shot with the prism constant, the air's correction and the target height that hold.

    Whatever the distance already includes is taken out first, so nothing is applied twice.
    """
    prism = source.prisms.get(shot.point, _ANY_PRISM)
    constants = (prism.constant, source.prism_constant, shot.prism_constant)
    constant = next(one for one in constants if one is not None)
    ppm = _ppm(shot, source.air, weather, warnings)
    bare = (shot.distance - shot.prism_constant) / (1 + shot.ppm * 1e-6)
    return replace(
        shot,
        distance=bare * (1 + ppm * 1e-6) + constant,
        prism_constant=constant,
        ppm=ppm,
        target_height=shot.target_height if prism.height is None else prism.height,
    )


def _ppm(shot: Shot, air: AirSettings, weather: Weather, warnings: list[str]) -> float:
    if air.corrected or (shot.ppm and shot.temperature is not None):
        return shot.ppm
    temperature = shot.temperature
    if temperature is None:
        temperature = weather.at("temperature", shot.time, warnings)
    if temperature is None:
        return shot.ppm
    pressure = shot.pressure or weather.at("pressure", shot.time, warnings)
    constants = air.constants or (shot.setup and shot.setup.air_constants) or LEICA_AIR_CONSTANTS
    return shot.ppm if pressure is None else air_ppm(pressure, temperature, constants)
