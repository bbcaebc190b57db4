"""Reading from a server that is slow, away, guarded or something else altogether."""

import ssl
import subprocess
import threading
import time
from base64 import b64encode

import pytest

from tests.prometheus.servers import DAY, StandIn, failure, serving, success
from tracec.consumer.prometheus.api import PrometheusError
from tracec.consumer.prometheus.filtering import SeriesFilter
from tracec.consumer.prometheus.promql import parse_query
from tracec.consumer.prometheus.source import Source, step_for
from tracec.core.reading.pipeline import Pipeline
from tracec.core.times.durations import parse_duration
from tracec.schemas import TracecError
from tracec.schemas.ingest import IngestSettings
from tracec.schemas.prometheus import PrometheusSettings
from tracec.tools.broker.jvm import free_port
from tracec.tools.config import load_settings

SECRET = "s3cr3t-t0ken"


@pytest.fixture
def server():
    with serving(stand_in := StandIn()) as stand_in.address:
        yield stand_in


def read(server, warnings=None, series_filter=None, **given):
    """The samples of the whole history."""
    usual = {"url": f"http://{server.address}", "queries": ("x",), "history": "1h"}
    source = Source(
        PrometheusSettings(**usual | given),
        series_filter,
        ([] if warnings is None else warnings).append,
    )
    start = source.start()
    return [
        each for _, samples in source.read_all(start, source.end(start.step)) for each in samples
    ]


def refusal(server, **given):
    with pytest.raises(TracecError) as caught:
        read(server, **given)
    assert SECRET not in str(caught.value)
    return str(caught.value)


def every_minute(server, span):
    """Up to the last step that has had time to fill, by the server's clock."""
    return list(range(server.now - span, server.now - 30, 60))


def steps_in(asked):
    return (int(asked["end"]) - int(asked["start"])) // int(asked["step"]) + 1


def test_every_step_comes_once_in_ranges_within_the_limit(server):
    assert [each.time for each in read(server, history="4w")] == every_minute(server, 28 * DAY)
    assert 5_000 < max(map(steps_in, server.ranges)) <= 11_000


@pytest.mark.parametrize(
    "answer",
    [
        failure(422, "query processing would load too many samples into memory in query execution"),
        failure(503, "query timed out in expression evaluation"),
        failure(413, "the query response is too large"),
        (413, "http: request body too large"),
        (500, "rpc error: code = ResourceExhausted desc = received message larger than max"),
        (504, "upstream request timeout"),
        None,
    ],
)
def test_a_range_that_is_too_heavy_is_read_in_parts(server, answer):
    over = threading.Event()
    server.trouble = lambda asked, _: steps_in(asked) > 40 and (answer or not over.wait())
    found = read(server, timeout=30 if answer else 1)
    over.set()
    assert [each.time for each in found] == every_minute(server, 3600)
    assert [steps_in(each) > 40 for each in server.ranges] == [True] + [False] * 4


def test_passing_failures_are_tried_again_and_a_mistake_is_not(server):
    answers = [(503, "Service Unavailable"), (429, "", {"Retry-After": "0"})]
    server.trouble = lambda *_: answers and answers.pop()
    assert len(read(server)) == 60
    server.ranges, server.trouble = [], lambda *_: failure(400, "1:7: parse error: no limit here")
    assert "query x: Prometheus at 127.0.0.1" in refusal(server)
    assert len(server.ranges) == 1


@pytest.mark.parametrize(
    "answer",
    [
        success({"result": []}, warnings=["receive series from store-1: connection refused"]),
        success({"result": []}, isPartial=True),
        failure(422, "proxy Series(): rpc error: code = Aborted desc = connection refused"),
    ],
)
def test_a_partial_answer_is_never_used(server, answer):
    answers = [answer]
    server.trouble = lambda *_: answers and answers.pop()
    assert [each.time for each in read(server)] == every_minute(server, 3600)
    asked = server.ranges[0]
    assert (asked["partial_response"], asked["deny_partial_response"]) == ("false", "1")
    server.trouble = lambda *_: answer
    with pytest.raises(PrometheusError) as caught:
        read(server, retries=0)
    assert caught.value.kind == "unavailable"


@pytest.mark.parametrize(
    ("warning", "ending"),
    [("PromQL warning: a mix of histograms and floats", ""), ("away", "?partial_response=true")],
)
def test_a_warning_that_is_harmless_or_accepted_is_told_once(server, warning, ending):
    warnings = []
    server.trouble = lambda asked, _: server.matrix(asked, warnings=[warning])
    found = read(server, warnings, history="1d", url=f"http://{server.address}{ending}")
    assert (len(found), warnings) == (1440, [f"Prometheus warns of query x: {warning}"])


