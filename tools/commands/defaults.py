"""`tracec defaults`."""

from tracec.core.series.defaults import TEXT


def command() -> None:
    """Print what is known of stock metrics: which are left out, their kinds, and which page."""
    print(TEXT, end="")
