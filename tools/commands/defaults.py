"""`tracec defaults`."""


def command() -> None:
    """Print what is known of stock metrics: which are left out, their kinds, and which page."""
    from tracec.core.series.defaults import TEXT

    print(TEXT, end="")
