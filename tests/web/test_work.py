"""An operator's work, from the login to the journal, in a real browser."""

import time
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from monitor.store import accounts, journal
from monitor.values.accounts import Account
from monitor.web.access.passwords import hash_password
from tests.web.chromium import PHONE, fits_the_width
from tests.web.stage import TOKEN, Stage, measured, pit_until_now, settings_of

PASSWORD = "correct horse"
ZONE = "Australia/Perth"


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    pit = pit_until_now(34, prisms=16)
    pit.step(pit.block(4, around="P015"), (0, 0, -0.07), at=28)
    settings = settings_of("pit", pit, f'timezone = "{ZONE}"')
    with Stage(tmp_path_factory.mktemp("work"), settings) as stage:
        stage.feed("pit", measured(pit, 34))
        hashed = hash_password(PASSWORD)
        with stage.database.writing() as db:
            for name, role in ("Ana <Lee>", "administer"), ("Client", "view"):
                accounts.put(db, Account(name=name, role=role, sites=None, password_hash=hashed))
        yield stage


def log_in(page, name, password=PASSWORD):
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(password)
    page.keyboard.press("Enter")


def confirm(page, consequence):
    expect(page.locator("dialog .consequence")).to_contain_text(consequence)
    assert fits_the_width(page)
    page.locator("dialog .primary").click()
    expect(page.locator("dialog")).to_be_hidden()


def test_every_action_is_done_from_a_phone_under_the_name_of_the_account(page, stage):
    (alert,) = (a.latest for a in stage.status("pit")[0].alerts if a.latest.kind == "deformation")
    page.set_viewport_size(PHONE)
    page.goto(f"{stage.url}/sites/pit/alert?id={alert.id}")
    log_in(page, "ana <lee>", "wrong")
    expect(page.locator(".outcome")).to_have_text("The name or the password is wrong.")
    log_in(page, "ana <lee>")
    page.get_by_role("button", name="Acknowledge").click()
    confirm(page, "It stays open")
    page.get_by_role("button", name="Accept").click()
    confirm(page, "tested from where they are now")
    expect(page.locator("main")).to_contain_text("This alert has ended")

    page.get_by_role("link", name="Diary").click()
    page.get_by_role("button", name="Write an entry").click()
    page.get_by_label("What happened").fill("<b>Blast</b>")
    page.get_by_label("When").fill("2026-03-01T14:00")
    confirm(page, "changes no result")
    expect(page.locator(".entry").last).to_contain_text("2026-03-01 14:00 AWST <b>Blast</b>")
    for button, point, consequence in [
        ("A prism was replaced", "P002", "taken out"),
        ("Retire points", "P003", "nobody is told"),
        ("Add points", "P003", "expected again"),
        ("An instrument was moved", None, "present position"),
        ("Start a new reference", None, "zero reading"),
        ("Silence notifications", None, "except of the top trigger level"),
        ("End the silence", None, "go out again"),
    ]:
        page.get_by_role("button", name=button).click()
        if point:
            # Until the new form has loaded, the dialog still holds the last one's ticked boxes.
            expect(page.locator("dialog .consequence")).to_contain_text(consequence)
            page.locator("dialog").get_by_label(point).check()
        confirm(page, consequence)

    with stage.database.reading() as db:
        done = sorted(journal.actions(db, "pit"), key=lambda action: action.time)
    assert {action.who for action in done} == {"Ana <Lee>"}
    assert [(action.kind, action.points) for action in done[2:]] == [
        *(("note", ()), ("replace", ("P002",)), ("retire", ("P003",)), ("add", ("P003",))),
        *(("move-instrument", ()), ("new-reference", ()), ("silence", ()), ("silence", ())),
    ]
    assert done[2].effective == datetime(2026, 3, 1, 14, tzinfo=ZoneInfo(ZONE)).timestamp()
    assert done[-2].until == pytest.approx(done[-2].time + 1800, abs=1) and not done[-1].until


def test_a_viewer_gets_no_buttons_and_a_page_whose_login_ends_shows_no_state(page, stage):
    page.goto(f"{stage.url}/login?next=//elsewhere.example")
    log_in(page, "Client")
    expect(page).to_have_url(f"{stage.url}/")
    page.goto(f"{stage.url}/sites/pit/diary")
    expect(page.locator("[data-form]")).to_have_count(0)
    with stage.database.writing() as db:
        accounts.remove(db, "Client")
    expect(page.locator("main")).to_contain_text("You are not logged in")


def test_an_administrator_adds_and_removes_an_account(page, stage):
    page.goto(f"{stage.url}/account")
    log_in(page, "Ana <Lee>")
    page.get_by_text("Add an account").click()
    form = page.locator("details[open]")
    form.get_by_label("Name").fill("Bo")
    form.get_by_label("Role").select_option("operate")
    form.get_by_label("pit").check()
    form.get_by_label("Password").fill(PASSWORD)
    form.get_by_role("button", name="Add").click()
    page.get_by_text("Bo may operate pit").click()
    form.get_by_role("button", name="Remove").click()
    expect(form).to_contain_text("Bo is logged out at once")
    form.get_by_role("button", name="Remove").click()
    expect(page.locator("main")).not_to_contain_text("Bo may")
    page.get_by_role("button", name="Log out").click()
    expect(page.locator("h1")).to_have_text("Log in")


def test_a_bad_action_is_refused_with_the_reason(page, stage):
    tomorrow = str(round(time.time()) + 86400)
    for action, fields, reason in [
        ("retire", {"points": ["P0O1"]}, "did you mean"),
        ("new-reference", {"points": ["P001"]}, 'takes no "points"'),
        ("accept", {}, "either an alert or points"),
        ("silence", {}, "not a duration"),
        ("replace", {"points": ["P001"], "at": tomorrow}, "has not come yet"),
        ("note", {"why": " "}, "needs a text"),
    ]:
        answer = page.request.post(
            f"{stage.url}/api/sites/pit/{action}",
            data={"who": "Ana"} | fields,
            headers={"Authorization": f"Bearer {TOKEN}"},
        )
        assert answer.status in (400, 409) and reason in answer.json()["error"]
