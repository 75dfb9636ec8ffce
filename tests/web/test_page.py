"""What a supervisor sees, in Chromium, of sites whose true movement is known."""

import csv
import io
import math

import numpy as np
import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from monitor.values.times import readable_time, rfc3339
from tests.system.servers import fetch
from tests.web.chromium import PHONE, fits_the_width, strict_page
from tests.web.stage import LIMITS, Stage, measured, pit_until_now, settings_of

HOURS = 40
SHIFT = (0.06, -0.08, -0.05)
HOSTILE = [
    "<img src=x onerror=alert(1)>",
    '=HYPERLINK("x"),1',
    "../a/b?c#d&point=P001 %2F",
    "</title></svg>'\"{{7*7}}",
    "Süd-" + "long" * 20,
]
ODD_SITE = "odd"


@pytest.fixture(scope="module")
def pit():
    pit = pit_until_now(HOURS, prisms=30)
    pit.moved = pit.block(5, around="P030")  # the last azimuth lies due east
    pit.step(pit.moved, SHIFT, at=32)
    return pit


@pytest.fixture(scope="module")
def stage(tmp_path_factory, pit):
    calm, stale = pit_until_now(30, seed=2), pit_until_now(30, seed=3, ago=4)
    young = pit_until_now(5, seed=4)
    plain = '[[sites]]\nname = "{}"\nepoch = "1h"\nbaseline = 24\n'.format
    sites = [
        *(settings_of(name, one) for name, one in [("calm", calm), ("stale", stale)]),
        settings_of("young", young),
        settings_of("pit", pit, LIMITS),
        *map(plain, ["new", "heights", "flat", ODD_SITE]),
    ]
    records, renamed = measured(pit, HOURS), dict(zip(pit.moved, HOSTILE, strict=True))
    with Stage(tmp_path_factory.mktemp("page"), "".join(sites)) as stage:
        stage.feed("pit", records)
        stage.feed("calm", measured(calm, 30))
        stage.feed("stale", measured(stale, 30))
        stage.feed("young", measured(young, 5))
        stage.feed("heights", [replace(one, x=None, y=None) for one in records])
        stage.feed("flat", [replace(one, z=None) for one in records])
        stage.feed(ODD_SITE, [replace(r, point=renamed.get(r.point, r.point)) for r in records])
        yield stage


def banner(page):
    return page.locator(".banner:visible")


def centre(locator):
    box = locator.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def mark(page, name):
    return page.locator(f".point:has(title:text-matches('^{name}:')) .mark")


def downloaded(page, link):
    with page.expect_download() as download:
        page.get_by_role("link", name=link, exact=True).click()
    return download.value.path().read_text(encoding="utf-8-sig")


def test_all_sites_show_their_state_in_words_with_the_gravest_first(page, stage):
    page.goto(stage.url)
    states = banner(page).locator("strong").all_inner_texts()
    names = banner(page).locator("h2").all_inner_texts()
    assert list(zip(names, states, strict=True))[3:] == [
        (ODD_SITE, "MOVING"),
        ("stale", "BLIND"),
        ("new", "WAITING"),
        ("young", "BASELINE"),
        ("calm", "CLEAR"),
    ]
    expect(banner(page).filter(has_text="stale")).to_contain_text("h old")
    assert page.title().startswith("MOVING")
    shapes = {each.get_attribute("d") for each in banner(page).locator(".word path").all()}
    assert len(shapes) == 5


def test_the_banner_says_what_moved_where_and_how_far(page, stage):
    page.goto(f"{stage.url}/sites/pit")
    line = banner(page).locator(".matter p").first.inner_text()
    assert line.startswith("5 points in the ") and "east:" in line
    assert "south-east and down" in line
    size = float(line.split(": ")[1].split()[0])
    assert size == pytest.approx(1000 * math.hypot(*SHIFT), abs=3)
    expect(page.locator(".hypotheses tbody tr").first).to_contain_text("move as one block?")
    expect(page.locator("line.rule")).to_have_count(1)


