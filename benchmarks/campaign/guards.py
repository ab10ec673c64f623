"""The gateway's guards, and for each the edit that takes it out. Names are as in docs/hazards.md.

Where two guards stand behind one another, the air shows nothing until both are gone.
"""

from benchmarks.campaign.weakening import Edit, Guard
from gateway.crossing.diagnostic import DiagnosticMonitor, Interpreter
from gateway.crossing.evidence import Evidence, fuse
from gateway.crossing.hall import HallMonitor
from gateway.crossing.polled import PolledMonitor
from gateway.crossing.relay import RelayMonitor
from gateway.crossing.reported import ReportedMonitor
from gateway.crossing.trains.monitor import TrainMonitor
from gateway.crossing.trains.position import Position
from gateway.crossing.trains.train import Train
from gateway.its.router import Router
from gateway.its.security.verifier import Verifier
from gateway.rasta.pdu import PduCodec
from gateway.rasta.redundancy import RedundancyLayer
from gateway.rasta.safety import SafetyLayer
from gateway.station.broadcast import Broadcast
from gateway.station.clock import Clock
from gateway.station.core import Station
from gateway.station.hearing import TrainHearing
from simulators.sites import Source

_NO_SECOND_CHECK = Edit(Broadcast._spatem, "if problem is None:", "if True:")
_NO_WAKING = Edit(Station._plan, "self._wake(assessment.expires_s)", "pass")


def _at(
    sources: tuple[Source, ...], *guards: tuple[str, str, *tuple[Edit, ...]]
) -> dict[str, Guard]:
    return {name: Guard(sources, fault, tuple(edits)) for name, fault, *edits in guards}


_STATION = _at(
    (Source.DIAGNOSTIC, Source.RELAY),
    (
        "expiry",
        "diagnostic connection half-open",
        Edit(Evidence.at, "not now_s < self.expires_s", "False"),
        _NO_WAKING,
        _NO_SECOND_CHECK,
    ),
    (
        "every-source",
        "",
        Edit(fuse, "State.DEFECT, State.OFF)", "State.PASSABLE, State.DEFECT, State.OFF)"),
        _NO_SECOND_CHECK,
    ),
    ("send-on-change", "", Edit(Station.observe, "self._wake(now.monotonic_s)", "pass")),
    ("wake-at-expiry", "hangs", _NO_WAKING),
    ("ten-hertz", "", Edit(Broadcast._begin_period, "+= SPATEM_PERIOD_S", "+= 0.11")),
)

_DIAGNOSTIC = _at(
    (Source.DIAGNOSTIC,),
    ("word-age", "lost", Edit(DiagnosticMonitor._hear, "max_age_s", "max_age_s + 1")),
    ("whole-word", "garbled", Edit(Interpreter.feed, "fullmatch", "search")),
    ("not-understood", "garbled", Edit(DiagnosticMonitor._hear, "else:", "elif False:")),
    ("connection-end", "closed", Edit(DiagnosticMonitor._lose, "elif ", "elif False and ")),
)

_RELAY = _at(
    (Source.RELAY,),
    ("reading-age", "hangs", Edit(PolledMonitor._take, "= taken_s + timing.max_age_s", "= 1e9")),
    ("reply-age", "late", Edit(PolledMonitor.observe, "now_s - observation.age_s", "now_s")),
    ("failed-read", "closed", Edit(PolledMonitor.evidence, "if self._problem and", "if False and")),
    ("debounce", "bounces", Edit(PolledMonitor._debounce, "self._timing.reopen_after_s", "0")),
    ("antivalence", "contact", Edit(RelayMonitor._classify, "!= level", "is not None")),
    ("fault-contact", "reports a fault", Edit(RelayMonitor._defect, "bool(fault)", "False")),
    (
        "barrier-contacts",
        "does not pull",
        Edit(RelayMonitor._judge, "self._follow(view)", "self._follow(Contacts(view.warning))"),
    ),
    (
        "recovery",
        "closed",
        Edit(PolledMonitor._resume, "self._problem, self._due_s = None,", "self._due_s ="),
    ),
)

