"""Trigger levels on sensors. They go by the readings alone, so no epoch has to close."""

from collections.abc import Iterator

from msgspec import Struct

from monitor.config.limit import LimitSettings, level_names, top_levels
from monitor.config.site import SiteSettings
from monitor.values.measurements import Reading
from monitor.values.times import DAY, readable_duration, readable_time
from monitor.watch.conditions import Condition
from monitor.watch.hazards import tuning

_UNITS = {"temperature": " °C", "water-level": " m", "rain": " mm", "other": ""}


class SensorLevels(Struct):
    recent: dict[str, list[tuple[float, float]]] = {}
    """By sensor, the times and values of its last reading, and of those that a sum needs."""
    reached: dict[str, dict[str, tuple[float, float]]] = {}
    """By sensor and level, the time and the value with which it was last beyond that level."""

    def take(self, reading: Reading, settings: SiteSettings) -> None:
        """A reading that comes late adds to the sums, and is otherwise history."""
        if not (limits := [one for one in settings.limits if one.sensor == reading.sensor]):
            return
        known = dict(self.recent.get(reading.sensor, [])) | {reading.time: reading.value}
        recent = sorted(known.items())
        (now, last), (then, before) = recent[-1], recent[-2:][0]
        reached = self.reached.setdefault(reading.sensor, {})
        for limit in limits:
            period = _period(limit, settings)
            value = sum(one for time, one in recent if time > now - period) if period else last
            # One reading may be a spike. The next must agree, unless it is long in coming.
            agreed = then < now and _is_beyond(limit, before)
            if _is_beyond(limit, value) and (period or agreed or now - then > tuning.SENSOR_WAITS):
                reached[limit.level] = now, value
        for level, (time, _) in list(reached.items()):
            if now - time >= tuning.SENSOR_CALM:
                del reached[level]
        since = min(then, now - max(_period(limit, settings) for limit in limits))
        self.recent[reading.sensor] = [one for one in recent if one[0] >= since]

    def conditions(self, settings: SiteSettings) -> Iterator[Condition]:
        levels = level_names(settings.limits)
        for sensor, reached in self.reached.items():
            own = [one for one in settings.limits if one.sensor == sensor and one.level in reached]
            if not own:
                continue
            limit = max(own, key=lambda one: levels.index(one.level))
            (time, value), unit = reached[limit.level], _UNITS[settings.sensors[sensor].kind]
            period = _period(limit, settings)
            fact = f"sensor {sensor} reads {value:g}{unit}"
            fact += f" in {readable_duration(period)}" * bool(period)
            bounds = {"above": limit.above, "below": limit.below}
            rule = " or ".join(
                f"{way} {at:g}{unit}" for way, at in bounds.items() if at is not None
            )
            yield Condition(
                key=f"sensor {sensor}",
                kind="limit",
                level=limit.level,
                source=sensor,
                headline=f"level {limit.level}: {fact}",
                text=f"Level {limit.level} at {settings.name}: {fact} ({limit.level}: {rule}), at "
                f"{readable_time(time // 1, settings.timezone)}. {limit.instruction}".rstrip(),
                rank=levels.index(limit.level),
                urgent=limit.level in top_levels(settings.limits, settings.groups),
                recipients=tuple(dict.fromkeys(name for one in own for name in one.recipients)),
            )


def _period(limit: LimitSettings, settings: SiteSettings) -> float:
    """Over which the readings are added up; zero if they are not."""
    return limit.summed_over or DAY * (settings.sensors[limit.sensor or ""].kind == "rain")


def _is_beyond(limit: LimitSettings, value: float) -> bool:
    above = limit.above is not None and value > limit.above
    return above or (limit.below is not None and value < limit.below)
