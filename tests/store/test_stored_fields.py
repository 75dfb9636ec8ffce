"""The values in the database are stored by the names of their fields.

`versions/fields.txt` lists those names apart from the classes, with a question mark after each
that a stored value may lack. A change that this test refuses needs a migration.
"""

from pathlib import Path

import msgspec
from msgspec import inspect

from monitor.store import accounts, outbox, packing, requests
from monitor.values.alerts import SiteStatus
from monitor.values.measurements import Measurement

LISTED = Path(__file__).with_name("versions") / "fields.txt"
STORED = (
    *(Measurement, SiteStatus, packing._Summary, outbox.Parcel),
    *(requests.Request, requests.Outcome, accounts.Account),
)


def structs_in(info):
    if isinstance(info, inspect.StructType):
        yield info
    if isinstance(info, inspect.Type | inspect.Field):
        info = msgspec.structs.astuple(info)
    for part in info if isinstance(info, tuple) else ():
        yield from structs_in(part)


def present_fields():
    return {
        info.cls.__name__ + (f"({info.tag})" if info.tag else ""): [
            field.encode_name + ("" if field.required else "?") for field in info.fields
        ]
        for info in structs_in(inspect.multi_type_info(STORED))
    }


def unreadable(stored, present):
    """The fields that would be dropped in silence, and those that a stored value would lack."""
    dropped = {name.rstrip("?") for name in stored} - {name.rstrip("?") for name in present}
    return dropped | {name for name in present if not name.endswith("?")} - set(stored)


def test_only_an_optional_field_may_be_added():
    assert not unreadable(["a", "b?"], ["a?", "b?", "c?"])
    assert unreadable(["a", "b?", "c?"], ["b", "d"]) == {"a", "b", "c", "d"}


def test_every_stored_value_can_still_be_read():
    present = present_fields()
    for kind, *stored in map(str.split, LISTED.read_text().splitlines()):
        assert not unreadable(stored, present[kind]), kind


if __name__ == "__main__":  # at a release
    lines = (" ".join([kind, *fields]) for kind, fields in sorted(present_fields().items()))
    LISTED.write_text("\n".join(lines) + "\n")
