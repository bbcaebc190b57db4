"""A stand-in for NESO's portal on loopback, which can be told to fail."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote


class LocalPortal(ThreadingHTTPServer):
    """`files` maps a name to its bytes. Each request takes the next of `faults`, if any."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.files, self.faults, self.requests, self.extra = {}, [], [], []
        self.titles = {}
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    @property
    def downloads(self):
        return sum("/files/" in path for _, path in self.requests)

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """Clients that give up are part of the tests."""


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        portal = self.server
        portal.requests.append((time.monotonic(), unquote(self.path)))
        fault = portal.faults.pop(0) if portal.faults else None
        if "package_show" in self.path:
            listed = [
                {"url": f"{portal.url}/files/{name}", "last_modified": str(hash(content))}
                | {"name": portal.titles.get(name)}
                for name, content in portal.files.items()
            ]
            body = json.dumps({"result": {"resources": listed + portal.extra}}).encode()
        else:
            body = portal.files[unquote(self.path).rpartition("/")[2]]
        if fault == "slow":
            time.sleep(1)
        body = b"<html>Down for maintenance</html>" if fault == "page" else body
        self.send_response(fault if isinstance(fault, int) else 200)
        self.send_header("Content-Length", str(len(body)))
        if fault == 429:
            self.send_header("Retry-After", "1")
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)

    def log_message(self, *_):
        """Quiet."""
