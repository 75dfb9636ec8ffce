"""A notification with its chart and its link, and a scheduled report, in a real mailbox."""

from monitor.formats.json.records import to_dict
from monitor.simulation.pit import Pit
from monitor.store.database import Database, set_meta
from monitor.values.times import DAY, local_time
from tests.system.mail import MailServer
from tests.system.pit import TOPIC, deformation, far_from_midnight, site
from tests.system.servers import publish, wait_for

SETTINGS = """
[[notify]]
url = "{crew}"
[[notify]]
name = "client"
url = "{client}"
reserved = true
[[reports]]
site = "pit"
every = "day"
at = "00:00"
to = ["client"]
workbook = true
"""


def files(mail):
    return {part.get_filename(): part.get_content() for part in mail.iter_attachments()}


def test_the_crew_gets_a_chart_and_a_link_and_the_client_a_report(daemon, mosquitto):
    zone, midnight = far_from_midnight()
    day = local_time(midnight - DAY, zone).date().isoformat()
    pit = Pit(1, prisms=12, start=midnight - 2 * DAY)
    pit.step(pit.block(3), (0.05, 0.0, 0.0), at=40)
    with MailServer() as mail:
        urls = {name: mail.url(f"to={name}@example.org") for name in ("crew", "client")}
        settings = SETTINGS.format(**urls) + site(more=f'timezone = "{zone}"')
        running = daemon(settings, broker=mosquitto, http='url = "https://example.org/m"').start()
        rounds = [[to_dict(one) for one in pit.records(index)] for index in range(48)]
        publish(mosquitto.port, TOPIC, rounds)
        wait_for(lambda: len(running.epochs("pit")) == 48)
        with Database(running.folder / "state") as database, database.writing() as db:
            set_meta(db, "report pit daily client", day)
        wait_for(lambda: mail.mailboxes["client@example.org"], 60)
        alert = deformation(running.alerts("pit"))[0]

    link = f"https://example.org/m/sites/pit/alert?id={alert['id']}"
    notice = next(
        m for m in mail.mailboxes["crew@example.org"] if link in m.get_body().get_content()
    )
    assert [picture[:4] for picture in files(notice).values()] == [b"\x89PNG"]
    (report,) = mail.mailboxes["client@example.org"]
    assert report["Subject"] == f"pit, report for {day}: movement was found"
    assert {name: content[:2] for name, content in files(report).items()} == {
        f"pit-{day}.pdf": b"%P",
        f"pit-{day}.xlsx": b"PK",
    }
