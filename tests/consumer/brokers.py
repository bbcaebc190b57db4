"""A broker that can be killed and started again, beside a controller that stays up.

A single node will not do. After a kill it comes back on its old metadata and acts as transaction
coordinator until that registration expires. Kafka 4.3 drops the markers for a partition that has
no leader (KAFKA-20734), so a transaction that ends just then hangs for good. Here the controller
has fenced the old broker before the new one starts.
"""

import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from tracec.tools.broker.jvm import HOST, JvmBroker, free_port

SESSION_SECONDS = 6


class _Broker(JvmBroker):
    _fenced_by = 0

    def start(self):
        time.sleep(max(self._fenced_by - time.monotonic(), 0))
        super().start()

    def stop(self, gently=False):
        super().stop(gently)
        self._fenced_by = time.monotonic() + SESSION_SECONDS


@contextmanager
def restartable_broker():
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as two:
        control, port = free_port(), free_port()
        both = {
            "controller.quorum.voters": f"1@{HOST}:{control}",
            "broker.session.timeout.ms": 1000 * SESSION_SECONDS,
            "broker.heartbeat.interval.ms": 500,
        }
        listener = dict.fromkeys(
            ("listeners", "advertised.listeners"), f"CONTROLLER://{HOST}:{control}"
        )
        controller = JvmBroker(
            Path(one), control, both | listener | {"process.roles": "controller"}
        )
        own = {"process.roles": "broker", "node.id": 2, "listeners": f"PLAINTEXT://{HOST}:{port}"}
        broker = _Broker(Path(two), port, both | own)
        try:
            controller.start()
            broker.start()
            yield broker
        finally:
            broker.stop()
            controller.stop()
