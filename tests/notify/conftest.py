from contextlib import closing

import pytest

from tests.notify.receivers import Hook


@pytest.fixture
def hook():
    with closing(Hook()) as hook:
        yield hook
