"""`tracec broker`."""

from pathlib import Path

from tracec.tools.options import integer, option
from tracec.tools.terminal import note


def command(
    port: int = integer("The port on 127.0.0.1; 0 picks a free one.", 9092, min=0, max=65535),
    folder: Path | None = option(
        "FOLDER", "Keep its data here. Unset: delete it.", None, "--kafka-dir"
    ),
) -> None:
    """Run Apache Kafka on this machine, until Ctrl-C."""
    import time
    from contextlib import suppress

    from tracec.tools.broker.local import running_broker
    from tracec.tools.signals import interrupt_on_signal

    interrupt_on_signal()
    with suppress(KeyboardInterrupt), running_broker(port, folder, for_agents=True) as broker:
        print(broker.address, flush=True)
        data = f"keeps its data in {folder}" if folder else "deletes its data"
        note(f"Kafka is listening on {broker.address}; Ctrl-C stops it and {data}")
        while True:
            time.sleep(1)
            broker.require_running()
