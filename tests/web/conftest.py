import pytest
from playwright.sync_api import expect

from tests.web.chromium import chromium, strict_page

expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")  # Playwright keeps an event loop running, which others must not see
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    with strict_page(browser) as page:
        yield page