def test_the_plan_is_true_to_its_scales_at_any_magnification(page, stage, pit):
    page.goto(f"{stage.url}/sites/pit")
    titles = page.locator(".point.moving title").all_text_contents()
    assert sorted(titles) == [f"{name}: moved" for name in pit.moved]
    expect(page.locator(".hull.edge")).to_have_count(1)
    expect(page.locator("text.station")).to_have_text("rts1")
    first, last = pit.moved[0], "P002"
    east, north, _ = pit.positions[1] - pit.positions[pit.names.index(first)]
    for _ in range(3):
        bar = page.locator(".leaflet-control-scale-line")
        length, unit = bar.text_content().split()
        pixels = bar.bounding_box()["width"] / float(length) / (1000 if unit == "km" else 1)
        drawn = centre(mark(page, last)) - centre(mark(page, first))
        assert drawn / pixels == pytest.approx([east, -north], abs=4, rel=0.02)
        page.get_by_label("Zoom in").click()
    tip = "path => path.getAttribute('d').split(/[ML]/)[2].split(' ').map(Number)"
    key = page.locator("li:has(.arrow.horizontal)")
    per_metre = key.locator("path").evaluate(tip)[0] / float(key.inner_text().split()[0]) * 1000
    arrow = page.locator(".point.moving .arrow:not(.vertical)").first.evaluate(tip)
    assert np.array(arrow) / per_metre == pytest.approx([SHIFT[0], -SHIFT[1]], abs=0.012)


def test_the_plan_finds_the_moved_block(page, stage):
    page.goto(f"{stage.url}/sites/pit")
    page.get_by_role("button", name="Find movement").click()
    middle = centre(page.locator("#map"))
    assert centre(page.locator(".hull.edge")) == pytest.approx(middle, abs=20)


def test_the_slider_plays_the_slip_back(page, stage, pit):
    page.goto(f"{stage.url}/sites/pit")
    expect(page.locator("#map .point.moving")).to_have_count(5)
    page.get_by_label("Epoch shown").fill("30")
    expect(page.locator("#playback output")).to_have_text(readable_time(pit.time(30)))
    expect(page.get_by_text("The past, not the present")).to_be_visible()
    expect(page.locator(".point.moving")).to_have_count(0)
    expect(banner(page)).to_contain_text("MOVING", use_inner_text=True)
    page.get_by_role("button", name="Play").click()
    expect(page.locator("#playback output")).to_have_text(readable_time(pit.time(HOURS - 1)))
    expect(page.locator("#map .point.moving")).to_have_count(5)
    expect(page.get_by_text("The past, not the present")).to_be_hidden()


def test_a_long_list_of_points_is_cut_until_all_are_asked_for(page, stage, monkeypatch):
    monkeypatch.setattr("monitor.web.pages._MOST_ROWS", 8)
    page.goto(f"{stage.url}/sites/pit/points")
    expect(page.locator(".points tbody tr")).to_have_count(8)
    page.get_by_role("link", name="Show all").click()
    expect(page.locator(".points tbody tr")).to_have_count(30)


def test_old_data_show_no_point_as_still(page, stage):
    page.goto(f"{stage.url}/sites/calm")
    assert page.locator(".point.still").count() > 10
    page.goto(f"{stage.url}/sites/stale")
    expect(banner(page)).to_contain_text("BLIND", use_inner_text=True)
    expect(page.locator(".still")).to_have_count(0)
    expect(page.locator(".canvas .span.blind")).to_have_count(1)


def test_a_point_has_its_charts_and_its_csv(page, stage, pit):
    page.goto(f"{stage.url}/sites/pit")
    page.locator(f".point:has(title:text-matches('^{pit.moved[0]}:')) .target").dispatch_event(
        "click"
    )
    expect(page.locator("h2.large")).to_have_text(f"Point {pit.moved[0]}")
    titles = [
        "Measured and expected",
        "Displacement",
        "By direction",
        "Velocity",
        "Inverse velocity",
    ]
    expect(page.locator(".chart h3")).to_contain_text(titles)
    chart = page.locator(".charts .chart").first
    expect(chart.locator("text.rule")).to_have_text(["red: 200 mm", "amber: 20 mm"])
    expect(chart.locator(".canvas .band")).to_have_count(1)
    chart.locator(".axes").hover(position={"x": 1, "y": 50})
    expect(page.locator(".reading")).to_contain_text(rfc3339(pit.start)[:10])
    rows = list(csv.DictReader(io.StringIO(downloaded(page, "Download CSV"))))
    assert [row["time"] for row in rows] == [rfc3339(pit.time(hour)) for hour in range(HOURS)]
    assert [float(rows[-1][axis]) for axis in ("dx", "dy", "dz")] == pytest.approx(SHIFT, abs=0.012)


