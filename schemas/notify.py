"""Settings of `tracec notify`."""

from tracec.schemas.section import Section


class NotifySettings(Section, kw_only=True, frozen=True):
    """Where pages go."""
