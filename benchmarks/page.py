"""The page with 2,000 points and a year of hourly epochs, against 100 points and a week.

The last two days of each site go through the real analysis. The epochs before them are copies of
a tested one with fresh noise, which the page reads like any others. It needs 1.2 GB of disk.
"""

import dataclasses
import gzip
import statistics
import tempfile
import time
import urllib.request
from pathlib import Path

import numpy as np

from monitor.store import epochs
from monitor.values.times import HOUR
from tests.web.chromium import chromium, strict_page
from tests.web.stage import LIMITS, Stage, measured, pit_until_now, settings_of

SITES = {"small": (100, 168), "large": (2000, 8760)}
ANALYSED, SLIP_AT, BLOCK = 48, 36, 30
REPEATS = 3

_OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))
_NEXT_FRAME = (
    "new Promise((done) => requestAnimationFrame(() => setTimeout(() => done(performance.now()))))"
)


def fill(stage: Stage, name: str, pit, hours: int) -> None:
    stage.feed(name, measured(pit, ANALYSED))
    random = np.random.default_rng(1)
    with stage.database.reading() as db:
        still = epochs.get(db, name, pit.time(SLIP_AT - 1))
    for hours_before in np.array_split(np.arange(hours - ANALYSED, 0, -1), 100):
        with stage.database.writing() as db:
            for before in hours_before.tolist():
                noise = random.normal(0, np.nan_to_num(still.table.sigma))
                table = dataclasses.replace(still.table, displacement=noise)
                copy = dataclasses.replace(still, time=pit.start - before * HOUR, table=table)
                epochs.put(db, epochs.prepare(copy))


def paths(point: str) -> dict[str, str]:
    return {
        "The plan, a week": "",
        "The plan, all time": "?period=all",
        "The list of points": "/points",
        "A point, all time": f"/history?point={point}&period=all",
        f"A block of {BLOCK}, all time": f"/history?block={point}&period=all",
    }


def served(
    url: str, headers: dict[str, str] | None = None, repeats: int = REPEATS
) -> tuple[float, str]:
    """Seconds of processor time, which other work on the machine hardly changes, and the body."""
    spent = []
    for _ in range(repeats):
        start = time.process_time()
        with _OPENER.open(urllib.request.Request(url, headers=headers or {})) as answer:
            body = answer.read().decode()
        spent.append(time.process_time() - start)
    return statistics.median(spent), body


def painted(page, url: str) -> float:
    """Seconds from the request to the first frame after the load."""
    spent = []
    for _ in range(REPEATS):
        page.goto(url)
        spent.append(page.evaluate(_NEXT_FRAME) / 1000)
    return statistics.median(spent)


def row(label: str, small: float, large: float, body: str, shown: float | None = None) -> None:
    size = len(gzip.compress(body.encode(), 3)) / 1000
    browser = "" if shown is None else f"{shown:.2f} s"
    print(
        f"| {label} | {1000 * large:,.0f} ms | {large / small:.1f} | {size:,.0f} kB | {browser} |",
        flush=True,
    )


def main() -> None:
    pits = {name: pit_until_now(ANALYSED, prisms=size) for name, (size, _) in SITES.items()}
    settings = "".join(settings_of(name, pit, LIMITS) for name, pit in pits.items())
    with tempfile.TemporaryDirectory() as folder, Stage(Path(folder), settings) as stage:
        urls = []
        for name, pit in pits.items():
            block = pit.block(BLOCK)
            pit.step(block, (0.06, -0.08, -0.05), at=SLIP_AT)
            fill(stage, name, pit, SITES[name][1])
            site = f"{stage.url}/sites/{name}"
            urls.append((site, {label: site + path for label, path in paths(block[0]).items()}))
        (small, few), (large, many) = urls
        print("| Request | Processor time | Times the small site's | Sent | Shown in Chromium |")
        print("|---|---|---|---|---|")
        with chromium() as browser, strict_page(browser) as page:
            for label in many:
                (usual, _), (spent, body) = served(few[label]), served(many[label])
                row(label, usual, spent, body, painted(page, many[label]))
        polls = []
        for site in small, large:
            version = served(site)[1].partition('data-version="')[2].partition('"')[0]
            polls.append(served(site, {"X-Shown": version}))
        row("An open page asks for news", polls[0][0], *polls[1])
        for period in "week", "all":
            usual, report = (
                served(f"{s}/report.html?period={period}", repeats=1) for s in (small, large)
            )
            row(f"The report, {'all time' if period == 'all' else 'a week'}", usual[0], *report)


if __name__ == "__main__":
    main()
