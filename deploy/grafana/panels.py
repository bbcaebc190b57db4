"""The kinds of panel that the dashboards are made of. A size is (width of 24, height)."""

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.builders import table as tables
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")
DASHED = model.DynamicConfigValue("custom.lineStyle", {"fill": "dash", "dash": [10, 10]})
FEED_PAGE = (
    "/d/tracec-detector?var-feed=${__value.raw:percentencode}"
    "&${__all_variables}&${__url_time_range}"
)
# Left to itself, Grafana 11.6 puts a backslash before an apostrophe, which then matches nothing.
THE_FEED = "feed=${feed:doublequote}"

Size = tuple[int, int]


def of_feed(metric: str, by: str = "", also: str = "") -> str:
    """One series however many replicas have held the feed."""
    return f"max by ({by}) (tracec_{metric}{{{THE_FEED}{also}}})"


def fixed(colour: str):
    return dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color(colour)


def _panel(builder, title: str, reading: str, size: Size, queries: dict[str, str], kind):
    builder.title(title).description(reading).datasource(SOURCE).span(size[0]).height(size[1])
    for letter, (legend, expression) in zip("ABCD", queries.items(), strict=False):
        query = prometheus.Dataquery().ref_id(letter).expr(expression).legend_format(legend)
        builder.with_target(kind(query))
    return builder


def over_time(title: str, reading: str, size: Size, queries: dict[str, str]):
    legend = common.VizLegendOptions().show_legend(True)
    legend.display_mode(style.LegendDisplayMode.LIST).placement(style.LegendPlacement.BOTTOM)
    builder = timeseries.Panel().legend(legend).line_width(2)
    builder.line_interpolation(style.LineInterpolation.STEP_AFTER)
    return _panel(builder, title, reading, size, queries, lambda query: query.range())


def present(builder, title: str, reading: str, size: Size, queries: dict[str, str]):
    """By instant queries: the last value of a range would outlive a process that has died."""
    builder.reduce_options(common.ReduceDataOptions().calcs(["last"]))
    return _panel(builder, title, reading, size, queries, lambda query: query.instant())


def tile(title: str, reading: str, width: int, query: str, colours=("blue",), legend=""):
    """`colours` are for under 1 and, if there are two, for 1 and more."""
    steps = [model.Threshold(at, colour) for at, colour in zip((None, 1), colours, strict=False)]
    levels = dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)
    builder = stat.Panel().thresholds(levels).graph_mode(style.BigValueGraphMode.NONE)
    builder.color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.THRESHOLDS))
    return present(
        builder.no_value("unknown"), title, reading, (width, 4), {legend or title: query}
    )


def answer(title: str, reading: str, width: int, query: str, answers: dict[int, tuple[str, str]]):
    """A tile that says a sentence, in a colour, for each value of its query."""
    options = {str(n): model.ValueMappingResult(*said) for n, said in answers.items()}
    return tile(title, reading, width, query).mappings([model.ValueMap(options=options)])


def table(title: str, reading: str, size: Size, query: str, labels: list[str], value, unit: str):
    """Of the present, with the largest value first. A feed's name leads to its dashboard."""
    columns = {
        "excludeByName": {"Time": True, "Value": value is None},
        "indexByName": {name: index for index, name in enumerate([*labels, "Value"])},
        "renameByName": {"Value": value or ""},
    }
    builder = tables.Panel().unit(unit).no_value("none")
    builder.with_transformation(model.DataTransformerConfig("organize", options=columns))
    if value:
        builder.sort_by([common.TableSortByFieldState().display_name(value).desc(True)])
    for label in labels:
        # As text, or a feed named 1001 would be shown in the table's unit.
        settings = {"unit": "string"}
        if label == "feed":
            settings["links"] = [{"title": "Show this feed", "url": FEED_PAGE}]
        if label == "summary":
            settings["custom.cellOptions"] = {"type": "auto", "wrapText": True}
        elif "summary" in labels:
            settings["custom.width"] = 140
        builder.override_by_name(label, [model.DynamicConfigValue(*s) for s in settings.items()])

    def as_table(each):
        return each.instant().format(PromQueryFormat.TABLE)

    return _panel(builder, title, reading, size, {"": query}, as_table)


def against_benchmark(title: str, reading: str, size: Size, observed: str, expected: str):
    queries = {"observed": observed, "benchmark": expected}
    builder = over_time(title, reading, size, queries)
    return builder.decimals(1).override_by_name("benchmark", [DASHED])


def against_band(title: str, reading: str, size: Size, queries: dict[str, str]):
    """For queries named observed, expected, low and high."""
    edge = {"custom.lineWidth": 0, "color": fixed("green").build(), "custom.showPoints": "never"}
    looks = {
        "observed": {"color": fixed("blue").build()},
        "expected": {
            "color": fixed("green").build(),
            "custom.lineWidth": 1,
            DASHED.id_val: DASHED.value,
        },
        "low": edge,
        "high": edge | {"custom.fillBelowTo": "low", "custom.fillOpacity": 15},
    }
    builder = over_time(title, reading, size, queries)
    for name, look in looks.items():
        builder.override_by_name(name, [model.DynamicConfigValue(*each) for each in look.items()])
    return builder
