"""Turns what waits in the outbox for people into the message that they get."""

from dataclasses import replace

from monitor.config.load import Config
from monitor.daemon.service import log
from monitor.outputs.delivery import Message
from monitor.reports.alert_chart import alert_picture
from monitor.reports.typesetting import TypesettingError
from monitor.store import alerts, outbox
from monitor.store.database import Connection


def plain(parcel: outbox.ForPeople) -> Message:
    """What the outbox holds. It is sent if `compose` fails, so that no chart can stop an alert."""
    if isinstance(parcel, outbox.NoticeParcel):
        return Message(parcel.notice.title, parcel.notice.body, parcel.notice.alert)
    return Message(parcel.title, parcel.body, attachments=parcel.attachments)


def compose(
    db: Connection, config: Config, parcel: outbox.ForPeople, *, with_chart: bool = True
) -> Message:
    """The message with all that is added at the time of sending: an alert's link and its chart."""
    message = plain(parcel)
    event = message.alert
    site = next((one for one in config.sites if event and one.name == event.site), None)
    if event is None or site is None:
        return message
    # The daemon's own faults and test alerts can lack a record, and so a page of their own.
    is_recorded = any(one.id == event.id for one in alerts.events(db, site.name, event.time))
    link = config.http.link(site.name, event.id if is_recorded else None)
    message = replace(message, body=f"{message.body}\n{link}")
    if with_chart and event.state not in ("acknowledged", "cleared"):
        try:
            if chart := alert_picture(db, site, event):
                message = replace(message, attachments=((f"{site.name}-{event.id}.png", chart),))
        except TypesettingError as error:
            log.warning("%r is sent without its chart, because %s", message.title, error)
    return message
