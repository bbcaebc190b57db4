"""Messages, settings and errors. Importing this loads msgspec and nothing heavier.

The names in `__all__` are public and kept from release to release. The submodules are private.
"""

from tracec.schemas.errors import SettingsError, SnapshotError, TracecError
from tracec.schemas.messages import (
    Alert,
    Budget,
    Channel,
    Excerpt,
    Extent,
    Incident,
    Message,
    Move,
    Precedent,
    Reject,
    Stream,
    Window,
)
from tracec.schemas.policy import AlertSettings, Mute, StreamSettings, Verdict
from tracec.schemas.settings import FeedSettings, Settings

__all__ = [
    "Alert",
    "AlertSettings",
    "Budget",
    "Channel",
    "Excerpt",
    "Extent",
    "FeedSettings",
    "Incident",
    "Message",
    "Move",
    "Mute",
    "Precedent",
    "Reject",
    "Settings",
    "SettingsError",
    "SnapshotError",
    "Stream",
    "StreamSettings",
    "TracecError",
    "Verdict",
    "Window",
]
