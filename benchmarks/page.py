"""What the pages of a site with 2,000 points and a year of hourly epochs cost the daemon."""

import gzip
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import urllib3

from benchmarks.report import ANALYSED, BLOCK, REPEATS, SLIP_AT, add_history
from benchmarks.table import Row, Run, benchmark
from tests.web.stage import LIMITS, Stage, measured, pit_until_now, settings_of


@benchmark
def requests(run: Run) -> Iterator[Row]:
    points, hours = run.size((2000, 8760), (100, 600))
    pit = pit_until_now(ANALYSED, seed=run.seed, prisms=points)
    block = pit.block(BLOCK)
    pit.step(block, (0.06, -0.08, -0.05), at=SLIP_AT)
    views = {
        "The plan": "",
        "One step of the time slider": f"/plan?at={pit.time(-hours // 2)}",
        "A point's whole history": f"/history?point={block[0]}&period=all",
        f"The whole history of a block of {BLOCK}": f"/history?block={block[0]}&period=all",
        "A section at five dates": "/section?period=all",
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        Stage(Path(folder), settings_of("pit", pit, LIMITS)) as stage,
    ):
        stage.feed("pit", measured(pit, ANALYSED))
        add_history(stage, pit, hours - ANALYSED, run.seed)
        site = f"{stage.url}/sites/pit"
        version = _served(site)[1].decode().partition('data-version="')[2].partition('"')[0]
        poll, _ = _served(site, {"X-Shown": version})
        yield Row(
            f"An open page of {points:,} points and {hours:,} epochs asks for news",
            f"{1000 * poll:.0f} ms of processor time",
        )
        for label, path in views.items():
            spent, body = _served(site + path)
            size = len(gzip.compress(body, 3)) / 1000
            yield Row(label, f"{spent / poll:.0f}× that ({spent:.2f} s), {size:,.0f} kB")


def _served(url: str, headers: dict[str, str] | None = None) -> tuple[float, bytes]:
    """The least processor time of a few requests, and the body."""
    spent = []
    for _ in range(REPEATS):
        start = time.process_time()
        answer = urllib3.request("GET", url, headers=headers, timeout=None)
        spent.append(time.process_time() - start)
        assert answer.status == 200, answer.data
    return min(spent), answer.data
