"""One page for one cause, by a clock that the test moves."""

import random

import pytest

from tests.notify.receivers import HOUR, incident, resolved, worse
from tests.notify.test_groups import fleet
from tests.notify.test_notifier import Run
from tests.notify.test_pages import NOW


def slack(hook, *messages):
    return Run(*messages, webhook=hook.url, webhook_format="slack", console="http://console")


def headlines(hook):
    return [post.body["text"].splitlines()[0] for post in hook.taken]


def test_an_outage_is_one_message_and_its_end_another(hook):
    hosts = fleet(200)
    run = slack(hook, *hosts[:50]).wait(1).take(*hosts[50:]).wait(3)
    lines = hook.taken[0].body["text"].splitlines()
    assert lines[2] == "• web-0: flow fell to 0."
    assert lines[-3:] == [
        "and 195 more",
        f"http://console/incident?id=web-0%2F{NOW}",
        f"http://console/?with=web-0%2F{NOW}",
    ]
    run.restart().take(*(resolved(each, each.start.timestamp() + 720) for each in hosts)).wait(30)
    assert headlines(hook) == [
        "WARNING: flow and pressure fell in 200 feeds (web-*).",
        "RESOLVED: flow and pressure fell in 200 feeds (web-*). It is over after 12 min.",
    ]
    assert run.pages.live() == []


@pytest.mark.parametrize(
    ("window", "windows", "alike"),
    [(3, 5, True), (20, 8, True), (240, 14, True), (20, 8, False), (240, 4, False)],
)
def test_an_outage_that_trickles_in_and_out_is_eight_messages_at_most(hook, window, windows, alike):
    rng, events = random.Random(window), []
    for number in range(200):
        at = rng.uniform(0, window * windows)
        opened = incident(f"h{number}", -int(at), NOW, streams=["flow" if alike else f"s{number}"])
        events += [(at, opened), (at + rng.uniform(0, 2 * window), worse(opened))]
        events.append((at + window * rng.uniform(3, 3 + windows), resolved(opened)))
    run = slack(hook)
    for number, (at, message) in enumerate(sorted(events, key=lambda event: event[0])):
        run.wait(NOW + at - run.now, 2).take(message)
        if number % 150 == 149:
            run.restart()
    run.wait(30)
    said = headlines(hook)
    assert len(said) <= 8, said
    assert [each for each in said if each.startswith("RESOLVED")] == said[-1:]
    assert "200 feeds" in said[-1]


def test_a_lone_alert_waits_only_seconds_however_many_others_keep_coming(hook):
    run = slack(hook, incident("a", HOUR, NOW)).wait(2.5)
    assert headlines(hook) == ["WARNING a: flow fell to 0."]
    run.take(incident("db", 0, NOW, streams=["disk"], summary="disk filled."))
    for host in fleet(7):
        run.take(host).wait(1)
    assert "WARNING db: disk filled." in headlines(hook)


def test_an_update_waits_its_turn_across_a_restart_and_names_what_is_new(hook):
    *first, late = fleet(10)
    run = slack(hook, *first).wait(3).restart().take(late).wait(10)
    assert len(hook.taken) == 1
    run.wait(5).take(worse(first[0], severity="warning")).wait(300, 5)
    assert headlines(hook)[1:] == ["UPDATE, WARNING: flow and pressure fell in 10 feeds (web-*)."]
    assert hook.taken[1].body["text"].splitlines()[2].startswith("• web-9:")
    run.take(worse(first[0])).wait(1)
    assert headlines(hook)[2].startswith("UPDATE, CRITICAL")


def test_a_straggler_is_named_once_and_does_not_hide_a_relapse(hook):
    stuck, *others = fleet(20)
    run = slack(hook, stuck, *others).wait(3).take(*map(resolved, others)).wait(600, 5)
    assert headlines(hook)[1].endswith("19 of 20 ended after 10 min.")
    assert hook.taken[1].body["text"].splitlines()[2:-2] == ["• web-0: flow fell to 0."]
    run.take(*(incident(each.feed, -600, NOW) for each in others)).wait(3)
    assert headlines(hook)[2:] == ["WARNING: flow and pressure fell in 19 feeds (web-*)."]
    run.take(resolved(stuck)).wait(11)
    assert headlines(hook)[3].startswith("RESOLVED: flow and pressure fell in 20 feeds")


def test_a_group_stays_one_when_its_incidents_change(hook):
    unlike = [incident(f"pump{n}", n, NOW, streams=[f"flow{n}"]) for n in range(4)]
    run = slack(hook, *unlike).wait(3).take(worse(unlike[0], streams=["flow1"], severity="warning"))
    run.wait(60).take(*map(resolved, unlike)).wait(30)
    assert [each[:7] for each in headlines(hook)] == ["WARNING", "RESOLVE"]


def test_an_outage_that_is_already_over_is_one_message(hook):
    hosts = fleet(30)
    slack(hook, *hosts, *map(resolved, hosts)).wait(30)
    assert [each[:8] for each in headlines(hook)] == ["RESOLVED"]
    assert "flow fell to 0." in hook.taken[0].body["text"]


def test_a_group_is_retried_whole(hook):
    hook.answer = lambda post: 500
    run = slack(hook, *fleet(20)).wait(30)
    assert (run.counts.failing, run.counts.waiting) == (20, 20)
    hook.answer = lambda post: 200
    run.wait(16)
    assert len(hook.taken) == len({post.headers["Idempotency-Key"] for post in hook.offered}) == 1


def test_groups_are_a_setting_either_way(hook):
    Run(*fleet(3), webhook=hook.url, webhook_format="slack", webhook_groups=False).wait(1)
    assert len(hook.taken) == 3
    hook.taken.clear()
    *rest, first = fleet(9)
    run = Run(first, webhook=hook.url, webhook_groups=True).wait(3).take(*rest).wait(15)
    run.take(*map(resolved, [first, *rest])).wait(11)
    told = [[post.body[key] for key in ("id", "state", "feeds", "open")] for post in hook.taken]
    assert told == [
        [first.id, "opened", 1, 1],
        [first.id, "worse", 9, 9],
        [first.id, "resolved", 9, 0],
    ]
    assert {post.body["type"] for post in hook.taken} == {"group"}
    assert sorted(hook.taken[1].body["incidents"]) == [each.id for each in fleet(9)]
