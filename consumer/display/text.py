"""Text from outside, made safe to show."""

import html
from typing import Any


def printable(text: object) -> str:
    """Safe to show on a terminal, and to encode."""
    if (words := str(text)).isprintable():
        return words
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in words)


def escaped(text: object) -> str:
    """Safe in HTML and SVG, and in their attributes."""
    return html.escape(printable(text))


# Besides being escaped, text in a template cannot hide or reorder what is around it.
JINJA_OPTIONS: dict[str, Any] = {
    "autoescape": True,
    "finalize": lambda value: printable(value) if type(value) is str else value,
    "trim_blocks": True,
    "lstrip_blocks": True,
}
