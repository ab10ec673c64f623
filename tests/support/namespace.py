"""A network of the test's own, for raw frames, multicast and interfaces that come and go."""

import contextlib
import ctypes
import os
import subprocess
from pathlib import Path

import pytest

_NETWORK_NAMESPACE = 0x40000000


@contextlib.contextmanager
def own_network():
    """Moves this thread, and the threads and processes that it starts, to a new namespace.

    It has only a loopback interface, and no name, so nothing is left behind.
    Mark the test with `needs("root", "ip")`.
    """
    libc = ctypes.CDLL(None, use_errno=True)
    with Path("/proc/thread-self/ns/net").open("rb") as home:
        if libc.unshare(_NETWORK_NAMESPACE):
            pytest.skip(f"cannot make a network namespace: {os.strerror(ctypes.get_errno())}")
        try:
            ip("link set lo up")
            yield
        finally:
            assert libc.setns(home.fileno(), _NETWORK_NAMESPACE) == 0


def ip(command):
    subprocess.run(["ip", *command.split()], check=True)


def add_veth_pair(name="radio0", peer="air0"):
    ip(f"link add {name} type veth peer name {peer}")
    ip(f"link set {name} up")
    ip(f"link set {peer} up")
