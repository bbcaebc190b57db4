"""Errors whose message is written for the person running tracec."""


class TracecError(Exception):
    """A failure with a known cause. The message names it and, where there is one, the fix."""


class SettingsError(TracecError):
    """A setting is unknown, malformed or at odds with another."""


class InputError(TracecError):
    """A file or download cannot be read as it stands."""


class SnapshotError(TracecError):
    """Stored state is damaged, of a newer format or from other settings."""


class ClusterError(TracecError):
    """Kafka cannot be reached, refuses us, or has topics that will not do."""


def how_to_install(extra: str) -> str:
    """Advice for an error. tracec is not on PyPI, where its name could fetch something else."""
    return f'run `pip install ".[{extra}]"` in a clone of tracec'
