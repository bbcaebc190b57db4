"""A stand-in for an OIDC provider on loopback, whose signed tokens a real broker checks."""

import base64
import json
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote_plus


def _encoded(value):
    data = value if isinstance(value, bytes) else json.dumps(value).encode()
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


class LocalIssuer(ThreadingHTTPServer):
    """It knows one client, `tracec`. While `status` is set, that is all it answers."""

    def __init__(self, key, secret):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_address[1]}/token"
        self.key, self.secret, self.life, self.status, self.forms = key, secret, 3600, None, []
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def key_set(self):
        line = subprocess.check_output(["openssl", "rsa", "-in", self.key, "-noout", "-modulus"])
        modulus = _encoded(bytes.fromhex(line.decode().partition("=")[2]))
        return json.dumps({"keys": [{"kty": "RSA", "kid": "1", "n": modulus, "e": "AQAB"}]})

    def token(self, life=3600):
        now = int(time.time())
        claims = {"sub": "bearer", "aud": "kafka", "iss": "tests", "iat": now, "exp": now + life}
        text = f"{_encoded({'alg': 'RS256', 'kid': '1'})}.{_encoded(claims)}"
        command = ["openssl", "dgst", "-sha256", "-sign", self.key]
        return f"{text}.{_encoded(subprocess.check_output(command, input=text.encode()))}"


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        issuer = self.server
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        issuer.forms.append(form)
        pair = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
        if list(map(unquote_plus, pair.split(":"))) != ["tracec", issuer.secret]:
            status, answer = 401, {"error": "invalid_client", "error_description": pair}
        else:
            status = 200
            answer = {"access_token": issuer.token(issuer.life), "expires_in": issuer.life}
        self.send_response(issuer.status or status)
        self.end_headers()
        self.wfile.write(json.dumps({} if issuer.status else answer).encode())

    def log_message(self, *_):
        """Quiet."""
