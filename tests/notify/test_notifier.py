"""Deliveries to a local receiver, by a clock that the test moves."""

import base64
import re
import threading
from urllib.parse import parse_qs

import msgspec
import pytest
from structlog.testing import capture_logs

from tests.notify.receivers import DAY, incident, resolved, worse
from tests.notify.test_pages import NOW, table_of
from tracec.consumer.notify.metrics import Counts
from tracec.consumer.notify.notifier import Notifier
from tracec.consumer.notify.service import receivers_of
from tracec.schemas import Settings, SettingsError
from tracec.schemas.notify import NotifySettings, Page, Route
from tracec.tools.broker.jvm import free_port


class Run:
    def __init__(self, *messages, **settings):
        self._settings = Settings(notify=NotifySettings(**settings))
        self.now, self.pages, self.counts, self.logs = NOW, table_of(*messages), Counts(), []
        self.restart()

    def take(self, *messages):
        table_of(*messages, published=self.now, pages=self.pages)
        return self

    def restart(self):
        """With nothing but what the pages topic would hold."""
        stored = msgspec.json.encode(list(self.pages.pages.values()))
        self.pages.pages = {p.id: p for p in msgspec.json.decode(stored, type=list[Page])}
        (receiver,) = receivers_of(self._settings)
        self.notifier = Notifier(receiver, self.counts, lambda: self.now)
        return self

    def wait(self, seconds, step=0.5):
        with capture_logs() as logs:
            for _ in range(int(seconds / step)):
                while self.notifier.deliver(self.pages):
                    pass
                self.now += step
        self.logs += logs
        return self


def lives(*feeds):
    opened = [incident(feed, 60, NOW) for feed in feeds]
    return [*opened, *map(resolved, opened)]


@pytest.mark.parametrize("status", [400, 403, 500, 503])
def test_a_message_that_is_refused_holds_up_no_other(hook, status):
    hook.answer = lambda post: status if post.body["feed"] == "bad" else 200
    run = Run(*lives("bad", "b", "c"), webhook=hook.url).wait(3)
    assert hook.states("b") == hook.states("c") == ["opened", "resolved"]
    run.wait(60)
    run.take(incident("d", 60, NOW)).wait(16)
    assert hook.states("d") == ["opened"]
    hook.answer = lambda post: 200
    run.wait(61)
    assert hook.states("bad") == ["opened", "resolved"]
    assert (run.counts.dropped, run.counts.failing) == (0, 0)


@pytest.mark.parametrize("form", ["incident", "slack"])
def test_a_refused_page_is_offered_while_it_is_open_and_for_minutes_if_it_is_over(hook, form):
    hook.answer = lambda post: 400
    run = Run(incident("open", 60, NOW), webhook=hook.url, webhook_format=form).wait(3600, 5)
    assert (run.counts.dropped, run.counts.failing, len(hook.offered) < 70) == (0, 1, True)
    hook.answer = lambda post: 200 if "open/" in str(post.body) else 400
    run.take(over := incident("over", 60, run.now, kind="rise", streams=["x"]), resolved(over))
    assert (len(run.wait(65, 5).pages.live()), len(hook.taken)) == (2, 1)
    assert run.wait(480, 5).counts.dropped == 0
    assert run.wait(900, 5).counts.dropped == 2
    assert len(run.pages.live()) == 1


@pytest.mark.parametrize(
    ("text", "shown"),
    [(b"invalid_blocks\n", ": invalid_blocks"), (b"path_secret", ""), (b"no such: a_secret", "")],
)
def test_the_log_has_slacks_code_and_nothing_that_an_answer_quotes(hook, text, shown):
    hook.answer, hook.text = lambda post: 400, text
    run = Run(incident("a", 60, NOW), webhook=f"{hook.url}/path_secret").wait(1)
    assert run.logs[0]["cause"].endswith(f"answered 400 Bad Request{shown}")


