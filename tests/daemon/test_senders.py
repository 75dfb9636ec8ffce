from monitor.config.services import NotifySettings
from monitor.daemon.delivery.senders import NoticeSender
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
        sender = NoticeSender("duty", NotifySettings(url=hook.url), database, Metrics())
        with database.writing() as db:
            outbox.add(db, sender.name, map(outbox.NoticeParcel, notices))
        sender.start()
        wait_for(lambda: sender.trouble.text)
        assert sender.trouble.verdict("notify", patience=60) == {}
        assert "'duty'" in sender.trouble.verdict("notify", patience=0)["notify"]
        hook.answer = lambda *_: 200
        wait_for(lambda: not sender.trouble.text)
        sender.stop()
        sender.thread.join()
    assert [sent["message"] for sent in hook.messages] == ["other", "first", "second"]
