"""The PDF, the workbook and the scheduled report, read back by other programs."""

import subprocess
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest
from msgspec.structs import replace
from python_calamine import CalamineWorkbook

from monitor.config.reports import ReportSettings
from monitor.config.site import SiteSettings
from monitor.daemon.delivery.reports import queue_reports
from monitor.reports import schedule
from monitor.simulation.pit import Pit
from monitor.store import deliveries, outbox
from monitor.values.actions import Action
from monitor.values.alerts import Notice
from monitor.values.measurements import Reading
from monitor.values.times import DAY, HOUR
from tests.system.servers import program
from tests.web.stage import Stage, measured, settings_of

PARIS = ZoneInfo("Europe/Paris")
HOURS, SLIP_AT = 47, 38
NAMES = {"P001": "=1+1", "P002": "007", "P003": "<r>#panic()</r>", "P004": "*a* $b$ _x0041_"}
NOTE = '#read("data.json") <b>& ]'
SETTINGS = """
[letterhead]
firm = "Survey & Sons"
logo = "logo.svg"
[[notify]]
name = "client"
url = "json://127.0.0.1:9/unused"
[[reports]]
site = "pit"
every = "day"
to = ["client"]
"""
LOGO = (
    '<svg xmlns="http://www.w3.org/2000/svg" width="90" height="30"><text y="20">LOGO</text></svg>'
)


def paris(*moment):
    return datetime(*moment, tzinfo=PARIS).timestamp()


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    """The 28th and the 29th of March 2026, on which the clocks go forward."""
    pit, folder = Pit(1, prisms=16, start=paris(2026, 3, 28)), tmp_path_factory.mktemp("files")
    pit.step(pit.block(4, around="P015"), (0, 0, -0.07), at=SLIP_AT)
    (folder / "logo.svg").write_text(LOGO)
    site = 'timezone = "Europe/Paris"\n[sites.sensors.gauge]\nkind = "rain"'
    records = [replace(one, point=NAMES.get(one.point, one.point)) for one in measured(pit, HOURS)]
    records += [Reading(time=pit.time(hour), sensor="gauge", value=0.5) for hour in range(HOURS)]
    with Stage(folder, SETTINGS + settings_of("pit", pit, site)) as stage:
        stage.feed("pit", sorted(records, key=lambda one: one.time))
        note = Action(kind="note", time=pit.time(46), effective=pit.time(37), who="@Ana", why=NOTE)
        stage.act("pit", note)
        (event,) = (
            a.latest for a in stage.status("pit")[0].alerts if a.latest.kind == "deformation"
        )
        with stage.database.writing() as db:
            for target in "crew", "boss":
                deliveries.queue(
                    db, target, outbox.NoticeParcel(Notice(alert=event, title="", body=""))
                )
            deliveries.record(db, 1, "", "delivered", tried_at=paris(2026, 3, 29, 17, 5))
            deliveries.record(
                db, 2, "", "failing", "550 No such mailbox", tried_at=paris(2026, 3, 29)
            )
        yield stage


def text_of(pdf):
    command = [program("pdftotext"), "-raw", "-", "-"]
    text = subprocess.run(command, input=pdf, capture_output=True, check=True).stdout.decode()
    return " ".join(text.split())


def write(cli, stage, path):
    until = "--until=2026-03-30T00:00+02:00"
    return cli("report", "--config", stage.config_path, "-o", path, until)


def test_the_pdf_has_the_letterhead_site_time_diary_sensors_and_who_was_told(cli, stage, tmp_path):
    assert write(cli, stage, tmp_path / "a.pdf").status == 0
    text = text_of((tmp_path / "a.pdf").read_bytes())
    for words in [
        *("Survey & Sons", "LOGO", "Movement was found", *NAMES.values()),
        "2026-03-28 00:00 CET to 2026-03-30 00:00 CEST",
        f"2026-03-29 14:00 CEST {NOTE} @Ana",
        "gauge mm 47 0.50 0.50 0.50 23.50",
        "crew Delivered 2026-03-29 17:05 CEST",
        "boss 1 not delivered yet: 550 No such mailbox",
    ]:
        assert words in text


