"""The head of a site's report: whether it has moved, and the figures that matter most."""

import statistics

from monitor.config.limit import level_names
from monitor.figures import words
from monitor.figures.scene import Block
from monitor.reports.contents import Fact, Verdict
from monitor.reports.period import SitePeriod
from monitor.values.alerts import MOVEMENT, POSSIBLE_MOVEMENT
from monitor.values.words import count
from monitor.watch.wording import listed

MOST_LISTED = 8
_WELL_SEEN = 0.95


def per_cent(share: float) -> str:
    """Rounded down, so that only all is 100.0."""
    return words.number((1000 * share + 1e-6) // 1 / 10, 1)


def verdict(period: SitePeriod) -> Verdict:
    scene, coverage, stories = period.scene, period.coverage, period.stories
    doubts = []
    if coverage.availability < _WELL_SEEN:
        unseen = per_cent(1 - coverage.availability)
        doubts.append(f"The site could not be seen for {unseen} % of the period.")
    if not scene.current:
        doubts.append(f"Nothing was measured after the epoch of {period.spelt(scene.epoch.time)}.")
    if scene.blocks or any(one.raised.kind in MOVEMENT for one in stories):
        return Verdict("moving", "Movement was found", [*_movements(period), *doubts])
    if possible := [one.latest.text for one in stories if one.raised.kind in POSSIBLE_MOVEMENT]:
        return Verdict("moving", "The ground may have moved", [*possible[:MOST_LISTED], *doubts])
    if not (tested := coverage.states["analysed"]):
        why = "The period has only epochs that formed the reference, or that had too few points."
        return Verdict("doubtful", "Nothing was tested", [why, *doubts])
    if stories:
        were = "was" if len(stories) == 1 else "were"
        doubts.insert(0, f"There {were} {count(len(stories), 'other alert')}: see below.")
    heading = f"No movement was found in {count(tested, 'tested epoch')}"
    return Verdict("doubtful" if doubts else "clear", heading, doubts)


def facts(period: SitePeriod) -> list[Fact]:
    stories = period.stories
    found = [Fact("Points", f"{len(period.points):,}"), Fact("Alerts", f"{len(stories):,}")]
    if stories and period.now is not None:
        found.append(Fact("Acknowledged", f"{sum(one.is_answered for one in stories):,}"))
    return [
        *found,
        Fact("Availability", per_cent(period.coverage.availability), "%"),
        Fact("Typically detectable", words.in_millimetres(typically_detectable(period)), "mm"),
    ]


def typically_detectable(period: SitePeriod) -> float | None:
    sizes = period.detectable.values()
    return statistics.median(sizes) if sizes else None


def _movements(period: SitePeriod) -> list[str]:
    scene, blocks = period.scene, period.scene.blocks
    lines = [_block(block, period) for block in blocks[:MOST_LISTED]]
    if len(blocks) > MOST_LISTED:
        lines.append(f"And {len(blocks) - MOST_LISTED} more.")
    if not blocks:
        alerts = [one.latest for one in period.stories if one.raised.kind in MOVEMENT]
        points = list(dict.fromkeys(point for alert in alerts for point in alert.points))
        lines.append(f"{count(len(alerts), 'alert')} of movement, on {listed(points)}.")
    if levels := _levels_reached(period):
        lines.append(f"Trigger levels reached: {listed(levels)}.")
    states = zip(scene.epoch.table.names, scene.states, strict=True)
    if vanished := [name for name, state in states if state == "vanished"]:
        lines.append(f"Lost while moving: {listed(vanished)}.")
    return lines


def _block(block: Block, period: SitePeriod) -> str:
    text = f"Block {block.label} · {block.subject}: {block.movement}."
    if block.forecast:
        return f"{text} Failure is forecast for {period.spelt(block.forecast.time)}."
    return f"{text} It is speeding up." if block.speeding_up else text


def _levels_reached(period: SitePeriod) -> list[str]:
    """Mildest first; a level that the configuration no longer has comes last."""
    events = (e for one in period.stories if one.raised.kind == "limit" for e in one.events)
    reached = dict.fromkeys(event.level for event in events if event.time < period.asked[1])
    known = dict.fromkeys([*level_names(period.settings.limits), *reached])
    return [name for name in known if name in reached]
