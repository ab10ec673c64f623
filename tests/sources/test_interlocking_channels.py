"""The channels on real sockets, against peers made with the standard library alone."""

import asyncio
import contextlib
import socket
import ssl

import pytest

from gateway.errors import BadInput, WorkFailed
from gateway.settings import Endpoint
from gateway.site.interlocking import ChannelSettings, InterlockingSettings, TlsSettings
from gateway.sources.interlocking import make_channels
from gateway.sources.interlocking_tls import MAX_HANDSHAKES, TlsDialler, TlsListener
from tests.support.daemon import free_port
from tests.support.oncall import write_tls_files

FRAME = b"\x24\0" + bytes(34)


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    return write_tls_files(tmp_path_factory.mktemp("pki"))


def own(pki, **changes):
    files = {"certificate": "gateway.pem", "key": "gateway.key", "trust": "ca.pem"} | changes
    return TlsSettings(**{key: pki / name for key, name in files.items()}, peer_name="IXL")


def peer_context(pki, name, protocol=ssl.PROTOCOL_TLS_CLIENT):
    context = ssl.SSLContext(protocol)
    context.load_verify_locations(pki / "ca.pem")
    context.verify_mode = ssl.CERT_REQUIRED
    if name:
        context.load_cert_chain(pki / f"{name}.pem", pki / f"{name}.key")
    return context


class Ear:
    def __init__(self):
        self.frames, self.ups, self.problem = [], 0, None

    def received(self, data):
        self.frames.append(data)

    def up(self):
        self.ups, self.problem = self.ups + 1, None

    def down(self, why):
        self.problem = why


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.005)


@contextlib.asynccontextmanager
async def running(link):
    link.open(ear := Ear())
    task = asyncio.create_task(link.run())
    try:
        yield ear
        assert not task.done()
    finally:
        task.cancel()
        await asyncio.wait([task])
        link.close()


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def listener(pki, port):
    return TlsListener(Endpoint("127.0.0.1", port), own(pki), silence_s=60)


def call(port, context):
    return asyncio.open_connection("127.0.0.1", port, ssl=context, server_hostname="gateway")


def test_pdus_pass_both_ways_and_a_new_connection_starts_clean(pki, port, listener):
    async def scenario():
        async with running(listener) as ear:
            old_reader, old = await call(port, peer_context(pki, "ixl"))
            old.write(FRAME + FRAME + FRAME[:9])
            await until(lambda: len(ear.frames) == 2)
            reader, writer = await call(port, peer_context(pki, "ixl"))
            writer.write(FRAME)
            await until(lambda: len(ear.frames) == 3)
            listener.send(b"answer")
            assert await reader.readexactly(6) == b"answer"
            with contextlib.suppress(OSError):
                assert await old_reader.read() == b""
            assert (ear.frames, ear.problem) == ([FRAME] * 3, None)
            writer.write(b"GET / HTTP/1.1")
            await until(lambda: "not RaSTA" in (ear.problem or ""))

    asyncio.run(scenario())


@pytest.mark.parametrize("name", [None, "stranger", "neighbour", "TLS 1.2"])
def test_a_caller_without_the_right_certificate_is_not_heard(pki, port, listener, name):
    context = peer_context(pki, "ixl" if name == "TLS 1.2" else name)
    if name == "TLS 1.2":
        context.maximum_version = ssl.TLSVersion.TLSv1_2

    async def scenario():
        async with running(listener) as ear:
            with contextlib.suppress(OSError):
                reader, writer = await call(port, context)
                writer.write(FRAME)
                await reader.read()
            await until(lambda: "waiting" not in ear.problem)
            assert (ear.ups, ear.frames) == (0, [])

    asyncio.run(scenario())


def test_idle_callers_neither_block_the_port_nor_disturb_the_peer(pki, port, listener):
    async def crowd():
        address = "127.0.0.1", port
        return [await asyncio.open_connection(*address) for _ in range(2 * MAX_HANDSHAKES)]

    async def scenario():
        async with running(listener) as ear:
            idle = await crowd()
            _, writer = await call(port, peer_context(pki, "ixl"))
            await until(lambda: ear.ups)
            idle += await crowd()
            await until(lambda: sum(reader.at_eof() for reader, _ in idle) >= 3 * MAX_HANDSHAKES)
            writer.write(FRAME)
            await until(lambda: ear.frames)
            assert (ear.ups, ear.problem) == (1, None)

    asyncio.run(scenario())


@pytest.mark.parametrize(
    ("name", "trusted"), [("ixl", True), ("stranger", False), ("neighbour", False)]
)
def test_the_dialler_checks_its_peer_and_dials_again_after_silence(pki, port, name, trusted):
    async def scenario():
        held = []
        context = peer_context(pki, name, ssl.PROTOCOL_TLS_SERVER)
        link = TlsDialler(Endpoint("127.0.0.1", port), own(pki), silence_s=0.05)
        async with running(link) as ear:
            await until(lambda: "connecting" not in ear.problem)  # nobody listens yet
            server = await asyncio.start_server(
                lambda *streams: held.append(streams), "127.0.0.1", port, ssl=context
            )
            await until(lambda: ear.ups == 2 or "certificate" in (ear.problem or ""))
            assert bool(ear.ups) == trusted
            server.close()

    asyncio.run(scenario())


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"key": "missing.key"}, "missing.key: no such file"),
        ({"key": "ixl.key"}, "its own key"),
        ({"trust": "gateway.key"}, "must hold certificates"),
    ],
)
def test_a_wrong_file_is_named(pki, changes, complaint):
    with pytest.raises(BadInput, match=complaint):
        TlsDialler(Endpoint("127.0.0.1", 1), own(pki, **changes), 1)


def test_an_oversized_datagram_is_handed_on_as_a_bad_frame():
    listen, send_to = (Endpoint("127.0.0.1", free_port(socket.SOCK_DGRAM)) for _ in range(2))
    channel = ChannelSettings(listen=listen, send_to=send_to)
    names = {"local_name": "LC17", "remote_name": "IXL"}
    (link,) = make_channels(
        InterlockingSettings(local_id=2, remote_id=1, channels=(channel,), **names)
    )

    async def scenario():
        async with running(link) as ear:
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
                for datagram in (bytes(60_000), FRAME):
                    sock.sendto(datagram, (listen.host, listen.port))
            await until(lambda: FRAME in ear.frames)
            assert ear.frames == [b"", FRAME]

    asyncio.run(scenario())


def test_a_port_in_use_is_reported(port, listener):
    with socket.create_server(("127.0.0.1", port)), pytest.raises(WorkFailed, match="in use"):
        listener.open(Ear())
