"""The base of every table of settings."""

from msgspec import Struct


class Section(Struct, kw_only=True, frozen=True, forbid_unknown_fields=True):
    """A table of the settings file. Each field's description is its help and its manual entry."""
