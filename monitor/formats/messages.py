"""MQTT payloads to measurements."""

import math
from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec.structs import astuple

from monitor.config.site import SiteSettings
from monitor.config.source import SourceSettings
from monitor.errors import InputError
from monitor.formats.common.checks import check_name, check_record
from monitor.formats.common.context import Item, ParseContext, time_reader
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
from monitor.values.measurements import Measurement, Record


class _Plain(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """The commonest message by far: one record, with nothing in it to interpret."""

    time: str | float
    point: str
    source: str | None = None
    x: float | None = None
    y: float | None = None
    z: float | None = None
    sx: float | None = None
    sy: float | None = None
    sz: float | None = None
    cxy: float | None = None
    cxz: float | None = None
    cyz: float | None = None


_decode_plain = msgspec.json.Decoder(_Plain).decode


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
    if record := _plain_record(payload, settings, name, received):
        return [record]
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


def _plain_record(
    payload: bytes, settings: SourceSettings, source: str, received: float | None
) -> Record | None:
    """What `_read` would give, in a third of the time. None leaves the message to `_read`."""
    if settings.fields or settings.records or not payload.isascii():
        return None
    try:
        time, point, claimed, *numbers = astuple(_decode_plain(payload))
    except msgspec.DecodeError:
        return None
    if claimed not in (None, source):
        return None
    time = time_reader(settings).read(time, near=received)
    return check_record(Record(time, check_name(point), source, *numbers))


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
