"""Settings of the running consumer."""

from typing import Annotated

from msgspec import Meta

from tracec.schemas.section import Section


class ConsumerSettings(Section, kw_only=True, frozen=True):
    """The consumer group and its loop."""

    group: Annotated[str, Meta(description="The consumer group that replicas share.")] = "tracec"


class MetricsSettings(Section, kw_only=True, frozen=True):
    """The HTTP server for /metrics, /healthz and /readyz."""

    host: Annotated[str, Meta(description="Address that metrics listen on.")] = "127.0.0.1"
    port: Annotated[
        int, Meta(ge=0, le=65535, description="Port for metrics and health; 0 picks a free one.")
    ] = 9464
