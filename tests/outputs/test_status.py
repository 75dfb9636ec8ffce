import pytest

from monitor.outputs.status import status_message
from monitor.values.alerts import SiteStatus


@pytest.mark.parametrize(
    ("state", "problem", "shown"),
    [("clear", None, "clear"), ("clear", "disk full", "blind"), ("moving", "disk full", "moving")],
)
def test_an_unwatched_site_is_never_clear(state, problem, shown):
    message = status_message(SiteStatus(site="pit", state=state), problem, now=0.0)
    assert (message["state"], message["problem"]) == (shown, problem)
    assert message["valid_until"] == "1970-01-01T00:00:30Z"
