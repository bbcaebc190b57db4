"""Write the dashboards with Grafana's own SDK. `make generate` runs this."""

import json
from pathlib import Path

from grafana_foundation_sdk.builders import bargauge, dashboard
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model
from panels import (
    SOURCE,
    THE_FEED,
    against_band,
    against_benchmark,
    answer,
    fixed,
    of_feed,
    over_time,
    present,
    table,
    tile,
)

# By the name in its address and its file's, each dashboard's title.
TITLES = {"fleet": "fleet", "detector": "feed", "service": "service"}
DEPLOYMENT = "cluster, namespace, job, deployment"
SINCE = "Totals run from the feed's start, so a daily batch is a step and a replay is a slope."
GOOD_IF_ANY = ("red", "green")
# Most incidents wake nobody, so only those that do may colour a panel.
ALERTED = 'alerted="true"'


def ready_tile(title: str, reading: str, metric: str):
    """For each deployment that was there in the last day; 0 if there was none."""
    query = (
        f"sum by ({DEPLOYMENT}) (min without (receiver) ({metric})) "
        f"or 0 * max by ({DEPLOYMENT}) (max_over_time({metric}[1d])) or on () vector(0)"
    )
    legend = "{{cluster}} {{namespace}} {{job}} {{deployment}}"
    return tile(title, reading, 4, query, GOOD_IF_ANY, legend)


def replicas_tile():
    reading = "In the group, with all partitions restored. At 0, nothing is being watched."
    return ready_tile("Replicas ready", reading, "tracec_ready")


def incidents_table(reading: str, height: int, selector: str):
    labels = ["severity", "alerted", "feed", "stream", "kind", "summary"]
    return table(
        "Open incidents",
        reading,
        (24, height),
        f"1000 * max by ({', '.join(labels)}) (tracec_incident_info{{{selector}}})",
        labels,
        "since",
        "dateTimeAsIso",
    )


def count_alerted(selector: str) -> str:
    return f"count(max by (id) (tracec_incident_info{{{ALERTED}, {selector}}}))"


def fleet_panels():
    yield replicas_tile()
    for severity, colour in (("critical", "red"), ("warning", "orange")):
        yield tile(
            f"Open: {severity}",
            f"Open incidents that have alerted, and whose severity is {severity}.",
            4,
            count_alerted(f'severity="{severity}"') + " or 0 * sum(tracec_ready)",
            ("green", colour),
        )
    for state, title, reading, colours in (
        (
            "silent",
            "Silent",
            "Feeds whose next row is overdue, by their own rhythm.",
            ("green", "red"),
        ),
        ("warming", "Warming up", "Feeds that have too few rows yet to be judged.", ("blue",)),
        ("watching", "Well", "Feeds that are being judged, and have nothing open.", ("blue",)),
    ):
        yield tile(title, reading, 4, f'sum(tracec_feeds_by_state{{state="{state}"}})', colours)
    reading = "Those that have alerted, the newest first. A feed's dashboard has its others too."
    yield incidents_table(reading, 9, ALERTED)
    yield table(
        "Worst feeds",
        "The highest score of the last 12 windows, as a share of the score that opens an incident. "
        "Past the cap on metrics, only feeds in trouble are here; the paper profile has no bar.",
        (8, 9),
        "topk(10, max by (feed) (tracec_window_peak_score / (tracec_alert_bar > 0)))",
        ["feed"],
        "of the bar",
        "percentunit",
    )
    yield table(
        "Silent feeds",
        "Feeds that are overdue, and the age of the newest row of each.",
        (8, 9),
        "max by (feed) (tracec_newest_row_age_seconds and tracec_feed_silent == 1)",
        ["feed"],
        "newest row",
        "s",
    )
    yield table(
        "Feeds warming up",
        "How near each is to its first score. Past the cap on metrics, they are only counted.",
        (8, 9),
        "max by (feed) (tracec_warmup_ratio < 1)",
        ["feed"],
        "done",
        "percentunit",
    )
    yield (
        over_time(
            "Feeds by state",
            "Many that fall silent or open incidents together have one cause: look upstream.",
            (24, 7),
            {"{{state}}": "sum by (state) (tracec_feeds_by_state)"},
        )
        .decimals(0)
        .min(0)
    )


def calibration_panels():
    def recorded(name: str) -> str:
        return f"max(feed:tracec_{name}{{{THE_FEED}}})"

    deviation, expected = recorded("rank:deviation30d"), recorded("rank_expected:growth30d")
    reach = f"3 * {recorded('rank:standard_error30d')}"
    observed = f"feed:tracec_rank_observed:max{{{THE_FEED}}}"
    reading = (
        "Windows with p ≤ 0.05 in 30 days, against what a feed that never changed its ways "
        "would give. The band allows for rare windows that come in runs. This is a diagnostic, and "
        "no guarantee of a rate of false alerts. It needs tracec's recording rules."
    )
    yield answer(
        "Is it calibrated? A diagnostic",
        reading,
        12,
        f"sgn({deviation}) * (abs({deviation}) > bool 3) or 2 + 0 * {expected}",
        {
            -1: ("No: the feed has been calmer than its past", "orange"),
            0: ("Yes: rare windows are as rare as chance would make them", "green"),
            1: ("No: the feed has been more unusual than its past", "orange"),
            2: ("It is too soon to say", "blue"),
        },
    ).height(8)
    yield against_band(
        "Rare windows in 30 days, against the band",
        reading,
        (12, 8),
        {
            "observed": f"max({observed} - min_over_time({observed}[30d]))",
            "expected": expected,
            "low": f"clamp_min({expected} - {reach}, 0)",
            "high": f"{expected} + {reach}",
        },
    )


