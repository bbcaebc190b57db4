"""The plugin of `make check`. It keeps the tests that run in process and need nothing else.

Brokers, browsers and the command line are all processes, so a test is skipped when it starts one.
Property tests try fewer examples.
"""

import subprocess

import pytest
from hypothesis import settings

# The cluster that TRACEC_TEST_BOOTSTRAP names is no process of ours.
OUTSIDE = {"bootstrap", "data"}


def pytest_configure():
    settings.register_profile("quick", settings.get_profile("seeded"), max_examples=5)
    settings.load_profile("quick")


def _needs_more(item):
    # Playwright starts its browser in a loop of its own, out of which no skip comes.
    return OUTSIDE & set(item.fixturenames) or "tests.browser" in item.path.read_text("utf-8")


def pytest_collection_modifyitems(config, items):
    left_out = [item for item in items if _needs_more(item)]
    config.hook.pytest_deselected(items=left_out)
    items[:] = [item for item in items if item not in left_out]


@pytest.fixture(scope="session", autouse=True)
def _no_processes():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            subprocess.Popen, "__init__", lambda *_, **__: pytest.skip("it starts a process")
        )
        yield
