"""The report of a pit whose movement, outage and missed shots are known."""

import json

import pytest
from playwright.sync_api import expect

from monitor.formats.json.records import to_dict
from monitor.simulation.pit import Pit
from monitor.values.actions import Action
from monitor.values.times import HOUR, rfc3339
from tests.web.chromium import PHONE, fits_the_width
from tests.web.stage import Stage, measured, pit_until_now, settings_of

HOURS, OUTAGE, SLIP_AT = 60, range(30, 40), 50


@pytest.fixture(scope="module")
def pit():
    pit = pit_until_now(HOURS, prisms=16, ago=24)
    pit.moved = pit.block(4, around="P015")
    pit.step(pit.moved, (0, 0, -0.07), at=SLIP_AT)
    pit.history = [
        record
        for record in measured(pit, HOURS)
        if (hour := (record.time - pit.start) / HOUR) not in OUTAGE
        and not (record.point == "P002" and 10 <= hour < 15)
    ]
    return pit


@pytest.fixture(scope="module")
def stage(tmp_path_factory, pit):
    with Stage(tmp_path_factory.mktemp("report"), settings_of("pit", pit)) as stage:
        stage.feed("pit", pit.history)
        when = pit.time(HOURS) - 60
        (alert,) = (
            a.latest for a in stage.status("pit")[0].alerts if a.latest.kind == "deformation"
        )
        act = {"time": when, "effective": when, "who": "Ana <Lee>"}
        stage.act("pit", Action(kind="acknowledge", alert=alert.id, why="Bench cleared", **act))
        stage.act("pit", Action(kind="silence", until=when + HOUR, why="Blasting", **act))
        yield stage


@pytest.fixture
def report(cli, stage, page, pit, tmp_path):
    def open_report(since=None, until=None):
        path = tmp_path / "report.html"
        period = {"--since": since, "--until": until}
        options = [f"{k}={rfc3339(pit.time(hour))}" for k, hour in period.items() if hour]
        outcome = cli("report", "--config", stage.config_path, "-o", path, *options)
        assert outcome.status == 0, outcome.err
        page.goto(path.as_uri())
        return page

    return open_report


def cells(page, point):
    return page.locator(".dense tr").filter(has_text=point).locator("td").all_inner_texts()


def test_it_tells_movement_answers_availability_and_detectable_sizes(report, pit):
    page = report(until=HOURS)
    expect(page.locator(".verdict")).to_contain_text("Movement was found")
    expect(page.locator(".point.moving")).to_have_count(4)
    _, state, _, _, _, up, *_ = cells(page, pit.moved[0])
    assert state == "Moved" and float(up.replace("−", "-")) == pytest.approx(-70, abs=10)
    expect(page.locator(".record")).to_contain_text("Ana <Lee>")
    expect(page.locator(".record")).to_contain_text("Bench cleared")
    body = page.locator("body")
    expect(body).to_contain_text("Blasting")
    expect(body).to_contain_text("Of 60 epochs, 26 were tested, 24 formed the reference")
    expect(page.locator(".facts")).to_contain_text("83.3 %")  # 50 of 60
    *_, availability, detectable = cells(page, "P002")
    # It missed 5 of 50 epochs. Up to three more come before its zero reading, and do not count.
    assert 100 * 42 / 47 - 0.1 <= float(availability) <= 100 * 45 / 50
    assert 3 < float(detectable) < 60


def test_it_is_one_styled_file_that_prints_and_fits_a_phone(report):
    page = report()
    expect(page.locator("script, link, img, [href]")).to_have_count(0)
    expect(page.locator(".verdict")).to_have_css("border-left-width", "6px")
    assert 2 <= page.pdf().count(b"/Type /Page\n") <= 6
    page.set_viewport_size(PHONE)
    assert fits_the_width(page)


def test_a_period_knows_nothing_of_what_followed(report):
    page = report(since=42, until=SLIP_AT)
    expect(page.locator(".verdict.clear")).to_have_text("No movement was found in 8 tested epochs")
    expect(page.locator(".facts")).to_contain_text("100.0 %")


@pytest.mark.parametrize(
    ("since", "until", "words"),
    [
        (None, 20, "Nothing was tested"),
        (25, 38, "Nothing was measured after"),
        (32, 48, "could not be seen for 50.0 %"),
    ],
)
def test_a_blind_period_is_not_called_clear(report, since, until, words):
    expect(report(since, until).locator(".verdict.doubtful")).to_contain_text(words)


def test_a_replay_writes_the_same_report(cli, report, stage, pit, tmp_path):
    page = report(until=HOURS)
    stored = page.locator(".verdict, .dense").all_inner_texts()
    history, path = tmp_path / "history.jsonl", tmp_path / "replay.html"
    history.write_text("".join(json.dumps(to_dict(record)) + "\n" for record in pit.history))
    assert cli("replay", "--config", stage.config_path, history, "--report", path).status == 0
    page.goto(path.as_uri())
    assert page.locator(".verdict, .dense").all_inner_texts() == stored


def test_the_report_of_a_replay_shows_the_sensors_and_the_picture(cli, page, tmp_path):
    assert cli("simulate", "street", "--days=1", "-o", tmp_path).status == 0
    config, path = tmp_path / "street.toml", tmp_path / "street.html"
    config.write_text(
        '[[sites]]\nname = "street"\nepoch = "1h"\npictures = [{ file = "street.png" }]\n'
        'sensors.air.kind = "temperature"\n'
    )
    assert cli("replay", "--config", config, *tmp_path.glob("*.csv"), "--report", path).status == 0
    page.goto(path.as_uri())  # the page fails if its own policy blocks the picture
    expect(page.locator("image.picture")).to_have_count(1)
    assert page.locator("tr", has_text="°C").locator("td").all_inner_texts()[2] == "24"


def test_bad_requests_are_refused_and_overwrite_nothing(cli, stage, tmp_path):
    data = tmp_path / "pit.csv"
    data.write_text("measurements")
    for options, reason in [
        (["-o", data], "is no report"),
        (["-o", tmp_path / "absent" / "a.html"], "cannot write the report"),
        (["-o", tmp_path / "a.html", "--last", "2h"], "no epoch in that period"),
        (["--last", "1d", "--since", "2026-01-01"], "give one of them"),
    ]:
        outcome = cli("report", "--config", stage.config_path, *options)
        assert outcome.status == 2 and reason in outcome.err
    assert data.read_text() == "measurements" and not (tmp_path / "a.html").exists()


def test_a_site_that_sinks_as_a_whole_is_not_called_still(cli, page, tmp_path):
    pit = Pit(1, prisms=16)
    pit.step(pit.names, (0, 0, -0.05), at=SLIP_AT)
    config, history, path = (tmp_path / name for name in ("site.toml", "all.jsonl", "a.html"))
    config.write_text('[[sites]]\nname = "pit"\nepoch = "1h"\nbaseline = 36\n')
    history.write_text("".join(json.dumps(to_dict(one)) + "\n" for one in measured(pit, HOURS)))
    outcome = cli("replay", "--config", config, history, "--report", path)
    assert outcome.out.startswith("Site pit may have moved.")
    page.goto(path.as_uri())
    expect(page.locator(".verdict.moving")).to_contain_text("The ground may have moved")
    expect(page.locator(".verdict.moving")).to_contain_text("the whole site")