def feed_panels():
    yield tile(
        "Open alerts",
        "Open incidents that have alerted. Their sentences are in the table below.",
        6,
        count_alerted(THE_FEED) + f" or 0 * {of_feed('warmup_ratio')}",
        ("green", "red"),
    )
    yield tile(
        "Streams missing",
        "Streams that had no value in the newest row that was scored.",
        6,
        f"sum({of_feed('stream_missing', 'stream')})",
        ("green", "orange"),
    )
    reading = "Up to a day or so for NESO. It means nothing in a replay."
    yield tile("Age of the newest row", reading, 6, of_feed("newest_row_age_seconds")).unit("s")
    reading = "The feed gives no windows until this reaches 100%."
    yield tile("Warm-up", reading, 6, of_feed("warmup_ratio")).unit("percentunit")
    reading = "What is unusual now, the newest first, whether or not it has alerted."
    yield incidents_table(reading, 5, THE_FEED)
    yield (
        against_band(
            "$stream",
            "The newest scored row, against its ordinary band. Red marks an incident that has "
            "alerted. Time is when Prometheus looked, so of a batch only the last row shows.",
            (24, 8),
            {
                name: of_feed(f"stream_{name}", also=', stream=~"$stream"')
                for name in ("observed", "expected", "low", "high")
            },
        )
        .repeat("stream")
        .repeat_direction("h")
        .max_per_row(3)
    )
    yield over_time(
        "Score",
        "Higher is more unusual, and an incident opens at the bar. Prometheus sees only the newest "
        "window of a batch, so the highest of the last 12 (a day of NESO's) is beside it.",
        (12, 8),
        {
            "newest": of_feed("window_score"),
            "highest of the last 12": of_feed("window_peak_score"),
            "bar": of_feed("alert_bar"),
        },
    )
    yield against_benchmark(
        "Incidents, against what chance would open",
        "The dashed line is one in 14 days, or in alerts.once_in days if that is less. A bursty "
        f"feed climbs well above it, which does no harm while it does not alert. {SINCE}",
        (12, 8),
        of_feed("incidents_total"),
        of_feed("incidents_expected_total"),
    )
    yield from calibration_panels()
    for alpha in ("0.05", "0.02", "0.01"):
        also = f', alpha="{alpha}"'
        yield against_benchmark(
            f"Windows with p ≤ {alpha}, against the benchmark",
            f"Exchangeable data would give {alpha} × the windows: the dashed line. Both should "
            "climb together. Observed pulling above means an unusual spell; staying flat means "
            f"that the detector has gone dull. {SINCE}",
            (8, 8),
            of_feed("rank_observed_total", also=also),
            of_feed("rank_expected_total", also=also),
        )
    yield over_time(
        "Alerts",
        "Each step up is an alert; its sentence is on the alert topic. The other lines are "
        f"windows that would have alerted, and were held back. {SINCE}",
        (6, 8),
        {
            "sent": of_feed("alerts_total"),
            "held back: {{reason}}": of_feed("alerts_suppressed_total", "reason"),
        },
    ).decimals(0)
    yield (
        over_time(
            "Budget use",
            "Alerts on the day of the newest row, by the rows' own time. Past the limit, incidents "
            "are still published, but only a fall to zero or a dead feed can alert.",
            (6, 8),
            {"used": of_feed("budget_used"), "limit": of_feed("budget_limit")},
        )
        .decimals(0)
        .min(0)
    )
    yield present(
        bargauge.Panel()
        .orientation(style.VizOrientation.HORIZONTAL)
        .min(0)
        .color_scheme(fixed("blue")),
        "Leading streams",
        "Which stream led the windows with p ≤ 0.05, since the feed's start. One far ahead of "
        "the rest is where to look first.",
        (6, 8),
        {"{{stream}}": of_feed("windows_led_total", "stream")},
    )
    yield against_benchmark(
        "Records, against the benchmark",
        "Windows that outscored all before them. They are rare, so a difference "
        "of two or three means little.",
        (6, 8),
        of_feed("records_observed_total"),
        of_feed("records_expected_total"),
    )


