"""The few kinds of panel that the dashboards are made of, each on one InfluxQL query."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from grafana_foundation_sdk.builders import common, dashboard, stat, table, timeseries
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

INFLUXDB = options.DataSourceRef("influxdb", "deformon")
MINUTE = 60_000
"""In milliseconds, as Grafana counts."""
LONGEST_PAUSE = 240 * MINUTE
"""Epochs that are further apart are not joined by a line."""


@dataclass
class InfluxQL(Dataquery, Builder[Dataquery]):
    """The SDK has no InfluxDB query. This one is its own builder."""

    query: str
    settings: Mapping[str, object]

    def build(self) -> Self:
        return self

    def to_json(self) -> dict[str, Any]:
        return {"refId": "A", "rawQuery": True, "query": self.query, **self.settings}


def _colours(base: str, limit: float | None = None, beyond: str = "") -> dashboard.ThresholdsConfig:
    steps = [model.Threshold(None, base)]
    steps += [] if limit is None else [model.Threshold(limit, beyond)]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)


def tile(title: str, meaning: str, query: str, unit: str = "none") -> stat.Panel:
    """The query's column `value`. It is never green: a number can be out of date."""
    return (
        stat.Panel()
        .title(title)
        .description(meaning)
        .datasource(INFLUXDB)
        .with_target(InfluxQL(query, {"resultFormat": "table"}))
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]).fields("/^value$/"))
        .graph_mode(options.BigValueGraphMode.NONE)
        .thresholds(_colours("text"))
        .unit(unit)
        .no_value("unknown")
        .span(6)
        .height(4)
    )


def verdict(title: str, meaning: str, query: str, words: dict[str, tuple[str, str]]) -> stat.Panel:
    """A word and a colour for each value. Without a value it is red, and says so."""
    shown = {value: model.ValueMappingResult(*each) for value, each in words.items()}
    return (
        tile(title, meaning, query)
        .mappings([model.ValueMap(shown)])
        .color_mode(options.BigValueColorMode.BACKGROUND_SOLID)
        .thresholds(_colours("red"))
        .no_value("NO WORD FROM THE DAEMON")
    )


def graph(
    title: str,
    meaning: str,
    query: str,
    unit: str = "none",
    legend: str = "$col",
    pause: float = LONGEST_PAUSE,
    from_zero: bool = True,
) -> timeseries.Panel:
    """Every value is a dot, and the line breaks at a longer pause, so that an outage shows."""
    panel = (
        timeseries.Panel()
        .title(title)
        .description(meaning)
        .datasource(INFLUXDB)
        .with_target(InfluxQL(query, {"resultFormat": "time_series", "alias": legend}))
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
        .legend(
            common.VizLegendOptions()
            .show_legend(True)
            .display_mode(options.LegendDisplayMode.LIST)
            .placement(options.LegendPlacement.BOTTOM)
        )
        .show_points(options.VisibilityMode.ALWAYS)
        .point_size(3)
        .insert_nulls(pause)
        .unit(unit)
        .span(12)
        .height(8)
    )
    return panel.axis_soft_min(0) if from_zero else panel


def ratios(title: str, meaning: str, query: str) -> timeseries.Panel:
    """Test ratios against the line at 1."""
    line = common.GraphThresholdsStyleConfig().mode(options.GraphThresholdsStyleMode.DASHED)
    return (
        graph(title, meaning, query)
        .thresholds(_colours("transparent", 1, "red"))
        .thresholds_style(line)
        .axis_soft_max(1.5)
    )


def rows(title: str, meaning: str, query: str, greatest_first: str = "Time") -> table.Panel:
    return (
        table.Panel()
        .title(title)
        .description(meaning)
        .datasource(INFLUXDB)
        .with_target(InfluxQL(query, {"resultFormat": "table"}))
        .sort_by([common.TableSortByFieldState().display_name(greatest_first).desc(True)])
        .inspect(True)
        .span(12)
        .height(9)
    )


def choice(name: str, query: str) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(name)
        .label(name.capitalize())
        .datasource(INFLUXDB)
        .query(query)
        .refresh(model.VariableRefresh.ON_DASHBOARD_LOAD)
        .sort(model.VariableSort.NATURAL_ASC)
    )


def chosen(name: str) -> str:
    """The condition for a variable's value. Grafana escapes it, so any name stays text."""
    return f'"{name}" =~ /^${{{name}:regex}}$/'


def alert_marks(condition: str) -> dashboard.AnnotationQuery:
    query = (
        f'SELECT "level", "text", "kind", "state" FROM "alert" WHERE {condition} '
        """AND "state" != 'updated' AND $timeFilter"""
    )
    return _marks("Alerts", "red", query, title="level", tags="kind,state")


def diary_marks(condition: str) -> dashboard.AnnotationQuery:
    query = f'SELECT "who", "text", "kind" FROM "diary" WHERE {condition} AND $timeFilter'
    return _marks("Diary", "purple", query, title="who", tags="kind")


def _marks(name: str, colour: str, query: str, title: str, tags: str) -> dashboard.AnnotationQuery:
    columns = {"titleColumn": title, "textColumn": "text", "tagsColumn": tags}
    return (
        dashboard.AnnotationQuery()
        .name(name)
        .datasource(INFLUXDB)
        .enable(True)
        .icon_color(colour)
        .target(InfluxQL(query, {"fromAnnotations": True, **columns}))
    )
