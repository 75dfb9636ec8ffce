"""An open page follows the site, admits when it cannot, and takes acknowledgements."""

import time

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from monitor.store import journal
from monitor.values.actions import Action
from monitor.values.alerts import Reanalysis
from monitor.values.times import HOUR
from monitor.web.verdict import judge
from tests.system.servers import fetch
from tests.web.chromium import strict_page
from tests.web.stage import TOKEN, Stage, measured, pit_until_now, settings_of

HOURS = 30

PAUSE_ANIMATIONS = "document.getAnimations().forEach((each) => each.pause())"


@pytest.fixture
def pit():
    """Still until its last epoch but two, which `slip` sends along with the rest."""
    return pit_until_now(HOURS, prisms=12)


@pytest.fixture
def stage(tmp_path, pit):
    with Stage(tmp_path, settings_of("pit", pit, 'grace = "3h"')) as stage:
        stage.feed("pit", measured(pit, HOURS - 3))
        yield stage


def slip(stage, pit):
    pit.step(pit.block(3), (0.08, 0, 0), at=0)
    stage.feed("pit", [one for hour in range(HOURS - 3, HOURS) for one in pit.records(hour)])


def shown(page):
    return page.locator(".word strong:visible")


def poll(page):
    """Spares the wait for the page's timer."""
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


def verdict_of(stage, now):
    with stage.database.reading() as db:
        return judge(stage, db, stage.config.site(), now)


def test_it_updates_itself_and_keeps_the_readers_place(page, stage, pit):
    page.goto(f"{stage.url}/sites/pit")
    expect(shown(page)).to_have_text("Clear")
    page.get_by_label("Zoom in").click()
    width = page.locator("#map .sheet").bounding_box()["width"]
    page.get_by_label("Find a point").fill("P0")
    slip(stage, pit)
    expect(shown(page)).to_have_text("Moving")
    expect(page.locator(".point.moving")).to_have_count(3)
    assert page.locator("#map .sheet").bounding_box()["width"] == pytest.approx(width, rel=0.3)
    expect(page.get_by_label("Find a point")).to_have_value("P0")
    expect(page.get_by_label("Find a point")).to_be_focused()
    assert page.title().startswith("MOVING")


@pytest.mark.parametrize("path", ["/", "/sites/pit"])
def test_a_lost_daemon_is_never_clear(page, stage, path):
    page.goto(stage.url + path)
    stage.stop_serving()
    poll(page)
    expect(shown(page)).to_have_text("No contact")
    assert page.title().startswith("NO CONTACT")
    stage.serve()
    poll(page)
    expect(shown(page)).to_have_text("Clear")


def test_movement_stays_in_view_when_contact_is_lost_in_sleep(page, stage, pit):
    slip(stage, pit)
    page.clock.install()
    page.goto(f"{stage.url}/sites/pit")
    page.route("**/sites/pit", lambda route: None)  # the daemon hangs
    page.evaluate(PAUSE_ANIMATIONS)
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 16)
    expect(shown(page)).to_have_text(["No contact", "Moving"])


def test_a_proxys_own_page_is_no_contact(page, stage):
    page.goto(f"{stage.url}/sites/pit")
    page.route("**/sites/pit", lambda route: route.fulfill(body="<h1>Please log in</h1>"))
    poll(page)
    expect(shown(page)).to_have_text("No contact")


def test_the_all_clear_runs_out_even_if_the_script_never_ran(browser, stage):
    with strict_page(browser) as page:
        page.route("**/page.js", lambda route: route.abort())
        page.goto(f"{stage.url}/sites/pit")
        expect(shown(page)).to_have_text("Clear")
        page.evaluate(PAUSE_ANIMATIONS)
        page.evaluate("document.getAnimations().forEach((each) => (each.currentTime = 20_100))")
        expect(shown(page)).to_have_text("No contact")


