"""Car, daemon and interlocking as three processes on loopback."""

import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.daemon import GO, STOP, Daemon, free_port
from tests.support.oncall import SOURCE, interlocking_table, write_tls_files
from tests.support.sites import write_site

LCGW = [sys.executable, "-m", "gateway"]
TLS = """
[interlocking.tls]
certificate = "gateway.pem"
key = "gateway.key"
trust = "ca.pem"
"""


def free_ports(count, kind):
    ports = set()
    while len(ports) < count:
        ports.add(free_port(kind))
    return list(ports)


def in_order(wanted, lines):
    remaining = iter(lines)
    return all(any(each in line for line in remaining) for each in wanted)


@pytest.mark.parametrize("transport", ["udp", "tls"])
def test_from_srem_to_open_barriers_and_back(tmp_path, transport):
    *channel_ports, listen, send_to = free_ports(6, socket.SOCK_DGRAM)
    table, options = interlocking_table(ports=channel_ports), []
    if transport == "tls":
        write_tls_files(tmp_path)
        one_each_way = '{{ listen = "127.0.0.1:{}" }}, {{ connect = "127.0.0.1:{}" }}'
        channels = one_each_way.format(*free_ports(2, socket.SOCK_STREAM))
        table = interlocking_table(TLS, channels=channels)
        options = ["--certificate", tmp_path / "ixl.pem", "--key", tmp_path / "ixl.key"]
    radio = (
        f'[[radio]]\ntype = "udp"\nlisten = "127.0.0.1:{listen}"\nsend_to = "127.0.0.1:{send_to}"'
    )
    site = write_site(tmp_path, "on-call", SOURCE, radio, table)

    command = [*LCGW, "interlocking", site, "--speed-up", "3", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as interlocking:
        try:
            with Daemon(site) as daemon:
                car = subprocess.run(
                    [sys.executable, "-m", "tests.support.calling_car", site],
                    cwd=Path(__file__).parents[1],
                    stdout=subprocess.PIPE,
                    text=True,
                    timeout=120,
                    check=True,
                )
                assert daemon.stop() == 0
        finally:
            interlocking.terminate()
        story = interlocking.communicate(timeout=30)[0].splitlines()

    assert interlocking.returncode == 0
    assert in_order([STOP, "processing", "granted", GO, STOP], car.stdout.splitlines())
    assert in_order(["a vehicle asks", "grants", "barriers are up", "reported clear"], story)


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ("", "no [interlocking]"),
        (interlocking_table(TLS, channels='{ listen = "127.0.0.1:1" }'), "--key"),
    ],
    ids=["no table", "no certificate"],
)
def test_the_interlocking_command_says_what_is_missing(tmp_path, table, complaint):
    site = write_site(tmp_path, more=table)
    result = subprocess.run([*LCGW, "interlocking", site], capture_output=True, text=True)
    assert (result.returncode, complaint in result.stderr) == (2, True)