def test_a_receiver_that_is_down_is_asked_seldom_and_gets_everything_in_the_end(hook):
    hook.answer = lambda post: 503
    feeds = [f"feed{n}" for n in range(30)]
    run = Run(*lives(*feeds), webhook=hook.url).wait(120)
    assert run.counts.failures == len(hook.offered) < 15
    assert run.counts.failing_since == NOW
    hook.answer = lambda post: 200
    run.wait(16)
    assert [hook.states(feed) for feed in feeds] == [["opened", "resolved"]] * 30
    keys = {post.headers["Idempotency-Key"] for post in hook.offered}
    assert len(keys) == 60 < len(hook.offered)


def test_retry_after_is_obeyed_and_the_order_kept(hook):
    hook.answer = lambda post: (429, {"Retry-After": "40"}) if len(hook.offered) == 1 else 200
    run = Run(incident("a", 60, NOW), incident("b", 60, NOW), webhook=hook.url).wait(39)
    assert len(hook.offered) == 1
    run.wait(2)
    assert [post.body["feed"] for post in hook.taken] == ["a", "b"]


def test_a_receiver_that_hangs_is_given_up_on_and_tried_again(hook):
    release = threading.Event()
    hook.answer = lambda post: release.wait(60) and 200
    run = Run(incident("a", 60, NOW), webhook=hook.url, timeout=0.2).wait(1)
    assert "no answer" in run.logs[0]["cause"]
    assert run.counts.delivered == 0
    release.set()
    assert run.wait(120).counts.delivered == 1


def test_secrets_come_from_files_may_change_and_reach_no_log_or_other_host(hook, tmp_path):
    token, address = tmp_path / "token", tmp_path / "address"
    token.write_text("Bearer first-secret\r\n", "utf-8-sig")
    address.write_text(f"{hook.url}/path-secret?key=query-secret\n", "utf-16")
    hook.answer = lambda post: (307, {"Location": f"{hook.url}/elsewhere-secret"})
    files = {"webhook_file": str(address), "webhook_header_files": {"Authorization": str(token)}}
    run = Run(incident("a", 60, NOW), **files).wait(1)
    token.unlink()
    run.wait(5)
    token.write_text("Bearer second-secret")
    hook.answer = lambda post: 200
    run.wait(16)
    assert {post.path for post in hook.offered} == {"/path-secret?key=query-secret"}
    assert hook.offered[0].headers["Authorization"] == "Bearer first-secret"
    assert [post.headers["Authorization"] for post in hook.taken] == ["Bearer second-secret"]
    assert "307" in str(run.logs)
    assert "cannot read the file of Authorization" in str(run.logs)
    assert "secret" not in str(run.logs)


def test_a_password_in_the_address_is_sent_as_a_header_and_never_logged(hook):
    Run(incident("a", 60, NOW), webhook=hook.url.replace("//", "//ann:p%40ss@")).wait(1)
    assert (
        hook.taken[0].headers["Authorization"] == f"Basic {base64.b64encode(b'ann:p@ss').decode()}"
    )
    closed = f"http://ann:secret@127.0.0.1:{free_port()}/secret"
    logs = str(Run(incident("a", 60, NOW), webhook=closed).wait(1).logs)
    assert "cannot reach" in logs
    assert "secret" not in logs


def test_slack_is_sent_plain_text(hook):
    opened = incident("<!channel> *a* & b", 60, NOW, streams=["<@U1>"], id="one")
    Run(opened, worse(opened), resolved(opened), webhook=hook.url, webhook_format="slack").wait(3)
    first, second, last = (post.body for post in hook.taken)
    assert first["mrkdwn"] is False
    assert first["text"].splitlines() == [
        "WARNING &lt;!channel&gt; *a* &amp; b: flow fell to 0.",
        "Since 2027-01-15 07:49:00 UTC",
        "Streams: &lt;@U1&gt;",
        "Incident one",
    ]
    assert second["text"].startswith("WORSE, CRITICAL ")
    assert last["text"].startswith("RESOLVED (recovered) ")
    assert "to 2027-01-15 07:59:00 UTC" in last["text"]


