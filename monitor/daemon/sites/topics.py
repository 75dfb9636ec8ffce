"""Which topics we listen to, and for which site and source each one speaks."""

import difflib
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from monitor.config.site import SiteSettings
from monitor.formats.topics import source_of, subscriptions


class Route(NamedTuple):
    site: SiteSettings
    source: str


class Topics:
    def __init__(self, sites: Sequence[SiteSettings]) -> None:
        self._sites = sites
        self.routes = lru_cache(maxsize=1024)(self._routes)

    def filters(self, *, only_listener: bool) -> list[str]:
        """They take in more than is right, so that a misspelt topic is kept and reported.

        On a shared broker another site may be another daemon's, and is left alone.
        """
        names = ["+"] if only_listener else [site.name for site in self._sites]
        gateways = {
            topic
            for site in self._sites
            for topic in subscriptions(site)
            if not topic.startswith(f"deformon/{site.name}/solutions/")
        }
        return [f"deformon/{name}/solutions/#" for name in names] + sorted(gateways)

    def _routes(self, topic: str) -> list[Route]:
        """Several sites may listen to one gateway."""
        return [Route(site, source) for site in self._sites if (source := source_of(topic, site))]

    def explain(self, topic: str) -> tuple[str, str]:
        """The site, if any, and the reason, for a topic that has no route."""
        names = [site.name for site in self._sites]
        match topic.split("/"):
            case ["deformon", name, "solutions", *_] if name in names:
                return name, f"records go to deformon/{name}/solutions/<source>: mend the topic"
            case ["deformon", name, "solutions", *_]:
                nearest = difflib.get_close_matches(name[:64], names, n=1, cutoff=0)[0]
                return "", f"no site is named {name[:64]!r}; did you mean {nearest!r}?"
        return "", "no source is configured for this topic"
