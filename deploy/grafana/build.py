"""Write the dashboards with Grafana's own SDK. `make generate` runs this."""

import json
from pathlib import Path

from grafana_foundation_sdk.builders import (
    bargauge,
    common,
    dashboard,
    prometheus,
    stat,
    timeseries,
)
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model

SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")
FEED = 'feed="$feed"'
SINCE = "Totals run from the feed's start, so a daily batch is a step and a replay is a slope."


def of_feed(metric: str, by: str = "", also: str = "") -> str:
    """One series however many replicas have held the feed."""
    return f"max by ({by}) (tracec_{metric}{{{FEED}{also}}})"


def panel(builder, title: str, reading: str, size: tuple[int, int], queries: dict[str, str]):
    builder.title(title).description(reading).datasource(SOURCE).span(size[0]).height(size[1])
    for letter, (legend, expression) in zip("ABCD", queries.items(), strict=False):
        builder.with_target(
            prometheus.Dataquery().ref_id(letter).expr(expression).legend_format(legend)
        )
    return builder


def over_time(title: str, reading: str, size: tuple[int, int], queries: dict[str, str]):
    legend = common.VizLegendOptions().show_legend(True).calcs(["lastNotNull"])
    legend.display_mode(style.LegendDisplayMode.LIST).placement(style.LegendPlacement.BOTTOM)
    builder = timeseries.Panel().legend(legend).line_width(2)
    builder.line_interpolation(style.LineInterpolation.STEP_AFTER)
    return panel(builder, title, reading, size, queries)


def latest(builder, title: str, reading: str, size: tuple[int, int], queries: dict[str, str]):
    builder.reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    colour = dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("blue")
    return panel(builder.color_scheme(colour), title, reading, size, queries)


def against_benchmark(
    title: str, reading: str, size: tuple[int, int], observed: str, expected: str
):
    dashed = model.DynamicConfigValue("custom.lineStyle", {"fill": "dash", "dash": [10, 10]})
    queries = {"observed": observed, "benchmark": expected}
    return (
        over_time(title, reading, size, queries).decimals(1).override_by_name("benchmark", [dashed])
    )


def detector_panels():
    for alpha in ("0.05", "0.02", "0.01"):
        also = f', alpha="{alpha}"'
        yield against_benchmark(
            f"Windows with p ≤ {alpha}, against the benchmark",
            f"Exchangeable data would give {alpha} × the windows: the dashed line. Both should "
            "climb together. Observed pulling above means an unusual spell; staying flat means "
            f"that the detector has gone dull. {SINCE}",
            (8, 12),
            of_feed("rank_observed_total", also=also),
            of_feed("rank_expected_total", also=also),
        )
    yield over_time(
        "Score",
        "Higher is more unusual. Prometheus sees only the newest window of a batch, so the "
        "highest of the last 12 (a day of NESO's) is beside it.",
        (12, 8),
        {"newest": of_feed("window_score"), "highest of the last 12": of_feed("window_peak_score")},
    )
    yield over_time(
        "Alerts",
        "Each step up is an alert; its sentence is on the alert topic. The other lines are "
        f"windows that passed the gate and were held back. {SINCE}",
        (12, 8),
        {
            "sent": of_feed("alerts_total"),
            "held back: {{reason}}": of_feed("alerts_suppressed_total", "reason"),
        },
    ).decimals(0)
    yield (
        over_time(
            "Budget use",
            "Alerts on the day of the newest row, by the rows' own time. At the limit all are held "
            "back; one short of it, only a severe one goes out.",
            (8, 8),
            {"used": of_feed("budget_used"), "limit": of_feed("budget_limit")},
        )
        .decimals(0)
        .min(0)
    )
    yield latest(
        bargauge.Panel().orientation(style.VizOrientation.HORIZONTAL).min(0),
        "Leading streams",
        "Which stream led the windows with p ≤ 0.05, since the feed's start. One far ahead of "
        "the rest is where to look first.",
        (8, 8),
        {"{{stream}}": of_feed("windows_led_total", "stream")},
    )
    yield against_benchmark(
        "Records, against the benchmark",
        "Windows that outscored all before them. They are rare, so a difference "
        "of two or three means little.",
        (8, 8),
        of_feed("records_observed_total"),
        of_feed("records_expected_total"),
    )


