"""Which MQTT topics belong to a site, and to which of its sources."""

import re

from paho.mqtt.client import topic_matches_sub

from monitor.config.site import SiteSettings
from monitor.errors import InputError
from monitor.formats.common.checks import quoted


def solutions_topic(site: str, source: str) -> str:
    for what, name in (("site", site), ("source", source)):
        if not re.fullmatch(r"[^/+#\s\x00]+", name):
            raise InputError(
                f"the {what} {quoted(name)} cannot be part of an MQTT topic: give it a name "
                "without spaces, /, + or #"
            )
    return f"deformon/{site}/solutions/{source}"


def subscriptions(site: SiteSettings) -> list[str]:
    gateways = (topic for source in site.sources.values() for topic in source.topics)
    return [f"deformon/{site.name}/solutions/+", *dict.fromkeys(gateways)]


def source_of(topic: str, site: SiteSettings) -> str | None:
    """The source that a topic speaks for, or None if the topic is not this site's."""
    parent, _, last = topic.rpartition("/")
    if parent == f"deformon/{site.name}/solutions":
        return last
    for name, source in site.sources.items():
        if any(topic_matches_sub(wanted, topic) for wanted in source.topics):
            return name
    return None