def test_a_name_makes_no_link_in_slack_and_the_consoles_is_the_only_one(hook):
    name = "<http://a.example|b>\nhttp://c.example"
    opened = incident(name, 60, NOW, id=f"{name}/é")
    Run(opened, webhook=hook.url, webhook_format="slack", console="http://console/x/").wait(3)
    body = hook.taken[0].body
    (link,) = re.findall(r"\w+://\S+", body["text"])
    assert parse_qs(link.removeprefix("http://console/x/incident?")) == {"id": [opened.id]}
    words, marked = (block["text"] for block in body["blocks"])
    assert (words["type"], len(words["text"].splitlines())) == ("plain_text", 4)
    assert (marked["type"], marked["text"]) == ("mrkdwn", f"<{link}>")


def test_a_plain_webhook_gets_each_message_at_once_with_a_link(hook):
    messages = lives("a", "b")
    Run(*messages, webhook=hook.url, console="http://console").wait(0.5)
    assert [post.body for post in hook.taken] == [
        msgspec.json.decode(msgspec.json.encode(each))
        | {"link": f"http://console/incident?id={each.feed}%2F{NOW - 60}"}
        for each in messages
    ]


def test_a_page_that_is_opened_again_is_not_taken_for_a_repeat(hook):
    opened = incident("a", 60, NOW)
    run = Run(opened, resolved(opened, NOW, "retired"), webhook=hook.url).wait(1)
    run.restart().take(opened).wait(1)
    assert hook.states("a") == ["opened", "resolved", "opened"]
    assert len({post.headers["Idempotency-Key"] for post in hook.taken}) == 3


def test_a_resolve_is_repeated_for_a_quarter_of_an_hour_through_restarts(hook):
    run = Run(*lives("a"), alertmanager=(hook.url,), linger=0).wait(60, 5).restart().wait(800, 5)
    run.pages.forget(NOW + 9 * DAY)
    hook.taken.clear()
    run.wait(40, 5)
    assert {post.body[0]["endsAt"] for post in hook.taken} == {"2027-01-15T07:59:00Z"}
    run.wait(30, 5)
    assert (run.pages.live(), run.counts.delivered) == ([], 2)


def test_new_pages_go_before_reminders_and_are_counted_while_they_wait(hook):
    run = Run(*(incident(f"f{n}", 60, NOW) for n in range(3000)), alertmanager=(hook.url,))

    def slowly(post):
        run.now += 0.5
        return 200

    def feeds():
        return [alert["labels"]["feed"] for post in hook.taken for alert in post.body]

    hook.answer = slowly
    with capture_logs():
        while not feeds():
            run.notifier.deliver(run.pages)
        assert (run.counts.waiting, run.counts.waiting_since) == (3000 - len(feeds()), NOW)
        while len(feeds()) < 3000:
            run.notifier.deliver(run.pages)
        assert (len(set(feeds())), run.counts.waiting) == (3000, 0)
        # Reminders now take longer than the time between them, and still each has its turn.
        hook.taken.clear()
        run.take(incident("late", 60, NOW))
        while len(feeds()) < 3000:
            run.notifier.deliver(run.pages)
    assert (feeds()[0], len(set(feeds()))) == ("late", 3001)


def test_an_alert_that_alertmanager_refuses_is_picked_out_of_its_batch(hook):
    hook.answer = lambda post: 400 if "'bad'" in str(post.body) else 200
    run = Run(*lives("a", "bad", "c"), alertmanager=(f"{hook.url}/am/",), linger=5).wait(700, 2)
    assert {post.path for post in hook.offered} == {"/am/api/v2/alerts"}
    assert {alert["labels"]["feed"] for post in hook.taken for alert in post.body} == {"a", "c"}
    assert all(page.done for page in run.pages.pages.values())
    assert run.counts.dropped == 1


