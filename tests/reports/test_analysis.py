import math

import numpy as np
import pytest
from playwright.sync_api import expect

import monitor
from monitor.reports.analysis import write_analysis_report

SIGMA = 0.002
NAMES = ("<b>A</b>", *"BCDEFGHIJ")


@pytest.fixture
def report(page, tmp_path):
    def open_report(shift, noise=0.0, **options):
        before = np.random.default_rng(1).uniform(0, 200, (len(NAMES), len(shift)))
        after = before + np.random.default_rng(2).normal(0, noise, before.shape)
        after[0] += shift
        fields = (monitor.PointField(NAMES, each) for each in (before, after))
        path = tmp_path / "report.html"
        write_analysis_report(path, monitor.analyse(*fields, sigma=SIGMA, **options), ("a", "<b>"))
        page.goto(path.as_uri())
        return page

    return open_report


@pytest.mark.parametrize(
    ("shift", "words"),
    [
        ([-0.05], "50.0 mm down"),
        ([0.03, 0.04], "50.0 mm north-east"),
        ([-0.04, 0, 0.03], "50.0 mm west and up"),
    ],
)
def test_it_names_draws_and_tests_what_moved(report, shift, words):
    page = report(shift)
    expect(page.locator(".verdict.moving")).to_contain_text(f"<b>A</b>: {words}")
    expect(page.locator(".point.moving title")).to_have_text("<b>A</b>: moved")
    expect(page.locator(".point .region")).to_have_count(len(NAMES))
    expect(page.locator(".hypotheses tbody tr").first).to_contain_text("Did <b>A</b> move alone?")
    expect(page.locator(".dense tbody tr")).to_have_count(len(NAMES))


def test_ellipses_have_their_size_at_the_arrows_scale(report):
    """Without a transformation, a difference has σ√2, and 95 % lie within √(−2 ln 0.05) of it."""
    page = report([0.05, 0], model="none")
    arrow = page.locator(".point.moving .arrow").evaluate("path => path.getBBox().width")
    radius = float(page.locator(".point.moving .region").get_attribute("rx"))
    assert 0.05 * radius / arrow == pytest.approx(SIGMA * math.sqrt(-4 * math.log(0.05)), rel=0.02)


def test_a_misfit_that_no_block_explains_is_not_called_still(page, tmp_path):
    random, names = np.random.default_rng(1), tuple(map(str, range(200)))
    before = random.uniform(0, 200, (len(names), 2))
    after = before + random.normal(0, 1.15 * math.sqrt(2) * SIGMA, before.shape)
    result = monitor.analyse(
        *(monitor.PointField(names, each) for each in (before, after)), sigma=SIGMA
    )
    write_analysis_report(tmp_path / "report.html", result, ("a", "b"))
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator(".verdict.doubtful h2")).to_contain_text("The epochs disagree")


def test_a_still_network_is_clear(report):
    page = report([0.0, 0.0], SIGMA, reference_points=list("BCDE"), exclude=["J"])
    expect(page.locator(".verdict.clear")).to_have_text("No movement was found")
    expect(page.locator(".point.reference")).to_have_count(4)
    expect(page.locator("body")).to_contain_text("Excluded, and so not tested: J.")
