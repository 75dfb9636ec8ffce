"""Files to measurements. The keywords are those of `ReadingSettings`, and `time`."""

import logging
import math
import os
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Any

from msgspec.structs import replace
from pydantic import ValidationError

from monitor.config.site import SiteSettings
from monitor.config.source import ReadingSettings
from monitor.errors import InputError
from monitor.formats.common.checks import check_name
from monitor.formats.common.context import Held, Item, ParseContext, located
from monitor.formats.common.document import Document
from monitor.formats.common.frames import FRAME_KEYS, from_declared_frame
from monitor.formats.common.timestamps import TimeReader
from monitor.formats.detect import JSON, format_of
from monitor.formats.ordering import Event, OnRead, in_order
from monitor.values.actions import Action
from monitor.values.batches import batches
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
    items = chain.from_iterable(
        batch for path in paths for batch in _timed(Path(path), site, source, options)
    )
    for event in in_order(measurements_in(items)):
        if not isinstance(event, Action):
            yield event


def read_history(
    paths: Iterable[AnyPath],
    *,
    site: SiteSettings,
    source: str | None = None,
    on_read: OnRead = None,
    **options: Any,
) -> Iterator[Event]:
    """What a replay takes: operators' actions too, but not what the daemon held back."""

    def events() -> Iterator[list[Any]]:
        for path in paths:
            held = 0
            for batch in _timed(Path(path), site, source, options):
                has_held = Held in set(map(type, batch))
                applied = [one for one in batch if not isinstance(one, Held)] if has_held else batch
                held += len(batch) - len(applied)
                yield applied
            if held:
                log.warning(
                    "%s: skipped what the daemon held back and never applied: %d", path, held
                )

    return in_order(chain.from_iterable(events()), on_read=on_read)


def read_file(
    path: AnyPath, *, site: SiteSettings | None = None, source: str | None = None, **options: Any
) -> Iterator[Measurement]:
    """One file's measurements in its own order. Their time is NaN where the file gives none."""
    context = context_for(Path(path), site, source, options)
    return measurements_in(read_items(open_document(Path(path), context), context))


def context_for(
    path: Path, site: SiteSettings | None, source: str | None, options: dict[str, Any]
) -> ParseContext:
    """The source's settings in the site, overridden by the options."""
    source = source or (_owner(path, site) if site else None)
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
    receiver = source or path.name.split(".")[0] or name
    return ParseContext(
        settings, name, receiver, site, overrides, _given_time(path, options.get("time"))
    )


def _owner(path: Path, site: SiteSettings) -> str | None:
    """The source whose `files` match. Where there are such patterns, a stray file is announced."""
    patterns = {name: source.files for name, source in site.sources.items() if source.files}
    owners = [name for name, own in patterns.items() if any(map(path.absolute().match, own))]
    if len(owners) > 1:
        raise InputError(
            f"{path} fits the `files` of both {owners[0]} and {owners[1]}: narrow the patterns, or "
            "give --source"
        )
    if patterns and not owners and path.is_file():
        log.warning("%s fits no source's `files`, so its records keep their own source", path)
    return owners[0] if owners else None


def _given_time(path: Path, option: str | None) -> str | None:
    if option == "modified":
        return str(int(path.stat().st_mtime)) if path.exists() else None
    if option != "name":
        return option
    if not (date := _DATE_IN_NAME.search(path.name)):
        raise InputError(f"{path}: --time name needs a date in the name, such as 2026-03-01_1030")
    year, month, day, hour, minute, second = (part or "00" for part in date.groups()[:6])
    return f"{year}-{month}-{day}T{hour}:{minute}:{second}{date[7] or ''}"


def open_document(path: Path, context: ParseContext) -> Document:
    with located(str(path)):
        document = Document.of_file(path, context.settings.encoding)
        if not document.head.strip():
            raise InputError("the file is empty")
    return document


def read_items(document: Document, context: ParseContext) -> Iterator[Item]:
    """All of a document. Errors and warnings bear its name."""
    return chain.from_iterable(_batches_of(document, context))


def _batches_of(document: Document, context: ParseContext) -> Iterator[list[Item]]:
    with located(document.name):
        known = format_of(document)
        found = batches(with_options(known.read(document, context), context))
        if (first := next(found, None)) is None:
            # A receiver's or a gateway's log may rightly hold other things for a while.
            if context.skipped and not (known.one_receiver or known is JSON):
                counts = (f"{reason}: {count}" for reason, count in context.skipped.items())
                raise InputError(f"none of its rows gives a record ({'; '.join(counts)})")
            log.warning("%s holds no measurements", document.name)
        else:
            yield first
            yield from found
    context.report_skipped(document.name)


def with_options(items: Iterator[Item], context: ParseContext) -> Iterator[Item]:
    """Gives items the time that they lack, and takes them out of the frame that options name."""
    if context.given_time is not None:
        with located("--time"):
            time = TimeReader(context.settings.timezone, context.settings.date_order).read(
                context.given_time
            )
        items = (_dated(item, time) for item in items)
    if context.overrides.keys() & FRAME_KEYS:
        convert = from_declared_frame(context.settings, None)
        items = (convert(item) if isinstance(item, Measurement) else item for item in items)
    return items


def _dated(item: Item, time: float) -> Item:
    if not isinstance(item, Measurement) or not math.isnan(item.time):
        return item
    if isinstance(item, PointSet):
        item = replace(item, records=tuple(replace(r, time=time) for r in item.records))
    return replace(item, time=time)


def require_times(items: list[Item], name: str) -> list[Item]:
    timed: list[Any] = items
    if Held in set(map(type, items)):
        timed = [item.measurement if isinstance(item, Held) else item for item in items]
    if math.isnan(sum(map(attrgetter("time"), timed))):
        raise InputError(
            f"{name}: no time is given: name its column with --columns time=HEADING, or give "
            "--time a date, `name` for the date in each file's name, or `modified`"
        )
    return items


def _timed(
    path: Path, site: SiteSettings | None, source: str | None, options: dict[str, Any]
) -> Iterator[list[Item]]:
    context = context_for(path, site, source, options)
    for batch in _batches_of(open_document(path, context), context):
        yield require_times(batch, str(path))


def measurements_in(items: Iterable[Item]) -> Iterator[Measurement]:
    actions = 0
    for item in items:
        if isinstance(item, Action):
            actions += 1
        else:
            yield item.measurement if isinstance(item, Held) else item
    if actions:
        log.warning("skipped operators' actions, which only a replay takes: %d", actions)
