"""A local stand-in for a schema registry: the few routes of Confluent's HTTP API that are used."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit
from uuid import UUID


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        """Register a schema under a subject."""
        schemas, subject = self.server.schemas, unquote(self.path.split("/")[2])
        given = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        number = len(schemas) + 1
        names = {"id": number, "guid": str(UUID(int=number)), "subject": subject, "version": 1}
        schemas.append(given | names)
        self._answer(200, schemas[-1])

    def do_GET(self):
        server, path = self.server, unquote(urlsplit(self.path).path)
        if server.failing:
            return self._answer(server.failing, {"error_code": server.failing})
        if self.headers["Authorization"] != server.authorization:
            return self._answer(401, {"error_code": 401})
        for each in server.schemas:
            routes = ("schemas/ids/{id}", "schemas/guids/{guid}", "subjects/{subject}/versions/1")
            if path[1:] in (route.format(**each) for route in routes):
                if each["subject"] in server.denied:
                    return self._answer(403, {"error_code": 40301})
                return self._answer(200, each)
        return self._answer(404, {"error_code": 40403, "message": "Schema not found"})

    def _answer(self, status, document):
        body = json.dumps(document).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/vnd.schemaregistry.v1+json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def stand_in():
    """Set `failing` to a status, `authorization` to the header needed, or `denied` to subjects."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.schemas, server.failing, server.authorization = [], None, None
        server.denied = set()
        server.url = f"http://127.0.0.1:{server.server_address[1]}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
