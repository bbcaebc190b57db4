"""Messages, settings and errors. Importing this loads msgspec and nothing heavier.

The names in `__all__` are public and kept from release to release. The submodules are private.
"""

from tracec.schemas.errors import SettingsError, SnapshotError, TracecError
from tracec.schemas.messages import Alert, Budget, Channel, Message, Reject, Stream, Window
from tracec.schemas.settings import AlertSettings, FeedSettings, Settings

__all__ = [
    "Alert",
    "AlertSettings",
    "Budget",
    "Channel",
    "FeedSettings",
    "Message",
    "Reject",
    "Settings",
    "SettingsError",
    "SnapshotError",
    "Stream",
    "TracecError",
    "Window",
]
