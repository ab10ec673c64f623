"""The station: every input goes in here, and all that is to be sent or reported comes out.

It does no I/O and reads no clock. Its driver calls `poll` whenever `next_deadline_s` has come,
which any input may bring forward.
"""

import random
from collections import Counter
from collections.abc import Iterable

import msgspec

from gateway.crossing.crossing import Assessment
from gateway.crossing.forecast import Forecaster
from gateway.crossing.observations import Observation, TrainFix
from gateway.crossing.states import Kind, State
from gateway.crossing.trains.monitor import TrainMonitor
from gateway.its.codec import CodecError
from gateway.its.geonet import Pose
from gateway.its.messages import MessageType
from gateway.its.router import Outgoing, Router
from gateway.its.security.credentials import Credentials
from gateway.its.security.entity import Security
from gateway.its.security.signer import CannotSign
from gateway.now import Now, rfc3339
from gateway.site.interlocking import InterlockingSource
from gateway.site.model import Site
from gateway.station.alarms import Alarms
from gateway.station.broadcast import Broadcast, broadcast_area
from gateway.station.clock import Clock, sendable
from gateway.station.denm import ROADSIDE_UNIT
from gateway.station.hearing import NotATrain, TrainHearing
from gateway.station.interlocking import InterlockingLink
from gateway.station.monitors import build_crossing
from gateway.station.oncall import OnCallDesk
from gateway.station.output import STOPPED, Observed, Output, Transition
from gateway.station.status import (
    CertificateStatus,
    ClockState,
    Countdown,
    RadioStatus,
    SourceStatus,
    Status,
    TrainStatus,
)

# Asking for the trains' evidence means judging each of them, so in a flood of CAMs it is not done
# after every one. Withdrawing "go" never waits for this.
MAX_JUDGED_FIXES_A_POLL = 4


