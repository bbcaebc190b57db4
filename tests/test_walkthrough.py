"""The manual's walk-through: its own commands, on other ports."""

import re
import shlex
import subprocess
import sys
from contextlib import closing
from urllib.request import urlopen

from kafka import KafkaProducer

from tests.consumer.rig import Rig
from tests.support import ROOT, unavailable, until
from tracec.tools.broker import jars
from tracec.tools.broker.jvm import free_port

PAGE = (ROOT / "docs/walkthrough.md").read_text("utf-8")


def arguments_of(start, port):
    """Of the page's first command that starts so."""
    line = re.search(rf"^{start}.*", PAGE, re.MULTILINE)[0]
    return shlex.split(line.replace(":8080", f":{port}"), comments=True)[1:]


def test_the_outage_in_the_example_topic_pages_once_and_resolves(tmp_path):
    if not jars.available():
        unavailable("the walk-through needs Java and Maven")
    bootstrap, port = f"127.0.0.1:{free_port()}", free_port()
    listen = [sys.executable, *arguments_of("python examples/webhook", port), str(port)]
    with (
        subprocess.Popen(listen, stdout=subprocess.PIPE, text=True, cwd=ROOT) as pager,
        closing(Rig(bootstrap, tmp_path)) as rig,
    ):
        try:
            up = rig.start(*arguments_of("tracec up", port), "--kafka-dir", tmp_path, "--port=0")
            up.wait_for("waiting for a source topic to be made")
            # An agent makes its topic by writing to it.
            with closing(KafkaProducer(bootstrap_servers=bootstrap)) as agent:
                agent.send("telegraf", b"").get(60)
            fill = arguments_of("python examples/telegraf", port)
            subprocess.run([sys.executable, *fill, bootstrap], check=True, cwd=ROOT)
            said = [pager.stdout.readline()]
            while said[-1] and not said[-1].startswith("resolved"):
                said.append(pager.stdout.readline())
        finally:
            pager.kill()
        console = up.wait_for("serving the console")["url"]

        def shown():
            with urlopen(console, timeout=60) as page:
                return b"web-2" in page.read()

        until(shown)
        tried = rig.tracec(*arguments_of("tracec ingest", port)).stdout
        up.stop()
    opened, *worse, resolved = said
    # By where the window ends, the incident may have opened just before it alerted.
    assert re.match(r"(opened|worse) warning web-2 http.requests fell to 0", opened)
    assert {" ".join(each.split()[:4:2]) for each in worse} == {"worse web-2"}
    assert worse[-1].startswith("worse critical web-2 http.requests fell to 0")
    assert resolved.startswith("resolved critical web-2 http.requests recovered")
    assert '"http.latency_ms"' in tried
