"""Settings of `tracec ingest`."""

from tracec.schemas.section import Section


class IngestSettings(Section, kw_only=True, frozen=True):
    """Which topics to read, and how."""
