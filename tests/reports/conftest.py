from tests.web.conftest import browser, page, same_hour  # noqa: F401
