"""Run tracec, and signal it just after the Nth time it takes a step.

python -m tests.consumer.crash SIGKILL offsets-sent 2 run

`raise period 0` makes one period impossible to work out instead, and with `skip grace 0` a feed
that is long overdue has no time to come back after the start.
"""

import os
import signal
import sys

from kafka import KafkaProducer

from tracec.consumer.kafka import transaction
from tracec.consumer.run import session, ticks
from tracec.consumer.run.partition import Partition
from tracec.consumer.run.state import restore, store
from tracec.core.times import cadence
from tracec.tools.cli import main

COMMIT_STEPS = {
    "scored": (Partition, "take"),
    "begun": (KafkaProducer, "begin_transaction"),
    "part-sent": (KafkaProducer, "send"),
    "all-sent": (transaction, "require_delivered"),
    "offsets-sent": (KafkaProducer, "send_offsets_to_transaction"),
    "committed": (KafkaProducer, "commit_transaction"),
}
RESTORE_STEPS = {
    "state-read": (restore.StateReader, "read"),
    "feed-replayed": (store.StoredFeed, "restore"),
    "restored": (session, "start_offset"),
}
STEPS = COMMIT_STEPS | RESTORE_STEPS | {"initialised": (KafkaProducer, "init_transactions")}
ILL_FATED = 7


def period_or_error(times, period_of=cadence.period_of):
    times = list(times)
    if any(ILL_FATED in cadence.gaps_of(each) for each in times):
        raise ArithmeticError("no period")
    return period_of(times)


PATCHES = {"period": (cadence, "period_of", period_or_error), "grace": (ticks, "LONGEST_GRACE", 0)}


def arm(name, step, count):
    if step in PATCHES:
        setattr(*PATCHES[step])
        return
    owner, attribute = STEPS[step]
    original = getattr(owner, attribute)

    def then_signal(*arguments, **options):
        nonlocal count
        result = original(*arguments, **options)
        count -= 1
        if not count:
            if step == "part-sent":
                arguments[0].flush()
            print('{"event": "fault"}', file=sys.stderr, flush=True)
            os.kill(os.getpid(), getattr(signal, name))
        return result

    setattr(owner, attribute, then_signal)


if __name__ == "__main__":
    arm(sys.argv.pop(1), sys.argv.pop(1), int(sys.argv.pop(1)))
    main()
