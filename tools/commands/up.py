"""`tracec up`."""

import os
import re
from contextlib import ExitStack
from pathlib import Path

from tracec.schemas.errors import SettingsError
from tracec.schemas.settings import Settings
from tracec.tools import options
from tracec.tools.options import option

_FLAGS = {"--source": "ingest.sources", "--port": "console.port"} | options.RECEIVERS
# In the order of their metrics' usual ports.
_COMMANDS = ("run", "ingest", "notify", "console")


@options.with_settings(
    options.PROMETHEUS,
    _FLAGS,
    options.PAGES,
    options.SERIES,
    options.DETECTOR,
    options.KAFKA,
    options.GROUP,
    options.METRICS,
)
def command(
    settings: Settings,
    variables: dict[str, str],
    folder: Path | None = option(
        "FOLDER", "Start a Kafka, with its data here.", None, "--kafka-dir"
    ),
) -> None:
    """Run all that the settings call for in one terminal: ingest, run, notify and the console."""
    import structlog

    from tracec.consumer.service.logs import configure_logs
    from tracec.tools.broker.local import running_broker
    from tracec.tools.children import run_together
    from tracec.tools.signals import interrupt_on_signal, stop_on_signal

    configure_logs(settings.log)
    log, commands = structlog.get_logger(), _commands(settings)
    environment = {**os.environ, **variables, **_console_address(settings)}
    check = None
    with ExitStack() as stack:
        if folder:
            port = _own_port(settings.kafka.bootstrap)
            interrupt_on_signal()
            log.info("starting Kafka", folder=str(folder))
            address, check = stack.enter_context(running_broker(port, folder, for_agents=True))
            log.info("Kafka is listening", bootstrap=address)
            environment["TRACEC_KAFKA_BOOTSTRAP"] = address
            # There is one of each, so after a crash it need not wait for its old self to expire.
            environment["TRACEC_CONSUMER_INSTANCE_ID"] = settings.consumer.instance_id or "up"
        log.info("starting", commands=[name for name, *_ in commands])
        if not run_together(commands, environment, stop_on_signal(), check):
            raise SystemExit(1)


def _console_address(settings: Settings) -> dict[str, str]:
    """Variables by which pages link to the console."""
    from tracec.tools.broker.jvm import free_port

    console = settings.console
    port = console.port or free_port()
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(console.host, console.host)
    own = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    url = settings.notify.console or console.url or own
    return {"TRACEC_CONSOLE_PORT": str(port), "TRACEC_NOTIFY_CONSOLE": url}


def _own_port(bootstrap: str) -> int:
    found = re.fullmatch(r"(?:127\.0\.0\.1|localhost):(\d{1,5})", bootstrap.strip(), re.ASCII)
    if not found or int(found[1]) > 65535:
        raise SettingsError(
            f"--kafka-dir starts a Kafka at kafka.bootstrap, so that must be 127.0.0.1:PORT, "
            f"not {bootstrap}"
        )
    return int(found[1])


def _commands(settings: Settings) -> list[list[str]]:
    notify, port = settings.notify, settings.metrics.port
    wanted = {
        "ingest": settings.ingest.sources or settings.prometheus.is_set,
        "notify": notify.alertmanager or notify.webhook or notify.webhook_file or notify.routes,
    }
    return [
        [name, f"--metrics-port={port and port + place}"]
        for place, name in enumerate(_COMMANDS)
        if wanted.get(name, True)
    ]
