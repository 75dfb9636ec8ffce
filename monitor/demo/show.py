"""Feeds the scenario to the daemon over MQTT, and shows what its API answers."""

import re
import time
from collections.abc import Callable
from typing import Any

from rich.console import Console
from rich.text import Text

from monitor.demo.child import ChildDaemon, DemoError
from monitor.demo.scenario import BASELINE, HISTORY, SITE, SLIP_AT, Scenario
from monitor.publishing.client import Publisher, messages
from monitor.values.times import readable_time, rfc3339

_PACE = 0.15
"""Seconds between the hours of the history, so that the eye can follow."""
_PATIENCE = 60.0


class Show:
    def __init__(
        self, scenario: Scenario, daemon: ChildDaemon, publisher: Publisher, screen: Console
    ) -> None:
        self._scenario, self._daemon, self._publisher = scenario, daemon, publisher
        self._screen = screen
        self._shown: set[str] = set()
        self._newest = rfc3339(0)
        self._alerts: list[dict[str, Any]] = []

    def history(self) -> None:
        pit, screen = self._scenario.pit, self._screen
        screen.print(
            f"\nThe first {BASELINE} hours form the reference. Each later one is tested:\n"
        )
        screen.print(Text("  Epoch (UTC)       Prisms  Test ratio  Verdict", style="bold"))
        for hour in range(BASELINE, HISTORY + 1):
            self._feed(pit.time(hour))
            time.sleep(_PACE)
            self._print_epochs()
        last = rfc3339(pit.time(HISTORY - 1))
        self._wait(lambda: self._print_epochs() >= last, "the daemon did not test every epoch")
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
            self._print_epochs()
            self._print_alerts()
            time.sleep(1)

    def _feed(self, until: float) -> None:
        self._publisher.send(messages(self._scenario.rounds_until(until), SITE, batch=100))

    def _wait(self, done: Callable[[], bool], otherwise: str, patience: float = _PATIENCE) -> None:
        deadline = time.monotonic() + patience
        while not done():
            if time.monotonic() > deadline:
                raise self._daemon.failure(otherwise)
            time.sleep(0.1)

    def _print_epochs(self) -> str:
        """Prints the new ones, and gives the time of the newest."""
        for epoch in self._daemon.events(f"/api/sites/{SITE}/epochs?since={self._newest}"):
            self._newest = epoch["time"]
            if epoch["state"] != "baseline" and epoch["time"] not in self._shown:
                self._shown.add(epoch["time"])
                self._screen.print(_epoch_line(epoch))
        return self._newest

    def _print_alerts(self) -> None:
        self._alerts = self._daemon.events(f"/api/sites/{SITE}/alerts")
        for alert in self._alerts:
            if (news := f"{alert['id']} {alert['points']}") not in self._shown:
                self._shown.add(news)
                when = f"{alert['state']} for {_hour(alert['time'])} UTC"
                label = f"\nALERT ({alert['kind']}, {when})\n"
                self._screen.print(Text.assemble((label, "bold red"), alert["text"]))

    def _compare_with_truth(self) -> None:
        scenario = self._scenario
        east, north, up = (f"{1000 * metres:+.1f}" for metres in scenario.shift)
        self._screen.print(
            f"\nThe simulator really moved {', '.join(scenario.block)} by {east} mm east, {north} "
            f"mm north and {up} mm up, at {readable_time(scenario.pit.time(SLIP_AT))}."
        )
        latest = {a["id"]: a["points"] for a in self._alerts if a["kind"] == "deformation"}
        named = {point for points in latest.values() for point in points}
        if not named & set(scenario.block):
            raise DemoError("the daemon raised no alert for that block")
        missed, added = sorted(set(scenario.block) - named), sorted(named - set(scenario.block))
        faults = [
            f"{verb} {', '.join(points)}"
            for verb, points in (("misses", missed), ("wrongly adds", added))
            if points
        ]
        self._screen.print(
            Text(f"The alert {' and '.join(faults) or 'names exactly that block'}.", style="bold")
        )


def _hour(time: str) -> str:
    return time[:16].replace("T", " ")


def _epoch_line(epoch: dict[str, Any]) -> Text:
    overall = epoch["overall"]
    ratio = f"{overall['ratio']:.2f}" if overall else ""
    line = Text(f"  {_hour(epoch['time'])}  {epoch['points']:6}  {ratio:>10}  ")
    confirmed = [p for block in epoch["moved"] if block["confirmed"] for p in block["points"]]
    suspect = [p for block in epoch["moved"] if not block["confirmed"] for p in block["points"]]
    if confirmed:
        line.append(f"moved: {' '.join(confirmed)} ", style="red")
    if suspect:
        line.append(f"suspect: {' '.join(suspect)}", style="yellow")
    if not epoch["moved"]:
        quiet = overall and not overall["rejected"]
        verdict = "still" if quiet else "rejected, no cause found" if overall else "too few prisms"
        line.append(verdict, style="green" if quiet else "yellow")
    return line
