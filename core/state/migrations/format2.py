"""From format 2's arrays to those of format 3, less its precedent, which format 2 did not keep."""

from typing import Any

import numpy as np

from tracec.core.arrays import State
from tracec.core.live.layout import DAY, FEATURES, Kind
from tracec.schemas.snapshot import Shape

_FEATURES = (
    *("level", "level", "step", "step", "solo", "relation", "relation", "stuck", "collapse"),
    *("spike", "drift", "drift", "parting", "parting", "erratic", "novelty"),
)
# Of its six signals, those that remain.
_SIGNALS = [0, 1, 3, 4, 5]


def wrote(state: State) -> bool:
    return "streams.is_counter" in state


def raised(old: State, shape: Shape) -> State:
    seen, rows = old["streams.seen"], np.ones_like(old["streams.seen"])
    added = {
        "read_as": np.where(old["streams.is_counter"], Kind.COUNTER, Kind.GAUGE),
        "read_at": rows * (old["feed.slot"] - 1),
        "missed": old["streams.absent"],
        "first_day": old["feed.day"] - seen * shape.period // DAY,
        "least": rows * np.nan,
        "wavers": old["streams.grain"] % 1 != 0,
        "climbed": seen,
        "filed": seen,
        "filed_day": rows * old["feed.day"],
        "days": np.minimum(seen * shape.period // DAY, old["feed.off"].shape[1] - 1),
    }
    return old | _narrowed(old) | {f"streams.{name}": each for name, each in added.items()}


def _narrowed(old: State) -> State:
    """Without the features, the signal and the regression of steps that today's scorer lacks."""
    features = [
        _FEATURES.index(name) + FEATURES[:at].count(name) for at, name in enumerate(FEATURES)
    ]
    kept: dict[str, Any] = dict.fromkeys(("counts", "shoulder", "shape"), features)
    kept |= dict.fromkeys(("recent", "long", "samples"), _SIGNALS) | {"centre": 1, "inverse": 1}
    found = {f"streams.{name}": old[f"streams.{name}"][:, part] for name, part in kept.items()}
    found["streams.swings"] = old["streams.swings"][:, :, _SIGNALS[:-1]]
    return found | {name: old[name][1] for name in ("precision", "scatter")}
