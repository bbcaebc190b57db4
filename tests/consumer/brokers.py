"""Brokers that can be killed and started again, beside a controller that stays up.

A single node will not do. After a kill it comes back on its old metadata and acts as transaction
coordinator until that registration expires. Kafka 4.3 drops the markers for a partition that has
no leader (KAFKA-20734), so a transaction that ends just then hangs for good. Here the controller
has fenced the old broker before the new one starts.
"""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tracec.tools.broker.jars import KAFKA_VERSION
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

    def move(self, port):
        """Take another port at the next start."""
        old, self.port = self.bootstrap, port
        self.bootstrap = f"{HOST}:{self.port}"
        self._config.write_text(self._config.read_text().replace(f"{old}\n", f"{self.bootstrap}\n"))


@contextmanager
def restartable_brokers(count=1, oldest=KAFKA_VERSION):
    """Each holds a copy of every partition, and a majority is enough to write.

    The first is of the version `oldest`, as in a cluster that is being upgraded.
    """
    release = [f"--release-version={oldest.rpartition('.')[0]}"]
    control, majority = free_port(), count // 2 + 1
    shared = {
        "controller.quorum.voters": f"1@{HOST}:{control}",
        "broker.session.timeout.ms": 1000 * SESSION_SECONDS,
        "broker.heartbeat.interval.ms": 500,
        # So that a quota bites at once, and not after ten seconds of its bytes.
        "quota.window.num": 2,
        "default.replication.factor": count,
        "offsets.topic.replication.factor": count,
        "transaction.state.log.replication.factor": count,
        "min.insync.replicas": majority,
        "transaction.state.log.min.isr": majority,
    }
    with ExitStack() as stack, ThreadPoolExecutor() as pool:

        def started(kind, port, properties, version=KAFKA_VERSION):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            node = kind(folder, port, shared | properties, format_options=release, version=version)
            stack.callback(node.stop)
            node.start()
            return node

        def broker(number):
            port = free_port()
            own = {"node.id": 2 + number, "listeners": f"PLAINTEXT://{HOST}:{port}"}
            version = KAFKA_VERSION if number else oldest
            return started(_Broker, port, own | {"process.roles": "broker"}, version)

        at = dict.fromkeys(("listeners", "advertised.listeners"), f"CONTROLLER://{HOST}:{control}")
        controller = pool.submit(started, JvmBroker, control, at | {"process.roles": "controller"})
        brokers = pool.map(broker, range(count))
        controller.result()
        yield list(brokers)
