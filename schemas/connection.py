"""Settings for reaching Kafka."""

from typing import Annotated, Any, Literal

from msgspec import Meta, field
from msgspec.structs import force_setattr

from tracec.schemas.section import Section


class KafkaSettings(Section, kw_only=True, frozen=True):
    """The cluster and how to sign in to it."""

    bootstrap: Annotated[str, Meta(description="Brokers, as HOST:PORT, with commas between.")] = (
        "127.0.0.1:9092"
    )
    security_protocol: Annotated[
        Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"],
        Meta(description="PLAINTEXT, SSL, SASL_PLAINTEXT or SASL_SSL."),
    ] = "PLAINTEXT"
    sasl_mechanism: Annotated[
        Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"],
        Meta(description="PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER."),
    ] = "PLAIN"
    username: Annotated[str | None, Meta(description="The SASL user.")] = None
    password: Annotated[str | None, Meta(description="The SASL password.")] = None
    password_file: Annotated[str | None, Meta(description="A file that holds it instead.")] = None
    oauth_token_file: Annotated[
        str | None, Meta(description="For OAUTHBEARER: a file that holds a current token.")
    ] = None
    oauth_token_url: Annotated[
        str | None, Meta(description="For OAUTHBEARER: an OIDC token endpoint to ask instead.")
    ] = None
    oauth_client_id: Annotated[str | None, Meta(description="The client's id there.")] = None
    oauth_client_secret: Annotated[str | None, Meta(description="The client's secret.")] = None
    oauth_client_secret_file: Annotated[
        str | None, Meta(description="A file that holds it instead.")
    ] = None
    oauth_scope: Annotated[str | None, Meta(description="The scope to ask for.")] = None
    oauth_extensions: Annotated[
        dict[str, str], Meta(description="SASL extensions to send with the token.")
    ] = field(default_factory=dict)
    ca_file: Annotated[
        str | None, Meta(description="PEM certificates to trust. Unset: the system's.")
    ] = None
    cert_file: Annotated[str | None, Meta(description="The client's PEM certificate.")] = None
    key_file: Annotated[str | None, Meta(description="The client's PEM key.")] = None
    key_password: Annotated[str | None, Meta(description="The key's password.")] = None
    key_password_file: Annotated[str | None, Meta(description="A file that holds it instead.")] = (
        None
    )
    timeout: Annotated[
        float, Meta(ge=1, description="Seconds to wait for a connection or an answer.")
    ] = 15.0
    client: Annotated[
        dict[str, Any], Meta(description="Further kafka-python settings, by its own names.")
    ] = field(default_factory=dict)

    def __repr__(self) -> str:
        # The other fields can hold secrets.
        return f"KafkaSettings(bootstrap={self.bootstrap!r}, ...)"


class TopicSettings(Section, kw_only=True, frozen=True):
    """The topics' names, and how missing ones are made."""

    rows: Annotated[str, Meta(description="The input topic.")] = "tracec.rows"
    windows: Annotated[str, Meta(description="Topic for scored windows.")] = "tracec.windows"
    alerts: Annotated[str, Meta(description="Topic for alerts.")] = "tracec.alerts"
    incidents: Annotated[
        str, Meta(description="Topic for incidents. Unset: named after the topic for alerts.")
    ] = ""
    rejects: Annotated[str, Meta(description="Topic for records not used.")] = "tracec.rejects"
    state: Annotated[str, Meta(description="The compacted state topic.")] = "tracec.state"
    summaries: Annotated[
        str | None,
        Meta(
            description="The compacted topic of feeds' summaries. "
            "Unset: the incidents topic, with .summaries."
        ),
    ] = None
    create: Annotated[bool, Meta(description="Create topics that are missing.")] = True
    partitions: Annotated[int, Meta(ge=1, description="Partitions of a new input topic.")] = 1
    replication: Annotated[
        Annotated[int, Meta(ge=1)] | None,
        Meta(description="Replicas of new topics. Unset: the cluster's default."),
    ] = None

    def __post_init__(self) -> None:
        # So a deployment that renamed its topics before there were incidents gets its own.
        if not self.incidents:
            before, found, after = self.alerts.rpartition("alerts")
            name = f"{before}incidents{after}"
            if not found or name in (self.rows, self.state):
                name = f"{self.alerts}.incidents"
            force_setattr(self, "incidents", name)
