"""One for each earlier format. Each gives the model of the `live` scorer as it is today."""

from tracec.core.arrays import State
from tracec.core.live import storage
from tracec.core.live.model import Model
from tracec.core.state.migrations import format2, format3
from tracec.schemas.errors import SnapshotError
from tracec.schemas.snapshot import Shape


def opened(state: State, shape: Shape) -> Model:
    """From the arrays of format 2 or any later one. Format 1 must first replay its journal."""
    if "streams.stats" in state:
        return storage.opened(state, shape)
    try:
        return format3.opened(
            format2.raised(state, shape) if format2.wrote(state) else state, shape
        )
    except (KeyError, IndexError, ValueError) as error:
        raise SnapshotError(f"the snapshot is damaged: its arrays do not fit ({error})") from None
