"""The `tracec` command. Private: its public face is the commands and their flags."""

__all__: list[str] = []
