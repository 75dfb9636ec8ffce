"""The configuration that suits a history, as TOML that explains its choices."""

import json
import math
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np

from monitor.config.site import SiteSettings
from monitor.errors import InputError
from monitor.starter.survey import Instrument, Survey
from monitor.values.measurements import Measurement
from monitor.values.times import DAY, HOUR, MINUTE, WEEK, YEAR, readable_time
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
_STATION = """station = [0.0, 0.0, 0.0]

# Its data sheet. These values are assumed, until the baseline teaches better.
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


def draft(survey: Survey, name: str, starts: list[float], reading: dict[str, Any]) -> str:
    """`reading` holds the options that the files needed."""
    epoch, instruments = survey.epoch(), survey.instruments
    points = {point for each in instruments.values() for point in each.tracks}
    baseline, why = _baseline(survey, starts)
    text = _comment(
        f"Drafted by `deformon init` from {sum(each.count for each in instruments.values()):,} "
        f"solutions of {len(points)} points, {readable_time(round(survey.first))} to "
        f"{readable_time(round(survey.last))}."
    )
    text += f"{_SERVICES}\n[[sites]]\nname = {_toml(name)}\n"
    if epoch:
        text += _key("epoch", _duration(epoch), f"The history then has {len(starts):,} epochs.")
    else:
        reason = f"Epochs follow the {len(starts):,} rounds, which do not keep to the clock."
        text += _key("epoch", "round", reason)
    text += _key("baseline", baseline, f"The first epochs, which form the reference. {why}")
    text += _model(survey)
    if survey.shows_plates_creeping:
        text += _key("expect", "steady", 'Plates creep. Write "still" if no creep is normal here.')
    else:
        text += _key("expect", "still", 'Write "steady" where constant creep is normal.')
    text += _key("false_alarms_per_year", 1, "The levels of all tests follow from this.")
    text += _key("confirm", 3, "A shift must last this many epochs, unless it is beyond doubt.")
    firm = [point for each in instruments.values() for point in each.firm_points()]
    reason = "The points on firm ground, which decide what moved. " + (
        "Most points change their height, and these do not: check them." if firm else "Name them."
    )
    text += _key("reference_points", list(dict.fromkeys(firm)), reason)
    for source, instrument in instruments.items():
        table = source if source.isascii() and source.isalnum() else _toml(source)
        text += f"\n[sites.sources.{table}]\n"
        text += "".join(_key(key, value) for key, value in reading.items())
        text += _instrument(instrument, needs_sigma=baseline < _ENOUGH_TO_LEARN)
    return text + _LIMITS


def _baseline(survey: Survey, starts: list[float]) -> tuple[int, str]:
    if not starts:
        raise InputError("there are no measurements to draft a configuration from")
    pace = float(np.median(np.diff(starts))) if len(starts) > 1 else DAY
    ideal = max(30, min(336, round(2 * WEEK / pace)))
    if survey.shows_plates_creeping and pace >= DAY:
        return min(round(YEAR / pace), len(starts) // 2 + 1), "A year evens out the seasons."
    wanted = max(1, min(ideal, len(starts) // 3))
    jump = min(instrument.first_jump() for instrument in survey.instruments.values())
    quiet = int(np.searchsorted(starts, jump, side="right")) - 1
    if jump < math.inf and quiet < wanted:
        return max(
            1, quiet
        ), f"Several points jump at {readable_time(round(jump))}, so it ends there."
    if wanted < ideal:
        return wanted, f"This is a third of the history; {ideal} would learn the noise better."
    return wanted, "The ground must stand still during them."


def _model(survey: Survey) -> str:
    if any(not each.is_gnss and each.lies_along_a_line() for each in survey.instruments.values()):
        reason = "The points lie along a line, so a tilt about it cannot be estimated."
        return _key("model", "levelled", reason)
    reason = "With enough points, each epoch may shift and turn as a whole before it is compared."
    return f'\n{_comment(reason)}# model = "congruence"\n'


def _instrument(instrument: Instrument, *, needs_sigma: bool) -> str:
    if instrument.is_gnss:
        text = _key("kind", "gnss")
    elif instrument.stands_at_the_origin():
        reason = "The noise grows with the distance from the origin, so the instrument is there."
        return _key("kind", "total-station", reason) + _STATION
    else:
        text = "\n" + _comment("For a total station, its position improves the model of the noise.")
        text += '# kind = "total-station"\n# station = [0.0, 0.0, 0.0]\n'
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
    return text + f"\n# The noise is learnt from the baseline. To state it:\n# sigma = {sigma}\n"


def _key(key: str, value: object, reason: str = "") -> str:
    return (f"\n{_comment(reason)}" if reason else "") + f"{key} = {_toml(value)}\n"


def _comment(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent="# ", subsequent_indent="# ") + "\n"


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _duration(seconds: float) -> str:
    units = ((DAY, "d"), (HOUR, "h"), (MINUTE, "m"), (1, "s"))
    return next(f"{seconds / unit:.0f}{name}" for unit, name in units if seconds % unit == 0)
