"""Feeds the scenario to the daemon over MQTT, and shows what its API answers."""

import re
import time
from collections.abc import Callable
from typing import Any

from rich.console import Console
from rich.text import Text

from monitor.demo.child import ChildDaemon, DemoError
from monitor.demo.scenario import BASELINE_DAYS, HISTORY_DAYS, SITE, Scenario
from monitor.publishing.client import Publisher, messages
from monitor.values.alerts import MOVEMENT, POSSIBLE_MOVEMENT
from monitor.values.times import DAY, HOUR, readable_time, rfc3339

_PACE = 0.3
"""Seconds between the days of the history, so that the eye can follow."""
_PATIENCE = 60.0


class Show:
    def __init__(
        self, scenario: Scenario, daemon: ChildDaemon, publisher: Publisher, screen: Console
    ) -> None:
        self._scenario, self._daemon, self._publisher = scenario, daemon, publisher
        self._screen = screen
        self._shown: set[str] = set()
        self._alerts: list[dict[str, Any]] = []

    def history(self) -> None:
        scenario, screen = self._scenario, self._screen
        screen.print(
            f"\nThe first {BASELINE_DAYS} days teach it how each prism follows the weather. "
            "After that, every hour is tested.\n"
        )
        screen.print(Text("  Day         Air in °C  The weather moved a prism  Verdict", "bold"))
        for day in range(HISTORY_DAYS):
            shown_at = time.monotonic() + _PACE
            end = scenario.start + (day + 1) * DAY
            self._feed(end)
            self._wait_for_epoch(end - HOUR)
            time.sleep(max(0.0, shown_at - time.monotonic()))
            self._read_alerts()
            screen.print(self._day_line(day))
        self._feed(scenario.last_finished + HOUR)
        self._wait_for_epoch(scenario.last_finished)
        self._read_alerts()
        self._print_alerts()
        self._compare_with_truth()

    def deliver(self) -> None:
        """Waits until the daemon's outbox is empty."""

        def is_empty() -> bool:
            metrics = (self._daemon.get("/metrics") or b"").decode()
            waiting = re.findall(r"^deformon_outbox_pending\S* (\S+)$", metrics, re.MULTILINE)
            return bool(metrics) and not any(map(float, waiting))

        self._wait(is_empty, "the daemon's results did not reach InfluxDB", patience=20.0)

    def live(self) -> None:
        while True:
            self._feed(time.time())
            self._read_alerts()
            self._print_alerts()
            time.sleep(1)

    def _feed(self, until: float) -> None:
        self._publisher.send(messages(self._scenario.measured_until(until), SITE, batch=100))

    def _wait(self, done: Callable[[], bool], otherwise: str, patience: float = _PATIENCE) -> None:
        deadline = time.monotonic() + patience
        while not done():
            if time.monotonic() > deadline:
                raise self._daemon.failure(otherwise)
            time.sleep(0.1)

    def _wait_for_epoch(self, label: float) -> None:
        path = f"/api/sites/{SITE}/epochs?since={rfc3339(label - 1)}&limit=1"
        self._wait(lambda: bool(self._daemon.events(path)), "the daemon did not test every epoch")

    def _read_alerts(self) -> None:
        self._alerts = self._daemon.events(f"/api/sites/{SITE}/alerts")

    def _open_alerts(self) -> list[dict[str, Any]]:
        latest = {alert["id"]: alert for alert in self._alerts}.values()
        kinds = (*MOVEMENT, *POSSIBLE_MOVEMENT)
        return [one for one in latest if one["state"] != "cleared" and one["kind"] in kinds]

    def _day_line(self, day: int) -> Text:
        scenario, alerts = self._scenario, self._open_alerts()
        air = "{:.0f} to {:.0f}".format(*scenario.air(day))
        breathing = f"by {1000 * scenario.breathing(day):.1f} mm"
        line = Text(f"  {rfc3339(scenario.start + day * DAY)[:10]}  {air:9}  {breathing:25}  ")
        if alerts:
            points = sorted({point for alert in alerts for point in alert["points"]})
            line.append(f"moved: {' '.join(points) or 'the instrument'}", style="red")
        else:
            line.append(*(("learning", "dim") if day < BASELINE_DAYS else ("clear", "green")))
        return line

    def _print_alerts(self) -> None:
        """Each one's latest text, where that is news."""
        raised = {one["id"]: one["time"] for one in self._alerts if one["state"] == "raised"}
        for alert in self._open_alerts():
            if (news := f"{alert['id']} {alert['points']}") not in self._shown:
                self._shown.add(news)
                when = raised[alert["id"]][:16].replace("T", " ")
                label = f"\nALERT ({alert['kind']}, raised for {when} UTC)\n"
                self._screen.print(Text.assemble((label, "bold red"), alert["text"]))

    def _compare_with_truth(self) -> None:
        street = self._scenario.street
        block = set(street.event.points)
        self._screen.print(
            f"\nFrom {readable_time(self._scenario.event_time)}, the simulator really let "
            f"{', '.join(street.event.points)} {street.happening}."
        )
        named = {point for alert in self._open_alerts() for point in alert["points"]}
        if not named & block:
            raise DemoError("the daemon raised no alert for that building")
        missed, added = sorted(block - named), sorted(named - block)
        faults = [
            f"{verb} {', '.join(points)}"
            for verb, points in (("misses", missed), ("wrongly adds", added))
            if points
        ]
        self._screen.print(
            Text(f"The alert {' and '.join(faults) or 'names exactly that block'}.", style="bold")
        )
