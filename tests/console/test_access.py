"""Who may read, and who may act."""

import pytest

from tests.console.messages import Page, console, drawn
from tracec.schemas import SettingsError

TOKEN = "a-token-of-some-length"
EVERYWHERE = {"host": "0.0.0.0"}
PROXY = EVERYWHERE | {"user_header": "X-User", "trusted_proxies": ("10.1.0.0/16",)}
BEARER = {"Authorization": f"Bearer {TOKEN}"}


def served(**settings):
    return console(drawn("a", id="a"), **settings)


def may_act(client, headers=None, peer="127.0.0.1", key=None):
    """It gives no word, so that a request which passes the checks is refused before Kafka."""
    form = {"key": client.site.access.form_key if key is None else key}
    options = {"headers": headers, "environ_base": {"REMOTE_ADDR": peer}}
    status = client.post("/verdict?id=a", data=form, **options).status_code
    assert status in (400, 403)
    return status == 400


@pytest.mark.parametrize(
    ("settings", "headers", "peer", "allowed"),
    [
        ({}, {}, "127.0.0.1", True),
        ({"host": "::1"}, {"Host": "[::1]:9460"}, "::1", True),
        ({}, {"X-Forwarded-For": "10.0.0.9"}, "127.0.0.1", False),
        ({"url": "https://ops.test"}, {"Host": "ops.test"}, "127.0.0.1", False),
        (EVERYWHERE, {}, "10.0.0.9", False),
        (EVERYWHERE, {}, "127.0.0.1", False),
        (EVERYWHERE, {"Authorization": "Bearer "}, "10.0.0.9", False),
        ({"token": TOKEN}, {}, "127.0.0.1", False),
        (EVERYWHERE | {"token": TOKEN}, BEARER, "10.0.0.9", True),
        (EVERYWHERE | {"token": TOKEN + "é"}, BEARER, "10.0.0.9", False),
        (PROXY, {"X-User": "ann"}, "10.1.2.3", True),
        (PROXY, {"X-User": "ann"}, "::ffff:10.1.2.3", True),
        (PROXY, {"X-User": "ann"}, "10.2.2.3", False),
        (PROXY, {"X-User": ""}, "10.1.2.3", False),
    ],
)
def test_all_may_read_and_only_some_have_buttons(settings, headers, peer, allowed):
    client = served(**settings)
    answer = client.get("/incident?id=a", headers=headers, environ_base={"REMOTE_ADDR": peer})
    words = [each.get("value") for each in Page(answer).elements.get("button", ())]
    assert ("harmless" in words) == (client.site.access.form_key in answer.text) == allowed
    assert may_act(client, headers, peer) == allowed


@pytest.mark.parametrize(
    ("settings", "host", "known"),
    [
        ({}, "localhost:9460", True),
        ({}, "127.0.0.1", True),
        ({}, "other.test:9460", False),
        ({}, "127.0.0.1.other.test", False),
        ({}, "localhost@other.test", False),
        ({"url": "https://ops.test/x"}, "ops.test", True),
        (EVERYWHERE, "other.test", True),
        (EVERYWHERE | {"url": "https://ops.test"}, "other.test", False),
    ],
)
def test_a_name_that_another_site_points_here_reads_nothing(settings, host, known):
    answer = served(**settings).get("/incident?id=a", headers={"Host": host})
    assert (answer.status_code == 200) == ("flow" in answer.text) == known


def test_a_proxy_that_sends_its_backends_host_is_trusted_or_told_what_to_do():
    client = served(**PROXY | {"trusted_proxies": ("10.1.0.0/16", "::1")}, url="https://ops.test")
    headers = {"Host": "console:9460", "X-Forwarded-Host": "ops.test"}
    proxy, stranger, local = (
        client.get("/", headers=headers, environ_base={"REMOTE_ADDR": peer})
        for peer in ("10.1.2.3", "10.2.2.3", "::1")
    )
    assert [each.status_code for each in (proxy, stranger, local)] == [200, 403, 403]
    assert "must pass on the browser's Host" in stranger.text


def test_a_header_that_cannot_arrive_is_named():
    client = served(**PROXY | {"user_header": "X_User"})
    assert "Have the proxy send X-User" in Page(client.get("/incident?id=a")).text


def test_another_site_cannot_forge_an_action():
    client = served()
    assert may_act(client, {"Origin": "http://localhost"})
    assert may_act(client, {"Sec-Fetch-Site": "same-origin"})
    assert not any(may_act(client, key=key) for key in ("", "é", served().site.access.form_key))
    for origin in ("http://other.test", "http://localhost:8080", "null", "http://["):
        assert not may_act(client, {"Origin": origin})
    assert not any(may_act(client, {"Sec-Fetch-Site": s}) for s in ("cross-site", "same-site"))
    for action in ("verdict", "mute", "unmute"):
        assert client.get(f"/{action}?id=a&word=harmless").status_code == 405
        assert client.post(f"/{action}?id=a").status_code == 403


def test_signing_in_lasts_through_a_restart_and_leads_only_to_the_console(tmp_path):
    (file := tmp_path / "token").write_text(TOKEN + "\n")
    client = served(**EVERYWHERE, token_file=str(file))
    assert client.post("/sign-in", data={"token": "wrong"}).status_code == 403
    answer = client.post("/sign-in", data={"token": TOKEN, "back": "//other.test/?a"})
    assert answer.location == "./"
    cookie = client.get_cookie("tracec_console")
    assert (cookie.http_only, cookie.same_site, TOKEN in cookie.value) == (True, "Lax", False)
    assert not may_act(client, key="")
    again = served(**EVERYWHERE, token=TOKEN)
    again.set_cookie(cookie.key, cookie.value)
    assert may_act(again, key=client.site.access.form_key)
    client.post("/sign-out", data={"key": client.site.access.form_key})
    assert not may_act(client)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"token": "short"}, "16 characters"),
        ({"token": TOKEN, "token_file": "a"}, "not both"),
        ({"token_file": "/nonexistent"}, "cannot read console.token_file"),
        ({"trusted_proxies": ("proxy",)}, "trusted_proxies"),
        ({"url": "ops.test"}, "console.url"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(SettingsError, match=cause):
        served(**settings)