def service_panels():
    yield replicas_tile()
    reading = "Replicas of notify that can deliver. At 0, incidents page nobody."
    yield ready_tile("Notify ready", reading, "tracec_notify_ready")
    reading = "Pages that a receiver has not taken. They are kept, and tried again."
    yield tile("Pages failing", reading, 4, "sum(tracec_notify_failing_pages)", ("green", "red"))
    reading = "1 if every row is being rejected. The reasons are on the rejects topic."
    yield tile("Rejecting all", reading, 4, "max(tracec_rejecting_all)", ("green", "red"))
    yield tile("Feeds", "Feeds held by all of the replicas together.", 4, "sum(tracec_feeds)")
    reading = "What a restore must read, for all feeds, once compacted."
    yield tile("Stored state", reading, 4, "sum(tracec_state_bytes)").unit("bytes")
    yield over_time(
        "Lag",
        "Records not yet read. A batch makes a spike that should be gone in seconds.",
        (8, 8),
        {
            "partition {{partition}}": "max by (partition) (tracec_lag_records)",
            "ingest: {{source}}": "sum by (source) (tracec_ingest_lag_records)",
            "notify: {{receiver}}": "sum by (receiver) (tracec_notify_lag_records)",
        },
    ).min(0)
    yield over_time(
        "Rows by outcome",
        "Of the chosen feed. Accepted should climb. Repeats and forecasts are harmless; rejects "
        f"are on their own topic, each with its reason. {SINCE}",
        (8, 8),
        {"{{outcome}}": of_feed("rows_total", "outcome"), "waiting": of_feed("rows_waiting")},
    )
    yield over_time(
        "Deliveries",
        "Since notify started. A failure is tried again; a drop is a page that was lost.",
        (8, 8),
        {
            f"{name}: {{{{receiver}}}}": f"sum by (receiver) (tracec_notify_{name}_total)"
            for name in ("delivered", "failures", "dropped")
        },
    ).decimals(0)
    yield over_time(
        "Pages",
        "Waiting pages have news that the receiver has yet to take. That should last seconds.",
        (12, 8),
        {
            f"{name}: {{{{receiver}}}}": f"sum by (receiver) (tracec_notify_{name}_pages)"
            for name in ("open", "waiting")
        },
    ).decimals(0)
    yield over_time(
        "Longest wait of a page",
        "It grows while a receiver is down, or too slow for the number of pages.",
        (12, 8),
        {"{{receiver}}": "max by (receiver) (tracec_notify_waiting_seconds)"},
    ).unit("s")
    yield over_time(
        "Pages a week",
        "Groups that paged in the last seven days, on each route that has a budget. A bad week "
        "passes its budget, since nothing is ever used up.",
        (12, 8),
        {
            "paged: {{route}}": "max by (route) (tracec_notify_pages_last_week)",
            "budget: {{route}}": "max by (route) (tracec_notify_budget_pages_per_week)",
        },
    ).min(0)
    yield over_time(
        "The line",
        "The rank that a group must pass to page. It rises after bad weeks, and at 0 all page.",
        (12, 8),
        {"{{route}}": "max by (route) (tracec_notify_line)"},
    ).min(0)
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


def _choice(name: str, query: str):
    variable = dashboard.QueryVariable(name).label(name.title()).datasource(SOURCE).query(query)
    variable.sort(model.VariableSort.ALPHABETICAL_ASC)
    return variable.refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)


def build(name: str, panels) -> str:
    board = dashboard.Dashboard(f"tracec {TITLES[name]}").uid(f"tracec-{name}").tags(["tracec"])
    board.refresh("10s").time("now-3h", "now").tooltip(model.DashboardCursorSync.CROSSHAIR)
    for other in (each for each in TITLES if each != name):
        link = dashboard.DashboardLink(TITLES[other].title()).type(model.DashboardLinkType.LINK)
        board.link(link.url(f"/d/tracec-{other}").include_vars(True).keep_time(True))
    source = dashboard.DatasourceVariable("datasource").label("Source").type("prometheus")
    board.with_variable(source)
    # It narrows every query, by whichever label tells the deployments apart.
    board.with_variable(dashboard.AdHocVariable("filter").label("Only").datasource(SOURCE))
    if name != "fleet":
        board.with_variable(_choice("feed", "label_values(tracec_warmup_ratio, feed)"))
    if name == "detector":
        streams = _choice("stream", f"label_values(tracec_stream_missing{{{THE_FEED}}}, stream)")
        everything = model.VariableOption(text="All", value="$__all")
        board.with_variable(streams.multi(True).include_all(True).current(everything))
        marks = dashboard.AnnotationQuery().name("Incidents").datasource(SOURCE).icon_color("red")
        alerted = of_feed("incident_info", "severity, kind, stream, summary", f", {ALERTED}")
        board.annotation(marks.expr(alerted))
    for number, each in enumerate(panels, 1):
        board.with_panel(each.id(number))
    document = json.loads(json.dumps(board.build(), cls=JSONEncoder))
    # The SDK's annotations lack the fields that belong to the Prometheus source.
    for marks in document["annotations"].get("list", ()):
        marks |= {"step": "15s", "textFormat": "{{summary}}", "tagKeys": "severity,kind,stream"}
    return json.dumps(document, indent=1, sort_keys=True, ensure_ascii=False) + "\n"


def files() -> dict[Path, str]:
    folder = Path(__file__).with_name("dashboards")
    panels = {"fleet": fleet_panels, "detector": feed_panels, "service": service_panels}
    return {folder / f"{name}.json": build(name, each()) for name, each in panels.items()}


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, "utf-8")
