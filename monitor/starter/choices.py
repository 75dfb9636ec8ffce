"""The settings that suit a history, each with the reason for it."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from monitor.config.sensor import SensorKind
from monitor.starter.ground import FEWEST_FOR_CREEP, Behaviour
from monitor.starter.survey import Array, Survey
from monitor.values.times import DAY, HOUR, WEEK, YEAR, readable_time
from monitor.values.words import count

Value = TypeVar("Value")
Ground = Mapping[str, Behaviour]

_FEWEST_EPOCHS, _MOST_EPOCHS = 30, 336
_SEASONAL_EPOCHS = 250
"""About ten for each response that a point may have to the year and to its sensors."""
_FEWEST_FOR_A_DATUM = 4
_MOST_CANDIDATES = 8
_BENEFIT_OF_THE_DOUBT = 3.0
"""The unrest allowed to a point that its surveyor has named as a reference."""
_SENSORS_OF_A_KIND = 2
_REFERENCE_NAME = re.compile(r"(?i)^(ref|(r|rp|fp|cp|bm|bs)[\W_]?\d)|[\W_]ref")
_SENSOR_NAMES: dict[SensorKind, str] = {
    "other": r"piezo|pore|press|batt|volt|humid|wind|tilt|crack|strain",
    "temperature": r"temp|therm|air|°c|^t[\W_\d]*$",
    "rain": r"rain|precip|pluie|pluvio|regen|niederschlag|lluvia|pioggia",
    "water-level": r"water|level|reservoir|lake|niveau|pegel|stau|nivel|livello|^r?wl$",
}


class Choice(NamedTuple, Generic[Value]):
    value: Value
    reason: str


def expect(ground: Ground, epochs: int) -> Choice[str]:
    """Creep counts as normal only where it is widespread, since it then raises no alert."""
    if epochs < FEWEST_FOR_CREEP:
        return Choice("still", "The history is too short to show creep, so any movement alerts.")
    moving = {name: one for name, one in ground.items() if one.kind in ("creeps", "settles")}
    if not moving:
        return Choice("still", "No point creeps from the start, so any lasting movement alerts.")
    name, fastest = max(moving.items(), key=lambda item: item[1].speed)
    share, speed = f"{len(moving)} of {count(len(ground), 'point')}", _speed(fastest.speed)
    if len(moving) < max(len(ground) / 5, min(3, len(ground) // 2 + 1)):
        return Choice(
            "still",
            f"Only {share} crept from the start ({name} at {speed}), and that raises an alert. "
            'Write "steady" if such creep is normal here.',
        )
    if sum(one.kind == "settles" for one in moving.values()) > 0.6 * len(moving):
        return Choice(
            "settling",
            f"{share} moved at first and then slowed down. This makes slowing down normal, and "
            'speeding up an alert. Write "still" if the settling itself must alert.',
        )
    return Choice(
        "steady",
        f"{share} crept from the start, {name} fastest at {speed}. This makes creep normal, and a "
        'change of speed an alert. Write "still" if the creep itself must alert.',
    )


def baseline(survey: Survey, starts: list[float], expected: str) -> Choice[int]:
    """`starts` are the times of the history's epochs."""
    pace = float(np.median(np.diff(starts))) if len(starts) > 1 else DAY
    years = min(math.ceil(_SEASONAL_EPOCHS * pace / YEAR), (starts[-1] - starts[0]) // (2 * YEAR))
    if pace >= 6 * HOUR and years:
        epochs = int(np.searchsorted(starts, starts[0] + years * 365 * DAY))
        return Choice(epochs, f"They span {count(int(years), 'year')}, which shows the seasons.")
    ideal = max(_FEWEST_EPOCHS, min(_MOST_EPOCHS, round(WEEK / pace)))
    wanted = max(1, min(ideal, len(starts) // 3))
    jump = min(instrument.first_jump() for instrument in survey.instruments.values())
    quiet = int(np.searchsorted(starts, jump, side="right")) - 1
    if expected == "still" and jump < math.inf and quiet < wanted:
        when = readable_time(round(jump))
        return Choice(max(1, quiet), f"Several points jump at {when}, so it ends there.")
    if wanted < ideal:
        return Choice(wanted, f"This is a third of the history; {ideal} would teach more.")
    days = (starts[wanted] - starts[0]) / DAY
    span = f"{days:.0f} days" if days >= 2 else f"{24 * days:.2g} hours"
    return Choice(wanted, f"They span {span}, in which nothing unusual should have happened.")


def model(survey: Survey, ground: Ground) -> Choice[str]:
    if len(ground) < _FEWEST_FOR_A_DATUM:
        return Choice(
            "none", "So few points cannot show a shift of the instrument apart from theirs."
        )
    if any(not each.is_gnss and each.lies_along_a_line() for each in survey.instruments.values()):
        return Choice("levelled", "The points lie along a line, so a tilt about it is unknown.")
    return Choice("congruence", "Each epoch may shift and turn as a whole before it is compared.")


def reference_points(ground: Ground) -> Choice[list[str]]:
    firm = [name for name, one in ground.items() if one.kind == "firm" and one.is_always_seen]
    named = [name for name in ground if _REFERENCE_NAME.search(name)]
    chosen = [name for name in named if ground[name].unrest < _BENEFIT_OF_THE_DOUBT]
    reason = "These are named like reference points, and moved little. Check them."
    many_move = sum(one.kind != "firm" for one in ground.values()) >= len(ground) / 5
    if many_move and len(chosen) < _FEWEST_FOR_A_DATUM and set(firm) - set(chosen):
        chosen = _spread_out(chosen, firm, ground)
        reason = "These moved least, while many others moved. Check them on the ground."
    if not chosen:
        reason = "The history singles out none, so name them."
    if doubtful := [name for name in named if name not in chosen]:
        reason += f" Left out, since they seem to move: {', '.join(doubtful[:_MOST_CANDIDATES])}."
    return Choice(chosen, reason)


def _spread_out(chosen: list[str], firm: list[str], ground: Ground) -> list[str]:
    """Add of the steadier points, one by one, the furthest from those already chosen."""
    steadiest = sorted(firm, key=lambda name: ground[name].unrest)
    steadiest = steadiest[: max(_MOST_CANDIDATES, len(firm) // 2)]
    chosen = list(chosen or steadiest[:1])

    def distance(name: str) -> float:
        return min(float(np.nansum((ground[name].place - ground[c].place) ** 2)) for c in chosen)

    while len(chosen) < _MOST_CANDIDATES and (left := [n for n in steadiest if n not in chosen]):
        chosen.append(max(left, key=distance))
    return sorted(chosen)


def sensors(survey: Survey) -> Iterator[tuple[str, bool, Choice[SensorKind]]]:
    """Each sensor's name, whether to use it, and its kind."""
    used: list[SensorKind] = []
    for name, track in survey.sensors.items():
        times, values = track.rows[:, :2].T
        kind, seen = _sensor_kind(name, values), f"It reads {values.min():g} to {values.max():g}."
        if times[-1] < survey.first or times[0] > survey.last:
            objection = "Its readings lie outside the time of the points' history."
        elif not np.ptp(values):
            objection = "A sensor that never changes explains nothing."
        elif kind == "other":
            objection = "If points respond to it, uncomment it and say what it measures."
        elif used.count(kind) >= _SENSORS_OF_A_KIND:
            objection = "More sensors of one kind add little, and each makes the learning slower."
        else:
            used.append(kind)
            yield name, True, Choice(kind, f"{seen} Its kind is a guess from its name and values.")
            continue
        yield name, False, Choice(kind, f"{seen} {objection}")


def _sensor_kind(name: str, values: Array) -> SensorKind:
    for kind, pattern in _SENSOR_NAMES.items():
        if re.search(pattern, name, re.IGNORECASE):
            return kind
    return "rain" if values.min() == 0 and 0.4 < np.mean(values == 0) < 1 else "other"


def _speed(metres_a_day: float) -> str:
    if metres_a_day < 1e-4:
        return f"{1000 * metres_a_day * YEAR / DAY:.0f} mm a year"
    return f"{1000 * metres_a_day:.1f} mm a day"
