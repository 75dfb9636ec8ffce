"""The page of the real daemon, from an instrument's messages to the daemon's death."""

from playwright.sync_api import expect

from monitor.formats.json.records import to_dict
from tests.system.pit import TOPIC
from tests.system.servers import publish
from tests.web.chromium import chromium, strict_page
from tests.web.stage import pit_until_now, settings_of


def test_a_slip_is_shown_and_acknowledged_and_a_dead_daemon_is_noticed(daemon):
    pit = pit_until_now(32, prisms=12)
    pit.step(pit.block(3), (0.08, 0, 0), at=28)
    running = daemon(settings_of("pit", pit, 'grace = "1s"'), http='token = "sesame"').start()
    with chromium() as browser, strict_page(browser) as page:
        word = page.locator(".word strong:visible")
        page.goto(f"{running.url}/sites/pit#token=sesame")
        expect(word).to_have_text("Waiting", timeout=30_000)
        assert "sesame" not in page.url

        rounds = [[to_dict(record) for record in pit.records(hour)] for hour in range(32)]
        publish(running.broker_port, TOPIC, rounds)
        expect(word).to_have_text("Moving", timeout=30_000)
        page.locator(".deformation [data-alert]").click()
        page.get_by_label("Your name").fill("Ana")
        page.keyboard.press("Enter")
        expect(page.locator(".deformation")).to_contain_text("Acknowledged by Ana", timeout=30_000)
        assert [one["who"] for one in running.alerts("pit") if "who" in one] == ["Ana"]

        running.stop()
        expect(word).to_have_text(["No contact", "Moving"], timeout=30_000)
