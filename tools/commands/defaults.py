"""`tracec defaults`."""


def command() -> None:
    """Print what is known of stock metrics: which are left out, their kinds, and which page."""
    from tracec.core.config.defaults import TEXT

    print(TEXT, end="")
