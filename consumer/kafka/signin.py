"""Signing in to Kafka: TLS, passwords and tokens. No error here quotes a secret."""

import ssl
from importlib.util import find_spec
from typing import Any

from kafka.net.sasl import SASL_MECHANISMS

from tracec.consumer.kafka.tokens import Tokens, issuer_of
from tracec.consumer.service.http import trusting
from tracec.consumer.service.secrets import read_password
from tracec.schemas.connection import KafkaSettings
from tracec.schemas.errors import SettingsError

# What the client imports for the mechanisms that only kafka.client can name.
_PACKAGES = {"GSSAPI": "gssapi", "AWS_MSK_IAM": "botocore"}


def security(settings: KafkaSettings) -> dict[str, Any]:
    """The client's settings for TLS and SASL."""
    protocol = settings.security_protocol
    config: dict[str, Any] = {"security_protocol": protocol}
    password = _secret("password", settings.password, settings.password_file)
    if protocol.endswith("SSL"):
        config["ssl_context"] = _tls(settings)
    elif settings.ca_file or settings.cert_file or settings.key_file:
        raise SettingsError("certificates need kafka.security_protocol SSL or SASL_SSL")
    if (settings.oauth_token_file or settings.oauth_token_url) and not uses_token(settings):
        raise SettingsError(
            "a token needs kafka.security_protocol SASL_SSL and kafka.sasl_mechanism OAUTHBEARER"
        )
    if protocol.startswith("SASL"):
        config |= _sasl(settings, password)
    elif settings.username or password:
        raise SettingsError("a user or password needs kafka.security_protocol SASL_SSL")
    return config


def uses_token(settings: KafkaSettings) -> bool:
    return settings.security_protocol.startswith("SASL") and _mechanism(settings) == "OAUTHBEARER"


def _mechanism(settings: KafkaSettings) -> str:
    return str(settings.client.get("sasl_mechanism", settings.sasl_mechanism))


def _sasl(settings: KafkaSettings, password: str | None) -> dict[str, Any]:
    mechanism = _mechanism(settings)
    config: dict[str, Any] = {"sasl_mechanism": mechanism}
    if mechanism not in SASL_MECHANISMS:
        known = ", ".join(sorted(SASL_MECHANISMS))
        raise SettingsError(f"the Kafka client has no such sasl_mechanism; it has {known}")
    if package := _PACKAGES.get(mechanism):
        if not find_spec(package):
            raise SettingsError(
                f"{mechanism} needs the package {package}, which tracec does not bring and is not "
                "tested with; see 'Signing in' in docs/kafka.md"
            )
    elif mechanism == "OAUTHBEARER":
        if "sasl_oauth_token_provider" not in settings.client:
            config["sasl_oauth_token_provider"] = provider = _tokens(settings)
            # Asked now, since the client would report a failure as a broker that is away.
            provider.token()
    elif not (settings.username and password) and "sasl_mechanism" not in settings.client:
        protocol = settings.security_protocol
        raise SettingsError(f"{protocol} needs kafka.username, and password or password_file")
    return config | {"sasl_plain_username": settings.username, "sasl_plain_password": password}


def _tokens(settings: KafkaSettings) -> Tokens:
    file, url = settings.oauth_token_file, settings.oauth_token_url
    if bool(file) == bool(url):
        raise SettingsError("OAUTHBEARER needs one of kafka.oauth_token_file and oauth_token_url")
    if not url:
        return Tokens(lambda: _secret("oauth_token", None, file) or "", settings.oauth_extensions)
    if not url.lower().startswith(("http://", "https://")):
        raise SettingsError("kafka.oauth_token_url takes an http or https address")

    def issued() -> str:
        given, secret_file = settings.oauth_client_secret, settings.oauth_client_secret_file
        secret = _secret("oauth_client_secret", given, secret_file)
        if not (settings.oauth_client_id and secret):
            raise SettingsError(
                "kafka.oauth_token_url needs oauth_client_id, and oauth_client_secret or "
                "oauth_client_secret_file"
            )
        issuer = issuer_of(url, settings.oauth_client_id, settings.oauth_scope, settings.ca_file)
        return issuer.token(secret, settings.timeout)

    return Tokens(issued, settings.oauth_extensions)


def _secret(name: str, given: str | None, file: str | None) -> str | None:
    if file is None:
        return given
    if given is not None:
        raise SettingsError(f"set kafka.{name} or kafka.{name}_file, not both")
    return read_password(file, f"kafka.{name}_file")


def _tls(settings: KafkaSettings) -> ssl.SSLContext:
    context = trusting(settings.ca_file, "kafka.ca_file")
    context.check_hostname = bool(settings.client.get("ssl_check_hostname", True))
    if settings.cert_file:
        # Never None: OpenSSL would then ask on the terminal, and wait.
        password = _secret("key_password", settings.key_password, settings.key_password_file) or ""
        try:
            context.load_cert_chain(settings.cert_file, settings.key_file, password)
        except (OSError, ValueError) as error:
            raise SettingsError(
                "cannot load kafka.cert_file and kafka.key_file; check that they are a PEM pair, "
                f"and the key's password ({getattr(error, 'strerror', 'too long')})"
            ) from None
    return context
