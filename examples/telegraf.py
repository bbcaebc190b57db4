"""Fill a topic as Telegraf would: python examples/telegraf.py [HOST:PORT [TOPIC]].

It sends three made-up days of two hosts, up to now. Three hours ago, web-2 took no requests for
half an hour.
"""

import math
import random
import sys
import time

from kafka import KafkaAdminClient, KafkaProducer

bootstrap = sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:9092"
topic = sys.argv[2] if len(sys.argv) > 2 else "telegraf"

admin = KafkaAdminClient(bootstrap_servers=bootstrap)
if topic not in admin.list_topics():
    admin.create_topics({topic: {"num_partitions": 1}})

producer, noise = KafkaProducer(bootstrap_servers=bootstrap), random.Random(0)
now = int(time.time()) // 60 * 60
for age in range(3 * 1440, -1, -1):
    for host in ("web-1", "web-2"):
        requests = round(noise.gauss(700 + 300 * math.cos(2 * math.pi * age / 1440), 20))
        if host == "web-2" and 150 < age <= 180:
            requests = 0
        fields = f"requests={requests}i,latency_ms={noise.gauss(40, 2):.1f}"
        producer.send(topic, f"http,host={host} {fields} {(now - 60 * age) * 10**9}".encode())
producer.flush()
