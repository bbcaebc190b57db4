"""Fixtures for real Apache Kafka."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest

from tests.consumer.brokers import restartable_brokers
from tests.consumer.rig import Rig
from tests.support import unavailable
from tracec.schemas import TracecError
from tracec.tools.broker import jars, local


def pytest_xdist_setupnodes(config):
    """Fetch Kafka before the workers start: two Mavens may not fill one repository at once."""
    if jars.available() and not config.pluginmanager.has_plugin("tests.quick"):
        # A test that needs the jars will say why they are not there.
        with suppress(TracecError):
            jars.classpath()


@pytest.fixture(scope="session")
def bootstrap():
    """The cluster that most tests share."""
    if given := os.environ.get("TRACEC_TEST_BOOTSTRAP"):
        yield given
        return
    if not local.available():
        unavailable("a broker needs Docker, or Java and Maven")
    with local.local_broker() as address:
        yield address


@pytest.fixture
def rig(bootstrap, tmp_path):
    with closing(Rig(bootstrap, tmp_path)) as rig:
        yield rig


@pytest.fixture
def side_by_side(bootstrap, tmp_path):
    """Runs `check(rig, case)` for all cases at once, since most of their time is Kafka's waits."""

    def run(check, cases):
        def one(case):
            with closing(Rig(bootstrap, tmp_path)) as rig:
                try:
                    check(rig, case)
                except Exception as error:
                    error.add_note(f"in the case {case!r}")
                    raise

        with ThreadPoolExecutor(len(cases)) as pool:
            list(pool.map(one, cases))

    return run


@pytest.fixture(scope="session")
def _own_broker():
    if not jars.available():
        unavailable("stopping and freezing a broker needs Java and Maven")
    with restartable_brokers() as (broker,):
        yield broker


@pytest.fixture
def own_broker(_own_broker):
    """A running broker that a test may stop or freeze."""
    if not _own_broker.process:
        _own_broker.start()
    return _own_broker
