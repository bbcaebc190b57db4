"""From an outage to a page, a chart and a verdict, with real Kafka and Chromium."""

import json
import re

from tests.browser import new_page
from tests.console.test_service import start
from tests.deploy.stack import WARM_ROWS, Pump
from tests.notify.receivers import Hook
from tests.support import PATIENCE, fetched, until
from tracec.tools.broker.jvm import free_port


def test_an_outage_on_200_hosts_is_a_few_messages_whose_link_leads_to_a_verdict(rig, browser):
    hosts, slack, port = [f"web-{n:03}" for n in range(200)], Hook(), free_port()
    rig.set(feed_period="PT1M", feed_streams="flow,heat", consumer_silence_after=0)
    pumps = [Pump(rig, name) for name in hosts]

    def send(count, tripped=False):
        rig.send_all(row for pump in pumps for row in pump.rows(count, tripped))
        rig.settle(PATIENCE)

    def texts():
        return [post.body["text"] for post in slack.taken]

    run = rig.start()
    send(WARM_ROWS)
    rig.start("console", "--port", str(port)).ready()
    url = f"http://127.0.0.1:{port}"
    rig.start(
        "notify", "--webhook", slack.url, "--webhook-format", "slack", "--console", url
    ).ready()
    send(16, tripped=True)
    until(lambda: any("200 feeds" in text for text in texts()), what=texts)

    page = new_page(browser)
    page.goto(re.search(rf"{url}/incident\S+", texts()[0])[0])
    page.locator(".chart canvas").first.wait_for()
    assert page.locator("figcaption").first.inner_text() == "flow"
    judged = page.locator("a.name").first.inner_text()
    page.get_by_role("button", name="Harmless").click()
    # The page loads itself again until `run` has closed the incident.
    page.get_by_text(re.compile("^closed as harmless .* ago")).wait_for()
    send(200)
    until(lambda: texts()[-1].startswith("RESOLVED"), what=texts)
    print(*texts(), sep="\n\n")
    assert len(texts()) <= 8

    run.stop()
    # So that nothing but the verdict can keep the same fault from alerting again.
    rig.start(alerts_every_incident="true")
    pumps = [pump for pump in pumps if pump.name in (judged, hosts[hosts.index(judged) - 1])]
    send(16, tripped=True)
    still_open = map(json.loads, rig.tracec("incidents").stdout.splitlines())
    reasons = {each["feed"]: each["withheld"] for each in still_open if "flow" in each["streams"]}
    assert reasons == {pump.name: "harmless" if pump.name == judged else None for pump in pumps}
    slack.close()


def test_a_verdict_that_is_taken_back_opens_a_fault_that_lasts_again(rig, browser):
    rig.set(feed_period="PT1M", feed_streams="flow,heat", consumer_silence_after=0)
    pump, page = Pump(rig, "pump", minutes_ago=9000), new_page(browser)
    pump.run(WARM_ROWS), pump.trip()
    rig.start()
    _, url = start(rig)

    def says(text):
        return page.reload() and page.get_by_text(re.compile(text)).count()

    page.goto(url)
    until(lambda: says("flow fell to 0"))
    page.locator("a.sentence").first.click()
    page.get_by_role("button", name="Harmless").click()
    # By the clock of whoever gave it, though the rows are days old.
    page.get_by_text(re.compile(r"^closed as harmless \d+ s ago")).wait_for()
    page.get_by_role("button", name="Take back").click()
    page.get_by_text("If the fault lasts, it opens again").wait_for()
    assert "all clear" not in fetched(url)
    until(lambda: pump.trip() or says("^Opened again"))
    assert says("^open for")
