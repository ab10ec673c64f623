import pytest

from tests.support.daemon import Air, DiagnosticModule
from tests.support.sites import write_site


@pytest.fixture
def air():
    with Air() as air:
        yield air


@pytest.fixture
def module():
    with DiagnosticModule("OPEN") as module:
        yield module


@pytest.fixture
def site(tmp_path, air, module):
    source = f"{module.toml}max_age_s = 1.5\nretry_s = 0.05\n"
    return write_site(tmp_path, sources=source, radios=air.toml)
