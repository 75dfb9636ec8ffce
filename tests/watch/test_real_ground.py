"""Public records whose events are known from elsewhere."""

from monitor.formats.common.frames import to_site_frame
from monitor.formats.files import read_measurements
from monitor.values.times import rfc3339
from tests.watch.runs import run, site


def test_the_slow_slip_of_cascadia_is_told_with_both_readings(shared_data):
    settings = site(epoch="1d", baseline=365, expect="steady")
    files = sorted((shared_data / "gnss-cascadia").glob("*.csv"))
    records = to_site_frame(read_measurements(files, site=settings), settings)
    result = run(settings, [one for one in records if rfc3339(one.time) < "2016-02"])
    (alert,) = (one for one in result.of("deformation") if rfc3339(one.time) >= "2015-12-15")
    named, other = alert.text.split("which side moved")
    assert ("ALBH" in named) != ("ALBH" in other)
    assert ("PABH" in named) != ("ALBH" in named)