def test_a_page_that_is_over_fires_for_long_enough_though_its_request_was_slow(hook):
    run = Run(*lives("a"), alertmanager=(hook.url,), linger=5)

    def slowly(post):
        run.now += 8 * (len(hook.offered) == 1)
        return 200

    hook.answer = slowly
    assert len(run.wait(4).pages.live()) == len(hook.taken) == 1
    run.wait(2)
    assert hook.taken[-1].body[0]["endsAt"] == "2027-01-15T07:59:00Z"


def test_an_alert_that_arrived_and_was_not_recorded_is_resolved_with_the_rest(hook):
    run = Run(opened := incident("a", 60, NOW), alertmanager=(hook.url,), linger=0)
    assert run.notifier.deliver(run.pages)
    assert (hook.offered, run.pages.pages[opened.id].labels["severity"]) == ([], "warning")
    hook.answer = lambda post: 504
    run.wait(1).restart().take(worse(opened), resolved(opened))
    hook.answer = lambda post: 200
    run.wait(5)
    ends = {alert["labels"]["severity"]: alert["endsAt"] for alert in hook.taken[-1].body}
    assert ends == dict.fromkeys(("warning", "critical"), "2027-01-15T07:59:00Z")


def test_a_change_of_labels_in_the_settings_leaves_open_pages_as_they_are(hook):
    run = Run(incident("a", 60, NOW), alertmanager=(hook.url,), labels={"team": "x"}).wait(1)
    again = Run(alertmanager=(hook.url,), labels={"team": "y"})
    again.pages.pages = {page.id: msgspec.structs.replace(page) for page in run.pages.live()}
    again.wait(1)
    assert [post.body[0]["labels"]["team"] for post in hook.taken] == ["x", "x"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "say where pages go"),
        ({"webhook": ""}, "begins http"),
        ({"webhook": "hooks.example/secret"}, "begins http"),
        ({"webhook": "http://a b/secret"}, "begins http"),
        ({"alertmanager": ("http://localhost:secret",)}, "notify.alertmanager takes"),
        ({"webhook": "http://localhost", "webhook_file": "a"}, "not both"),
        ({"webhook_file": "http://localhost/secret"}, "cannot read notify.webhook_file"),
        ({"webhook": "http://localhost", "webhook_header_files": {"A": __file__}}, "one line"),
        ({"webhook": "http://localhost", "webhook_header_files": {"A: secret": ""}}, "no header"),
        ({"alertmanager": ("http://localhost",), "labels": {"feed": "a"}}, "cannot set feed"),
        ({"webhook": "http://localhost", "console": "localhost:9460"}, "notify.console takes"),
        ({"webhook": "http://localhost", "console": "http://a:secret@b"}, "notify.console takes"),
        ({"webhook": "http://localhost", "digest": "noon"}, "notify.digest takes"),
        ({"webhook": "http://localhost", "timezone": "Mars/Hill"}, "notify.timezone"),
        ({"routes": (Route(name="a", webhook="secret"),)}, "notify.routes.a.webhook takes"),
        ({"routes": (Route(name="a", feeds="a*", webhook="http://a/secret"),)}, "go nowhere"),
        ({"alertmanager": ("http://localhost",), "labels": {"a-b": "a"}}, "must be letters"),
    ],
)
def test_bad_settings_are_named_and_not_quoted(settings, cause):
    with pytest.raises(SettingsError, match=cause) as error:
        Run(**settings)
    assert "secret" not in str(error.value)


def test_slack_shows_a_page_as_new_though_its_incident_got_worse_before_it_alerted(hook):
    first = worse(incident("a", 60, NOW))
    Run(first, webhook=hook.url, webhook_format="slack").wait(3)
    assert [post.body["text"].split()[0] for post in hook.taken] == ["CRITICAL"]
