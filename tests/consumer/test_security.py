"""TLS, client certificates, SASL and ACLs, on a real broker."""

import shutil
import socket
import subprocess
import time
from contextlib import closing
from itertools import islice
from types import SimpleNamespace

import pytest
from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourceType,
)

from tests.consumer.issuer import LocalIssuer
from tests.consumer.load import FIRST_FAULT, Load, faulty_rows
from tests.consumer.rig import Rig
from tests.feeds import grid_rows
from tests.support import tracec, unavailable, until
from tracec.consumer.kafka import clients, tokens, topics
from tracec.consumer.run.state.restore import StateReader
from tracec.schemas.errors import ClusterError, TracecError
from tracec.tools.broker import jars
from tracec.tools.broker.jvm import JvmBroker, free_port

SECRET = "s3cret-that-must-not-leak"
# How every token begins.
JWT = "eyJhbGci"
UNPUBLISHED = "incidents are not published"
LOGIN = "org.apache.kafka.common.security.{} required{};"


def make_certificates(folder):
    def openssl(line):
        subprocess.run(["openssl", *line.split()], cwd=folder, check=True, capture_output=True)

    def make(name, options):
        files = f"-keyout {name}.key -out {name}.pem -subj /CN={name}"
        openssl(f"req -x509 -newkey rsa:2048 -days 2 {files} {options}")

    signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE"
    make("ca", "-nodes -addext keyUsage=keyCertSign")
    make("other-ca", "-nodes -addext keyUsage=keyCertSign")
    make("broker", f"{signed} -nodes -addext subjectAltName=IP:127.0.0.1")
    make("client", f"{signed} -passout pass:{SECRET}")
    (folder / "keystore.pem").write_text(
        (folder / "broker.key").read_text() + (folder / "broker.pem").read_text()
    )
    (folder / "secret").write_text(SECRET + "\n")


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """Plaintext is the tests' own way in. Only the user `least` is held to ACLs."""
    if not jars.available() or not shutil.which("openssl"):
        unavailable("a secured broker needs Java, Maven and openssl")
    folder = tmp_path_factory.mktemp("secured")
    make_certificates(folder)
    issuer = LocalIssuer(folder / "ca.key", SECRET)
    (folder / "keys.json").write_text(issuer.key_set())
    (folder / "token").write_text(issuer.token() + "\r\n", "utf-16")
    (folder / "expired").write_text(issuer.token(-100))
    keys, oauth = (folder / "keys.json").as_uri(), "listener.name.sasl_ssl.oauthbearer"
    at = {name: f"127.0.0.1:{free_port()}" for name in ("SSL", "SASL_SSL", "SASL_PLAINTEXT")}
    users = f' user_plain="{SECRET}" user_least="{SECRET}"'
    properties = {
        "listener.security.protocol.map": ",".join(
            [*(f"{n}:{n}" for n in (*at, "PLAINTEXT")), "CONTROLLER:PLAINTEXT"]
        ),
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(folder / "keystore.pem"),
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": str(folder / "ca.pem"),
        "listener.name.ssl.ssl.client.auth": "required",
        "listener.name.sasl_ssl.sasl.enabled.mechanisms": "SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER",
        f"{oauth}.sasl.jaas.config": LOGIN.format("oauthbearer.OAuthBearerLoginModule", ""),
        f"{oauth}.sasl.server.callback.handler.class": (
            "org.apache.kafka.common.security.oauthbearer.OAuthBearerValidatorCallbackHandler"
        ),
        # So that a session ends when its token does.
        f"{oauth}.connections.max.reauth.ms": "3600000",
        "sasl.oauthbearer.jwks.endpoint.url": keys,
        "sasl.oauthbearer.expected.audience": "kafka",
        "sasl.oauthbearer.expected.issuer": "tests",
        "listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config": LOGIN.format(
            "scram.ScramLoginModule", ""
        ),
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": LOGIN.format(
            "scram.ScramLoginModule", ""
        ),
        "listener.name.sasl_plaintext.sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_plaintext.plain.sasl.jaas.config": LOGIN.format(
            "plain.PlainLoginModule", users
        ),
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:CN=client;User:plain;User:scram;User:bearer",
    }
    scram = [f"--add-scram=SCRAM-SHA-{n}=[name=scram,password={SECRET}]" for n in (256, 512)]
    broker = JvmBroker(folder, 0, properties, [f"{name}://{at[name]}" for name in at], scram)
    broker._java.append(f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={keys}")
    broker.start()
    ca, secret = {"ca_file": folder / "ca.pem"}, folder / "secret"
    pair = {"cert_file": folder / "client.pem", "key_file": folder / "client.key"}
    user = {"username": "scram", "password_file": secret}
    bearer = ca | {"sasl_mechanism": "OAUTHBEARER"}
    client = {"oauth_client_id": "tracec", "oauth_client_secret_file": secret}
    ways = {
        "token": ("SASL_SSL", bearer | {"oauth_token_file": folder / "token"}),
        "oidc": ("SASL_SSL", bearer | client | {"oauth_token_url": issuer.url}),
        "certificate": ("SSL", ca | pair | {"key_password_file": secret}),
        "plain": ("SASL_PLAINTEXT", {"username": "plain", "password": SECRET}),
        "scram-256": ("SASL_SSL", ca | user | {"sasl_mechanism": "SCRAM-SHA-256"}),
        "scram-512": ("SASL_SSL", ca | user | {"sasl_mechanism": "SCRAM-SHA-512"}),
    }

    def variables(way, **changes):
        protocol, own = ways[way]
        merged = {"security_protocol": protocol, "bootstrap": at[protocol]} | own | changes
        return {f"kafka_{name}": str(value).format(folder=folder) for name, value in merged.items()}

    with issuer:
        yield SimpleNamespace(bootstrap=broker.bootstrap, variables=variables, issuer=issuer)
    broker.stop()


@pytest.fixture
def rig(secured, tmp_path):
    with closing(Rig(secured.bootstrap, tmp_path)) as rig:
        yield rig


@pytest.mark.parametrize("way", ["certificate", "plain", "scram-256", "scram-512", "token"])
def test_each_way_in_works_and_leaks_no_secret(secured, rig, way):
    rig.send("gb", grid_rows()[:900])
    passed = {"kafka_client": '{"client_id": "mine", "fetch_max_wait_ms": 100}'}
    variables = secured.variables(way)
    replica = rig.start(log_level="debug", **passed, **variables)
    rig.check()
    (member,) = rig.members()
    assert member["client_id"] == "mine"
    with closing(StateReader(rig.admin, rig.settings)) as reader:
        state = b"".join(reader.read(0).values.values())
    for secret in (SECRET, JWT):
        assert secret not in replica.log + replica.get("/metrics")[1]
    assert SECRET.encode() not in state != b""


def test_tokens_are_renewed_from_the_issuer_and_from_a_file_as_they_expire(secured, rig, tmp_path):
    issuer, file, load = secured.issuer, tmp_path / "token", Load(rig)
    issuer.life, issuer.forms = 4, []
    rig.set(topics_partitions=2)
    load.send(300)
    asking = rig.start(log_level="debug", **secured.variables("oidc", oauth_scope="a b"))

    def renewed(condition):
        file.with_suffix(".new").write_text(issuer.token(4))
        file.with_suffix(".new").replace(file)
        return condition()

    renewed(bool)
    reading = rig.start(log_level="debug", **secured.variables("token", oauth_token_file=file))
    load.until(lambda: renewed(lambda: reading.events("assigned")))
    # The issuer's tokens are asked for at half their life, so by then the first have expired.
    issuer.forms.clear()
    load.until(lambda: renewed(lambda: len(issuer.forms) >= 3))
    assert issuer.forms[0] == {"grant_type": ["client_credentials"], "scope": ["a b"]}
    issuer.life = 3600
    file.write_text(issuer.token())
    load.send(100)
    rig.check()
    for replica in (asking, reading):
        replica.ready().stop()
        assert SECRET not in replica.log
        assert JWT not in replica.log


def test_a_token_is_shared_and_outlasts_the_issuers_outage(secured, monkeypatch):
    now = 0
    monkeypatch.setattr(tokens, "time", SimpleNamespace(monotonic=lambda: now))
    with LocalIssuer(secured.issuer.key, "a:b %") as local:
        issuer = tokens.Issuer(local.url, "tracec", None, None)
        first = issuer.token("a:b %", 10)
        local.status = 503
        for now, requests in ((1700, 1), (1900, 2), (1901, 2), (3599, 3)):
            assert (issuer.token("a:b %", 10), len(local.forms)) == (first, requests), now
        now = 3600
        with pytest.raises(ClusterError, match="HTTP 503"):
            issuer.token("a:b %", 10)


@pytest.mark.parametrize(
    ("way", "changes", "words"),
    [
        ("plain", {"password": SECRET + "x"}, "user name or password"),
        ("scram-512", {"username": "nobody"}, "user name or password"),
        ("plain", {"sasl_mechanism": "SCRAM-SHA-256"}, "kafka.sasl_mechanism"),
        # A longer timeout where the cause is known only if an answer comes in time.
        (
            "scram-256",
            {"ca_file": "{folder}/other-ca.pem", "timeout": 5},
            "certificate is not trusted",
        ),
        ("certificate", {"cert_file": "", "key_file": ""}, "kafka.cert_file"),
        ("certificate", {"key_password_file": "{folder}/ca.pem"}, "the key's password"),
        ("scram-256", {"password_file": "{folder}/none"}, "cannot read kafka.password_file"),
        ("plain", {"security_protocol": "PLAINTEXT"}, "needs kafka.security_protocol"),
        (
            "plain",
            {"security_protocol": "PLAINTEXT", "username": "", "password": ""},
            "security_protocol (PLAINTEXT)",
        ),
        ("plain", {"bootstrap": f"user:{SECRET}@127.0.0.1:1"}, "HOST:PORT"),
        ("plain", {"client": '{{"acks": 1}}'}, "cannot set acks"),
        ("plain", {"client": '{{"linger": 1}}'}, "did you mean 'linger_ms'"),
        ("token", {"oauth_token_file": "{folder}/expired"}, "the token"),
        ("token", {"oauth_token_file": "{folder}/ca.pem"}, "is no token"),
        ("token", {"oauth_token_file": "{folder}/none"}, "cannot read kafka.oauth_token_file"),
        ("token", {"sasl_mechanism": "PLAIN"}, "a token needs"),
        ("plain", {"client": '{{"sasl_mechanism": "OAUTHBEARER"}}'}, "kafka.oauth_token_file"),
        ("plain", {"client": '{{"sasl_mechanism": "GSSAPI"}}'}, "needs the package gssapi"),
        ("oidc", {"oauth_client_id": "other", "timeout": 15}, "HTTP 401, invalid_client"),
        ("oidc", {"oauth_client_id": ""}, "needs oauth_client_id"),
    ],
)
def test_a_wrong_setting_is_one_clear_line_in_bounded_time(secured, rig, way, changes, words):
    settings = rig.settings_with(**secured.variables(way, **{"timeout": 1} | changes))
    began = time.monotonic()
    with pytest.raises(TracecError) as caught:
        clients.admin(settings.kafka)
    assert time.monotonic() - began < 20
    assert words in (line := str(caught.value))
    assert not any(each in line for each in (SECRET, JWT, "\n"))


def test_a_sign_in_that_is_refused_ends_run_and_leaks_no_secret(secured, rig):
    wrong = {
        "user name or password": secured.variables("plain", password=SECRET + "x"),
        "the token": secured.variables("token", oauth_token_file="{folder}/expired"),
        "the key's password": secured.variables(
            "certificate", key_password_file="", key_password=SECRET + "x"
        ),
    }
    replicas = [rig.start(kafka_timeout=2, log_level="debug", **each) for each in wrong.values()]
    for words, replica in zip(wrong, replicas, strict=True):
        assert words in replica.refusal()
        assert not any(each in replica.log for each in (SECRET, JWT))


def test_an_address_with_no_broker_is_one_line():
    with socket.socket() as ours:
        # Bound but not listening: it refuses, and no one else can have the port.
        ours.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        done = tracec("tail", "--bootstrap", address, env={"TRACEC_KAFKA_TIMEOUT": "1"}, status=1)
    assert done.stderr.count("\n") == 1
    assert "nothing listens there" in done.stderr


def test_the_documented_acls_are_enough_and_each_is_needed_but_that_for_incidents(secured, rig):
    def allow(kind, name, operation):
        pattern = ResourcePattern(kind, name, ACLResourcePatternType.PREFIXED)
        rig.admin.create_acls([ACL("User:least", "*", operation, ACLPermissionType.ALLOW, pattern)])

    topic, may = ResourceType.TOPIC, ACLOperation
    needed = [
        ("topic", [(topic, rig.topic("rows"), may.READ)]),
        (
            "topic",
            [
                (topic, rig.topic(each), may.WRITE)
                for each in ("windows", "alerts", "rejects", "state")
            ],
        ),
        ("describe its configs", [(topic, rig.topic("state"), may.DESCRIBE_CONFIGS)]),
        ("consumer group", [(ResourceType.GROUP, rig.name, may.READ)]),
        ("transactions", [(ResourceType.TRANSACTIONAL_ID, f"{rig.name}-", may.WRITE)]),
    ]
    load, incidents = Load(rig), rig.topic("incidents")
    load.send(500)
    # As after an upgrade from before there were incidents.
    rig.admin.delete_topics([incidents])
    least = secured.variables("plain", username="least")
    for words, acls in needed:
        cause = rig.start(**least).refusal()
        assert cause.startswith("no permission")
        assert words in cause
        for acl in acls:
            allow(*acl)
    rig.consume(**least)
    assert f"no permission for topic {rig.topic('state')}" in rig.start(**least).refusal()
    allow(topic, rig.topic("state"), may.READ)

    def lack():
        return topics.lack_for(admin, rig.settings, rig.topic("incidents")) or ""

    replica = rig.start(**least).ready()
    assert f"no permission for topic {incidents}" in replica.wait_for(UNPUBLISHED)["cause"]
    with clients.administering(rig.settings_with(**least).kafka) as admin:
        allow(topic, incidents, may.DESCRIBE)
        rig.create()
        until(lambda: "no permission to write" in lack())
        load.send(FIRST_FAULT - 300)
        rig.settle()
        expected = rig.expected()
        missed = expected.pop(("feed-0", "Incident"))
        assert rig.output() == expected
        events = (each for one in rig.replicas for each in one.events(UNPUBLISHED))
        assert sum(each.get("left_out", 0) for each in events) >= len(missed)
        allow(topic, incidents, may.WRITE)
        until(lambda: not lack())
    rig.send("later", islice(faulty_rows(), FIRST_FAULT + 50))
    rig.settle()
    expected = rig.expected()
    del expected["feed-0", "Incident"]
    assert rig.output() == expected
    assert expected["later", "Incident"]
