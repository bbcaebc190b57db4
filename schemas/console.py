"""Settings of `tracec console`."""

from typing import Annotated

from msgspec import Meta

from tracec.schemas.section import Section

CONSOLE_METRICS_PORT = 9467


class ConsoleSettings(Section, kw_only=True, frozen=True):
    """Where the web pages are served, and who may press their buttons."""

    host: Annotated[
        str, Meta(description="Address that the console listens on; 0.0.0.0 is every interface.")
    ] = "127.0.0.1"
    port: Annotated[
        int, Meta(ge=0, le=65535, description="Port for the console; 0 picks a free one.")
    ] = 9460
    url: Annotated[
        str | None,
        Meta(description="The address in browsers, behind a proxy. Other host names are refused."),
    ] = None
    token: Annotated[
        str | None, Meta(description="A secret that lets those who know it give verdicts and mute.")
    ] = None
    token_file: Annotated[str | None, Meta(description="A file that holds it instead.")] = None
    user_header: Annotated[
        str | None,
        Meta(description="A header in which a trusted proxy names the user, who may then act."),
    ] = None
    trusted_proxies: Annotated[
        tuple[str, ...], Meta(description="The addresses or networks that may send that header.")
    ] = ("127.0.0.1", "::1")
    memory: Annotated[
        int, Meta(ge=1, description="Megabytes for incidents and charts. The oldest give way.")
    ] = 384

    def __repr__(self) -> str:
        # The token is a secret.
        return "ConsoleSettings(...)"