_HALL = _at(
    (Source.HALL,),
    ("valid-range", "wire broken", Edit(HallMonitor._broken_sensor, "zone is Zone.UNDER", "False")),
    ("supply", "loses power", Edit(HallMonitor._defect, '"supply" in zones', "False")),
    ("dark-time", "flash", Edit(PolledMonitor._debounce, "self._timing.reopen_after_s", "0.3")),
    (
        "red-after-yellow",
        "motor fails",
        Edit(
            HallMonitor._follow_lamps, "self._red_due, self._was_dark = True,", "self._was_dark ="
        ),
    ),
    (
        "dark-too-soon",
        "motor fails",
        Edit(HallMonitor._judge, 'if "barrier_drive" in zones:', "if False:"),
    ),
)

_INTERLOCKING = _at(
    (Source.INTERLOCKING,),
    ("safety-code", "forged", Edit(PduCodec.decode, "!= data[code_at:]", "is None")),
    ("t-max", "cut", Edit(SafetyLayer._supervise, "+ t_max_ms", "+ 2 * t_max_ms")),
    ("round-trip", "late", Edit(SafetyLayer._supervise, "now_ms - round_trip_ms", "now_ms")),
    ("sequence", "commands lost", Edit(SafetyLayer._verdict_on, "pdu.sn == self._sn_r", "True")),
    (
        "both-channels",
        "channel dead",
        Edit(RedundancyLayer.transmissions, "due.append((channel,", "due.append((0,"),
    ),
    (
        "reported-age",
        "cut",
        Edit(ReportedMonitor.observe, "case Lost(why):", "case Lost(why) if 0:"),
        Edit(ReportedMonitor.observe, "now_s + fresh_for_s", "now_s + 3"),
    ),
)

_TRAINS = _at(
    (Source.TRAIN,),
    ("listen-first", "restarts", Edit(TrainMonitor.evidence, "+ LISTEN_S", "")),
    ("working-radio", "radio down", Edit(TrainHearing.changes, "radios[index].up", "True")),
    ("warning-time", "", Edit(Train._judge_approach, "settings.warning_time_s + LEAD_S", "10")),
    ("closing-distance", "", Edit(Train._judge_approach, "max(within_m, ", "max(0, ")),
    ("tail", "", Edit(Train.update, "fix.length_m or self.settings.assumed_length_m", "0")),
    ("silent-train", "jammed", Edit(Train.is_forgotten, "(self.renamed and ", "(")),
    (
        "dead-reckoning",
        "jammed",
        Edit(Train._judge_approach, "-self.ends.nose_m - run_m", "-self.ends.nose_m"),
    ),
    ("cam-age", "late", Edit(Train.update, "min(self._stamp_s, now_s)", "now_s")),
    ("gnss-jump", "GNSS", Edit(Position.update, "if not self", "if False and not self")),
    ("clock-step", "clock steps", Edit(Clock.doubt, "if self._stepped:", "if False:")),
    ("clock-sync", "from boot", Edit(Clock.doubt, "if self._require_sync", "if False")),
    (
        "signed-only",
        "ghost",
        Edit(Router._take, "if security:", "if security and header.secured:"),
        Edit(Router._open, "if security:", "if security and header.secured:"),
    ),
    (
        "signature",
        "ghost",
        Edit(Verifier.verify, "if not envelope.is_signed_by(ticket, self._verify):", "if False:"),
    ),
    (
        "replay",
        "replayed",
        Edit(Verifier.verify, "MAX_AGE_S.get(envelope.its_aid, LONGEST_AGE_S)", "LONGEST_AGE_S"),
        Edit(Verifier.verify, "if peer.has_sent(key, generated_utc_s, latest_utc_s):", "if False:"),
    ),
)

GUARDS = _STATION | _DIAGNOSTIC | _RELAY | _HALL | _INTERLOCKING | _TRAINS
