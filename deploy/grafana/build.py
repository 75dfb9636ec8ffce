"""The three dashboards. `python -m deploy.grafana.build` writes them to dashboards/."""

import json
from functools import partial
from pathlib import Path

from grafana_foundation_sdk.builders import stat, table, timeseries
from grafana_foundation_sdk.builders.dashboard import Dashboard, DashboardLink
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as model

from deploy.grafana.panels import (
    MINUTE,
    alert_marks,
    choice,
    chosen,
    diary_marks,
    graph,
    ratios,
    rows,
    tile,
    verdict,
)

FOLDER = Path(__file__).with_name("dashboards")

_MM, _MM_A_DAY = "suffix: mm", "suffix: mm/day"
_SITE, _DAEMON = chosen("site"), chosen("daemon")
_POINT = f"{_SITE} AND {chosen('point')}"
_OVER_TIME = "$timeFilter GROUP BY time($__interval) fill(none)"
_NOW = "time > now() - 3m"  # the daemon reports every minute
_SITES = choice("site", 'SHOW TAG VALUES FROM "epoch", "site_health" WITH KEY = "site"')
_SENSORS = (
    choice("sensor", f'SHOW TAG VALUES FROM "reading" WITH KEY = "sensor" WHERE {_SITE}')
    .multi(True)
    .include_all(True)
)
_PERIOD = "2d"
"""InfluxDB 3 Core refuses a query over more than about three days."""


def _state() -> stat.Panel:
    return verdict(
        "Site now",
        "What the daemon has said in the last three minutes, whatever the time range.",
        f'SELECT last("state") AS "value" FROM "site_health" WHERE {_SITE} AND {_NOW}',
        {
            "clear": ("No movement found", "green"),
            "moving": ("MOVING", "red"),
            "blind": ("BLIND", "orange"),
            "baseline": ("Learning the reference", "blue"),
            "offline": ("DAEMON STOPPED", "red"),
            "waiting": ("Waiting for data", "orange"),
        },
    )


def _alerts(condition: str) -> table.Panel:
    return rows(
        "Alerts",
        "Each change of an alert in the time range. Acknowledge them on the daemon's own page.",
        f'SELECT "kind", "state", "level", "text" FROM "alert" WHERE {condition} '
        "AND $timeFilter ORDER BY time DESC LIMIT 200",
    ).span(24)


def _diary(condition: str) -> table.Panel:
    return rows(
        "Diary",
        "What people wrote down, and the work that they recorded. Write on the daemon's own page.",
        f'SELECT "who", "text" FROM "diary" WHERE {condition} AND $timeFilter '
        "ORDER BY time DESC LIMIT 200",
    ).span(24)


def _sensors() -> timeseries.Panel:
    """One panel for each sensor, since their units differ."""
    query = (
        f'SELECT mean("value") AS "reading" FROM "reading" WHERE {_SITE} AND {chosen("sensor")} '
        f"AND {_OVER_TIME}"
    )
    meaning = "Temperature is in °C, a water level in metres, and rain in mm for each reading."
    return (
        graph("Sensor $sensor", meaning, query, from_zero=False)
        .repeat("sensor")
        .max_per_row(3)
        .span(24)
    )


