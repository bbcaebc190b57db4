"""Debian's servers with a past, targets for them to scrape, and a stand-in that can misbehave."""

import json
import math
import random
import shutil
import subprocess
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit
from urllib.request import urlopen

from tests.notify.receivers import Server
from tests.support import PATIENCE, fetched, unavailable, until
from tracec.tools.broker.jvm import free_port

DAY = 86_400


class Shop:
    """One instance's metrics. It serves nobody during its outage."""

    def __init__(self, name, outage=(0, 0)):
        self.name, self.outage = name, outage
        self._noise, self._served, self._time = random.Random(name), 0, None

    def at(self, time):
        """Its values by metric. Ask in time order."""
        rate = self._noise.gauss(700 + 300 * math.cos(2 * math.pi * time / DAY), 15)
        rate *= not self.outage[0] <= time < self.outage[1]
        self._served += round(rate * (time - (self._time or time)))
        self._time = time
        return {"shop_requests_total": self._served, "shop_queue": self._noise.gauss(40, 2)}

    def history(self, times):
        series = {}
        for time in times:
            for metric, value in self.at(time).items():
                key = f'{metric}{{job="shop",instance="{self.name}"}}'
                series.setdefault(key, []).append((time, value))
        return series


def target(address, **labels):
    return {"targets": [address], "labels": labels}


@contextmanager
def prometheus(folder, history, targets=(), interval="1s", flags=(), **scraping):
    """`history` has the (time, value) pairs of each series."""
    scrape = {"job_name": "shop", "scrape_interval": interval, "static_configs": list(targets)}
    scrape |= scraping
    storage = [f"--storage.tsdb.path={folder / 'tsdb'}", "--storage.tsdb.retention.time=60d"]
    server = Server("prometheus", folder, {"scrape_configs": [scrape]}, *storage, *flags)
    if history:
        lines = (f"{name} {v} {at}\n" for name in sorted(history) for at, v in history[name])
        (folder / "history").write_text("".join(lines) + "# EOF\n")
        # It reads the whole file again for each block.
        create = ["promtool", "tsdb", "create-blocks-from", "--max-block-duration=999h", "--quiet"]
        subprocess.run([*create, "openmetrics", folder / "history", folder / "tsdb"], check=True)
    with server.running():
        yield server


@contextmanager
def victoria_metrics(folder, history):
    """Gives its URL, once it shows all of the history."""
    if not shutil.which("victoria-metrics"):
        unavailable("victoria-metrics is not installed")
    url = f"http://{(address := f'127.0.0.1:{free_port()}')}"
    command = ["victoria-metrics", f"-httpListenAddr={address}", f"-storageDataPath={folder}"]
    lines = [f"{name} {v} {round(1000 * at)}\n" for name in history for at, v in history[name]]

    def shown():
        with suppress(OSError):
            fetched(f"{url}/internal/force_flush")
            asked = "/api/v1/export/csv?format=__value__&match[]={job!=''}&end=9999999999"
            return [fetched(url + asked).count("\n")]

    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
        try:
            until(shown)
            urlopen(f"{url}/api/v1/import/prometheus", "".join(lines).encode(), PATIENCE).close()
            until(lambda: shown() == [len(lines)])
            yield url
        finally:
            server.kill()


@contextmanager
def serving(answer, tls=None):
    """Gives HOST:PORT. `answer(path, parameters, headers)` gives a status, a body and headers."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            status, body, *more = answer(url.path, dict(parse_qsl(url.query)), self.headers)
            data = (body if isinstance(body, str) else json.dumps(body)).encode()
            with suppress(OSError):
                self.send_response(status)
                for name, value in {"Content-Length": len(data), **dict(*more)}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(data)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def exposing(shop, clock):
    def answer(*_):
        text = "".join(f"{name} {value}\n" for name, value in shop.at(clock()).items())
        return 200, text, {"Content-Type": "text/plain; version=0.0.4"}

    return serving(answer)


class StandIn:
    """One series whose value is its time. `trouble` may answer a range query in its place."""

    def __init__(self, now=100 * DAY):
        self.now, self.trouble = now, lambda asked, headers: None
        self.labels, self.types, self.version = {"__name__": "x", "instance": "a"}, {}, "2.42.0"
        self.ranges = []

    def __call__(self, path, asked, headers):
        if path.endswith("/query_range"):
            self.ranges.append(asked)
            return self.trouble(asked, headers) or self.matrix(asked)
        if path.endswith("/metadata"):
            return success({name: [{"type": kind}] for name, kind in self.types.items()})
        if path.endswith("/buildinfo"):
            return success({"version": self.version})
        return success({"result": [self.now, str(self.now)] if asked["query"] == "time()" else []})

    def matrix(self, asked, **more):
        times = range(int(asked["start"]), int(asked["end"]) + 1, int(asked["step"]))
        series = {"metric": self.labels, "values": [[at, str(at)] for at in times]}
        return success({"resultType": "matrix", "result": [series]}, **more)


def success(data, **more):
    return 200, {"status": "success", "data": data, **more}


def failure(status, text):
    return status, {"status": "error", "errorType": "execution", "error": text}
