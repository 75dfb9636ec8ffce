"""Raw shots as records, for the commands that keep no history. The reduction is the daemon's."""

import logging
import math
from collections.abc import Iterable, Iterator
from operator import attrgetter

from msgspec.structs import replace

from monitor.config.site import SiteSettings
from monitor.errors import InputError
from monitor.values.measurements import Measurement, Reading, Record, Shot
from monitor.values.words import count

log = logging.getLogger(__name__)
_account = logging.getLogger("deformon.columns")

_UNCONFIGURED = SiteSettings(name="files", epoch=1)


def as_records(
    measurements: Iterable[Measurement], site: SiteSettings | None = None
) -> Iterator[Measurement]:
    """All that is no shot, as it comes, and then the shots' records in time order."""
    timed: list[Shot] = []
    untimed: list[Shot] = []
    readings: list[Reading] = []
    for one in measurements:
        if not isinstance(one, Shot):
            if site and isinstance(one, Reading):
                readings.append(one)
            yield one
        elif math.isnan(one.time):
            untimed.append(replace(one, time=float(len(untimed))))  # only their order is known
        else:
            timed.append(one)
    yield from _reduced(timed, sorted(readings, key=attrgetter("time")), site)
    yield from (replace(record, time=math.nan) for record in _reduced(untimed, [], site))


def _reduced(shots: list[Shot], readings: list[Reading], site: SiteSettings | None) -> list[Record]:
    if not shots:
        return []
    from monitor.watch.epochs.buffer import Epoch
    from monitor.watch.epochs.shots.reduction import Reduction

    whole = Epoch(-math.inf, math.inf, [*shots], readings)
    reduced, warnings = Reduction(site or _UNCONFIGURED).step(whole)
    for warning in warnings:
        log.warning("%s", warning)
    records = [one for one in reduced.measurements if isinstance(one, Record)]
    if not records:
        raise InputError(f"none of the {len(shots):,} shots gave coordinates. {warnings[-1]}")
    _account.info(_described(shots, len(records), site or _UNCONFIGURED))
    return sorted(records, key=attrgetter("time"))


def _described(shots: list[Shot], records: int, site: SiteSettings) -> str:
    """What the reduction did that the records do not show."""
    text = f"{count(len(shots), 'shot')} became {count(records, 'record')}."
    if any(
        one.temperature is not None and not site.source(one.source).air.corrected for one in shots
    ):
        text += " Distances are corrected for the air, from the temperature in the data."
    for name in sorted({one.source for one in shots}):
        source, setups = site.source(name), {one.setup for one in shots if one.source == name}
        if not (source.station or source.known_points or any(s and s.position for s in setups)):
            text += f" Source {name} has no station, so its coordinates count from the instrument."
    return text