def site() -> Dashboard:
    to_point = {
        "title": "Show this point",
        "url": "/d/deformon-point?${site:queryparam}&var-point=${__value.text:percentencode}"
        "&${__url_time_range}",
    }
    panels = (
        _state(),
        tile(
            "Age of the newest record",
            "As the daemon last reported it.",
            f'SELECT last("record_age") AS "value" FROM "site_health" WHERE {_SITE} AND {_NOW}',
            "s",
        ),
        tile(
            "Points measured",
            "In the last epoch of the time range.",
            f'SELECT last("points") AS "value" FROM "epoch" WHERE {_SITE} AND $timeFilter',
        ),
        tile(
            "Points confirmed as moved",
            "In the last epoch of the time range.",
            f'SELECT last("moved") AS "value" FROM "epoch" WHERE {_SITE} AND $timeFilter',
        ),
        ratios(
            "Overall test",
            "Above 1, the network no longer fits its reference. One epoch may be a bad shot.",
            f'SELECT max("ratio") AS "ratio" FROM "overall_test" WHERE {_SITE} AND {_OVER_TIME}',
        ),
        graph(
            "Points",
            "A fall in those measured means fog, dust or lost targets.",
            'SELECT min("points") AS "measured", max("moved") AS "moved" FROM "epoch" '
            f"WHERE {_SITE} AND {_OVER_TIME}",
        ),
        rows(
            "Points by their test ratio",
            "Each point's last test in the time range. Time shows whether it is still measured.",
            'SELECT "ratio", "displacement" * 1000 AS "displacement, mm", '
            '"mdd" * 1000 AS "detectable, mm" FROM "point_test" '
            f'WHERE {_SITE} AND "ratio" >= 0 AND $timeFilter '
            'GROUP BY "point" ORDER BY time DESC LIMIT 1',
            greatest_first="ratio",
        )
        .decimals(1)
        .override_by_name("point", [model.DynamicConfigValue("links", [to_point])]),
        rows(
            "Best hypothesis of each epoch",
            "The points whose movement would best explain the epoch. Above 1 it is significant.",
            'SELECT "ratio", "kind", "points" FROM "hypothesis" '
            f"""WHERE {_SITE} AND "rank" = '1' AND "points" != '' AND $timeFilter """
            "ORDER BY time DESC LIMIT 200",
        ).decimals(1),
        graph(
            "Displacement",
            "Of the point that is furthest from its zero reading, and of the typical one.",
            'SELECT max("displacement") * 1000 AS "greatest", median("displacement") * 1000 '
            f'AS "median" FROM "point_test" WHERE {_SITE} AND {_OVER_TIME}',
            _MM,
        ),
        graph(
            "Detectable displacement",
            "What a single point must move to be found in a single epoch.",
            'SELECT max("mdd") * 1000 AS "worst point", median("mdd") * 1000 AS "median" '
            f'FROM "point_test" WHERE {_SITE} AND {_OVER_TIME}',
            _MM,
        ),
        _sensors(),
        _alerts(_SITE),
        _diary(_SITE),
    )
    board = _board("site", _PERIOD, *panels).with_variable(_SITES).with_variable(_SENSORS)
    return board.annotation(alert_marks(_SITE)).annotation(diary_marks(_SITE))


def point() -> Dashboard:
    def select(fields: str) -> str:
        return f'SELECT {fields} FROM "point_test" WHERE {_POINT} AND {_OVER_TIME}'

    def last(field: str) -> str:
        return f'SELECT {field} AS "value" FROM "point_test" WHERE {_POINT} AND $timeFilter'

    edge = [
        model.DynamicConfigValue("color", {"mode": "fixed", "fixedColor": "gray"}),
        model.DynamicConfigValue("custom.pointSize", 1),
    ]
    between = [
        model.DynamicConfigValue("custom.fillBelowTo", "expected, low"),
        model.DynamicConfigValue("custom.fillOpacity", 20),
    ]
    axes = [
        graph(
            name,
            "From the zero reading. While nothing new happens, 19 readings in 20 are in the band.",
            select(
                f'mean("d{axis}") * 1000 AS "{name.lower()}", '
                f'mean("e{axis}") * 1000 + mean("es{axis}") * 1960 AS "expected, high", '
                f'mean("e{axis}") * 1000 - mean("es{axis}") * 1960 AS "expected, low"'
            ),
            _MM,
            from_zero=False,
        )
        .span(8)
        .override_by_regexp("expected.*", edge)
        .override_by_name("expected, high", between)
        for axis, name in zip("xyz", ("East", "North", "Up"), strict=True)
    ]
    latest = "The point's last value in the time range."
    # Each name stands between tabs. A lone tab stands for the whole site.
    named = _SITE + r' AND "names" =~ /\t${point:regex}\t/'
    concerned = _SITE + r' AND "names" =~ /^\t$|\t${point:regex}\t/'
    panels = (
        _state(),
        tile("Displacement", latest, last('last("displacement") * 1000'), _MM).decimals(1),
        tile("Velocity", latest, last('last("velocity") * 1000'), _MM_A_DAY).decimals(1),
        tile("Detectable in one epoch", latest, last('last("mdd") * 1000'), _MM).decimals(1),
        *axes,
        _sensors(),
        ratios(
            "Point test",
            "Above 1, this point alone differs from its reference. A block is found sooner.",
            select('max("ratio") AS "ratio"'),
        ).span(8),
        graph(
            "Velocity",
            "Noise gives even a still point a small velocity.",
            select('mean("velocity") * 1000 AS "velocity"'),
            _MM_A_DAY,
        ).span(8),
        graph(
            "Inverse velocity",
            "A steady fall towards zero foretells failure. The daemon's page has the forecast.",
            select('0.001 / mean("velocity") AS "inverse velocity"'),
            "suffix: day/mm",
        ).span(8),
        _alerts(named),
        _diary(concerned),
    )
    points = choice("point", f'SHOW TAG VALUES FROM "point_test" WITH KEY = "point" WHERE {_SITE}')
    board = _board("point", _PERIOD, *panels).with_variable(_SITES).with_variable(points)
    return (
        board.with_variable(_SENSORS)
        .annotation(alert_marks(named))
        .annotation(diary_marks(concerned))
    )