def test_having_no_store_is_an_outage_now_but_not_long_ago(server):
    nothing = success({"result": []}, warnings=["No StoreAPIs matched for this query"])
    server.trouble = lambda *_: nothing
    assert read(server) == []
    server.now = int(time.time())
    assert "gave a partial answer: No StoreAPIs" in refusal(server, retries=0)


def test_a_server_may_refuse_the_parameters_that_it_does_not_know(server):
    unknown = 400, 'Unknown name "partial_response": Cannot bind query parameter.'
    server.trouble = lambda asked, _: "partial_response" in asked and unknown
    assert len(read(server)) == 60


def test_signing_in(server, tmp_path):
    (tmp_path / "token").write_text(f"Bearer {SECRET}\n")
    allowed = f"Bearer {SECRET}", "Basic " + b64encode(f"me:{SECRET}/".encode()).decode()
    server.trouble = lambda _, headers: headers["Authorization"] not in allowed and (401, "no")
    assert "401 Unauthorized; give a token or password in prometheus.header_files" in refusal(
        server
    )
    assert read(server, header_files={"authorization": str(tmp_path / "token")})
    assert read(server, url=f"http://me:{SECRET}%2F@{server.address}/graph")
    assert "cannot read the file" in refusal(server, header_files={"Authorization": SECRET})


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ((403, f"{SECRET} may not"), "403 Forbidden"),
        (failure(401, f"bad token {SECRET}"), "bad token ***"),
        ((302, "", {"Location": f"/login?{SECRET}"}), "redirects are not followed"),
        ((200, f"<html>{SECRET}</html>"), "is not Prometheus's API"),
        (success({"result": [{"values": [[100 * DAY - 60, SECRET]]}]}), "is not Prometheus's API"),
        ((401, "no org id\n"), "needs a tenant, so give X-Scope-OrgID"),
        ((403, {"message": "Missing Authentication Token"}), "only signed requests"),
        (failure(400, "series selector must specify an exact metric name"), "a query for each"),
        ((404, "404 page not found"), "the address that /api/v1 is under"),
    ],
)
def test_an_error_names_the_cause_and_no_secret(server, tmp_path, answer, words):
    (tmp_path / "token").write_text(f"Bearer {SECRET}")
    server.trouble = lambda *_: answer
    assert words in refusal(server, header_files={"Authorization": str(tmp_path / "token")})
    assert words in refusal(server, url=f"http://me:{SECRET}@{server.address}")


