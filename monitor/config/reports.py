"""`[[reports]]` and `[letterhead]`: the reports that go out by themselves, and whose they are."""

import datetime
from typing import Annotated, Literal

from pydantic import Field, field_validator

from monitor.config.base import Section
from monitor.config.fields import RelativePath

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
    """How often it is sent. It covers the day or the week up to that moment."""
    day: Weekday = "monday"
    """The day on which a weekly report is sent."""
    at: datetime.time = datetime.time(7)
    """The time of day at which it is sent, such as "07:00", in the site's timezone."""
    to: Annotated[tuple[str, ...], Field(min_length=1)]
    """The names of the `[[notify]]` targets that get it."""
    workbook: bool = False
    """Attach the period's data as an Excel workbook too."""

    @field_validator("at", mode="before")
    @classmethod
    def _is_no_number(cls, at: object) -> object:
        if isinstance(at, int | float):
            raise ValueError('write a time of day, such as "07:00"')
        return at

    @field_validator("at")
    @classmethod
    def _has_no_zone(cls, at: datetime.time) -> datetime.time:
        if at.tzinfo is not None:
            raise ValueError("leave out the zone: the site's timezone applies")
        return at
