"""The plugin of `make check`. It keeps the tests that run in process and need nothing else.

Brokers, browsers and the command line are all processes, so a test is skipped when it starts one.
"""

import subprocess

import pytest

# The cluster that TRACEC_TEST_BOOTSTRAP names is no process of ours.
OUTSIDE = {"bootstrap", "data"}


def pytest_collection_modifyitems(config, items):
    left_out = [item for item in items if OUTSIDE & set(item.fixturenames)]
    config.hook.pytest_deselected(items=left_out)
    items[:] = [item for item in items if item not in left_out]


@pytest.fixture(scope="session", autouse=True)
def _no_processes():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            subprocess.Popen, "__init__", lambda *_, **__: pytest.skip("it starts a process")
        )
        yield
