"""RaSTA ends in virtual time."""

from random import Random

from gateway.rasta import pdu as wire
from gateway.rasta.connection import Connection
from gateway.rasta.events import Down, Message
from gateway.rasta.framing import FrameCodec
from gateway.rasta.parameters import STANDARD_MD4, CheckCode, Parameters, SafetyCode
from gateway.rasta.pdu import MASK, Pdu, PduCodec, Type
from simulators.interlocking.network import Network, steady

CLIENT, SERVER = 0, 1
_FRAMES, _PDUS = FrameCodec(CheckCode.A), PduCodec(SafetyCode.LOWER, STANDARD_MD4)


def connections(seed=1, **parameters):
    rng = Random(seed)
    return [
        Connection(Parameters(local_id=own, remote_id=other, **parameters), 0, rng)
        for own, other in ((0x60, 0x61), (0x61, 0x60))
    ]


def pdu_in(frame):
    return _PDUS.decode(_FRAMES.decode(frame)[1])


def cut(frame, now_ms):
    return ()


def losing(kind, delay_ms, count=1):
    """A path that loses the next PDUs of one type."""

    def carry(frame, now_ms):
        nonlocal count
        if count and pdu_in(frame).type is kind:
            count -= 1
            return ()
        return ((now_ms + delay_ms, frame),)

    return carry


class Pair:
    def __init__(self, make_path=lambda: steady(5), seed=1, **parameters):
        self.now_ms = 0
        self.ends = self.client, self.server = connections(seed, **parameters)
        self.network = Network(*self.ends, make_path, self.client.parameters.channels)
        self.paths = self.network.paths
        self._events = ([], [])

    def run(self, duration_ms):
        self.now_ms += duration_ms
        self.network.run_until(self.now_ms)
        return self

    def send(self, side, *messages):
        for message in messages:
            assert self.ends[side].send(message, self.now_ms)

    def events(self, side):
        self._events[side].extend(self.ends[side].take_events())
        return self._events[side]

    def delivered(self, side):
        return [event.data for event in self.events(side) if isinstance(event, Message)]

    def downs(self, side):
        return [event for event in self.events(side) if isinstance(event, Down)]

    @property
    def never_dropped(self):
        return all(end.is_up for end in self.ends) and not self.downs(0) and not self.downs(1)


class Puppet:
    """A client that sends whatever it is told, to a real server. Its clock is its own."""

    def __init__(self, sn=5000, clock_ms=70_000, n_sendmax=20, version=b"0303", **parameters):
        self.server = connections(channels=1, **parameters)[SERVER]
        self.now_ms, self.number, self.sn, self.cs, self.cts = 1000, 0, sn, 0, 0
        self.heard = []
        self._clock_ms = clock_ms
        self.say(Type.CONN_REQ, wire.write_hello(n_sendmax, version))
        self.say(Type.HEARTBEAT)

    def frame(self, kind, body=b"", **fields):
        ts = self.now_ms + self._clock_ms & MASK
        pdu = Pdu(kind, 0x61, 0x60, self.sn, self.cs, ts, self.cts, body)
        return self.wrap(_PDUS.encode(pdu._replace(**fields)))

    def wrap(self, inner):
        return _FRAMES.encode(self.number, inner)

    def say(self, kind, body=b"", **fields):
        frame = self.frame(kind, body, **fields)
        self.number, self.sn = self.number + 1, self.sn + 1 & MASK
        self.feed(frame)
        return frame

    def feed(self, frame):
        self.server.receive(0, frame, self.now_ms)
        self.listen()

    def listen(self, confirm=True):
        pdus = [pdu_in(frame) for _, frame in self.server.poll(self.now_ms)]
        self.heard += pdus
        if pdus and confirm:
            self.cs, self.cts = pdus[-1].sn, pdus[-1].ts
        return pdus

    def delivered(self):
        return [event.data for event in self.server.take_events() if isinstance(event, Message)]


class Shifted:
    """An end whose clock is ahead of the network's."""

    def __init__(self, parameters, ahead_ms, first_sn):
        rng = Random()
        rng.getrandbits = lambda _: first_sn
        self.connection, self.ahead_ms = Connection(parameters, ahead_ms, rng), ahead_ms

    def receive(self, channel, frame, now_ms):
        self.connection.receive(channel, frame, now_ms + self.ahead_ms)

    def poll(self, now_ms):
        return self.connection.poll(now_ms + self.ahead_ms)

    def next_deadline_ms(self):
        return self.connection.next_deadline_ms() - self.ahead_ms
