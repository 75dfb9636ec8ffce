"""The site's picture, sensors, diary, clocks and shared views, in Chromium."""

from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from monitor.store import deliveries, journal, outbox
from monitor.values.actions import Action
from monitor.values.alerts import Notice
from monitor.values.measurements import Reading
from monitor.values.times import HOUR, readable_time
from tests.web.stage import Stage, measured, pit_until_now, settings_of

HOURS = 36
ZONE = "Asia/Kathmandu"
MORE = f"""timezone = "{ZONE}"
[sites.sensors.air]
kind = "temperature"
[[sites.limits]]
level = "amber"
sensor = "air"
above = 22
[[sites.pictures]]
file = "ortho.png"
match = [{{ picture = [0, 100], point = "P001" }}, {{ picture = [100, 0], at = {{}} }}]
[[sites.pictures]]
file = "gone.dxf"
"""


@pytest.fixture(scope="module")
def pit():
    pit = pit_until_now(HOURS, prisms=14)
    pit.moved = pit.block(3)
    pit.step(pit.moved, (0.06, 0, -0.05), at=30)
    return pit


@pytest.fixture(scope="module")
def stage(tmp_path_factory, pit):
    folder = tmp_path_factory.mktemp("room")
    Image.new("RGB", (100, 100), "olive").save(folder / "ortho.png")
    corner = (pit.positions[0, :2] + 200).tolist()
    warming = [min(12 + hour, 21.5) + hour / 1000 for hour in range(HOURS)]  # never quite stuck
    readings = [Reading(pit.time(h), "air", value, "logger") for h, value in enumerate(warming)]
    with Stage(folder, settings_of("pit", pit, MORE.replace("{}", str(corner)))) as stage:
        stage.feed("pit", sorted(measured(pit, HOURS) + readings, key=lambda one: one.time))
        with stage.database.writing() as db:
            for text, points in ("<i>Blast</i>", ()), ("Prism cleaned", ("P009",)):
                when = {"time": pit.time(HOURS), "effective": pit.time(18)}
                journal.add_action(
                    db, "pit", Action(kind="note", who="Ana", why=text, points=points, **when)
                )
        yield stage


def test_the_picture_lies_where_it_was_matched_and_a_missing_one_is_named(page, stage):
    page.goto(f"{stage.url}/sites/pit")
    expect(page.locator("#picture-problems")).to_contain_text("gone.dxf is not shown")
    picture = page.locator("#map img")
    expect(picture).to_have_js_property("naturalWidth", 100)
    box, mark = picture.bounding_box(), page.locator('[data-name="P001"] .target').bounding_box()
    point = np.array([mark["x"], mark["y"]]) + mark["width"] / 2
    assert point == pytest.approx([box["x"], box["y"] + box["height"]], abs=2)


def test_a_chart_has_the_sensor_the_diary_and_the_sites_clocks(page, stage, pit):
    page.goto(f"{stage.url}/sites/pit/history?point=P002")
    expect(page.locator(".facts")).to_contain_text(readable_time(pit.time(HOURS - 1), ZONE))
    chart = page.locator(".causes .chart").last
    expect(chart.locator(".legend")).to_contain_text("Times in UTC+05:45")
    expect(chart.locator("text.rule")).to_have_text("amber: air above 22")
    chart.locator(".flag path").first.hover()
    expect(page.locator(".reading")).to_contain_text(readable_time(pit.time(18), ZONE))
    expect(page.locator(".reading")).to_contain_text("21.5 °C")
    expect(page.locator(".reading")).to_contain_text("<i>Blast</i>")
    expect(page.locator("main")).not_to_contain_text("Prism cleaned")


def test_a_comparison_is_built_zoomed_and_shared(page, stage, pit):
    page.goto(f"{stage.url}/sites/pit/compare?point={pit.moved[0]}")
    page.get_by_label("Add a point").fill("P001")
    page.keyboard.press("Enter")
    expect(page.locator(".chip.chosen")).to_have_count(2)
    page.get_by_role("link", name="air").click()
    expect(page.locator(".legend")).to_contain_text("air (right scale)")
    page.get_by_label("Direction", exact=True).select_option("up")
    expect(page.locator(".chart h3")).to_have_text("Up · Temperature")
    axes = page.locator(".axes")
    start, end = (float(axes.get_attribute(f"data-{name}")) for name in ("start", "end"))
    width = axes.bounding_box()["width"]
    across = [{"x": share * width, "y": 50} for share in (0.5, 0.92)]
    axes.drag_to(axes, source_position=across[0], target_position=across[1])
    expect(page.get_by_role("link", name="Zoom out")).to_be_visible()
    page.get_by_role("link", name="Copy link").click()
    assert parse_qs(urlsplit(page.url).query)["point"] == [pit.moved[0], "P001"]
    page.goto(page.url)
    assert float(axes.get_attribute("data-start")) == pytest.approx((start + end) / 2, abs=HOUR / 4)
    axes.hover(position={"x": width - 2, "y": 50})
    shown = page.locator(".reading .value").all_inner_texts()
    values = [float(text.split()[0].replace("−", "-")) for text in shown]
    assert values == pytest.approx([-50, 0, 21.5], abs=12)


def test_dates_are_typed_on_the_sites_clocks(page, stage):
    page.goto(f"{stage.url}/sites/pit/compare?from=2026-03-01T05:45&to=2026-03-02T05:45")
    assert "from=2026-03-01T00%3A00%3A00Z" in page.locator("[data-share]").get_attribute("href")
    expect(page.locator("[name=to]").first).to_have_value("2026-03-02T05:45")


def test_an_open_alert_says_who_was_told(page, stage):
    event = stage.status("pit")[0].alerts[0].latest
    with stage.database.writing() as db:
        for target in "geologist", "shift boss":
            parcel = outbox.NoticeParcel(Notice(alert=event, title="Title", body="Body"))
            deliveries.queue(db, target, parcel)
        first, second = (
            row for (row,) in db.execute("SELECT id FROM outbox ORDER BY id").fetchall()
        )
        deliveries.record(db, first, "", "delivered")
        deliveries.record(db, second, "", "failing", "mailbox full")
    page.goto(f"{stage.url}/sites/pit")
    told = page.locator(".told").first
    expect(told).to_contain_text("Sent to geologist at")
    expect(told.locator(".problem")).to_have_text("Still trying to reach shift boss: mailbox full")