def test_a_private_certificate_is_trusted_only_with_its_file(tmp_path):
    key, certificate = tmp_path / "key", tmp_path / "certificate"
    make = (
        "openssl req -x509 -newkey ed25519 -nodes -subj /CN=a -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run([*make.split(), "-keyout", key, "-out", certificate], check=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with serving(server := StandIn(), context) as server.address:
        given = {"url": f"https://{server.address}", "retries": 0}
        assert "see prometheus.ca_file" in refusal(server, **given)
        assert read(server, ca_file=str(certificate), **given)


def test_the_environments_proxy_is_used(server, monkeypatch):
    monkeypatch.setenv("http_proxy", f"http://me:{SECRET}@{server.address}")
    monkeypatch.setenv("no_proxy", "")
    server.trouble = lambda _, headers: not headers["Proxy-Authorization"] and (407, "")
    assert read(server, url=f"http://127.0.0.1:{free_port()}")


def test_settings_that_will_not_do(server):
    for given, words in (
        ({"url": f"http://me:{SECRET}@127.0.0.1:{free_port()}", "retries": 0}, "refused"),
        ({"url": f"https://{server.address}", "retries": 0}, "cannot reach"),
        ({"url": server.address}, "such as http://HOST:9090"),
        ({"url": f"http://me:{SECRET}/x@{server.address}"}, "such as http://HOST:9090"),
        ({"url": None}, "--query needs --prometheus"),
        ({"queries": ()}, "say what to read"),
        ({"queries": ("# nothing",)}, "a query is empty"),
        ({"history": "a month"}, "--history 'a month' is not a duration"),
        ({"step": "7s"}, "a whole number of times"),
        ({"ca_file": SECRET}, "prometheus.ca_file"),
    ):
        assert words in refusal(server, **given)


def test_a_range_holds_exactly_one_step_in_both_major_versions(server):
    for server.version, span in (("2.42.0", "59999ms"), ("3.1.0", "60000ms")):
        read(server)
        assert server.ranges[-1]["query"] == f"last_over_time(x[{span}])"


@pytest.mark.parametrize(
    ("name", "family", "kind"),
    [("sent", "sent", "counter"), ("sent_total", "sent", "counter"), ("t_sum", "t", "histogram")],
)
def test_types_come_from_the_metadata(server, name, family, kind):
    server.labels["__name__"] = name
    assert read(server)[0].type == "untyped"
    server.types[family] = kind
    assert read(server)[0].type == kind


@pytest.mark.parametrize(
    ("query", "labels", "settings", "count", "is_narrowed"),
    [
        ('{job="a"}', {"__name__": "go_threads"}, {}, 1, True),
        ('{job="a"}', {"__name__": "go_threads"}, {"keep": ("*eth0*",)}, 1, False),
        ('{job="a"}', {"__name__": "go_threads"}, {"keep": ("go_*",)}, 180, False),
        ('{job="a"}', {"__name__": "node_cpu_seconds_total", "mode": "nice"}, {}, 1, False),
        ('{__name__=~"go_.*"}', {"__name__": "go_threads"}, {}, 1, True),
        ('{__name__=~"up|go_threads"}', {"__name__": "go_threads"}, {}, 180, False),
        ('go_threads{job="a"}', {"__name__": "go_threads"}, {}, 180, False),
    ],
)
def test_what_ingest_leaves_out_is_read_once(server, query, labels, settings, count, is_narrowed):
    server.labels |= labels
    series_filter = SeriesFilter(IngestSettings(**settings))
    assert len(read(server, series_filter=series_filter, queries=(query,), history="3h")) == count
    assert ('{__name__!~"go_threads",' in server.ranges[-1]["query"]) == is_narrowed


def test_what_is_no_number_is_skipped_and_a_native_histogram_gives_its_totals(server):
    at = server.now - 60
    totals = {"count": "4", "sum": "2.5", "buckets": [[0, "0.5", "1", "4"]]}
    result = [
        {"metric": {"__name__": "a"}, "values": [[at - 60, "NaN"], [at, "+Inf"]]},
        {"metric": {"__name__": "t"}, "histograms": [[at, totals]]},
    ]
    server.trouble = lambda *_: success({"result": result})
    found = [(each.name, each.fields["value"], each.type) for each in read(server)]
    assert found == [("t_count", 4, "histogram"), ("t_sum", 2.5, "histogram")]


@pytest.mark.parametrize(
    ("query", "labels"),
    [("t = sum(rate(t_seconds[5m]))", {}), ("a:t:rate5m", {"__name__": "a:t:rate5m"})],
)
def test_the_rate_of_a_native_histogram_is_not_differenced_again(server, query, labels):
    steps = [[server.now - 60 * n, {"count": "4", "sum": "1"}] for n in (2, 1)]
    server.trouble = lambda *_: success({"result": [{"metric": labels, "histograms": steps}]})
    name, samples = labels.get("__name__", "t"), read(server, queries=(query,))
    rows = Pipeline(IngestSettings()).samples(samples, "p").rows
    assert [values for *_, values in rows] == [{f"{name}_count": 4, f"{name}_mean": 0.25}] * 2


def test_a_refused_look_at_the_scrapes_is_not_followed_by_a_larger_one():
    stand_in, spans = StandIn(), []

    def answer(path, asked, headers):
        if path.endswith("/query") and "[" in asked["query"]:
            spans.append(asked["query"])
            return failure(422, "query processing would load too many samples into memory")
        return stand_in(path, asked, headers)

    with serving(answer) as stand_in.address:
        stand_in.types["x"] = "gauge"
        assert (len(read(stand_in)), spans) == (60, ["x[180s]"])


@pytest.mark.parametrize(
    ("text", "selector", "whole"),
    [
        ("up", "up", True),
        (' node_load1 {job="a}b", x=~`#`} # mine', 'node_load1 {job="a}b", x=~`#`}', True),
        ('{job="node"}', '{job="node"}', True),
        ("job:requests:rate5m", "job:requests:rate5m", True),
        ("up offset 5m", "up", False),
        ("up == bool 1", "up", False),
        ("1e3 * sum without (cpu) (rate(a[5m])) / on (job) b", "a", False),
        ("histogram_quantile(0.9, sum by (le) (rate(t_bucket[5m])))", "t_bucket", False),
        ("vector(1)", "", False),
    ],
)
def test_finding_the_selector(text, selector, whole):
    query = parse_query(text)
    assert (query.selector, query.is_selector, query.alias) == (selector, whole, "")


@pytest.mark.parametrize(
    ("intervals", "history", "step"),
    [
        ([15], "21d", 60),
        ([15], "2d", 15),
        ([1], "1h", 1),
        ([45], "28d", 180),
        ([15, 60], "1d", 60),
        ([7], "1d", 60),
        ([], "1h", 60),
        ([15], "1y", 60),
        ([7200], "28d", 3600),
    ],
)
def test_the_step_suits_the_scrapes(intervals, history, step):
    assert step_for(intervals, parse_duration(history)) == step


def test_a_querys_commas_are_its_own():
    one = 'sum by (a, b) (x{c="1,2"})'
    for text, queries in ((one, (one,)), ('["a", "b"]', ("a", "b"))):
        settings = load_settings(None, {"TRACEC_PROMETHEUS_QUERIES": text}, {})
        assert settings.prometheus.queries == queries
