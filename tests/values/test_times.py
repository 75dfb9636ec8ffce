from datetime import datetime

import pytest

from monitor.values.times import readable_time


@pytest.mark.parametrize(
    ("utc", "zone", "spelt"),
    [
        ("2026-03-01T10:00:00", "UTC", "2026-03-01 10:00 UTC"),
        ("2026-03-01T10:00:07", "+08:00", "2026-03-01 18:00:07 UTC+08:00"),
        ("2026-03-01T01:00:00", "America/Sao_Paulo", "2026-02-28 22:00 UTC-03:00"),
        ("2026-03-01T10:00:00", "Asia/Kathmandu", "2026-03-01 15:45 UTC+05:45"),
        # The EU changes its clocks at 01:00 UTC on the last Sundays of March and October.
        ("2026-03-29T00:59:00", "Europe/Paris", "2026-03-29 01:59 CET"),
        ("2026-03-29T01:00:00", "Europe/Paris", "2026-03-29 03:00 CEST"),
        ("2026-10-25T00:30:00", "Europe/Paris", "2026-10-25 02:30 CEST"),
        ("2026-10-25T01:30:00", "Europe/Paris", "2026-10-25 02:30 CET"),
    ],
)
def test_a_time_is_spelt_on_the_clocks_of_a_named_zone(utc, zone, spelt):
    assert readable_time(datetime.fromisoformat(utc + "Z").timestamp(), zone) == spelt
