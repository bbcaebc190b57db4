"""What pages, and what is history."""

import msgspec
import pytest
from msgspec.structs import replace

from tests.notify.receivers import DAY, HOUR, incident, resolved, worse
from tracec.consumer.notify.reconcile import reopening
from tracec.core.paging.pages import PageTable, read_incident
from tracec.schemas import Settings

NOW = 1_800_000_000


def table_of(*messages, published=NOW, began=NOW - 30 * DAY, from_start=False, pages=None):
    pages = pages or PageTable((), Settings().notify.max_age, from_start)
    for each in messages:
        found = read_incident(msgspec.json.encode(each))
        pages.take(*found, partition=0, published=published, began=began)
    return pages


def owed(pages):
    return [msgspec.json.decode(raw)["state"] for page in pages.live() for raw in page.unsent]


@pytest.mark.parametrize(
    ("late", "pages"), [(-HOUR, True), (60, True), (26 * HOUR, True), (2 * DAY, False)]
)
def test_what_is_found_soon_enough_pages_even_if_it_is_over(late, pages):
    opened = incident("a", late, NOW)
    assert owed(table_of(opened)) == ["opened"] * pages
    assert owed(table_of(opened, resolved(opened))) == ["opened", "resolved"] * pages
    assert owed(table_of(opened, resolved(opened), from_start=True)) == ["opened", "resolved"]


def test_history_that_is_over_is_not_kept():
    opened = incident("a", 400 * DAY, NOW)
    assert table_of(opened, worse(opened), resolved(opened)).pages == {}


def test_a_first_start_sends_what_is_open_and_a_restart_sends_all_that_it_missed():
    then = NOW - 5 * DAY
    over, still = incident("over", 60, then), incident("still", 60, then)
    messages = over, still, resolved(over)
    first = table_of(*messages, published=then, began=NOW)
    assert [page.id for page in first.live()] == [still.id]
    assert owed(table_of(*messages, published=then)) == ["opened", "resolved", "opened"]


def test_an_old_incident_pages_when_it_reaches_the_present_but_not_when_it_is_tidied_away():
    opened = incident("a", 3 * DAY, NOW)
    now = incident("a", 0, NOW).at
    assert owed(table_of(opened, worse(opened, at=now))) == ["opened", "worse"]
    assert owed(table_of(opened, resolved(opened, NOW))) == ["opened", "resolved"]
    for resolution in ("retired", "muted", "accepted"):
        assert owed(table_of(opened, resolved(opened, NOW, resolution))) == []
        live = incident("a", 60, NOW)
        assert owed(table_of(live, resolved(live, NOW, resolution))) == ["opened", "resolved"]


def test_only_an_incident_that_alerted_pages_and_from_when_it_did():
    quiet = incident("a", 60, NOW, alerted=False)
    assert table_of(quiet, worse(quiet), resolved(quiet)).pages == {}
    pages = table_of(quiet, worse(quiet, alerted=True))
    assert owed(pages) == ["worse"]


def test_a_step_in_gravity_is_kept_but_is_no_message():
    opened = incident("a", 60, NOW, gravity=2)
    step = worse(opened, severity="warning", gravity=2.5)
    pages = table_of(opened, step, replace(step, gravity=3.2), step)
    assert (owed(pages), pages.live()[0].latest.gravity) == (["opened"], 3.2)
    spread = replace(step, gravity=4, streams=[*step.streams, "heat"])
    table_of(spread, replace(spread, gravity=6, severity="critical"), pages=pages)
    assert owed(pages) == ["opened", "worse", "worse"]


def test_rows_that_are_read_again_page_nobody_again():
    opened = incident("a", 60, NOW)
    life = opened, worse(opened), resolved(opened)
    pages = table_of(*life[:2], *life, *life)
    assert owed(pages) == ["opened", "worse", "resolved"]
    pages.pages[opened.id].unsent.clear()
    pages.forget(NOW + DAY)
    assert owed(table_of(*life, published=NOW + DAY, pages=pages)) == []
    pages.forget(NOW + 2 * DAY)
    assert pages.pages == {}


def test_an_incident_that_comes_back_with_its_state_is_open_again():
    opened = incident("a", 60, NOW)
    dropped, over = resolved(opened, NOW, "retired"), resolved(opened, NOW)
    assert owed(table_of(opened, dropped, opened)) == ["opened"]
    for ended in (dropped, over):
        pages = table_of(opened, ended)
        pages.pages[opened.id].unsent.clear()
        table_of(reopening(opened, ended), pages=pages)
        assert (owed(pages), pages.live()[0].resolved) == (["opened"], None)


def test_a_page_fits_a_record_however_long_its_receiver_is_away():
    opened = incident("a", 60, NOW, streams=[f"{n:é>200}" for n in range(256)])
    changes = (worse(opened, summary=f"{n:>4000}") for n in range(200))
    pages = table_of(opened, *changes, resolved(opened))
    assert len(msgspec.json.encode(pages.live()[0])) < 600_000
    assert (owed(pages)[0], owed(pages)[-1]) == ("opened", "resolved")
    assert pages.live()[0].latest.summary.endswith("199")
