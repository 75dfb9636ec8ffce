"""What a reader knows besides the bytes."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from msgspec import Struct

from monitor.config.site import SiteSettings
from monitor.config.source import ReadingSettings
from monitor.errors import InputError
from monitor.formats.common.checks import check_name, quoted
from monitor.formats.common.document import Document
from monitor.formats.common.limits import MAX_FILE_MATRIX, MAX_MESSAGE_MATRIX
from monitor.formats.common.timestamps import TimeReader
from monitor.values.actions import Action
from monitor.values.measurements import DEFAULT_SOURCE, Measurement

log = logging.getLogger(__name__)

_time_reader = lru_cache(maxsize=256)(TimeReader)


def time_reader(settings: ReadingSettings) -> TimeReader:
    return _time_reader(settings.timezone, settings.date_order, settings.time_format)


class Held(Struct, frozen=True):
    """A measurement that the daemon stored but did not apply, as `export` marks it."""

    measurement: Measurement


Item = Measurement | Action | Held


class ColumnsError(InputError):
    """What a table's columns hold is in doubt, so that no row is to blame and none can be read."""


@dataclass
class ParseContext:
    """The circumstances of one file or one message."""

    settings: ReadingSettings = field(default_factory=ReadingSettings)
    source: str = DEFAULT_SOURCE
    """For measurements that name none."""
    receiver: str = DEFAULT_SOURCE
    """The point of a format that has no names, unless the settings give one."""
    site: SiteSettings | None = None
    overrides: dict[str, Any] = field(default_factory=dict)
    """The settings that came from the command line, which hold for every source."""
    given_time: str | None = None
    """The time of measurements that have none."""
    is_message: bool = False
    received: float | None = None
    needs_time: bool = True
    """Whether times are of any use. A comparison of two epochs has none for them."""
    one_receiver: bool = False
    """Set by a table that turns out to be a series of positions of one point."""
    beginning: Document | None = None
    """Where only a file's new lines are read: its start, which shows what the columns hold."""
    notes: Sequence[str] = ()
    """What is said of a table outside it, as on a workbook's cover."""
    memory: dict[str, Any] = field(default_factory=dict)
    """What earlier parts of the same stream said, such as a header or a date. Fit for JSON."""
    skipped: defaultdict[str, int] = field(default_factory=lambda: defaultdict(int))
    """How many entries held no position, by the reason."""

    @property
    def point(self) -> str:
        return check_name(self.settings.point or self.receiver)

    def settings_of(self, source: str) -> ReadingSettings:
        if source == self.source or not self.site or source not in self.site.sources:
            return self.settings
        return self.site.source(source).model_copy(update=self.overrides)

    def times(self, source: str) -> TimeReader:
        return time_reader(self.settings_of(source))

    def claimed_source(self, name: str) -> str:
        if self.is_message and check_name(name, "source") != self.source:
            raise InputError(
                f"the message names the source {quoted(name)}, but its topic is that of "
                f"{quoted(self.source)}: publish it on its own source's topic"
            )
        return check_name(name, "source")

    def check_matrix_size(self, rows: int) -> None:
        limit = MAX_MESSAGE_MATRIX if self.is_message else MAX_FILE_MATRIX
        if rows > limit:
            raise InputError(
                f"the covariance matrix has {rows} rows, and the limit is {limit}: split the set, "
                "or give each point's own precision"
            )

    def already_stated(self, source: str, *keys: str) -> None:
        """Refuses `axes` or `unit` for data that state theirs: they would be converted twice."""
        settings = self.settings_of(source)
        for key in keys:
            if (value := getattr(settings, key)) not in (None, "m", "east-north"):
                raise InputError(
                    f"the data state their own {key}, and are converted to metres east and north "
                    f"as they are read: remove the setting {key} = {quoted(value)}"
                )

    def warn(self, name: str, text: str) -> None:
        """Logs a doubt once for each stream."""
        said = self.memory.setdefault("warnings", [])
        if text not in said and len(said) < 20:
            said.append(text)
            log.warning("%s: %s", name, text)

    def report_skipped(self, name: str) -> None:
        for reason, count in self.skipped.items():
            log.warning("%s: skipped %s: %d", name, reason, count)
        self.skipped.clear()


@contextmanager
def located(place: str) -> Iterator[None]:
    """Puts the place, such as a file or a line, before any error that arises there."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
