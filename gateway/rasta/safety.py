"""The safety and retransmission layer: messages arrive once, in order and in time, or it says so.

Each timestamp is compared only with another from the same clock, and only by their difference.
"""

import math
from collections.abc import Callable

from gateway.rasta import pdu as wire
from gateway.rasta.events import Down, Event, Message, Up
from gateway.rasta.parameters import Parameters
from gateway.rasta.pdu import HALF_RANGE, MASK, Fault, Pdu, Reason, Type
from gateway.rasta.quality import BINS, ChannelQuality, Quality
from gateway.rasta.redundancy import RedundancyLayer
from gateway.rasta.table import Do, State, Verdict, table_for
from gateway.rasta.window import SendWindow

CONNECTED = frozenset({State.UP, State.RETR_REQ, State.RETR_RUN})

_IDLE = frozenset({State.CLOSED, State.DOWN})
_TIMED = frozenset({Type.HEARTBEAT, Type.DATA, Type.RETR_DATA})
_HANDSHAKE = frozenset({Type.CONN_REQ, Type.CONN_RESP})


class SafetyLayer:
    """One connection at a time: `open` begins the next."""

    def __init__(self, parameters: Parameters, first_sn: Callable[[], int]) -> None:
        self.state = State.CLOSED
        self.events: list[Event] = []
        self.quality = Quality([ChannelQuality() for _ in range(parameters.channels)])
        self.redundancy = RedundancyLayer(parameters, self.quality)
        self._parameters = parameters
        self._first_sn = first_sn
        self._table = table_for(parameters.is_client)
        # The timer Ti: Tmax after the latest moment of ours that the peer has confirmed.
        self.expires_ms = math.inf
        self._heartbeat_ms = math.inf
        self._reset(first_sn=0, now_ms=0)

    def open(self, now_ms: int) -> None:
        if self.state is not State.CLOSED:
            self._give_up(Reason.SERVICE_NOT_ALLOWED, now_ms)
            return
        self._reset(self._first_sn(), now_ms)
        self.state = State.DOWN
        if self._parameters.is_client:
            self.state = State.START
            self.expires_ms = now_ms + self._parameters.t_max_ms
            self._transmit(Type.CONN_REQ, now_ms)

    def close(self, now_ms: int, detail: int = 0) -> None:
        self._give_up(Reason.USER_REQUEST, now_ms, detail)

    def send(self, message: bytes, now_ms: int) -> None:
        """Raises `QueueFull`. Without a connection, the standard ends the attempt at one."""
        if not 0 < len(message) <= wire.MAX_MESSAGE_BYTES:
            raise ValueError(f"a message has 1 to {wire.MAX_MESSAGE_BYTES} bytes")
        if self.state in CONNECTED:
            self._window.queue(message)
            self._send_waiting(now_ms)
        else:
            self._give_up(Reason.SERVICE_NOT_ALLOWED, now_ms)

    def receive(self, channel: int, frame: bytes, now_ms: int) -> None:
        if now_ms >= self.expires_ms:  # a late timer must not let a late PDU save the connection
            self._disconnect(Reason.TIMEOUT, now_ms)
        if self.redundancy.receive(channel, frame, now_ms):
            self._take_in(now_ms)

    def run_timers(self, now_ms: int) -> None:
        if now_ms >= self.expires_ms:
            self._disconnect(Reason.TIMEOUT, now_ms)
        if self.redundancy.is_deferring:
            self._take_in(now_ms)
        if now_ms >= self._heartbeat_ms:
            self._transmit(Type.HEARTBEAT, now_ms)

    def next_deadline_ms(self) -> float:
        return min(self.expires_ms, self._heartbeat_ms, self.redundancy.next_deadline_ms())

    def _reset(self, first_sn: int, now_ms: int) -> None:
        self.redundancy.reset()
        self._window = SendWindow(first_sn)
        self._sn_r = 0  # expected next
        self._cs_t = self._cs_sent = 0  # to confirm, and as last confirmed
        self._cs_r = first_sn - 1 & MASK
        self._ts_r = 0
        self._cts_r = now_ms & MASK

    def _take_in(self, now_ms: int) -> None:
        for pdu in self.redundancy.in_order(now_ms):
            if fault := self._fault_of(pdu):
                self.quality.dropped[fault] += 1
            else:
                self._react(pdu, now_ms)
            if self.state is State.DOWN:  # with no timer running, a spent number 0 would stay so
                self.redundancy.reset()

    def _fault_of(self, pdu: Pdu) -> Fault | None:
        kind, ahead = pdu.type, pdu.sn - self._sn_r & MASK
        if kind in _HANDSHAKE:
            expected = 0 if kind is Type.CONN_REQ else self._window.next_sn - 1 & MASK
            return None if pdu.cs == expected else Fault.CS
        # A response may leap any gap, but a replayed one must not take us back.
        if ahead > (HALF_RANGE if kind is Type.RETR_RESP else 10 * self._parameters.n_sendmax):
            return Fault.SN
        if pdu.cs - self._cs_r & MASK >= self._window.next_sn - self._cs_r & MASK:
            return Fault.CS
        if kind in _TIMED and pdu.ts - self._ts_r & MASK >= self._parameters.t_max_ms:
            return Fault.TS
        return None

    def _verdict_on(self, pdu: Pdu) -> Verdict:
        in_sequence = pdu.sn == self._sn_r
        if pdu.type in _TIMED:
            if not in_sequence:
                return Verdict.GAP
            if pdu.cts - self._cts_r & MASK >= self._parameters.t_max_ms:
                return Verdict.BAD_CTS
        elif pdu.type is Type.RETR_REQ:
            if self._window.holds(pdu.cs + 1 & MASK):
                return Verdict.GOOD if in_sequence else Verdict.GAP
            return Verdict.UNAVAILABLE if in_sequence else Verdict.GAP_AND_UNAVAILABLE
        elif pdu.type in _HANDSHAKE:
            version, _ = wire.read_hello(pdu.body)
            if not (version.isdigit() and version >= wire.VERSION):
                return Verdict.BAD_VERSION
        return Verdict.GOOD

    def _react(self, pdu: Pdu, now_ms: int) -> None:
        row = self._table[self.state]
        reaction = row.get((pdu.type, self._verdict_on(pdu)), row[None])
        if reaction is None:
            self.quality.dropped[Fault.OUT_OF_TURN] += 1
        elif not isinstance(reaction, Do):
            self._cs_t = pdu.sn
            self._disconnect(reaction, now_ms)
        elif reaction.then is State.CLOSED:
            reason, detail = wire.read_goodbye(pdu.body)
            self._end(Down(reason, by_peer=True, detail=detail))
        elif reaction.accept and pdu.type in _TIMED and not self._supervise(pdu.cts, now_ms):
            self._disconnect(Reason.TIMEOUT, now_ms)
        else:
            self._do(reaction, pdu, now_ms)

    def _supervise(self, cts: int, now_ms: int) -> bool:
        """Whether the PDU is in time. The longer its round trip, the sooner the next must come."""
        t_max_ms, round_trip_ms = self._parameters.t_max_ms, now_ms - cts & MASK
        if round_trip_ms >= t_max_ms:
            return False
        alive_ms = min(now_ms - self._cts_r & MASK, t_max_ms - 1)
        self.quality.round_trip_bins[BINS * round_trip_ms // t_max_ms] += 1
        self.quality.alive_bins[BINS * alive_ms // t_max_ms] += 1
        self._cts_r = cts
        self.expires_ms = now_ms - round_trip_ms + t_max_ms
        return True

    def _do(self, steps: Do, pdu: Pdu, now_ms: int) -> None:
        if steps.then:
            if self.state is State.START:
                self.quality.connections += 1
                self.events.append(Up())
            self.state = steps.then
        if steps.accept:
            self._accept(pdu, now_ms)
        if steps.resend:
            self._resend(pdu.cs, now_ms)
        if steps.send:
            self.quality.retransmissions_asked += steps.send is Type.RETR_REQ
            self._transmit(steps.send, now_ms)
        self._send_waiting(now_ms)
        if self._cs_t - self._cs_sent & MASK >= self._parameters.mwa:
            self._transmit(Type.HEARTBEAT, now_ms)

    def _accept(self, pdu: Pdu, now_ms: int) -> None:
        self._sn_r, self._cs_t, self._ts_r = pdu.sn + 1 & MASK, pdu.sn, pdu.ts
        if pdu.type is Type.CONN_REQ:
            self._cts_r = now_ms & MASK
            self.expires_ms = now_ms + self._parameters.t_max_ms
        else:
            self._cs_r = pdu.cs
            self._window.confirm(pdu.cs)
        if pdu.type in _HANDSHAKE:
            _, self._window.size = wire.read_hello(pdu.body)
        elif pdu.body:
            self.events += map(Message, wire.read_messages(pdu.body))

    def _resend(self, cs: int, now_ms: int) -> None:
        self._cs_r = cs
        self._window.confirm(cs)
        self.quality.retransmissions_sent += 1
        messages = self._window.take_unconfirmed()
        self._transmit(Type.RETR_RESP, now_ms)
        for message in messages:
            self._transmit(Type.RETR_DATA, now_ms, message)
        if not self._window.can_send():  # either PDU tells the peer that the run is over
            self._transmit(Type.HEARTBEAT, now_ms)
        self._send_waiting(now_ms)

    def _send_waiting(self, now_ms: int) -> None:
        while self._window.can_send():
            self._transmit(Type.DATA, now_ms, self._window.waiting.popleft())

    def _transmit(self, kind: Type, now_ms: int, message: bytes | None = None) -> None:
        if message:
            body = wire.write_message(message)
        else:
            body = wire.write_hello(self._parameters.n_sendmax) if kind in _HANDSHAKE else b""
        self._put(kind, self._window.number(message), body, now_ms)
        self._cs_sent = self._cs_t
        if kind is not Type.CONN_REQ:
            self._heartbeat_ms = now_ms + self._parameters.t_h_ms

    def _put(self, kind: Type, sn: int, body: bytes, now_ms: int) -> None:
        receiver, sender = self._parameters.remote_id, self._parameters.local_id
        pdu = Pdu(kind, receiver, sender, sn, self._cs_t, now_ms & MASK, self._ts_r, body)
        self.redundancy.send(pdu, now_ms)

    def _give_up(self, reason: Reason, now_ms: int, detail: int = 0) -> None:
        if self.state in _IDLE:
            self.state = State.CLOSED
        else:
            self._disconnect(reason, now_ms, detail)

    def _disconnect(self, reason: Reason, now_ms: int, detail: int = 0) -> None:
        self._put(Type.DISC_REQ, self._window.next_sn, wire.write_goodbye(reason, detail), now_ms)
        self._end(Down(reason, by_peer=False, detail=detail))

    def _end(self, event: Down) -> None:
        self.quality.disconnections += self.state in CONNECTED
        self.state = State.CLOSED
        self.expires_ms = self._heartbeat_ms = math.inf
        self.redundancy.reset()
        self.events.append(event)