def test_in_the_workbook_text_stays_text_and_numbers_are_millimetres(cli, stage, tmp_path):
    assert write(cli, stage, tmp_path / "a.xlsx").status == 0
    book = CalamineWorkbook.from_path(tmp_path / "a.xlsx")

    def rows(sheet):
        headings, *cells = book.get_sheet_by_name(sheet).to_python()
        return [dict(zip(headings, row, strict=True)) for row in cells]

    assert {row["Point"] for row in rows("Points")} > set(NAMES.values())
    last = [row for row in rows("Displacements") if row["Point"] == "P015"][-1]
    assert last["Up (mm)"] == pytest.approx(-70, abs=10)
    assert [str(last[name]) for name in ("Time (UTC)", "Site time", "Zone")] == [
        *("2026-03-29 21:00:00", "2026-03-29 23:00:00", "CEST")
    ]
    assert [(row["Who"], row["Text"]) for row in rows("Diary")] == [("@Ana", NOTE)]
    assert sum(row["Value"] for row in rows("Sensors")) == 23.5
    assert [row["Outcome"] for row in rows("Who was told")] == ["delivered", "failing"]


def test_only_a_report_is_overwritten(cli, stage, tmp_path):
    for name in "a.xlsx", "a.pdf":
        assert [write(cli, stage, tmp_path / name).status for _ in range(2)] == [0, 0]
        (tmp_path / name).write_text("measurements")
        assert "is no report" in write(cli, stage, tmp_path / name).err


def test_each_report_is_queued_once_also_after_a_stop(stage):
    def queued(now, *, is_up_to_date=True, speaks=True):
        queue_reports(
            stage.database, stage.config, lambda _: is_up_to_date, lambda _: speaks, now, 0
        )
        with stage.database.writing() as db:
            parcels = outbox.waiting(db, outbox.notify_channel("client"))
            outbox.remove(db, parcels)
        return list(parcels.values())

    assert not queued(paris(2026, 3, 28, 12)) and not queued(paris(2026, 3, 29, 6, 59))
    assert not queued(paris(2026, 3, 29, 7), is_up_to_date=False)
    (first,) = queued(paris(2026, 3, 29, 7))
    assert first.title == "pit, report for 2026-03-28: nothing was tested"
    assert not queued(paris(2026, 3, 29, 7, 1)) and not queued(paris(2026, 3, 28, 7))
    moved, empty = queued(paris(2026, 3, 31, 9))
    ((name, pdf),) = moved.attachments
    assert name == "pit-2026-03-29.pdf" and "Of 23 epochs, 23 were tested" in text_of(pdf)
    assert empty.title == "pit, report for 2026-03-30: nothing was measured"
    assert not queued(paris(2026, 4, 1, 9), speaks=False) and not queued(paris(2026, 4, 1, 10))


def test_a_week_follows_the_clocks_and_waits_for_its_last_epoch():
    report = ReportSettings(site="pit", every="week", day="tuesday", to=("client",))
    site = SiteSettings(name="pit", epoch="1h", timezone="Europe/Paris")
    assert schedule.latest_due(report, site, paris(2026, 10, 27, 6, 59)) == date(2026, 10, 20)
    assert schedule.latest_due(report, site, paris(2026, 10, 27, 7)) == date(2026, 10, 27)
    start, end = schedule.period_of(report, site, date(2026, 10, 27))
    assert (start, end - start) == (paris(2026, 10, 20), 7 * DAY + HOUR)
    assert len(schedule.due_after(report, site, date(2020, 1, 1), end)) == 7
    # A daily epoch ends at midnight UTC, which is 16:00 in California.
    site = SiteSettings(name="pit", epoch="1d", timezone="America/Los_Angeles")
    due = datetime.fromtimestamp(
        schedule.due_at(report, site, date(2026, 1, 6)), ZoneInfo(site.timezone)
    )
    assert f"{due:%d %H:%M}" == "06 16:05"
