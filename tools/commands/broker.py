"""`tracec broker`."""

from typing import Annotated

import typer

from tracec.tools.terminal import note


def command(
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port on 127.0.0.1; 0 picks a free one.")
    ] = 9092,
) -> None:
    """Run a throwaway Apache Kafka on this machine, until Ctrl-C."""
    import time
    from contextlib import suppress

    from tracec.tools.broker.local import local_broker
    from tracec.tools.signals import interrupt_on_signal

    interrupt_on_signal()
    with suppress(KeyboardInterrupt), local_broker(port) as address:
        print(address, flush=True)
        note(f"Kafka is listening on {address}; Ctrl-C stops it and deletes its data")
        while True:
            time.sleep(3600)
