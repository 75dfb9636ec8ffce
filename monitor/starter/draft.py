"""The configuration that suits a history, as TOML that explains its choices."""

import json
import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from monitor.config.site import SiteSettings
from monitor.errors import InputError
from monitor.starter import choices
from monitor.starter.ground import behaviours
from monitor.starter.survey import Instrument, Survey
from monitor.values.measurements import Measurement
from monitor.values.times import DAY, HOUR, MINUTE, readable_time
from monitor.values.words import count
from monitor.watch.epochs.buffer import EpochBuffer

_ENOUGH_TO_LEARN = 12
"""A shorter baseline says too little about the noise, which must then be stated."""
_USUAL_SIGMA = 0.002

_SERVICES = """
# Uncomment what you need. Without [mqtt], the daemon runs its own broker on 127.0.0.1:1883.

# [mqtt]
# url = "mqtt://127.0.0.1:1883"

# [influxdb]
# url = "http://127.0.0.1:8086"

# Nobody hears of an alert until there is a target here. Any Apprise URL will do.
# [[notify]]
# url = { env = "DEFORMON_NOTIFY_URL" }

[storage]
path = "state"
"""
_DATA_SHEET = """
# Its data sheet. These values are assumed, until the measurements teach better.
# precision = { distance_mm = 1.0, distance_ppm = 1.0, angle_mgon = 0.3 }
"""
_LIMITS = """
# Trigger levels in metres, mildest first. The values are for the site's engineer to set.
# [[sites.limits]]
# level = "red"
# displacement = 0.04
"""


def epoch_starts(measurements: Iterable[Measurement], epoch: float | None) -> list[float]:
    """The epochs that the daemon would form."""
    buffer = EpochBuffer(SiteSettings(name="draft", epoch=epoch))
    starts: list[float] = []
    now = -math.inf
    for measurement in measurements:
        buffer.add([measurement], None)
        if measurement.time > now + (epoch or MINUTE):
            now = measurement.time
            starts += [closed.time for closed in buffer.before(now)]
    return starts + [closed.time for closed in buffer.before(math.inf)]


def draft(
    survey: Survey,
    name: str,
    starts: list[float],
    reading: dict[str, Any],
    station: Sequence[float] | None = None,
) -> str:
    """`starts` are the epochs' times, and `reading` holds the options that the files needed."""
    if not starts:
        raise InputError("there are no measurements of points to draft a configuration from")
    instruments = survey.instruments
    if station and sum(not each.is_gnss for each in instruments.values()) != 1:
        raise InputError(
            "--station suits a history of one total station: leave it out, and write each "
            "instrument's `station` into the configuration"
        )
    ground = {name: one for each in instruments.values() for name, one in behaviours(each).items()}
    expect, model = choices.expect(ground, len(starts)), choices.model(survey, ground)
    baseline = choices.baseline(survey, starts, expect.value)
    vectors = {name for each in instruments.values() for name in each.vectors}
    references = choices.reference_points({n: ground[n] for n in ground if n not in vectors})

    text = comment(
        f"Drafted by `deformon init` from {sum(each.count for each in instruments.values()):,} "
        f"solutions of {count(len(ground), 'point')}, {readable_time(round(survey.first))} to "
        f"{readable_time(round(survey.last))}."
    )
    text += f"{_SERVICES}\n[[sites]]\nname = {_toml(name)}\n"
    if epoch := survey.epoch():
        reason = f"An epoch holds a measurement of each point. The history has {len(starts):,}."
        text += _key("epoch", _duration(epoch), reason)
    else:
        reason = f"Epochs follow the {len(starts):,} rounds, which do not keep to the clock."
        text += _key("epoch", "round", reason)
    reason = f"The first epochs, which teach what is normal. {baseline.reason}"
    text += _key("baseline", baseline.value, reason)
    text += _key("expect", *expect) + _key("model", *model)
    reason = f"Points on firm ground, which decide what moved. {references.reason}"
    text += _key("reference_points", references.value, reason)
    text += _key("false_alarms_per_year", 1, "The levels of all tests follow from this.")
    if zone := reading.get("timezone"):
        text += _key("timezone", zone, "For the times that people read: the zone of the files.")
    for source, instrument in instruments.items():
        text += f"\n[sites.sources.{_table_name(source)}]\n"
        text += "".join(_key(key, value) for key, value in reading.items())
        text += _kind(instrument, station)
        text += _precision(instrument, needs_sigma=baseline.value < _ENOUGH_TO_LEARN)
    for sensor, is_used, (kind, reason) in choices.sensors(survey):
        lines = f"[sites.sensors.{_table_name(sensor)}]\n{_key('kind', kind)}"
        text += f"\n{comment(reason)}{lines if is_used else textwrap.indent(lines, '# ')}"
    return text + _LIMITS


def _kind(instrument: Instrument, station: Sequence[float] | None) -> str:
    if instrument.is_gnss:
        return _key("kind", "gnss")
    if station:
        return _key("kind", "total-station") + _key("station", list(station)) + _DATA_SHEET
    if instrument.centres:
        centre, *others = instrument.centres
        text = _key("kind", "total-station", "The files hold its raw angles and distances.")
        return text + (_key("station", list(centre)) if centre and not others else "") + _DATA_SHEET
    if instrument.stands_at_the_origin():
        reason = "The noise grows with the distance from the origin, so the instrument is there."
        return _key("kind", "total-station", reason) + _key("station", [0.0] * 3) + _DATA_SHEET
    text = "\n" + comment("For a total station, its position improves the model of the noise.")
    return text + '# kind = "total-station"\n# station = [0.0, 0.0, 0.0]\n'


def _precision(instrument: Instrument, *, needs_sigma: bool) -> str:
    text = ""
    if instrument.unfixed:
        share = f"{instrument.unfixed:,} of {instrument.count:,} solutions are not fixed."
        text += _key("accept_float", False, f"{share} They are set aside unless this is true.")
    if instrument.states_precision:
        return text
    scatter = instrument.scatter()
    if np.isfinite(scatter).any() and np.nanmax(scatter) > 0:
        sigma = float(f"{np.sqrt(np.nanmean(scatter**2)):.2g}")
        origin = "from the changes between successive solutions"
    else:
        sigma, origin = _USUAL_SIGMA, "a guess, since the history shows no scatter"
    if needs_sigma:
        return text + _key("sigma", sigma, f"One solution's precision in metres: {origin}.")
    return (
        text + f"\n# The noise is learnt from the measurements. To state it:\n# sigma = {sigma}\n"
    )


def _key(key: str, value: object, reason: str = "") -> str:
    return (f"\n{comment(reason)}" if reason else "") + f"{key} = {_toml(value)}\n"


def _table_name(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def comment(text: str) -> str:
    text = re.sub(r"[\x00-\x1f\x7f]", " ", text)  # it may quote a point's name
    return textwrap.fill(text, 100, initial_indent="# ", subsequent_indent="# ") + "\n"


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _duration(seconds: float) -> str:
    units = ((DAY, "d"), (HOUR, "h"), (MINUTE, "m"), (1, "s"))
    return next(f"{seconds / unit:.0f}{name}" for unit, name in units if seconds % unit == 0)
