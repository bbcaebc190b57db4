"""Print each alert: python examples/subscriber.py [HOST:PORT [TOPIC]]."""

import sys

import msgspec
from kafka import KafkaConsumer

from tracec.schemas import Alert, Message

consumer = KafkaConsumer(
    sys.argv[2] if len(sys.argv) > 2 else "tracec.alerts",
    bootstrap_servers=sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:9092",
    # Without this you also see alerts of aborted transactions, which are then sent again.
    isolation_level="read_committed",
    auto_offset_reset="earliest",
)
for record in consumer:
    message = msgspec.json.decode(record.value, type=Message)
    if isinstance(message, Alert):
        print(f"{message.feed}: {message.summary}", flush=True)
