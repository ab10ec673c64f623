import os
import shutil
from pathlib import Path

import hypothesis
import pytest

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session")
def outside_data():
    """Real captures, vectors, maps and train runs, which their licences keep out of this tree."""
    folder = os.environ.get("LCGW_TEST_DATA")
    if not folder:
        pytest.skip("LCGW_TEST_DATA does not name the folder of outside data")
    return Path(folder).resolve()


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "needs(*what): programs on PATH, or 'root'; the test is skipped without them"
    )


def pytest_runtest_setup(item):
    for need in (need for mark in item.iter_markers("needs") for need in mark.args):
        if need == "root":
            if os.geteuid() != 0:
                pytest.skip("needs root")
        elif not shutil.which(need):
            pytest.skip(f"needs {need}, which is not on PATH")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("LCGW_FAIL_ON_SKIP") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nLCGW_FAIL_ON_SKIP is set, and tests were skipped")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
