import logging

from monitor.config.services import NotifySettings
from monitor.daemon import logs


def test_the_secret_parts_of_a_url_are_hidden_too():
    logs.hide([NotifySettings(url="json://ann:open%20sesame@localhost/T0123456789abcdefghij")])
    quoted = "localhost refused open sesame at /T0123456789abcdefghij"
    assert logs.redact(quoted) == "localhost refused [secret] at /[secret]"


def test_the_journal_is_told_the_priority_of_every_line(monkeypatch):
    monkeypatch.setenv("JOURNAL_STREAM", "8:1234")
    error = ValueError("bad")
    record = logging.makeLogRecord(
        {"levelno": logging.ERROR, "msg": "failed", "exc_info": (ValueError, error, None)}
    )
    assert logs._Formatter().format(record) == "<3>failed\n<3>ValueError: bad"