def test_a_site_turns_blind_when_an_epoch_is_overdue_or_nobody_watches(stage, pit):
    due = pit.time(HOURS - 3) + HOUR + 3 * HOUR  # the end of the next epoch, and its grace
    assert verdict_of(stage, due).state == "clear"
    assert verdict_of(stage, due + 120).state == "blind"
    stage.troubles = ["the scheduler has stopped"]
    assert "the scheduler has stopped" in verdict_of(stage, due).lines[0]
    stage.troubles, stage.unwatched["pit"] = [], "the disk is full"
    assert verdict_of(stage, due).state == "blind"
    slip(stage, pit)
    verdict = verdict_of(stage, due)
    assert verdict.state == "moving" and "the disk is full" in verdict.blindness[0]


def test_a_reanalysis_shows_its_progress_and_is_never_clear(stage, monkeypatch):
    status = replace(stage.status("pit")[0], reanalysis=Reanalysis(0.4, 180, 0.0))
    monkeypatch.setattr(stage, "status", lambda _: (status, None))
    html = fetch(f"{stage.url}/sites/pit")[1]
    assert "<title>BLIND" in html and '<progress value="0.4"' in html
    assert "being analysed again (40% done, about 3 min left)" in html


def test_an_epoch_with_too_few_points_is_blind(stage, pit):
    stage.feed("pit", pit.records(HOURS - 3)[:1])
    assert verdict_of(stage, time.time()).state == "blind"


def test_a_retired_point_is_not_missed(stage, pit):
    when = pit.time(HOURS - 3)
    stage.act("pit", Action(kind="retire", time=when, effective=when, who="Ana", points=("P005",)))
    stage.feed("pit", pit.records(HOURS - 3))
    verdict = verdict_of(stage, time.time())
    assert verdict.scene.states[verdict.scene.rows["P005"]] == "retired"
    assert verdict.lines[-1].startswith("11 of 11 points")


def test_acknowledging_needs_the_token(page, stage, pit):
    slip(stage, pit)
    page.goto(f"{stage.url}/sites/pit")
    page.locator(".deformation [data-alert]").click()
    page.get_by_label("Your name").fill("<b>Ana</b>")
    page.get_by_label("What is being done").fill("Bench cleared")
    page.get_by_label("token").fill("wrong ключ")
    page.keyboard.press("Enter")
    expect(page.locator(".outcome")).to_contain_text("not the daemon's token")
    with stage.database.reading() as db:
        assert not journal.actions(db, "pit")
    page.get_by_label("token").fill(TOKEN)
    page.keyboard.press("Enter")
    expect(page.locator(".alert.deformation")).to_contain_text("Acknowledged by <b>Ana</b>")
    expect(shown(page)).to_have_text("Moving")
    page.get_by_role("link", name="Record").click()
    expect(page.locator(".record")).to_contain_text("Bench cleared")


def test_without_a_token_the_page_says_how_to_acknowledge(page, tmp_path, pit):
    with Stage(tmp_path, settings_of("pit", pit), token=None) as stage:
        stage.feed("pit", measured(pit, HOURS - 3))
        slip(stage, pit)
        page.goto(f"{stage.url}/sites/pit")
        page.locator("[data-alert]").first.click()
        expect(page.locator("dialog")).to_contain_text("Changes over HTTP are off")


def test_a_bad_acknowledgement_is_refused_with_the_reason(page, stage):
    for body, status, reason in [
        ('{"alert": "none", "who": "Ana"}', 409, "no open alert"),
        ('{"alert": "none", "who": " \\n"}', 400, "say who"),
        ('{"alert": 7}', 400, "send JSON"),
        (b'{"alert": "\xff", "who": "Ana"}', 400, "send JSON"),
        ("x" * 20_000, 413, "too long"),
    ]:
        url, bearer = f"{stage.url}/api/sites/pit/acknowledge", f"Bearer {TOKEN}"
        response = page.request.post(url, data=body, headers={"Authorization": bearer})
        assert response.status == status and reason in response.json()["error"]
