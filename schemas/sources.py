"""Settings for where rows come from: files and NESO's portal."""

from typing import Annotated

from msgspec import Meta

from tracec.schemas.section import Section


class InputSettings(Section, kw_only=True, frozen=True):
    """How to read files."""

    time_column: Annotated[str | None, Meta(description="The column that holds the time.")] = None


class PortalSettings(Section, kw_only=True, frozen=True):
    """NESO's data portal."""

    url: Annotated[str, Meta(description="Base address of the portal's CKAN API.")] = (
        "https://api.neso.energy/api/3/action/"
    )
