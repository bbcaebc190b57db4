"""Nested JSON as one flat mapping, for records on Kafka and for files alike."""

from collections.abc import Callable, Iterable
from typing import Any

from tracec.schemas.limits import MAX_NESTING


def flatten(
    node: dict[Any, Any],
    members: Callable[[dict[Any, Any]], Iterable[tuple[str, Any]]] = dict.items,
    separator: str = ".",
    depth: int = 0,
    prefix: str = "",
) -> dict[str, Any]:
    """Each value by its path. Lists stay whole, as does an object that is nested too deep.

    `members` gives an object's keys and values, and so may convert them or leave some out.

    >>> flatten({"fan": {"rpm": 900, "blades": [1, 2]}, "on": True})
    {'fan.rpm': 900, 'fan.blades': [1, 2], 'on': True}
    """
    found: dict[str, Any] = {}
    for key, value in members(node):
        if isinstance(value, dict) and depth < MAX_NESTING:
            found |= flatten(value, members, separator, depth + 1, f"{prefix}{key}{separator}")
        else:
            found[prefix + key] = value
    return found
