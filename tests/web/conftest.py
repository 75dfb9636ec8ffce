import time
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from tests.web.chromium import chromium, strict_page

expect.set_options(timeout=20_000)


@pytest.fixture(scope="module", autouse=True)
def same_hour():
    """Every run starts at one time, since the model's results depend on the hour and the season."""
    real = time.time
    offset = datetime(2026, 6, 10, 12, 10, tzinfo=UTC).timestamp() - real()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(time, "time", lambda: real() + offset)
        yield


@pytest.fixture(scope="module")  # Playwright keeps an event loop running, which others must not see
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    with strict_page(browser) as page:
        yield page