def health() -> Dashboard:
    def now(field: str) -> str:
        return f'SELECT last("{field}") AS "value" FROM "daemon_health" WHERE {_DAEMON} AND {_NOW}'

    def by(tag: str, field: str) -> str:
        measurement = {"site": "site_health", "channel": "outbox_health"}[tag]
        return (
            f'SELECT {field} FROM "{measurement}" WHERE {_DAEMON} AND $timeFilter '
            f'GROUP BY time($__interval), "{tag}" fill(none)'
        )

    def increase(counter: str) -> str:
        return f'non_negative_difference(max("{counter}")) AS "{counter}"'

    by_minute = partial(graph, pause=5 * MINUTE)
    panels = (
        verdict(
            "Daemon",
            "As /healthz answers, which also gives the reason.",
            now("healthy"),
            {"1": ("Healthy", "green"), "0": ("UNHEALTHY", "red")},
        ),
        verdict(
            "Broker",
            "Whether records can arrive.",
            now("subscribed"),
            {"1": ("Subscribed", "green"), "0": ("NOT SUBSCRIBED", "red")},
        ),
        tile("Free space", "On the disk of the state.", now("free_bytes"), "decbytes"),
        tile("Lines refused by InfluxDB", "The log gives the reasons.", now("refused_lines")),
        rows(
            "Sites now",
            "Empty when the daemon has been silent for three minutes.",
            'SELECT "state", "open_alerts" AS "open alerts", "held" AS "held records" '
            f'FROM "site_health" WHERE {_DAEMON} AND {_NOW} '
            'GROUP BY "site" ORDER BY time DESC LIMIT 1',
            greatest_first="open alerts",
        ).height(8),
        by_minute(
            "Records",
            "Since the previous dot. `deformon rejected` lists what could not be read.",
            by("site", ", ".join(map(increase, ("accepted", "duplicate", "rejected")))),
            legend="$tag_site $col",
        ),
        by_minute(
            "Age of the newest record",
            "It should fall back at every round.",
            by("site", 'max("record_age")'),
            "s",
            "$tag_site",
        ),
        by_minute(
            "Analysis lag",
            "How long the analysis has been behind the records.",
            by("site", 'max("lag")'),
            "s",
            "$tag_site",
        ),
        by_minute(
            "Outbox",
            "Results and notices that wait for delivery.",
            by("channel", 'max("pending")'),
            legend="$tag_channel",
        ),
        by_minute(
            "Memory and database",
            "A gap means that the daemon or InfluxDB was down.",
            'SELECT max("memory_bytes") AS "memory", max("storage_bytes") AS "database" '
            f'FROM "daemon_health" WHERE {_DAEMON} AND {_OVER_TIME}',
            "decbytes",
        ),
    )
    daemons = choice("daemon", 'SHOW TAG VALUES FROM "daemon_health" WITH KEY = "daemon"')
    board = _board("health", "24h", *panels).with_variable(daemons)
    return board.annotation(alert_marks("""("kind" = 'system' OR "kind" = 'no-data')"""))


def _board(name: str, period: str, *panels: Builder[model.Panel]) -> Dashboard:
    others = DashboardLink("deformon").type(model.DashboardLinkType.DASHBOARDS).tags(["deformon"])
    board = (
        Dashboard(f"deformon: {name}")
        .uid(f"deformon-{name}")
        .tags(["deformon"])
        .timezone("utc")
        .time(f"now-{period}", "now")
        .refresh("1m")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others.include_vars(True).keep_time(True))
    )
    for number, panel in enumerate(panels, 1):
        panel.build().id_val = number
        board.with_panel(panel)
    return board


def _built(board: Dashboard) -> model.Dashboard:
    """The SDK places links and annotations in a menu, where Grafana after 12.1 hides them."""
    built = board.build()
    for control in (*(built.links or ()), *(built.annotations.list_val or ())):
        control.placement = None
    return built


def files() -> dict[str, str]:
    return {
        f"{board.__name__}.json": json.dumps(_built(board()), cls=JSONEncoder, indent=2) + "\n"
        for board in (site, point, health)
    }


if __name__ == "__main__":
    for name, text in files().items():
        (FOLDER / name).write_text(text, encoding="utf-8")
