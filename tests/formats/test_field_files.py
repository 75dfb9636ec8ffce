"""The shared files in the shapes that users bring, against their published records."""

import json
from datetime import datetime

import pyproj
from pytest import approx

from monitor.formats.files import context_for, read_file
from monitor.formats.json.records import to_dict
from monitor.formats.reduced import as_records
from monitor.publishing.follow import SETTLED, Follower

GEOCENTRIC = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978")


def cases(shared_data):
    folder = shared_data.parent / "field-files"
    return [(folder / c["file"], c) for c in json.loads((folder / "expected.json").read_text())]


def test_each_gives_its_records_without_an_option(shared_data):
    for path, case in cases(shared_data):
        found = sorted(as_records(read_file(path)), key=lambda one: (one.time, one.point))
        expected = sorted(case["records"], key=lambda one: (one["time"], one["point"]))
        assert len(found) == len(expected), path.name
        for record, right in zip(found, expected, strict=True):
            time = datetime.fromisoformat(right.pop("time")).timestamp()
            assert record.time == approx(time, abs=case.get("time_tolerance_s", 0)), path.name
            if "lat" in right:  # the deviations, east, north and up, turn with the axes
                place = GEOCENTRIC.transform(right["lat"], right["lon"], right["h"])
                right = {key: right[key] for key in right.keys() & {"point", "quality"}}
                right |= dict(zip("xyz", place, strict=True))
            own = {key: getattr(record, key) for key in right}
            assert own == approx(right, abs=2e-4), path.name


def test_following_a_file_line_by_line_gives_what_the_whole_does(shared_data, tmp_path):
    for path, _ in cases(shared_data):
        options = {"positive": "down"} if path.name.startswith("04b") else {}
        growing, sent, now = tmp_path / path.name, [], [0.0]
        follower = Follower(
            [growing],
            tmp_path / f"{path.name}-marks.tmp",
            lambda file, options=options: context_for(file, None, None, options),
            sent.extend,
            lambda now=now: now[0],
        )
        content = path.read_bytes()
        for line in [content] if path.suffix == ".xlsx" else content.splitlines(keepends=True):
            with growing.open("ab") as file:
                file.write(line)
            for _ in range(2):
                follower.poll()
                now[0] += SETTLED
        whole = read_file(path, **options)
        assert sorted(map(str, map(to_dict, sent))) == sorted(map(str, map(to_dict, whole))), path
