"""The one HTTP client, against servers on loopback."""

import socket
import threading

import pytest

from tests.prometheus.servers import serving
from tracec.consumer.service.http import HttpClient, HttpError, basic_auth
from tracec.tools.broker.jvm import free_port

SECRET = "s3cr3t"


def fetched(url, *headers, timeout=30, **options):
    with HttpClient(timeout).request(url, *headers, **options) as response:
        return response.status, response.read(100)


def failure(url, **options):
    with pytest.raises(HttpError) as caught:
        fetched(url, **options)
    assert SECRET not in str(caught.value)
    return caught.value


def test_a_redirect_is_followed_only_on_request_and_without_the_password():
    def answer(path, _, headers):
        if path == "/end":
            return 200, str(headers["Authorization"])
        return 302, "", {"Location": "/end" if path == "/start" else path}

    with serving(answer) as host:
        login = basic_auth("me", SECRET)
        assert fetched(f"http://{host}/start", login) == (302, b"")
        assert fetched(f"http://{host}/start", login, follow=True) == (200, b"None")
        assert fetched(f"http://{host}/loop", follow=True) == (302, b"")


def test_later_headers_win_whatever_their_case_and_a_read_is_bounded():
    with serving(lambda _, __, headers: (200, 200 * "".join(headers.get_all("x")))) as host:
        assert fetched(f"http://{host}", {"X": "a"}, {"x": "b"}) == (200, b"b" * 100)


def test_no_proxy_is_obeyed(monkeypatch):
    with serving(lambda *_: (200, "proxy")) as proxy, serving(lambda *_: (200, "own")) as host:
        monkeypatch.setenv("http_proxy", proxy)
        for skipped, body in (("", b"proxy"), ("127.0.0.1", b"own")):
            monkeypatch.setenv("no_proxy", skipped)
            assert fetched(f"http://{host}") == (200, body)


def test_a_request_that_a_proxy_takes_and_drops_may_have_arrived(monkeypatch):
    def take_and_drop():
        with proxy.accept()[0] as connection, connection.makefile("rb") as lines:
            while lines.readline().strip():
                pass

    monkeypatch.setenv("no_proxy", "")
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        address = f"127.0.0.1:{proxy.getsockname()[1]}"
        monkeypatch.setenv("http_proxy", address)
        threading.Thread(target=take_and_drop, daemon=True).start()
        assert failure(f"http://{address}").kind == "broken"
    assert failure(f"http://{address}").kind == "unreachable"


def test_a_failure_says_its_kind_and_not_the_address(caplog):
    caplog.set_level("DEBUG")
    refused = failure(f"http://127.0.0.1:{free_port()}/{SECRET}")
    assert (refused.kind, str(refused)) == ("unreachable", "Connection refused")
    with serving(lambda *_: (200, "short", {"Content-Length": 50})) as host:
        assert failure(f"http://{host}/{SECRET}").kind == "broken"
        assert failure(f"https://{host}/{SECRET}").kind == "unreachable"
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}/{SECRET}"
        threading.Thread(target=lambda: silent.accept()[0].close(), daemon=True).start()
        assert failure(url).kind == "broken"
        assert failure(url, timeout=0.05).kind == "timeout"
    assert SECRET not in caplog.text
