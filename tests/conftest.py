"""Fixtures that every folder of tests shares."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import unavailable

pytest.register_assert_rewrite("tests.consumer.rig", "tests.stored")
pytest_plugins = ["tests.kafka_fixtures"]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which is not part of the repository."""
    folder = os.environ.get("TRACEC_DATA")
    if not folder or not (Path(folder) / "neso").is_dir():
        unavailable("TRACEC_DATA does not name the folder of test data")
    return Path(folder).resolve()
