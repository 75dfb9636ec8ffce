import base64
import threading
from contextlib import ExitStack, closing

import pytest

from monitor.config.services import NotifySettings
from monitor.errors import ConfigError
from monitor.outputs import apprise_child, notify
from monitor.outputs.delivery import DeliveryError, Message
from monitor.outputs.notify import open_target


@pytest.fixture
def target():
    with ExitStack() as stack:
        yield lambda url: stack.enter_context(closing(open_target("duty", NotifySettings(url=url))))


def test_a_name_stays_text_in_a_notification(target, webhook):
    text = '<b>"P,1"</b> =1+1 {x} \\n moved'
    target(webhook.url).send(Message("title", text))
    assert [message["message"] for message in webhook.messages] == [text]


def test_a_refusal_is_an_error(target, webhook):
    webhook.answer = lambda *_: 500
    with pytest.raises(DeliveryError, match="500"):
        target(webhook.url).send(Message("title", "text"))


def test_a_hang_ends_however_patient_the_plugin_is(target, webhook, monkeypatch):
    monkeypatch.setattr(notify, "PATIENCE_SECONDS", 3)
    mended = threading.Event()
    webhook.answer = lambda *_: mended.wait(30) and 200
    hanging = target(webhook.url + "?rto=600")
    with pytest.raises(DeliveryError, match="no answer in 3 s"):
        hanging.send(Message("title", "text"))
    mended.set()
    hanging.send(Message("title", "again"))
    assert "again" in [sent["message"] for sent in webhook.messages]


@pytest.mark.parametrize("url", ["nonsense://hunter2", "alertmanager://me:hunter2@"])
def test_an_unknown_url_is_refused_without_being_shown(target, url):
    with pytest.raises(ConfigError, match="'duty'") as caught:
        target(url).addresses()
    assert "hunter2" not in str(caught.value)


def test_an_attachment_arrives_whole(target, webhook):
    target(webhook.url).send(Message("title", "text", attachments=(("week.pdf", b"%PDF\xff\n"),)))
    (file,) = webhook.messages[0]["attachments"]
    assert (file["filename"], file["mimetype"]) == ("week.pdf", "application/pdf")
    assert base64.b64decode(file["base64"]) == b"%PDF\xff\n"


@pytest.mark.parametrize(
    ("url", "addresses"),
    [
        ("json://127.0.0.1/a/b", [""]),
        ("mailtos://me:pw@example.org", ["me@example.org"]),
        (
            "mailtos://me:pw@example.org?to=a@example.org,b@example.org&bcc=c@example.org",
            ["a@example.org", "b@example.org", "c@example.org"],
        ),
        ("tgram://123456789:abcdefg_hijklmnop/1234567/-7654321", ["1234567", "-7654321"]),
        (
            f"twilio://AC{'a' * 32}:{'b' * 32}@15550000000/15550000001/15550000002",
            ["15550000001", "15550000002"],
        ),
    ],
)
def test_a_url_is_split_into_its_addresses(url, addresses):
    assert list(apprise_child._by_address(url)) == addresses


def test_an_address_that_may_be_a_key_is_not_shown():
    names = list(apprise_child._by_address("ntfy://127.0.0.1/hunter2/hunter3?mode=private"))
    assert len(names) == 2
    assert "hunter" not in str(names)
