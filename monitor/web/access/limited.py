"""The daemon as an account sees it that has only some of its sites."""

from collections.abc import Collection, Iterator

from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.registry import Collector

from monitor.values.alerts import SiteStatus
from monitor.web.backend import Backend


def limited_to(backend: Backend, sites: Collection[str] | None) -> Backend:
    return backend if sites is None else _LimitedBackend(backend, sites)


class _LimitedBackend:
    def __init__(self, backend: Backend, sites: Collection[str]) -> None:
        self._backend, self._sites = backend, sites
        own = [site for site in backend.config.sites if site.name in sites]
        self.config = backend.config.model_copy(update={"sites": own})
        self.database = backend.database

    def problems(self) -> list[str]:
        return ["the daemon is not healthy: see its log"] if self._backend.problems() else []

    def status(self, site: str) -> tuple[SiteStatus, str | None]:
        return self._backend.status(self.config.site(site).name)

    def metrics(self) -> bytes:
        registry = CollectorRegistry()
        registry.register(_SiteMetrics(self._backend.metrics().decode(), self._sites))
        return generate_latest(registry)


class _SiteMetrics(Collector):
    """Only the samples that are labelled with one of the sites."""

    def __init__(self, text: str, sites: Collection[str]) -> None:
        self._text, self._sites = text, sites

    def collect(self) -> Iterator[Metric]:
        for family in text_string_to_metric_families(self._text):
            own = [one for one in family.samples if one.labels.get("site") in self._sites]
            if own:
                family.samples = own
                yield family
