"""A made-up survey of three points on three days, and tables of it in any shape."""

import math
from datetime import UTC, datetime, timedelta

import pytest

FOOT, US_FOOT = 0.3048, 1200 / 3937
START = datetime(2026, 5, 13, 14, 30, tzinfo=UTC)
STATION = (612_300.0, 4_871_200.0, 251.0)
PLACES = {
    "A1": (612_345.6781, 4_871_234.5672, 253.4563),
    "B2": (612_281.1114, 4_871_260.2225, 248.3336),
    "C3": (612_262.9997, 4_871_171.8888, 256.7779),
}
SHIFTS = {  # in millimetres
    "A1": [(0, 0, 0), (1.2, -0.7, -3.1), (2.6, -1.1, -6.4)],
    "B2": [(0, 0, 0), (-0.9, 1.4, -2.2), (-1.7, 2.3, -5.8)],
    "C3": [(0, 0, 0), (0.4, 0.8, -4.5), (1.5, 0.3, -9.9)],
}


def rows():
    """All that a table could say of each point on each day."""
    for day in range(3):
        for number, (name, (x0, y0, z0)) in enumerate(PLACES.items()):
            de, dn, dh = map(float, SHIFTS[name][day])
            x, y, z = x0 + de / 1000, y0 + dn / 1000, z0 + dh / 1000
            t = START + timedelta(days=day)
            east, north, up = x - STATION[0], y - STATION[1], z - STATION[2]
            yield {
                **{"p": name, "t": t, "T": f"{t:%Y-%m-%d %H:%M:%S}", "day": day},
                "serial": 46_155 + day + 14.5 / 24,  # as a spreadsheet counts
                **{"i": 3 * day + number + 1, "pole": (0.1, 1.3, 1.8)[number]},
                **{"x": x, "y": y, "z": z, "x0": x0, "y0": y0, "z0": z0},
                **{"de": de, "dn": dn, "dh": dh, "sink": 0.0 - dh},
                **{"dem": de / 1000, "dnm": dn / 1000, "dhm": dh / 1000},
                **{"xu": x / US_FOOT, "yu": y / US_FOOT, "zu": z / US_FOOT},
                **{"xf": x / FOOT, "yf": y / FOOT, "zf": z / FOOT, "dhf": dh / 1000 / FOOT},
                **{"X": f"{x:.4f}", "Y": f"{y:.4f}", "Z": f"{z:.4f}"},
                "xyz": f"{x:.4f},{y:.4f},{z:.4f}",
                "xyz0": f"{x0:.4f},{y0:.4f},{z0:.4f}",
                "us": ",".join(f"{one / US_FOOT:.4f}" for one in (x, y, z)),
                "ft": ",".join(f"{one / FOOT:.4f}" for one in (x, y, z)),
                "hz": math.degrees(math.atan2(east, north)) % 360,
                "v": math.degrees(math.atan2(math.hypot(east, north), up)),
                "sd": math.hypot(east, north, up),
            }


def table(header, row):
    return header + "\n" + "".join(row.format(**each) + "\n" for each in rows())


def by_point(header, cells, time="{T}", separator=","):
    """A row for each day, with some cells for each point."""
    days = [[row for row in rows() if row["day"] == day] for day in range(3)]
    lines = [[time.format(**day[0]), *(cells.format(**row) for row in day)] for day in days]
    return header + "\n" + "".join(separator.join(line) + "\n" for line in lines)


def by_date(header, first, cells):
    """A row for each point, with some cells for each day."""
    points = [[row for row in rows() if row["p"] == name] for name in PLACES]
    lines = [[first.format(**own[0]), *(cells.format(**row) for row in own)] for own in points]
    return header + "\n" + "".join(",".join(line) + "\n" for line in lines)


def german(text):
    return text.replace(",", ";").replace(".", ",")


def assert_survey(records, x="x", y="y", z="z", *, slack=0.0, without=()):
    """The records are the survey's, with these of its values as coordinates."""
    expected = [row for row in rows() if (row["p"], row["day"]) not in without]
    records = sorted(records, key=lambda record: (record.time, record.point))
    assert [record.point for record in records] == [row["p"] for row in expected]
    for record, row in zip(records, expected, strict=True):
        assert record.time == pytest.approx(row["t"].timestamp(), abs=slack)
        position = [row[name] if name else None for name in (x, y, z)]
        assert [record.x, record.y, record.z] == pytest.approx(position, abs=1.5e-4)
