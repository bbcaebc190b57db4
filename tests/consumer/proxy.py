"""A network between clients and brokers, which fails at a request of the test's choosing."""

import socket
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field

from tracec.tools.broker.jvm import HOST

# By their keys in Kafka's protocol.
REQUESTS = {
    0: "Produce",
    1: "Fetch",
    2: "ListOffsets",
    3: "Metadata",
    9: "OffsetFetch",
    10: "FindCoordinator",
    11: "JoinGroup",
    12: "Heartbeat",
    14: "SyncGroup",
    19: "CreateTopics",
    22: "InitProducerId",
    24: "AddPartitionsToTxn",
    25: "AddOffsetsToTxn",
    26: "EndTxn",
    28: "TxnOffsetCommit",
    60: "DescribeCluster",
}
OF_A_COMMIT = ("AddPartitionsToTxn", "Produce", "AddOffsetsToTxn", "TxnOffsetCommit", "EndTxn")
OF_A_START = (
    "FindCoordinator",
    "InitProducerId",
    "JoinGroup",
    "SyncGroup",
    "OffsetFetch",
    "ListOffsets",
    "Metadata",
)
KINDS = ("drop before", "drop after", "lose the answer", "delay")
_NAMING_BROKERS = ("Metadata", "FindCoordinator", "DescribeCluster")


@dataclass(eq=False)
class Fault:
    """It strikes the next request of its name, after letting `skip` of them by.

    - drop before: the connection ends, and the broker never gets the request.
    - drop after: the broker acts on it, and the connection ends in place of the answer.
    - lose the answer: the broker acts on it, and the connection stays open and silent.
    - delay: the connection ends, and the broker gets the request later, just ahead of the
      `later`-th request named `until`.
    """

    kind: str
    request: str
    until: str = "Produce"
    later: int = 1
    skip: int = 0
    struck: threading.Event = field(default_factory=threading.Event, repr=False)
    over: threading.Event = field(default_factory=threading.Event, repr=False)


class Proxy:
    """A port for each broker. Clients that begin at `bootstrap` never learn of the real ones."""

    def __init__(self, bootstrap, edit=lambda name, request: request):
        self._edit, self._lock = edit, threading.Lock()
        self._armed, self._delayed, self._open, self._ports = [], {}, set(), {}
        self.commits = 0
        for address in bootstrap.split(","):
            host, _, port = address.rpartition(":")
            self._open.add(door := socket.create_server((HOST, 0)))
            self._ports[host, int(port)] = door.getsockname()[1]
            _in_background(self._accept, door, (host, int(port)))
        self.bootstrap = ",".join(f"{HOST}:{port}" for port in self._ports.values())

    def arm(self, *arguments, **options):
        with self._lock:
            self._armed.append(fault := Fault(*arguments, **options))
        return fault

    def close(self):
        self._end(*self._open.copy())

    def _end(self, *sockets):
        for each in sockets:
            self._open.discard(each)
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _accept(self, door, address):
        with suppress(OSError):
            while True:
                _in_background(self._relay, door.accept()[0], address)

    def _relay(self, client, address):
        """A broker takes one request of a connection at a time, and so does this."""
        ends = [client]
        with suppress(OSError):
            ends.append(broker := socket.create_connection(address))
            self._open.update(ends)
            for each in ends:
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                request = _receive(client)
                name = REQUESTS.get(int.from_bytes(request[:2]))
                request = self._edit(name, request)
                self.deliver_late(name)
                if fault := self._strike(name):
                    self._suffer(fault, request, client, ends)
                    break
                _send(client, self._disguise(name, _exchange(broker, request)))
                self.commits += name == "EndTxn"
        self._end(*ends)

    def _strike(self, name):
        with self._lock:
            if fault := next((each for each in self._armed if each.request == name), None):
                fault.skip -= 1
                if fault.skip < 0:
                    self._armed.remove(fault)
                    return fault
        return None

    def _suffer(self, fault, request, client, ends):
        if fault.kind == "delay":
            with self._lock:
                self._delayed[fault] = ends.pop(), request
            fault.struck.set()
            return
        try:
            if fault.kind != "drop before":
                _exchange(ends[1], request)
        finally:
            fault.struck.set()
            fault.over.set()
        while fault.kind == "lose the answer" and client.recv(1 << 16):
            pass

    def deliver_late(self, name):
        """Count a request of this name, and let go the delayed ones that waited for it."""
        with self._lock:
            waiting = [fault for fault in self._delayed if fault.until == name]
            for fault in waiting:
                fault.later -= 1
            due = {fault: self._delayed.pop(fault) for fault in waiting if not fault.later}
        for fault, (broker, request) in due.items():
            # A join is not answered until the whole group has joined.
            broker.settimeout(0.5)
            with suppress(OSError):
                _exchange(broker, request)
            self._end(broker)
            if fault.request == "EndTxn":
                # Its markers are written after the answer, and do most harm if they come first.
                time.sleep(0.2)
            fault.over.set()

    def _disguise(self, name, answer):
        if name in _NAMING_BROKERS:
            for (host, real), ours in self._ports.items():
                answer = answer.replace(*(host.encode() + p.to_bytes(4) for p in (real, ours)))
        return answer


def _in_background(work, *arguments):
    threading.Thread(target=work, args=arguments, daemon=True).start()


def _receive(connection):
    def exactly(count):
        data = bytearray()
        while len(data) < count:
            if not (more := connection.recv(min(count - len(data), 1 << 20))):
                raise ConnectionResetError
            data += more
        return bytes(data)

    return exactly(int.from_bytes(exactly(4)))


def _send(connection, message):
    connection.sendall(len(message).to_bytes(4) + message)


def _exchange(broker, request):
    _send(broker, request)
    return _receive(broker)
