"""What the monitor makes of public GNSS series: `python -m benchmarks.real_ground [FOLDER]`.

The folder holds `gnss-california/solutions.csv` and `gnss-cascadia/*.csv`; docs/benchmarks.md
says whose they are.
"""

import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from monitor.config.site import SiteSettings
from monitor.formats.common.frames import to_site_frame
from monitor.formats.files import read_measurements
from monitor.values.alerts import AlertEvent
from monitor.values.times import rfc3339
from monitor.watch.site import replay

RUNS = (
    ("gnss-california", "congruence", "2019-07-09"),
    ("gnss-cascadia", "congruence", "2017-04-01"),
    ("gnss-cascadia", "translation", "2017-04-01"),
)
"""A series, the model, and the day up to which its alerts are listed."""
KINDS = ("deformation", "acceleration", "instrument")


def main() -> None:
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[2] / "shared" / "data"
    for name, model, until in RUNS:
        files = sorted((folder / name).glob("*.csv"))
        if not files:
            print(f"{name}: not run, since {folder / name} holds no CSV files")
            continue
        site = SiteSettings.model_validate(
            {"name": name, "epoch": "1d", "baseline": 365, "expect": "steady", "model": model}
        )
        print(f'{name}, baseline = 365, expect = "steady", model = "{model}":')
        with threadpool_limits(1):
            for event in replay(site, to_site_frame(read_measurements(files, site=site), site)):
                day = rfc3339(event.time)[:10]
                if isinstance(event, AlertEvent) and event.kind in KINDS and day < until:
                    text = "" if event.state == "cleared" else event.text
                    print(f"  {day} {event.id} {event.kind} {event.state} {text}")


if __name__ == "__main__":
    main()
