"""The names that senders usually give to a device, a time and so on.

Each is matched in snake case, so `device_id` also stands for `deviceId` and `device.id`.
Where a record has several of a kind, the first here wins.
"""

import re
from functools import lru_cache

_JOINS = re.compile(r"(?<=[a-z0-9])(?=[A-Z])|[-. ]")


@lru_cache(maxsize=4096)
def snake_case(name: str) -> str:
    """
    >>> snake_case("deviceID"), snake_case("@timestamp"), snake_case("host.name")
    ('device_id', 'timestamp', 'host_name')
    """
    return _JOINS.sub("_", name.lstrip("@")).lower()


def _ranked(words: str) -> dict[str, int]:
    return {word: rank for rank, word in enumerate(words.split())}


# A host comes before a device, since to Telegraf and Prometheus a `device` is one of its disks.
DEVICES = _ranked(
    "agent_host host hostname host_name instance k8s_pod_name service_instance_id host_id "
    "device_id deviceid device device_name dev_eui machine_id machine asset_id asset "
    "equipment_id equipment meter_id meter station_id station vehicle_id thing_name server "
    "node_id node serial_number serial sensor_id sensorid sensor sensor_name client_id clientid "
    "service_name"
)
# Other text in a record is taken for a state, which must not split a stream when it changes.
PLACES = _ranked(
    "site site_id plant building floor room zone region location rack line channel phase circuit "
    "interface service"
)
UPDATES = ("updated_at", "modified_at", "last_updated", "last_modified")
TIMES = _ranked(
    "timestamp time ts datetime date_time time_stamp event_time event_timestamp timestamp_ms "
    "time_ms ts_ms epoch unix_time measured_at observed_at recorded_at sampled_at read_at "
    f"reading_time {' '.join(UPDATES)} created_at received_at last_seen date t"
)
MEASUREMENTS = _ranked("metric metric_name measurement name")
# These name the measurement only beside a value.
VARIABLES = _ranked(
    "variable parameter signal point tag tag_name field key sensor sensor_name sensor_type type n"
)
VALUES = _ranked("value val reading metric_value v")
TAG_SETS = _ranked("tags labels dimensions")
# Objects and lists that only hold the readings, and add nothing to their names.
WRAPPERS = _ranked(
    "fields values data payload body message readings metrics measurements telemetry samples "
    "records items points sensors reported decoded_payload"
)
# Objects that may give a device or a time, but whose numbers are no readings.
HEADERS = _ranked("meta metadata header headers")
# Under these names a number is more likely a reading than an id, as in "room": 21.
MEASURABLE = _ranked("meter phase room floor zone")
# Neither a reading nor a tag.
INCIDENTAL = re.compile(
    r"__.*|(.*_)?(id|uuid|guid|at|ts|ts_ms|timestamp|version)|seq|seq_no|sequence|sequence_number"
    r"|partition|qos"
)
# Ids that are new with each record. Any other may be a device's.
PER_RECORD_ID = re.compile(
    r"_.*|(message|msg|event|request|trace|span|record|row|reading|measurement|sample|metric|log"
    r"|transaction|tx|correlation|session|batch|order|packet|sequence)_id"
)
# Fields that describe the value, in a record that has only one.
REMARKS = _ranked(
    "status state level severity message comment note text description unit units uom quality"
)


def is_no_reading(name: str) -> bool:
    word = snake_case(name)
    return word in DEVICES or word in PLACES or word in REMARKS or bool(INCIDENTAL.fullmatch(word))
