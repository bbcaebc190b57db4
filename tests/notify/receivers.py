"""Incidents made by hand, and local receivers for them."""

import json
import re
import shutil
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.request import Request, urlopen

import msgspec

from tests.support import unavailable, until
from tracec.consumer.kafka.topics import lack_for
from tracec.consumer.run.summary_topic import SUMMARY, summaries_topic
from tracec.schemas import Incident
from tracec.schemas.summaries import Summary
from tracec.tools.broker.jvm import free_port

HOUR, DAY = 3600, 86_400


def incident(feed, ago=60, now=None, **fields):
    """One that opened `ago` seconds before now, ten minutes into its fault."""
    at = int(time.time() if now is None else now) - ago
    usual = {
        "id": f"{feed}/{at}",
        "state": "opened",
        "kind": "fall",
        "severity": "warning",
        "start": datetime.fromtimestamp(at - 600, UTC),
        "end": None,
        "at": datetime.fromtimestamp(at, UTC),
        "streams": ["flow", "pressure"],
        "summary": "flow fell to 0.",
        "alerted": True,
    }
    return Incident(feed=feed, **usual | fields)


def worse(opened, **fields):
    usual = {"state": "worse", "severity": "critical", "summary": "pressure fell to 0 too."}
    return msgspec.structs.replace(opened, **usual | fields)


def resolved(opened, at=None, resolution="recovered"):
    at = opened.at if at is None else datetime.fromtimestamp(at, UTC)
    return msgspec.structs.replace(
        opened, state="resolved", end=at, at=at, resolution=resolution, summary="flow is back."
    )


def publish(rig, *messages):
    pairs = [(each.feed, msgspec.json.encode(each)) for each in messages]
    rig.send_all(pairs, rig.topic("incidents"))


def summarise(rig, **newest_rows):
    """Publish these feeds' summaries, as `run` would."""
    topic = summaries_topic(rig.settings)
    rig.create()
    assert lack_for(rig.admin, rig.settings, topic, compacted=True) is None
    summaries = (Summary(feed=feed, newest_row=int(at)) for feed, at in newest_rows.items())
    rig.send_all(((SUMMARY + e.feed.encode(), msgspec.msgpack.encode(e)) for e in summaries), topic)


class Post(NamedTuple):
    path: str
    headers: dict
    body: dict


class Hook:
    """A webhook. `answer` gives a post's status, or that and headers; `taken` has those of 200.

    `text` is the body of each answer.
    """

    def __init__(self):
        self.offered, self.taken, self.answer = [], [], lambda post: 200
        hook, self.text = self, b""

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                post = Post(self.path, dict(self.headers), body)
                hook.offered.append(post)
                answer = hook.answer(post)
                status, headers = answer if isinstance(answer, tuple) else (answer, {})
                if status == 200:
                    hook.taken.append(post)
                with suppress(OSError):
                    self.send_response(status)
                    for name, value in headers.items():
                        self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(hook.text)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def states(self, feed):
        """Of a feed's incident messages, as they were taken."""
        return [post.body["state"] for post in self.taken if post.body["feed"] == feed]

    def alerts(self, **labels):
        """Of Alertmanager's notifications, the alerts with these labels."""
        every = (alert for post in self.taken for alert in post.body["alerts"])
        return [alert for alert in every if labels.items() <= alert["labels"].items()]

    def statuses(self, **labels):
        return [alert["status"] for alert in self.alerts(**labels)]

    def close(self):
        self._server.shutdown()
        self._server.server_close()


class Server:
    """Debian's Prometheus or Alertmanager, on loopback."""

    def __init__(self, program, folder, config, *flags):
        if not shutil.which(program):
            unavailable(f"{program} is not installed")
        address, file = f"127.0.0.1:{free_port()}", folder / f"{program}.yml"
        file.write_text(json.dumps(config))
        self.address, self.url, self._log = address, f"http://{address}", folder / f"{program}.log"
        self._command = [
            program,
            f"--config.file={file}",
            f"--web.listen-address={address}",
            *flags,
        ]
        self.process = None

    def start(self):
        with self._log.open("a") as log:
            self.process = subprocess.Popen(self._command, stderr=log)

        def ready():
            with suppress(OSError), urlopen(f"{self.url}/-/ready", timeout=20):
                return True

        until(ready, what=self._log.read_text)

    def get(self, path):
        with urlopen(self.url + path, timeout=20) as answer:
            return json.load(answer)

    def post(self, path, body):
        headers = {"Content-Type": "application/json"}
        urlopen(Request(self.url + path, json.dumps(body).encode(), headers), timeout=20).close()

    def await_record(self):
        """Until Alertmanager has recorded that it notified: it looks that up at each turn."""

        def turns():
            with urlopen(f"{self.url}/metrics", timeout=20) as answer:
                found = re.search(rb"^alertmanager_nflog_queries_total (\S+)", answer.read(), re.M)
                return float(found[1])

        before = turns()
        until(lambda: turns() > before)

    def stop(self):
        self.process.terminate()
        self.process.wait(60)

    @contextmanager
    def running(self):
        try:
            self.start()
            yield self
        finally:
            self.process.kill()
            self.process.wait()


def alertmanager(folder, hook, route, **sections):
    """One that sends everything to the hook, under this route's grouping and timers."""
    config = {
        "route": route | {"receiver": "hook"},
        "receivers": [{"name": "hook", "webhook_configs": [{"url": hook.url}]}, {"name": "nobody"}],
    } | sections
    flags = f"--storage.path={folder}/alertmanager", "--cluster.listen-address="
    return Server("prometheus-alertmanager", folder, config, *flags)
