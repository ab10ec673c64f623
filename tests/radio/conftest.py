import pytest

from tests.support.links import Bench
from tests.support.namespace import own_network


@pytest.fixture
def bench():
    with Bench() as bench:
        yield bench


@pytest.fixture
def network():
    with own_network():
        yield
