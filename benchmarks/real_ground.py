"""What the monitor makes of public records. docs/benchmarks.md says whose they are."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from msgspec import structs

from benchmarks.pit import of_movement
from benchmarks.table import Row, Run, benchmark
from monitor.config.site import SiteSettings
from monitor.formats.common.frames import to_site_frame
from monitor.formats.files import read_measurements
from monitor.values.alerts import AlertEvent
from monitor.values.measurements import Measurement, Record
from monitor.values.times import DAY, rfc3339
from monitor.watch.site import replay

FOLDER = Path(__file__).parents[2] / "shared" / "data"
ABSENT = Row("Public records", "not run, since the public data are absent")

LA_VALETTE = {"name": "la-valette", "epoch": "1h", "baseline": 168, "expect": "steady"}
FIRM = {"ref100", "A02", "A08", "A015"}
ARCH_DAM = {
    "name": "arch-dam",
    "epoch": "1d",
    "baseline": 260,
    "model": "none",
    "expect": "steady",
    "sensors": {"water_level": {"kind": "water-level"}, "temp_b": {"kind": "temperature"}},
}
PLANTED = {"CB2": 0.006, "CB3": 0.002}
DAILY_GNSS = {"epoch": "1d", "baseline": 365, "expect": "steady"}


def history(table: dict[str, object]) -> tuple[SiteSettings, list[Measurement]]:
    site = SiteSettings.model_validate(table)
    files = sorted((FOLDER / site.name).glob("*.csv"))
    return site, list(to_site_frame(read_measurements(files, site=site), site))


def raised(alerts: Sequence[AlertEvent], before: str = "9999") -> int:
    return sum(one.state == "raised" and rfc3339(one.time) < before for one in alerts)


def first_naming(alerts: Sequence[AlertEvent], point: str, since: str) -> str:
    times = (rfc3339(one.time) for one in alerts if point in one.points and one.state != "cleared")
    return next((time[:16].replace("T", " ") for time in times if time >= since), "never")


def with_planted_step(measurements: Sequence[Measurement], onset: float) -> Iterator[Measurement]:
    for one in measurements:
        if isinstance(one, Record) and one.time >= onset and one.point in PLANTED:
            one = structs.replace(one, z=one.z + PLANTED[one.point])
        yield one


def readings_until_found(
    site: SiteSettings, measurements: Sequence[Measurement], days: Sequence[float]
) -> float:
    """`days` are those of the readings from the planted step on."""
    until_then = [one for one in measurements if one.time < days[-1] + DAY]
    for alert in of_movement(replay(site, with_planted_step(until_then, days[0]))):
        if alert.time >= days[0] and alert.state != "cleared" and PLANTED.keys() & {*alert.points}:
            return sum(day <= alert.time for day in days)
    return float("inf")


@benchmark
def la_valette(run: Run) -> Iterator[Row]:
    if not FOLDER.exists():
        yield ABSENT
        return
    events = [one for one in replay(*history(LA_VALETTE)) if isinstance(one, AlertEvent)]
    alerts = list(of_movement(events))
    firm = sorted(FIRM & {point for one in alerts for point in one.points})
    surge = first_naming(alerts, "A04", "2019-12-19")
    gaps = sum(one.kind == "no-data" for one in events)
    yield Row("Alerts of movement", f"{raised(alerts)}", "at most 6", raised(alerts) <= 6)
    yield Row("Firm prisms named", ", ".join(firm) or "none", "none", not firm)
    yield Row(
        "The surge at A04 is told", surge, "by 21 December 12:00", surge <= "2019-12-21 12:00"
    )
    yield Row("`no-data` events", f"{gaps}", "at most 30", gaps <= 30)


@benchmark
def arch_dam(run: Run) -> Iterator[Row]:
    if not FOLDER.exists():
        yield ABSENT
        return
    site, measurements = history(ARCH_DAM)
    count = raised(list(of_movement(replay(site, measurements))))
    yield Row("Alerts of movement after the baseline", f"{count}", "at most 4", count <= 4)
    days = sorted({one.time // DAY * DAY for one in measurements if isinstance(one, Record)})
    starts = range(site.baseline + 10 + run.seed % 20, len(days) - 6, run.size(23, 400))
    found = sum(readings_until_found(site, measurements, days[n : n + 6]) <= 6 for n in starts)
    yield Row(
        "Planted steps found within 6 readings",
        f"{found} of {len(starts)}",
        "most",
        2 * found > len(starts),
    )


@benchmark
def gnss(run: Run) -> Iterator[Row]:
    if not FOLDER.exists():
        yield ABSENT
        return
    alerts = list(of_movement(replay(*history({"name": "gnss-california", **DAILY_GNSS}))))
    before, quake = raised(alerts, "2019-07-04"), first_naming(alerts, "P570", "2019-07-04")[:10]
    yield Row("California: alerts before the earthquakes", f"{before}", "at most 6", before <= 6)
    yield Row("California: P570 is named", quake, "by 8 July 2019", quake <= "2019-07-08")
    alerts = list(of_movement(replay(*history({"name": "gnss-cascadia", **DAILY_GNSS}))))
    slip = [one for one in alerts if "2015-12-15" <= rfc3339(one.time) < "2016-02"]
    both = [
        rfc3339(one.time)[:10] for one in slip if "which side" in one.text and "ALBH" in one.text
    ]
    yield Row(
        "Cascadia: the slow slip is told, with both readings",
        f"{both[0] if both else 'never'}; {raised(alerts) - raised(slip)} other alerts",
        "both readings",
        bool(both),
    )
