"""Two total stations and three receivers, each with its own format and frame, through `replay`."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pyproj import Transformer

from tests.formats.samples import gga, rmc

ORIGIN = np.array([500_000.0, 7_455_000.0, 620.0])  # on the central meridian of UTM 50 south
START = datetime(2026, 3, 1, tzinfo=UTC)
EPOCHS, STEP = 50, 42
SHIFT = np.array([0.012, -0.009, -0.008])
US_FOOT = 1200 / 3937
TO_DEGREES = Transformer.from_crs("EPSG:32750", "EPSG:4326")

SETTINGS = """
[[sites]]
name = "quarry"
epoch = "1h"
baseline = 36
{crs}

[sites.sources.rts1]
kind = "total-station"
files = ["*.gsi"]

[sites.sources.rts2]
kind = "total-station"
files = ["rts2*"]
axes = "north-east"
unit = "us-ft"
timezone = "Australia/Perth"

[sites.sources.g1]
kind = "gnss"
files = ["*.pos"]
point = "P00"

[sites.sources.g2]
kind = "gnss"
files = ["*.nmea"]
point = "P12"

[sites.sources.g3]
kind = "gnss"
files = ["g3/*"]
point = "P35"
crs = "EPSG:4326"
"""


def turned(offset, angle):
    plan = complex(*offset[:2]) * np.exp(1j * angle)
    return plan.real, plan.imag, offset[2]


def gsi_block(time, name, offset):
    words = (f"{81 + n}..06{round(v * 1e4):+017d}" for n, v in enumerate(turned(offset, 1.0)))
    clock = f"18....+00000000{time:%y%S}0000 19....+00000000{time:%m%d%H%M}"
    return f"*110001+{name:0>16} {' '.join(words)} {clock}\n"


def csv_row(time, name, offset):
    east, north, up = (metres / US_FOOT + 1000 for metres in turned(offset, -2.5))
    row = f"{name};{north:.4f};{east:.4f};{up:.4f}".replace(".", ",")
    return f"{time + timedelta(hours=8):%d.%m.%Y %H:%M};{row}\n"


def rtklib_line(time, latitude, longitude, height):
    gps_time = f"{time + timedelta(seconds=18):%Y/%m/%d %H:%M:%S}.000"
    precision = "0.0030 0.0030 0.0030 0.0000 0.0000 0.0000"
    return f"{gps_time} {latitude:.9f} {longitude:.9f} {height:.4f} 1 9 {precision} 0.00 9.9\n"


def nmea_lines(time, latitude, longitude, height):
    south, east = (100 * int(angle) + 60 * (angle % 1) for angle in (-latitude, longitude))
    place, heights = f"{south:.7f},S,{east:.7f},E", f"{height + 10:.4f},M,-10.0,M"
    return rmc(f"{time:%H%M%S}", f"{time:%d%m%y}") + gga(f"{time:%H%M%S}", place, 4, heights)


def degrees_row(time, latitude, longitude, height):
    return f"{time.timestamp()},{longitude:.9f},{latitude:.9f},{height:.4f}\n"


@pytest.fixture
def quarry(tmp_path):
    """The instruments' files, and the five points that slip."""
    random = np.random.default_rng(7)
    offsets = random.uniform((-300, -200, -40), (300, 200, 40), (36, 3))
    offsets = offsets[offsets[:, 0].argsort()]
    block = np.sort(np.linalg.norm(offsets - offsets[19], axis=1).argsort()[:5])
    texts = {"north.gsi": "", "rts2.csv": "time;point;x;y;z\n", "a.pos": "", "b.nmea": ""}
    texts["g3/march.csv"] = "time,x,y,z\n"
    for epoch in range(EPOCHS):
        time, true = START + timedelta(hours=epoch, minutes=10), offsets.copy()
        true[block] += SHIFT * (epoch >= STEP)
        for name, spell, rows in (
            ("north.gsi", gsi_block, range(24)),
            ("rts2.csv", csv_row, range(14, 36)),
        ):
            for row in rows:
                texts[name] += spell(time, f"P{row:02}", true[row] + random.normal(0, 0.001, 3))
        for name, spell, row in (
            ("a.pos", rtklib_line, 0),
            ("b.nmea", nmea_lines, 12),
            ("g3/march.csv", degrees_row, 35),
        ):
            east, north, height = ORIGIN + true[row] + random.normal(0, 0.003, 3)
            texts[name] += spell(time, *TO_DEGREES.transform(east, north), height)
    (tmp_path / "g3").mkdir()
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    return [tmp_path / name for name in texts], [f"P{row:02}" for row in block]


@pytest.mark.parametrize("crs", ["", 'crs = "EPSG:32750"'])
def test_the_block_is_named_with_its_shift_east_north_and_up(cli, quarry, tmp_path, crs):
    files, block = quarry
    (tmp_path / "site.toml").write_text(SETTINGS.format(crs=crs))
    outcome = cli("replay", "--config", tmp_path / "site.toml", *files, "--json")
    assert outcome.status == 0, outcome.err
    events = [json.loads(line) for line in outcome.out.splitlines()]
    epochs = [event for event in events if event["event"] == "epoch"]
    assert [epoch["points"] for epoch in epochs] == [36] * EPOCHS
    (moved,) = epochs[-1]["moved"]
    assert moved["points"] == block
    assert moved["shift"] == pytest.approx(SHIFT, abs=0.002)
    raised = [(e["kind"], e["points"]) for e in events if e["state"] == "raised"]
    assert raised == [("deformation", block)]


def test_a_file_that_two_sources_claim_is_refused(cli, quarry, tmp_path):
    (tmp_path / "site.toml").write_text(SETTINGS.format(crs="").replace("g3/*", "*.csv"))
    outcome = cli("replay", "--config", tmp_path / "site.toml", *quarry[0])
    assert outcome.status == 2
    assert "both rts2 and g3" in outcome.err