class Station:
    def __init__(
        self, site: Site, now: Now, credentials: Credentials | None = None, seed: int | None = None
    ) -> None:
        settings, now_s = site.settings, now.monotonic_s
        self.next_deadline_s = now_s
        self._settings = settings
        self._alarms = Alarms()
        self._clock = Clock(self._alarms, settings.station.require_clock_sync, now)
        self._crossing = build_crossing(site, now_s)
        self._assessment = self._crossing.assess(now_s)
        self._state = State.OFF
        self._fixes = 0  # since the last poll
        self._output = Output(now, events=[Transition(State.OFF, "the gateway has started", None)])

        monitors = [source.monitor for source in self._crossing.sources]
        self._trains = next((each for each in monitors if isinstance(each, TrainMonitor)), None)
        forecaster = Forecaster(settings.crossing.kind, self._trains, len(monitors) == 1)
        self._broadcast = Broadcast(site, forecaster, self._alarms, sendable(now))

        self._radios = [RadioStatus(radio.label) for radio in settings.radios]
        self._security = Security(credentials) if credentials else None
        self._hearing = TrainHearing(
            site, self._clock, credentials.train_issuers if credentials else ()
        )
        self._router = Router(
            settings.station.id,
            ROADSIDE_UNIT,
            Pose(site.geometry.plane.origin),
            security=self._security,
            forward=settings.station.forward,
            wanted=self._wants,
            distrusted=self._distrust if self._trains else None,
        )
        self._sent: Counter[str] = Counter()
        self._spatem_sent_s: float | None = None
        self._refused: Counter[str] = Counter()

        self._link = self._desk = None
        if settings.interlocking:
            rng = random.SystemRandom() if seed is None else random.Random(seed)
            self._link = InterlockingLink(settings.interlocking, now_s, rng)
            if settings.crossing.kind is Kind.ON_CALL:
                self._desk = OnCallDesk(site, self._link, broadcast_area(site))

    @property
    def periods(self) -> int:
        """How many broadcast periods have run."""
        return self._broadcast.periods

    def observe(self, source: int, observation: Observation, now: Now) -> None:
        self._crossing.observe(source, observation, now.monotonic_s)
        self._output.observed.append(Observed(now, source, observation))
        said = self._assessment.sources[source].state
        if isinstance(observation, TrainFix):
            self._fixes += 1
            if self._fixes > MAX_JUDGED_FIXES_A_POLL and said is not State.PASSABLE:
                return
        # Most observations only repeat the last; those can wait for the next period.
        says = self._crossing.sources[source].monitor.evidence(now.monotonic_s)
        if says.state is not said:
            self._wake(now.monotonic_s)
        elif says.state is State.PASSABLE:
            self._wake(says.expires_s)

    def receive_frame(self, radio: int, frame: bytes, now: Now) -> None:
        self._radios[radio].received += 1
        vouched = self._settings.radios[radio].vouches
        received = self._router.receive(frame, sendable(now), vouched=vouched)
        self._wake(self._router.next_deadline_s())
        if received is None:
            return
        try:
            if received.kind is MessageType.CAM:
                self._observe_all(self._hearing.fixes(received, now), now)
            elif received.kind is MessageType.SREM and self._desk:
                self._desk.receive(received, sendable(now))
                self._wake(now.monotonic_s)
        except CodecError:
            self._refused["undecodable"] += 1
        except NotATrain:
            self._refused["not_a_train_issuer"] += 1
            self._distrust(received.kind, received.payload, "not_a_train_issuer", now)

    def receive_pdu(self, channel: int, data: bytes, now: Now) -> None:
        if self._link:
            self._link.receive(channel, data, now.monotonic_s)
            self._wake(now.monotonic_s)

    def radio_changed(self, radio: int, problem: str | None, now: Now) -> None:
        if problem == self._radios[radio].problem:
            return
        self._radios[radio].up, self._radios[radio].problem = problem is None, problem
        self._alarms.set(
            f"radio{radio + 1}_down", problem and f"{self._radios[radio].name}: {problem}"
        )
        self._check_hearing(now)
        self._wake(now.monotonic_s)

    def clock_changed(self, state: ClockState, now: Now) -> None:
        self._check_clock(now)
        self._clock.report(state)
        self._wake(now.monotonic_s)

    def set_alarm(self, name: str, detail: str | None, now: Now) -> None:
        self._alarms.set(name, detail)
        self._wake(now.monotonic_s)

    def poll(self, now: Now) -> Output:
        now_s, output = now.monotonic_s, self._output
        self._check_clock(now)
        self._check_hearing(now)
        self._hear_interlocking(now)
        self._assessment = assessment = self._crossing.assess(now_s)
        self._fixes = 0
        self._enter(assessment.state, assessment.reason)

        stamped = sendable(now)
        self._send(self._broadcast.due(assessment, stamped), stamped)
        if self._desk:
            answers, requests = self._desk.poll(assessment.state, stamped)
            self._send(answers, stamped)
            output.events += requests
        output.frames += self._router.frames_due(stamped)

        alarms = assessment.alarms
        if self._link:
            self._link.show_state(assessment.state, now_s)
            output.pdus += self._link.poll(now_s)
            alarms = {**alarms, **self._link.alarms(now_s)}
        self._check_ticket(stamped)
        output.events += self._alarms.changes(alarms, now_s)
        self._plan(assessment)
        return self._take_output(now)

    def stop(self, now: Now) -> Output:
        self._send([self._broadcast.farewell(sendable(now))], sendable(now))
        self._output.events.append(Transition(State.OFF, STOPPED, self._state))
        if self._link:
            self._output.pdus += self._link.stop(now.monotonic_s)
        return self._take_output(now)

    def status(self, now: Now) -> Status:
        now_s, assessment, broadcast = now.monotonic_s, self._assessment, self._broadcast
        ends_s = broadcast.forecast[:3]
        expires_utc_s = self._security.ticket_expires_utc_s(now) if self._security else None
        return Status(
            station_id=self._settings.station.id,
            name=self._settings.station.name,
            kind=self._settings.crossing.kind,
            time=rfc3339(now.utc_s),
            state=assessment.state,
            reason=assessment.reason,
            since=rfc3339(now.utc_at(assessment.since_s)),
            event_state=broadcast.aspect,
            countdown=Countdown(*(None if at is None else max(0, at - now_s) for at in ends_s)),
            alarms=self._alarms.standing,
            sources=[
                SourceStatus(source.name, says.state, says.reason, source.monitor.readings())
                for source, says in zip(self._crossing.sources, assessment.sources, strict=True)
            ],
            radios=[msgspec.structs.replace(radio) for radio in self._radios],
            links=self._link.status(now_s) if self._link else [],
            trains=[
                TrainStatus(**train._asdict())
                for train in (self._trains.trains(now_s) if self._trains else ())
            ],
            clock=self._clock.state,
            certificate=CertificateStatus(
                signing=self._security is not None,
                expires=None if expires_utc_s is None else rfc3339(expires_utc_s),
            ),
            sent=dict(self._sent),
            dropped={str(why): n for why, n in self._router.dropped.items()} | self._refused,
            spatem_age_s=None if self._spatem_sent_s is None else now_s - self._spatem_sent_s,
        )

    def _wants(self, kind: MessageType, payload: bytes) -> bool:
        """Asked before a signature is checked: what cannot affect the crossing costs a look."""
        if kind is MessageType.CAM:
            return self._hearing.wants(payload)
        return kind is MessageType.SREM and self._desk is not None and self._desk.wants(payload)

    def _distrust(self, kind: MessageType, payload: bytes, why: str, now: Now) -> None:
        """Only an alarm: if it ended "go", anyone with a radio could end it."""
        if kind is MessageType.CAM and self._hearing.wants(payload):
            detail = (
                f"a CAM that claims to be a train's was dropped as {why}: a train may be unseen"
            )
            self._alarms.pulse("train_distrusted", detail, now.monotonic_s)

    def _observe_all(self, observations: Iterable[tuple[int, Observation]], now: Now) -> None:
        for source, observation in observations:
            self.observe(source, observation, now)

    def _check_clock(self, now: Now) -> None:
        if self._clock.stepped(now):
            self._broadcast.clock_stepped(sendable(now))

    def _check_hearing(self, now: Now) -> None:
        if self._trains:
            self._observe_all(self._hearing.changes(self._radios), now)

    def _hear_interlocking(self, now: Now) -> None:
        for observation in self._link.take_observations(now.monotonic_s) if self._link else ():
            for index, source in enumerate(self._settings.sources):
                if isinstance(source, InterlockingSource):
                    self.observe(index, observation, now)

    def _check_ticket(self, now: Now) -> None:
        if not (self._security and self._settings.security):
            return
        expires_utc_s, warning = self._security.ticket_expires_utc_s(now), None
        if expires_utc_s is None:
            warning = "no ticket is valid by this clock"
        elif expires_utc_s - now.utc_s < self._settings.security.warn_before_s:
            warning = f"the last ticket ends at {rfc3339(expires_utc_s)}; broadcasts end with it"
        self._alarms.set("certificate_expiring", warning)

    def _enter(self, state: State, reason: str) -> None:
        if state is not self._state:
            self._output.events.append(Transition(state, reason, self._state))
            self._state = state

    def _send(self, messages: list[Outgoing], now: Now) -> None:
        for message in messages:
            try:
                self._output.frames.append(self._router.send(message, now))
            except CannotSign as error:
                name = f"cannot_sign_{message.kind.name.lower()}"
                self._alarms.pulse(name, str(error), now.monotonic_s)
            else:
                self._sent[message.kind.name] += 1
                if message.kind is MessageType.SPATEM:
                    self._spatem_sent_s = now.monotonic_s

    def _plan(self, assessment: Assessment) -> None:
        self.next_deadline_s = self._broadcast.next_period_s
        if assessment.state is State.PASSABLE:
            self._wake(assessment.expires_s)
        for part in (self._router, self._link, self._desk):
            if part:
                self._wake(part.next_deadline_s())

    def _wake(self, at_s: float | None) -> None:
        if at_s is not None and at_s < self.next_deadline_s:
            self.next_deadline_s = at_s

    def _take_output(self, now: Now) -> Output:
        output, self._output = self._output, Output(now)
        output.now = now
        if output.frames:
            for radio in self._radios:
                radio.sent += len(output.frames) * radio.up
        return output
