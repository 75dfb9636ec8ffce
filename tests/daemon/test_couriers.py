from monitor.config.services import NotifySettings
from monitor.daemon.couriers import NoticeCourier
from monitor.outputs.metrics import Metrics
from monitor.store import outbox
from monitor.store.database import Database
from tests.store.samples import notice
from tests.system.servers import Webhook, wait_for


def test_a_refused_notice_holds_back_only_its_own_alert(tmp_path):
    notices = [
        notice(id="1", text="first"),
        notice(id="1", text="second"),
        notice(id="2", text="other"),
    ]
    with (
        Database(tmp_path, create=True) as database,
        Webhook(lambda _, body: 400 if b"first" in body else 200) as hook,
    ):
        courier = NoticeCourier("duty", NotifySettings(url=hook.url), database, Metrics())
        with database.writing() as db:
            outbox.add(db, courier.name, map(outbox.NoticeParcel, notices))
        courier.start()
        wait_for(lambda: courier.trouble.text)
        assert courier.trouble.verdict("notify", patience=60) == {}
        assert "'duty'" in courier.trouble.verdict("notify", patience=0)["notify"]
        hook.answer = lambda *_: 200
        wait_for(lambda: not courier.trouble.text)
        courier.stop()
        courier.thread.join()
    assert [sent["message"] for sent in hook.messages] == ["other", "first", "second"]
