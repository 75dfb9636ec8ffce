"""A wall that speeds up towards a known failure, as the page and the report tell it."""

import re
from datetime import datetime

import numpy as np
import pytest
from playwright.sync_api import expect

from monitor.values.actions import Action
from monitor.values.times import HOUR
from tests.web.chromium import PHONE, fits_the_width
from tests.web.stage import Stage, accelerate, measured, pit_until_now, settings_of

HOURS, FAILURE = 110, 120
LIMITS = """
[[sites.limits]]
level = "amber"
displacement = 0.02
instruction = "Call the engineer."
[[sites.limits]]
level = "red"
displacement = 0.08
instruction = "Clear the pit."
[[sites.limits]]
level = "amber"
convergence = 0.5
between = [["{}", "P001"]]
"""


@pytest.fixture(scope="module")
def pit():
    pit = pit_until_now(HOURS, prisms=24)
    pit.moved = pit.block(4, around="P020")
    accelerate(pit, pit.moved, since=30, failure=FAILURE, strength=8)
    return pit


@pytest.fixture(scope="module")
def stage(tmp_path_factory, pit):
    """The last of the moving prisms is not seen in the last twelve hours."""
    settings = settings_of("pit", pit, LIMITS.format(pit.moved[0]))
    fallen = {(pit.moved[-1], pit.time(hour)) for hour in range(HOURS - 12, HOURS)}
    with Stage(tmp_path_factory.mktemp("alarms"), settings) as stage:
        stage.feed("pit", [r for r in measured(pit, HOURS) if (r.point, r.time) not in fallen])
        (limit,) = (one for one in stage.status("pit")[0].alerts if one.latest.kind == "limit")
        now = {"time": pit.time(HOURS), "effective": 0.0, "who": "Ana"}
        stage.act("pit", Action(kind="acknowledge", alert=limit.latest.id, why="Cleared", **now))
        stage.act("pit", Action(kind="silence", until=pit.time(HOURS + 3), **now))
        yield stage


def test_the_banner_gives_the_forecast_the_instruction_and_the_lost_prism(page, stage, pit):
    page.set_viewport_size(PHONE)
    page.goto(f"{stage.url}/sites/pit")
    banner = page.locator(".banner.moving")
    first = banner.locator(".matter p").first.inner_text()
    hours = re.fullmatch(r"4 points in the .*: failure forecast in (\d+) h, possibly .*", first)[1]
    assert int(hours) == pytest.approx(FAILURE - HOURS, abs=4)
    expect(banner.locator(".order")).to_have_text("Level redClear the pit.")
    expect(banner.locator(".also")).to_contain_text(f"{pit.moved[-1]} lost while moving")
    expect(banner).to_contain_text("Silenced until")
    expect(banner).to_be_in_viewport(ratio=1)
    assert fits_the_width(page)
    expect(page.locator(".point.vanished title")).to_have_text(
        f"{pit.moved[-1]}: lost while moving"
    )
    expect(page.locator(".points tbody tr").first).to_contain_text("Lost while moving")


def test_the_blocks_inverse_velocity_aims_at_the_true_failure(page, stage, pit):
    page.goto(f"{stage.url}/sites/pit/history?block={pit.moved[0]}")
    chart = page.locator(".chart").filter(has_text="Inverse velocity")
    expect(chart.locator(".canvas :is(.aim, .span.forecast)")).to_have_count(2)
    told = re.search(r"forecast for (.*?) UTC", chart.locator(".note").inner_text())[1]
    failure = datetime.fromisoformat(f"{told}Z").timestamp()
    assert failure == pytest.approx(pit.time(FAILURE), abs=3 * HOUR)


def test_the_link_of_a_notification_leads_to_the_chart_and_the_forecasts(page, stage):
    (alert,) = (one for one in stage.status("pit")[0].alerts if one.latest.kind == "acceleration")
    page.goto(f"{stage.url}/sites/pit/alert?id={alert.latest.id}")
    page.get_by_role("link", name="Day", exact=True).click()
    expect(page.locator(".choice [aria-current]")).to_have_text("Day")
    expect(page.locator(".chart h3")).to_contain_text(["Displacement", "Inverse velocity"])
    expect(page.locator(".alert footer")).to_contain_text(", updated ")
    expect(page.locator(".steps")).to_contain_text("Failure was forecast for")


def test_a_limit_between_two_points_has_a_chart_of_its_own(page, stage, pit):
    page.goto(f"{stage.url}/sites/pit/history?point=P001")
    chart = page.locator(".chart").filter(has_text=f"Convergence, {pit.moved[0]} to P001")
    expect(chart.locator("text.rule")).to_have_text("amber: 500 mm")
    axes = chart.locator(".axes")
    axes.hover(position={"x": axes.bounding_box()["width"] - 1, "y": 50})
    line = pit.positions[pit.names.index(pit.moved[0])] - pit.positions[0]
    shift = 80 * np.log((FAILURE - 30) / (FAILURE - HOURS + 1)) * np.array([-0.3, -0.75, -0.59])
    shown = float(page.locator(".reading .value").inner_text().split()[0])
    assert shown == pytest.approx(abs(shift @ line) / np.linalg.norm(line), abs=8)


def test_the_report_tells_each_level_and_each_answer_once(cli, page, stage, pit, tmp_path):
    assert cli("report", "--config", stage.config_path, "-o", tmp_path / "a.html").status == 0
    page.goto((tmp_path / "a.html").as_uri())
    expect(page.locator(".verdict")).to_contain_text("Trigger levels reached: amber, red.")
    expect(page.locator(".verdict")).to_contain_text(f"Lost while moving: {pit.moved[-1]}.")
    row = page.locator(".record tr").filter(has_text="Trigger level")
    steps = row.locator("dd").filter(has_not_text="Last updated")
    expect(steps).to_have_text(
        ["Raised as amber.", "Became red.", "Acknowledged by Ana (Cleared)."]
    )
