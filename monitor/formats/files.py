"""Files to measurements. The keywords are those of `ReadingSettings`, and `time`."""

import logging
import math
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from msgspec.structs import replace
from pydantic import ValidationError

from monitor.config.site import SiteSettings
from monitor.config.source import ReadingSettings
from monitor.errors import InputError
from monitor.formats.checks import check_name
from monitor.formats.detect import format_of
from monitor.formats.document import Document
from monitor.formats.frames import FRAME_KEYS, from_declared_frame
from monitor.formats.ordering import Event, in_order
from monitor.formats.reading import Held, Item, Reading, located
from monitor.values.actions import Action
from monitor.values.measurements import DEFAULT_SOURCE, Measurement, PointSet

log = logging.getLogger(__name__)

AnyPath = str | os.PathLike[str]

_DATE_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)"
    r"(?:[T_ -]?(\d\d)[-_.:h]?(\d\d)(?:[-_.:]?(\d\d))?(Z)?)?(?!\d)"
)


def read_measurements(
    paths: Iterable[AnyPath],
    *,
    site: SiteSettings | None = None,
    source: str | None = None,
    **options: Any,
) -> Iterator[Measurement]:
    """The measurements of all files, merged in time order. Equal times keep their order."""
    items = (item for path in paths for item in _timed(Path(path), site, source, options))
    for event in in_order(_measurements(items)):
        if not isinstance(event, Action):
            yield event


def read_history(
    paths: Iterable[AnyPath], *, site: SiteSettings, source: str | None = None, **options: Any
) -> Iterator[Event]:
    """What a replay takes: operators' actions too, but not what the daemon held back."""

    def events() -> Iterator[Event]:
        for path in paths:
            held = 0
            for item in _timed(Path(path), site, source, options):
                if isinstance(item, Held):
                    held += 1
                else:
                    yield item
            if held:
                log.warning(
                    "%s: skipped what the daemon held back and never applied: %d", path, held
                )

    return in_order(events())


def read_file(path: AnyPath, *, source: str | None = None, **options: Any) -> Iterator[Measurement]:
    """One file's measurements in its own order. Their time is NaN where the file gives none."""
    return _measurements(_items(Path(path), None, source, options))


def reading_for(
    path: Path, site: SiteSettings | None, source: str | None, options: dict[str, Any]
) -> Reading:
    """The source's settings in the site, overridden by the options."""
    name = check_name(source or DEFAULT_SOURCE, "source")
    given = {key: value for key, value in options.items() if key != "time" and value is not None}
    try:
        settings = ReadingSettings(**given)
    except ValidationError as error:
        fault = error.errors()[0]
        option = "".join(f"--{key}: ".replace("_", "-") for key in fault["loc"][:1])
        raise InputError(option + fault["msg"].removeprefix("Value error, ")) from None
    overrides = {key: getattr(settings, key) for key in given}
    if site:
        if given.keys() & FRAME_KEYS and site.source(name).model_fields_set & FRAME_KEYS:
            raise InputError(
                f"the configuration declares the frame of source {name}: leave out --axes, --unit "
                "and --crs"
            )
        settings = site.source(name).model_copy(update=overrides)
    return Reading(settings, name, path.name.split(".")[0] or name, site, overrides)


def read_document(
    document: Document, reading: Reading, path: Path, time: str | None = None
) -> Iterator[Item]:
    """A document's items, given the `time` that it lacks and taken out of the options' frame."""
    items = format_of(document).read(document, reading)
    if time is not None:
        items = _dated(items, path, reading, time)
    if reading.overrides.keys() & FRAME_KEYS:
        convert = from_declared_frame(reading.settings, None)
        items = (convert(item) if isinstance(item, Measurement) else item for item in items)
    return items


def require_time(item: Item) -> Item:
    event = item.measurement if isinstance(item, Held) else item
    if math.isnan(event.time):
        raise InputError(
            "no time is given: name its column with --columns time=HEADING, or give --time with a "
            "date, with `name` for the date in each file's name, or with `modified`"
        )
    return item


def _items(
    path: Path, site: SiteSettings | None, source: str | None, options: dict[str, Any]
) -> Iterator[Item]:
    reading = reading_for(path, site, source, options)
    with located(str(path)):
        document = Document.of_file(path, reading.settings.encoding)
        if not document.head.strip():
            raise InputError("the file is empty")
        items = read_document(document, reading, path, options.get("time"))
        if (first := next(items, None)) is None:
            log.warning("%s holds no measurements", path)
        else:
            yield first
            yield from items
    reading.report_skipped(str(path))


def _timed(
    path: Path, site: SiteSettings | None, source: str | None, options: dict[str, Any]
) -> Iterator[Item]:
    for item in _items(path, site, source, options):
        if isinstance(item, Held) or math.isnan(item.time):
            with located(str(path)):
                require_time(item)
        yield item


def _measurements(items: Iterable[Item]) -> Iterator[Measurement]:
    actions = 0
    for item in items:
        if isinstance(item, Action):
            actions += 1
        else:
            yield item.measurement if isinstance(item, Held) else item
    if actions:
        log.warning("skipped operators' actions, which only a replay takes: %d", actions)


def _dated(items: Iterable[Item], path: Path, reading: Reading, spelt: str) -> Iterator[Item]:
    if spelt == "name":
        if not (date := _DATE_IN_NAME.search(path.name)):
            raise InputError("--time name needs a date in the name, such as 2026-03-01_1030")
        year, month, day, hour, minute, second = (part or "00" for part in date.groups()[:6])
        spelt = f"{year}-{month}-{day}T{hour}:{minute}:{second}{date[7] or ''}"
    with located("--time"):
        times = reading.times(reading.source)
        time = float(int(path.stat().st_mtime)) if spelt == "modified" else times.read(spelt)
    for item in items:
        if not isinstance(item, Measurement) or not math.isnan(item.time):
            yield item
        elif isinstance(item, PointSet):
            records = tuple(replace(record, time=time) for record in item.records)
            yield replace(item, time=time, records=records)
        else:
            yield replace(item, time=time)
