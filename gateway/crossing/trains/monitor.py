"""The evidence of a train source: every train that is heard, and whether anything can be."""

import copy
import math
from collections import Counter
from collections.abc import Mapping, Sequence

from shapely import LineString

from gateway.crossing.evidence import Evidence
from gateway.crossing.monitor import Monitor, Readings
from gateway.crossing.observations import Connected, Lost, Observation, TrainFix
from gateway.crossing.states import Kind, State
from gateway.crossing.trains.matching import Match, match
from gateway.crossing.trains.outlook import Outlook, Sighting, closed_until_s, outlook, sighting
from gateway.crossing.trains.settings import TrainSettings
from gateway.crossing.trains.tracks import Place, Tracks
from gateway.crossing.trains.train import SILENT_AFTER_S, Train, Verdict

# Every train sends at least once a second: this is three chances to hear it.
LISTEN_S = 3.0
MAX_TRAINS = 64
PROMISE_KEPT = "closed for as long as the forecast promised"
_FRESH_S = 1.0
# Tracks are followed at least this long before a closure, for the forecast.
_FORESIGHT_S = 30.0
_SPARE_M = 100.0  # a tail is clear only once its error is, too
_RANKS = {verdict: rank for rank, verdict in enumerate(Verdict)}


class TrainMonitor(Monitor):
    def __init__(
        self,
        settings: TrainSettings,
        kind: Kind,
        tracks: Sequence[LineString],
        other_tracks: Sequence[LineString],
        now_s: float,
    ) -> None:
        self._settings = settings
        # Before barriers, trains wait at signals and platforms while the road is rightly open.
        self._close_within_m = settings.close_within_m if kind is Kind.UNPROTECTED else 0.0
        reach_m = max(
            settings.line_speed_mps * (settings.warning_time_s + _FORESIGHT_S),
            settings.close_within_m,
            settings.assumed_length_m + settings.reopen_beyond_m + _SPARE_M,
        )
        self._tracks = Tracks(tracks, other_tracks, reach_m)
        self._trains: dict[int, Train] = {}
        self._listening_since_s: float | None = None
        self._deaf_because: str | None = None
        self._unplaced_until_s: dict[int, float] = {}  # stations that have given no position
        self._crowded_until_s = now_s
        self.promised_s = -math.inf  # there is no "go" before this, whatever is heard later
        self._counts = Counter(
            dict.fromkeys(("used", "stale", "elsewhere", "unplaced", "refused"), 0)
        )

    def observe(self, observation: Observation, now_s: float) -> None:
        if isinstance(observation, TrainFix):
            self._counts[self._take(observation, now_s)] += 1
        elif isinstance(observation, Lost):
            self._listening_since_s, self._deaf_because = None, observation.why
        elif isinstance(observation, Connected) and self._listening_since_s is None:
            self._listening_since_s, self._deaf_because = now_s, None

    def evidence(self, now_s: float) -> Evidence:
        if self._deaf_because is not None:
            return Evidence(State.DEFECT, f"no radio to hear trains on: {self._deaf_because}")
        verdict = Verdict.CLEAR
        for train in self._tracked(now_s):
            verdict = min(verdict, train.verdict(now_s), key=_RANKS.__getitem__)
        if verdict.state is not State.PASSABLE:
            return Evidence(verdict.state, verdict.reason)
        if now_s < self.promised_s:
            return Evidence(State.WAIT_FOR_OPENING, PROMISE_KEPT)
        if self._listening_since_s is None or now_s < self._listening_since_s + LISTEN_S:
            return Evidence(State.OFF, "listening for trains")
        if now_s < self._crowded_until_s:
            return Evidence(State.OFF, "more trains were heard than can be followed")
        if self._unplaced_until_s:
            return Evidence(State.OFF, "a rail vehicle in radio range does not know where it is")
        return Evidence(State.PASSABLE, verdict.reason, now_s + _FRESH_S)

    def alarms(self, now_s: float) -> Mapping[str, str]:
        alarms = {}
        if now_s < self._crowded_until_s:
            alarms["flood"] = f"over {MAX_TRAINS} stations claim to be trains on the track"
        if any(train.verdict(now_s) is Verdict.MISSING for train in self._tracked(now_s)):
            alarms["missing"] = Verdict.MISSING.reason
        return alarms

    def readings(self) -> Readings:
        counts = {f"cams_{fate}": count for fate, count in self._counts.items()}
        return {"trains": len(self._trains) + len(self._unplaced_until_s), **counts}

    def trains(self, now_s: float) -> list[Sighting]:
        return [sighting(train, now_s) for train in self._tracked(now_s) if not train.renamed]

    def outlooks(self, now_s: float) -> list[Outlook]:
        """One for each train that has yet to clear the crossing."""
        found = (outlook(train, now_s) for train in self._tracked(now_s) if not train.renamed)
        return [each for each in found if each is not None]

    def _tracked(self, now_s: float) -> list[Train]:
        for station_id in [key for key, train in self._trains.items() if train.is_forgotten(now_s)]:
            del self._trains[station_id]
        self._unplaced_until_s = {
            key: until_s for key, until_s in self._unplaced_until_s.items() if until_s > now_s
        }
        return list(self._trains.values())

    def _take(self, fix: TrainFix, now_s: float) -> str:
        """Returns what became of the fix."""
        train = self._trains.get(fix.station_id)
        if train is not None and train.is_forgotten(now_s):
            del self._trains[fix.station_id]
            train = None
        if train is not None and not train.is_news(fix, now_s):
            return "stale"
        seen = match(fix, self._tracks, self._settings.track_tolerance_m)
        if train is None:
            if seen.place is None:
                return self._take_unplaced(fix, now_s)
            self._unplaced_until_s.pop(fix.station_id, None)
            if not seen.on_track:
                return "elsewhere"
            if len(self._tracked(now_s)) >= MAX_TRAINS:
                return self._refuse(now_s)
            train = self._trains[fix.station_id] = self._admit(fix, seen, seen.place, now_s)
        train.update(fix, seen, now_s)
        if train.has_left_the_track():
            del self._trains[fix.station_id]
            return "elsewhere"
        sure_s = closed_until_s(train, now_s, may_turn_off=self._tracks.has_others)
        self.promised_s = max(self.promised_s, sure_s)
        return "used"

    def _take_unplaced(self, fix: TrainFix, now_s: float) -> str:
        """It may be anywhere in radio range, on the crossing too."""
        until_s = self._unplaced_until_s
        if fix.station_id not in until_s and len(until_s) >= MAX_TRAINS:
            return self._refuse(now_s)
        wait_s = max(0 if fix.speed_mps == 0 else self._settings.unavailable_for_s, SILENT_AFTER_S)
        until_s[fix.station_id] = max(until_s.get(fix.station_id, now_s), now_s + wait_s)
        return "unplaced"

    def _refuse(self, now_s: float) -> str:
        """Nobody is pushed out. The newcomer may be the real one, so there is no "go"."""
        self._crowded_until_s = now_s + self._settings.unavailable_for_s
        return "refused"

    def _admit(self, fix: TrainFix, seen: Match, place: Place, now_s: float) -> Train:
        for known in self._trains.values():
            if known.could_have_sent(fix, seen, now_s):
                # The old id is dropped only once it stays silent: these may be two trains.
                heir = copy.deepcopy(known)
                known.renamed = True
                return heir
        return Train(self._settings, self._close_within_m, place, now_s - max(fix.age_s, 0))