def service_panels():
    tiles = (
        ("Replicas ready", "In the group, with all partitions restored. 0 is an outage.", "none"),
        ("Warm-up", "The feed gives no windows until this reaches 100%.", "percentunit"),
        ("Age of the newest row", "Up to a day or so for NESO. It means nothing in a replay.", "s"),
        ("Stored state", "What a restore must read, for all feeds, once compacted.", "bytes"),
    )
    queries = (
        "sum(tracec_ready)",
        of_feed("warmup_ratio"),
        of_feed("newest_row_age_seconds"),
        "sum(tracec_state_bytes)",
    )
    for (title, reading, unit), query in zip(tiles, queries, strict=True):
        yield latest(stat.Panel().unit(unit), title, reading, (6, 4), {title: query})
    yield over_time(
        "Lag",
        "Input records not yet read. A batch makes a spike that should be gone in seconds.",
        (12, 8),
        {"partition {{partition}}": "max by (partition) (tracec_lag_records)"},
    ).min(0)
    yield over_time(
        "Rows by outcome",
        "Accepted should climb. Repeats and forecasts are harmless; rejects are on their own "
        f"topic, each with its reason. {SINCE}",
        (12, 8),
        {"{{outcome}}": of_feed("rows_total", "outcome"), "waiting": of_feed("rows_waiting")},
    )
    yield over_time(
        "Commits and recoveries",
        "Since each process started. A recovery follows an error from Kafka and loses nothing, "
        "but a run of them needs a look at the log.",
        (8, 8),
        {
            "commits": "sum(tracec_commit_duration_seconds_count)",
            "recoveries": "sum(tracec_recoveries_total)",
            "partitions restored": "sum(tracec_restore_duration_seconds_count)",
        },
    ).decimals(0)
    for what, reading in (
        ("commit", "Tens of milliseconds when idle, and up to a second for a full batch."),
        ("restore", "For one partition. Its feeds give no windows meanwhile."),
    ):
        metric = f"tracec_{what}_duration_seconds"
        yield (
            over_time(
                f"Time to {what}",
                f"The mean since each process started: they can be hours apart. {reading}",
                (8, 8),
                {"{{instance}}": f"{metric}_sum / ({metric}_count > 0)"},
            )
            .unit("s")
            .min(0)
        )


def build(name: str, other: str, panels) -> str:
    feeds = dashboard.QueryVariable("feed").label("Feed").datasource(SOURCE)
    feeds.query("label_values(tracec_warmup_ratio, feed)").sort(model.VariableSort.ALPHABETICAL_ASC)
    link = dashboard.DashboardLink(other.title()).type(model.DashboardLinkType.LINK)
    board = (
        dashboard.Dashboard(f"tracec {name}")
        .uid(f"tracec-{name}")
        .tags(["tracec"])
        .refresh("10s")
        .time("now-3h", "now")
        .link(link.url(f"/d/tracec-{other}").include_vars(True).keep_time(True))
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Source").type("prometheus")
        )
        .with_variable(feeds.refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED))
    )
    for number, each in enumerate(panels, 1):
        board.with_panel(each.id(number))
    return json.dumps(board.build(), cls=JSONEncoder, indent=1, sort_keys=True, ensure_ascii=False)


def files() -> dict[Path, str]:
    folder = Path(__file__).with_name("dashboards")
    return {
        folder / "detector.json": build("detector", "service", detector_panels()) + "\n",
        folder / "service.json": build("service", "detector", service_panels()) + "\n",
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, "utf-8")
