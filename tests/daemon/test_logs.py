from monitor.config.services import NotifySettings
from monitor.daemon import logs


def test_the_secret_parts_of_a_url_are_hidden_too():
    logs.hide([NotifySettings(url="json://ann:open%20sesame@localhost/T0123456789abcdefghij")])
    quoted = "localhost refused open sesame at /T0123456789abcdefghij"
    assert logs.redact(quoted) == "localhost refused [secret] at /[secret]"
