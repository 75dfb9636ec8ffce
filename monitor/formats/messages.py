"""MQTT payloads to measurements."""

import math
from collections.abc import Iterator
from typing import Any

from monitor.config.site import SiteSettings
from monitor.config.source import SourceSettings
from monitor.errors import InputError
from monitor.formats.common.checks import check_name
from monitor.formats.common.context import Item, ParseContext
from monitor.formats.common.document import Document
from monitor.formats.common.limits import (
    MAX_LINE_LENGTH,
    MAX_MESSAGE_BYTES,
    MAX_MESSAGE_OBJECTS,
    MAX_MESSAGE_VALUES,
)
from monitor.formats.detect import JSON, format_of
from monitor.formats.json import gateways
from monitor.formats.json import text as jsontext
from monitor.formats.json.plain import plain_records
from monitor.values.measurements import Measurement


def decode_message(
    payload: bytes,
    *,
    site: SiteSettings,
    source: str,
    topic: str | None = None,
    received: float | None = None,
    memory: dict[str, Any] | None = None,
) -> list[Measurement]:
    """All that a message holds, as it was sent. An InputError rejects the whole message.

    `memory` is the site's own dictionary, in which a date or a header waits for later messages.
    """
    if len(payload) > MAX_MESSAGE_BYTES:
        raise InputError(
            f"the message has {len(payload):,} bytes, and the limit is {MAX_MESSAGE_BYTES:,}: "
            "split it"
        )
    settings = site.source(source)
    name = check_name(source, "source")
    if records := plain_records(payload, settings, name, received):
        return [*records]
    context = ParseContext(
        settings,
        name,
        receiver=source,
        site=site,
        is_message=True,
        received=received,
        memory={} if memory is None else memory.get(source, {}),
    )
    items = _read(payload, context, settings, topic)
    measurements = [item for item in items if isinstance(item, Measurement)]
    if any(math.isnan(measurement.time) for measurement in measurements):
        raise InputError('the time is missing: add "time", as RFC 3339 text or Unix seconds')
    if memory is not None and context.memory:
        memory[source] = context.memory
    return measurements


def _read(
    payload: bytes, context: ParseContext, settings: SourceSettings, topic: str | None
) -> Iterator[Item]:
    if payload.startswith(b'{"') and payload.isascii():
        text = payload.decode()
    else:
        document = Document.of_bytes(payload, context.source, context.settings.encoding or "utf-8")
        if not document.head.strip():
            raise InputError("the message is empty")
        if (known := format_of(document)) is not JSON:
            _check_size(payload)
            yield from known.read(document, context)
            return
        text = document.read()
    for value in jsontext.message_values(text):
        if (settings.fields or settings.records) and topic and not topic.startswith("deformon/"):
            yield from gateways.from_gateway(value, topic, settings, context)
        else:
            yield from gateways.from_json(value, context)


def _check_size(payload: bytes) -> None:
    """Bounds what a reader of text would build."""
    if max(map(payload.count, b"\n\r<")) > MAX_MESSAGE_OBJECTS:
        raise InputError(f"more than {MAX_MESSAGE_OBJECTS:,} lines or tags: split the message")
    if max(map(len, payload.splitlines())) > MAX_LINE_LENGTH:
        raise InputError(f"it is not JSON, and has a line longer than {MAX_LINE_LENGTH:,} bytes")
    if max(map(payload.count, b",;|\t")) > MAX_MESSAGE_VALUES:
        raise InputError("too many values for one message: split it")
