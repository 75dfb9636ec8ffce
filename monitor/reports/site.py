"""The report of a site and a period: movement, alerts, the diary, sensors and availability."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from monitor.figures import words
from monitor.reports import charts, summary
from monitor.reports.contents import (
    AlertRecord,
    Column,
    Contents,
    Part,
    Section,
    StateCell,
    Table,
    Text,
    TwoColumns,
)
from monitor.reports.period import SitePeriod
from monitor.reports.summary import MOST_LISTED, per_cent
from monitor.store import deliveries, journal
from monitor.store.database import Connection
from monitor.values.actions import deed
from monitor.values.deliveries import Delivery
from monitor.values.times import readable_duration
from monitor.values.words import count

_AXES = ("East", "North", "Up")


def site_contents(db: Connection, period: SitePeriod) -> Contents:
    settings, now = period.settings, period.now
    subtitle = " to ".join(map(period.spelt, period.span))
    if settings.timezone != "UTC":
        subtitle += f" ({settings.timezone})"
    if now is not None:
        subtitle += f"\nWritten {period.spelt(now)}"
    return Contents(
        kind="Monitoring report" + (", from a replay" if now is None else ""),
        title=settings.name,
        subtitle=subtitle,
        zone=settings.timezone,
        verdict=summary.verdict(period),
        facts=summary.facts(period),
        sections=[
            *charts.overview(period),
            *charts.movements(db, period),
            *charts.sections(db, period),
            *charts.sensors(db, period),
            _alerts(period),
            *_who_was_told(db, period),
            *_diary(db, period),
            _availability(period),
            *_detectable(period),
            _every_point(period),
        ],
    )


def _alerts(period: SitePeriod) -> Section:
    is_replay = period.now is None
    parts: list[Part] = [
        AlertRecord(period.stories, answerable=not is_replay)
        if period.stories
        else Text("No alert was open in this period.")
    ]
    notes = [f"Warning: {warning}" for warning in period.warnings]
    if is_replay:
        notes.insert(0, "A replay has no clock, so it lacks the alerts that only the clock causes.")
    parts += [Text(note, is_note=True) for note in notes]
    return Section("Alerts, and who answered them", parts, is_whole=False)


def _who_was_told(db: Connection, period: SitePeriod) -> Iterator[Section]:
    if period.now is None or not period.stories:
        return
    rows, untold = [], []
    for story in period.stories:
        by_recipient = defaultdict(list)
        for one in deliveries.of_alert(db, period.settings.name, story.raised.id):
            by_recipient[one.recipient].append(one)
        alert = f"{story.label} ({story.raised.id})"
        rows += [(alert, name, _outcomes(own, period)) for name, own in by_recipient.items()]
        if not by_recipient:
            untold.append(story.raised.id)
    columns = Column("Alert"), Column("Recipient"), Column("Notifications", share=2)
    note = "“Delivered” is when the mail server or the service took it, not when it was read."
    parts: list[Part] = [Table(columns, rows), Text(note, is_note=True)] if rows else []
    if untold:
        alerts = f"{count(len(untold), 'alert')}: {words.few(untold, len(untold))}"
        parts.append(Text(f"There is no record that anybody was told of {alerts}."))
    yield Section("Who was told", parts, is_whole=False)


def _outcomes(notices: Sequence[Delivery], period: SitePeriod) -> str:
    """When a recipient was first and last told, and what has not got through."""
    times = sorted(one.delivered for one in notices if one.delivered is not None)
    sentences = []
    if len(times) > 1:
        first, last = period.spelt(times[0]), period.spelt(times[-1])
        sentences.append(f"{len(times):,} delivered, the first {first} and the last {last}.")
    elif times:
        sentences.append(f"Delivered {period.spelt(times[0])}.")
    missed = Counter(
        (one.outcome != "dropped", one.reason or "it waits its turn")
        for one in notices
        if one.delivered is None
    )
    sentences += [
        f"{number:,} not delivered{' yet' * is_tried}: {reason.rstrip('.')}."
        for (is_tried, reason), number in missed.items()
    ]
    return " ".join(sentences)


def _diary(db: Connection, period: SitePeriod) -> Iterator[Section]:
    (since, until), settings = period.asked, period.settings
    rows = []
    for entry in period.diary:
        concerned = words.few(entry.points, MOST_LISTED) if entry.kind == "note" else ""
        rows.append((entry.time, entry.text + (concerned and f" ({concerned})"), entry.who))
    for action in journal.actions(db, settings.name):
        if action.kind == "silence" and since <= action.time < until:
            done = deed(action, settings.timezone)
            text = done[0].upper() + done[1:] + (action.why and f": {action.why}")
            rows.append((action.time, text, action.who))
    if rows:
        columns = Column("When", holds="times", share=0), Column("What", share=4), Column("Who")
        table = Table(columns, [(period.spelt(time), *rest) for time, *rest in sorted(rows)])
        yield Section("The diary, and what operators did", [table], is_whole=False)


def _availability(period: SitePeriod) -> Section:
    coverage, states = period.coverage, period.coverage.states
    missed = sorted(
        (one.availability, name)
        for name, one in period.points.items()
        if one.availability < 1 and name not in period.scene.retired
    )
    text = (
        f"Of {count(coverage.expected, 'epoch')}, {states['analysed']:,} were tested, "
        f"{states['baseline']:,} formed the reference, {states['insufficient']:,} had too few "
        f"points, and {coverage.missing:,} had no data."
    )
    least_seen = Table(
        [Column("Points seen least"), Column("Measured in", holds="numbers")],
        [(name, f"{per_cent(share)} %") for share, name in missed[:MOST_LISTED]]
        or [("None was ever missed", "")],
    )
    longest_gaps = Table(
        [Column("Longest gaps, from"), Column("Length", holds="numbers")],
        [(period.spelt(a), readable_duration(b - a)) for a, b in coverage.gaps[:MOST_LISTED]]
        or [("None", "")],
    )
    return Section("Availability", [Text(text), TwoColumns([least_seen, longest_gaps])])


def _detectable(period: SitePeriod) -> Iterator[Section]:
    if not (sizes := period.detectable):
        return
    weakest = sorted(sizes, key=sizes.__getitem__, reverse=True)[:MOST_LISTED]
    table = Table(
        [Column("Weakest points"), Column("Detectable", holds="numbers")],
        [(name, f"{words.in_millimetres(sizes[name])} mm") for name in weakest],
    )
    typical = words.in_millimetres(summary.typically_detectable(period))
    text = (
        f"One epoch could find a shift of {typical} mm in a typical point, with a chance of "
        f"{100 * period.settings.power:.0f} %. That is for one point alone in its weakest "
        "direction, as a mean over the period. A shift that neighbours share, or one that lasts, "
        "is found when it is smaller."
    )
    yield Section("What could have been detected", [TwoColumns([table, Text(text)])])


def _every_point(period: SitePeriod) -> Section:
    axes, mm = period.scene.axes, words.in_millimetres
    columns = [
        Column("Point", share=1.5),
        Column("At the end", share=0),
        Column("Shift", "mm", "numbers"),
        *(Column(_AXES[axis], "mm", "numbers", is_optional=True) for axis in axes),
        Column("In the period", "mm", "numbers", share=0),
        Column("Speed", "mm a day ± σ", "numbers", is_optional=True, share=0),
        Column("Measured", "% of epochs", "numbers", share=0),
        Column("Detectable", "mm", "numbers", is_optional=True, share=0),
    ]
    rows = []
    for row in period.scene.table():
        one = period.points[row.name]
        cells: list[str | StateCell] = [row.name, StateCell(row.state, row.state_label)]
        cells += [mm(one.length), *(mm(one.displacement[axis], signed=True) for axis in axes)]
        cells += [mm(one.change), _speed(row.speed, row.speed_sigma)]
        rows.append([*cells, per_cent(one.availability), mm(one.mdd)])
    note = (
        "“Shift” is a point's last reading against its zero reading. “In the period” is its last "
        "reading against its first in the period. Both carry the noise of single readings."
    )
    parts: list[Part] = [Table(columns, rows, is_dense=True), Text(note, is_note=True)]
    return Section("Every point", parts, is_whole=False)


def _speed(speed: float, sigma: float) -> str:
    decimals = 3 if sigma < 1e-5 else 2 if sigma < 1e-4 else 1
    known = (speed, sigma) if sigma > 0 else (speed,)
    return " ± ".join(words.in_millimetres(one, decimals=decimals) for one in known)
