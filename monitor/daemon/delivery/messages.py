"""Turns what waits in the outbox for people into the message that they get."""

from monitor.config.load import Config
from monitor.outputs.delivery import Message
from monitor.store import outbox
from monitor.store.database import Connection


def plain(parcel: outbox.ForPeople) -> Message:
    """The words alone. They are sent if `compose` fails, so that no chart can stop an alert."""
    if isinstance(parcel, outbox.NoticeParcel):
        return Message(parcel.notice.title, parcel.notice.body, parcel.notice.alert)
    return Message(parcel.title, parcel.body)


def compose(db: Connection, config: Config, parcel: outbox.ForPeople) -> Message:
    """The message with all that is added at the time of sending."""
    return plain(parcel)
