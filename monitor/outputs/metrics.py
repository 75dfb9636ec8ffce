"""What Prometheus scrapes. Labels hold only configured names and fixed words."""

from collections import Counter as Tally
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, get_args, get_type_hints

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from monitor.values.alerts import AlertKind, SiteStatus

OUTCOMES = ("accepted", "duplicate", "rejected")
_STATES = get_args(get_type_hints(SiteStatus)["state"])


@dataclass(frozen=True)
class SiteReading:
    status: SiteStatus
    epoch_seconds: float | None
    silent_after: float | None
    watched: bool
    lag_seconds: float
    held: int
    overall_ratio: float | None


@dataclass(frozen=True)
class Readings:
    """The daemon at the moment of a scrape."""

    healthy: bool
    subscribed: bool
    config_loaded: bool
    storage_bytes: int
    free_bytes: int
    outbox: Mapping[str, tuple[int, float]]
    """By channel: the rows that wait, and the age of the oldest in seconds."""
    refused_lines: int
    sites: Iterable[SiteReading]


class Metrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        self.records = self._counter(
            "records", "Records received; a rejected message counts as one.", "site", "outcome"
        )
        self.epochs = self._counter("epochs", "Epochs stored, revisions included.", "site")
        self.failures = self._counter("analysis_failures", "Analyses that raised an error.", "site")
        self.deliveries = self._counter(
            "deliveries", "Attempts to deliver from the outbox.", "channel", "outcome"
        )
        self.analysis = Histogram(
            "deformon_analysis_seconds",
            "Time taken by a step of the analysis that closed or revised epochs.",
            ["site"],
            buckets=(0.03, 0.1, 0.3, 1, 3, 10, 30, 100),
            registry=self._registry,
        )

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(f"deformon_{name}", text, labels, registry=self._registry)

    def announce(self, sites: Iterable[str], channels: Iterable[str]) -> None:
        """Starts the counters at zero, so that `increase` sees their first step."""
        for site in sites:
            for metric in (self.epochs, self.failures, self.analysis):
                metric.labels(site)
            for outcome in OUTCOMES:
                self.records.labels(site, outcome)
        self.records.labels("", "rejected")  # messages for a site that is not configured
        for channel in channels:
            for outcome in ("delivered", "failed"):
                self.deliveries.labels(channel, outcome)

    def samples(self) -> dict[tuple[str, ...], float]:
        """By the name, followed by the values of the labels."""
        return {
            (sample.name, *sample.labels.values()): sample.value
            for family in self._registry.collect()
            for sample in family.samples
        }

    def render(self, readings: Readings) -> bytes:
        gauges = CollectorRegistry()
        gauges.register(_Gauges(readings))
        return generate_latest(self._registry) + generate_latest(gauges)


class _Gauges(Collector):
    def __init__(self, readings: Readings) -> None:
        self._readings = readings

    def collect(self) -> Iterator[GaugeMetricFamily]:
        now = self._readings
        yield _gauge("healthy", "Whether /healthz answers 200.", {(): now.healthy})
        yield _gauge("mqtt_subscribed", "Whether records can arrive.", {(): now.subscribed})
        yield _gauge(
            "config_last_reload_successful", "0 after a bad reload.", {(): now.config_loaded}
        )
        yield _gauge("storage_bytes", "Size of the database.", {(): now.storage_bytes})
        yield _gauge("storage_free_bytes", "Free space on its disk.", {(): now.free_bytes})
        yield _gauge("influxdb_refused_lines", "Lines set aside.", {(): now.refused_lines})
        for name, text, column in (
            ("outbox_pending", "Results or notices that wait for delivery.", 0),
            ("outbox_oldest_age_seconds", "How long the oldest has waited.", 1),
        ):
            yield _gauge(
                name, text, {(c,): row[column] for c, row in now.outbox.items()}, "channel"
            )
        yield from _site_gauges({site.status.site: site for site in now.sites})


def _site_gauges(sites: Mapping[str, SiteReading]) -> Iterator[GaugeMetricFamily]:
    for name, text, attribute in (
        ("site_watched", "Whether the site's state is being kept current.", "watched"),
        ("site_blind", "Whether it lacks data, even while it moves.", "status.blind"),
        ("epoch_length_seconds", "The configured epoch.", "epoch_seconds"),
        ("silent_after_seconds", "The longest normal silence, if configured.", "silent_after"),
        ("analysis_lag_seconds", "How long the analysis has been behind.", "lag_seconds"),
        ("held_records", "Records behind the revision horizon.", "held"),
        ("overall_test_ratio", "Of the newest epoch; above 1 rejects.", "overall_ratio"),
        ("newest_record_timestamp_seconds", "Time of the newest record.", "status.newest_record"),
        ("newest_epoch_timestamp_seconds", "Label of the newest epoch.", "status.newest_epoch"),
    ):
        read = attrgetter(attribute)
        yield _gauge(name, text, {(site,): read(each) for site, each in sites.items()}, "site")
    states = {(s, state): r.status.state == state for s, r in sites.items() for state in _STATES}
    yield _gauge("site_state", "1 for the state that the site is in.", states, "site", "state")
    tally = Tally((s, alert.latest.kind) for s, r in sites.items() for alert in r.status.alerts)
    alerts = {(site, kind): tally[site, kind] for site in sites for kind in get_args(AlertKind)}
    yield _gauge("open_alerts", "Alerts that have not cleared.", alerts, "site", "kind")


def _gauge(
    name: str, text: str, samples: Mapping[Any, float | None], *labels: str
) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"deformon_{name}", text, labels=labels)
    for values, sample in samples.items():
        if sample is not None:
            family.add_metric(values, float(sample))
    return family
