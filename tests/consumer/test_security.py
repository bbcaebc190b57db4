"""TLS, client certificates, SASL and ACLs, on a real broker."""

import shutil
import socket
import subprocess
import time
from contextlib import closing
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

from tests.consumer.rig import Rig
from tests.feeds import grid_rows
from tests.support import tracec, unavailable
from tracec.tools.broker import jars
from tracec.tools.broker.jvm import JvmBroker, free_port

SECRET = "s3cret-that-must-not-leak"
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
        "listener.name.sasl_ssl.sasl.enabled.mechanisms": "SCRAM-SHA-256,SCRAM-SHA-512",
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
        "super.users": "User:ANONYMOUS;User:CN=client;User:plain;User:scram",
    }
    scram = [f"--add-scram=SCRAM-SHA-{n}=[name=scram,password={SECRET}]" for n in (256, 512)]
    broker = JvmBroker(folder, 0, properties, [f"{name}://{at[name]}" for name in at], scram)
    broker.start()
    ca, secret = {"ca_file": folder / "ca.pem"}, folder / "secret"
    pair = {"cert_file": folder / "client.pem", "key_file": folder / "client.key"}
    user = {"username": "scram", "password_file": secret}
    ways = {
        "certificate": ("SSL", ca | pair | {"key_password_file": secret}),
        "plain": ("SASL_PLAINTEXT", {"username": "plain", "password": SECRET}),
        "scram-256": ("SASL_SSL", ca | user | {"sasl_mechanism": "SCRAM-SHA-256"}),
        "scram-512": ("SASL_SSL", ca | user | {"sasl_mechanism": "SCRAM-SHA-512"}),
    }

    def variables(way, **changes):
        protocol, own = ways[way]
        merged = {"security_protocol": protocol, "bootstrap": at[protocol]} | own | changes
        return {f"kafka_{name}": str(value).format(folder=folder) for name, value in merged.items()}

    yield SimpleNamespace(bootstrap=broker.bootstrap, variables=variables, at=at, folder=folder)
    broker.stop()


@pytest.fixture
def rig(secured, tmp_path):
    with closing(Rig(secured.bootstrap, tmp_path)) as rig:
        yield rig


@pytest.mark.parametrize("way", ["certificate", "plain", "scram-256", "scram-512"])
def test_each_way_in_works_and_leaks_no_secret(secured, rig, way, tmp_path):
    rig.send("gb", grid_rows()[:900])
    passed = {"kafka_client": '{"client_id": "mine", "fetch_max_wait_ms": 100}'}
    replica = rig.start(log_level="debug", **passed, **secured.variables(way))
    rig.check()
    (member,) = rig.members()
    assert member["client_id"] == "mine"
    rig.tracec("snapshot", "export", "--out", tmp_path / "state")
    assert SECRET not in replica.log + replica.get("/metrics")[1]
    assert SECRET.encode() not in (tmp_path / "state").read_bytes()


@pytest.mark.parametrize(
    ("way", "changes", "words"),
    [
        ("plain", {"password": SECRET + "x"}, "user name or password"),
        ("scram-512", {"username": "nobody"}, "user name or password"),
        ("plain", {"sasl_mechanism": "SCRAM-SHA-256"}, "kafka.sasl_mechanism"),
        ("scram-256", {"ca_file": "{folder}/other-ca.pem"}, "certificate is not trusted"),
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
    ],
)
def test_a_wrong_setting_is_one_clear_line_in_bounded_time(secured, rig, way, changes, words):
    began = time.monotonic()
    replica = rig.start(kafka_timeout=2, log_level="debug", **secured.variables(way, **changes))
    assert words in replica.refusal()
    assert time.monotonic() - began < 20
    assert SECRET not in replica.log


def test_an_address_with_no_broker_is_one_line():
    with socket.socket() as ours:
        # Bound but not listening: it refuses, and no one else can have the port.
        ours.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        done = tracec("tail", "--bootstrap", address, env={"TRACEC_KAFKA_TIMEOUT": "1"}, status=1)
    assert done.stderr.count("\n") == 1
    assert "nothing listens there" in done.stderr


def test_the_documented_acls_are_enough_and_each_is_needed(secured, rig):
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
        ("transactions", [(ResourceType.TRANSACTIONAL_ID, f"{rig.name}-", may.WRITE)]),
        ("consumer group", [(ResourceType.GROUP, rig.name, may.READ)]),
    ]
    rig.send("gb", grid_rows()[:900])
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
    rig.send("gb", grid_rows()[900:1000])
    rig.start(**least)
    rig.check()
