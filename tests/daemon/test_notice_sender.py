"""The sender's rounds, driven by the test, against a mail server and a webhook."""

from types import SimpleNamespace

import pytest

from monitor.config.load import Config
from monitor.config.services import NotifySettings
from monitor.daemon.delivery import messages
from monitor.daemon.delivery.notices import NoticeSender
from monitor.daemon.delivery.recipient import retry_delay
from monitor.daemon.supervision.faults import faults_by_site
from monitor.outputs.delivery import DeliveryError, LoginError
from monitor.outputs.metrics import Metrics
from monitor.outputs.notify import open_target
from monitor.store import deliveries, outbox
from monitor.store.database import Database
from monitor.values.times import HOUR
from tests.store.samples import notice
from tests.system.mail import MailServer

ANN, BOB, EVE = (f"{name}@example.org" for name in ("ann", "bob", "eve"))
LIFE = ["pit: raised", "pit: escalated", "pit: cleared"]


@pytest.fixture
def database(tmp_path):
    with Database(tmp_path, create=True) as opened:
        yield opened


def sender(database, target, compose=lambda _, parcel: messages.plain(parcel)):
    if isinstance(target, str):
        target = open_target("duty", NotifySettings(url=target))
    return NoticeSender("duty", target, database, Metrics(), compose)


def queue(database, *states, id="1"):
    with database.writing() as db:
        for state in states:
            deliveries.queue(db, "duty", outbox.NoticeParcel(notice(id=id, state=state)))


def record(database, id="1"):
    with database.reading() as db:
        return deliveries.of_alert(db, "pit", id)


def backlog(database):
    with database.reading() as db:
        return len(outbox.waiting(db, "notify:duty"))


class Picky:
    """A target that refuses the messages that it is told to."""

    def __init__(self, refuses):
        self.refuses, self.taken = refuses, []

    def addresses(self):
        return [""]

    def send(self, message, address):
        if self.refuses(message):
            raise DeliveryError("400")
        self.taken.append(message)

    def close(self):
        pass


def rounds(running, count):
    for _ in range(count):
        running.recipients[0].hurry()
        running.deliver()


def test_a_closed_mailbox_costs_the_others_nothing_even_across_a_restart(database):
    with MailServer(closed=[BOB]) as server:
        url = server.url(f"to={ANN},{BOB}&cc={EVE}")
        queue(database, "raised")
        sender(database, url).deliver()
        queue(database, "escalated", "cleared")
        sender(database, url).deliver()
        assert server.subjects(ANN) == server.subjects(EVE) == LIFE
        failing = [row for row in record(database) if not row.delivered]
        assert [(row.address, row.outcome) for row in failing] == [(BOB, "failing")] * 3
        assert {row.reason for row in failing} == {
            "the mail server answers 550 5.1.1 No such mailbox"
        }

        server.closed.clear()
        sender(database, url).deliver()
        assert [server.subjects(each) for each in (ANN, BOB, EVE)] == [LIFE] * 3
    assert [row.outcome for row in record(database)] == ["delivered"] * 9
    assert backlog(database) == 0


def test_a_closed_mailbox_that_is_taken_out_of_the_url_is_given_up(database):
    with MailServer(closed=[BOB]) as server:
        queue(database, "raised")
        sender(database, server.url(f"to={ANN},{BOB}")).deliver()
        sender(database, server.url(f"to={ANN}")).deliver()
        assert server.subjects(ANN) == LIFE[:1]
    assert [row.outcome for row in record(database)] == ["delivered", "dropped"]
    assert backlog(database) == 0


def test_a_wrong_password_is_tried_once_for_all_addresses_and_alerts(database):
    with MailServer() as server:
        running = sender(database, server.url(f"to={ANN},{BOB}", password="wrong"))
        for id in "123":
            queue(database, "raised", id=id)
            running.deliver()
        assert server.logins == 1
    assert all("535" in row.reason for id in "123" for row in record(database, id))


def test_a_wrong_password_is_tried_four_times_in_the_first_hour():
    tries = [0.0]
    while tries[-1] < HOUR:
        tries.append(tries[-1] + retry_delay(LoginError("535"), tries[-1]))
    assert len(tries[:-1]) == 4


def test_after_an_outage_every_notice_comes_in_order(database):
    target = Picky(lambda _: True)
    running = sender(database, target)
    queue(database, "raised", "escalated", "cleared")
    rounds(running, 10)
    target.refuses = lambda _: False
    rounds(running, 1)
    assert [message.title for message in target.taken] == LIFE


def test_a_notice_that_is_always_refused_holds_back_no_other(database):
    target = Picky(lambda message: (message.alert.id, message.alert.state) == ("1", "raised"))
    queue(database, "raised", "escalated")
    queue(database, "raised", id="2")
    rounds(sender(database, target), 5)
    assert [(each.alert.id, each.alert.state) for each in target.taken] == [
        ("2", "raised"),
        ("1", "escalated"),
    ]
    assert [row.outcome for row in record(database)] == ["dropped", "delivered"]


def test_a_chart_that_fails_or_is_refused_stops_no_alert(database):
    def compose(_, parcel):
        plain = messages.plain(parcel)
        chart = {"raised": b"too large"}[plain.alert.state]
        return type(plain)(plain.title, plain.body, plain.alert, (("chart.png", chart),))

    target = Picky(lambda message: message.attachments)
    queue(database, "raised", "cleared")
    rounds(sender(database, target, compose), 4)
    assert [message.alert.state for message in target.taken] == ["raised", "cleared"]


@pytest.mark.parametrize(
    ("duty", "staff", "told", "is_named"),
    [
        ({"sites": ["pit"]}, {}, "pit", True),
        ({"reserved": True}, {}, "pit", True),
        ({"sites": ["pit"]}, {"sites": ["dam"]}, "dam", False),
    ],
)
def test_a_closed_mailbox_is_not_named_to_another_client(database, duty, staff, told, is_named):
    with MailServer(closed=[BOB]) as server:
        url = server.url(f"to={BOB}")
        running = sender(database, url)
        queue(database, "raised")
        rounds(running, 1)
    config = Config(
        storage={"path": str(database.folder)},
        sites=[{"name": name, "epoch": "1h"} for name in ("dam", "pit")],
        notify=[{"name": "duty", "url": url} | duty, {"name": "staff", "url": url} | staff],
        reports=[{"site": "pit", "every": "day", "to": ["duty"]}],
    )
    services = SimpleNamespace(
        worker=lambda _: None, subscriber=None, all=lambda kind: [running] * (kind is NoticeSender)
    )
    faults = faults_by_site(config, services)
    ((site, text),) = [(s, t) for s in faults for t in faults[s].values() if t and "reach" in t]
    assert (site, BOB in text) == (told, is_named)