def test_a_block_has_them_too(page, stage, pit):
    page.goto(f"{stage.url}/sites/pit")
    page.locator(".blocks a").click()
    page.get_by_role("link", name="Day", exact=True).click()
    expect(page.locator(".choice [aria-current]")).to_have_text("Day")
    mean = float(page.locator(".facts dd").first.inner_text().split()[0])
    assert mean == pytest.approx(1000 * math.hypot(*SHIFT), abs=4)
    rows = list(csv.DictReader(io.StringIO(downloaded(page, "Download CSV"))))
    assert len(rows) == 25 * 5 and sorted({row["point"] for row in rows}) == pit.moved
    page.get_by_role("link", name="Report").click()
    assert "Movement was found" in downloaded(page, "Report as HTML")


@pytest.mark.parametrize(
    ("site", "columns", "way"),
    [("heights", ["Up"], " mm down"), ("flat", ["East", "North"], " mm south-east")],
)
def test_sites_of_fewer_dimensions(page, stage, site, columns, way):
    page.goto(f"{stage.url}/sites/{site}")
    expect(banner(page)).to_contain_text(way)
    expect(page.locator(".point.moving .arrow")).to_have_count(5)
    headings = [text.split()[0] for text in page.locator(".points th").all_inner_texts()]
    assert [each for each in headings if each in ("East", "North", "Up")] == columns
    page.locator(".blocks a").click()
    expect(page.locator(".charts .chart").nth(1).locator(".canvas .line")).to_have_count(
        len(columns)
    )


def test_hostile_names_stay_text_in_pages_addresses_and_files(page, stage):
    page.goto(stage.url)
    banner(page).filter(has_text=ODD_SITE).click()
    expect(page.locator("h1")).to_have_text(ODD_SITE)
    titles = page.locator(".point.moving title").all_text_contents()
    assert sorted(titles) == sorted(f"{name}: moved" for name in HOSTILE)
    for name in HOSTILE:
        page.get_by_label("Find a point").fill(name)
        page.keyboard.press("Enter")
        expect(page.locator("main h2")).to_contain_text("1 point")
        page.locator(".points a").click()
        expect(page.locator("h2.large")).to_have_text(f"Point {name}")
        expect(page.locator("img, i")).to_have_count(0)
        page.go_back()
    page.get_by_role("link", name="Plan").click()
    page.locator(".blocks a").click()
    names = {row["point"] for row in csv.DictReader(io.StringIO(downloaded(page, "Download CSV")))}
    assert names == {f"'{name}" if name[0] == "=" else name for name in HOSTILE}
    page.get_by_role("link", name="Report").click()
    report = downloaded(page, "Report as HTML")
    assert "<img" not in report and "&lt;img src=x" in report


def test_every_page_fits_a_phone(browser, stage):
    paths = [f"sites/{name}" for name in ("pit", "calm", "stale", "young", "new", "heights", "odd")]
    paths += ["", "sites/odd/points", "sites/odd/alerts", "sites/pit/history?point=P002"]
    paths += [
        f"sites/{name}/{view}" for name in ("odd", "heights") for view in ("section", "compare")
    ]
    with strict_page(browser, viewport=PHONE) as page:
        for path in paths:
            assert page.goto(f"{stage.url}/{path}").ok
            assert fits_the_width(page), path
            expect(banner(page).first).to_be_in_viewport(ratio=1)


@pytest.mark.parametrize(
    ("path", "status", "reason"),
    [
        ("sites/pat", 404, "did you mean 'pit'"),
        ("sites/pit/history?point=<b>", 404, "no results for the point '<b>'"),
        ("sites/pit/history", 400, "give one of point"),
        ("sites/pit?period=ever", 400, "period must be one of"),
        ("sites/pit?from=2026-03-02&to=2026-03-01", 400, "must end after it begins"),
        ("sites/pit/section?start=P001&end=P001", 400, "that lie apart"),
        ("sites/flat/history?point=P001&direction=up", 404, "choose from east, north"),
        ("sites/new/report.html", 404, "no results yet"),
        ("static/frame.html", 404, "Not Found"),
    ],
)
def test_a_wrong_address_is_explained(page, stage, path, status, reason):
    response = page.goto(f"{stage.url}/{path}")
    assert response.status == status
    expect(page.locator("main")).to_contain_text(reason)
    assert fetch(f"{stage.url}/{path}")[1].startswith('{"error"')


def test_the_policy_allows_nothing_inline_and_nothing_is_cached(page, stage):
    headers = page.goto(stage.url).headers
    policy = headers["content-security-policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    assert headers["cache-control"] == "no-store"
