"""The manual's walk-through, with its own examples and no settings for the feeds."""

import subprocess
import sys

from tests.support import ROOT
from tracec.tools.broker.jvm import free_port


def test_the_outage_in_the_example_topic_pages_once_and_resolves(rig):
    topic, port = f"{rig.name}.telegraf", free_port()
    rig.sources.append(topic)
    fill = [sys.executable, ROOT / "examples/telegraf.py", rig.settings.kafka.bootstrap, topic]
    subprocess.run(fill, check=True)
    listen = [sys.executable, ROOT / "examples/webhook.py", str(port)]
    with subprocess.Popen(listen, stdout=subprocess.PIPE, text=True) as pager:
        try:
            rig.start("notify", "--webhook", f"http://127.0.0.1:{port}").ready()
            rig.start(*rig.command())
            rig.start()
            opened, resolved = pager.stdout.readline(), pager.stdout.readline()
        finally:
            pager.kill()
    assert opened.startswith("opened critical web-2 http.requests fell")
    assert resolved.startswith("resolved critical web-2 http.requests recovered")
