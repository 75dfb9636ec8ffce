"""The daemon's own health in line protocol, for dashboards that have only InfluxDB to ask."""

import math
from collections.abc import Iterator

from monitor.outputs.lines import line
from monitor.outputs.metrics import OUTCOMES, Metrics, Readings
from monitor.outputs.status import shown_state


def health_lines(
    daemon: str, readings: Readings, metrics: Metrics, now: float, *, stopping: bool
) -> Iterator[str]:
    whole = {
        "healthy": float(readings.healthy),
        "subscribed": float(readings.subscribed),
        "storage_bytes": readings.storage_bytes,
        "free_bytes": readings.free_bytes,
        "refused_lines": readings.refused_lines,
    }
    samples = metrics.samples()
    whole["memory_bytes"] = samples.get(("process_resident_memory_bytes",), math.nan)
    yield from line("daemon_health", {"daemon": daemon}, whole, now)
    for channel, (pending, age) in readings.outbox.items():
        tags = {"daemon": daemon, "channel": channel}
        yield from line("outbox_health", tags, {"pending": pending, "oldest_age": age}, now)
    for each in readings.sites:
        status = each.status
        fields: dict[str, float | str] = {
            "state": "offline" if stopping else shown_state(status, watched=each.watched),
            "watched": float(each.watched and not stopping),
            "record_age": math.nan if status.newest_record is None else now - status.newest_record,
            "lag": each.lag_seconds,
            "held": each.held,
            "open_alerts": len(status.alerts),
        }
        for outcome in OUTCOMES:
            fields[outcome] = samples.get(("deformon_records_total", status.site, outcome), 0.0)
        yield from line("site_health", {"daemon": daemon, "site": status.site}, fields, now)
