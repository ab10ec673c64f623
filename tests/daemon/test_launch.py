import subprocess
import sys

from tests.support.daemon import GO, Daemon

# The real daemon, which says at its end what it had loaded.
TELLING = """
import sys
from gateway.cli.main import main

main()
print("loaded:", *sys.modules, file=sys.stderr)
import rich
"""


def test_the_daemon_loads_no_library_that_only_other_commands_need(site, air):
    with Daemon(site, python_args=("-c", TELLING)) as daemon:
        air.wait_for(GO)
        assert daemon.stop() == 0
        loaded = set(daemon.log.partition("loaded:")[2].split())
    assert "structlog" in loaded
    assert not loaded & {"typer", "rich", "scapy", "matplotlib", "simulators"}


def test_run_takes_options_like_any_other_command(tmp_path):
    def run(*arguments):
        command = [sys.executable, "-m", "gateway", "run", *arguments]
        return subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)

    assert "SIGHUP reloads" in run("--help").stdout
    refused = run("--", "-missing.toml")
    assert refused.returncode == 2
    assert refused.stderr.startswith("lcgw: -missing.toml")
