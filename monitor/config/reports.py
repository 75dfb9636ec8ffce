"""`[[reports]]` and `[letterhead]`: the reports that go out by themselves, and whose they are."""

import datetime
from typing import Annotated, Literal

from pydantic import Field

from monitor.config.base import Section
from monitor.config.fields import RelativePath, TimeOfDay

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


class LetterheadSettings(Section):
    firm: str = ""
    """The name of your firm, for the head of every PDF report."""
    logo: RelativePath | None = None
    """Its logo: a PNG, JPEG or SVG file."""


class ReportSettings(Section):
    site: str
    """The site that the report is about."""
    every: Literal["day", "week"]
    """How often it is sent. It covers the day, or the seven days, before the last midnight."""
    day: Weekday = "monday"
    """The day on which a weekly report is sent."""
    at: TimeOfDay = datetime.time(7)
    """The time of day at which it is sent, such as "07:00", in the site's timezone."""
    to: Annotated[tuple[str, ...], Field(min_length=1)]
    """The names of the `[[notify]]` targets that get it."""
    workbook: bool = False
    """Attach the period's data as an Excel workbook too."""
