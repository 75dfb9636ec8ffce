import json
import threading
from contextlib import ExitStack, closing

import pytest

from monitor.config.services import NotifySettings
from monitor.errors import ConfigError
from monitor.outputs import notify
from monitor.outputs.delivery import DeliveryError
from monitor.outputs.notify import open_target
from tests.store.samples import notice
from tests.system.servers import Process, fetch, free_port, program


class Alertmanager(Process):
    def start(self):
        address = f"127.0.0.1:{free_port()}"
        self.url, self.target = f"http://{address}", f"alertmanager://{address}"
        path = self.folder / "alertmanager.yml"
        path.write_text("route: {receiver: nobody}\nreceivers: [{name: nobody}]\n")
        self.spawn(
            program("prometheus-alertmanager"),
            f"--config.file={path}",
            f"--storage.path={self.folder}",
            f"--web.listen-address={address}",
            "--cluster.listen-address=",
        )
        self.wait_until(lambda: fetch(f"{self.url}/-/ready")[0] == 200)
        return self

    def firing(self):
        alerts = json.loads(fetch(f"{self.url}/api/v2/alerts")[1])
        return sorted((each["labels"]["id"], each["labels"]["severity"]) for each in alerts)


@pytest.fixture
def target():
    with ExitStack() as stack:
        yield lambda url: stack.enter_context(closing(open_target("duty", NotifySettings(url=url))))


def test_alertmanager_follows_an_alert_from_raised_to_cleared(target, tmp_path):
    with Alertmanager(tmp_path) as server:
        send = target(server.target).send
        send(notice(id="1", level="amber"))
        send(notice(id="2", level="amber"))
        send(notice(id="1", level="red", state="escalated"))
        assert server.firing() == [("1", "red"), ("2", "amber")]
        send(notice(id="1", level="red", state="cleared"))
        assert server.firing() == [("2", "amber")]
    with pytest.raises(DeliveryError, match="'duty'"):
        send(notice())


def test_a_name_stays_text_in_a_notification(target, webhook):
    text = '<b>"P,1"</b> =1+1 {x} \\n moved'
    target(webhook.url).send(notice(text=text))
    assert [message["message"] for message in webhook.messages] == [text]


def test_a_refusal_is_an_error(target, webhook):
    webhook.answer = lambda *_: 500
    with pytest.raises(DeliveryError, match=r"'duty'.*500"):
        target(webhook.url).send(notice())


def test_a_hang_ends_however_patient_the_plugin_is(target, webhook, monkeypatch):
    monkeypatch.setattr(notify, "PATIENCE_SECONDS", 3)
    mended = threading.Event()
    webhook.answer = lambda *_: mended.wait(30) and 200
    hanging = target(webhook.url + "?rto=600")
    with pytest.raises(DeliveryError, match="no answer in 3 s"):
        hanging.send(notice())
    mended.set()
    hanging.send(notice(text="again"))
    assert "again" in [sent["message"] for sent in webhook.messages]


@pytest.mark.parametrize("url", ["nonsense://hunter2", "alertmanager://me:hunter2@"])
def test_an_unknown_url_is_refused_without_being_shown(target, url):
    with pytest.raises(ConfigError, match="'duty'") as caught:
        target(url).validate()
    assert "hunter2" not in str(caught.value)
